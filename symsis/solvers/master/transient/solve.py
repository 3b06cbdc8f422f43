"""From a system to the law of its time to the target, with a cut-off that is checked if the population has no bound."""

import math
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.writing import state_text
from symsis.solvers.master.birth_death import ExactTime
from symsis.solvers.master.cells import Cells
from symsis.solvers.master.coarse import LONGEST_STRIDE, excursions
from symsis.solvers.master.cut_off import first_cut_off, unbounded_species
from symsis.solvers.master.forecast import SMALL_BOX, forecast
from symsis.solvers.master.goals import PassageGoal
from symsis.solvers.master.limits import MAX_STATES, TooLargeError, WorkBudget
from symsis.solvers.master.rounds import Rounds
from symsis.solvers.master.stand_ins import held_if_constant
from symsis.solvers.master.states import AbsorbingChain, check_rates, mixed_chain, site_chain
from symsis.solvers.master.transient.generator import EDGE, TARGET, Generator
from symsis.solvers.master.transient.law import LONGEST, PassageLaw
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.trajectories import rate_range
from symsis.systems.passive import essential
from symsis.systems.system import CountSystem, System
from symsis.watch import Watch

_LOG_NEGLIGIBLE = math.log(1e-9)
"""A cut-off will do if it is passed this much less often than the target is reached."""
_FURTHER_ROUNDS = 5
"""How often a cut-off that serves the times asked for is raised, so that it may serve the quantiles too."""
_ROUNDS_WITHOUT_TARGET = 16
_SECONDS_PER_STATE = 4e-6
"""The time of listing a state, and finding its place in the order of elimination."""
_ESCAPED = 1e6
"""A population that outgrows its cut-off by this factor does not come back."""
LARGE_BOX = 500_000
"""Of a box with more states only the likely ones are kept."""
_LONG_RUN_COST = 4
"""States that serve all times may outnumber by this factor the first box for the times asked for."""


class Transient(NamedTuple):
    """The law of the time to the target, which holds up to the `latest` time."""

    law: PassageLaw
    latest: float
    note: str
    """Where an unbounded population was cut off, and to what effect; else empty."""
    log_error: float = -math.inf
    """If only the likely states were kept: ln of the chance of leaving them, by which any chance may be too small."""


def passage_law(
    system: System, start: Ints, until: float | None, watch: Watch, within: float | None, workers: int | None = None
) -> Transient:
    """Set up the master equation from the counts `start`, for all times if possible, and at least up to `until`.

    Species on which the target does not depend are left out. Work is refused once all of it together is foreseen to
    take more than `within` seconds. `workers` limits the threads.
    """
    system.require_individuals()
    if until is not None and until > LONGEST:
        raise NotApplicableError(f"it follows times up to {LONGEST:g}")
    budget, reduced = WorkBudget(watch, within, workers), essential(system)
    system, start = held_if_constant(reduced.system), np.asarray(start, dtype=np.int64)[reduced.kept]
    if (mixed := system.in_counts) is not None:
        return _cut_off_law(mixed, start, until, budget)
    return Transient(_law(system, start, site_chain(system.require_nodes(), start, budget), budget, 0), LONGEST, "")


def _law(system: System, start: Ints, chain: AbsorbingChain, budget: WorkBudget, spent: float) -> PassageLaw:
    generator = Generator(chain, budget)
    check_rates(system, chain, generator.possible)
    if not generator.size:
        raise _unreachable(system, start)
    return PassageLaw(generator, spent + _SECONDS_PER_STATE * len(chain.counts))


def _unreachable(system: System, start: Ints) -> InputError:
    where = state_text(system.model.species, start)
    return InputError(f"{system.target} cannot be reached from {where}: no sequence of the reactions leads there")


