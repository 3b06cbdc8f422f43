"""The covariance, the outbreak probability and the law at the threshold, against numerics that share no algebra."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
import sympy
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import brentq

import symsis
from symsis.questions.setup import set_up
from symsis.solvers.steady.states import steady_states
from symsis.watch import Watch

TEXTS = {
    "sirs": "S + I -> 2 I @ beta\nI -> R @ gamma\nR -> S @ omega",
    "seir": "0 -> S @ mu\nS + I -> E + I @ beta\nE -> I @ 2\nI -> R @ 1\nextinct: E, I\n"
    + "\n".join(f"{name} -> 0 @ mu" for name in "SEIR"),
    "vectors": "0 -> H ; a*V*(N - H)/N\nH -> 0 @ 1\n0 -> V ; b*H*(2*N - V)/N\nV -> 0 @ 4",
    "carriers": "S + I -> 2 I @ beta\nS + C -> I + C @ beta/5\nI -> C @ p\nI -> S @ 1 - p\nC -> S @ 1/10",
    "vaccine": "S + I -> 2 I @ beta\nV + I -> 2 I @ beta/10\nS -> V @ 1/2\nV -> S @ 1/20\nI -> S @ gamma",
    "bursts": "0 -> T @ 1\nT -> 0 @ 1\nT + V -> I @ k\nI -> 5 V @ 1\nV -> 0 @ 3",
    "twins": "A -> 3 A @ b\nA -> 0 @ 1\n2 A -> A @ 1",
}
VALUES = {
    "sirs": {"beta": 3, "gamma": 1, "omega": 0.001},
    "seir": {"beta": 4, "mu": 0.02},
    "vectors": {"a": 2, "b": 3},
    "carriers": {"beta": 2, "p": 0.3},
    "vaccine": {"beta": 7, "gamma": 1},
    "bursts": {"k": 2},
    "twins": {"b": 1.5},
}


@cache
def derived(name, control=None):
    return symsis.derive(symsis.parse_model(TEXTS[name]), control=control, time_limit=600)


def linear_noise(name):
    """The Lyapunov equation by SciPy, at a steady state that was found numerically."""
    model, values = symsis.parse_model(TEXTS[name]), VALUES[name]
    system = set_up(model, values).system
    (state,) = [found.x for found in steady_states(system, Watch()) if found.stable]
    steps = np.array(model.jumps, dtype=float)
    noise = steps.T @ (system.rates(state).reshape(-1, 1) * steps)
    return model.free, solve_continuous_lyapunov(system.jacobian(state), -noise)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.slow
def test_the_covariance_solves_the_lyapunov_equation(name):
    free, expected = linear_noise(name)
    found = [[derived(name).function(f"covariance.{a}.{b}")(VALUES[name]) for b in free] for a in free]
    assert np.array(found) == pytest.approx(expected, rel=1e-7)


def test_the_covariance_is_that_of_the_master_equation_for_every_species():
    model, values = symsis.parse_model(TEXTS["sirs"]), {"beta": 6, "gamma": 1, "omega": 3}

    def exact(size):
        rows = symsis.distribution(model, {**values, "N": size}).to_dict()["rows"]
        counts = np.array([[row["counts"][name] for name in "SIR"] for row in rows])
        return np.cov(counts.T, aweights=[row["probability"] for row in rows], bias=True) / size

    found = [[derived("sirs").function(f"covariance.{a}.{b}")(values) for b in "SIR"] for a in "SIR"]
    assert np.array(found) == pytest.approx(2 * exact(80) - exact(40), abs=1e-3)


@pytest.mark.slow
def test_what_is_too_long_stays_implicit_and_becomes_numbers():
    theory = pickle.loads(pickle.dumps(derived("seir")))
    assert theory.covariance["R"]["R"] in theory.implicit
    assert not theory.covariance["I"]["I"].has(*theory.implicit)
    assert any("part of the covariance" in note for note in theory.notes)
    numbers = symsis.derive(symsis.parse_model(TEXTS["seir"]), VALUES["seir"]).covariance
    free, expected = linear_noise("seir")
    assert np.array([[float(numbers[a][b]) for b in free] for a in free]) == pytest.approx(expected, rel=1e-7)


def test_there_is_no_covariance_without_an_endemic_state():
    with pytest.warns(symsis.SymsisWarning, match="no stable endemic state"):
        found = derived("sirs").function("covariance.I.I")(beta=[0.5, 2], gamma=1, omega=1)
    assert np.isnan(found).tolist() == [True, False]
    with pytest.raises(symsis.InputError, match=r"covariance\.S\.I"):
        derived("sirs").function("covariance.I")


def escapes(name, values, most=4000):
    """The chance of an outbreak by iterating the first step of each individual, with the rates at a huge N."""
    model, size = symsis.parse_model(TEXTS[name]), 10**12
    (free,) = [p.state for p in derived(name).fixed_points if p.name in ("disease-free", "C")]
    numbers = {model.symbol(key): value for key, value in {**values, "N": size}.items()}
    healthy = {model.symbol(s): size * x.subs(numbers) for s, x in zip(model.free, free, strict=True)}
    young = np.array([[reaction.change(s) for s in model.extinct] for reaction in model.reactions])
    rates = np.array(
        [
            [float(model.reduced(r.rate).subs(healthy | {model.symbol(s): 1}).subs(numbers)) for r in model.reactions]
            for s in model.extinct
        ]
    ) * young.any(axis=1)
    q, own = np.zeros(len(rates)), np.eye(len(rates), dtype=int)
    for _ in range(most):
        q = (rates * (q ** np.maximum(young + own[:, None], 0)).prod(axis=2)).sum(axis=1) / rates.sum(axis=1)
    return dict(zip(model.extinct, 1 - q, strict=True))


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.slow
def test_the_outbreak_probability_is_that_of_the_first_steps(name, scale):
    control = next(iter(VALUES[name]))
    values = VALUES[name] | {control: scale * VALUES[name][control]}
    expected = escapes(name, values)
    assert (max(expected.values()) > 0.1) == (scale == 1)
    found = {species: derived(name).function(f"outbreak_probability.{species}")(values) for species in expected}
    assert found == pytest.approx(expected, abs=1e-8)
    assert bool(derived(name).implicit.keys() & {sympy.Symbol("q_V", real=True)}) == (name == "bursts")


def test_rates_that_are_not_linear_in_the_first_few_give_no_probability():
    theory = symsis.derive(symsis.parse_model("S + I -> 2 I ; b*S*I/N*I/(1 + I)\nI -> S @ 1"))
    assert not theory.outbreak_probability
    assert theory.regimes[-1].prefactor is None
    assert [note.partition(":")[0] for note in theory.notes] == [
        "no formula for the prefactor",
        "no probability of an outbreak",
    ]


def test_a_rate_that_saturates_within_a_few_counts_gives_no_probability():
    model = symsis.parse_model("S + I -> 2 I @ 4\nI -> S @ 1\nI -> S ; c*I/(K + I)")
    assert not symsis.derive(model, {"c": 3, "K": 2, "N": 10**5}).outbreak_probability
    assert symsis.derive(model, {"c": 1000, "K": 1000, "N": 10**5}).outbreak_probability == {"I": sympy.S.Half}


@pytest.mark.parametrize("name", ["sirs", "vectors", "carriers", "twins"])
@pytest.mark.slow
def test_the_threshold_law_is_the_limit_of_the_numerical_action(name):
    theory, values = derived(name), VALUES[name] | ({"omega": 0.7} if name == "sirs" else {})
    control, number = next(iter(values)), derived(name).function(derived(name).reproduction_number)

    def ratio(excess):
        there = values | {control: brentq(lambda c: number(values | {control: c}) - 1 - excess, 1e-3, 10)}
        return symsis.extinction(symsis.parse_model(TEXTS[name]), there, method="action")["action"].action / excess**2

    assert 2 * ratio(0.005) - ratio(0.01) == pytest.approx(theory.function("threshold_law")(values), rel=2e-3)


def test_the_threshold_law_does_not_depend_on_the_control():
    assert str(derived("sirs").threshold_law) == "omega/(2*(gamma + omega))"
    assert derived("sirs", "omega").threshold_law == derived("sirs").threshold_law


def test_a_backward_threshold_has_no_law():
    theory = symsis.derive(symsis.parse_model("S + I -> 2 I @ beta\nS + 2 I -> 3 I @ 2\nI -> S @ 1"))
    assert theory.threshold_law is None
    assert theory.critical_time is None
    assert any("backward" in note for note in theory.notes)


def test_the_law_on_one_class_is_that_of_sis():
    theory = symsis.derive("sis", network=symsis.Classes.homogeneous(symsis.load_network([(0, 1), (1, 2), (2, 0)])))
    assert theory.function("threshold_law")() == pytest.approx(0.5)
    assert "well-mixed" in theory.notes[-1]


def test_json_is_as_tidy_as_the_text():
    regime = json.loads(symsis.derive("sis").to_json())["regimes"][1]
    assert regime["action"] == "log(beta/mu) - 1 + mu/beta"
    assert regime["prefactor"] == "sqrt(2)*sqrt(pi)*beta/(sqrt(N)*(beta - mu)**2)"
    assert derived("sirs").to_dict()["bifurcations"][0]["coefficient"] == "omega/(2*gamma**2*(gamma + omega))"


@pytest.mark.parametrize(
    ("recovery", "line"), [("gamma", "R₀: the basic reproduction number"), ("gamma + mu", "R_basic = γ·R₀/(γ + μ)")]
)
def test_a_parameter_named_r0_is_kept_apart_from_the_reproduction_number(recovery, line):
    text = symsis.derive(symsis.parse_model(f"S + I -> 2 I @ R0*gamma\nI -> S @ {recovery}")).to_text()
    assert line in text
    assert "R₀_c = R₀" not in text
    assert "R₀ = R₀\n" not in text
