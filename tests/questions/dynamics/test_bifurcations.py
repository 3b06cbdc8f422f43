import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symsis
from symsis.solvers.linear import jacobian as linear


def found(result):
    return [(point.kind, pytest.approx(point.at, rel=1e-8)) for point in result.points]


@settings(max_examples=3)
@given(st.sampled_from([0.01, 0.1, 0.5, 2, 7, 60]), st.sampled_from([1.1, 2, 50]))
@pytest.mark.slow
def test_the_fold_is_found_however_near_the_threshold(delta, high):
    result = symsis.bifurcations("simplicial-sis", {"delta": delta}, span=(0, high))
    assert found(result) == [("fold", 4 * (1 + delta) / (2 + delta) ** 2), ("transcritical", 1)]
    assert sorted(branch.stable for branch in result.branches) == [False, False, True, True]


def test_predator_and_prey_meet_and_then_oscillate():
    model = symsis.parse_model("A -> 2 A @ 1\n2 A -> A @ 1/K\nA + B -> 2 B ; A*B/(N + A)\nB -> 0 @ 0.5")
    result = symsis.bifurcations(model, span=(0, 6))
    assert found(result) == [("transcritical", 1), ("hopf", 3)]
    assert result.points[1].period == pytest.approx(2 * np.pi * 6**0.5)
    assert [row["kind"] for row in json.loads(result.to_json())["rows"]] == ["transcritical", "hopf"]
    assert "Hopf" in result.to_latex()
    assert len(result.plot().axes) == 2


def test_a_symmetric_switch_has_a_pitchfork():
    model = symsis.parse_model("0 -> U ; a*N/(1 + (V/N)^2)\n0 -> V ; a*N/(1 + (U/N)^2)\nU -> 0 @ 1\nV -> 0 @ 1")
    result = symsis.bifurcations(model, span=(0, 5))
    assert found(result) == [("pitchfork", 2)]
    assert sorted(branch.stable for branch in result.branches) == [False, True, True, True]


def test_a_closed_branch_is_followed_once():
    model = symsis.parse_model("S + 2 I -> 3 I @ 10*c\nI -> S @ 1 + c^2")
    result = symsis.bifurcations(model, span=(0, 3))
    assert found(result) == [("fold", 0.5), ("fold", 2)]
    assert not result.notes
    assert sum(branch.control[-1] - branch.control[0] for branch in result.branches) == pytest.approx(6, abs=0.2)


def test_a_range_of_many_decades():
    assert found(symsis.bifurcations("sis3", span=(1e-3, 1e4))) == [("fold", 6.75)]


def test_a_ring_of_triangles_is_well_mixed_without_dense_matrices(monkeypatch):
    monkeypatch.setattr(linear, "DENSE_DIMENSION", 0)
    monkeypatch.setattr(linear, "_LEAST_KRYLOV", 1)
    ring = symsis.load_network(nx.circulant_graph(12, [1, 2]), groups="cliques")  # 4 links and 3 triangles a node
    result = symsis.bifurcations("triangle-sis", {"beta2": 0.75}, span=(0.1, 0.4), network=ring)
    assert found(result) == [("fold", (3 - 2.25) / 4), ("transcritical", 0.25)]
    assert result.points[0].state["I"] == pytest.approx(1 / 3)


def test_each_component_has_its_own_threshold():
    graph = nx.disjoint_union(nx.complete_graph(5), nx.cycle_graph(4))
    result = symsis.bifurcations("sis", span=(0, 1), network=graph)
    assert found(result) == [("transcritical", 1 / 4), ("transcritical", 1 / 2)]


@pytest.mark.parametrize(
    ("model", "values", "span", "message"),
    [
        ("sis", {}, (1, 1), "two different ends"),
        ("sis", {"beta": 2}, (0, 2), "beta is the control"),
        ("sis", {}, (-1, 2), "negative"),
        ("sis", {}, 2, "two ends"),
        (symsis.parse_model("S + I -> 2 I @ beta\nI -> R @ 1"), {}, (0, 2), "fill a line"),
    ],
)
def test_what_cannot_be_followed_is_refused(model, values, span, message):
    with pytest.raises(symsis.InputError, match=message):
        symsis.bifurcations(model, values, span=span)
