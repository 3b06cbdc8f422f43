"""Seeded time courses: the same whenever they are looked at, and right in their joint law at several times."""

import threading
import tracemalloc

import numpy as np
import pytest
from scipy import linalg, stats

import symsis
from symsis.model.symbols import count
from symsis.sampling.ensemble import Observed, _batch
from symsis.sampling.options import CancelledError, Stop
from symsis.sampling.processes.ratecode import compile_network
from symsis_ext import reactions, reactions_courses, sites_continuous
from tests.sampling.processes import test_sites as on_sites
from tests.sampling.processes.test_kernels import SIRS, process

pytestmark = pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")

GRAPH = symsis.generators.barabasi_albert(300, 3, seed=1)
OPEN = symsis.parse_model("0 -> S ; 30\nS -> 0 @ 0.1\nS + I -> 2 I ; S*I/100\nI -> 0 @ 1.1\nS = 300\nI = 1")
QUESTIONS = {
    "one variable": ("sis", {"beta": 2, "N": 200}, {"start": {"I": 2}}),
    "open": (OPEN, {}, {}),
    "network": ("sis", {"beta": 0.4}, {"network": GRAPH, "start": {"I": 3}}),
    "fading network": ("sis", {"beta": 0.1}, {"network": GRAPH}),
    "discrete": ("sis", {"beta": 0.1, "mu": 0.3}, {"network": GRAPH, "start": {"I": 3}, "method": "discrete"}),
    "equations": (OPEN, {}, {"method": "ode"}),
}


def table(result, times):
    rows = np.searchsorted(result.times, times)
    assert result.times[rows].tolist() == times
    return [column[rows].tolist() for columns in (result.mean, result.sd or {}) for column in columns.values()]


@pytest.mark.parametrize("runs", [1, 3, 70])
@pytest.mark.parametrize("name", QUESTIONS)
def test_the_points_and_the_end_leave_a_seeded_course_as_it_is(name, runs):
    model, values, options = QUESTIONS[name]

    def ask(until, points, seed=7, workers=1):
        return symsis.simulate(
            model, values, until=until, points=points, runs=runs, seed=seed, workers=workers, **options
        )

    few, shared = ask(16, 5), [0, 4, 8, 12, 16]
    for more in ask(16, 17, workers=2), ask(16, 4097):
        assert (table(more, shared), more.events) == (table(few, shared), few.events)
    if name != "equations":
        assert table(ask(8, 3), shared[:3]) == table(few, shared[:3])
        assert runs < 70 or table(ask(16, 5, seed=8), shared) != table(few, shared)


@pytest.mark.parametrize("on_network", [False, True])
def test_the_moments_are_those_of_the_runs_however_they_are_pieced(on_network, monkeypatch):
    system = on_sites.system_on(on_sites.MODELS["sis"], on_sites.structure(6))
    moving = on_sites.process_on(system) if on_network else process(SIRS, {"N": 60}, I=20)
    species, times, seed = moving.system.model.species, np.linspace(0, 3, 10), np.random.SeedSequence(1)
    observed = Observed(species, (1 / (count("I") + 7),))
    (whole,) = moving.courses(20, times, np.random.default_rng(seed), Stop())
    values = np.dstack([whole.counts, 1 / (whole.counts[..., species.index("I")] + 7)])
    found = _batch((moving, times, observed), (seed, 20), Stop())
    assert found == pytest.approx([20, whole.events, *values.mean(axis=0).flat, *(20 * values.var(axis=0)).flat])
    monkeypatch.setattr(
        "symsis.sampling.processes.sites.PIECE" if on_network else "symsis.sampling.processes.mixed.PIECE", 61
    )
    assert _batch((moving, times, observed), (seed, 20), Stop()).tolist() == found.tolist()


def test_a_run_is_the_same_alone_and_in_a_lane_with_every_instruction_set():
    sirs, times = process(SIRS, {"N": 600}, I=200), np.linspace(0, 4, 9)
    found = set()
    for instructions in range(reactions.BEST + 1):
        network = compile_network(sirs.system, count("I"), instructions)
        for runs in (3, 7, 100):
            counts = reactions_courses.Courses(network, sirs.initial(runs, None), 5, lambda _: None).record(times)
            found.add(counts[:3].tobytes())
    assert len(found) == 1
    assert len(np.unique(counts[:, -1], axis=0)) > 50


def assert_joint_law(earlier, later, law, moves, level):
    """`law` is that of the state at the earlier time, `moves` the transition matrix, and `level` what is seen of it."""
    seen_as = np.eye(level.max() + 1)[level]
    expected = len(earlier) * (seen_as.T @ (law[:, None] * moves) @ seen_as).ravel()
    seen = np.bincount(earlier * (level.max() + 1) + later, minlength=len(expected))
    common = expected >= 10
    assert common.sum() >= 10
    assert not seen[expected < 1e-9].any()
    seen, expected = (np.append(each[common], each[~common].sum() + 10) for each in (seen, expected))
    assert stats.chi2.sf(((seen - expected) ** 2 / expected).sum(), common.sum()) > 1e-4


