"""Fixed-point iteration of a map, accelerated where it is slow.

Near a bifurcation plain iteration takes very many steps. There the map is linearised in a small Krylov space, in which
thousands of steps cost next to nothing. The extrapolation follows that linear motion, unstable modes included, and only
for a short distance. So unlike Newton's method it stays in the basin of attraction in which it began.
"""

import warnings
from collections.abc import Callable

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import MethodError, SymsisWarning
from symsis.watch import Watch

Step = Callable[[Floats], Floats]

MAX_STEPS = 50_000
_ROUNDING = 4e-16
_BASIS = 20
"""The largest dimension of the Krylov space."""
_PLAIN_STEPS = 6
"""The fewest steps between two extrapolations."""
_WINDOW = 250
_STALLED = 5e-4
"""Tiny steps that add up to less than this share of the infection in `_WINDOW` steps count as rest."""


def fixed_point(
    step: Step,
    x: Floats,
    infected: Mask,
    watch: Watch,
    tolerance: float = 1e-10,
    extinct: float = 1e-12,
    accelerate: bool = True,
) -> Floats:
    """Iterate `step` from `x` until the state is within `tolerance` of its limit, relative to the infection.

    The `infected` coordinates are set to zero once they fall below the share `extinct` of their highest level.
    `accelerate` must be off where the fixed points fill a line, since extrapolation would drift along it. Raises
    MethodError if the iteration oscillates, becomes undefined or does not settle.
    """

    def watched(x: Floats) -> Floats:
        watch.check("iterating the equations")
        return step(x)

    highest, window, extrapolated = 0.0, _StallDetector(x), 0
    for count in range(1, MAX_STEPS):
        after = watched(x)
        change = after - x
        size, level = float(np.abs(change).max()), float(np.max(after, where=infected, initial=0.0))
        if not np.isfinite(size):
            raise MethodError(f"the equations are undefined after {count} steps")
        highest, scale = max(highest, level), level or 1.0
        moved = float(np.max(np.abs(change), where=infected, initial=0.0))
        if size <= _ROUNDING and moved <= _ROUNDING * scale:
            return after
        if window.at_rest(count, after, size, scale):
            return after
        reach = 0.2 if level > 1e-3 else 0.9
        if 0 < level < extinct * highest and np.max(change, where=infected, initial=0.0) <= 0.01 * moved:
            after = np.where(infected, 0.0, after)
        elif accelerate and count >= extrapolated + _PLAIN_STEPS and 2 * min(_BASIS, len(x)) * size < reach * scale:
            advance, at_limit = _extrapolate(watched, x, after, scale, reach)
            if advance is not None:
                after = np.clip(x + advance, 0.05 * after, 1 - 0.05 * (1 - after))
                if at_limit and np.abs(advance).max() < tolerance * scale:
                    return after
            extrapolated = count + (2 * _BASIS if advance is None else 0)
        x = after
    raise MethodError(f"the equations have not settled within {MAX_STEPS:,} steps; they are very near a bifurcation")


def _extrapolate(step: Step, x: Floats, after: Floats, scale: float, reach: float) -> tuple[Floats | None, bool]:
    """Predict the displacement from `x` over many steps, by Arnoldi's method on the linearised map.

    The number of steps is doubled while the displacement stays below `reach` times `scale` and the Krylov space still
    holds the motion. Returns the displacement (None if it covers too few steps to pay), and whether it reaches the
    limit of the iteration.
    """
    change = after - x
    length = np.linalg.norm(change)
    basis, small = np.empty((_BASIS + 1, len(x))), np.zeros((_BASIS + 1, _BASIS))
    basis[0] = change / length
    for k in range(_BASIS):
        shift = 1e-7 * scale / np.abs(basis[k]).max()
        image = (step(x + shift * basis[k]) - after) / shift
        for _ in range(2):
            along = basis[: k + 1] @ image
            small[: k + 1, k] += along
            image -= along @ basis[: k + 1]
        small[k + 1, k] = np.linalg.norm(image)
        if small[k + 1, k] < 1e-7:
            break
        basis[k + 1] = image / small[k + 1, k]
    power, leak = small[: k + 1, : k + 1], small[k + 1, k]
    path, found = length * np.eye(k + 1)[0], None
    for doubling in range(1, 50):
        with np.errstate(all="ignore"):
            path, power = path + power @ path, power @ power
            short = np.linalg.norm(path) < reach * scale or np.abs(path @ basis[: k + 1]).max() < reach * scale
        if not (short and leak * abs(path[-1]) < 5 * length):
            break
        if np.abs(power).max() < 1e-3:
            return path @ basis[: k + 1], bool(leak * abs(path[-1]) < 0.3 * length)
        found = path if 2**doubling > k else None
    return None if found is None else found @ basis[: k + 1], False


class _StallDetector:
    """Compares successive windows of steps, to notice an iteration that has stalled or that oscillates."""

    def __init__(self, x: Floats) -> None:
        self.x, self.least, self.length, self.last = x, np.inf, 0.0, np.inf

    def at_rest(self, count: int, x: Floats, size: float, scale: float) -> bool:
        """Record a step of this `size`, and tell whether the state has all but stopped moving.

        That happens where a part of the structure is at its own threshold and decays as 1/t. Raises MethodError if the
        steps go on undiminished and lead nowhere.
        """
        self.least, self.length = min(self.least, size), self.length + size
        if count % _WINDOW:
            return False
        moved = np.abs(x - self.x).max()
        if self.least > 1e-8 * scale and self.length > max(0.99 * self.last, 10 * moved):
            raise MethodError(f"the equations reach no steady state: after {count:,} steps they still oscillate")
        stalled = self.least < 1e-8 * scale and moved < _STALLED * scale
        if stalled and moved > 1e-8 * scale:
            remark = "a part of the structure is so near its own threshold that its nodes may still move by about"
            warnings.warn(f"{remark} {moved * count / _WINDOW:.0e}", SymsisWarning, stacklevel=2)
        self.x, self.least, self.length, self.last = x, np.inf, 0.0, self.length
        return bool(stalled)
