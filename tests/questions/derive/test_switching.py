"""`derive` for models with no absorbing state: switching, equal stability and the first fade-out."""

import math
import pickle
from functools import cache

import mpmath
import pytest
import sympy

import symsis
from symsis.errors import NotApplicableError, SymsisWarning
from symsis.questions.derive import functions

SCHLOEGL = symsis.parse_model("2 X -> 3 X @ 6\n3 X -> 2 X @ 1\n0 -> X @ a\nX -> 0 @ 11")
IMPORTED = symsis.parse_model("I + S -> 2 I @ beta\nS + 2 I -> 3 I @ c*beta\nS -> I ; S/(2*N)\nI -> S @ 1")


@cache
def schloegl():
    return symsis.derive(SCHLOEGL, time_limit=600)


def exact_prefactor(model, values, target, start, action):
    (row,) = symsis.passage(model, values, target=target, start=start, method="exact").rows
    return math.exp(row.log_time - values["N"] * action)


@pytest.mark.parametrize(("way", "start", "target"), [("up", 1, "X >= 3*N"), ("down", 3, "X <= N")])
@pytest.mark.slow
def test_actions_and_prefactors_both_ways_match_exact_times(way, start, target):
    theory, size = schloegl(), 100_000
    (found,) = theory.switching
    action, prefactor = (theory.function(getattr(found, f"{what}_{way}"))(a=6) for what in ("action", "prefactor"))
    assert prefactor == pytest.approx(
        exact_prefactor(SCHLOEGL, {"a": 6, "N": size}, target, {"X": start * size}, action), rel=2e-3
    )
    assert [theory.function(f"{what}_{way}")(a=6) for what in ("action", "prefactor")] == pytest.approx(
        [action, prefactor]
    )


def test_at_equal_stability_the_momentum_integrates_to_zero():
    theory = schloegl()
    a = float(theory.switching[0].equal_stability)
    low, _, high = sorted(mpmath.polyroots([1, -6, 11, -a]))
    assert abs(mpmath.quad(lambda x: mpmath.log((11 * x + x**3) / (a + 6 * x**2)), [low, high])) < 1e-13
    assert theory.function("equal_stability")() == pytest.approx(a, rel=1e-14)


def test_a_model_with_no_absorbing_state_gets_every_format():
    theory = schloegl()
    assert [regime.kind for regime in theory.regimes] == ["monostable", "bistable", "monostable"]
    assert [point.name for point in theory.fixed_points] == ["A", "B", "E"]
    assert theory.to_dict()["switching"][0]["states"] == ["x_E", "x_B", "x_A"]
    assert "equally stable" in theory.to_text() and r"\mathcal{S}_\uparrow" in theory.to_latex()
    assert "xtinction" not in theory.to_text()
    with pytest.warns(SymsisWarning, match="two stable states"):
        assert math.isnan(theory.function("action_up")(a=7))
    with pytest.raises(NotApplicableError, match="action_up"):
        theory.function("action")


@pytest.mark.slow
def test_the_figure_has_branches_the_potential_and_both_actions():
    assert len(schloegl().plot().axes) == 3


@pytest.mark.slow
def test_a_symmetry_fixes_the_point_of_equal_stability():
    voters = symsis.parse_model("A + 2 B -> 3 B @ r\n2 A + B -> 3 A @ 1\nA -> B @ r/20\nB -> A @ 1/20")
    assert symsis.derive(voters, time_limit=600).switching[0].equal_stability == sympy.S.One


@pytest.mark.parametrize(
    ("values", "way", "target", "start"),
    [
        ({"beta": 2, "c": 0}, "", "I = 0", "50%"),
        pytest.param({"beta": 0.75, "c": 4}, "_up", "I >= 0.6*N", 0, marks=pytest.mark.slow),
    ],
)
def test_imports_change_the_prefactor_by_a_power_of_n(values, way, target, start):
    theory, size = symsis.derive(IMPORTED, values, time_limit=600), 50_000
    formula = theory.switching[0].prefactor_up if way else theory.regimes[0].prefactor
    exact = exact_prefactor(IMPORTED, values | {"N": size}, target, {"I": start}, theory.function(f"action{way}")())
    assert theory.function(formula)(N=size) == pytest.approx(exact, rel=2e-3)
    assert theory.function(f"prefactor{way}")(N=size) == pytest.approx(exact, rel=2e-3)


def test_a_function_is_compiled_once(monkeypatch):
    theory, calls, compiled = schloegl(), [], functions.compiled
    monkeypatch.setattr(functions, "compiled", lambda *given, **more: calls.append(1) or compiled(*given, **more))
    formula = theory.switching[0].high * SCHLOEGL.symbol("a")
    values = [theory.function(formula)(a=a) for a in (1, 2)]
    assert len(calls) == 1 and values[1] == pytest.approx(12 + 4 * math.sqrt(3) / 9)
    assert pickle.loads(pickle.dumps(theory.function(formula)))(a=2) == values[1]
