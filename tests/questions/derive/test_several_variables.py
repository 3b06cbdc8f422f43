"""Closed forms for several variables, against numerical solvers that share no algebra with them."""

import json
import pickle

import numpy as np
import pytest
import sympy

import symsis
from symsis.questions.setup import set_up
from symsis.solvers.steady.states import steady_states
from symsis.watch import Watch

SEIS = symsis.parse_model("S + I -> E + I @ beta\nE -> I @ sigma\nI -> S @ gamma")
GROUPS = symsis.parse_model("S + I -> 2 I @ beta\nS + 2 I -> 3 I @ b2\nI -> R @ 1\nR -> S @ omega")
LENG = {"beta2": 0.98, "gamma": 0.39, "phi": 0.15, "rho": 0.01, "alpha": 0.52, "k1": 6.5974, "k2": 18.1948}


def at(expression, **values):
    return expression.xreplace({s: sympy.Rational(str(values[s.name])) for s in expression.free_symbols})


def holds(condition, **values):
    try:
        return at(condition, **values) is sympy.true
    except TypeError:  # the root of a negative discriminant
        return False


def point_of(theory, kind):
    return next(point for point in theory.bifurcations if point.kind == kind)


def steady(model, values):
    return steady_states(set_up(model, values).system, Watch())


def action(model, **values):
    return symsis.extinction(model, values, method="action")["action"].action


@pytest.fixture(scope="module")
def groups():
    return symsis.derive(GROUPS)


def test_the_action_of_seis_is_the_slope_of_the_exact_time():
    values, sizes = {"beta": 2.5, "sigma": 0.7, "gamma": 1}, np.array([80, 110, 140, 170])
    times = [symsis.extinction(SEIS, {**values, "N": int(n)}, method="exact")["exact"].log_time for n in sizes]
    # ln T = N·S − ln(N)/2 + c + d/N + e/N²
    slope = np.linalg.solve(np.column_stack([sizes, sizes**0, 1 / sizes, 1 / sizes**2]), times + np.log(sizes) / 2)[0]
    assert action(SEIS, **values) == pytest.approx(slope, rel=1e-4)


def test_seis_by_hand():
    theory = symsis.derive(SEIS)
    beta, sigma, gamma = map(SEIS.symbol, ("beta", "sigma", "gamma"))
    _, endemic = theory.fixed_points
    (threshold,) = theory.bifurcations
    assert (theory.reproduction_number, threshold.at, theory.backward) == (beta / gamma, gamma, False)
    assert sympy.cancel(endemic.state[SEIS.free.index("I")] - (1 - gamma / beta) * sigma / (sigma + gamma)) == 0
    assert (endemic.when, endemic.stable) == (beta > gamma, True)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("S + I -> E + I @ beta\nE -> I @ sigma\nI -> S @ 1", {"sigma": 0.4}),
        ("S + I -> 2 I @ beta\nI -> R @ 1\nR -> S @ omega", {"omega": 3}),
        ("A -> 2 A @ 3\n2 A -> A @ 2\nA + B -> 2 B ; beta*A*B/(N + h*A)\nB -> 0 @ 1\nextinct: B", {"h": 0.2}),
    ],
)
@pytest.mark.slow
def test_the_law_at_a_forward_threshold_against_the_optimal_path(text, values):
    model = symsis.parse_model(text)
    point = point_of(symsis.derive(model, control="beta"), "transcritical")
    assert (point.exponent, point.side) == (2, 1)
    threshold = float(at(point.at, **values))
    near, far = (action(model, beta=threshold + gap, **values) / gap**2 for gap in (0.01, 0.02))
    assert 2 * near - far == pytest.approx(float(at(point.coefficient, **values)), rel=3e-3)


def test_the_law_at_a_fold_against_the_optimal_path(groups):
    values, fold = {"b2": 4, "omega": 3}, point_of(groups, "fold")
    assert holds(fold.when, **values) and holds(fold.terms_when, **values) and holds(groups.backward, **values)
    assert (fold.exponent, fold.side) == (sympy.Rational(3, 2), 1)
    place = float(at(fold.at, **values))
    near, far = (action(GROUPS, beta=place + gap, **values) / gap**1.5 for gap in (0.002, 0.004))
    assert 2 * near - far == pytest.approx(float(at(fold.coefficient, **values)), rel=2e-3)


@pytest.mark.slow
def test_the_jump_at_a_backward_threshold_against_the_optimal_path(groups):
    """Past the threshold the action is smooth; before it, that curve continued plus jump·gap²/2."""
    values, gaps = {"b2": 4, "omega": 3}, 0.02 * np.arange(1, 5)
    above, below = (np.array([action(GROUPS, beta=1 + way * gap, **values) for gap in gaps]) for way in (1, -1))
    powers = np.vander(np.append(gaps, -gaps), 4, increasing=True)
    before = np.repeat([[0], [1]], 4, axis=0) * powers[:, 2:]
    fit = np.linalg.lstsq(np.column_stack([powers, before]), np.append(above, below))[0]
    assert 2 * fit[4] == pytest.approx(float(at(point_of(groups, "transcritical").jump, **values)), rel=0.05)


@pytest.mark.slow
def test_where_fold_and_threshold_meet_the_exponent_is_three_halves():
    values = {"b2": "4/3", "omega": 3}
    (point,) = (p for p in symsis.derive(GROUPS, values).bifurcations if p.kind != "hopf")
    assert point.exponent == sympy.Rational(3, 2)
    near, far = (action(GROUPS, beta=1 + gap, **values) / gap**1.5 for gap in (0.001, 0.004))
    assert 2 * near - far == pytest.approx(float(point.coefficient), rel=1e-2)


