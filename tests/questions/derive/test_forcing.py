"""`derive` for rates that change in time: the frozen theory, and the Melnikov integral against other methods."""

import json
import math

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import symsis
from symsis.errors import NotApplicableError, SymsisWarning
from symsis.readers.model_text.parser import parse_model

CHANGE = "forcing.action_change"
SEASONAL = "S + I -> 2 I @ beta*(1 + epsilon*cos(omega*t))\nI -> S @ 1"


def derive(text, values=None, **options):
    return symsis.derive(parse_model(text), values, **options)


def by_quadrature(mean, forced, low, high, period, points=40_001):
    """Integrate Hamilton's equation for x in time, and −H₁ along it by the trapezoidal rule at the best phase.

    `mean(x)` and `forced(x, t)` give the rate of each step.
    """

    def momentum(x):
        return brentq(lambda p: sum(w * math.expm1(r * p) / p for r, w in mean(x).items()), -30, -1e-300, xtol=1e-15)

    def speed(_, state):
        p = momentum(x := min(max(state[0], low + 1e-12), high - 1e-12))
        return [sum(r * w * math.exp(r * p) for r, w in mean(x).items())]

    def leg(end, sign):
        def near(_, state):
            return abs(state[0] - end) - 1e-7

        near.terminal = True
        middle = [(low + high) / 2]
        return solve_ivp(
            speed, (0, sign * 1e4), middle, "DOP853", events=near, dense_output=True, rtol=1e-10, atol=1e-13
        )

    before, after = leg(high, -1), leg(low, 1)
    t = np.linspace(before.t[-1], after.t[-1], points)
    x = np.concatenate([before.sol(t[t < 0])[0], after.sol(t[t >= 0])[0]])
    p = np.polynomial.Chebyshev.interpolate(np.vectorize(momentum), 60, (low, high))(x)
    weights = {r: np.expm1(r * p) * (t[1] - t[0]) for r in mean(high)}

    def change(phase):
        return -sum((w - mean(x)[r]) @ weights[r] for r, w in forced(x, t + phase).items())

    best = min(np.linspace(0, period, 24, endpoint=False), key=change)
    return minimize_scalar(change, bounds=(best - period / 24, best + period / 24)).fun


@pytest.fixture(scope="module")
def seasonal():
    return derive(SEASONAL, {"omega": 1})


def test_the_seasonal_sis_has_the_closed_form_of_assaf_kamenev_and_meerson(seasonal):
    beta, epsilon = sympy.symbols("beta epsilon", positive=True)
    change = -epsilon * sympy.pi / (beta * sympy.sinh(sympy.pi / (beta - 1)))
    assert seasonal.forcing == {"period": 2 * sympy.pi, "action_change": change, "when": beta > 1}
    assert json.loads(seasonal.to_json())["forcing"]["period"] == "2*pi"
    assert "sinh" in seasonal.to_text() and r"\sinh" in seasonal.to_latex()
    # The action of the periodic path, by collocation, differs at the second order in the amplitude.
    action = math.log(2) - 1 / 2 + seasonal.function(CHANGE)(beta=2, epsilon=0.01)
    assert action == pytest.approx(0.19177352, abs=0.2 * 0.01**2)


def test_the_other_results_hold_the_time_frozen(seasonal):
    assert seasonal.control.name == "beta" and any("frozen" in note for note in seasonal.notes)
    assert seasonal.function("action")(beta=4, epsilon=0.5, t=math.pi) == pytest.approx(math.log(2) - 1 / 2)


@pytest.mark.parametrize(("beta", "epsilon", "why"), [(1, 0.1, "no endemic state"), (2, 1.5, "negative at t = 2.3")])
def test_there_is_no_number_where_the_theory_does_not_hold(seasonal, beta, epsilon, why):
    with pytest.warns(SymsisWarning, match=why):
        assert math.isnan(seasonal.function(CHANGE)(beta=beta, epsilon=epsilon))


def test_t_and_pi_stay_plain_parameters_outside_waves():
    theory = derive("S + I -> 2 I @ pi\nI -> S @ t")
    assert str(theory.reproduction_number) == "pi/t" and theory.control.name == "pi"
    assert "forcing" not in theory.to_dict() and not any("frozen" in note for note in theory.notes)
    with pytest.raises(NotApplicableError, match="no change of the action"):
        theory.function(CHANGE)


def test_a_lockdown_has_no_period_and_its_time_is_no_control():
    text = "S + I -> 2 I @ if(t < 10, 3, 2)\nI -> S @ 1"
    theory = derive(text)
    assert theory.control is None and not theory.forcing and any("at t = 0" in note for note in theory.notes)
    assert theory.function("action")() == pytest.approx(math.log(3) - 2 / 3)
    assert derive(text, {"t": 20}).reproduction_number == 2


@pytest.mark.slow
def test_the_time_of_a_switch_is_a_control_only_on_request_and_then_has_no_regimes():
    text = "S + I -> 2 I @ if(mod(t, P) < 1, 3, 2)\nI -> S @ mu"
    assert derive(text).control.name == "mu"
    theory = derive(text, {"mu": 1}, control="P")
    assert not theory.regimes and any("P stands in a condition" in note for note in theory.notes)


def square(t, period, share):
    return np.where(t % period < share * period, 1 - share, -share)


def sis(x, infection=1, recovery=1):
    return {1: 2 * infection * x * (1 - x), -1: recovery * x}


def triangles(x, factor=1):
    return {1: (0.8 * factor + 4 * x) * x * (1 - x), -1: x}


def pairs(x, factor=1):
    return {1: 3 * factor * x, -1: x, -2: x * x}


