"""Whether each reliable row keeps the promise of its method, beyond what chance explains."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from scipy.stats import chi2, norm

from crosscheck.answers import Answer, Outcome
from crosscheck.campaign import Answers
from crosscheck.cases import Case
from crosscheck.methods import METHODS, Claim
from crosscheck.problem import Problem

FALSE_ALARM = 1e-3
"""The chance that honest, normally distributed errors fail any one of the statistical tests."""
FFS_RELIABLE = 0.95
"""The least share of the cases with a finite mean on which `ffs` must be reliable."""
SPREAD = 1.2
BIAS = 0.25
"""The root mean square and the mean of z that a sampler may have in the long run."""
PREFACTOR_POWER = 1.5
PREFACTOR_REST = 1.0
"""Between two sizes the prefactor of T may change as this power of N, and by e to the power of the rest."""
_CERTAIN = 1e-3
"""A target that is missed with less than this chance counts as certain."""
_NONE = Answer(Outcome.DECLINED)


@dataclass(frozen=True)
class Finding:
    """Something to say about a method: on one case, or on all."""

    method: str
    message: str
    case: Case | None = None


@dataclass
class Tally:
    """How one method did."""

    outcomes: Counter[Outcome] = field(default_factory=Counter)
    reliable: int = 0
    seconds: float = 0.0
    misfits: list[tuple[Case, float]] = field(default_factory=list)
    """Of the rows that were compared: z if they are sampled, else the difference over what their claim allows."""

    @property
    def mean(self) -> float:
        return statistics.fmean(misfit for _, misfit in self.misfits)

    @property
    def spread(self) -> float:
        """The root mean square."""
        return math.sqrt(statistics.fmean(misfit**2 for _, misfit in self.misfits))


@dataclass
class Verdict:
    tallies: dict[str, Tally] = field(default_factory=dict)
    failures: list[Finding] = field(default_factory=list)
    ffs_misses: list[Finding] = field(default_factory=list)
    """The cases with a finite mean on which `ffs` declined, failed, or did not call itself reliable."""
    ffs_cases: int = 0
    z_bound: float = math.inf
    """The |z| that chance does not explain in any one of so many sampled rows."""


def judge(campaign: Sequence[tuple[Case, Answers]]) -> Verdict:
    """Hold each answer against the exact one of its case, and then the samplers' errors against chance."""
    verdict = Verdict()
    for case, answers in campaign:
        for name, answer in answers.items():
            tally = verdict.tallies.setdefault(name, Tally())
            tally.outcomes[answer.outcome] += 1
            tally.reliable += answer.reliable
            tally.seconds += answer.seconds
            if fault := _fault(case.problem, name, answers):
                verdict.failures.append(Finding(name, fault, case))
            elif _comparable(name, answer) and (misfit := _misfit(case.problem, name, answers)) is not None:
                tally.misfits.append((case, misfit))
        if (
            case.problem.finite
            and case.problem.periodic is not False
            and not _is_trivial(answers)
            and (ffs := answers.get("ffs"))
        ):
            verdict.ffs_cases += 1
            if not ffs.reliable:
                why = ", ".join(ffs.caveats) if ffs.outcome is Outcome.ANSWERED else ffs.message.strip().split("\n")[-1]
                verdict.ffs_misses.append(Finding("ffs", f"not reliable: {why}", case))

    sampled = [name for name in verdict.tallies if METHODS[name].claim is Claim.STANDARD_ERROR]
    if rows := sum(len(verdict.tallies[name].misfits) for name in sampled):
        verdict.z_bound = norm.isf(FALSE_ALARM / 2 / rows)
    by_case = {(case.seed, case.number): answers for case, answers in campaign}
    for name, tally in verdict.tallies.items():
        for case, misfit in tally.misfits:
            if abs(misfit) > (verdict.z_bound if name in sampled else 1):
                message = _wrong(case.problem, name, by_case[case.seed, case.number], misfit)
                verdict.failures.append(Finding(name, message, case))
        if name in sampled and len(tally.misfits) > 1:
            verdict.failures += [Finding(name, message) for message in _beyond_chance(tally)]
    if (reliable := verdict.ffs_cases - len(verdict.ffs_misses)) < FFS_RELIABLE * verdict.ffs_cases:
        message = f"reliable on {reliable} of {verdict.ffs_cases} finite means, which is under {FFS_RELIABLE:.0%}"
        verdict.failures.append(Finding("ffs", message))
    return verdict


