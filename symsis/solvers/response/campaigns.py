"""How the action of periodic rates responds to a parameter: changed for good, or briefly at one time of each period.

A *campaign* changes a parameter q by the share η for a short time τ about the time s of each period. That changes the
action by η·τ·r(s), where r(s) = −Σ q·∂H/∂q is summed over the moments at which the path meets that time of the period.
"""

from collections.abc import Sequence

import numpy as np
import sympy
from sympy.core.relational import Relational

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import parameter
from symsis.solvers.response.factors import RateChange, along, costs, periodic_parts
from symsis.solvers.response.fourier import Complexes, Signals, gauss_rule, on_circle
from symsis.solvers.response.phases import MAX_HARMONICS
from symsis.solvers.response.timed_path import TimedPath
from symsis.solvers.response.weak_forcing import WeakForcing
from symsis.systems.system import System
from symsis.watch import Watch

_TOLERANCE = 1e-3
"""Harmonics are added until the later half of them is below this share of the path's whole weight."""
_STEP = 1e-5
_TIMING = (Relational, sympy.Mod, sympy.floor, sympy.ceiling, sympy.sin, sympy.cos, sympy.tan, sympy.sign)


def timing_parameters(model: Model) -> set[str]:
    """The parameters that say when the rates change: frequencies, phases and the times of switches."""
    time = parameter(model.time or "")
    parts = {part for reaction in model.reactions for part in reaction.rate.atoms(*_TIMING) if part.has(time)}
    return {symbol.name for part in parts for symbol in part.free_symbols} & set(model.parameters)


def action_slopes(system: System, course: TimedPath, watch: Watch) -> dict[str, float]:
    """Compute ∂S/∂q = −∫ ∂H/∂q dt along the optimal path, for each parameter q.

    A parameter is left out if any change of it would change the period by a jump, as one of two frequencies does.
    """
    times, weights = _rule(system, course)
    (x, p), timing, slopes = course.at(times), timing_parameters(system.model), {}
    for name in system.model.parameters:
        watch.check("differentiating the action")
        if name not in timing:
            slopes[name] = float(weights @ costs(system, system.at(times).rates_derivative(x, name), p)[:, 0])
        elif (slope := _timing_slope(system, course, name)) is not None:
            slopes[name] = slope
    return slopes


def _timing_slope(system: System, course: TimedPath, name: str) -> float | None:
    """Differentiate −∫H dt by a finite difference, which also counts the switches that the parameter moves."""
    value, period = system.values[name], periodic_parts(system, "the response")[2]
    places, totals = (value * (1 - _STEP), value * (1 + _STEP) or _STEP * period), []
    for place in places:
        moved = system.with_values({name: place})
        if moved.in_time is None or abs((moved.in_time.period or 0) / period - 1) > 100 * _STEP:
            return None
        times, weights = _rule(moved, course)
        x, p = course.at(times)
        totals.append(weights @ costs(moved, moved.at(times).rates(x), p)[:, 0])
    return float((totals[1] - totals[0]) / (places[1] - places[0]))


def _rule(system: System, course: TimedPath) -> tuple[Floats, Floats]:
    """The times and weights of an integral along a path that steps over no switch or pulse of the rates."""
    _, schedule, period = periodic_parts(system, "the response")
    first, last = course.edges[[0, -1]]
    edges = (period * np.arange(first // period, last // period + 1)[:, None] + schedule.partition(0, period)).ravel()
    return gauss_rule(np.union1d(course.edges, edges[(edges > first) & (edges < last)]))


class Campaigns:
    """The responses r(s) along an optimal path, for several relative `changes` of the rates, such as q·∂w/∂q."""

    def __init__(self, changes: Sequence[RateChange], course: TimedPath, watch: Watch) -> None:
        self._changes, self._watch, self.period = changes, watch, changes[0].factors.period
        self._series = self._folded(along(course, changes))
        """The harmonics, from the order 0, of each factor's weight summed over all periods."""

    def _folded(self, weights: Signals) -> Complexes:
        whole = weights.weights @ np.abs(weights.values)
        series: Complexes = np.zeros((0, len(whole)), dtype=complex)
        while (known := len(series)) < MAX_HARMONICS:
            self._watch.check("finding the response to a campaign")
            series = np.vstack([series, weights.transform(2 * np.pi / self.period, np.arange(known, 2 * known or 16))])
            if (np.abs(series[len(series) // 2 :]) <= _TOLERANCE * whole).all():
                return np.asarray(series.conj() / self.period, dtype=complex)
        raise NotApplicableError(f"the response to a campaign needs more than {MAX_HARMONICS} harmonics")

    def spread(self, shares: Floats, best: float, forcing: WeakForcing | None) -> None:
        """Average over runs that take the path at evenly spaced phases with these `shares`, not just at the `best`.

        Of the path's weights, one part moves with its phase, and one is tied to the seasons. No harmonic of the
        first is larger than on the path of the mean rates, which `forcing` holds. Without that, all is taken to move.
        """
        orders = np.arange(len(self._series))
        shifts = np.exp(1j * orders * best) * np.fft.fft(shares)[orders % len(shares)] * (orders < len(shares) / 2)
        moving = self._series
        if forcing is not None:
            mean = along(forcing.course, self._changes).transform(2 * np.pi / self.period, orders) / self.period
            moving = self._series * np.minimum(1, np.abs(mean) / np.maximum(np.abs(self._series), 1e-300))
        self._series = self._series - (1 - shifts)[:, None] * moving

    def responses(self, points: int) -> Floats:
        """Compute r(s) at evenly spaced times of the period from 0, with a column for each change.

        At a switch it is that of a campaign just after it.
        """
        repeats = -(-4 * len(self._series) // points)
        weights = self._series[0].real + on_circle(self._series[1:], repeats * points)[::repeats]
        times = self.period * (np.arange(points) + 1e-6) / points
        factors = [change.factors.at(times) for change in self._changes]
        return np.add.reduceat(
            np.hstack(factors) * weights, np.cumsum([0, *(f.shape[1] for f in factors[:-1])]), axis=1
        )
