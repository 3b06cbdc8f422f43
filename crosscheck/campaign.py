"""Gathering the answers of many cases, of which some may be known already."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path

from crosscheck import workers
from crosscheck.answers import Answer, Key, Outcome, append, key, read
from crosscheck.cases import Case
from crosscheck.methods import METHODS, Claim, Question, methods_for

Answers = dict[str, Answer]
"""Of one case, by method."""
_SLOWER_IN_TIME = 5
"""Where the rates change in time, each method has so many times as long."""


def run(
    cases: Sequence[Case],
    methods: tuple[str, ...],
    results: Path,
    *,
    earlier: Mapping[Key, Answer] | None = None,
    time_limit: float = 30,
    error: float = 0.1,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> list[tuple[Case, Answers]]:
    """Each case with its answers by the `methods` and their references.

    What the file `results` holds is not asked again, and each new answer is added to it at once. Of the `earlier`
    answers only the exact ones are taken over. `progress` is called with the questions done and their total.
    """
    known = read(results) if results.exists() else {}
    asked = [(case, methods_for(case.problem, methods)) for case in cases]
    questions = []
    for case, name in ((case, name) for case, names in asked for name in names if key(case, name) not in known):
        stored = (earlier or {}).get(key(case, name))
        if stored and stored.outcome is Outcome.ANSWERED and METHODS[name].claim is Claim.EXACT:
            known[key(case, name)] = stored
            append(results, case, name, stored)
        else:
            slower = 1 if case.problem.periodic is None else _SLOWER_IN_TIME
            questions.append(Question(case, name, time_limit * METHODS[name].share * slower, error))
    with closing(workers.answers(questions, jobs)) as finished:
        for done, (question, answer) in enumerate(finished, start=1):
            known[key(question.case, question.method)] = answer
            append(results, question.case, question.method, answer)
            if progress is not None:
                progress(done, len(questions))
    return [(case, {name: known[key(case, name)] for name in names}) for case, names in asked]
