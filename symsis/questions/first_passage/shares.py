"""How a default table divides its work among the methods, in nominal seconds (see `symsis.work`).

The methods run in turn, and each may have what the earlier ones have left. A method that can only confirm a reliable
time gets less than one that may give the first.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from symsis.errors import NotApplicableError
from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.work import OverrunError, UnaskedError

_WHOLE = 5.0
"""The work of a whole table."""
_LEAST = 0.8
"""What a method gets however much the others have taken."""
_BESIDE_THEORY, _BESIDE_BETTER = 2.5, 1.5
"""The most for a sampler beside a reliable time of the theory, and beside an exact or sampled one."""
_THEORY, _EXACT = 3.0, 4.0
"""The most for the methods that do not sample, so that some is left for those that do."""
_SLACK = 1.25
"""A method that set out because it foresaw no more than its share is stopped only at this many times as much."""


def _share(method: ExtinctionMethod, problem: Problem) -> float:
    known = problem.best_earlier
    if not method.samples:
        most = _EXACT if method.counts else _THEORY
    elif known is None:
        most = _WHOLE
    else:
        most = _BESIDE_THEORY if known.rank > (method.rank or 0) else _BESIDE_BETTER
    return max(min(most, round(_WHOLE - problem.watch.meter.spent, 1)), _LEAST)


@contextmanager
def share_for(method: ExtinctionMethod, problem: Problem) -> Iterator[None]:
    """Give a method its share as `problem.time_budget`, and leave it out if it overruns. A named one has no limit."""
    if (usual := problem.time_budget) is None:
        yield
        return
    meter, problem.time_budget = problem.watch.meter, _share(method, problem)
    try:
        with meter.limited(_SLACK * problem.time_budget):
            yield
    except OverrunError:
        raise NotApplicableError(f"it overran its share of the work; ask for it with --method {method.name}") from None
    except UnaskedError as error:
        raise NotApplicableError(f"{error} {method.name}") from None
    finally:
        problem.time_budget = usual