def test_states_and_their_stability_against_numerical_equilibria(groups):
    rng, counts = np.random.default_rng(1), set()
    for beta, b2, omega in np.exp(rng.uniform([-2, 0, -2], [0.5, 3.5, 1], (25, 3))).round(3):
        values = {"beta": beta, "b2": b2, "omega": omega}
        there = [p for p in groups.fixed_points if holds(p.when, **values)]
        derived = sorted((float(at(p.state[0], **values)), holds(p.stable, **values)) for p in there)
        assert derived == [(pytest.approx(state.x[0], abs=1e-12), state.stable) for state in steady(GROUPS, values)]
        counts.add(len(derived))
    assert counts == {1, 2, 3}


@pytest.mark.slow
def test_a_hopf_point_has_imaginary_eigenvalues(tmp_path):
    theory = symsis.derive("birth-death-sis", LENG)
    hopf = point_of(theory, "hopf")
    there = {theory.control: hopf.at, **dict(zip(theory.variables, hopf.state, strict=True))}
    there = {symbol: value.evalf(20) for symbol, value in there.items()}
    assert [float(change.xreplace(there)) for change in theory.rate_equations] == pytest.approx([0, 0], abs=1e-14)
    eigenvalues = np.linalg.eigvals(np.array(theory.jacobian.xreplace(there), dtype=float))
    assert np.abs(eigenvalues.real).max() < 1e-12 < 0.1 < np.abs(eigenvalues.imag).min()
    assert [point.kind for point in theory.bifurcations] == ["transcritical", "hopf"]  # the fold lies at β₁ < 0
    pickle.loads(pickle.dumps(theory)).plot(tmp_path / "branches.png")
    assert (tmp_path / "branches.png").stat().st_size > 10_000


def test_reproduction_numbers_of_a_vector_and_of_two_strains():
    vector = symsis.parse_model("S + W -> I + W @ a\nI -> S @ g\nV + I -> W + I @ b\nW -> V @ m")
    found = at(symsis.derive(vector).reproduction_number, a=3, b=5, g=2, m=7, V_total=0.25)
    assert float(found) == pytest.approx((3 * 0.75 / 7 * 5 * 0.25 / 2) ** 0.5)
    strains = symsis.derive(
        symsis.parse_model("S + I -> 2 I @ a\nS + J -> 2 J @ b\nI -> S @ 1\nJ -> S @ 2\nextinct: I, J")
    )
    assert [at(strains.reproduction_number, a=2, b=b) for b in (3, 6)] == [2, 3]
    assert [holds(point.stable, a=2, b=3) for point in strains.fixed_points[1:]] == [True, False]
    assert [holds(strains.bifurcations[0].when, b=b) for b in (1, 3)] == [True, False]


def test_what_has_no_closed_form_is_implicit():
    model = symsis.parse_model("S + I -> 2 I ; beta*S*I/N*exp(-k*I/N)\nI -> R @ 1\nR -> S @ 2")
    theory = symsis.derive(model)
    infected = theory.fixed_points[1].state[0]
    root = steady(model, {"beta": 3, "k": 2})[1].x[0]
    misses = [float(at(theory.implicit[infected], beta=3, k=2, **{infected.name: x})) for x in (root, 0.9 * root)]
    assert abs(misses[0]) < 1e-12 < 0.1 < abs(misses[1])
    assert "stay implicit" in theory.notes[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("S + I -> 2 I @ beta\nI -> R @ 1\nextinct: I", "there is no endemic state"),
        ("0 -> X @ a\n2 X + Y -> 3 X @ 1\nX -> Y @ b\nX -> 0 @ 1", "no absorbing state"),
        ("S + 2 I -> 3 I @ beta\nI -> R @ 1\nR -> S @ 1", "does not depend on beta"),
        ("S + I -> 2 I ; beta*S*(I/N)^m\nI -> R @ 1\nR -> S @ 1", "no derivative at the disease-free state"),
    ],
)
def test_what_does_not_apply_is_said(text, words):
    theory = symsis.derive(symsis.parse_model(text))
    assert words in theory.to_text()
    assert json.loads(theory.to_json())["hamiltonian"]


def test_the_time_limit_leaves_the_equations_and_says_what_is_missing():
    theory = symsis.derive("birth-death-sis", time_limit=1e-6)
    assert len(theory.rate_equations) == len(theory.implicit) == 2
    assert any("time limit" in note for note in theory.notes)
    assert not any("there is no" in note for note in theory.notes)
    with pytest.raises(symsis.InputError, match=r"give .*gamma"):
        theory.plot()


def test_the_reproduction_number_of_many_stages():
    stages = "".join(f"E{k} -> E{k + 1} @ s\nE{k} -> S @ m\n" for k in range(1, 15))
    theory = symsis.derive(symsis.parse_model(f"S + I -> E1 + I @ beta\n{stages}E15 -> I @ s\nI -> S @ 1"))
    assert at(theory.reproduction_number, beta=5, s=3, m=1) == 5 * sympy.Rational(3, 4) ** 14
    assert "up to 12 variables" in theory.notes[0]


@pytest.mark.slow
def test_the_report_shows_new_infections_before_they_are_divided():
    lines = [" ".join(line.split()) for line in symsis.derive("birth-death-sis").to_text().splitlines()]
    (infections,) = (line for line in lines if line.startswith("F ="))
    assert "β₁" in infections
    assert "γ" not in infections
