"""The methods that are asked, what each claims, and the exact answers that it is held against."""

import math
import time
import traceback
import warnings
from dataclasses import dataclass, replace
from enum import Enum, auto

import symsis
from crosscheck.answers import Answer, Outcome
from crosscheck.cases import Case
from crosscheck.problem import Problem


class Claim(Enum):
    """What a row promises by calling itself reliable."""

    EXACT = auto()
    STANDARD_ERROR = auto()
    FACTOR_OF_TWO = auto()
    SLOPE = auto()
    """Only how ln T grows with N."""


@dataclass(frozen=True)
class Method:
    claim: Claim
    references: tuple[str, ...] = ()
    """The exact answers that it is held against."""
    share: float = 1
    """Of the time limit. A method that uses all the time it gets, or is seldom slow, gets little."""


METHODS = {
    "exact": Method(Claim.EXACT),
    "exact-resized": Method(Claim.EXACT),
    "action": Method(Claim.SLOPE, ("exact", "exact-resized"), share=1 / 3),
    "wkb": Method(Claim.FACTOR_OF_TWO, ("exact",), share=1 / 3),
    "asymptotic": Method(Claim.FACTOR_OF_TWO, ("exact",), share=1 / 3),
    "ffs": Method(Claim.STANDARD_ERROR, ("exact",)),
    "gillespie": Method(Claim.STANDARD_ERROR, ("exact",), share=1 / 15),
    "distribution": Method(Claim.EXACT),
    "prevalence": Method(Claim.STANDARD_ERROR, ("distribution",), share=1 / 15),
}
"""Those of first passage; `exact` at the second N; and the quasi-stationary prevalence, exact and simulated."""
OF_PREVALENCE = ("distribution", "prevalence")


@dataclass(frozen=True)
class Question:
    """One method on one case."""

    case: Case
    method: str
    time_limit: float
    error: float
    """The standard error of ln T at which a sampler stops."""


def methods_for(problem: Problem, chosen: tuple[str, ...]) -> list[str]:
    """Those of the `chosen` methods and of their references that have a meaning for this problem."""
    names = {*chosen, *(reference for name in chosen for reference in METHODS[name].references)}
    if problem.other_size is None:
        names.discard("exact-resized")
    uncounted = problem.size is None and problem.network is None
    if problem.target or problem.periodic is not None or not problem.finite or uncounted:
        names.difference_update(OF_PREVALENCE)
    return [name for name in METHODS if name in names]


def ask(question: Question) -> Answer:
    """Put the question to symsis, on one core. Whatever it raises becomes the answer's outcome."""
    began = time.monotonic()
    try:
        with warnings.catch_warnings(action="ignore", category=symsis.SymsisWarning):
            answer = _exact_prevalence(question) if question.method == "distribution" else _estimate(question)
    except (symsis.InputError, symsis.MethodError) as error:
        if question.case.problem.target and "cannot be reached" in str(error):
            answer = Answer(Outcome.UNREACHABLE, message=str(error))
        elif isinstance(error, symsis.NotApplicableError | symsis.MethodError):
            answer = Answer(Outcome.DECLINED, message=str(error))
        else:
            answer = Answer(Outcome.CRASHED, message=traceback.format_exc())
    except Exception:  # The unexpected ones are what a cross-check is looking for.
        answer = Answer(Outcome.CRASHED, message=traceback.format_exc())
    return replace(answer, seconds=round(time.monotonic() - began, 3))


def _estimate(question: Question) -> Answer:
    problem, method = question.case.problem, question.method
    options = {"time_limit": question.time_limit, "seed": question.case.sampler_seed, "workers": 1}
    result: symsis.Result
    if method == "prevalence":
        result = problem.ask(symsis.prevalence, method="gillespie", **options)
    elif method == "exact-resized":
        result = problem.resized().ask(problem.question, method="exact", **options)
    else:
        result = problem.ask(problem.question, method=method, error=question.error, **options)
    (row,) = result.to_dict()["rows"]
    value = row["prevalence" if method == "prevalence" else "log_time"]
    return Answer(
        Outcome.ANSWERED,
        value=-math.inf if value == "-oo" else value,
        stderr=row["stderr"],
        action=row.get("action"),
        events=row.get("events"),
        reliable=row["reliable"],
        caveats=[caveat["code"] for caveat in row["caveats"]],
        start=result.about.get("start"),
        log_probability=row.get("log_probability"),
        log_probability_stderr=row.get("log_probability_stderr"),
        phases=row.get("phases", {}).get("shares"),
        phases_stderr=row.get("phases", {}).get("stderr"),
    )


def _exact_prevalence(question: Question) -> Answer:
    problem = question.case.problem
    mean = problem.ask(symsis.distribution, time_limit=question.time_limit).to_dict()["mean"]
    infected = sum(mean[name] for name in symsis.parse_model(problem.text).extinct)
    return Answer(Outcome.ANSWERED, value=infected / (problem.size or sum(mean.values())), reliable=True)
