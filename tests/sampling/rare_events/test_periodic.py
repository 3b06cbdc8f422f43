"""Rare events under periodic rates, against the master equation and against chains that can be solved by hand."""

import math

import numpy as np
import pytest

import symsis
from symsis.errors import NotApplicableError
from symsis.questions.first_passage.processes import guided_process
from symsis.questions.setup import sampling_options, set_up
from symsis.questions.starts import start_counts
from symsis.sampling.options import Stop
from symsis.sampling.rare_events.periodic.choice import periodic_time, split_time
from symsis.sampling.rare_events.periodic.cycle_chain import FIRST_BIN, LOSS, CycleChain
from symsis.sampling.rare_events.weighted_ensemble.flows import Flows, pooled
from symsis.watch import Watch

SIS = "time: t\nS + I -> 2 I @ beta*(1 + epsilon*cos(omega*t))\nI -> S @ 1"
SEASONS = {"beta": 2, "epsilon": 0.3, "omega": 1}


def process_of(text, values, start):
    setup, watch = set_up(symsis.parse_model(text), values, start=start, counts=True, aimed=True, timed=True), Watch()
    return guided_process(setup, start_counts(setup, watch), watch)


def split(process, error, workers=1):
    options = sampling_options("ffs", 1, error, workers, Watch())
    return split_time(process, process.system.in_time.period, options, None, always=True)


def assert_same_phases(sampled, exact):
    assert sampled.period == pytest.approx(exact.period)
    assert (np.abs(np.subtract(sampled.shares, exact.shares)) < 4 * np.array(sampled.stderr) + 1e-3).all()


def chain_of(*links):
    """Two steps and two bins. A link is its step, bin, end and weight; each walk takes the time 1."""
    table = [(2 * step + first, end, 100, weight, weight) for step, first, end, weight in links]
    return CycleChain(pooled(Flows.of(np.array(table, dtype=float))), 2, np.array([[-1, -1], [1, 0]]))


def test_the_chain_keeps_its_digits_at_any_size_of_the_time():
    stay = FIRST_BIN + 1
    links = [(0, 0, stay, 1), (0, 1, stay, 1), (0, 1, 2, 1e-200), (1, 1, stay, 1), (1, 1, 7, 3e-200)]
    answer = chain_of(*links).answer()
    assert answer.log_time == pytest.approx(math.log(2 / 4e-200), rel=1e-14)
    assert answer.shares[[2, 7]] == pytest.approx([0.25, 0.75])
    assert answer.guessed == 0


def test_the_chain_times_only_the_runs_that_arrive():
    stay = FIRST_BIN + 1
    answer = chain_of((0, 0, stay, 1), (0, 0, LOSS, 3), (0, 1, stay, 1), (1, 1, stay, 1), (1, 1, 0, 1)).answer()
    assert np.exp([answer.log_probability, answer.log_time]) == pytest.approx([0.25, 4])


def test_a_bin_that_is_first_entered_as_the_cycle_ends_gets_its_weight():
    chain = chain_of((0, 0, FIRST_BIN + 1, 1), (1, 1, FIRST_BIN + 1, 1), (1, 1, 0, 3))
    visits = chain.visits(np.ones(1))
    assert chain.carried(visits) == pytest.approx([0, visits[1, 1] / 4])
    assert visits[1, 1] >= 1


def test_a_chain_without_a_way_out_says_that_it_guessed():
    stay = FIRST_BIN + 1
    assert chain_of((0, 0, stay, 1), (0, 1, stay, 1), (1, 1, stay, 1)).answer().guessed == pytest.approx(1)


def test_walkers_advance_from_any_moment_and_no_further_than_asked():
    process = process_of("time: t\nI -> 0 @ 1 + cos(t)\nextinct: I", {"N": 1}, {"I": 1})
    states = process.initial(20_000, np.random.default_rng(1))
    walk = process.advance(states, 8, 9, np.random.default_rng(2), Stop())
    assert states.mean() == pytest.approx(math.exp(-1 - math.sin(9) + math.sin(8)), abs=0.012)
    assert (walk.times[states[:, 0] == 1] == 1).all()
    assert (walk.times[states[:, 0] == 0] < 1).all()


def test_a_walker_that_can_never_move_is_lost_but_one_that_waits_is_not():
    text = "time: t\nS + I -> 2 I @ if(mod(t, 2) < 1, 0, 1)\nI -> S @ if(mod(t, 2) < 1, 0, 1)\ntarget: I >= 8"
    process = process_of(text, {"N": 10}, {"I": 1})
    walk = process.advance(np.array([[9, 1], [10, 0]]), 0, 0.5, np.random.default_rng(1), Stop())
    assert walk.order_parameters.tolist() == [7, math.inf]


