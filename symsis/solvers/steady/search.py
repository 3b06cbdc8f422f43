"""Steady states of a well-mixed population by Newton's method from many starts at once."""

from contextlib import suppress

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import MethodError
from symsis.solvers.linear.newton import newton
from symsis.systems.system import CountSystem
from symsis.watch import Watch
from symsis.work import Memory

STARTS = 600
_SINGULAR = 8
"""Of states with a singular Jacobian, which mostly fill a line, only so many are kept."""
_known = Memory[list[Floats]](8)


def same(x: Floats, y: Floats) -> Mask:
    """Whether a state, or each of several, equals `y` but for the error of a solver."""
    return np.all(np.abs(x - y) <= 1e-6 * (np.abs(x) + np.abs(y)) + 1e-13 * max(np.abs(y).max(), 1e-2), axis=-1)


def searched_roots(system: CountSystem, watch: Watch) -> list[Floats]:
    """The distinct physical steady states that Newton's method reaches from many seeded random starts."""
    key = system.model, tuple(sorted(system.exact_values.items()))
    return [root.copy() for root in _known.result(key, lambda: _searched(system, watch), watch.meter)]


def _searched(system: CountSystem, watch: Watch) -> list[Floats]:
    x = _starts(system, max(min(STARTS, 200_000 // system.width**2), 20))
    at_rest = []
    with np.errstate(all="ignore"):
        for _ in range(80):
            watch.check("searching for steady states")
            watch.spend(2e-4 + 1e-7 * len(x) * system.width**2)
            drift = system.drift(x)
            slopes = np.where(x[:, None, :] == 0, 0, system.jacobian(x) * x[:, None, :])
            usable = np.isfinite(drift).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2)) & (x.max(axis=1) < 1e30)
            x, drift, slopes = x[usable], drift[usable], slopes[usable]
            rows = np.abs(slopes).max(axis=2, keepdims=True)
            rows[rows == 0] = 1
            step = -(np.linalg.pinv(slopes / rows, rcond=1e-12) @ (drift[..., None] / rows))[..., 0]
            x = x * (1 + np.clip(step, -0.9, 9))  # relative steps, so no density turns negative
            x[x < 1e-20] = 0
            moving = np.abs(step).max(axis=1) > 1e-13
            at_rest.append(x[~moving])
            if not len(x := x[moving]):
                break
        x = np.concatenate([*at_rest, x])
        rates = system.rates(x)[:, 0]
        x = x[np.all(np.abs(rates @ system.jumps) <= 1e-6 * np.abs(rates) @ np.abs(system.jumps), axis=1)]
        x = x[[system.physical(near) for near in x]]
        regular = np.linalg.matrix_rank(np.nan_to_num(system.jacobian(x), posinf=0, neginf=0)) == system.width
    found: list[Floats] = []
    for group, most in ((x[regular], len(x)), (x[~regular], _SINGULAR)):
        for _ in range(most):
            if not len(group):
                break
            watch.check("searching for steady states")
            with suppress(MethodError):
                root = newton(system, group[0], radius=1e-3)
                found += [] if any(same(root, known) for known in found) else [root]
            group = group[~same(group, group[0])]
    return found


def _starts(system: CountSystem, number: int) -> Floats:
    """Random states of all orders of magnitude. Some lack a few species, since steady states often do."""
    rng = np.random.default_rng(0)
    shape = (number, len(system.model.species))
    densities = rng.exponential(size=shape) ** rng.choice([1, 1, 4], size=(number, 1))
    if system.model.closed:
        densities /= densities.sum(axis=1, keepdims=True)
    else:
        densities *= 10 ** (rng.uniform(-4, 10, size=(number, 1)) + rng.uniform(-1, 1, size=shape))
    x = densities[:, system.free_indices]
    x[: number // 3] *= rng.random((number // 3, system.width)) < 0.6
    x[: number // 10, system.infected] = 0
    x[0] = 0
    return x
