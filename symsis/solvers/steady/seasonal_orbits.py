"""The search for periodic orbits of rate equations whose rates are periodic."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from symsis.arrays import Floats
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.solvers.linear.jacobian import scales
from symsis.solvers.ode.cycles import FoundCycles
from symsis.solvers.ode.forced import advanced, forced_orbit, period_of, shoot_forced
from symsis.solvers.ode.legs import legs
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.steady.floquet import disease_free_orbit, log_multiplier
from symsis.solvers.steady.states import infected_state, steady_states
from symsis.systems.face import present
from symsis.systems.system import System
from symsis.watch import Watch

_FOLLOWED = (8, 16, 32)
"""A trajectory is followed for so many periods, and then for more, until shooting finds a stable orbit from its end."""
_LARGEST = 700
"""About the logarithm of the largest floating-point number."""
_FAINT = 1e-3
"""The share of the population, or of the infected on an orbit, with which a small outbreak starts."""


def seasonal_orbits(system: System, watch: Watch, start: Floats | None = None) -> FoundCycles:
    """Search for orbits, stable or not, that have the period of the rates or twice that.

    Shooting starts from the steady states of the rates at a typical moment, and from the ends of trajectories.
    """
    legs(system, 0, period_of(system))  # an error if a rate turns negative
    search = _OrbitSearch(system, watch)
    if system.model.infected:
        try:
            search.record(disease_free_orbit(system, watch), 1)
        except NotApplicableError as error:
            search.caveats.append(f"the disease-free orbit is left out: {error}")
    states = steady_states(system.frozen(_typical_time(system)), watch)
    seeds = [state.x for state in states if state.isolated and system.prevalence(state.x) > 0]
    resting = [state for state in states if search.repeats(state.x)]
    family = any(not state.isolated for state in resting)
    for state in () if system.model.infected else resting:
        search.record(state.x, 1)
    for x in seeds:
        search.shoot(x, 1)
    if start is not None:
        search.follow(start)
    for x in seeds[::-1] or ([] if family and not system.model.infected else [infected_state(system, _FAINT)]):
        if not any(orbit.stable or orbit.neutral for orbit in search.orbits):
            search.follow(x)
    annual = [orbit.x for orbit in search.orbits if orbit.x[system.infected].any()]
    if annual and system.dimension > 1 and all(orbit.period == search.period for orbit in search.orbits):
        # A large orbit of twice the period may attract beside a small one. A deep trough leads towards it.
        search.follow(np.where(system.infected, _FAINT, 1) * annual[-1], _FOLLOWED[1:2])
    if family or any(orbit.neutral for orbit in search.orbits):
        search.caveats.append("an orbit may be one of a whole family, as in SIR, among which the start decides")
    elif not any(orbit.stable for orbit in search.orbits):
        search.caveats.append("no stable orbit was found: the motion may have a longer period, or be chaotic")
    scope = "these orbits come from a search for those of the period of the rates and of twice it; there may be others"
    orbits = sorted(search.orbits, key=lambda orbit: (orbit.period, float(orbit.high @ system.counted)))
    return FoundCycles(orbits, [scope, *search.caveats])


def _typical_time(system: System) -> float:
    """The moment at which the rates are nearest their means over a period."""
    times = period_of(system) * (np.arange(101) + 0.37) / 101
    inside = system.state(np.full(len(system.model.species), 1 / len(system.model.species)))
    rates = np.nan_to_num([system.shares @ system.at(time).rates(inside) for time in times.tolist()])
    means = rates.mean(axis=0)
    return float(times[np.abs((rates - means) / np.where(means, means, 1)).sum(axis=1).argmin()])


class _OrbitSearch:
    """Collects the distinct periodic orbits of a system from the places where it is told to look."""

    def __init__(self, system: System, watch: Watch) -> None:
        self.system, self.watch, self.period = system, watch, period_of(system)
        self.orbits: list[Orbit] = []
        self.caveats: list[str] = []
        self._known: list[tuple[Floats, Orbit]] = []
        """The states of each orbit at whole periods."""

    def _next(self, x: Floats, periods: int = 1, accuracy: float = 1e-10) -> Floats:
        return advanced(self.system, x, periods * self.period, self.watch, accuracy)[0]

    def _same(self, x: Floats, y: Floats) -> bool:
        floor = np.where(self.system.infected, 0, 1e-9 * scales(self.system, x))
        return bool(np.all(np.abs(x - y) <= 1e-4 * (x + y) + floor))

    def repeats(self, x: Floats) -> bool:
        """Whether this state returns after one period, to the error of the integration."""
        try:
            return bool(np.allclose(self._next(x), x, rtol=1e-9, atol=0))
        except NotApplicableError:  # an explosion
            return False

    def record(self, x: Floats, periods: int) -> Orbit:
        """Keep the orbit through `x` if it is new, with its least period."""
        for state, orbit in self._known:
            if self._same(x, state):
                return orbit
        states = [x] if periods == 1 or self._same(x, later := self._next(x)) else [x, later]
        orbit = forced_orbit(self.system, x, len(states), self.watch)
        if self.system.infected.any() and not x[self.system.infected].any():
            growth = len(states) * log_multiplier(self.system, x, self.watch)
            orbit = replace(
                orbit, multiplier=max(orbit.multiplier, math.exp(growth) if growth < _LARGEST else math.inf)
            )
            if growth >= _LARGEST:
                self.caveats.append(f"the disease-free multiplier is e^{growth:.6g}, too large to be given as a number")
        self.orbits.append(orbit)
        self._known += [(state, orbit) for state in states]
        return orbit

    def shoot(self, x: Floats, periods: int) -> Orbit | None:
        """Converge an orbit from this guess and record it; None if shooting fails."""
        try:
            if not x[present(self.system, x)].all():
                x = self._next(x)
            return self.record(shoot_forced(self.system, np.maximum(x, 0), periods, self.watch), periods)
        except (InputError, MethodError):  # the guess explodes, or leads nowhere
            self.watch.check("searching for periodic orbits")
            return None

    def follow(self, x: Floats, spans: tuple[int, ...] = _FOLLOWED) -> None:
        """Follow a trajectory, and shoot from where it best repeats after two periods, until that finds a stable orbit.

        A chaotic trajectory passes near unstable orbits, which are thus found too.
        """
        with suppress(NotApplicableError):  # an explosion
            for periods in spans:
                states = [x := np.maximum(self._next(x, 1, 1e-6), 0) for _ in range(periods)]
                logs = np.log(np.maximum(states, 1e-100))
                once, twice = (np.abs(logs[lag:] - logs[:-lag]).max(axis=1)[: periods - 2] for lag in (1, 2))
                alternation = twice / np.maximum(once, 1e-4)
                known = len(self.orbits)
                orbit = self.shoot(states[alternation.argmin() + 2] if alternation.min() < 0.7 else x, 2)
                if orbit is not None and orbit.period > self.period and len(self.orbits) > known:
                    self.shoot(np.sqrt(orbit.x * np.maximum(self._next(orbit.x), 0)), 1)
                if orbit is not None and orbit.stable:
                    return