def _cut_off_law(system: CountSystem, start: Ints, until: float | None, budget: WorkBudget) -> Transient:
    """Raise the cut-off until hardly any run passes it, or else until those that do are seen not to come back."""
    cut_off = _first_cut_off(system, start, until, budget.watch)
    spent, enough = 0.0, None
    if cut_off and system.width > 1:
        rounds, reading = Rounds(system, start, PassageGoal(aimed=True), budget), budget.watch.meter.spent
        with suppress(TooLargeError):  # a box may still serve the times asked for
            cut_off, enough = _foretold(rounds, cut_off, until)
        if enough is not None:
            return enough
        spent = budget.watch.meter.spent - reading
    before, states, further, fruitless = np.full(2, np.nan), 0.0, 0, 0
    while further < _FURTHER_ROUNDS:
        where = f"the population is cut off at {state_text(cut_off, cut_off.values(), ',')}"
        try:
            # Listing the states is the lesser part of the work that is still to come.
            budget.admit(states, MAX_STATES, seconds=spent + 5 * _SECONDS_PER_STATE * states, at_least=True)
            law = _law(system, start, mixed_chain(system, start, cut_off, budget), budget, spent)
            if not law.generator.ends[EDGE].any():
                return Transient(law, LONGEST, "")
            log_times = None
            if until is not None and enough is None:
                log_ends, log_times = law.log_visits(until)
                if log_ends[EDGE] < _LOG_NEGLIGIBLE + log_ends[TARGET]:
                    enough = Transient(law, until, _seldom_passed(where, log_ends[EDGE] + 1))
            # While the times asked for are not served, the long run may take only a part of the budget.
            if until is None or law.generator.seconds(1, 2) < (budget.within or 30) / 20:
                log_times, log_ends, _ = law.outlook
                if _escapes(system, law.generator, log_times, budget.watch):
                    if (np.abs(log_ends[[TARGET, EDGE]] - before) < math.exp(_LOG_NEGLIGIBLE)).all():
                        law.escaping = True
                        effect = "runs that pass it grow for ever, and its last rise had no effect"
                        return Transient(law, LONGEST, f"{where}; {effect}")
                elif log_ends[EDGE] < _LOG_NEGLIGIBLE + log_ends[TARGET]:
                    return Transient(law, LONGEST, _seldom_passed(where, log_ends[EDGE]))
                before = np.where(log_ends[TARGET] > -np.inf, log_ends[[TARGET, EDGE]], np.nan)
            elif enough is not None:
                break
        except TooLargeError as error:
            if enough is not None:
                break
            if not states:
                raise
            raise NotApplicableError(
                f"the population has no bound, so its cut-off must be raised until that has no effect"
                f"{'' if until else ' at any time (see --until)'}; when {where}, {error}"
            ) from None
        spent, states, further = law.spent, law.generator.size, further + (enough is not None)
        if (fruitless := fruitless + (not law.generator.ends[TARGET].any())) > _ROUNDS_WITHOUT_TARGET:
            raise NotApplicableError(f"no sequence of reactions leads to {system.target} when {where}")
        cut_off = _raised(system, cut_off, law.generator, log_times)
    assert enough is not None
    return enough


def _foretold(
    rounds: Rounds[ExactTime], cut_off: dict[str, int], until: float | None
) -> tuple[dict[str, int], Transient | None]:
    """A cut-off that is foretold to be high enough; or, if its box is large, the law on the likely states alone.

    A box is preferred where it is affordable, as the smallest chances come from runs that stray far from the others.
    """
    tops = rounds.tops(cut_off)
    if rounds.box_states(tops) <= SMALL_BOX or (ahead := forecast(rounds, tops, _LOG_NEGLIGIBLE)) is None:
        return cut_off, None
    cells = ahead.cells(_LOG_NEGLIGIBLE)
    if until is not None and cells.size > _LONG_RUN_COST * rounds.box_states(tops):
        return cut_off, None
    if rounds.box_states(around := np.maximum(tops, cells.span[1])) <= LARGE_BOX:
        return {
            name: max(top, int(around[rounds.system.model.free.index(name)])) for name, top in cut_off.items()
        }, None
    return cut_off, _likely_law(rounds, cells.with_stride(min(cells.stride, LONGEST_STRIDE)))


def _likely_law(rounds: Rounds[ExactTime], cells: Cells) -> Transient | None:
    """Grow some cells until hardly any run leaves them; None if runs go on leaving."""
    system, start, spent = rounds.system, rounds.start, 0.0
    for _ in range(_FURTHER_ROUNDS):
        rounds.foresee(cells)
        law = _law(system, start, rounds.chain(cells), rounds.budget, spent)
        log_times, log_ends, _ = law.outlook
        if log_ends[TARGET] == -np.inf:
            break
        if log_ends[EDGE] < _LOG_NEGLIGIBLE + log_ends[TARGET]:
            where = rounds.likely_states(law.generator.counts)
            return Transient(law, LONGEST, _seldom_passed(where, log_ends[EDGE]), float(log_ends[EDGE]))
        leaving, spent = np.flatnonzero(law.generator.ends[EDGE]), law.spent
        exits = law.generator.counts[leaving][:, system.free_indices]
        log_excess = (log_times + law.generator.log_outputs[EDGE])[leaving] - log_ends[TARGET] - _LOG_NEGLIGIBLE
        del law  # its memory
        nodes, logs = excursions(rounds, cells, exits, log_excess)
        cells |= Cells.around(nodes[logs > 0], cells.stride)
    return None


