"""The probability of a target and the mean time to it by the samplers, against formulas and the master equation."""

import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import symsis
from symsis.sampling.rare_events.weighted_ensemble.flows import LOST, REACHED, Flows
from symsis.sampling.rare_events.weighted_ensemble.rival_ends import RivalChain
from symsis_ext.bins import BinMapper, FlowTally

BRANCHING = "A -> 2 A @ b\nA -> 0 @ 1"
GAME = "B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(1.2 + A/N)"
SIR = "S + I -> 2 I @ 3\nI -> R @ 1"
SIS = "S + I -> 2 I @ beta\nI -> S @ 1"
TOGGLE = "0 -> U ; N*3/(1 + (V/N)^2)\n0 -> V ; N*3/(1 + (U/N)^2)\nU -> 0 @ 1\nV -> 0 @ 1"
TURNOVER = "0 -> S @ 0.001\nS + I -> 2 I @ 3\nI -> S @ 1\nI -> 0 @ 0.001\nS -> 0 @ 0.001"


def passage(text, values, start, target, method, **options):
    options = {"error": 0.2, "seed": 1, "workers": 1} | options
    return symsis.passage(symsis.parse_model(text), values, start=start, target=target, method=method, **options)


def assert_agree(row, exact):
    assert row.reliable and max(row.stderr, row.log_probability_stderr) <= 0.2
    assert row.log_time == pytest.approx(exact.log_time, abs=3.5 * row.stderr)
    assert row.log_probability == pytest.approx(exact.log_probability, abs=3.5 * row.log_probability_stderr)


def solved(table):
    flows = Flows.of(np.array(table, dtype=float))
    return RivalChain(flows, np.arange(flows.origins.max() + 1)).solve(np.ones(1))


def test_the_time_of_the_runs_that_arrive_does_not_depend_on_the_bins():
    """Half of the runs take the time 1 to a bin and are then lost. The others take 9, and 2 more to the target."""
    solution = solved([(0, 1, 20, 1, 5, 0), (1, LOST, 10, 0.5, 3, 0.5 * 1), (1, REACHED, 10, 0.5, 1, 0.5 * 9)])
    assert (solution.log_probability, solution.time) == pytest.approx((math.log(0.5), 11))


def test_the_influence_of_each_link_is_the_derivative_of_both_logarithms():
    rng = np.random.default_rng(1)
    links = [(origin, end) for origin in range(5) for end in range(LOST, 5) if end >= 0 or origin > 1]
    table = np.column_stack([links, 0.1 + rng.random((len(links), 4))])
    solution, direction = solved(table), rng.normal(size=(len(links), 1))
    above, below = (solved(table * (1 + step * direction * [0, 0, 0, 1, 1, 1])) for step in (1e-6, -1e-6))
    flows = Flows.of(table)
    assert solution.influences(flows) @ direction == pytest.approx(math.log(above.time / below.time) / 2e-6, rel=1e-6)
    change = above.log_probability - below.log_probability
    assert solution.probability_influences(flows) @ direction == pytest.approx(change / 2e-6, rel=1e-6)


def test_a_probability_of_e_to_the_minus_400_keeps_its_digits():
    """This is the gambler's ruin, with the odds 1 to 8 at each of 200 steps."""
    size = 200
    up = [(k, k + 1 if k + 1 < size else REACHED, 10, 1, 1) for k in range(size)]
    down = [(k, k - 1 if k else LOST, 80, 8, 8) for k in range(size)]
    assert solved(up + down).log_probability == pytest.approx(math.log(7) - (size + 1) * math.log(8), rel=1e-12)


def test_an_end_that_no_walk_has_found_shows_as_a_guess():
    assert solved([(0, 1, 10, 1, 1), (0, LOST, 10, 1, 1), (1, 0, 10, 1, 1)]).guessed > 0.5
    flows = Flows.of(np.array([(0, 1, 10, 1, 1), (0, REACHED, 1, 1e-9, 1e-9), (1, 0, 10, 1, 1)]))
    assert RivalChain(flows, np.arange(2)).solve(np.ones(1)).guessed == 0
    assert RivalChain(flows, np.arange(2), np.array([1])).solve(np.ones(1)).guessed > 0.5


def test_the_bookkeeping_tells_the_two_ends_apart():
    mapper, tally = BinMapper([np.array([0.0, 10, 20])], [[1]], 3), FlowTally()
    bins = np.zeros(3, dtype=np.int32)
    ends = mapper.update(np.array([[math.inf], [0], [10]]), np.ones((3, 1), dtype=np.int32), bins, np.ones(3), 0)
    tally.add(bins, ends, np.array([1.0, 2, 3]), np.ones(3))
    assert sorted(tally.table()[:, [1, 3]].tolist()) == [[LOST, 1], [REACHED, 2], [0, 3]]
    assert mapper.count == 1


