"""What `extinction` and `passage` share: a problem is posed, each method answers it, and the rows are compared."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from symsis.caveats import caveat_notes
from symsis.contacts.classes import Classes
from symsis.errors import NotApplicableError
from symsis.questions.first_passage.methods import METHODS
from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.questions.first_passage.result import ExtinctionTime, PassageTime, row_text
from symsis.questions.first_passage.shares import share_for
from symsis.questions.methods import in_turn, run_methods
from symsis.questions.setup import ModelLike, Start, Values, Workers, chosen_seed, sampling_options, set_up
from symsis.solvers.master.limits import UncertainError
from symsis.watch import Watch

QUICK = 10.0
"""The nominal seconds that a method may foresee if it was not named, unless `shares` gives it a share of its own."""


class Findings(NamedTuple):
    """The rows of all methods that answered, and what a result tells besides."""

    rows: tuple[ExtinctionTime, ...]
    notes: tuple[str, ...]
    complete: bool = True
    reference: str | None = None
    start: dict[str, int] | None = None
    """The counts at the start, if a method used them."""
    seed: int | None = None
    """The seed, if a method used it."""


def posed(
    model: ModelLike,
    values: Values | None,
    asked: Sequence[ExtinctionMethod] | None,
    network: object,
    start: Start | None,
    error: float,
    seed: int | None,
    workers: Workers,
    watch: Watch,
    *,
    aimed: bool = False,
) -> Problem:
    """Check the arguments for the methods that were `asked` for, or for all. Unless `aimed`, the end is extinction."""
    methods = asked or list(METHODS)
    sized = any(each.needs_size for each in methods) and not isinstance(network, Classes)
    setup = set_up(model, values, network=network, start=start, counts=sized, aimed=aimed, timed=True, events=True)
    setup.system.target  # noqa: B018  (an error where nothing can die out)
    sampling = sampling_options("", chosen_seed(seed), error, workers, watch)
    return Problem(setup, watch, sampling, None if asked else QUICK, any(each.counts for each in methods))


def answered(problem: Problem, methods: Sequence[ExtinctionMethod]) -> Findings:
    """Run the methods side by side. Those that do not apply or fail are left out, with a note."""

    def run(each: ExtinctionMethod, clock: Watch) -> ExtinctionTime:
        each.require_rates(problem.system)
        problem.require_finite_mean()
        with share_for(each, problem):
            row = each.run(problem, clock)
        if not (problem.system.target.is_extinction or isinstance(row, PassageTime)):
            raise NotApplicableError("it serves for extinction alone")
        problem.earlier[each] = row
        if each is not last and (by_name or not each.adds_nothing(row)):
            problem.watch.show_row(row_text(row))
        return row

    by_name, last = problem.time_budget is None, in_turn(methods)[-1]
    # A proof that the mean is infinite refutes the other methods' answers too.
    found, left_out, complete = run_methods(methods, run, problem.watch, by_name=by_name, fatal=(UncertainError,))
    if not by_name:
        found = {name: row for name, row in found.items() if not METHODS[name].adds_nothing(row)}
    reference, counts = _reference(found), None
    if any(METHODS[name].counts for name in found):
        from symsis.questions.starts import start_notes

        problem.notes += start_notes(problem.setup, problem.watch)
        counts = problem.named_start
    return Findings(
        tuple(_compared(row, found.get(reference or "")) for row in found.values()),
        (*caveat_notes(found.values()), *problem.notes, *left_out),
        complete,
        reference,
        counts,
        problem.seed if any(METHODS[name].samples for name in found) else None,
    )


def _reference(found: dict[str, ExtinctionTime]) -> str | None:
    """Choose the row that the others are compared with, if there are others and it is reliable."""
    ranks = {name: (METHODS[name].rank, row.stderr or 0) for name, row in found.items() if row.reliable}
    ranked = [name for name in ranks if METHODS[name].rank is not None]
    return min(ranked, key=ranks.__getitem__) if ranked and len(found) > 1 else None


def _compared(row: ExtinctionTime, reference: ExtinctionTime | None) -> ExtinctionTime:
    if reference is None or row is reference or row.log_time is None or reference.log_time is None:
        return row
    return replace(row, difference=row.log_time - reference.log_time)