@pytest.mark.parametrize("runs", [4, 500])
def test_two_times_of_a_well_mixed_run_follow_the_master_equation(runs):
    sis, n = process("S + I -> 2 I @ 2\nI -> S @ 1", {"N": 8}, I=2), np.arange(9)
    generator = np.diag((2 * n * (8 - n) / 8)[:-1], 1) + np.diag(n[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    rng, times = np.random.default_rng(4), np.array([0.2, 1, 1.1, 1.3])
    counts = np.vstack([next(sis.courses(runs, times, rng, Stop())).counts for _ in range(12_000 // runs)])[..., 1]
    assert_joint_law(counts[:, 1], counts[:, 3], linalg.expm(generator)[2], linalg.expm(0.3 * generator), n)


@pytest.mark.parametrize("scheme", ["ticking", "drawing", "batches", None, "discrete"])
@pytest.mark.parametrize(("earlier", "later"), [(1, 2), (18, 19)])
def test_two_times_of_a_run_on_a_network_follow_its_chain(scheme, earlier, later):
    """By the later times, the ticks have been drawn ahead more than once, and the scheme has been reviewed."""
    system = on_sites.system_on(
        "S + I -> 2 I @ 0.7\nS + 2 I -> 3 I @ 0.5\nI -> S @ 0.6", on_sites.structure(5, "uneven")
    )
    start = np.array([1, 0, 1, 1, 0], dtype=np.uint8)
    if scheme == "discrete":
        walker = on_sites.process_on(system, discrete=True)._walker(None, np.random.default_rng(0), Stop())
        step, unit = on_sites.step_matrix(system), 1
    else:
        walker, step, unit = on_sites.walker(system, scheme, False), linalg.expm(0.6 * on_sites.generator(system)), 0.6
    seeds = np.random.default_rng(1).bit_generator.random_raw(15_000)
    counts = walker.record(np.tile(start, (len(seeds), 1)), seeds, [unit * earlier, unit * later])[..., 1]
    law = np.linalg.matrix_power(step, earlier)[on_sites.index(system, start)]
    assert_joint_law(*counts.T, law, step, np.sum(on_sites.all_states(system), axis=1))


@pytest.mark.parametrize("scheme", ["ticking", "drawing", "batches", None])
def test_a_long_run_on_a_network_owes_nothing_to_its_pauses_or_the_instruction_set(scheme):
    system, seeds = on_sites.system_on("S + I -> 2 I @ 0.16\nI -> S @ 1", GRAPH), np.arange(3, dtype=np.uint64)
    states, found = np.ones((3, 300), dtype=np.uint8), set()
    for instructions in range(sites_continuous.BEST + 1):
        for first, points in (0, 5), (1, 5), (0, 40_001):
            walker = on_sites.walker(system, scheme, False, instructions)
            counts = walker.record(states[first:], seeds[first:], np.arange(points) * 40 / (points - 1))
            found.add(counts[-2:, :: points // 4].tobytes())
    assert len(found) == 1
    assert counts[-2:, 10_000, 1].all()


def test_an_explosion_is_named_however_close_the_points():
    guard = symsis.parse_model("A -> 2 A @ 1\nA = 10")
    with pytest.raises(symsis.NotApplicableError, match="the population explodes: A"):
        symsis.simulate(guard, until=30, points=3_000_000, seed=1, time_limit=60)


@pytest.mark.parametrize("name", ["well mixed", "network", "discrete"])
def test_a_course_can_be_stopped_between_two_points(name):
    system = on_sites.system_on("S + I -> 2 I @ 0.9\nI -> S @ 0.5", GRAPH)
    sis = process("S + I -> 2 I @ 2\nI -> S @ 1", {"N": 10_000}, I=5000)
    moving, stop = sis if name == "well mixed" else on_sites.process_on(system, name == "discrete"), Stop()
    threading.Timer(0.2, stop.set).start()
    with pytest.raises(CancelledError):
        list(moving.courses(8, np.array([0, 1e9]), np.random.default_rng(0), stop))


def test_memory_does_not_grow_with_runs_times_points():
    sis, times = process("S + I -> 2 I @ 2\nI -> S @ 1", {"N": 50}, I=5), np.linspace(0, 1, 4000)
    shared = sis, times, Observed(sis.system.model.species, ())
    _batch(shared, (np.random.SeedSequence(1), 1), Stop())
    tracemalloc.start()
    _batch(shared, (np.random.SeedSequence(1), 1024), Stop())
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 0.1 * (1024 * len(times) * 2 * 8)
