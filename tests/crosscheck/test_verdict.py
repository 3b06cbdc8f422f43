"""The verdict on made-up answers: each kind of fault fails it, and honest noise does not."""

import math
from dataclasses import replace

import numpy as np
import pytest

from crosscheck.answers import Answer, Outcome
from crosscheck.cases import Case
from crosscheck.problem import Problem
from crosscheck.report import report
from crosscheck.verdict import judge, judge_all

PROBLEM = Problem("", size=100, other_size=200)
DECLINED = Answer(Outcome.DECLINED, message="no")


def given(value, stderr=None, *, reliable=True, **more):
    return Answer(Outcome.ANSWERED, value=value, stderr=stderr, reliable=reliable, **more)


def verdict_on(name, answers, problem=PROBLEM, exact=None):
    """The exact ln T is 20, and has the slope 0.2."""
    references = {"exact": given(20, start={"I": 50}), "exact-resized": given(40)} if problem.finite else {}
    references |= {"exact": exact} if exact else {}
    return judge([(Case(7, k, "made", problem), references | {name: answer}) for k, answer in enumerate(answers)])


def noisy(rows, *, mean=0, spread=1, seed=0):
    return [given(20 + 0.1 * z, 0.1) for z in np.random.default_rng(seed).normal(mean, spread, rows)]


@pytest.mark.parametrize(
    ("name", "answer", "fault"),
    [
        ("ffs", given(20.3, 0.1), None),
        ("ffs", given(20.4, 0.1), "z = +4.0"),
        ("gillespie", given(19.6, 0.1), "z = -4.0"),
        ("gillespie", given(30, 0.1, reliable=False), None),
        ("gillespie", DECLINED, None),
        ("gillespie", given(20, 0.0), "standard error"),
        ("gillespie", given(20, math.inf), "standard error"),
        ("gillespie", given(math.nan, 0.1, reliable=False), "nan"),
        ("gillespie", given(20, 0.1, start={"I": 1}), "starts from"),
        ("wkb", given(20.69), None),
        ("wkb", given(19.3), "factor of two"),
        ("wkb", Answer(Outcome.CRASHED, message="KeyError"), "KeyError"),
        ("wkb", Answer(Outcome.OVERRAN), "overran"),
        ("action", given(500, action=0.21), None),
        ("action", given(20, action=0.23), "slope 0.2 "),
        ("action", given(20, action=0.17), "slope 0.2 "),
        ("exact", DECLINED, "no exact answer"),
    ],
)
def test_one_row(name, answer, fault):
    failures = verdict_on(name, [answer]).failures
    assert [fault in failure.message for failure in failures] == ([True] if fault else [])


@pytest.mark.parametrize("name", ["exact", "action", "wkb", "ffs", "gillespie"])
def test_any_number_for_an_infinite_mean_fails(name):
    endless = replace(PROBLEM, finite=False)
    assert not verdict_on(name, [DECLINED], endless).failures
    (failure,) = verdict_on(name, [given(5, 0.1, action=0.1, reliable=False)], endless).failures
    assert "infinite" in failure.message


def test_a_case_without_an_exact_answer_does_not_pass():
    assert [failure.method for failure in verdict_on("ffs", [given(1, 0.1)], exact=DECLINED).failures] == ["exact"]


@pytest.mark.parametrize("seed", range(10))
def test_honest_errors_pass(seed):
    verdict = verdict_on("ffs", noisy(500, seed=seed))
    assert not verdict.failures
    assert verdict.tallies["ffs"].spread == pytest.approx(1, abs=0.12)


def test_the_bound_on_z_allows_for_the_number_of_rows():
    assert not verdict_on("ffs", [given(20.4, 0.1), *noisy(499)]).failures
    assert [failure.case.number for failure in verdict_on("ffs", [given(20.5, 0.1), *noisy(499)]).failures] == [0]


@pytest.mark.parametrize(("noise", "fault"), [({"mean": 0.6}, "the mean of z"), ({"spread": 1.5}, "root mean square")])
def test_faults_that_no_single_row_shows(noise, fault):
    assert any(fault in failure.message for failure in verdict_on("ffs", noisy(500, **noise)).failures)


@pytest.mark.parametrize("miss", [DECLINED, given(20, 0.1, reliable=False)])
def test_ffs_must_be_reliable_on_95_percent(miss):
    assert not verdict_on("ffs", [*noisy(95), *[miss] * 5]).failures
    (failure,) = verdict_on("ffs", [*noisy(94), *[miss] * 6]).failures
    assert "94 of 100" in failure.message


def test_a_failing_case_is_printed_with_its_command():
    text = report(verdict_on("ffs", [given(20, 0.1), given(23, 0.1)]), "--error 0.1")
    assert 'make crosscheck ARGS="--seed 7 --cases 1 --method ffs --error 0.1"' in text
    assert "--cases 0" not in text
    assert "Passed" not in text


@pytest.mark.parametrize(
    ("changed", "failing"),
    [
        ({}, []),
        ({"log_probability": -24.0}, ["Targets that may be missed: ln P"]),
        ({"log_probability": None}, ["Targets: ln T", "Targets that may be missed: ln P"]),
        ({"value": -math.inf}, ["Targets: ln T"]),
    ],
)
def test_the_chance_of_a_target_is_judged_too(changed, failing):
    exact = Answer(Outcome.ANSWERED, value=20.0, reliable=True, log_probability=-25.0)
    sampled = replace(exact, **{"stderr": 0.1, "log_probability": -25.1, "log_probability_stderr": 0.1} | changed)
    verdicts = judge_all([(Case(1, 500, "", replace(PROBLEM, target="I = 0")), {"exact": exact, "ffs": sampled})])
    assert [title for title, verdict in verdicts.items() if verdict.failures] == failing


@pytest.mark.parametrize(("share", "fails"), [(0.68, False), (0.5, True)])
def test_the_phase_of_the_end_is_judged_too(share, fails):
    sampled = given(20.0, 0.1, phases=[1 - share, share], phases_stderr=[0.02, 0.02])
    answers = {"exact": given(20.0, phases=[0.3, 0.7]), "ffs": sampled}
    times, phases = judge_all([(Case(1, 800, "", replace(PROBLEM, periodic=True)), answers)]).values()
    assert (bool(times.failures), bool(phases.failures)) == (False, fails)