SADDLE, WELL = sorted(np.roots([-4, 3.2, -0.2]))
slow = pytest.mark.slow
CASES = [
    pytest.param(
        "S + I -> 2 I @ 2*(1 + 0.1*cos(t))\nI -> S @ 1 + 0.2*sin(t + 1)",
        (sis, lambda x, t: sis(x, 1 + 0.1 * np.cos(t), 1 + 0.2 * np.sin(t + 1)), 0, 0.5, 2 * math.pi),
        1e-5,
        id="two phases",
        marks=slow,
    ),
    pytest.param(
        "S + I -> 2 I @ 2*(1 + 0.1*cos(t/2) + 0.2*sin(t))\nI -> S @ 1",
        (sis, lambda x, t: sis(x, 1 + 0.1 * np.cos(t / 2) + 0.2 * np.sin(t)), 0, 0.5, 4 * math.pi),
        1e-5,
        id="harmonics",
        marks=slow,
    ),
    pytest.param(
        "S + I -> 2 I @ 2\nI -> S @ if(mod(t, 12) < 3, 1.3, 0.9)",
        (sis, lambda x, t: sis(x, 1, 1 + 0.4 * square(t, 12, 0.25)), 0, 0.5, 12),
        1e-3,
        id="square wave",
        marks=slow,
    ),
    pytest.param(
        "S + I -> 2 I @ 0.8*(1 + 0.1*cos(t/4))\nS + 2 I -> 3 I @ 4\nI -> S @ 1",
        (triangles, lambda x, t: triangles(x, 1 + 0.1 * np.cos(t / 4)), SADDLE, WELL, 8 * math.pi),
        1e-5,
        id="saddle",
        marks=slow,
    ),
    pytest.param(
        "A -> 2 A @ 3*(1 + 0.1*cos(t))\n2 A -> 0 @ 1\nA -> 0 @ 1",
        (pairs, lambda x, t: pairs(x, 1 + 0.1 * np.cos(t)), 0, 1, 2 * math.pi),
        1e-5,
        id="steps of two",
        marks=slow,
    ),
    pytest.param(
        "S + I -> 2 I @ 2*(1 + 0.1*cos(t) + 0.3*sin(t)*I/N)\nI -> S @ 1",
        (sis, lambda x, t: sis(x, 1 + 0.1 * np.cos(t) + 0.3 * np.sin(t) * x), 0, 0.5, 2 * math.pi),
        1e-5,
        id="forcing that grows with the density",
        marks=slow,
    ),
]


@pytest.mark.parametrize(("text", "reference", "error"), CASES)
def test_the_change_is_that_of_a_quadrature_in_time(text, reference, error):
    forcing = derive(f"time: t\n{text}").forcing
    assert float(forcing["period"]) == pytest.approx(reference[-1])
    assert float(forcing["action_change"]) == pytest.approx(by_quadrature(*reference), rel=error)


@slow
def test_an_integral_evaluates_and_slow_forcing_gives_the_slope_of_the_action():
    theory = derive("S + I -> 2 I @ 2*if(mod(t, P) < P/2, 1 + e, 1 - e)\nI -> S @ 1")
    integral = theory.forcing["action_change"]
    assert integral.has(sympy.Integral)
    # In the low season the action ln β − 1 + 1/β falls by e·β·dS/dβ = e/2.
    assert theory.function(integral)(P=[100, 500], e=0.1) == pytest.approx(-0.05, rel=1e-6)
    with pytest.warns(SymsisWarning, match="too small to resolve"):
        assert math.isnan(theory.function(CHANGE)(P=0.3, e=0.1))
    with pytest.raises(NotApplicableError, match="only in doubles"):
        theory.function(CHANGE, digits=30)


@slow
@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("S + I -> 2 I @ 0.9*(1 + 0.3*cos(2*pi*t))\nI -> R @ 1\nR -> S @ 0.5", "no endemic state"),
        ("S + I -> 2 I @ 3/(1 + (2 + cos(2*pi*t))*I/N)\nI -> S @ 1", "not a sum of products"),
        ("S + I -> 2 I @ 0.9*(1 + 0.5*cos(2*pi*t))\nI -> S @ 1", "no endemic state"),
    ],
)
def test_a_change_that_is_left_out_has_its_reason(text, why):
    theory = derive(text)
    assert theory.forcing == {"period": 1} and any(why in note for note in theory.notes)


@slow
def test_several_variables_give_an_integral_that_evaluates():
    # Two stages that recover and infect alike are SIS in their sum, which has a closed form.
    season = "2*(1 + e*cos(w*t))"
    theory = derive(f"S + A -> 2 A @ {season}\nS + B -> A + B @ {season}\nA -> B @ 3\nA -> S @ 1\nB -> S @ 1")
    integral, frequencies = theory.forcing["action_change"], np.array([0.5, 2])
    assert integral.has(sympy.Integral) and len(json.loads(theory.to_json())["forcing"]["implicit"]) == 4
    assert "cos(w·(φ + t)) dt" in theory.to_text() and r"\int\limits_{-\infty}^{\infty}" in theory.to_latex()
    expected = -0.01 * np.pi * frequencies / (2 * np.sinh(np.pi * frequencies))
    assert theory.function(integral)(e=0.01, w=frequencies) == pytest.approx(expected, rel=1e-4)
    with pytest.warns(SymsisWarning, match="too small to resolve"):
        assert math.isnan(theory.function(CHANGE)(e=0.01, w=10))


@slow
def test_several_variables_with_all_values_give_a_number():
    tally = "I -> I + C @ 1 + sin(t)\nC -> 0 @ 1"  # it has no bearing on extinction
    theory = derive(f"S + I -> 2 I @ 2*(1 + 0.01*cos(t))\nI -> S @ 1\n{tally}", {"S_total": 1})
    assert float(theory.forcing["action_change"]) == pytest.approx(-0.00136014527, rel=1e-6)
