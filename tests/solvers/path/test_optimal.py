"""The minimum-action solver against closed forms, master equations and finite differences."""

import math
from itertools import pairwise

import networkx
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import symsis
from symsis.questions.setup import set_up
from symsis.solvers.path import mesh as path_mesh
from symsis.solvers.path.gradient import action_gradient, recovery_gradient
from symsis.solvers.path.optimal import optimal_path
from symsis.solvers.path.segments import GeometricAction
from symsis.watch import Watch

SEIS = symsis.parse_model("S + I -> E + I @ beta\nE -> I @ a\nE -> S @ c\nI -> S @ 1")
SIRS = symsis.parse_model("S + I -> 2 I @ beta\nI -> R @ 1\nR -> S @ w")
LENG = {"beta2": 0.7, "gamma": 0.65, "phi": 0.2, "rho": 0.1, "alpha": 0.2, "k1": 6, "k2": 10}


def solve(model, values=None, network=None, start=None):
    system = set_up(model, values, network=network).system
    return system, optimal_path(system, Watch(), start)


def action(model, values=None, network=None):
    return solve(model, values, network)[1].action


def sis_action(ratio):
    return math.log(ratio) - 1 + 1 / ratio


def exact_slope(model, values, sizes):
    """S from ln T = N·S + a·ln N + b + c/N at four sizes."""
    times = [symsis.extinction(model, {**values, "N": n}, method="exact")["exact"].log_time for n in sizes]
    return np.linalg.solve([[n, math.log(n), 1, 1 / n] for n in sizes], times)[0]


@pytest.mark.parametrize("beta", [1.001, 2, 200])
def test_sis_has_its_closed_form(beta):
    _, path = solve("sis", {"beta": beta})
    assert abs(path.action - sis_action(beta)) <= path.mesh_error <= 1e-6 * path.action
    assert path.p[:, 0] == pytest.approx(-np.log(beta * (1 - path.x[:, 0])), abs=1e-3 * math.log(beta))


def test_larger_steps_in_an_unbounded_population():
    model = symsis.parse_model("A -> 2 A @ 1\n2 A -> 0 @ 1/2")
    assert action(model) == pytest.approx(2 - 2 * math.log(2), rel=1e-6)


@pytest.mark.parametrize("a", [0.02, 1, 1000])
def test_a_latent_period_leaves_the_action_of_sis(a):
    assert action(SEIS, {"beta": 3, "a": a, "c": 0}) == pytest.approx(sis_action(3), rel=1e-6)


@pytest.mark.parametrize(
    ("model", "values"), [(SEIS, {"beta": 6, "a": 1, "c": 0.5}), (SIRS, {"beta": 6, "w": 0.8})], ids=["seis", "spiral"]
)
def test_action_is_the_slope_of_the_exact_time(model, values):
    assert action(model, values) == pytest.approx(exact_slope(model, values, [60, 90, 120, 150]), rel=2e-3)


def test_a_spiral_starts_with_the_gaussian_fluctuations():
    from scipy.linalg import solve_continuous_lyapunov

    system, path = solve(SIRS, {"beta": 3, "w": 0.05})
    start = path.x[0]
    noise = system.jumps.T * system.rates(start)[0] @ system.jumps
    covariance = solve_continuous_lyapunov(system.jacobian(start), -noise)
    near = (path.cumulative_action > 1e-5 * path.action) & (path.cumulative_action < 1e-3 * path.action)
    away = path.x[near] - start
    assert np.sum(np.diff(np.sign(away[:, 0])) != 0) >= 2
    assert path.cumulative_action[near] == pytest.approx(
        np.sum(away @ np.linalg.inv(covariance) * away, axis=1) / 2, rel=0.05
    )


def test_a_bistable_path_stops_at_the_saddle():
    _, path = solve("sis2", {"lambda": 5})
    low, high = (1 - math.sqrt(0.2)) / 2, (1 + math.sqrt(0.2)) / 2
    assert path.to_saddle
    assert path.x[-1] == pytest.approx([low])
    assert path.action == pytest.approx(quad(lambda x: math.log(5 * x * (1 - x)), low, high)[0], rel=1e-6)


def test_two_variables_to_a_saddle_agree_with_shooting():
    from scipy.integrate import solve_ivp

    system, path = solve("birth-death-sis", {"beta1": 0.18, **LENG})

    def hamilton(time, y):
        tilt = np.exp(system.jumps @ y[2:4])
        velocity = (system.rates(y[:2])[0] * tilt) @ system.jumps
        return [*velocity, *-system.rates_pullback(y[:2], tilt[None] - 1), velocity @ y[2:4]]

    marks = np.searchsorted(path.cumulative_action, path.action * np.array([0.001, 0.1, 0.5, 0.9, 0.999]))
    for first, last in pairwise(marks):
        y = solve_ivp(hamilton, path.times[[first, last]], [*path.x[first], *path.p[first], 0], rtol=1e-9).y[:, -1]
        assert y[:4] == pytest.approx([*path.x[last], *path.p[last]], abs=5e-4)
        assert y[4] == pytest.approx(
            path.cumulative_action[last] - path.cumulative_action[first], abs=2e-3 * path.action
        )


