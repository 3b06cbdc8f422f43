"""A start that names nodes, against a master equation written out here, state by state."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import symsis
from symsis import InputError, SymsisWarning
from symsis.cli import arguments
from symsis.questions.setup import set_up
from symsis.sweep.pickling import Unpacker, pack

LINKS = [("ann", "bo"), ("ann", "cy"), ("ann", "dee"), ("bo", "cy"), ("dee", "eve")]
NODES = ["ann", "bo", "cy", "dee", "eve"]
SIS = symsis.parse_model("S + I -> 2 I @ beta\nI -> S @ mu")
SEIRS = symsis.parse_model("S + I -> E + I @ beta\nE -> I @ 3\nI -> R @ mu\nR -> S @ 0.5")
SEASONS = symsis.parse_model("S + I -> 2 I @ beta*(1 + 0.8*cos(2*pi*t))\nI -> S @ mu")
VALUES = {"beta": 0.9, "mu": 1}
NETWORK = symsis.load_network(LINKS)


def generator(moves, beta, links=LINKS):
    """The states, as words with a letter for each node, and the rates between them. S falls ill to the next letter."""
    graph = nx.Graph(links)
    nodes, letters = sorted(graph), ["S", *moves]
    states = {"".join(state): k for k, state in enumerate(itertools.product(letters, repeat=len(nodes)))}
    rates = np.zeros((len(states), len(states)))
    for state, k in states.items():
        for place, node in enumerate(nodes):
            ill = sum(state[nodes.index(other)] == "I" for other in graph[node])
            letter, rate = moves.get(state[place], (letters[1], beta * ill))
            rates[k, states[state[:place] + letter + state[place + 1 :]]] += rate
    return states, rates - np.diag(rates.sum(axis=1))


def mean_times(moves, beta=0.9, links=LINKS):
    states, rates = generator(moves, beta, links)
    living = {state: k for state, k in states.items() if "I" in state or "E" in state}
    rows = list(living.values())
    return dict(zip(living, np.linalg.solve(-rates[np.ix_(rows, rows)], np.ones(len(rows))), strict=True))


RECOVERY = {"I": ("S", 1)}
STAGES = {"E": ("I", 3), "I": ("R", 1), "R": ("S", 0.5)}


@pytest.mark.parametrize("start", ["@dee,@eve", ["@eve", "@dee"], {"I": ["dee", "eve"]}, {"@dee": "I", "@eve": ""}])
def test_exact(start):
    found = symsis.extinction(SIS, VALUES, network=NETWORK, start=start, method="exact")
    assert found.rows[0].log_time == pytest.approx(math.log(mean_times(RECOVERY)["SSSII"]))
    assert found.about["start_nodes"] == {"dee": "I", "eve": "I"}


@pytest.mark.slow
def test_stages_and_counts_beside_the_nodes():
    times = mean_times(STAGES)
    found = symsis.extinction(SEIRS, VALUES, network=NETWORK, start="@eve,@bo=E,@cy=S,R=1", method="exact")
    assert found.rows[0].log_time == pytest.approx(math.log((times["RESSI"] + times["SESRI"]) / 2))
    found = symsis.extinction(
        SEIRS, VALUES, network=NETWORK, start="@eve,@bo=E,@cy=S,R=1", method="gillespie", seed=1, error=0.01
    )
    assert found.rows[0].log_time == pytest.approx(math.log((times["RESSI"] + times["SESRI"]) / 2), abs=0.04)


@pytest.mark.parametrize("method", ["gillespie", pytest.param("ffs", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("node", "state"), [("ann", "ISSSS"), ("eve", "SSSSI")])
def test_samplers(method, node, state):
    row = symsis.extinction(SIS, VALUES, network=NETWORK, start=f"@{node}", method=method, seed=1, error=0.02).rows[0]
    assert row.log_time == pytest.approx(math.log(mean_times(RECOVERY)[state]), abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(("node", "state"), [("a", "ISSSSSSSS"), ("x", "SSSSSSISS")])
def test_forward_flux_stays_in_the_component_of_the_start(node, state):
    links = [*itertools.combinations("abcdef", 2), *itertools.combinations("xyz", 2)]
    found = symsis.extinction(SIS, {"beta": 4, "mu": 1}, network=links, start=f"@{node}", method="ffs", seed=1)
    row = found.rows[0]
    assert row.log_time == pytest.approx(math.log(mean_times(RECOVERY, 4, links)[state]), abs=0.25)


@pytest.mark.slow
def test_survival_under_constant_and_seasonal_rates():
    (states, cures), (_, both) = generator(RECOVERY, 0), generator(RECOVERY, 0.9)
    first = np.eye(len(states))[states["SSSSI"]]
    seasonal = solve_ivp(
        lambda t, p: p @ (cures + (both - cures) * (1 + 0.8 * math.cos(2 * math.pi * t))), (0, 2), first, rtol=1e-9
    ).y[:, -1]
    for model, last in (SIS, first @ expm(2 * both)), (SEASONS, seasonal):
        found = symsis.survival(
            model, VALUES, network=NETWORK, start="@eve", until=2, points=2, method=["exact", "gillespie"], seed=1
        )
        rows = {row["method"]: row for row in found.to_dict()["rows"] if row["time"] == 2}
        assert rows["exact"]["survival"] == pytest.approx(1 - last[0], rel=1e-4)
        assert rows["gillespie"]["survival"] == pytest.approx(1 - last[0], abs=4 * rows["gillespie"]["stderr"])


@pytest.mark.slow
def test_time_courses():
    def course(method, values, **more):
        found = symsis.simulate(SIS, values, network=NETWORK, start="@eve", until=1, points=2, method=method, **more)
        return found.to_dict()["rows"][-1]["mean"]["I"]

    states, rates = generator(RECOVERY, 0.9)
    exact = expm(rates)[states["SSSSI"]] @ [state.count("I") for state in states]
    assert course("gillespie", VALUES, runs=4000, seed=1) == pytest.approx(exact, abs=0.07)
    assert course("discrete", {"beta": 1, "mu": 0}, runs=20, seed=1) == 2
    links = nx.to_numpy_array(nx.Graph(LINKS), NODES)
    quenched = solve_ivp(lambda t, x: 0.9 * (1 - x) * (links @ x) - x, (0, 1), np.eye(5)[4], rtol=1e-9, atol=1e-12)
    assert course("ode", VALUES) == pytest.approx(quenched.y[:, -1].sum(), rel=1e-5)


def test_prevalence_stays_in_the_component_of_the_start_or_says_that_it_cannot():
    options = {"network": [*itertools.combinations("abc", 2), ("x", "y")], "start": "@x"}
    assert symsis.prevalence(SIS, {"beta": 4, "mu": 1}, method="qmf", **options).rows[0].prevalence == pytest.approx(
        0.3
    )
    with pytest.raises(InputError, match="cannot start from named nodes"):
        symsis.prevalence(SIS, {"beta": 4, "mu": 1}, method="mf", **options)


def test_only_traps_that_the_named_nodes_can_reach_make_the_time_infinite():
    model = symsis.parse_model("I + S -> 2 S @ 2")
    graph = nx.Graph([("a", "b")])
    graph.add_node("alone")
    found = symsis.extinction(model, network=graph, start="@a", method="exact")
    assert found.rows[0].log_time == pytest.approx(math.log(0.5))
    with pytest.raises(InputError, match="infinite"):
        symsis.extinction(model, network=graph, start="@alone", method="exact")


@pytest.mark.slow
def test_sweeps_checkpoints_and_workers(tmp_path):
    def swept(network):
        options = {"network": network, "start": "@eve", "method": "exact", "checkpoint": tmp_path / "saved"}
        return symsis.run_sweep(symsis.extinction, SIS, {"beta": [0.5, 0.9], "mu": 1}, **options).to_dict()["rows"]

    expected = [math.log(mean_times(RECOVERY, beta)["SSSSI"]) for beta in (0.5, 0.9)]
    for _ in range(2):
        assert [row["log_time"] for row in swept(NETWORK)] == pytest.approx(expected)
    with pytest.raises(InputError, match="start"):
        swept(symsis.Contacts(NODES[::-1], NETWORK.groups))
    system = set_up(SIS, VALUES, network=NETWORK, start="@eve").system
    assert Unpacker(NETWORK).unpack(pack(system, NETWORK)).placement.nodes == (4,)


def test_the_command_line_keeps_spaces_and_brackets_in_labels():
    found = arguments.start("@Ann Lee, @(0, 1)=E,R=10%,@7")
    assert found == {"@Ann Lee": "", "@(0, 1)": "E", "R": "10%", "@7": ""}


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"start": "@anne"}, "did you mean 'ann'"),
        ({"start": "@ann,bo"}, "an @ before each"),
        ({"start": "@ann,@ann"}, "twice"),
        ({"start": "@ann=J"}, "the species are S, I"),
        ({"start": "@ann,I=2"}, "both by its nodes and as a count"),
        ({"start": "@ann=S,I=5"}, "no room"),
        ({"start": "@ann", "scatter": True}, "--scatter"),
        ({"start": "@ann", "network": None}, "needs a contact structure"),
    ],
)
def test_faults(options, fault):
    with pytest.raises(InputError, match=fault):
        set_up(SIS, VALUES, **{"network": NETWORK, **options})


def test_a_choice_among_infectives_is_said():
    model = symsis.parse_model("S + I -> 2 I @ 1\nS + A -> I + A @ 1\nI -> A @ 1\nA -> S @ 1")
    with pytest.warns(SymsisWarning, match="start as I; .* @ann=A"):
        assert set_up(model, None, network=NETWORK, start="@ann").start_nodes == {"ann": "I"}