def _seldom_passed(where: str, log_chance: float) -> str:
    return f"{where}, which runs pass with a chance below 1e{math.ceil(max(log_chance, -9999) / math.log(10))}"


def _first_cut_off(system: CountSystem, start: Ints, until: float | None, watch: Watch) -> dict[str, int]:
    """Cut off above the steady states and the peak of an outbreak; one variable, above all turns of its mean change."""
    if not unbounded_species(system):
        return {}
    if system.width > 1:
        peaks = dict(zip(system.model.species, _peaks(system, start, until, watch).tolist(), strict=True))
        cut_off = first_cut_off(system, start, watch)[0]
        return {name: max(limit, peaks[name] + 6 * math.isqrt(peaks[name])) for name, limit in cut_off.items()}
    here = int(start[system.free_indices[0]])
    probes = np.unique(np.geomspace(max(here, 1), 1e15, 2000).astype(np.int64))
    with np.errstate(invalid="ignore"):
        rates = system.unchecked_propensities(system.counts(probes[:, None]))
        passable = np.logical_and.accumulate((rates @ (system.jumps[:, 0] > 0) > 0) & np.isfinite(rates).all(axis=1))
        rising = rates[passable] @ system.jumps[:, 0] > 0
    turns = probes[1 : passable.sum()][rising[1:] != rising[:-1]]
    highest = int(turns.max(initial=here))
    return {system.model.free[0]: highest + 6 * math.isqrt(highest) + 8}


def _peaks(system: CountSystem, start: Ints, until: float | None, watch: Watch) -> Ints:
    """The highest counts on the way of the rate equations to the target or to rest; the start if they grow away."""
    x, highest = system.state(start / system.size), start
    try:
        for solver in islice(steps(system, x, until or 1e12 / rate_range(system, x)[0], watch, 1e-4), 300):
            counts = _whole_counts(system, solver.y)
            if system.target.holds(counts):
                break
            highest = np.maximum(highest, counts)
    except (InputError, MethodError):
        watch.check("choosing the cut-off")
        return start
    return highest if highest.max() < 1e3 * max(start.max(), system.size) else start


def _whole_counts(system: CountSystem, x: Floats) -> Ints:
    return np.rint(np.clip(system.size * system.mean_densities(x), 0, 1e17)).astype(np.int64)


def _raised(system: CountSystem, cut_off: dict[str, int], chain: Generator, log_times: Floats | None) -> dict[str, int]:
    """Raise the cut-off of the species that pass it most often, or of all that can if the times spent are not known."""
    leaving = np.flatnonzero(chain.ends[EDGE])
    log_flows = np.zeros(len(leaving)) if log_times is None else (log_times + chain.log_outputs[EDGE])[leaving]
    busy = chain.counts[leaving[log_flows >= log_flows.max() - math.log(1e3)]]
    raised, far_too_low = dict(cut_off), log_times is not None and log_flows.max() > math.log(1e-4)
    for name, limit in cut_off.items():
        column = system.model.species.index(name)
        step = int(system.changes[:, column].max())
        if busy[:, column].max() + step > limit:
            raised[name] += max(limit if system.width == 1 or far_too_low else limit // 3, 2 * step, 8)
    return raised


def _escapes(system: CountSystem, chain: Generator, log_times: Floats, watch: Watch) -> bool:
    """Whether the rate equations lead away for ever, and past the target, from where most runs pass the cut-off."""
    first = chain.counts[np.argmax(log_times + chain.log_outputs[EDGE])]
    x, counts, sides = system.state(first / system.size), first, _sides(system, first)
    if sides is None:
        return False
    try:
        for solver in islice(steps(system, x, 1e12 / rate_range(system, x)[0], watch, 1e-4), 1000):
            counts = _whole_counts(system, solver.y)
            if system.target.holds(counts) or _sides(system, counts) != sides:
                return False
            if counts.max() > min(_ESCAPED * _ESCAPED * first.max(), 1e16):
                break
    except (InputError, MethodError):  # the equations may blow up in a finite time
        watch.check("looking beyond the cut-off")
        return bool(counts.max() > 1e3 * first.max())
    return bool(counts.max() > _ESCAPED * first.max())


def _sides(system: CountSystem, counts: Ints) -> list[bool] | None:
    """On which side of each equation of the target these counts lie; None if one of the equations is not linear."""
    equations = [each for clause in system.target.clauses for each in clause if each.sign == "="]
    if any(each.weights is None for each in equations):
        return None
    return [bool(counts @ np.array(each.weights, dtype=float) > each.limit) for each in equations]
