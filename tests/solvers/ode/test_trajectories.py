import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symsis
from symsis import MethodError, NotApplicableError, parse_model
from symsis.questions.setup import set_up
from symsis.solvers.linear.jacobian import Linear
from symsis.solvers.linear.stability import spectrum
from symsis.solvers.ode.trajectories import UnsettledError, integrate, settle
from symsis.solvers.steady.threshold import threshold
from symsis.watch import Watch


def system_of(text, **values):
    return set_up(parse_model(text), values).system


def test_sis_follows_the_logistic_curve():
    times = np.linspace(0, 12, 7)
    course = integrate(set_up("sis", {"beta": 2}).system, np.array([0.01]), times, Watch())
    assert course[:, 0] == pytest.approx(0.5 / (1 + 49 * np.exp(-times)), rel=1e-8)


def test_rates_sixteen_powers_of_ten_apart():
    system = system_of("A -> B @ 1e8\nB -> A @ 1e8\nB -> C @ 1e-8")
    end = integrate(system, system.state(np.array([1.0, 0, 0])), np.array([0, 1e8]), Watch())[-1]
    assert system.mean_densities(end)[2] == pytest.approx(1 - np.exp(-0.5), rel=1e-6)


def test_an_infection_comes_back_from_a_deep_trough():
    system = system_of("S + I -> 2 I @ 3\nI -> R @ 1\nR -> S @ 0.002")
    end = settle(system, system.state(np.array([0.999, 0.001, 0])), Watch())
    assert system.mean_densities(end)[:2] == pytest.approx([1 / 3, 0.002 * (2 / 3) / 1.002], rel=1e-9)


def test_a_sparse_system_matches_plain_equations():
    graph = nx.barabasi_albert_graph(400, 2, seed=1)
    links = nx.to_scipy_sparse_array(graph)
    system = set_up("sis", {"beta": 0.4}, network=graph).system
    first = np.full(400, 0.05)
    plain = solve_ivp(lambda t, x: 0.4 * (1 - x) * (links @ x) - x, (0, 3), first, rtol=1e-10, atol=1e-12)
    assert integrate(system, first, np.array([0.0, 3]), Watch())[-1] == pytest.approx(plain.y[:, -1], abs=1e-6)
    assert threshold(system, "beta") == pytest.approx(1 / np.linalg.eigvalsh(links.toarray())[-1], rel=1e-9)


def test_what_does_not_settle_says_why():
    with pytest.raises(NotApplicableError, match="explosion: A"):
        settle(system_of("2 A -> 3 A @ 1\nA -> 0 @ 1"), np.array([2.0]), Watch())
    with pytest.raises(UnsettledError, match="oscillate"):
        settle(system_of("A -> 2 A @ 1\nA + B -> 2 B @ 1\nB -> 0 @ 1"), np.array([2.0, 1]), Watch(), swings=5)


def test_the_time_limit_stops_an_integration():
    system = system_of("A -> 2 A @ 1\nA + B -> 2 B @ 1\nB -> 0 @ 1")
    with pytest.raises(MethodError, match="time limit"):
        integrate(system, np.array([2.0, 1]), np.array([0, 1e9]), Watch(0.05))


def test_a_parameter_without_a_threshold_is_named():
    with pytest.raises(NotApplicableError, match="no threshold in beta2"):
        threshold(set_up("triangle-sis", {"beta": 0.5, "beta2": 1}).system, "beta2")


def test_the_threshold_of_sir_does_not_depend_on_the_order_of_the_reactions():
    assert threshold(system_of("I -> R @ 0.25\nS + I -> 2 I @ beta\nextinct: I", beta=1), "beta") == pytest.approx(0.25)


WANING = symsis.parse_model("S + I -> 2 I @ 3\nI -> R @ 1\nR -> S @ w")
RING = [(k, (k + 1) % 200, 0.5) for k in range(200)]


@pytest.mark.parametrize(("network", "w"), [(None, 1e-3), (RING, 5e-3)], ids=["mixed", "ring"])
def test_a_second_wave_out_of_a_deep_trough_comes_on_time(network, w):
    def in_logarithms(_, y):
        infected, recovered = np.exp(y[0]), y[1]
        return [3 * (1 - infected - recovered) - 1, infected - w * recovered]

    found = symsis.simulate(WANING, {"w": w}, start={"I": "1%"}, until=1 / w, points=21, method="ode", network=network)
    exact = solve_ivp(in_logarithms, (0, 1 / w), [np.log(0.01), 0], t_eval=found.times, rtol=1e-10, atol=1e-12).y[0]
    assert exact.min() < -25 and exact[exact.argmin() :].max() > -12
    assert np.log(found.mean["I"] / (1 if network is None else 200)) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("network", [None, RING], ids=["mixed", "ring"])
def test_a_trough_too_deep_to_follow_ends_a_time_course(network):
    with pytest.raises(symsis.MethodError, match="I fell below a density of"):
        symsis.simulate(WANING, {"w": 3e-4}, start={"I": "1%"}, until=5000, method="ode", network=network)


@pytest.mark.slow
def test_a_trough_too_deep_to_follow_does_not_change_where_the_equations_end():
    found = symsis.prevalence(WANING, {"w": 3e-4}, start={"I": "1%"})["mf"].prevalence
    assert found == pytest.approx(2 / 3 * 3e-4 / (1 + 3e-4))


def test_iterations_on_a_large_jacobian_keep_the_time_limit():
    system = set_up("sis", {"beta": 1}, network=nx.cycle_graph(400)).system
    with pytest.raises(MethodError, match="time limit"):
        spectrum(Linear(system, np.zeros(400), watch=Watch(1e-9)))
