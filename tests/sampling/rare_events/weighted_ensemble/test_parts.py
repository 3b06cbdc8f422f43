"""The parts of the weighted ensemble, each against plain linear algebra or a count."""

import networkx as nx
import numpy as np
import pytest

import symsis
from symsis.questions.setup import set_up
from symsis.sampling.options import Stop
from symsis.sampling.processes.communities import communities
from symsis.sampling.processes.mixed import MixedProcess
from symsis.sampling.rare_events.trials import Trials
from symsis.sampling.rare_events.weighted_ensemble.flows import REACHED, BinChain, Flows
from symsis.sampling.rare_events.weighted_ensemble.thinning import Thinned, Thinning
from symsis_ext.bins import BinMapper, FlowTally, split_and_merge
from symsis_ext.passage import Passage


def whole(*numbers):
    return np.array(numbers, dtype=np.int32)


def test_passage_times_and_their_derivatives_are_those_of_a_dense_solve():
    rng, size = np.random.default_rng(1), 30
    band = np.abs(np.subtract.outer(range(size), range(size)))
    origins, ends = np.nonzero((band > 0) & (band < 5) & (rng.random((size, size)) < 0.6))
    given = [rng.random(len(origins)) / 10, rng.random(size) / 50, rng.random(size)]
    start = rng.random(size)

    def times(chances, exits, durations):
        matrix = np.diag(np.bincount(origins, chances, size) + exits)
        matrix[origins, ends] -= chances
        return np.linalg.solve(matrix, durations)

    passage = Passage(origins, ends, *given)
    assert passage.times == pytest.approx(times(*given), rel=1e-12)
    for k, slopes in enumerate(passage.derivatives(start)):
        direction = rng.random(len(slopes))
        above, below = (times(*given[:k], given[k] + h * direction, *given[k + 1 :]) for h in (1e-8, -1e-8))
        assert slopes @ direction == pytest.approx(start @ (above - below) / 2e-8, rel=1e-6)


def test_a_time_of_e_to_the_400_keeps_its_digits():
    """In a chain with the chances u up and d down, the step down from k takes (1 + u·(that from k + 1))/d."""
    size, up, down = 200, 0.8, 0.1
    states = np.arange(size - 1)
    exits = np.append(down, np.zeros(size - 1))
    chances = np.repeat([up, down], size - 1)
    passage = Passage(np.append(states, states + 1), np.append(states + 1, states), chances, exits, np.ones(size))
    assert passage.times[0] == pytest.approx(((up / down) ** size - 1) / (up - down), rel=1e-12)


def test_a_bin_that_no_walker_has_left_shows_as_a_guess():
    def chain(*links):
        return BinChain(Flows.of(np.array([[*link, 10, 1, 1] for link in links])), np.arange(3)).solve(np.ones(1))

    known = chain((0, 1), (1, REACHED), (1, 2), (2, 1))
    assert (known.time, known.guessed) == (pytest.approx(4), 0)
    assert chain((0, 1), (1, REACHED), (1, 2), (2, 2)).guessed > 0.5


def test_a_label_changes_only_at_the_next_milestone():
    mapper, labels, bin_index = BinMapper([np.array([0.0, 10, 20, 30])], [[1], [2]], 3), whole([1]), whole(0)
    seen = []
    for order_parameter in (19, 20, 11, 29, 30, 10, 0):
        bin_index = mapper.update(np.array([[order_parameter]], dtype=float), labels, bin_index, np.ones(1), 0)
        seen += bin_index.tolist()
    assert seen == [0, 1, 1, 1, 2, 0, REACHED]


def test_the_tally_sums_each_link():
    rng, tally = np.random.default_rng(1), FlowTally()
    origins, ends = rng.integers(60, size=20_000, dtype=np.int32), rng.integers(-1, 60, size=20_000, dtype=np.int32)
    weights, times = rng.random((2, 20_000))
    tally.add(origins, ends, weights, times)
    expected = np.zeros((60, 61, 3))
    np.add.at(expected, (origins, ends), np.column_stack([np.ones(20_000), weights, weights * times]))
    table = tally.table()
    assert table[:, 2].sum() == 20_000
    assert table[:, 2:] == pytest.approx(expected[table[:, 0].astype(int), table[:, 1].astype(int)])


def test_splitting_and_merging_keep_the_weight_of_each_bin_and_on_average_of_each_walker():
    rng = np.random.default_rng(1)
    bins, weights = rng.integers(3, size=60, dtype=np.int32), rng.random(60) ** 3 + 0.02
    target_counts, kept, counts = np.array([2.0, 20, 200]), np.zeros(60), np.zeros(3)
    for seed in range(4000):
        parents, after = split_and_merge(bins, weights, target_counts, np.zeros(3), 1, seed)
        assert np.allclose(np.bincount(bins[parents], after), np.bincount(bins, weights))
        kept += np.bincount(parents, after, 60) / 4000
        counts += np.bincount(bins[parents]) / 4000
    assert kept == pytest.approx(weights, abs=0.06)
    assert counts == pytest.approx(target_counts, rel=0.3)


def test_a_heavy_arrival_in_a_light_bin_is_split_to_the_mean_weight():
    parents, weights = split_and_merge(whole(0), np.array([30.0]), np.array([4.0]), np.ones(1), 1e9, 1)
    assert len(parents) == 120 and weights == pytest.approx(0.25)


def test_proposing_a_rare_reaction_often_leaves_its_chance_as_it_is():
    system = set_up(symsis.parse_model("I -> 0 @ 1\nI -> I + R @ 1e-9\nextinct: I"), {"N": 1}).system
    process = MixedProcess(system, np.array([1, 0]))
    trials, count = Trials(process, np.random.default_rng(1), Stop()), 20_000
    thinned, states, weights, chance = Thinned(process, Thinning((1,), 0.5)), process.initial(count, None), 1.0, 0.0
    while len(states):
        ends = thinned.walk(trials, states, np.zeros(len(states)), np.full(len(states), 2.0), 100)
        weights = np.broadcast_to(weights, len(states))[ends.walkers] * ends.shares
        chance += weights[ends.states[:, 1] > 0].sum() / count
        going = (ends.states == [1, 0]).all(axis=1)
        states, weights = ends.states[going], weights[going]
    assert chance == pytest.approx(1e-9, rel=0.05)


@pytest.mark.parametrize(
    ("graph", "sizes"),
    [
        (nx.connected_caveman_graph(4, 12), [12] * 4),
        (nx.stochastic_block_model([300, 150], [[0.05, 0.0002], [0.0002, 0.1]], seed=1), [300, 150]),
        (nx.disjoint_union(nx.complete_graph(9), nx.complete_graph(5)), [9, 5]),
        (nx.barabasi_albert_graph(400, 3, seed=1), [400]),
    ],
    ids=["caves", "blocks", "apart", "none"],
)
def test_planted_communities_are_found(graph, sizes):
    assert np.bincount(communities(symsis.load_network(graph)).members).tolist() == sizes