@pytest.mark.parametrize(
    ("text", "values", "start", "target", "method"),
    [
        (SIS, {"beta": 2, "N": 80}, {"I": 40}, "I <= 8", "ffs"),
        (BRANCHING, {"b": 0.5, "N": 1}, {"A": 1}, "A >= 17", "ffs"),
        (SIS, {"beta": 4, "N": 40}, {"I": 1}, "I >= N/2", "gillespie"),
    ],
    ids=["on the slope", "a long chain of cases", "early loss"],
)
def test_a_few_quick_targets(text, values, start, target, method):
    result = passage(text, values, start, target, f"exact,{method}")
    assert_agree(result[method], result["exact"])
    assert result[method].log_probability_stderr > 0


@pytest.mark.parametrize(
    ("text", "values", "start", "target"),
    [
        (GAME, {"N": 200}, {"A": 80}, "B = 0"),
        (GAME, {"N": 200}, {"A": 80}, "A = 0"),
        (BRANCHING, {"b": 0.7, "N": 1}, {"A": 1}, "A >= 100"),
        (SIR, {"N": 200}, {"I": 1}, "I >= 130"),
        (SIS, {"beta": 2, "N": 100}, {"I": 1}, "I >= 85"),
        (SIS, {"beta": 2, "N": 100}, {"I": 50}, "I <= 8 or I >= 85"),
        (TOGGLE, {"N": 20}, {"U": 52, "V": 8}, "V >= 4.5*N and U <= N/2"),
        (TURNOVER, {"N": 50}, {"S": 17, "I": 33}, "I <= 2"),
        (GAME, {"N": 2}, {"A": 1}, "B = 0"),
    ],
    ids=[
        "two rare ends",
        "the likely end",
        "no basin",
        "a peak",
        "early loss",
        "two sides",
        "and",
        "a slow variable",
        "one step",
    ],
)
@pytest.mark.slow
def test_rare_targets(text, values, start, target):
    result = passage(text, values, start, target, "exact,ffs")
    assert_agree(result["ffs"], result["exact"])


@pytest.mark.slow
def test_a_rare_mutant_in_a_chain_of_cases():
    """The mean number of cases falls as e^(−t/2), so a mutant comes with the chance 2e-9, after the mean time 2."""
    row = passage(BRANCHING + "\nA -> B @ 1e-9\nB -> 0 @ 1", {"b": 0.5, "N": 1}, {"A": 1}, "B >= 1", "ffs")["ffs"]
    assert_agree(row, replace(row, log_time=math.log(2), log_probability=math.log(2e-9)))


@pytest.mark.slow
def test_a_rare_outbreak_on_a_ring():
    result = passage(SIS, {"beta": 0.4}, {"I": 1}, "I >= 11", "exact,ffs", network=nx.cycle_graph(12))
    assert_agree(result["ffs"], result["exact"])


@pytest.mark.slow
def test_a_seed_gives_one_answer_on_any_number_of_workers():
    one, three = (passage(BRANCHING, {"b": 0.5, "N": 1}, {"A": 1}, "A >= 25", "ffs", workers=k) for k in (1, 3))
    assert one.rows == three.rows


@pytest.mark.slow
def test_direct_runs_are_refused_if_hardly_any_would_arrive():
    with pytest.raises(symsis.NotApplicableError, match="on one core; use --method ffs, which is made for rare events"):
        passage(BRANCHING, {"b": 0.1, "N": 1}, {"A": 1}, "A >= 14", "gillespie")


@pytest.mark.parametrize(
    ("text", "start", "target", "message"),
    [
        ("A -> 2 A @ 1.5\nA -> 0 @ 1", {"A": 3}, "A = 0", "explodes"),
        ("0 -> U ; max(0, 12 - U - V)\nU -> V @ 1\nV -> 0 @ 1", {"U": 3, "V": 3}, "V >= 15", "out of reach"),
    ],
    ids=["endless growth", "barred by the rates"],
)
@pytest.mark.slow
def test_runs_that_may_never_end_are_refused(text, start, target, message):
    with pytest.raises(symsis.NotApplicableError, match=message):
        passage(text, {"N": 1}, start, target, "ffs")


@pytest.mark.slow
def test_a_state_off_the_way_that_sets_the_mean_is_not_passed_over():
    """Most runs empty S by t = 200. A few lose the infection first, and make the exact ln T 32.4."""
    rates = "0 -> S @ 0.0007136\nS -> 0 @ 0.0007136\nI -> 0 @ 0.0008572\nS + I -> 2 I @ 4.286\nI -> S @ 0.9643"
    options = {"start": {"S": 23, "I": 20}, "target": "S = 0", "error": 0.1, "seed": 2000647, "time_limit": 12}
    with pytest.raises(symsis.MethodError, match="pilot run"):
        symsis.passage(symsis.parse_model(rates), {"N": 38}, method="ffs", **options)
