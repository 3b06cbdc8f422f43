"""The response of the action to periodic rates, against closed forms and the quadrature of one variable."""

import numpy as np
import pytest
from scipy.special import i0

import symsis
from symsis.errors import NotApplicableError
from symsis.questions.setup import set_up
from symsis.solvers.response.fourier import Signals
from symsis.solvers.response.weak_forcing import weak_forcing
from symsis.watch import Watch

slow = pytest.mark.slow


def response_of(text):
    system = set_up(symsis.parse_model(text), {"N": 100}, timed=True).system
    return weak_forcing(system, Watch(None), tolerance=1e-7).response


def test_a_transform_needs_no_finer_mesh_at_a_high_frequency():
    signals = Signals(np.array([0, 0.2, 0.4, 1]), lambda t: np.stack([np.exp(-t), t > 0.4], axis=1))
    turns = 3j * (orders := np.array([1, 10, 1000]))
    expected = [np.expm1(turns - 1) / (turns - 1), (np.exp(turns) - np.exp(0.4 * turns)) / turns]
    assert signals.transform(3, orders) == pytest.approx(np.transpose(expected), abs=1e-10)


def test_a_cosine_gives_the_closed_form_and_a_bessel_function():
    response = response_of("S + I -> 2 I @ 2*(1 + 0.01*cos(t))\nI -> S @ 1")
    change = 0.01 * np.pi / (2 * np.sinh(np.pi))
    assert response.least == pytest.approx(-change, rel=1e-6)
    assert response.curvature == pytest.approx(change, rel=1e-6)
    assert response.weights(3000)[1] == pytest.approx(np.log(i0(3000 * change)), rel=1e-6)


@slow
@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("S + I -> 2 I @ 2*(1 + 0.1*cos(t))\nI -> S @ 1 + 0.2*cos(2*t)", 1e-5),
        ("S + I -> 2 I @ 2\nI -> S @ if(mod(t, 12) < 3, 1.3, 0.9)", 1e-5),
        ("S + I -> 2 I @ 2\nI -> S @ if(mod(t, 500) < 250, 1.1, 0.9)", 1e-5),
        ("S + I -> 2 I @ 0.8*(1 + 0.1*cos(t/4))\nS + 2 I -> 3 I @ 4\nI -> S @ 1", 1e-5),
        ("A -> 2 A @ 3*(1 + 0.1*cos(t))\n2 A -> 0 @ 1", 1e-3),
    ],
    ids=["harmonics in two rates", "school terms", "slow terms", "saddle", "deaths in pairs"],
)
def test_one_variable_agrees_with_the_integral_over_the_density(text, error):
    expected = symsis.derive(symsis.parse_model(text)).forcing["action_change"]
    assert response_of(text).least == pytest.approx(float(expected), rel=error)


@slow
def test_slow_forcing_of_several_variables_gives_the_slope_of_the_action():
    text = "S + I -> 2 I @ {}\nI -> R @ 1\nR -> S @ 0.5"
    low, high = (symsis.path(symsis.parse_model(text.format(beta))).action for beta in (3.96, 4.04))
    response = response_of(text.format("4*(1 + 0.01*cos(t/500))"))
    assert response.least == pytest.approx((low - high) / 2, rel=1e-3)


def test_rates_that_do_not_split_are_refused():
    with pytest.raises(NotApplicableError, match="not a sum of products"):
        response_of("S + I -> 2 I @ 3/(1 + (2 + cos(t))*I/N)\nI -> S @ 1")
