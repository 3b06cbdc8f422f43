"""Nested dissection on chains that are made here, against dense matrices and against detailed balance."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import symsis
from symsis.solvers.master import factors, limits
from symsis.solvers.master.factors import Factors
from symsis.solvers.master.limits import TooLargeError, WorkBudget
from symsis.solvers.master.order import Fronts
from symsis.watch import Watch


def lattice(shape, jumps):
    """The points of a box, and the moves among them."""
    counts = np.indices(shape).reshape(len(shape), -1).T
    after = counts[:, None] + np.array(jumps)
    sources, which = np.nonzero(((after >= 0) & (after < shape)).all(axis=2))
    return counts, sources, np.ravel_multi_index(after[sources, which].T, shape)


def both_ways(shape):
    axes = np.eye(len(shape), dtype=int)
    return lattice(shape, [*axes, *-axes])


def eliminated(counts, sources, targets, rates, exits, workers=1):
    budget = WorkBudget(Watch(), workers=workers)
    return Factors(Fronts(counts, sources, targets, rates, budget.check), exits, budget)


def log_inverse(size, sources, targets, rates, exits):
    """ln of the mean time in each state from each, by Gauss and Jordan's elimination on logarithms."""
    logs = np.full((size, 2 * size + 1), -np.inf)
    np.logaddexp.at(logs, (sources, targets), np.log(rates))
    logs[exits > 0, size] = np.log(exits[exits > 0])
    logs[np.arange(size), size + 1 + np.arange(size)] = 0
    for k in range(size):
        logs[k, k] = -np.inf
        logs[k] -= logsumexp(logs[k, : size + 1])
        logs = np.logaddexp(logs, logs[:, k, None] + logs[k])
        logs[:, k] = -np.inf
    return logs[:, size + 1 :]


@settings(max_examples=20)
@given(
    st.integers(0, 2**32), st.sampled_from([1, 60, 600]), st.sampled_from([(90,), (9, 11), (5, 4, 5), (2,) * 6, (1,)])
)
def test_random_chains_with_rates_of_any_size(seed, spread, shape):
    """The moves may go one way or far, and the counts may say nothing about them."""
    rng = np.random.default_rng(seed)
    counts, sources, targets = lattice(shape, rng.integers(-2, 3, (rng.integers(1, 9), len(shape))))
    size, kept = len(counts), rng.random(len(sources)) < rng.choice([0.6, 1])
    sources, targets = sources[kept], targets[kept]
    counts = [counts, 1000 * counts, rng.permutation(counts), 0 * counts][rng.integers(4)]
    rates, exits = (np.exp(rng.uniform(-spread, spread, each)) for each in (len(sources), size))
    exits[sources[targets > sources]] = 0
    given = np.where(rng.random(size) < rng.choice([0.1, 1]), rng.uniform(-3 * spread, 3 * spread, size), -np.inf)
    found, inverse = (
        eliminated(counts, sources, targets, rates, exits),
        log_inverse(size, sources, targets, rates, exits),
    )
    assert found.log_occupation(given) == pytest.approx(
        logsumexp(inverse.T + given, axis=1), abs=1e-12 * spread + 1e-11
    )
    assert found.log_reward(given) == pytest.approx(logsumexp(inverse + given, axis=1), abs=1e-12 * spread + 1e-11)


def in_balance(shape, slope, workers=1):
    """A rough funnel that is left from one corner, and ln of the time in each state by detailed balance."""
    counts, sources, targets = both_ways(shape)
    rng = np.random.default_rng(1)
    potential = slope * np.abs(counts - np.array(shape) / 1.7).sum(axis=1) + slope * rng.random(len(counts))
    rates = np.exp((potential[sources] - potential[targets]) / 2)
    found = eliminated(counts, sources, targets, rates, 1.0 * (np.arange(len(counts)) == 0), workers)
    return found, potential[0] - potential


