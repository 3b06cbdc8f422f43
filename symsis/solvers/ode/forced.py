"""Periodic orbits of rate equations whose rates are periodic, as fixed points of the map over whole periods."""

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.linear.jacobian import is_dense, scales
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.shooting import NEUTRAL, WHOLE_MONODROMY, Orbit, traced
from symsis.systems.face import present
from symsis.systems.system import System
from symsis.watch import Watch

_RELAXATIONS = 80
"""The most steps in which a population is let settle. Each may stand for many periods."""


def period_of(system: System) -> float:
    """The period of the system's rates, or a NotApplicableError if they have none."""
    if system.in_time is None or not system.varies:
        raise NotApplicableError("the rates do not change in time at these values")
    return system.in_time.require_period("the Floquet multiplier")


def advanced(
    system: System, x: Floats, span: float, watch: Watch, accuracy: float, units: Floats | None = None
) -> tuple[Floats, Floats]:
    """The state after this `span` of time, and the monodromy matrix in the coordinates whose `units` are not 0."""
    units = np.zeros(len(x)) if units is None else units
    chosen = np.flatnonzero(units)
    directions = np.zeros((len(chosen), len(x)))
    directions[np.arange(len(chosen)), chosen] = units[chosen]
    *_, solver = steps(system, x, span, watch, accuracy, directions=directions)
    states = solver.y.reshape(-1, len(x))
    return states[0], (states[1:, chosen] / units[chosen]).T


def relaxed(system: System, x: Floats, living: Mask, watch: Watch) -> Floats:
    """The state at t = 0 on the periodic orbit that `x` leads to, if only the `living` coordinates may be present.

    Births and deaths may take thousands of periods to settle. So each step is an implicit Euler step of the map over
    one period, and stands for more periods than the last. That keeps conserved sums, and ends as Newton's method.
    """
    period, whole, stride = period_of(system), living.sum() <= WHOLE_MONODROMY, 1.0
    accuracy, first = 1e-11 if is_dense(system) else 1e-9, float(np.abs(x).max())
    if system.model.closed and x[living].all() and np.array_equal(advanced(system, x, period, watch, accuracy)[0], x):
        return x
    for _ in range(_RELAXATIONS):
        size = float(np.abs(x).max()) or first or 1.0
        units = np.where(living, 1.0 if system.model.closed else np.maximum(x, 1e-3 * size), 0)
        end, matrix = advanced(system, x, period, watch, accuracy, units * whole)
        gap: Floats = (end - x)[living] / units[living]
        step = gap
        if not whole:
            if np.abs(gap).max() < 10 * accuracy:
                seeds = 1e-6 * units * ~present(system, x)
                if not seeds.any() or not system.physical(x + seeds):
                    return end
                if advanced(system, x + seeds, period, watch, accuracy)[0][seeds > 0].sum() < 1.001 * seeds.sum():
                    return end
                step = 1e3 * seeds[living] / units[living]  # an absent species invades
        else:
            slopes = matrix - np.eye(len(gap))
            there = present(system, x)[living]
            rising = np.linalg.eigvals(slopes[np.ix_(there, there)]).real.max(initial=0)
            stride = min(30 * stride, 1e5, 0.5 / max(rising, 1e-9))
            step = np.linalg.solve(np.eye(len(gap)) / stride - slopes, gap) * there
            if np.abs(gap).max() < 10 * accuracy:
                if np.abs(np.linalg.eigvals(matrix)).max() < 1 + NEUTRAL:
                    return x
                if there.all():
                    break
                step, stride = np.where(there, 0.0, 1e-3), 1.0  # an absent species invades, as hosts do on empty sites
        ahead = np.maximum(x + _spread(step, units), 0.01 * x)
        x, stride = (ahead, stride) if system.physical(ahead, 0) else (end, 1.0)
        x = np.where(x < 1e-13 * max(first, size), 0.0, x)
    raise NotApplicableError("the population does not settle to the period of the rates")


def _spread(step: Floats, units: Floats) -> Floats:
    """A change of the state from a change of the coordinates whose `units` are not 0, given in those units."""
    change = np.zeros(len(units))
    change[units != 0] = step
    return change * units


def shoot_forced(system: System, x: Floats, periods: int, watch: Watch) -> Floats:
    """The state at t = 0 on an orbit near `x` that closes after so many `periods`, stable or not, or a MethodError.

    Newton's method works on the logarithms of the densities, since troughs may be many powers of ten deep.
    """
    span, there = periods * period_of(system), x > 0
    if not there.any():
        raise MethodError("shooting needs a state in which some species is present")
    accuracy, last, before, step, halvings = 1e-6, np.inf, x, np.zeros(len(x)), 0
    for _ in range(25):
        watch.check("shooting for a periodic orbit")
        miss = np.inf
        if system.physical(x, 1e-14):
            end, matrix = advanced(system, x, span, watch, accuracy, x)
            if end[there].min() > 1e-90:
                gap = np.log(end[there] / x[there])
                miss = float(np.abs(gap).max())
        if miss < 1e-8 and accuracy < 1e-10:
            return x
        if miss >= max(last, 1e-3):
            if (halvings := halvings + 1) > 4 or last == np.inf:
                break
            step /= 3
        else:
            slopes = matrix * (x[there] / end[there])[:, None] - np.eye(len(gap))
            step[there] = np.linalg.lstsq(slopes, -gap, rcond=1e-9)[0]
            step *= min(1, 2 / max(np.abs(step).max(), 1e-300))
            before, last, accuracy = x, miss, 1e-11 if miss < 1e-3 else accuracy
        x = before * np.exp(step)
    raise MethodError("shooting found no periodic orbit near the state that it started from")


def forced_orbit(system: System, x: Floats, periods: int, watch: Watch) -> Orbit:
    """The orbit from `x` that closes after so many `periods`, with its course and its largest Floquet multiplier.

    On a disease-free orbit that multiplier leaves out the infected species.
    """
    span = periods * period_of(system)
    absent = system.infected & (not x[system.infected].any())
    units = np.where((x > 0) & system.infected, x, scales(system, x)) * ~absent
    matrix = advanced(system, x, span, watch, 1e-10, units)[1]
    return traced(system, x, span, float(np.abs(np.linalg.eigvals(matrix)).max(initial=0)), watch, 1e-10)
