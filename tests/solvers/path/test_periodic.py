"""The optimal path under periodic rates, against limits in which the action is known."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symsis
from symsis.questions.setup import set_up
from symsis.solvers.path.periodic.forcing import SlowPathError
from symsis.solvers.path.periodic.mean_time import PeriodicTime
from symsis.solvers.path.periodic.optimal import periodic_path
from symsis.watch import Watch

SIS = "S + I -> 2 I @ beta*(1 + epsilon*cos(omega*t))\nI -> S @ 1"


def found(text, budget=None, **values):
    return periodic_path(
        set_up(symsis.parse_model(text), values | {"N": 1000}, timed=True).system, Watch(), None, budget
    )


def unforced(beta):
    return math.log(beta) - 1 + 1 / beta


@pytest.mark.parametrize(
    ("beta", "omega", "action", "log_prefactor"), [(2, 1, 0.14591335, 1.101759), (1.8, 0.7, 0.09376150, 1.557531)]
)
def test_action_and_prefactor_of_another_solver(beta, omega, action, log_prefactor):
    path = found(SIS, beta=beta, epsilon=0.3, omega=omega)
    assert path.action == pytest.approx(action, abs=1e-8)
    assert PeriodicTime(path, 1e4).log_time - 1e4 * path.action == pytest.approx(log_prefactor, abs=1e-3)


def test_weak_forcing_lowers_the_action_by_melnikovs_integral():
    path, change = found(SIS, beta=2, epsilon=1e-4, omega=1), 1e-4 * math.pi / (2 * math.sinh(math.pi))
    assert unforced(2) - path.action == pytest.approx(change, rel=1e-3)
    for size, doubtful in (1e3, True), (1e7, False):
        time = PeriodicTime(path, size)
        assert time.concentration(path.minima[0].fluxes[0]) == pytest.approx(size * change, rel=0.01)
        assert [caveat.code for caveat in time.caveats() if caveat.serious] == ["weak-forcing"] * doubtful


@pytest.mark.slow
def test_slow_seasons_give_the_action_of_the_worst():
    terms = found("time: t\nS + I -> 2 I @ if(mod(t, 100) < 60, 2.5, 1.6)\nI -> S @ 1")
    assert terms.action == pytest.approx(unforced(1.6), rel=1e-4)
    assert 60 < terms.course.time_at(0.5)[0] % 100 < 100
    assert "weak-forcing" in [caveat.code for caveat in PeriodicTime(terms, 300).caveats() if caveat.serious]


@pytest.mark.slow
def test_a_deep_trough_is_a_branching_process():
    """The action is then −p·x at any time in the trough, where Kendall's formula gives the chance of survival."""
    path = found(SIS, beta=2, epsilon=1, omega=0.08)
    period, options = 2 * math.pi / 0.08, {"rtol": 1e-11, "atol": 1e-11, "method": "DOP853"}

    def births(t):
        return 2 * (1 + math.cos(0.08 * t))

    log_x = solve_ivp(lambda t, y: births(t) * (1 - np.exp(y)) - 1, (0, period / 2), [-0.3], **options).y[0, -1]
    sums = solve_ivp(lambda t, y: [1 - births(t), math.exp(y[0])], (period / 2, period), [0, 0], **options).y[:, -1]
    assert path.action == pytest.approx(math.exp(log_x) / (1 + sums[1]), rel=1e-4)


@pytest.mark.slow
def test_a_very_short_stage_changes_nothing():
    path = found("S + I -> E + I @ 2*(1 + 0.3*cos(t))\nE -> I @ 1000\nI -> S @ 1")
    assert path.action == pytest.approx(0.14591335, rel=1e-3)
    assert PeriodicTime(path, 1e3).log_time - 1e3 * path.action == pytest.approx(1.101759, abs=0.01)


@pytest.mark.slow
def test_two_troughs_in_a_period_both_count():
    one = PeriodicTime(found(SIS, beta=2, epsilon=0.3, omega=1), 500)
    two = PeriodicTime(found("S + I -> 2 I @ 2*(1 + 0.3*cos(t) + 1e-6*sin(t/2))\nI -> S @ 1"), 500)
    assert two.log_time == pytest.approx(one.log_time, abs=2e-3)
    assert [caveat.code for caveat in two.caveats()] == ["several-paths"]


@pytest.mark.slow
def test_the_path_leaves_an_orbit_of_twice_the_period():
    path = found("0 -> S @ 0.03\nS -> 0 @ 0.03\nS + I -> 2 I @ 3.1*(1 + cos(pi*t/7)/2)\nI -> 0 @ 1.03")

    def growth(t, logs):
        (s, i), beta = np.exp(logs), 3.1 * (1 + math.cos(math.pi * t / 7) / 2)
        return [0.03 / s - 0.03 - beta * i, beta * s - 1.03]

    times = path.times[0] + np.arange(42)
    years = solve_ivp(growth, times[[0, -1]], np.log(path.x[0]), t_eval=times, rtol=1e-9, atol=1e-9).y[1].reshape(3, 14)
    assert years[2] == pytest.approx(years[0], abs=0.01)
    assert np.abs(years[1] - years[0]).max() > 0.5
    assert path.course.start.period == pytest.approx(28)


def test_a_budget_is_kept_even_if_the_path_is_known():
    found(SIS, beta=2, epsilon=0.3, omega=1)
    for epsilon in 0.3, 0.31:
        with pytest.raises(SlowPathError, match="--method"):
            found(SIS, 0.01, beta=2, epsilon=epsilon, omega=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("S + I -> 2 I @ 0.9*(1 + cos(t)/2)\nI -> S @ 1", "does not grow", marks=pytest.mark.slow),
        ("time: t\nS + I -> 2 I @ 2 + exp(-t)\nI -> S @ 1", "do not repeat"),
        pytest.param("A -> 2 A @ 1 + cos(t)/2\n2 A -> 0 @ 1", "only in pairs", marks=pytest.mark.slow),
    ],
)
def test_a_refusal_says_why(text, cause):
    with pytest.raises(symsis.NotApplicableError, match=cause):
        found(text)
