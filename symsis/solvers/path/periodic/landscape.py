"""The periodic orbits of the rate equations, and which of them an optimal path joins.

They are found by collocation, which gives them as the splines that the path needs. Unlike shooting, that also copes
with a saddle orbit whose multiplier is huge, as it is under slow seasons.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.model.absorbing import absorbing_sets
from symsis.model.symbols import count
from symsis.solvers.ode.legs import legs
from symsis.solvers.ode.shooting import NEUTRAL, WHOLE_MONODROMY
from symsis.solvers.path.hamilton.equations import LEAST_LOG
from symsis.solvers.path.hamilton.spline import Spline
from symsis.solvers.path.periodic.curves import followed, product, propagators
from symsis.solvers.path.periodic.forcing import Forcing
from symsis.solvers.path.periodic.orbits import EndemicOrbit, ExtinctOrbit, SaddleOrbit, Terminus, closed_logs
from symsis.solvers.steady.floquet import disease_free_orbit
from symsis.solvers.steady.states import infected_state, steady_states
from symsis.systems.face import Face
from symsis.systems.reachability import substituted
from symsis.systems.system import System
from symsis.watch import Watch

_SHARES = (0.5, 0.2, 0.05, 0.8, 5e-3, 1e-4)
"""A saddle is sought at these shares of the way from the extinct orbit to the endemic one."""
_PHASES = 41
_FOLLOWED = (12, 30)
"""A trajectory is followed for so many periods, and then for more, until it comes near a stable orbit."""


class Landscape(NamedTuple):
    """The orbits that a search has found, as closed curves of ln x."""

    forcing: Forcing
    stable: list[EndemicOrbit]
    """By rising prevalence. There is at least one."""
    saddles: list[SaddleOrbit]
    extinct: Spline
    growth: float
    """The mean rate at which a small infection grows on the extinct orbit."""

    def ways_out(self, start: EndemicOrbit) -> tuple[list[Terminus], list[Caveat]]:
        """The orbits at which a path from this one may end, and what they leave out.

        That is the extinct orbit if a small infection grows there, and else a saddle orbit of lower prevalence.
        """
        forcing, caveats = start.forcing, _on_other_losses(start.forcing.system)
        lower = [saddle for saddle in self.saddles if saddle.mean_level < start.mean_level] * (self.growth <= 0)
        ends: list[Terminus] = [SaddleOrbit(forcing, saddle.logs) for saddle in lower]
        if self.growth > 0:
            ends = [ExtinctOrbit(forcing, self.extinct, self.growth)]
        if len(self.stable) > 1 or len(ends) > 1 or len(lower) < len(self.saddles):
            text = "the rate equations have a further basin of attraction, and routes that pass through it are left out"
            caveats.append(Caveat("route-left-out", text))
        return ends or [_guessed_saddle(start, self.extinct)], caveats


def landscape(system: System, watch: Watch, time_budget: float | None) -> Landscape:
    """Search for orbits of the period of the rates and of twice it. Refuse a system that has no stable endemic one.

    The search starts from the steady states of the rates at three moments, and from the ends of trajectories.
    """
    if system.dimension > WHOLE_MONODROMY:
        raise NotApplicableError(f"there are {system.dimension:,} variables, and the limit is {WHOLE_MONODROMY}")
    assert system.in_time is not None
    period = system.in_time.require_period("the optimal path")
    moments = [moment for leg in legs(system, 0, period) for moment in leg.moments(system)]
    free = disease_free_orbit(system, watch)
    seeded = infected_state(system, 0.5)
    forcing = Forcing(system, Face(system, np.maximum(free, seeded), moments).active, watch, time_budget)
    search, extinct = _Collection(forcing), _extinct_logs(forcing, free)
    folds = _log_multiplier(forcing, extinct)
    seeds = [np.log(x[forcing.active]) for x in _resting_states(forcing) if x[forcing.active].all()]
    for logs in seeds:
        search.close(_constant(forcing, logs))
    first = seeds[-1] if seeds else np.log(np.maximum((free + seeded)[forcing.active] / 2, 1e-4))
    if not search.stable and (seeds or folds > 0) and not search.close(_constant(forcing, first), 1 / period):
        search.follow(first, _FOLLOWED)
    if search.stable and (top := search.stable[-1]).pace > 3 * top.decay and 0.1 < top.pace * period < 30:
        # Beside a small oscillation a large one may attract, as in measles. A deep trough leads towards it.
        trough = top(np.array([forcing.origin]))[0, : top.size] - 5 * system.infected[forcing.active]
        search.follow(trough, _FOLLOWED[:1])
    if not search.stable:
        why = "the motion may have a longer period, be chaotic, or lose a species"
        raise NotApplicableError(
            "no stable endemic orbit is found, of the period of the rates or twice it, so there is no barrier: "
            + (why if folds > NEUTRAL else "over a period a small infection does not grow")
        )
    stable = sorted(search.stable, key=lambda orbit: orbit.mean_level)
    return Landscape(forcing, stable, search.saddles, extinct, folds / period)


class _Collection:
    """Collects the distinct stable and saddle orbits near the guesses that it is given."""

    def __init__(self, forcing: Forcing) -> None:
        self.forcing, self.stable, self.saddles = forcing, list[EndemicOrbit](), list[SaddleOrbit]()

    def close(self, guess: Spline, spring: float = 0.0) -> bool:
        """Converge the orbit near a guess, and keep it with its least period. Return whether it is stable."""
        forcing = self.forcing
        with suppress(MethodError):
            logs = closed_logs(forcing, guess, spring)
            times = forcing.origin + forcing.period * np.arange(_PHASES) / _PHASES
            if np.ptp(logs.knots) > 1.5 * forcing.period and _apart(logs(times), logs(times + forcing.period)) < 1e-3:
                return self.close(Spline.sampled(logs, _one_period(forcing)))
            for orbit in *self.stable, *self.saddles:
                if min(_apart(logs(times), orbit(times + lag)[:, : orbit.size]) for lag in (0, forcing.period)) < 1e-3:
                    return orbit in self.stable
            x = np.exp(logs.values)
            if forcing.system.physical(forcing.at(logs.times).state(x)) and x.max(axis=0).min() > 1e-13:
                with suppress(MethodError):
                    self.stable.append(EndemicOrbit(forcing, logs))
                    return True
                self.saddles.append(SaddleOrbit(forcing, logs))
        forcing.watch.check("searching for periodic orbits")
        return False

    def follow(self, logs: Floats, spans: tuple[int, ...]) -> None:
        """Follow the rate equations, and close their last two periods, until that gives a stable orbit."""
        forcing = self.forcing
        with suppress(MethodError):
            for periods in spans:
                course = followed(forcing, forcing.origin, logs, periods * forcing.period)
                last = Spline(course.knots - (periods - 2) * forcing.period, course.values)
                edges = np.append(forcing.origin, last.knots[last.knots > forcing.origin + 1e-3 * forcing.period])
                twice = Spline.sampled(last, forcing.knots(edges, np.diff(edges)))
                if self.close(twice) or self.close(Spline.sampled(last, _one_period(forcing)), 1 / forcing.period):
                    return
                logs = course.values[-1]
        forcing.watch.check("searching for periodic orbits")


def _apart(one: Floats, other: Floats) -> float:
    return float(np.abs(one - other).max())


def _one_period(forcing: Forcing) -> Floats:
    return forcing.even(forcing.origin, forcing.origin + forcing.period, forcing.period / 12)


def _constant(forcing: Forcing, logs: Floats) -> Spline:
    return Spline.sampled(lambda times: np.tile(logs, (len(times), 1)), _one_period(forcing))


def _resting_states(forcing: Forcing) -> list[Floats]:
    """The endemic steady states of the rates when infection spreads least, most, and as fast as on average."""
    system, times = forcing.system, forcing.period * (np.arange(_PHASES) + 0.37) / _PHASES
    spread = system.at(times).drift(np.tile(infected_state(system, 0.5), (_PHASES, 1))) @ system.infected
    if not np.ptp(spread) > 0:
        spread = system.at(times).drift(np.tile(infected_state(system, 0.5), (_PHASES, 1))) @ ~system.infected
    chosen = dict.fromkeys(times[[spread.argmin(), spread.argmax(), np.abs(spread - spread.mean()).argmin()]].tolist())
    states = [state for time in chosen for state in steady_states(system.frozen(round(time, 9)), forcing.watch)]
    return [state.x for state in states if state.isolated and state.x[system.infected].any()]


def _extinct_logs(forcing: Forcing, free: Floats) -> Spline:
    """The orbit without the dying species, from its state at t = 0."""
    there = free[forcing.active] > 0
    logs = np.where(there, np.log(np.where(there, free[forcing.active], 1)), LEAST_LOG)
    return closed_logs(forcing, _constant(forcing, logs))


def _log_multiplier(forcing: Forcing, extinct: Spline) -> float:
    """ln of the factor by which a small infection grows in one period of the extinct orbit."""
    dying = np.flatnonzero(forcing.system.infected[forcing.active])

    def field(times: Floats, nothing: Floats) -> tuple[Floats, Floats]:
        hamiltonian = forcing.at(times)
        slopes = hamiltonian.jumps.T @ hamiltonian.slopes(np.exp(extinct(times)))
        if not np.isfinite(slopes := slopes[:, dying][..., dying]).all():
            raise NotApplicableError("a rate has no slope where the infection is extinct, which the path needs")
        return nothing, slopes

    matrix, folds = product(propagators(forcing, Spline(extinct.knots, 0 * extinct.values[:, dying]), field)[1])
    return folds + float(np.log(np.abs(np.linalg.eigvals(matrix)).max()))


def _guessed_saddle(start: EndemicOrbit, extinct: Spline) -> SaddleOrbit:
    """Look between the two stable orbits, for a saddle that no steady state has led to."""
    search, high = _Collection(start.forcing), np.exp(start(extinct.times)[:, : start.size])
    for share in _SHARES:
        search.close(Spline(extinct.knots, np.log(share * high + (1 - share) * np.exp(extinct.values))))
        if lower := [saddle for saddle in search.saddles if saddle.mean_level < start.mean_level]:
            return lower[0]
    raise NotApplicableError("the endemic and the extinct orbit are both stable, but no saddle orbit is found between")


def _on_other_losses(system: System) -> list[Caveat]:
    """Warn if some species can be lost for good while the infection goes on, as one of two strains or a prey can."""
    model, dying = system.model, set(system.model.extinct)
    spreading = [reaction for reaction in model.reactions if sum(map(reaction.change, dying)) > 0]
    for lost in absorbing_sets(model.reactions, model.species) or ():
        zeros = {count(name): sympy.S.Zero for name in lost}
        ending = dying >= set(lost) and all(substituted(reaction.rate, zeros) == 0 for reaction in spreading)
        if not (ending or dying <= set(lost)):
            text = f"routes on which {' and '.join(lost)} is lost first are not followed, and may be quicker"
            return [Caveat("route-left-out", text)]
    return []
