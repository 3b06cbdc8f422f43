"""Drawing in batches on structures that are large enough for it, against closed forms and against ticking."""

import math

import numpy as np
import pytest
from scipy import stats

import symsis
from symsis.contacts.structure import Contacts, Groups
from symsis.sampling.processes.interface import ENDLESS
from symsis_ext import sites_continuous

from . import test_timed_sites as in_time
from .test_site_targets import SIR, aimed, check
from .test_sites import structure, system_on, walker

pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")

SIS = "S + I -> 2 I @ {}\nI -> S @ 1"
MODELS = {
    "sis": (SIS.format(0.2), 0),
    "heavy links": (SIS.format(0.1), 1.8),
    "triangles": (SIS.format(0.1) + "\nS + 2 I -> 3 I @ 1", 0.5),
    "stages": ("S + I -> E + I @ 0.3\nE -> I @ 3\nI -> R @ 1\nR -> S @ 0.3\nS -> R @ 0.02\nextinct: E + I", 0.5),
    "a fast stage": ("S + I -> E + I @ 0.2\nE -> I @ 30\nI -> S @ 1", 0),
    "seasons": ("S + I -> 2 I @ 0.1*(1 + cos(3*t))\nS + 2 I -> 3 I @ 0.5\nI -> S @ if(mod(t, 1) < 0.5, 0.5, 1.5)", 1.5),
}


def hubs(nodes, spread):
    rng = np.random.default_rng(0)
    links = symsis.generators.barabasi_albert(nodes, 3, seed=1).groups[2].members
    triangles = np.unique(np.sort(rng.integers(nodes, size=(nodes, 3), dtype=np.int32)), axis=0)
    groups = {2: links, 3: triangles[np.diff(triangles).all(axis=1)]}
    return Contacts(range(nodes), {k: Groups(m, rng.lognormal(0, spread, len(m))) for k, m in groups.items()})


@pytest.mark.parametrize("runs", [300, pytest.param(5000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", MODELS)
def test_counts_agree_with_ticking(name, runs):
    (text, spread), found = MODELS[name], []
    build, moving = (in_time.timed, in_time.walker) if name == "seasons" else (system_on, walker)
    system = build(text, hubs(400, spread))
    start = np.where(np.arange(400) % 3, *map(system.model.species.index, "SI")).astype(np.uint8)
    for first, scheme in enumerate(("ticking", "drawing")):
        seeds = np.arange(first, 2 * runs, 2, dtype=np.uint64)
        found.append(moving(system, scheme, None).record(np.tile(start, (runs, 1)), seeds, [0.7, 3]))
    assert stats.ttest_ind(*found).pvalue.min() > 1e-4
    assert stats.ttest_ind(*[np.abs(counts - found[0].mean(axis=0)) for counts in found]).pvalue.min() > 1e-4


def test_a_stop_within_a_batch_has_the_time_of_an_order_statistic():
    """Of 300 independent recoveries, the 100th comes at a time whose distribution function has a beta law."""
    moving = walker(system_on(SIS.format(0), in_time.loners(300)), "drawing")
    _, times, _ = moving.run(np.ones((5000, 300), dtype=np.uint8), 200, ENDLESS, 1e9, ENDLESS)
    assert stats.kstest(1 - np.exp(-times), stats.beta(100, 201).cdf).pvalue > 1e-3
    _, times, _ = moving.run(np.ones((5000, 300), dtype=np.uint8), 200, ENDLESS, math.inf, ENDLESS)
    assert times.mean() == pytest.approx((1 / np.arange(201, 301)).sum(), abs=4 * stats.sem(times))


def test_a_batch_goes_on_after_each_reading_of_a_target(monkeypatch):
    kind = sites_continuous.ContinuousWalker
    monkeypatch.setattr(sites_continuous, "ContinuousWalker", lambda *given: kind(*given, "batches"))
    check(aimed(SIR, "I*R >= 2", {"I": 2}, structure(4, "wild")))


def test_trails_replay_a_walk_in_batches():
    moving = walker(system_on(SIS.format(0.2), hubs(400, 0)), "drawing")
    states, trails = np.ones((3, 400), dtype=np.uint8), np.zeros((3, 2000), dtype=np.int32)
    orders, _, _ = moving.run(states, 0, ENDLESS, math.inf, 2000, trails)
    assert moving.events == 6000
    assert np.array_equal(orders, states.sum(axis=1))
    for state, trail in zip(states, trails, strict=True):
        assert np.array_equal(state, 1 + np.bincount(np.abs(trail), np.sign(trail), minlength=401)[1:])


@pytest.mark.parametrize(("stage", "most"), [(2, 35), (2000, 70)])
def test_batches_are_drawn_where_they_save_work(stage, most):
    """Single draws cost about 60 for each event, and batches would cost more than that with a fast stage."""
    system = system_on(f"S + I -> E + I @ 0.11\nE -> I @ {stage}\nI -> S @ 1", hubs(5000, 0))
    start = np.where(np.arange(5000) % 20, *map(system.model.species.index, "SI")).astype(np.uint8)
    moving = walker(system, None)
    moving.run(start[None], 0, ENDLESS, math.inf, 100_000)
    assert moving.events == 100_000
    assert moving.work / moving.events < most
