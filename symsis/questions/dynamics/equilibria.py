"""Steady states with their stability, and limit cycles."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from symsis.arrays import Floats
from symsis.model.smoothness import refuse_staircases
from symsis.model.symbols import count
from symsis.questions.dynamics.portrait import portrait, seasonal_portrait
from symsis.questions.result import Result
from symsis.questions.setup import ModelLike, Setup, Start, Values, set_up, tally_notes
from symsis.report.blocks import Block, Paragraph, Piece, Record, Report, Table, Text
from symsis.report.figures.chart import Panel
from symsis.solvers.linear.stability import Complexes, Steady
from symsis.solvers.ode.cycles import limit_cycles
from symsis.solvers.ode.shooting import WHOLE_MONODROMY, Orbit
from symsis.solvers.steady.seasonal_orbits import seasonal_orbits
from symsis.solvers.steady.states import keeps_counting, survey
from symsis.systems.passive import Subsystem, without_tallies
from symsis.systems.system import System
from symsis.watch import Progress, Watch

_SHOWN = 3
"""The number of eigenvalues in the text of a report. The JSON has all that were computed."""


@dataclass(frozen=True, eq=False)
class SteadyState:
    """A steady state of the rate equations, with its linear stability.

    Attributes
    ----------
    state : dict of str to float
        The density of each species; on a network, the mean over nodes.
    prevalence : float
        The total density of the infected species.
    stable : bool
        Whether every eigenvalue has a negative real part.
    type : str
        "node", "focus", "saddle", or "marginal" where the eigenvalues leave stability open.
    eigenvalues : numpy.ndarray
        Those of the Jacobian, by falling real part. On a large structure only the first few are computed.
    densities : numpy.ndarray
        The density of each species at each node, of shape (nodes, species). A well-mixed population has one row.
    """

    state: dict[str, float]
    prevalence: float
    stable: bool
    type: str
    eigenvalues: Complexes
    densities: Floats = field(repr=False)


@dataclass(frozen=True, eq=False)
class Cycle:
    """A limit cycle of the rate equations, or an orbit that periodic rates drive, whose `times` are then the clock's.

    Attributes
    ----------
    period : float
        The time of one oscillation.
    stable : bool
        Whether nearby trajectories approach the cycle.
    multiplier : float
        The leading Floquet multiplier: the largest factor by which a small distance from the cycle changes in one
        period. It is infinite if it is too large for a floating-point number.
    low, high : dict of str to float
        The least and the greatest density of each species.
    times : numpy.ndarray
        Times that cover one period.
    course : dict of str to numpy.ndarray
        The density of each species at `times`.
    """

    period: float
    stable: bool
    multiplier: float
    low: dict[str, float]
    high: dict[str, float]
    times: Floats = field(repr=False)
    course: dict[str, Floats] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Equilibria(Result):
    """The steady states and limit cycles of the rate equations, as `equilibria` returns them.

    Attributes
    ----------
    points : tuple of SteadyState
        The steady states, by rising prevalence.
    cycles : tuple of Cycle
        The limit cycles that were found, by rising period.
    exhaustive : bool
        Whether exact algebra shows that there is no other physical steady state.
    """

    points: tuple[SteadyState, ...]
    cycles: tuple[Cycle, ...]
    exhaustive: bool
    _title: Text
    _system: System
    _found: tuple[Sequence[Steady], Sequence[Orbit]]

    _quantity = ("prevalence", "prevalence")

    def _rows(self) -> list[Record]:
        point_keys = ("stable", "type", "prevalence", "state", "eigenvalues")
        cycle_keys = ("stable", "period", "multiplier", "low", "high")
        return [
            *({"kind": "point", **{key: getattr(point, key) for key in point_keys}} for point in self.points),
            *({"kind": "cycle", **{key: getattr(cycle, key) for key in cycle_keys}} for cycle in self.cycles),
        ]

    def _extras(self) -> Record:
        return {"exhaustive": self.exhaustive}

    def _report(self) -> Report:
        species = [count(name) for name in self._system.model.species]
        if self._system.in_time is not None:
            return Report(self._title, self._seasonal_blocks())
        words = [_stability(point) for point in self.points]
        blocks: list[Block] = []
        if not self.points:
            blocks.append(Paragraph("There is no steady state." if self.exhaustive else "No steady state was found."))
        elif len(species) <= 5:
            rows = [
                (word, *point.state.values(), _listed(point.eigenvalues))
                for word, point in zip(words, self.points, strict=True)
            ]
            blocks.append(Table(("steady state", *species, "leading eigenvalues"), rows))
        else:
            columns = [point.state.values() for point in self.points]
            blocks.append(Table(("species", *words), list(zip(species, *columns, strict=True))))
            leading = [(word, _listed(point.eigenvalues)) for word, point in zip(words, self.points, strict=True)]
            blocks.append(Table(("steady state", "leading eigenvalues"), leading))
        if self.points and self.exhaustive:
            blocks.append(Paragraph("These are all the physical steady states."))
        for cycle in self.cycles:
            blocks += _cycle_blocks(f"{'A stable' if cycle.stable else 'An unstable'} limit cycle", cycle)
        return Report(self._title, blocks)

    def _seasonal_blocks(self) -> list[Block]:
        """The report for periodic rates, which have orbits in the place of steady states."""
        model = self._system.model
        blocks: list[Block] = [] if self.cycles else [Paragraph("No periodic orbit was found.")]
        for cycle, orbit in zip(self.cycles, self._found[1], strict=True):
            kind = "A stable" if orbit.stable else "A marginal" if orbit.neutral else "An unstable"
            if model.infected:
                kind += " endemic" if any(cycle.high[name] for name in model.infected) else " disease-free"
            blocks += _cycle_blocks(f"{kind} orbit", cycle)
        return blocks

    def _panels(self) -> Sequence[Panel]:
        if self._system.in_time is not None:
            return seasonal_portrait(self._system, self._found[1])
        return portrait(self._system, *self._found)


def _cycle_blocks(subject: str, cycle: Cycle) -> list[Block]:
    """A sentence on a cycle, and the range of each species on it."""
    multiplier = float(f"{cycle.multiplier:.4g}") if cycle.multiplier > 1e-6 else "below 0.000001"
    shown = "above 1e304" if np.isinf(cycle.multiplier) else multiplier
    ranges = zip(map(count, cycle.low), cycle.low.values(), cycle.high.values(), strict=True)
    return [
        Paragraph((f"{subject} has period ", cycle.period, " and multiplier ", shown)),
        Table(("species", "low", "high"), list(ranges), digits=6),
    ]


def _stability(point: SteadyState) -> str:
    if point.type in ("saddle", "marginal"):
        return point.type
    return f"{'stable' if point.stable else 'unstable'} {point.type}"


def _listed(eigenvalues: Complexes) -> Text:
    """Write the leading eigenvalues for a table, with each conjugate pair once as a ± bi."""
    upper = [value for value in eigenvalues.tolist() if value.imag >= 0 or value.conjugate() not in eigenvalues]
    pieces: list[Piece] = []
    for value in upper[:_SHOWN]:
        pieces += [", ", float(f"{value.real:.4g}")]
        pieces += [" ± ", float(f"{abs(value.imag):.4g}"), "i"] if value.imag else []
    return (*pieces[1:], ", …" if len(upper) > _SHOWN else "") if pieces else "none: a rate has no slope here"


def equilibria(
    model: ModelLike,
    values: Values | None = None,
    *,
    network: object = None,
    start: Start | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Equilibria:
    """Find the steady states of the rate equations with their stability, and the limit cycles.

    Well mixed and with rational rates, exact algebra (a Gröbner basis and root isolation) gives all physical steady
    states. Otherwise they come from a numerical search, whose starts the notes state. Cycles are sought by shooting,
    round each focus and wherever a trajectory keeps oscillating.

    Periodic rates have no steady states. The `cycles` are then the orbits of their period and of twice it.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters.
    network
        A contact structure, anything that `load_network` takes, or `Classes`: the quenched mean field is solved.
    start
        One more start for the search, as in ``{"I": "20%"}``.
    time_limit, progress
        Seconds after which to give up; a function that is told what is under way.

    Returns
    -------
    Equilibria
        The steady states and the cycles. Its figure is a phase portrait.

    Raises
    ------
    InputError
        If the model, a value, the network or the start cannot be used.
    NotApplicableError
        If a rate rises in steps, so that it has no slope.
    MethodError
        If the work does not finish within the time limit.

    Examples
    --------
    >>> import symsis
    >>> result = symsis.equilibria("sis2", {"lambda": 6.25})
    >>> [(round(point.state["I"], 6), point.stable) for point in result.points]
    [(0.0, True), (0.2, False), (0.8, True)]
    """
    watch = Watch(time_limit, progress)
    setup = set_up(model, values, network=network, start=start, timed=True)
    refuse_staircases(setup.system.model, "the stability of a steady state")
    if (seasonal := _seasonal(setup, watch)) is not None:
        return seasonal
    setup = setup if setup.system.in_time is None else setup.frozen()
    given = setup.given_state
    for reduced in (without_tallies(setup.system), Subsystem(setup.system, ())):  # tallies that come to rest are shown
        system, first = reduced.system, None if given is None else reduced.restricted(given)
        found = survey(system, watch, first)
        if not reduced.passive or keeps_counting(reduced, found):
            break
    cycles = limit_cycles(system, found.states, found.oscillations, watch, first)
    return Equilibria(
        about=setup.about(),
        notes=(*found.caveats, *cycles.caveats, *tally_notes(reduced)),
        points=tuple(_point(system, state) for state in found.states),
        cycles=tuple(_cycle(system, orbit) for orbit in cycles.orbits),
        exhaustive=not found.caveats,
        _title=setup.title("Equilibria"),
        _system=system,
        _found=(found.states, cycles.orbits),
    )


def _seasonal(setup: Setup, watch: Watch) -> Equilibria | None:
    """The periodic orbits; None unless the rates are periodic, and the unknowns few enough for a monodromy matrix."""
    reduced = without_tallies(setup.system)
    system, given = reduced.system, setup.given_state
    if system.in_time is None or system.in_time.period is None or system.dimension > WHOLE_MONODROMY:
        return None
    orbits, caveats = seasonal_orbits(system, watch, None if given is None else reduced.restricted(given))
    return Equilibria(
        about=setup.about(),
        notes=(*caveats, *tally_notes(reduced)),
        points=(),
        cycles=tuple(_cycle(system, orbit) for orbit in orbits),
        exhaustive=False,
        _title=setup.title("Periodic orbits"),
        _system=system,
        _found=((), orbits),
    )


def by_species(system: System, densities: Floats) -> dict[str, float]:
    """Name the densities by species. One that is only the rounding error of a conserved sum becomes 0."""
    cleaned = np.where(densities > 1e-15 * np.abs(system.offset), densities, 0.0)
    return dict(zip(system.model.species, cleaned.tolist(), strict=True))


def _point(system: System, state: Steady) -> SteadyState:
    """Classify a steady state by its eigenvalues, and give its densities by name."""
    values = state.eigenvalues
    if state.marginal:
        kind = "marginal"
    elif values[0].imag or (state.stable and system.blocks == 1 and values.imag.any()):
        kind = "focus"
    else:
        kind = "node" if state.stable or (len(values) == system.dimension and values[-1].real > 0) else "saddle"
    means, prevalence = by_species(system, system.mean_densities(state.x)), float(system.prevalence(state.x))
    return SteadyState(means, prevalence, state.stable, kind, values, system.densities(state.x))


def _cycle(system: System, orbit: Orbit) -> Cycle:
    course = dict(zip(system.model.species, orbit.densities.T, strict=True))
    low, high = by_species(system, orbit.low), by_species(system, orbit.high)
    return Cycle(orbit.period, orbit.stable, orbit.multiplier, low, high, orbit.times, course)