@pytest.mark.parametrize(
    ("degrees", "shares", "ratio", "expected"),
    [
        ([5, 50], [0.9, 0.1], 1.05, 0.000150228109),
        ([5, 50], [0.9, 0.1], 2, 0.02937646),
        ([5, 50], [0.9, 0.1], 2.4, 0.04767245),
        ([4, 16], [0.8, 0.2], 1.1, 0.00156715784),
        ([4, 16], [0.8, 0.2], 2, 0.08470295),
    ],
)
def test_degree_classes(degrees, shares, ratio, expected):
    classes = symsis.Classes.from_degrees(degrees, shares)
    assert action("sis", {"beta": ratio / classes.eigenvalue}, classes) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("varies", ["susceptibility", "infectivity"])
def test_one_sided_heterogeneity_has_its_closed_form(varies):
    g, levels = np.array([0.5, 0.3, 0.2]), np.array([0.4, 1, 2.5])
    coupling = np.outer(levels, g) if varies == "susceptibility" else np.outer(np.ones(3), g * levels)
    root = brentq(lambda d: 2 * g @ (levels / (1 + levels * d)) - 1, 0, 10, xtol=1e-14)
    expected = g @ np.log1p(levels * root) - root / 2
    assert action("sis", {"beta": 2}, symsis.Classes(g, coupling)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("model", "mixed", "on_sites"),
    [
        (SIRS, {"beta": 3, "w": 0.5}, {"beta": 3 / 5, "w": 0.5}),
        ("triangle-sis", {"beta": 0.5, "beta2": 5}, {"beta": 0.5 / 5, "beta2": 5 / 10}),
    ],
    ids=["three states", "bistable"],
)
def test_a_complete_graph_is_well_mixed(model, mixed, on_sites):
    complete = symsis.load_network(networkx.complete_graph(6), groups="as-given" if model is SIRS else "cliques")
    assert action(model, on_sites, complete) == pytest.approx(action(model, mixed), rel=1e-5)


def test_the_final_momentum_mirrors_the_endemic_state():
    """On undirected links SIS is its own dual."""
    _, path = solve("sis", {"beta": 1}, networkx.krackhardt_kite_graph())
    assert path.p[-1] == pytest.approx(np.log(1 - path.x[0]), rel=5e-3)


def test_separate_parts_do_not_add():
    graph = networkx.disjoint_union_all([networkx.complete_graph(n) for n in (5, 8, 2, 8, 1)])
    _, path = solve("sis", {"beta": 0.5}, graph)
    assert 24 * path.action == pytest.approx(8 * sis_action(3.5), rel=1e-6)
    assert "3 parts" in path.notes[0]


def test_a_part_downstream_dies_after_its_source():
    coupling = [[2, 0, 0], [1, 3, 0], [0, 1, 0]]
    _, path = solve("sis", {"beta": 1}, symsis.Classes([0.5, 0.3, 0.2], coupling))
    assert path.action == pytest.approx(max(0.5 * sis_action(2), 0.3 * sis_action(3)), rel=1e-5)
    assert path.x[0] == pytest.approx([0, 2 / 3, 0.4])


@pytest.mark.slow
def test_equal_bistable_communities_that_barely_touch_fall_in_turn():
    contacts = symsis.load_network(networkx.barbell_graph(5, 0), groups="cliques")
    _, path = solve("triangle-sis", {"beta": 0.0002, "beta2": 1}, contacts)
    alone = 5 * action("triangle-sis", {"beta": 0.0008, "beta2": 6})
    assert 10 * path.action == pytest.approx(alone, rel=0.005)
    assert "metastable states" in path.notes[0]


@pytest.mark.slow
def test_a_predator_may_die_out_by_losing_its_prey():
    text = "A -> 2 A @ 1\n2 A -> A @ 1\nA + B -> 2 B @ 1\nB -> 0 @ d\nextinct: B"
    assert solve(symsis.parse_model(text), {"d": 0.7})[1].x[-1] == pytest.approx([1, 0])
    assert solve(symsis.parse_model(text), {"d": 0.1})[1].x[-1] == pytest.approx([0, 0])


