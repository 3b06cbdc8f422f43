"""The first fade-out of an infection that is imported at a rate which does not grow with N.

The last few infected are then a branching process with immigration. The chance that n of them ever fall to none is
G(n)/G(0), where G(n) is the mean time spent with none. That follows from Kolmogorov's backward equation, and goes as
qⁿ·(n/n₀)^(−a): imports count along the optimal path only until n₀ are left.
"""

import math

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.extinct_state import ExtinctState
from symsis.solvers.path.hamilton.trajectory import Trajectory

_CLOSE = 1e-5
"""The backward equation is followed until the chances of dying out are this near their limits."""


def imports_factor(path: Trajectory, end: ExtinctState, size: float) -> tuple[float, float, float]:
    """Return ln of the factor on the rate of this path, its error, and the imports' part of ln B near the end.

    All are 0 if nothing is imported.
    """
    hamiltonian, dying, (x, p) = path.hamiltonian, end.momentum < 0, path.points
    arriving = (hamiltonian.jumps[:, dying] > 0).any(axis=1)

    def inflow(places: Floats) -> Floats:
        corrections = hamiltonian.system.rate_corrections(hamiltonian.state(places * ~dying))
        return np.nan_to_num(corrections.reshape(*places.shape[:-1], -1)) * arriving

    if not inflow(end.x).any():
        return 0.0, 0.0, 0.0
    power, log_level = _last_stretch(end, inflow(end.x), x[-1] / (-end.momentum @ x[-1]))
    losses = -(inflow(x) * np.expm1(p @ hamiltonian.jumps.T)).sum(axis=1)
    lost = np.append(0, np.cumsum(path.curve.integrals(losses)[::-1]))
    log_left = np.log(size * path.action_after[::-1])

    def lost_below(level: float) -> float:
        return float(np.interp(level, log_left, lost) + power * min(level - log_left[0], 0))

    local = (lost_below(log_level + 1) - lost_below(log_level - 1)) / 2
    error = 1.5 * abs(local - power) + power * (1 + power) / (size * path.action)
    return lost_below(log_level), error, -lost_below(max(log_left[0], 0))


def _last_stretch(end: ExtinctState, inflow: Floats, shape: Floats) -> tuple[float, float]:
    """Compute the power a, and ln n₀ for infected in the proportions `shape`, with n₀ in units of the action N·s."""
    from scipy.integrate import solve_ivp

    hamiltonian, dying = end.hamiltonian, end.momentum < 0
    jumps, slopes = hamiltonian.jumps[:, dying], hamiltonian.slopes(end.x)[:, dying]
    offspring = np.maximum(jumps[:, None, :] + np.eye(dying.sum()), 0)
    limit, shape = np.exp(end.momentum[dying]), shape[dying]

    def change(_: float, y: Floats) -> Floats:
        """The unknowns are the chances q that a line has died, ln of the chance A that no import lives, and ∫A·dt."""
        q = np.clip(y[:-2], 0, 1)
        dying_out = (slopes * ((q**offspring).prod(axis=-1) - q)).sum(axis=0)
        return np.append(dying_out, [inflow @ ((q ** np.maximum(jumps, 0)).prod(axis=-1) - 1), np.exp(y[-2])])

    def missing(_: float, y: Floats) -> float:
        return float(shape @ (1 - y[:-2] / limit) / shape.sum() - _CLOSE)

    missing.terminal = True  # type: ignore[attr-defined]
    span, first = (0, 1e12 / np.abs(slopes).max()), np.zeros(len(limit) + 2)
    solved = solve_ivp(change, span, first, "LSODA", events=missing, rtol=1e-10, atol=1e-13)
    if solved.status != 1:
        raise MethodError("the chance that the last few infected die out despite imports was not found")
    last, gap = solved.y[:, -1], _CLOSE * shape.sum()
    pace, loss = shape @ (change(0, last)[:-2] / limit) / gap, -change(0, last)[-2]
    power, empty = loss / pace, last[-1] + math.exp(last[-2]) / loss
    return power, (last[-2] + math.lgamma(power) - math.log(pace * empty)) / power - math.log(gap)
