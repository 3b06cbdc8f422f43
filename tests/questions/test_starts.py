import networkx as nx
import numpy as np
import pytest

from symsis import InputError, parse_model
from symsis.questions.setup import set_up
from symsis.questions.starts import endemic_counts, start_counts, start_state
from symsis.watch import Watch


def test_the_default_start_is_nearest_the_stable_endemic_state():
    assert start_counts(set_up("sis2", {"lambda": 6.25, "N": 101}), Watch()).tolist() == [20, 81]


def test_without_an_endemic_state_all_are_infected():
    setup = set_up("sis", {"beta": 0.5, "N": 30})
    assert start_counts(setup, Watch()).tolist() == [0, 30]
    assert endemic_counts(setup, Watch()) is None


def test_a_rare_species_keeps_one_individual():
    assert start_counts(set_up("sis", {"beta": 1.001, "N": 50}), Watch()).tolist() == [49, 1]


def test_on_a_network_all_start_infectious_not_exposed():
    model = parse_model("S + I -> E + I @ 1\nE -> I @ 1\nI -> S @ 1")
    counts = start_counts(set_up(model, {}, network=nx.cycle_graph(9)), Watch())
    assert dict(zip(model.species, counts, strict=True)) == {"S": 0, "E": 0, "I": 9}


def test_scatter_draws_whole_nodes():
    setup = set_up("sis", {"beta": 1}, network=nx.cycle_graph(10), start={"I": "30%"})
    assert start_state(setup, Watch()) == pytest.approx([0.3] * 10)
    assert sorted(start_state(setup, Watch(), np.random.default_rng(1))) == [0] * 7 + [1] * 3
    with pytest.raises(InputError, match="--network"):
        set_up("sis", {"beta": 2}, scatter=True)
