"""The formulas for the time of one variable, against the exact mean time and the numerical WKB prefactor."""

import math

import numpy as np
import pytest
import sympy

import symsis
from symsis.model.symbols import exact
from symsis.theory.one_variable.barrier import barrier

PAIRS = "A -> 2 A @ b\nA -> 0 @ 1\n2 A -> 0 @ 1"
LITTERS = "A -> 5 A @ b\nA -> 0 @ 1\n2 A -> A @ 1"
SATURATING = "S + I -> 2 I ; b*S*I/(N + 3*I)\nI -> S @ 2"


def exact_log_time(model, values, size, density):
    start = {model.extinct[0]: 2 * round(size * density / 2)}
    return symsis.extinction(model, {**values, "N": size, **start}, method="exact")["exact"].log_time


@pytest.mark.parametrize(
    ("text", "b", "closed"),
    [
        (PAIRS, 2.5, True),
        (LITTERS, 0.6, True),
        ("A -> 3 A @ b\n2 A -> 0 @ 1", 0.8, True),
        ("3 A -> 5 A @ b\n2 A -> 0 @ 1\n4 A -> 2 A @ 1", 2.5, True),
        ("A -> 2 A @ b\n3 A -> 0 @ 1", 1, False),
        ("2 A -> 4 A @ b\nA -> 0 @ 1\n3 A -> 2 A @ 1", 1.3, False),
    ],
)
@pytest.mark.slow
def test_with_the_prefactor_for_larger_steps_the_error_falls_as_one_over_n(text, b, closed):
    model = symsis.parse_model(text)
    theory = symsis.derive(model, time_limit=600)
    regime = theory.regimes[-1]
    assert regime.prefactor.has(sympy.Integral) != closed
    action, well = theory.function(regime.action)(b=b), theory.function("x_A")(b=b)
    sizes = [1000, 2000]
    logs = np.log(theory.function(regime.prefactor)(b=b, N=sizes))
    assert logs[0] == pytest.approx(barrier(model, {"b": exact(b)}).limit_prefactor(1000), abs=1e-9)
    errors = [n * action + log - exact_log_time(model, {"b": b}, n, well) for n, log in zip(sizes, logs, strict=True)]
    assert errors[0] / errors[1] == pytest.approx(2, abs=0.15)


def test_annihilation_has_its_known_prefactor():
    (regime,) = symsis.derive(symsis.parse_model("A -> 2 A @ 1\n2 A -> 0 @ 1/2")).regimes
    assert str(regime.prefactor) == "2*sqrt(pi)/sqrt(N)"


def test_sis_has_its_known_times_at_and_below_the_threshold():
    theory = symsis.derive("sis", {"mu": 1})
    assert theory.function("critical_time")(N=100) == pytest.approx((math.pi / 2) ** 1.5 * 10)
    below = (math.log(1e4) + 2 * math.log(0.2) + np.euler_gamma) / 0.2
    assert theory.function("subcritical_time")(beta=0.8, N=1e4, x_0=1) == pytest.approx(below)


@pytest.mark.parametrize(("text", "threshold"), [(PAIRS, 1), (LITTERS, 0.25), (SATURATING, 2)])
def test_the_times_at_and_below_the_threshold_are_the_limits_of_the_exact_ones(text, threshold):
    model = symsis.parse_model(text)
    theory = symsis.derive(model, time_limit=600)
    # At the threshold the next term grows only as ln N, and so nearly drops out of a difference.
    sizes = [10_000, 40_000]
    times = [math.exp(exact_log_time(model, {"b": threshold}, n, 0.5)) for n in sizes]
    assert np.diff(theory.function("critical_time")(N=sizes)) == pytest.approx(np.diff(times), rel=0.015)
    values = {"b": 0.5 * threshold}
    below = theory.function("subcritical_time")(values, N=40_000, x_0=0.5)
    assert below == pytest.approx(math.exp(exact_log_time(model, values, 40_000, 0.5)), rel=5e-4)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("subcritical_time", {"beta": 1.5, "c": 0.1, "x_0": 1}, "does not fall"),
        ("subcritical_time", {"beta": 0.9, "c": 3, "x_0": 1}, "does not fall"),
        ("subcritical_time", {"beta": 0.5, "c": 0.1, "x_0": 1.01}, "start"),
        ("critical_time", {"c": 3}, "does not fall"),
    ],
)
def test_the_laws_give_no_number_where_they_do_not_hold(triangles, name, values, reason):
    with pytest.warns(symsis.SymsisWarning, match=reason):
        assert np.isnan(triangles.function(name)(values, N=1000))


@pytest.fixture(scope="module")
def triangles():
    return symsis.derive(symsis.parse_model("S + I -> 2 I @ beta\nS + 2 I -> 3 I @ c\nI -> S @ 1"), time_limit=600)
