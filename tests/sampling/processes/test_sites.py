"""The walkers on a contact structure against its whole chain, built here from the definition."""

import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pytest
from scipy import linalg, stats

import symsis
from symsis.contacts.structure import Contacts, Groups
from symsis.questions.setup import set_up
from symsis.sampling.options import CancelledError, Stop
from symsis.sampling.processes.centrality import centrality
from symsis.sampling.processes.interface import ENDLESS
from symsis.sampling.processes.sites import site_process
from symsis_ext import sites, sites_clocks, sites_continuous, sites_tables

pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")

MODELS = {
    "sis": "S + I -> 2 I @ 0.6\nI -> S @ 0.5",
    "groups": "S + I -> 2 I @ 0.2\nS + 2 I -> 3 I @ 0.7\nS + 3 I -> 4 I @ 0.9\nI -> S @ 0.4",
    "seis": "S + I -> E + I @ 0.7\nE -> I @ 0.6\nI -> S @ 0.3\nE -> S @ 0.2\nS + E + I -> 2 I + E @ 0.8",
    # Reactions in which several members can change, and rivals for one node.
    "tangled": "2 I -> I + S @ 0.3\n2 S + I -> S + 2 I @ 0.5\nS + I -> R + I @ 0.4\nS + I -> 2 I @ 0.6\n"
    "R + S -> 2 S @ 0.5\nI -> R @ 0.3\nextinct: I",
}


def structure(nodes, weights="even", directed=False, seed=0):
    rng, groups = np.random.default_rng(seed), {}
    for size in (2, 3, 4):
        choose = itertools.permutations if directed and size == 2 else itertools.combinations
        members = np.array(list(choose(range(nodes), size)), dtype=np.int32)
        members = members[rng.permutation(len(members))[: math.ceil(0.7 * len(members))]]
        spread = {"even": 0, "uneven": 0.8, "wild": 2}[weights]
        groups[size] = Groups(members, np.exp(spread * rng.standard_normal(len(members))))
    return Contacts(range(nodes), groups, directed)


def system_on(text, contacts):
    return set_up(symsis.parse_model(text), None, network=contacts).system


def exposures(system, state):
    """For each node, the reactions that can change it, each with the weight of its matching groups."""
    contacts, found = system.contacts, [[] for _ in state]
    for reaction in system.site_reactions:
        weight = np.full(len(state), 0.0 if reaction.partners else 1.0)
        size = len(reaction.partners) + 1
        for members, w in zip(*contacts.groups.get(size, ((), ())), strict=True):
            for node in members[1:] if contacts.directed and size == 2 else members:
                if Counter(state[other] for other in members if other != node) == Counter(reaction.partners):
                    weight[node] += w
        for node in range(len(state)):
            if state[node] == reaction.source and weight[node] and reaction.constant:
                found[node].append((reaction, weight[node]))
    return found


def all_states(system):
    return list(itertools.product(range(len(system.model.species)), repeat=system.blocks))


def index(system, states):
    return np.asarray(states) @ len(system.model.species) ** np.arange(system.blocks)[::-1]


def generator(system):
    states = all_states(system)
    matrix = np.zeros((len(states), len(states)))
    for k, state in enumerate(states):
        for node, acting in enumerate(exposures(system, state)):
            for reaction, weight in acting:
                after = (*state[:node], reaction.target, *state[node + 1 :])
                matrix[k, index(system, after)] += reaction.constant * weight
    return matrix - np.diag(matrix.sum(axis=1))


def step_matrix(system):
    rows = []
    for state in all_states(system):
        row = np.ones(1)
        for node, acting in enumerate(exposures(system, state)):
            chances, law = [1 - (1 - r.constant) ** weight for r, weight in acting], np.zeros(len(system.model.species))
            for fired in itertools.product((0, 1), repeat=len(acting)):
                chance = math.prod(p if f else 1 - p for p, f in zip(chances, fired, strict=True))
                if not any(fired):
                    law[state[node]] += chance
                for k in np.flatnonzero(fired):
                    law[acting[k][0].target] += chance * chances[k] / np.dot(chances, fired)
            row = np.kron(row, law)
        rows.append(row)
    return np.array(rows)


def assert_drawn_from(system, states, law):
    seen, expected = np.bincount(index(system, states), minlength=len(law)), law * len(states)
    assert not seen[expected < 1e-9].any()
    common = expected >= 10
    assert common.sum() >= 4
    seen, expected = (np.append(each[common], each[~common].sum() + 10) for each in (seen, expected))
    assert stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), common.sum()) > 1e-4


def case(name, weights, directed):
    system = system_on(MODELS[name], structure(5 if name in ("sis", "groups") else 4, weights, directed))
    species = system.model.species
    start = [species.index("I" if node % 3 != 1 else "S") for node in range(system.blocks)]
    return system, np.array(start, dtype=np.uint8)


