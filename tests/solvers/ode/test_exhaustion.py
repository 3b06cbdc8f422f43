"""Species that run out in a finite time, against exact solutions and a change of variable that removes the root."""

import math

import pytest
from scipy.integrate import solve_ivp

import symsis
from symsis.errors import NotApplicableError

EPIDEMIC = "S + I -> 2 I ; b*S^p*I\nI -> {} ; I/10\nS = 95\nI = 5\nb = 0.3\np = 0.5"


def infected_at(until, b, p):
    """In u = S^(1 − p) the equations are smooth up to u = 0; from then on I only decays."""

    def change(_, y):
        return [-(1 - p) * b * y[1], (b * max(y[0], 0) ** (p / (1 - p)) - 0.1) * y[1]]

    def empty(_, y):
        return y[0]

    empty.terminal = True
    course = solve_ivp(change, (0, until), [95 ** (1 - p), 5], "DOP853", events=empty, rtol=1e-12, atol=1e-13)
    assert course.status == 1
    return course.y[1, -1] * math.exp((course.t[-1] - until) / 10)


@pytest.mark.parametrize("end", ["R", "0"])
@pytest.mark.parametrize(
    "p", [pytest.param(0.1, marks=pytest.mark.slow), 0.5, pytest.param(0.9, marks=pytest.mark.slow)]
)
def test_the_epidemic_goes_on_after_the_last_susceptible(end, p):
    course = symsis.simulate(symsis.parse_model(EPIDEMIC.format(end)), {"p": p}, method="ode", until=30, points=2)
    assert course.mean["S"][-1] == 0
    assert course.mean["I"][-1] == pytest.approx(infected_at(30, 0.3, p), rel=1e-7)


@pytest.mark.parametrize("end", ["B", "0"])
def test_decay_by_a_root_ends_on_time(end):
    course = symsis.simulate(symsis.parse_model(f"A -> {end} ; 4*sqrt(A)\nA = 100"), method="ode", until=8, points=5)
    assert course.mean["A"] == pytest.approx([100, 36, 4, 0, 0], rel=1e-8, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["R", "0"])
@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
def test_sensitivities_pass_the_moment_of_running_out(end, p):
    found = symsis.sensitivity(symsis.parse_model(EPIDEMIC.format(end)), {"p": p}, of="trajectory", until=30, points=2)
    above, below = (math.log(infected_at(30, 0.3 * factor, p)) for factor in (1.0001, 0.9999))
    assert found.responses["b"].elasticity["I"][-1] == pytest.approx((above - below) / 2e-4, rel=1e-4)


@pytest.mark.slow
def test_other_questions_answer_or_refuse():
    model = symsis.parse_model(EPIDEMIC.format("R"))
    assert symsis.prevalence(model)["mf"].prevalence == 0
    assert symsis.threshold(model)["mf"].threshold == pytest.approx(0.01)
    with pytest.raises(NotApplicableError, match="no endemic state"):
        symsis.path(model)