def judge_all(campaign: Sequence[tuple[Case, Answers]]) -> dict[str, Verdict]:
    """Judge apart, under these titles, extinction, other targets, their chances, and rates that change in time."""
    timed = [(case, answers) for case, answers in campaign if case.problem.periodic is not None]
    phased = [(case, _likeliest_phase(answers)) for case, answers in timed if answers.get("exact", _NONE).phases]
    chances = [(case, _chances(answers)) for case, answers in campaign if _has_chances(answers)]
    campaign = [(case, answers) for case, answers in campaign if case.problem.periodic is None]
    aimed = [(case, answers) for case, answers in campaign if case.problem.target]
    parts = {
        "Extinction: ln T": [(case, answers) for case, answers in campaign if not case.problem.target],
        "Targets: ln T": aimed,
        "Targets that may be missed: ln P": chances,
        "Rates that change in time: ln T": timed,
        "Periodic rates: the share of the runs that end in the likeliest part of the period": phased,
    }
    return {title: judge(part) for title, part in parts.items() if part}


def _is_trivial(answers: Answers) -> bool:
    """Whether the master equation finds that the target holds at the start, or is out of reach."""
    exact = answers.get("exact")
    return exact is not None and (exact.outcome is Outcome.UNREACHABLE or exact.value == -math.inf)


def _has_chances(answers: Answers) -> bool:
    """Whether any method finds the probability to be clearly below 1. Else there is nothing to compare."""
    return any((answer.log_probability or 0) < -_CERTAIN for answer in answers.values())


def _chances(answers: Answers) -> Answers:
    """The answers with ln P in the place of ln T. A sampler that gives no error claims to be nearly exact."""
    return {
        name: replace(
            answer,
            value=answer.log_probability,
            stderr=answer.stderr and (answer.log_probability_stderr or _CERTAIN),
            seconds=0,
        )
        for name, answer in answers.items()
        if answer.outcome is Outcome.ANSWERED and name not in ("action", "exact-resized")
    }


def _likeliest_phase(answers: Answers) -> Answers:
    """The answers that give phases, with one share in the place of ln T: that which is largest in the exact answer."""
    exact = answers["exact"].phases or []
    k = exact.index(max(exact))
    return {
        name: replace(
            answer, value=answer.phases[k], stderr=answer.phases_stderr[k] if answer.phases_stderr else None, seconds=0
        )
        for name, answer in answers.items()
        if answer.phases and name != "exact-resized"
    }


def _fault(problem: Problem, name: str, answers: Answers) -> str | None:
    """What is wrong with an answer, whatever its value."""
    answer, method = answers[name], METHODS[name]
    if answer.outcome in (Outcome.CRASHED, Outcome.OVERRAN):
        return f"{answer.outcome}: {answer.message.strip()}"
    if problem.target and _is_trivial(answers) and name != "exact-resized":
        exact = answers["exact"]
        agrees = (answer.outcome, answer.value) == (exact.outcome, exact.value) or not answer.reliable
        return None if agrees else f"gives {answer.value}, but the exact answer is {exact.message or 'the time 0'}"
    if answer.outcome is Outcome.UNREACHABLE or answer.value == -math.inf:
        settled = name == "exact-resized" or not answers.get("exact", answer).reliable
        return None if settled else f"{answer.message or 'gives the time 0'}, but there is an exact answer"
    if method.claim is Claim.EXACT and problem.finite and not answer.reliable:
        return f"there is no exact answer to compare with: {answer.message or ', '.join(answer.caveats)}"
    if answer.outcome is Outcome.DECLINED:
        return None
    number = answer.action if method.claim is Claim.SLOPE else answer.value
    if not problem.finite:
        return f"gives {number} where the mean time is infinite"
    if number is None or not math.isfinite(number):
        return f"gives {number} for an answer"
    if method.claim is Claim.STANDARD_ERROR and answer.reliable and not 0 < (answer.stderr or 0) < math.inf:
        return f"calls itself reliable with the standard error {answer.stderr}"
    if problem.target and method.claim is not Claim.SLOPE and not -math.inf < _log_chance(answer) <= 1e-9:
        return f"gives {answer.log_probability} for ln P"
    for reference in (answers[other] for other in method.references[:1] if other in answers):
        if answer.start and reference.start and answer.start != reference.start:
            return f"starts from {answer.start}, but the exact answer from {reference.start}"
    return None


