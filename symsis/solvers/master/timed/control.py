"""From a system whose rates change to an answer on which neither the cut-off nor the length of the steps has effect."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import MethodError, NotApplicableError
from symsis.model.writing import state_text
from symsis.solvers.master.cut_off import first_cut_off, tail, unbounded_species
from symsis.solvers.master.limits import TooLargeError, WorkBudget
from symsis.solvers.master.region import horizon, reaching_cut_off
from symsis.solvers.master.stand_ins import stand_ins
from symsis.solvers.master.timed.chain import TimedChain
from symsis.solvers.master.timed.propagator import Propagator, UnderflowError
from symsis.solvers.master.transient.generator import EDGE
from symsis.systems.system import System

STEP_TOLERANCE = 1e-5
"""The steps are halved until the error of each logarithm, as judged from its changes, is below this."""
_CUT_OFF_TOLERANCE = 1e-7
_LOG_PASSING = math.log(_CUT_OFF_TOLERANCE / 10)
_FIRST_SPLITS, _MAX_SPLITS = 2, 4096
_MAX_ROUNDS = 12


class Attempt(NamedTuple):
    """What one cut-off and one length of the steps give."""

    logs: Floats
    """The logarithms that are sought, with runs past the cut-off taken never to reach the target."""
    log_passing: float
    """ln of the chance of passing the cut-off, over that with which it must be compared."""


class TimedTask(Protocol):
    """A computation on one chain, with so many steps in each piece of time."""

    changing: bool
    """Whether the rates have changed within any step, so that the steps have an error."""

    def __call__(self, splits: int) -> Attempt: ...


Task = TypeVar("Task", bound=TimedTask)


def controlled(
    system: System, start: Ints, budget: WorkBudget, task_for: Callable[[Propagator], Task]
) -> tuple[Floats, Task, str]:
    """Raise the cut-off, and then halve the steps. Returns the logarithms, the last task and a note on the cut-off."""
    system.require_individuals()
    wide = False
    while True:
        try:
            task, attempt, note = _within_cut_off(system, start, budget, task_for, wide=wide)
            return _refined(task, attempt.logs), task, note
        except UnderflowError:
            if wide or np.finfo(np.longdouble).minexp == np.finfo(float).minexp:
                raise
            wide = True


def _refined(task: TimedTask, logs: Floats) -> Floats:
    splits, change = _FIRST_SPLITS, 0.0
    while task.changing:
        splits *= 2
        before, logs = logs, task(splits).logs
        earlier, change = change, _change(before, logs)
        # Where the changes fall fast, as they do 16-fold at the fourth order, all later ones add up to less than this.
        if change < STEP_TOLERANCE * (7 if 8 * change < earlier < math.inf else 1):
            break
        if splits >= _MAX_SPLITS:
            raise MethodError(
                f"the steps in time do not converge: their last halving changed a logarithm by {change:.1g}"
            )
    return logs


def _change(before: Floats, after: Floats) -> float:
    """The largest difference of two sets of logarithms, which beyond 1000 is taken relative to their size."""
    differing = (before != after) & ~(np.isnan(before) & np.isnan(after))
    before, after = before[differing], after[differing]
    if not np.isfinite(before - after).all():
        return math.inf
    return float((np.abs(before - after) / np.maximum(1, np.abs(after) / 1000)).max(initial=0))


def _within_cut_off(
    system: System, start: Ints, budget: WorkBudget, task_for: Callable[[Propagator], Task], *, wide: bool
) -> tuple[Task, Attempt, str]:
    cut_off, escaping = _first_cut_off(system, start, budget)
    before: Attempt | None = None
    spent, rise = 0.0, 1.0
    for _ in range(_MAX_ROUNDS):
        where = f"the population is cut off at {state_text(cut_off, cut_off.values(), ',')}"
        try:
            propagator = Propagator(chain := TimedChain(system, start, cut_off, budget), wide=wide, spent=spent)
            attempt = (task := task_for(propagator))(_FIRST_SPLITS)
        except TooLargeError as error:
            if before is None:
                raise
            raise NotApplicableError(
                f"the population has no bound, so its cut-off must be raised until that has no effect; when {where}, "
                f"{error}"
            ) from None
        if not chain.is_cut:
            return task, attempt, ""
        if attempt.log_passing < _LOG_PASSING:
            power = math.ceil(max(attempt.log_passing, -9999) / math.log(10))
            return task, attempt, f"{where}, which runs pass with a relative chance below 1e{power}"
        if escaping and before is not None and _change(before.logs, attempt.logs) < _CUT_OFF_TOLERANCE:
            return task, attempt, f"{where}; runs that pass it grow for ever, and its last rise had no effect"
        rise = 1.0 if escaping else min(_rise(attempt, before, rise), 1 / min(len(cut_off), 2))
        before, spent, cut_off = attempt, propagator.spent, _raised(chain, cut_off, rise)
    raise NotApplicableError(f"the population has no bound, and runs still pass the cut-off when {where}")


def _first_cut_off(system: System, start: Ints, budget: WorkBudget) -> tuple[dict[str, int], bool]:
    """A cut-off above the steady states of the mean rates, and whether one variable grows for ever beyond it."""
    if (mixed := system.in_counts) is None or not unbounded_species(mixed):
        return {}, False
    stand_in, schedule = stand_ins(system), system.in_time
    typical = stand_in.typical.in_counts
    assert typical is not None and schedule is not None
    if system.width > 1:
        cut_off = first_cut_off(typical, start, budget.watch)[0]
        return (cut_off if system.target.is_extinction else reaching_cut_off(typical, start, cut_off)), False
    far = tail(typical, horizon(typical, start))
    escaping = far.growing and schedule.settling is not None and stand_in.generous is typical
    return {system.model.free[0]: far.start + 6 * math.isqrt(far.start) + 8}, escaping


def _rise(attempt: Attempt, before: Attempt | None, last: float) -> float:
    """The share by which to raise the cut-off, judged by what the `last` rise has gained.

    The work grows as a high power of the cut-off, so the first rise is modest. Tails mostly steepen, so a straight line
    through two attempts reaches far enough.
    """
    needed = attempt.log_passing - _LOG_PASSING + 2.5
    if not math.isfinite(needed):
        return 1.0
    if before is None or not math.isfinite(before.log_passing):
        return min(needed / 40, 0.3)
    gained = before.log_passing - attempt.log_passing
    return last / (1 + last) * needed / gained if gained > 0 else 1.0


def _raised(chain: TimedChain, cut_off: dict[str, int], rise: float) -> dict[str, int]:
    """Raise the cut-off of each species that can pass it, by this share and a few individuals."""
    model, graph = chain.system.model, chain.graph
    highest = graph.counts[graph.sources[graph.targets == chain.size + EDGE]].max(axis=0) + np.max(
        model.changes, axis=0
    )
    return {
        name: limit + (int(limit * rise) + 2 + int(6 * rise)) * int(highest[model.species.index(name)] > limit)
        for name, limit in cut_off.items()
    }
