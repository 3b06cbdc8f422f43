import json
import pickle
import time

import mpmath
import numpy as np
import pytest
import sympy

import symsis
from symsis.theory.algebra.budget import Budget
from symsis.watch import Watch
from tests.theory.one_variable.zoo import at, derived, holding, model, quadrature


@pytest.fixture(scope="module")
def simplicial():
    return derived("simplicial-sis", 3, None)


def test_forms_are_as_tidy_as_in_print(simplicial):
    text = simplicial.to_text()
    for form in [
        "(2 + δ)⁴/(12(1 + δ)^(5/2))",
        "x_A = (δ + √Δ)/(2(1 + δ))",
        "Δ = (2 + δ)² − 4(1 + δ)/β",
        "F(x_B) − F(x_A)",
    ]:
        assert form in text
    assert r"\frac{(2 + \delta)^{4}}{12 (1 + \delta)^{5/2}}" in simplicial.to_latex()
    assert r"\sqrt{\Delta}" in simplicial._repr_markdown_()


def test_json_is_written_out_in_the_parameters(simplicial):
    record = json.loads(pickle.loads(pickle.dumps(simplicial)).to_json())
    assert [regime["kind"] for regime in record["regimes"]] == ["extinct", "bistable", "endemic"]
    symbols = {name: sympy.Symbol(name) for name in ("beta", "delta", "N")}
    for regime in record["regimes"][1:]:
        assert sympy.sympify(regime["prefactor"], symbols).free_symbols <= set(symbols.values())
    action = sympy.sympify(record["regimes"][1]["action"], symbols)
    assert float(at(action, beta=0.97, delta=2)) == pytest.approx(0.111653032675, rel=1e-11)


@pytest.mark.parametrize(
    ("beta2", "kinds"),
    [
        (0.99, "extinct endemic"),
        (1.01, "extinct bistable endemic"),
        (3.99, "extinct bistable endemic"),
        (4.01, "bistable endemic"),
    ],
)
@pytest.mark.slow
def test_conditions_on_other_parameters_select_the_regimes(beta2, kinds):
    regimes = holding(derived("triangle-sis", 2, None, mu=1).regimes, beta2=beta2)
    assert [r.kind for r in sorted(regimes, key=lambda r: at(r.low, beta2=beta2))] == kinds.split()


def test_a_symbolic_exponent_has_implicit_roots_that_evaluate():
    theory = derived("chen", 2, None)
    (regime,) = [regime for regime in theory.regimes if regime.kind == "bistable"]
    assert {symbol.name for symbol in theory.implicit} == {"x_A", "x_B"}
    expected = quadrature(theory, {"lambda": 12, "m": 4})
    assert theory.function(regime.action)({"λ": 12, "m": 4}) == pytest.approx(float(expected), rel=1e-12)
    assert theory.function("x_A")({"lambda": 6.25}, m=2) == pytest.approx(0.8, rel=1e-14)


def test_the_action_broadcasts_and_picks_the_regime(simplicial):
    betas, deltas = ["0.5", "0.95", "1", "1.5"], ["1", "3"]
    found = simplicial.function("action")(beta=np.array(betas, dtype=float), delta=[[1], [3]])
    for row, delta in zip(found, deltas, strict=True):
        with mpmath.workdps(20):
            expected = [quadrature(simplicial, {"beta": sympy.Rational(b), "delta": int(delta)}) for b in betas]
        assert row == pytest.approx(np.array(expected, dtype=float), rel=1e-12)
    assert np.isnan(simplicial.function("x_B")(beta=[0.5, 0.95, 1.5], delta=1)).tolist() == [True, False, True]


