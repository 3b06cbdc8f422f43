"""Optimal paths to targets other than extinction, against closed forms and the master equation."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import quad

import symsis
from symsis.solvers.path.chain import LOST, REACHED, Arithmetic

SIRS = "S + I -> 2 I @ 3\nI -> R @ 1\nR -> S @ 1"
TOGGLE = "0 -> U ; N*3/(1 + (V/N)^2)\n0 -> V ; N*3/(1 + (U/N)^2)\nU -> 0 @ 1\nV -> 0 @ 1"
APART = "0 -> A @ 1\nA -> 0 @ 1\n0 -> B @ 2\nB -> 0 @ 1"
BURSTS = "0 -> M @ 1\nM -> 0 @ 1\nM -> M + 3 P @ 0.5\nP -> 0 @ 1.5"
STRAINS = "S + A -> 2 A @ 4\nS + B -> 2 B @ 4.4\nA -> S ; A*(1 + 2*A/N)\nB -> S ; B*(1 + 2*B/N)"
HIGH_U = {"U": "262%", "V": "38%"}
slow = pytest.mark.slow


def row(text, target, size, method="wkb", **options):
    return symsis.passage(symsis.parse_model(text), {"N": size}, target=target, method=method, **options)[method]


def errors(text, target, size, method="wkb", **options):
    found, exact = (row(text, target, size, each, **options) for each in (method, "exact"))
    return found, np.array([found.log_time - exact.log_time, found.log_probability - exact.log_probability])


def poisson(x, mean):
    return x * math.log(x / mean) - x + mean


def sis(first, last):
    return quad(lambda x: -math.log(2 * (1 - x)), first, last)[0]


def test_the_chain_agrees_with_linear_algebra():
    rates = np.random.default_rng(1).exponential(size=(4, 6)) * (1 - np.eye(4, 6))
    jumps = [(i, {4: LOST, 5: REACHED}.get(j, j), rates[i, j]) for i in range(4) for j in range(6) if i != j]
    matrix = np.diag(rates.sum(axis=1)) - rates[:, :4]
    chances = np.linalg.solve(matrix, rates[:, 5])
    found = Arithmetic(1.0, np.add, np.multiply, np.divide).passage(4, jumps)
    assert found == pytest.approx((chances[0], np.linalg.solve(matrix, chances)[0] / chances[0]))


@pytest.mark.parametrize(
    ("target", "action"),
    [
        ("A + B >= 4.5*N", poisson(4.5, 3)),
        pytest.param("A >= 1.5*N and B >= 3*N", poisson(1.5, 1) + poisson(3, 2), marks=slow),
        pytest.param("A >= 1.5*N and B <= 3*N", poisson(1.5, 1), marks=slow),
        pytest.param("A >= 2*N or B <= N", poisson(1, 2), marks=slow),
        pytest.param("A = 0", 1, marks=slow),
    ],
)
def test_independent_species_have_the_action_of_their_poisson_laws(target, action):
    found = symsis.path(symsis.parse_model(APART), target=target)
    assert found.action == pytest.approx(action, rel=2e-6) and found.end == "target"


def test_the_toggle_switches_over_its_saddle():
    found = symsis.path(symsis.parse_model(TOGGLE), target="V - U >= 2*N")
    assert found.end == "saddle" and found.state["U"][0] == pytest.approx((3 + 5**0.5) / 2)
    assert found.action == pytest.approx(0.09118196, rel=1e-6)  # by scipy.integrate.solve_bvp
    assert "edge of target" in [mark.label for mark in found._panels()[0].marks]


def test_a_regular_graph_has_the_path_of_the_mixed_population():
    found = symsis.path("sis", {"beta": 0.5}, target="I >= 0.8*N", network=nx.random_regular_graph(4, 8, seed=1))
    assert found.action == pytest.approx(sis(0.5, 0.8), rel=1e-5) and found.prevalence[-1] == pytest.approx(0.8)
    assert found.momentum["I"][-1] == pytest.approx(-math.log(0.4), rel=1e-3)


def test_the_end_that_a_conserved_sum_removes_is_found_too():
    game = symsis.parse_model("B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(1.2 + A/N)")
    up, down = (quad(lambda a: math.log((1.2 + a) / (2 - a)), 0.4, end)[0] for end in (1, 0))
    found = symsis.path(game, target="B = 0")
    assert (found.action, found.handicap) == pytest.approx((up, up - down), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "target", "size"),
    [
        (SIRS, "I >= 0.8*N", 60),
        pytest.param(SIRS + "\nS -> I ; 0.5*S/N", "I = 0", 80, marks=slow),
        pytest.param(SIRS + "\nS -> I @ 0.002", "I = 0", 100, marks=slow),
        pytest.param(SIRS, "I - R >= 0.405*N", 200, marks=slow),
        pytest.param(BURSTS, "P >= 2*N", 50, marks=slow),
        pytest.param(APART, "A^2 + B^2 >= 9*N^2", 40, marks=slow),
        pytest.param(STRAINS, "A = 0", 100, marks=slow),
    ],
)
def test_the_errors_of_time_and_probability_fall_as_one_over_n(text, target, size):
    (_, coarse), (found, fine) = (errors(text, target, n) for n in (size, 2 * size))
    assert found.reliable and np.abs(fine).max() < 0.06
    assert np.abs(fine).max() < 0.65 * np.abs(coarse).max()


@slow
def test_one_case_must_first_start_an_outbreak():
    found, error = errors(SIRS, "I >= 0.6*N", 100, start={"I": 1})
    assert found.probability == pytest.approx(2 / 3, abs=0.01) and np.abs(error).max() < 0.03


@slow
def test_a_surface_on_the_separatrix_halves_the_time():
    near, far = (row(TOGGLE, target, 400, start=HIGH_U).log_time for target in ("V >= U", "V - U >= 2*N"))
    assert far - near == pytest.approx(math.log(2), abs=1e-3)
    assert abs(errors(TOGGLE, "V >= U", 30, start=HIGH_U)[1][0]) < 0.25


@slow
def test_a_target_on_the_way_to_an_explosion():
    text = "0 -> A @ 0.3\nA -> 0 @ 1\nA -> B @ 1\nB -> A @ 1\n2 B -> 3 B @ 0.35"
    assert abs(errors(text, "A + B >= 5*N", 60, start={"A": 20, "B": 20})[1][0]) < 0.2


@slow
def test_classes_have_the_prefactor_of_their_own_reactions():
    classes = symsis.Classes.from_degrees([4, 16], [0.75, 0.25])
    found = symsis.passage("sis", {"beta": 0.2, "N": 200}, target="I >= 0.8*N", network=classes, method="wkb")["wkb"]
    force = "0.2*(4*A + 16*B)/(7*N)"
    text = f"0 -> A ; 4*{force}*(0.75*N - A)\n0 -> B ; 16*{force}*(0.25*N - B)\nA -> 0 @ 1\nB -> 0 @ 1"
    exact = row(text, "A + B >= 0.8*N", 200, "exact")
    assert (found.log_time, found.log_probability) == pytest.approx((exact.log_time, exact.log_probability), abs=0.1)


@slow
def test_a_fast_and_rare_messenger_makes_the_prefactor_unreliable():
    found, error = errors("0 -> M @ 1\nM -> 0 @ 1000\nM -> M + P @ 2000\nP -> 0 @ 2", "P >= 1.8*N", 100)
    assert error[0] > math.log(2) and not found.reliable


@slow
@pytest.mark.parametrize(
    ("text", "target", "reason"),
    [
        (APART, "A >= 1.5*N and B >= 3*N", "corner"),
        (APART, "A = 0", "edge"),
        (BURSTS, "P = 2*N", "jump over"),
        (SIRS.replace("S @ 1", "S @ 0.2"), "I >= 0.3*N", "trough"),
    ],
)
def test_where_no_prefactor_is_known_the_reason_is_given(text, target, reason):
    with pytest.raises(symsis.NotApplicableError, match=reason):
        row(text, target, 200)


@pytest.mark.parametrize(
    ("text", "target", "start"),
    [
        (SIRS, "I >= 0.3*N", {"I": 20}),
        ("S + A -> 2 A @ 1.5\nS + B -> 2 B @ 3\nA -> S @ 1\nB -> S @ 1", "A = 0", {"A": 40, "B": 40}),
    ],
)
def test_downhill_the_time_is_that_of_the_rate_equations(text, target, start):
    found, error = errors(text, target, 150, "asymptotic", start=start)
    assert found.regime == "deterministic" and found.reliable and np.abs(error).max() < 0.1
    with pytest.raises(symsis.NotApplicableError, match="asymptotic"):
        row(text, target, 150, "action", start=start)


@pytest.mark.parametrize(
    ("target", "first", "code"), [("I >= 0.2*N", 1, "few-individuals"), ("I >= 0.38*N", 20, "grazing")]
)
def test_downhill_noise_may_decide(target, first, code):
    found = row(SIRS, target, 200, "asymptotic", start={"I": first})
    assert code in [caveat.code for caveat in found.caveats] and not found.reliable


@slow
def test_runs_that_stray_to_another_well_set_the_mean():
    found, error = errors(TOGGLE, "V >= 2*N", 40, "asymptotic", start={"U": 35, "V": 60})
    assert error[0] < -math.log(2) and not found.reliable


@slow
def test_a_strain_that_is_excluded_might_have_prevailed():
    text = "S + A -> 2 A @ 2.9\nS + B -> 2 B @ 3\nA -> S @ 1\nB -> S @ 1"
    found = row(text, "B = 0 and S >= 0.9*N", 60, "action", start={"A": 20, "B": 20})
    assert "route-left-out" in [caveat.code for caveat in found.caveats] and not found.reliable


def test_without_an_absorbing_state_the_error_says_what_to_type():
    with pytest.raises(symsis.NotApplicableError, match="--target"):
        symsis.path(symsis.parse_model(TOGGLE))


def test_a_parameter_of_the_target_moves_the_end():
    found = symsis.sensitivity("sis", {"beta": 2, "c": 0.2}, of="action", target="I <= c*N")
    assert found.of == "action" and found.value == pytest.approx(sis(0.5, 0.2), rel=1e-6)
    assert found["c"].derivative == pytest.approx(-math.log(1.6), rel=1e-5)
    assert found["beta"].derivative == pytest.approx(0.3 / 2, rel=1e-5)


def test_only_the_action_has_a_target():
    with pytest.raises(symsis.InputError, match="--target goes with --of action"):
        symsis.sensitivity("sis", {"beta": 2}, of="prevalence", target="I <= N/5")
    own = symsis.parse_model("S + I -> 2 I @ beta\nI -> S @ 1\ntarget: I <= N/5")
    assert symsis.sensitivity(own, {"beta": 2}, of="prevalence").value == pytest.approx(0.5)


@slow
def test_sensitivities_on_a_network_agree_with_finite_differences():
    graph, values = nx.barabasi_albert_graph(20, 2, seed=1), {"beta": 0.5, "mu": 1, "c": 0.7}
    found = symsis.sensitivity("sis", values, of="action", target="I >= c*N", network=graph)
    for name, value in values.items():
        moved = (values | {name: value * factor} for factor in (0.995, 1.005))
        low, high = (symsis.path("sis", each, target="I >= c*N", network=graph).action for each in moved)
        assert found[name].derivative == pytest.approx((high - low) / (0.01 * value), rel=2e-3)
    slopes = [node.derivative for node in found.nodes]
    assert sum(slopes) == pytest.approx(found["mu"].derivative) and slopes[0] == max(slopes) > 0


@pytest.mark.slow
def test_runs_that_lose_the_infection_early_may_set_the_mean():
    """The exact ln T rises by 0.97 an individual, as S must then vanish unaided. From the endemic state it is 0.79."""
    model = symsis.parse_model("0 -> S @ 0.073\nS -> 0 @ 0.073\nI -> 0 @ 0.073\nS + I -> 2 I @ 6.2\nI -> S @ 0.93")
    (row,) = symsis.passage(model, {"N": 52}, target="S = 0", start={"S": 31, "I": 1}, method="action").rows
    assert "route-left-out" in [caveat.code for caveat in row.caveats if caveat.serious]
