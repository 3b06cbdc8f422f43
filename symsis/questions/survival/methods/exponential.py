"""The method `exponential` of `survival`."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat, reliable
from symsis.errors import MethodError, NotApplicableError
from symsis.questions.first_passage.answers import QUICK
from symsis.questions.first_passage.methods import METHODS
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import PassageTime, as_passage
from symsis.questions.survival.curve import SHARES, Quantile, SurvivalCurve, never
from symsis.questions.survival.problem import NEARLY_ALL, Horizon, SurvivalMethod, SurvivalProblem
from symsis.watch import Watch

_SOURCES = ("exact", "asymptotic", "wkb", "ffs")
"""The methods that are asked for the mean, until one is reliable."""
_THEORY_ERROR = math.log(2) / 2
"""A reliable theory is right to a factor of two, which is taken as two standard errors."""
_EXACT_ERROR, _QUICK_ERROR = 1e-9, 0.1
_LONG, _LATE = 15, 5
"""The mean must be at least the first of these times the delay, and a time at least the second."""


class _Law(NamedTuple):
    """The mean from which the curve follows, the standard errors of ln T and ln P, and the delay before the decay."""

    source: PassageTime
    log_time: float
    log_probability: float
    time_error: float
    probability_error: float
    delay: float
    caveats: tuple[Caveat, ...]
    exponential: bool
    """Whether the law should hold. If not, no error can be stated."""


@dataclass(frozen=True)
class _FindLaw:
    """The search for the law, in a form that `Problem.once` remembers."""

    watch: Watch = field(compare=False)

    def __call__(self, problem: Problem) -> _Law:
        from symsis.questions.survival.memory import memory_of

        row = _best_mean(problem, self.watch)
        assert row.log_time is not None and row.log_probability is not None
        delay, doubt = memory_of(problem)
        if doubt is None and row.log_time < math.log(_LONG * delay):
            doubt = f"the mean time is not far above the {delay:.3g} that it takes to forget the start and to leave"
        unknown = _EXACT_ERROR if row.method == "exact" else _THEORY_ERROR * (row.stderr is None)
        errors = row.stderr or unknown, row.log_probability_stderr or unknown * (row.log_probability < -1e-3)
        given = f"ln T = {row.log_time:.6g}" + f" and ln P = {row.log_probability:.6g}" * (row.log_probability < 0)
        caveats = [Caveat("from-mean", f"the curve rests on {given}, by {row.method}", serious=False), *row.caveats]
        caveats += [Caveat("not-exponential", f"the time need not be exponential: {doubt}")] if doubt else []
        return _Law(row, row.log_time, row.log_probability, *errors, delay, tuple(caveats), doubt is None)


class ExponentialSurvival(SurvivalMethod):
    """The chance P·(1 − exp(−t/T)) that the end has come, from its probability P and its mean time T."""

    name = "exponential"
    summary = "from the mean time"
    samples = True

    def horizon(self, problem: SurvivalProblem, watch: Watch) -> Horizon:
        law = problem.passage.once(_FindLaw(watch))
        log_time = law.log_time + math.log(-math.log1p(-NEARLY_ALL))
        return Horizon(log_time, reliable(law.caveats), sampled=law.source.events is not None)

    def run(self, problem: SurvivalProblem, times: Floats, watch: Watch) -> SurvivalCurve:
        law = problem.passage.once(_FindLaw(watch))
        with np.errstate(divide="ignore", over="ignore"):
            log_spans = np.log(times) - law.log_time
            spans = np.minimum(np.exp(log_spans), 1e300)
            ended = law.log_probability + np.where(log_spans < -40, log_spans, np.log(-np.expm1(-spans)))
            left = np.logaddexp(np.log(-math.expm1(law.log_probability)), law.log_probability - spans)
            left = np.where(ended < -1, np.log1p(-np.exp(ended)), left) + 0.0
        # An unknown part of the delay shifts the curve, and is missing from the time in which it decays.
        shift = math.exp(min(math.log(law.delay) - law.log_time, 0)) if law.delay else 0
        time_error = math.hypot(law.time_error, shift)
        by_time = np.exp(law.log_probability - spans) * np.hypot(spans * time_error, shift)
        stderr = np.where(times > 0, np.hypot(by_time, np.exp(ended) * law.probability_error), 0)
        caveats = dict.fromkeys(law.caveats, times >= 0)
        if reliable(law.caveats) and (early := (times > 0) & (times < _LATE * law.delay)).any():
            message = f"before t = {_LATE * law.delay:.3g} the start is not forgotten, and fewer runs may have ended"
            caveats[Caveat("transient", message)] = early
        quantiles = tuple(_quantile(law, share, shift) for share in SHARES)
        errors = stderr if law.exponential else None
        return SurvivalCurve(self.name, times, left, ended, errors, quantiles, caveats, events=law.source.events)


def _quantile(law: _Law, share: float, shift: float) -> Quantile:
    if math.log(share) >= law.log_probability:
        return never(share, law.log_probability)
    part = share / math.exp(law.log_probability)
    span = -math.log1p(-part)
    stderr = math.hypot(law.time_error, shift, shift / span, law.probability_error * part / (1 - part) / span)
    trusted = reliable(law.caveats) and span >= _LATE * shift
    return Quantile(share, law.log_time + math.log(span), stderr if law.exponential else None, trusted)


def _best_mean(problem: Problem, watch: Watch) -> PassageTime:
    """Return the first reliable mean that can be had quickly, else the first of all. A sampler may take its time."""
    problem.require_finite_mean()
    # An error of ln T moves the curve by 1/e of itself at most.
    error = max(math.e * problem.sampling.error, 0 if problem.time_budget is None else _QUICK_ERROR)
    quick = replace(problem, time_budget=QUICK / 4, notes=[])
    sampled = replace(problem, sampling=replace(problem.sampling, error=error), notes=[])
    rows, errors = [], {}
    for method in (METHODS[name] for name in _SOURCES):
        try:
            row = method.run(sampled if method.samples else quick, watch)
        except (NotApplicableError, MethodError) as refusal:
            watch.check("finding the mean time")
            errors[method.name] = refusal
            continue
        if row.log_time is not None and (problem.system.target.is_extinction or isinstance(row, PassageTime)):
            rows.append(as_passage(row, certain=problem.system.target.is_extinction))
            if row.reliable:
                return rows[-1]
    if rows:
        return rows[0]
    kind = MethodError if any(isinstance(each, MethodError) for each in errors.values()) else NotApplicableError
    raise kind(f"no method gives the mean time ({'; '.join(f'{name}: {why}' for name, why in errors.items())})")