@pytest.mark.parametrize("beta", ["0.7500000000000002", "0.750000001", "0.7501", "0.999999999999", "1.000000000001"])
def test_doubles_are_right_next_to_a_bifurcation(simplicial, beta):
    with mpmath.workdps(45):
        expected = pytest.approx(
            float(quadrature(simplicial, {"beta": sympy.Rational(beta), "delta": 2})), rel=1e-11, abs=0
        )
    assert simplicial.function("action")(beta=float(beta), delta=2) == expected
    assert simplicial.function(simplicial.regimes[1 + (float(beta) > 1)].action)(beta=float(beta), delta=2) == expected


def test_any_precision():
    found = derived("sis").function("action", digits=60)(beta=3, mu=1)
    with mpmath.workdps(70):
        assert abs(found - (mpmath.log(3) - mpmath.mpf(2) / 3)) < 1e-59


def test_the_time_as_a_function_is_the_closed_form(simplicial):
    regime, sizes = simplicial.regimes[2], np.array([100, 1000])
    closed = [float(at(sympy.log(regime.prefactor) + n * regime.action, N=n, beta=1.5, delta=1)) for n in sizes]
    assert simplicial.function("log_time")(beta=1.5, delta=1, N=sizes) == pytest.approx(closed, rel=1e-10)


def test_a_nan_comes_with_its_reason(simplicial):
    with pytest.warns(symsis.SymsisWarning, match="no endemic state"):
        assert np.isnan(simplicial.function("prefactor")(beta=0.5, delta=1, N=100))
    with pytest.warns(symsis.SymsisWarning, match="not real"):
        assert np.isnan(simplicial.function(simplicial.fixed_points[0].state[0])(beta=0.5, delta=1))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: d.function("acton"), "did you mean 'action'"),
        (lambda d: d.function()(beta=1), "no value for delta"),
        (lambda d: d.function()(beta=1, delta=1, gamma=1), "not of gamma"),
        (lambda d: d.function()(beta=[1, 2], delta=[1, 2, 3]), "do not broadcast"),
        (lambda d: d.function()(beta=-1, delta=1), "negative"),
        (lambda _: symsis.derive("sis", terms=0), "terms"),
        (lambda _: symsis.derive("sis", {"I": 3}), "I is a species"),
        (lambda _: symsis.derive("sis", {"beta": 2}, control="beta"), "beta is the control"),
        (lambda _: symsis.derive("sis", {"mu": -1}), "negative"),
    ],
)
def test_bad_input_is_named(simplicial, call, words):
    with pytest.raises(symsis.InputError, match=words):
        call(simplicial)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A -> 0 @ d", "No endemic state"),
        ("2 A -> 3 A @ b\nA -> 0 @ 1", "Explosion"),
        ("A -> 2 A @ b\n2 A -> A @ 1", "Extinction impossible"),
        ("A -> 3 A @ b\n2 A -> 0 @ 1", "keeps its parity"),
    ],
)
def test_what_stands_in_the_way_is_said(text, words):
    assert words in symsis.derive(symsis.parse_model(text)).to_text()


def test_without_time_the_rest_is_still_given_and_evaluates():
    theory = symsis.derive("simplicial-sis", time_limit=1e-9)
    assert not theory.regimes
    assert "time limit" in theory.notes[0]
    assert sympy.expand(theory.hamiltonian - derived("simplicial-sis", 3, None).hamiltonian) == 0
    assert theory.function("action")(beta=1.5, delta=1) == pytest.approx(0.296710367546)


def test_endless_algebra_is_stopped():
    def endless():
        while True:
            time.sleep(0.001)

    budget = Budget(Watch(0.1))
    assert budget.attempt("the answer", endless, "unknown") == "unknown"
    assert "the answer" in budget.notes[0]


def test_the_figure_shades_the_action():
    figure = symsis.derive(model("sis"), {"mu": 1}).plot()
    portrait = figure.axes[1]
    beta = float(portrait.get_title("left").split("$")[-1])
    x, p = portrait.collections[0].get_paths()[0].vertices.T
    assert abs(np.trapezoid(p, x)) == pytest.approx(np.log(beta) + 1 / beta - 1, rel=0.01)
    assert len(figure.axes) == 5