@pytest.mark.parametrize("removal", [0.95, 1.1])
@pytest.mark.slow
def test_several_metastable_states_count_the_returns(removal):
    """In one variable ln T / N is the greatest rise of ∫p dx on the way down."""
    gain = "(1 - 300*(x - 0.1)*(x - 0.3)*(x - 0.5)*(x - 0.7)*(x - 0.9)/(1 + 300*x^5))"
    model = symsis.parse_model(f"A -> 2 A ; A*{gain.replace('x', '(A/N)')}\nA -> 0 @ {removal}")
    _, path = solve(model)
    x = np.linspace(0, 2, 200_001)
    births = np.maximum(1 - 300 * np.prod([x - r for r in (0.1, 0.3, 0.5, 0.7, 0.9)], axis=0) / (1 + 300 * x**5), 1e-9)
    potential = np.cumsum(np.log(removal / births)) * x[1]
    assert path.action == pytest.approx(np.max(np.maximum.accumulate(potential) - potential), rel=1e-3)


@pytest.mark.parametrize(
    ("model", "values", "network"),
    [
        ("birth-death-sis", {"beta1": 0.3, **LENG}, None),
        (SIRS, {"beta": 3, "w": 0.3}, None),
        ("sis", {"beta": 0.4}, networkx.krackhardt_kite_graph()),
    ],
    ids=["mixed", "spiral", "sites"],
)
def test_action_gradient_matches_finite_differences(model, values, network):
    system, path = solve(model, values, network)
    for name in list(values)[:2]:
        up, down = (action(model, {**values, name: values[name] * factor}, network) for factor in (1.005, 0.995))
        assert action_gradient(system, path.quadratures, name) == pytest.approx(
            (up - down) / (0.01 * values[name]), rel=1e-3
        )


def test_recovery_gradient_matches_finite_differences():
    """A class that recovers f times as fast is a species of its own."""
    text = "\n".join(
        [f"S{a} + I{b} -> I{a} + I{b} @ {c}" for a, b, c in ((1, 1, 1), (1, 2, 3), (2, 1, 2), (2, 2, 8))]
        + ["I1 -> S1 @ 1", "I2 -> S2 @ f", "N = 10", "S1 = 6", "I1 = 1", "S2 = 2", "I2 = 1"]
    )
    up, down = (action(symsis.parse_model(text), {"f": math.exp(step)}) for step in (0.005, -0.005))
    system, path = solve("sis", {"beta": 1}, symsis.Classes([0.7, 0.3], [[0.7, 0.9], [1.4, 2.4]]))
    gradient = recovery_gradient(system, path.quadratures)
    assert gradient[1] == pytest.approx((up - down) / 0.01, rel=1e-3)
    assert gradient.sum() == pytest.approx(action_gradient(system, path.quadratures, "mu"))


def test_gradient_of_a_polygon_matches_finite_differences():
    system = set_up(SIRS, {"beta": 1, "w": 0.5}, network=networkx.path_graph(3)).system
    rng, cost = np.random.default_rng(1), GeometricAction(system, np.ones(6, dtype=bool))
    corners, move = rng.uniform(0.1, 0.4, (5, 6)), np.pad(rng.normal(size=(3, 6)), ((1, 1), (0, 0)))
    corners[-1] = 0
    change = (cost(corners + 1e-6 * move).action - cost(corners - 1e-6 * move).action) / 2e-6
    assert np.vdot(cost.gradient(cost(corners)), move[1:-1]) == pytest.approx(change, rel=1e-5)


def test_an_unconverged_action_is_not_returned(monkeypatch):
    monkeypatch.setattr(path_mesh, "MAX_SEGMENTS", 64)
    monkeypatch.setattr(path_mesh, "MAX_ERROR", 1e-9)
    with pytest.raises(symsis.MethodError, match=r"did not converge.*residual.*mesh error"):
        symsis.path("sis", {"beta": 1}, network=[(0, 1), (0, 2), (1, 2), (2, 3)])


def test_no_path_where_the_last_individual_cannot_go():
    with pytest.raises(symsis.NotApplicableError, match="remove the last A"):
        action(symsis.parse_model("A -> 2 A @ 1\n2 A -> A @ 1"))


def test_no_path_below_the_threshold():
    with pytest.raises(symsis.NotApplicableError, match="no endemic state"):
        action("sis", {"beta": 0.5})


@pytest.mark.parametrize(
    ("file", "reading", "model", "values", "log_time"),
    [
        ("networks/lesmis.gml", {"unweighted": True}, "sis", {"beta": 0.25}, 14.41727),
        ("made/directed-40.csv", {}, "sis", {"beta": 0.22}, 1.329736),
        ("made/complex-200.txt", {}, "triangle-sis", {"beta": 0.04, "beta2": 0.8}, 22.86179),
    ],
)
def test_structures_from_files(data, file, reading, model, values, log_time):
    contacts = symsis.load_network(data / file, **reading)
    assert contacts.nodes * action(model, values, contacts) == pytest.approx(log_time, rel=1e-5)