def walker(system, scheme, order_parameter=True, instructions=sites_continuous.BEST):
    contacts, infected = system.contacts, [name in system.model.infected for name in system.model.species]
    rules = sites_tables.Rules(contacts.nodes, infected, system.site_reactions, contacts.groups, contacts.directed)
    weights = np.ones(contacts.nodes) if order_parameter else None
    return sites_continuous.ContinuousWalker(sites_clocks.Clocks(rules), weights, 5, lambda: None, scheme, instructions)


def process_on(system, discrete=False):
    start = system.blocks * (np.array(system.model.species) == "I")
    return site_process(system, start, discrete=discrete)


CASES = pytest.mark.parametrize(("weights", "directed"), [("even", False), ("uneven", True), ("wild", False)])


@pytest.mark.parametrize("name", MODELS)
@CASES
def test_state_after_a_time_follows_the_master_equation(name, weights, directed):
    system, start = case(name, weights, directed)
    law = linalg.expm(0.9 * generator(system))[index(system, start)]
    for scheme in ("ticking", "drawing", "batches", None):
        states = np.tile(start, (15_000, 1))
        walker(system, scheme, order_parameter=False).run(states, -1, ENDLESS, 0.9, ENDLESS)
        assert_drawn_from(system, states, law)


@pytest.mark.parametrize("name", MODELS)
@CASES
def test_mean_time_to_a_bound_is_that_of_the_chain(name, weights, directed):
    system, start = case(name, weights, directed)
    infected = np.isin(system.model.species, system.model.infected)
    numbers = infected[np.array(all_states(system))].sum(axis=1)
    inside = (numbers > 1) & (numbers < system.blocks)
    exact = np.zeros(len(inside))
    exact[inside] = np.linalg.solve(-generator(system)[np.ix_(inside, inside)], np.ones(inside.sum()))
    for scheme in ("ticking", "drawing", "batches", None):
        states = np.tile(start, (8000, 1))
        order_parameters, times, _ = walker(system, scheme).run(states, 1, system.blocks, math.inf, ENDLESS)
        assert set(order_parameters) <= {1, system.blocks}
        assert np.array_equal(order_parameters, infected[states].sum(axis=1))
        assert times.mean() == pytest.approx(exact[index(system, start)], abs=4 * stats.sem(times))


@pytest.mark.parametrize("name", MODELS)
@CASES
def test_synchronous_steps_follow_their_matrix(name, weights, directed):
    system, start = case(name, weights, directed)
    states = np.tile(start, (20_000, 1))
    process_on(system, discrete=True).evolve(states, 2, np.random.default_rng(1), Stop())
    assert_drawn_from(system, states, np.linalg.matrix_power(step_matrix(system), 2)[index(system, start)])


@pytest.mark.parametrize("scheme", ["ticking", "drawing", "batches"])
def test_a_run_stopped_by_a_bound_or_the_clock_has_the_exact_time(scheme):
    system, start = case("sis", "uneven", False)
    living = np.arange(2**system.blocks) > 0
    rates = generator(system)[np.ix_(living, living)]
    states = np.tile(start, (20_000, 1))
    _, times, _ = walker(system, scheme).run(states, 0, ENDLESS, 6, ENDLESS)
    for time in (1, 3, 5.999):
        survival = linalg.expm(time * rates)[index(system, start) - 1].sum()
        assert stats.binomtest(int((times > time).sum()), len(times), survival).pvalue > 1e-4


@pytest.mark.parametrize("scheme", ["ticking", "drawing", "batches"])
def test_every_instruction_set_gives_the_same_bits(scheme):
    system, start = case("groups", "uneven", False)
    runs = []
    for instructions in range(sites_continuous.BEST + 1):
        states = np.tile(start, (500, 1))
        _, times, _ = walker(system, scheme, instructions=instructions).run(states, 0, ENDLESS, 9, ENDLESS)
        runs.append((states.tolist(), times.tolist()))
    assert len(set(runs[0][1])) > 20
    assert all(run == runs[0] for run in runs)


def hard_cases():
    """Each would waste thousands of draws on every event under one scheme or the other."""
    ring = np.column_stack([np.arange(20_000), np.arange(1, 20_001)]).astype(np.int32)
    star = np.column_stack([np.zeros(20_000), np.arange(1, 20_001)]).astype(np.int32)
    heavy = 10.0 ** np.random.default_rng(0).uniform(-6, 6, 20_000)
    yield pytest.param(ring, np.ones(20_000), 1.7, 10, id="low prevalence")
    yield pytest.param(star, np.ones(20_000), 0.05, 1000, id="a hub")
    yield pytest.param(ring, heavy, 1, 20_001, id="uneven weights")


