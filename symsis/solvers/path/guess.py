"""First guesses at the path from a steady state to its end."""

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.path.descent import descend
from symsis.solvers.path.segments import GeometricAction, Polygon
from symsis.systems.system import System
from symsis.watch import Watch

FIRST_SEGMENTS = 16
MAX_TURNS = 300
"""The most turns that a spiral may take to grow e⁸-fold."""
_GROWTH = 8.0
"""A spiral is given the time to grow by e to this power. The action missed goes as the square of its first radius."""
_DECAY = 20.0
"""The distance from the end is given the time to fall by e to this power. The action missed goes as that distance."""
_TURN_PER_SEGMENT = 0.45
"""The angle, in radians, that one segment of a spiral covers."""


def spiral_mode(system: System, start: Floats) -> complex | None:
    """Find the eigenvalue of the least damped oscillation of the whole population about `start`.

    Returns None if no oscillation is damped weakly enough to make the path spiral. Raises NotApplicableError if the
    path would need more than `MAX_TURNS` turns.
    """
    modes = [mode for mode in _collective_modes(system, start, start) if mode.imag > -0.7 * mode.real > 0]
    mode = max(modes, key=lambda mode: mode.real, default=None)
    if mode is not None and (turns := _GROWTH * mode.imag / (-2 * np.pi * mode.real)) > MAX_TURNS:
        raise NotApplicableError(
            f"the endemic state is so weakly damped that the optimal path circles it some {turns:,.0f} times;"
            f" the limit is {MAX_TURNS}. 'exact' and 'ffs' need no path"
        )
    return mode


def first_guess(action: GeometricAction, start: Floats, end: Floats, watch: Watch) -> Polygon:
    """Guess the path from `start` to `end`: a spiral if the population oscillates, else nearly a straight line."""
    if (mode := spiral_mode(action.system, start)) is not None:
        return _spiral(action, start, end, mode, watch)
    return action.through(_line(action.system, start, end, np.sin(np.linspace(0, np.pi / 2, FIRST_SEGMENTS + 1)) ** 2))


def _line(system: System, start: Floats, end: Floats, shares: Floats) -> Floats:
    """Place corners at these shares of the way from `start` to `end`.

    Blocks run ahead or lag by fixed pseudo-random amounts, since a symmetric path need not be the cheapest.
    """
    lead = np.repeat(np.random.default_rng(0).uniform(-0.3, 0.3, system.blocks), system.width)
    left = (1 - shares[:, None]) * (1 - lead * shares[:, None])
    return left * start + (1 - left) * end


def _collective_modes(system: System, state: Floats, shape: Floats) -> list[complex]:
    """Compute the eigenvalues of the rate equations at `state` for perturbations that move all blocks together.

    Each species is perturbed in proportion to its entries in `shape`, which gives a Jacobian with one row for each
    species. With one block it has the eigenvalues of the whole Jacobian.
    """
    rows = shape.reshape(system.blocks, -1)
    weights = system.shares * (rows @ system.infected[: system.width])
    kept = np.flatnonzero(weights @ rows > 0)
    pushes = 1e-7 * np.tile(np.eye(system.width)[kept], system.blocks) * shape
    answers = (system.drift(state + pushes) - system.drift(state)).reshape(len(kept), *rows.shape)
    return [complex(mode) for mode in np.linalg.eigvals((weights @ answers)[:, kept] / (1e-7 * weights @ rows)[kept])]


def _spiral(action: GeometricAction, start: Floats, end: Floats, mode: complex, watch: Watch) -> Polygon:
    """Guess the path out of a focus whose eigenvalue is `mode`, as a timed polygon.

    A polygon gains turns only slowly, as its corners move across the path. If each segment instead keeps a given time,
    the problem near the focus is quadratic and the turns appear at once.
    """
    system, step, decay = action.system, _TURN_PER_SEGMENT / abs(mode), -mode.real
    times = [step] * int((_GROWTH + 4) / (decay * step))
    if action.facet is not None:  # the end is no steady state, and is reached at full speed
        shares = np.append(0, np.exp(-decay * step * np.arange(len(times)))[::-1])
        polygon = action.through(_line(system, start, end, shares), times=np.array(times))
        return descend(action, polygon, 1e-2, 300, watch).polygon
    slowest = max(min(abs(value.real) for value in _collective_modes(system, end, start)), 1e-3 * decay)
    winding = sum(times)
    while sum(times) < winding + _DECAY / slowest:
        times.append(min(1.15 * times[-1], max(0.5 / slowest, step)))
    clock = np.concatenate([[0], np.cumsum(times)]) - _GROWTH / decay
    shares = 1 / (1 + np.exp(np.minimum(-clock * np.where(clock < 0, max(decay, slowest), slowest), 30)).clip(1e-9))
    shares[[0, -1]] = 0, 1
    polygon = action.through(_line(system, start, end, shares), times=np.array(times))
    polygon = descend(action, polygon, 1e-2, 300, watch).polygon
    onset = clock[np.searchsorted(np.cumsum(polygon.costs), 0.1 * polygon.action)]
    early = max(int(-onset / step), 0)
    corners = np.vstack([np.tile(start, (early, 1)), polygon.corners])
    for species in range(system.width):  # one may be gone long before the rest has settled
        own = corners[:-1, species :: system.width]
        gone = np.flatnonzero(own.max(axis=1) >= 1e-9 * own.max())[-1]
        if not end[species :: system.width].any():
            fading = np.maximum(0.1 ** np.arange(len(own) - gone)[:, None], 1e-40)
            own[gone:] = np.minimum(own[gone:], own[gone] * fading)
    return action.through(corners, times=np.array([step] * early + times))