def test_rare_extinction_in_a_seasonal_sis():
    row = symsis.extinction(
        symsis.parse_model(SIS), {**SEASONS, "N": 100}, start={"I": 50}, method="ffs", error=0.1, seed=1, workers=1
    )["ffs"]
    assert row.log_time == pytest.approx(15.65522002, abs=3.5 * row.stderr)
    assert row.stderr <= 0.1
    assert not row.caveats


def test_direct_runs_give_the_phases():
    """Deaths at the rate 1 + cos t: the survival is exp(-t - sin t), and each period repeats the first."""
    model = symsis.parse_model("time: t\nI -> 0 @ 1 + cos(t)\nextinct: I")
    row = symsis.extinction(model, {"N": 1}, start={"I": 1}, method="gillespie", error=0.01, seed=1)["gillespie"]
    edges = np.linspace(0, math.tau, 13)
    shares = -np.diff(np.exp(-edges - np.sin(edges))) / -math.expm1(-math.tau)
    assert (np.abs(row.phases.shares - shares) < 4 * np.array(row.phases.stderr)).all()
    assert max(row.phases.stderr) < 0.01


def test_rates_that_do_not_repeat_are_declined():
    model = symsis.parse_model("time: t\nS + I -> 2 I @ 2*exp(-t)\nI -> S @ 1")
    with pytest.raises(NotApplicableError, match="do not repeat"):
        symsis.extinction(model, {"N": 20}, start={"I": 5}, method="ffs")


@pytest.mark.slow
def test_work_beyond_the_time_budget_is_declined():
    process = process_of(SIS, {**SEASONS, "N": 1000}, {"I": 500})
    with pytest.raises(NotApplicableError, match="--method ffs"):
        periodic_time(process, math.tau, sampling_options("ffs", 1, 0.05, 1, Watch()), 0.3)


@pytest.mark.slow
def test_a_pathway_that_takes_longer_than_a_period():
    found = split(process_of(SIS, {**SEASONS, "N": 1000}, {"I": 500}), 0.15)
    assert found.value == pytest.approx(147.0126113, abs=3.5 * found.stderr)
    assert not found.caveats


@pytest.mark.slow
def test_the_same_bits_on_any_number_of_workers():
    process = process_of(SIS, {**SEASONS, "N": 60}, {"I": 30})
    assert split(process, 0.1, workers=1) == split(process, 0.1, workers=3)


SCHOOL = "time: t\nS + I -> 2 I @ if(mod(t, 36) < 10 or 12 < mod(t, 36) < 20 or mod(t, 36) > 25, 2.6, 1.1)\nI -> S @ 1"
OPEN = "time: t\n0 -> S @ 0.2\nS + I -> 2 I @ 3.6*(1 + 0.2*cos(t))\nI -> 0 @ 1.2\nS -> 0 @ 0.2\nextinct: I"
CASES = {
    "short": (SIS, {**SEASONS, "N": 20}, {"I": 10}),
    "one case": (SIS, {**SEASONS, "epsilon": 0.6, "N": 100}, {"I": 1}),
    "fast": (SIS, {"beta": 2, "epsilon": 0.9, "omega": 300, "N": 100}, {"I": 50}),
    "trough": (SIS, {"beta": 2, "epsilon": 0.7, "omega": 0.3, "N": 400}, {"I": 250}),
    "school": (SCHOOL, {"N": 200}, {"I": 100}),
    "births": (OPEN, {"N": 90}, {"I": 10, "S": 30}),
    "rare loss": (SIS + "\ntarget: I >= 88", {**SEASONS, "N": 100}, {"I": 50}),
    "rare target": (SIS + "\ntarget: I >= 60", {"beta": 0.7, "epsilon": 0.5, "omega": 1, "N": 200}, {"I": 1}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_split_runs_agree_with_the_master_equation(name):
    text, values, start = CASES[name]
    question = symsis.passage if "target" in text else symsis.extinction
    exact = question(symsis.parse_model(text), values, start=start, method="exact")["exact"]
    found = split(process_of(text, values, start), 0.05)
    assert not found.caveats
    assert found.value == pytest.approx(exact.log_time, abs=3.5 * found.stderr)
    if "target" in text:
        assert found.log_probability == pytest.approx(exact.log_probability, abs=3.5 * found.log_probability_stderr)
    assert_same_phases(found.phases, exact.phases)