@pytest.mark.parametrize(("members", "weights", "beta", "infected"), list(hard_cases()))
def test_the_counted_work_per_event_stays_small(members, weights, beta, infected):
    contacts = Contacts(range(20_001), {2: Groups(members, weights)})
    moving = walker(system_on(f"S + I -> 2 I @ {beta}\nI -> S @ 1", contacts), None)
    while moving.events < 100_000:  # a run may die out
        moving.run((np.arange(20_001) < infected).astype(np.uint8)[None], 0, ENDLESS, math.inf, 100_000)
    assert moving.work / moving.events < 300


def test_certain_steps_move_a_front_along_a_path():
    system = system_on("S + I -> 2 I @ 1\nI -> R @ 1\nextinct: I", symsis.load_network([(k, k + 1) for k in range(5)]))
    states = np.array([[system.model.species.index(name) for name in "ISSSSS"]], dtype=np.uint8)
    assert process_on(system, discrete=True).evolve(states, 3, np.random.default_rng(0), Stop()) == 6
    assert "".join(system.model.species[state] for state in states[0]) == "RRRISS"


def test_a_probability_above_one_is_refused():
    system = system_on("S + I -> 2 I @ 1.5\nI -> S @ 1", structure(4))
    with pytest.raises(symsis.NotApplicableError, match=r"probability per step.*1\.5"):
        process_on(system, discrete=True)


@pytest.mark.parametrize("discrete", [False, True])
def test_a_state_that_can_never_change_is_reported(discrete):
    process, rng = (
        process_on(system_on("S + I -> 2 I @ 0.5\nextinct: I", structure(4)), discrete),
        np.random.default_rng(0),
    )
    with pytest.raises(symsis.NotApplicableError, match="infinite"):
        process.walk(process.initial(1, rng), 0, math.inf, rng, Stop())


@pytest.mark.parametrize("discrete", [False, True])
def test_trails_replay_the_walk(discrete):
    system = system_on(MODELS["sis"], structure(6))
    process, rng = process_on(system, discrete), np.random.default_rng(0)
    states, trails = process.initial(20, rng), np.zeros((20, 200), dtype=np.int32)
    for _ in range(4):
        walk = process.walk(states, 0, math.inf, rng, Stop(), 30, trails)
    for state, trail, order_parameter in zip(states, trails, walk.order_parameters, strict=True):
        replayed = 1 + np.bincount(np.abs(trail), np.sign(trail), minlength=7)[1:]
        assert np.array_equal(replayed, process.infected[state])
        assert order_parameter == replayed @ process.weights


def test_a_pickled_process_repeats_its_runs_and_can_be_stopped():
    process = process_on(system_on("S + I -> 2 I @ 5\nI -> S @ 1", symsis.generators.barabasi_albert(100, 3, seed=1)))
    runs = []
    for each in (process, process, pickle.loads(pickle.dumps(process))):
        states = each.initial(3, rng := np.random.default_rng(3))
        runs.append((each.evolve(states, 2, rng, Stop()), states.tolist()))
    assert runs[0] == runs[1] == runs[2]
    (stop := Stop()).set()
    with pytest.raises(CancelledError):
        process.walk(states, 0, math.inf, rng, stop)


def test_starts_have_the_counts_asked_for_on_random_nodes():
    system, rng = system_on(MODELS["seis"], structure(6)), np.random.default_rng(0)
    process = site_process(system, np.array([3, 2, 1]), np.array([2, 2, 2]))
    states = process.initial(3000, rng)
    assert (process.counts(states) == [3, 2, 1]).all()
    assert (states == 0).mean(axis=0) == pytest.approx(0.5, abs=0.04)
    assert (process.counts(process.established(5, rng)) == 2).all()


def test_below_the_threshold_the_weights_follow_the_left_eigenvector():
    contacts = structure(6, "uneven", directed=True)
    values, vectors = np.linalg.eig(contacts.links().toarray().T)
    left = np.abs(vectors[:, values.real.argmax()])
    weights = centrality(system_on(f"S + I -> 2 I @ {0.9 / values.real.max():.6f}\nI -> S @ 1", contacts))
    assert np.corrcoef(weights, left)[0, 1] > 0.995


@pytest.mark.parametrize(("nodes", "species"), [(5, 2), (448, 1), (1000, 3), (1000, 40)])
def test_counts_are_those_of_numpy(nodes, species):
    states = np.random.default_rng(0).integers(species, size=(nodes, 3), dtype=np.uint8).T
    assert sites.counts(states, species).tolist() == [np.bincount(row, minlength=species).tolist() for row in states]