def _comparable(method: str, answer: Answer) -> bool:
    """A prevalence that names several long-lived states is that of one, while `distribution` gives the longest."""
    return answer.reliable and not (method == "prevalence" and "metastable-states" in answer.caveats)


def _misfit(problem: Problem, name: str, answers: Answers) -> float | None:
    """The distance from the exact answer, in units of what the method claims. None if there is nothing to compare."""
    answer, method = answers[name], METHODS[name]
    exact = [_value(answers.get(reference)) for reference in method.references]
    if not exact or not all(map(math.isfinite, exact)):
        return None
    if method.claim is Claim.SLOPE:
        assert problem.size and problem.other_size and answer.action is not None
        # A route through the slow variable has its time scale for a prefactor, and takes over only as N grows.
        allowed = PREFACTOR_POWER * math.log(2) + PREFACTOR_REST + math.log(problem.separation)
        return (answer.action - _slope(problem, answers)) * abs(problem.other_size - problem.size) / allowed
    return (_value(answer) - exact[0]) / (answer.stderr or math.log(2))


def _slope(problem: Problem, answers: Answers) -> float:
    """The exact slope in N of ln(T/P), which the action of the way to the target stands for."""
    assert problem.size and problem.other_size
    here, there = (
        _value(answers[name]) - (answers[name].log_probability or 0) for name in METHODS["action"].references
    )
    return (there - here) / (problem.other_size - problem.size)


def _log_chance(answer: Answer) -> float:
    return math.nan if answer.log_probability is None else answer.log_probability


def _value(answer: Answer | None) -> float:
    return answer.value if answer and answer.reliable and answer.value is not None else math.nan


def _wrong(problem: Problem, name: str, answers: Answers, misfit: float) -> str:
    answer, method = answers[name], METHODS[name]
    exact = [_value(answers[reference]) for reference in method.references]
    if method.claim is Claim.SLOPE:
        sizes = f"between N = {problem.size} and {problem.other_size}"
        return f"{answer.action:.4g}, but the exact answers have the slope {_slope(problem, answers):.4g} {sizes}"
    if method.claim is Claim.FACTOR_OF_TWO:
        return f"{answer.value:.3f} for an exact {exact[0]:.3f}, which is beyond a factor of two"
    return f"{answer.value:.5g} ± {answer.stderr:.2g} for an exact {exact[0]:.5g}: z = {misfit:+.1f}"


def _beyond_chance(tally: Tally) -> list[str]:
    """Faults that no single row shows: error bars that are too small throughout, or a common bias."""
    rows, faults = len(tally.misfits), []
    if tally.spread > (most := SPREAD * math.sqrt(chi2.isf(FALSE_ALARM, rows) / rows)):
        faults.append(f"the root mean square of z is {tally.spread:.2f} over {rows} rows; {most:.2f} is allowed")
    if abs(tally.mean) > (most := BIAS + norm.isf(FALSE_ALARM / 2) / math.sqrt(rows)):
        faults.append(f"the mean of z is {tally.mean:+.2f} over {rows} rows; ±{most:.2f} is allowed")
    return faults
