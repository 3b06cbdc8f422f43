"""Whether and when a target is first reached, by the methods of `extinction`."""

import math
from collections.abc import Sequence

from symsis.errors import InputError
from symsis.questions.first_passage.answers import Findings, answered, posed
from symsis.questions.first_passage.methods import METHODS
from symsis.questions.first_passage.result import Passage, PassageTime, as_passage
from symsis.questions.first_passage.targets import aimed
from symsis.questions.setup import ModelLike, Start, Values, Workers, aimed_model
from symsis.solvers.master.limits import UncertainError
from symsis.watch import Progress, Watch


def passage(
    model: ModelLike,
    values: Values | None = None,
    *,
    target: str | None = None,
    method: str | Sequence[str] | None = None,
    network: object = None,
    start: Start | None = None,
    error: float = 0.05,
    seed: int | None = None,
    time_limit: float | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Passage:
    """Compute the probability that a target is ever reached, and the mean time T until then, given that it is.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters and N.
    target
        Comparisons of formulas in the counts, the parameters and N, joined by ``and`` and ``or``, as in "X <= N" or
        "A = 0 or B = 0". On a network the counts are totals over the nodes. By default the model's own ``target:``.
    method, network, seed, time_limit, workers, progress
        As for `extinction`.
    start
        Counts or shares, as in ``{"I": "90%"}``. By default the model's own; else a stable state outside the target.
    error
        A sampler stops when the standard errors of ln T and of the logarithm of the probability are both below this.

    Returns
    -------
    Passage
        One `PassageTime` for each method that answered.

    Raises
    ------
    InputError
        If the model, the target, a value or an option is not valid, or the target cannot be reached.
    NotApplicableError
        If no method applies.
    MethodError
        If no method answers, and one of them failed to converge or ran out of time.

    Examples
    --------
    The chance that one case leads to an epidemic in which half of all are infected at once:

    >>> import symsis
    >>> result = symsis.passage("sis", {"beta": 4, "N": 200}, target="I >= N/2", start={"I": 1}, method="exact")
    >>> round(result["exact"].probability, 2)
    0.75
    """
    watch, model = Watch(time_limit, progress), aimed_model(model, target, events=True)
    if model.target is None:
        raise InputError("there is no target: give one, as in --target 'I >= N/2', or add a line 'target: ...'")
    asked = METHODS.asked(method)
    given = posed(model, values, asked, network, start, error, seed, workers, watch, aimed=True)
    problem = aimed(given)
    if problem is None:
        rows = tuple(PassageTime(each.name, -math.inf, log_probability=0.0) for each in asked or [METHODS["exact"]])
        found = Findings(rows, ("the target holds at the start, so the time is 0",), start=given.named_start)
    else:
        try:
            found = answered(problem, asked or list(METHODS))
        except UncertainError:  # the master equation has found another end that the quick search missed
            problem, found = given, answered(given, asked or list(METHODS))
    return Passage(
        about=given.setup.about(start=found.start, seed=found.seed, target=str(model.target)),
        notes=found.notes,
        complete=found.complete,
        rows=tuple(as_passage(row, certain=problem is not given) for row in found.rows),
        reference=found.reference,
        _title=given.setup.title("First passage", "to"),
        _offered=METHODS.names,
    )