@pytest.mark.parametrize(
    ("shape", "slope", "wide"),
    [
        ((90, 90), 1, False),
        ((90, 90), 15, True),
        ((60, 70), 300, True),
        ((13, 14, 15), 100, True),
        ((9000,), 200, True),
    ],
)
def test_every_state_keeps_its_digits(shape, slope, wide):
    found, log_times = in_balance(shape, slope)
    start = np.where(np.arange(len(log_times)) == 0, 0, -np.inf)
    assert (found._chain.wide_fronts > 0) == wide
    assert found.log_occupation(start) == pytest.approx(log_times, abs=1e-12 + 3e-15 * log_times.max())
    assert found.log_reward(start) == pytest.approx(0 * log_times, abs=1e-11)  # every run ends


def test_threads_give_the_same_bits(monkeypatch):
    monkeypatch.setattr(factors, "_WORTH_THREADS", 0)
    (alone, logs), (shared, _) = in_balance((70, 80), 20), in_balance((70, 80), 20, workers=3)
    first, second = shared.log_occupations(logs, -logs)
    assert np.array_equal(first, alone.log_occupation(logs)) and np.array_equal(second, alone.log_occupation(-logs))


@pytest.mark.parametrize("pieces", [3, 16, 41, 200])
def test_no_task_is_ready_before_its_children_whichever_thread_is_slowest(pieces):
    counts, sources, targets = both_ways((90, 60))
    kept = (counts[[sources, targets]] @ [1, 2] < 150).all(axis=0)  # an uneven tree, and many lone states
    fronts = Fronts(counts, sources[kept], targets[kept], np.ones(kept.sum()), lambda: None)
    waiting, parents = factors._tasks(fronts, fronts.work.sum() / pieces), fronts.dissection.parents
    done = np.zeros(len(parents), dtype=bool)
    while waiting:
        waiting.remove(task := factors._ready(waiting, waiting)[-1])
        assert not done[task.low : task.end].any()
        done[task.low : task.end] = True
        assert done[(parents >= task.low) & (parents < task.end)].all()
    assert done.all()


def test_the_time_limit_stops_all_threads(monkeypatch):
    monkeypatch.setattr(factors, "_WORTH_THREADS", 0)
    counts, sources, targets = both_ways((60, 60))
    fronts = Fronts(counts, sources, targets, np.ones(len(sources)), lambda: None)
    with pytest.raises(symsis.MethodError, match="time limit"):
        Factors(fronts, np.ones(len(counts)), WorkBudget(Watch(1e-9), workers=2))


def test_the_work_grows_as_the_cube_of_a_side_and_is_foreseen_from_below(monkeypatch):
    costs = []
    for side in (60, 240):
        counts, sources, targets = both_ways((side, side))
        costs.append(Fronts(counts, sources, targets, np.ones(len(sources)), lambda: None).cost)
    assert costs[1].products / costs[0].products < 1.3 * 4**3  # in a band it would be 4⁴
    monkeypatch.setattr(limits, "MAX_BYTES", costs[1].bytes)
    WorkBudget(Watch()).foresee(240**2, 240)
    monkeypatch.setattr(limits, "MAX_BYTES", costs[1].bytes / 2)
    with pytest.raises(TooLargeError, match="GB"):
        WorkBudget(Watch()).foresee(240**2, 240)


def test_memory_is_refused_before_it_is_taken(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1e6)
    monkeypatch.setattr(factors, "FrontalChain", None)
    with pytest.raises(TooLargeError, match=r"3,600 states, whose elimination needs 0\.00\d+ GB or more"):
        in_balance((60, 60), 1)


def test_rates_whose_sum_overflows_are_refused():
    counts, sources, targets = both_ways((5,))
    with pytest.raises(symsis.MethodError, match="span more"), np.errstate(over="ignore"):
        eliminated(counts, sources, targets, np.full(len(sources), 1e308), np.ones(5))


def test_a_trap_gives_no_number():
    counts, sources, targets = both_ways((30,))
    with pytest.raises(ValueError, match="no way leads"):
        eliminated(counts, sources, targets, np.ones(len(sources)), np.zeros(30))
