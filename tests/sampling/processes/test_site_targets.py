"""Runs to a target on a small contact structure, against its whole chain."""

import math
import pickle

import numpy as np
import pytest
from scipy import linalg

import symsis
from symsis.contacts.structure import Contacts, Groups
from symsis.questions.setup import set_up
from symsis.sampling.options import Stop
from symsis.sampling.processes.sites import site_process
from symsis_ext import sites_continuous

from .test_sites import MODELS, all_states, generator, step_matrix, structure

pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")

SIR = "S + I -> 2 I @ 0.9\nI -> R @ 0.5"
IMPORTED = "S + I -> 2 I @ 0.3\nS -> I @ 0.1\nI -> S @ 0.7"
STRAINS = "S + A -> 2 A @ 0.7\nS + B -> 2 B @ 0.9\nA -> S @ 0.4\nB -> S @ 0.5"
CASES = [
    (MODELS["sis"], "I >= 4", {"I": 2}),
    (MODELS["groups"], "I <= 1", {"I": 3}),
    (MODELS["sis"], "I = 2", {"I": 4}),
    (IMPORTED, "I = 0", {"I": 3}),
    (IMPORTED, "I = 3", {"I": 1}),
    (MODELS["seis"], "E - S = 2", {"I": 2}),
    (MODELS["seis"], "E*I >= 3 or I = 4", {"I": 2}),
    (SIR, "I >= 3 and R <= 0", {"I": 1}),
    (SIR, "R >= 3", {"I": 1}),
    (STRAINS, "A = 0", {"A": 2, "B": 1}),
    (STRAINS, "A = 0 and B >= 1", {"A": 2, "B": 1}),
]


def aimed(text, target, start, contacts, discrete=False):
    system = set_up(symsis.parse_model(f"{text}\ntarget: {target}"), None, network=contacts, aimed=True).system
    counts = np.array([start.get(name, 0) for name in system.model.species])
    counts[system.model.species.index("S")] += contacts.nodes - counts.sum()
    return site_process(system, counts, discrete=discrete)


def exact(process, until):
    """The chance of arriving, the mean time given that, and the chance of having arrived by `until`."""
    system, states = process.system, np.array(all_states(process.system))
    counts = np.array([np.bincount(state, minlength=len(process.start)) for state in states])
    inside, first = system.target.holds(counts), (counts == process.start).all(axis=1)
    moves = (step_matrix(system) - np.eye(len(states)) if process.discrete else generator(system)) * ~inside[:, None]
    killed = 1e-12 * np.eye(len(states)) - moves  # so that a trap is no singularity
    chances = np.linalg.solve(killed, 1e-12 * inside)
    times = np.linalg.solve(killed, chances * ~inside * (chances > 1e-9))
    law = np.linalg.matrix_power(moves + np.eye(len(states)), until) if process.discrete else linalg.expm(until * moves)
    return chances[first].mean(), times[first].mean() / chances[first].mean(), (law @ inside)[first].mean()


def check(process):
    rng, runs = np.random.default_rng(3), 3000
    chance, mean, early = exact(process, 2)
    times, cut = (process.passage_times(runs, until, rng, Stop())[0] for until in (math.inf, 2))
    states = process.initial(runs, rng)
    walk = process.walk(states, 0, math.inf, rng, Stop())
    assert set(walk.order_parameters) == ({0} if chance > 1 - 1e-6 else {0, math.inf})
    assert (process.system.target.holds(process.counts(states)) == (walk.order_parameters == 0)).all()
    assert chance > 1 - 1e-6 or not process.order_parameter_suffices
    for arrived in (times[times < math.inf], walk.times[walk.order_parameters == 0]):
        assert len(arrived) / runs == pytest.approx(chance, abs=4 * math.sqrt(abs(chance - chance**2) / runs) + 1e-6)
        assert arrived.mean() == pytest.approx(mean, abs=4 * arrived.std() / math.sqrt(len(arrived)))
    for share in (np.mean(cut < math.inf), np.mean(times <= 2)):
        assert share == pytest.approx(early, abs=4 * math.sqrt(early * (1 - early) / runs))


@pytest.mark.parametrize("scheme", ["ticking", "drawing", pytest.param("batches", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("text", "target", "start"), CASES, ids=[case[1] for case in CASES])
def test_passage_agrees_with_the_whole_chain(text, target, start, scheme, monkeypatch):
    walker = sites_continuous.ContinuousWalker
    monkeypatch.setattr(sites_continuous, "ContinuousWalker", lambda *given: walker(*given, scheme))
    check(aimed(text, target, start, structure(4, "uneven")))


@pytest.mark.parametrize("target", ["I >= 4", "I = 1 or I = 4"])
def test_passage_in_discrete_time(target):
    check(aimed(MODELS["sis"], target, {"I": 2}, structure(4, "uneven"), discrete=True))


def test_times_of_extinction_are_drawn_too():
    system = set_up(symsis.parse_model(MODELS["sis"]), None, network=structure(4, "uneven")).system
    check(site_process(system, np.array([2, 2])))


def test_a_run_that_has_filled_its_component_is_lost():
    links = np.array([[0, 1], [1, 2], [3, 4]], dtype=np.int32)
    process = aimed("S + I -> 2 I @ 1", "I >= 3", {"I": 1}, Contacts(range(5), {2: Groups(links, np.ones(3))}, False))
    times, _ = process.passage_times(400, math.inf, np.random.default_rng(0), Stop())
    assert np.mean(times < math.inf) == pytest.approx(3 / 5, abs=0.1)


@pytest.mark.parametrize("target", ["I >= 150", "I = 150", "I >= 150 or S >= 199", "R <= 120 and I >= 150"])
def test_walkers_stop_in_the_first_state_beyond_a_bound(target):
    ring = np.array([[k, (k + step) % 200] for k in range(200) for step in (1, 7)], dtype=np.int32)
    contacts = Contacts(range(200), {2: Groups(ring, np.ones(400))}, False)
    process = pickle.loads(pickle.dumps(aimed(f"{SIR}\nR -> S @ 0.4", target, {"I": 70, "R": 60}, contacts)))
    rng = np.random.default_rng(0)
    states = process.initial(200, rng)
    assert set(process.order_parameters(states)) == {80}
    walk = process.walk(states, 68, 92, rng, Stop())
    assert {68, 92} <= set(walk.order_parameters) <= {68, 92, 93}
    assert 93 not in walk.order_parameters or "and" in target
    assert (walk.order_parameters == process.order_parameters(states)).all()
