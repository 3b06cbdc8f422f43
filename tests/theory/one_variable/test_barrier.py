"""The action and prefactor at numbers, against the master equation and plain quadrature."""

import math

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symsis
from tests.theory.one_variable.zoo import at, derived, holding, model, quadrature


def times(text, **values):
    result = symsis.extinction(symsis.parse_model(text) if "->" in text else text, values, method="wkb,exact")
    return result["wkb"].log_time - result["exact"].log_time, result.notes


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("crowded care", {"beta": "0.75", "a": 5}),
        ("crowded care", {"beta": 2, "a": "1/2"}),
        ("mutual aid", {"beta": 10, "c": 2}),
        ("crowded culture", {"b": 3, "c": "1/2"}),
    ],
)
@pytest.mark.slow
def test_closed_forms_of_new_models_approach_the_exact_time_as_one_over_n(name, values):
    theory = derived(name)
    (regime,) = [
        r
        for r in holding(theory.regimes, **values)
        if at(r.low, **values) < at(theory.control, **values) < at(r.high, **values)
    ]
    errors = []
    for size in (2000, 8000):
        closed = at(sympy.log(regime.prefactor), N=size, **values) + size * at(regime.action, **values)
        exact = symsis.extinction(model(name), {**values, "N": size}, method="exact")["exact"].log_time
        errors.append(float(closed) - exact)
    assert abs(errors[1]) < 5e-3
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "A -> 2 A @ 1\n2 A -> 0 @ 1/2",
        "A -> 3 A @ 1\nA -> 0 @ 1\n2 A -> A @ 1",
        "A -> 3 A @ 1\n2 A -> 0 @ 1",
        "A -> 2 A @ 2\nA -> 0 @ 1\n3 A -> 0 @ 1",
        "2 A -> 4 A @ 2\nA -> 0 @ 1\n3 A -> 2 A @ 2",
        "S + I -> 2 I @ 1.1\nS + 5 I -> 6 I @ 16.5\nI -> S @ 1",
    ],
)
def test_the_prefactor_holds_for_larger_steps_and_several_stable_states(text):
    small, large = (times(text, N=size)[0] for size in (500, 2000))
    assert abs(large) < 0.03
    assert abs(large) < abs(small) / 2


@pytest.mark.parametrize("beta", [0.92, 0.95, 0.98, 1.01, 1.05, 1.2])
def test_a_note_comes_with_every_poor_estimate(beta):
    for size in (100, 1000, 10000):
        error, notes = times("simplicial-sis", beta=beta, delta=1, N=size)
        assert notes or abs(error) < 0.2


def test_no_note_comes_with_a_good_estimate():
    error, notes = times("simplicial-sis", beta=0.95, delta=1, N=1000)
    assert math.exp(error) == pytest.approx(0.9881, abs=1e-4)
    assert not notes


@pytest.mark.parametrize(
    ("text", "start", "words"),
    [
        ("S + I -> 2 I @ 1/2\nI -> S @ 1", None, "no endemic state"),
        ("A -> 2 A @ 2\nA -> 0 @ 1", None, "explosion"),
        ("A -> 2 A @ 1\n2 A -> A @ 1", None, "extinction (is )?impossible"),
        ("A -> 3 A @ 1\n2 A -> 0 @ 1", {"A": 51}, "impossible"),
        ("0 -> A @ 1\nA -> 0 @ 1", None, "no absorbing state"),
        ("S + 2 I -> 3 I @ 5\nI -> S @ 1", {"I": 3}, "no barrier"),
    ],
)
def test_the_reason_is_given_where_there_is_no_barrier(text, start, words):
    with pytest.raises(symsis.NotApplicableError, match=words):
        symsis.extinction(symsis.parse_model(text), {"N": 100}, method="wkb", start=start)


@pytest.mark.parametrize("deaths", ["I -> S @ 1", "I -> S @ 1\n2 I -> 2 S @ 1/10"])
def test_at_the_threshold_itself_there_is_an_action_but_no_prefactor(deaths):
    critical = symsis.parse_model(f"S + I -> 2 I @ beta\nS + 2 I -> 3 I @ 6\n{deaths}")
    with pytest.raises(symsis.NotApplicableError, match="diverges at R = 1"):
        symsis.extinction(critical, {"beta": 1, "N": 300}, method="wkb")
    on, beside = (symsis.extinction(critical, {"beta": b, "N": 300}, method="action") for b in (1, "1.000000001"))
    assert on["action"].action == pytest.approx(beside["action"].action, rel=1e-7)
    assert math.isfinite(symsis.extinction(critical, {"beta": "1.000000001", "N": 300}, method="wkb")["wkb"].log_time)


def test_no_formula_divides_by_zero_at_the_threshold():
    theory = symsis.derive("simplicial-sis", {"beta": 1, "delta": 1})
    assert [regime.prefactor for regime in theory.regimes] == [None]
    assert any("diverges at R = 1" in note for note in theory.notes)


@settings(max_examples=5)
@given(
    pair=st.integers(0, 3),
    triple=st.integers(0, 6),
    persuasion=st.integers(0, 2),
    double=st.sampled_from(["", "2 S + I -> 3 I @ c/4", "2 I -> 2 S @ 1"]),
)
@pytest.mark.slow
def test_random_models_have_zero_energy_on_the_path_and_one_action_by_every_method(pair, triple, persuasion, double):
    lines = [f"S + I -> 2 I @ c*{pair}/4", f"S + 2 I -> 3 I @ c*(1 + {triple})", "I -> S @ 1", double]
    random = symsis.parse_model("\n".join([*lines, f"S + I -> 2 S @ {persuasion}/2"]))
    theory = symsis.derive(random, time_limit=600)
    (x,), (p,), c = theory.variables, theory.momenta, theory.control
    energy = theory.hamiltonian.subs(p, theory.activation_path)
    assert abs(energy.subs({x: sympy.Rational(2, 7), c: 3}).evalf(30)) < 1e-25

    value = sympy.Rational(f"{1.25 * float(theory.regimes[1].low):.3g}")
    (regime,) = [regime for regime in theory.regimes if regime.low < value < regime.high]
    with mpmath.workdps(20):
        expected = pytest.approx(float(quadrature(theory, {"c": value})), rel=1e-10)
    assert theory.function(regime.action)(c=value) == expected
    assert theory.function("action")(c=float(value)) == expected
    assert symsis.extinction(random, {"c": value}, method="action")["action"].action == expected
