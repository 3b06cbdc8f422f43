"""`verify` for a target, and for the derived formulas of models with no absorbing state."""

from dataclasses import replace

import pytest

import symsis
from symsis.errors import InputError
from symsis.questions.verify import question

SCHLOEGL = symsis.parse_model("2 X -> 3 X @ 6\n3 X -> 2 X @ 1\n0 -> X @ a\nX -> 0 @ 11")
IMPORTED = symsis.parse_model("S + I -> 2 I @ beta\nS -> I ; 0.02*S/N\nI -> S @ 1")
TOGGLE = symsis.parse_model("0 -> U ; N*3/(1 + (V/N)^2)\n0 -> V ; N*3/(1 + (U/N)^2)\nU -> 0 @ 1\nV -> 0 @ 1")


def verdicts(*arguments, **options):
    return [row.holds for row in symsis.verify(*arguments, **options).rows]


def test_claims_about_a_switch():
    claims = {
        "action = 0.00573042085": True,
        "action = 0.005731": False,
        "prefactor = 4*sqrt(6)*pi/9": True,
        "prefactor = 2*sqrt(6)*pi/9": False,
        "prefactor = 4*sqrt(6)*pi/9/N^0.01": False,
    }
    assert verdicts(SCHLOEGL, {"a": 6}, claim=list(claims), target="X <= N") == list(claims.values())


@pytest.mark.slow
def test_the_start_chooses_the_way():
    options = {"claim": "action = 0.0134602959", "target": "X >= 3*N", "start": {"X": 2000}}
    assert verdicts(SCHLOEGL, {"a": 6, "N": 2000}, **options) == [True]


@pytest.mark.slow
def test_with_two_ends_the_action_is_that_of_the_target():
    claims = ["action = 0.1*log(0.1*beta) - 0.1 + 1/beta", "action = log(beta) - 1 + 1/beta"]
    assert verdicts("sis", {"mu": 1, "beta": 1.5}, claim=claims, target="I >= 0.9*N") == [True, False]


def test_the_prefactor_of_extinction_fails_for_a_fade_out():
    (row,) = symsis.verify(IMPORTED, {"beta": 2}, claim="prefactor = sqrt(2*pi/N)*2", target="I = 0").rows
    assert row.holds is False and "too low by 0.01" in row.remark


def test_a_start_or_a_leading_term_out_of_place():
    with pytest.raises(InputError, match="without a target"):
        symsis.verify("sis", start={"I": "10%"})
    with pytest.raises(InputError, match="leading term"):
        symsis.verify("sis", claim="action ~ beta", target="I >= N/2")


@pytest.mark.slow
def test_an_action_of_several_variables():
    options = {"target": "V - U >= 2*N", "start": {"U": 5236, "V": 764}}
    assert verdicts(TOGGLE, {"N": 2000}, claim=["action = 0.09118196", "action = 0.0913"], **options) == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("model", [SCHLOEGL, IMPORTED])
def test_the_derived_formulas_hold_without_an_absorbing_state(model):
    found = symsis.verify(model)
    assert found and any(row.claim.startswith("prefactor") for row in found.rows)


@pytest.mark.slow
def test_wrong_switching_formulas_fail(monkeypatch):
    theory = symsis.derive(SCHLOEGL)
    (right,) = theory.switching
    names = ["action_up", "prefactor_down", "equal_stability"]
    wrong = replace(right, **{name: getattr(right, name) * 1.0001 for name in names})
    monkeypatch.setattr(question, "derive", lambda *_, **__: replace(theory, switching=(wrong,)))
    assert [row.claim for row in symsis.verify(SCHLOEGL).rows if not row.holds] == names
