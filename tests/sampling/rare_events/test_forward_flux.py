"""Forward flux sampling and direct runs, against the master equation."""

import math
import os
import signal
import threading

import numpy as np
import pytest

import symsis
from symsis.questions.setup import sampling_options, set_up
from symsis.questions.starts import endemic_counts, start_counts
from symsis.sampling.options import Stop
from symsis.sampling.processes.factory import process_for
from symsis.sampling.rare_events.direct import direct_time
from symsis.sampling.rare_events.forward_flux import forward_flux
from symsis.sampling.rare_events.trials import Trials
from symsis.solvers.master.solve import exact_time
from symsis.watch import Watch

SIRS = symsis.parse_model("S + I -> 2 I @ 4\nI -> R @ 1\nR -> S @ 1")
ANNIHILATION = symsis.parse_model("A -> 2 A @ 1\n2 A -> 0 @ 1/2")
DEEP = {"delta": 1, "beta": 1.5, "N": 1000}


def problem(model, values, start=None):
    """The process, and its exact ln T."""
    setup, watch = set_up(model, values, start=start, counts=True), Watch()
    counts = start_counts(setup, watch)
    process = process_for(setup.system, counts, endemic_counts(setup, watch))
    return process, exact_time(setup.system, counts, watch).log_time


def sample(method, process, error, seed=1, workers=1):
    return method(process, sampling_options("test", seed, error, workers, Watch()))


@pytest.mark.parametrize(
    ("method", "model", "size", "seeds"),
    [(forward_flux, "sis3", 40, 100), (forward_flux, SIRS, 50, 60), (direct_time, SIRS, 15, 200)],
    ids=["one variable", "two variables", "direct runs"],
)
@pytest.mark.slow
def test_the_95_percent_intervals_cover_the_exact_time(method, model, size, seeds):
    process, exact = problem(model, {"N": size} | ({"lambda": 12} if model == "sis3" else {}))
    estimates = [sample(method, process, 0.1, seed) for seed in range(seeds)]
    z = np.array([(estimate.value - exact) / estimate.stderr for estimate in estimates])
    assert all(estimate.stderr <= 0.1 and not estimate.note for estimate in estimates)
    assert np.mean(np.abs(z) < 1.96) >= 0.95 - 2.5 * math.sqrt(0.95 * 0.05 / seeds)
    assert 0.75 < z.std() < 1.2
    assert abs(z.mean()) < 0.1 + 3 / math.sqrt(seeds)


@pytest.mark.slow
def test_a_time_of_e_to_the_294_takes_few_events():
    process, exact = problem("simplicial-sis", DEEP)
    estimate = sample(forward_flux, process, 0.1, workers=2)
    assert estimate.stderr <= 0.1
    assert estimate.events < 1.5e9
    assert estimate.value == pytest.approx(exact, abs=4 * estimate.stderr)


@pytest.mark.parametrize(
    ("model", "values", "start", "error"),
    [
        ("sis", {"beta": 2, "N": 20}, {"I": 20}, 0.004),
        ("sis2", {"lambda": 6, "N": 150}, {"I": 8}, 0.1),
        (ANNIHILATION, {"N": 20}, None, 0.03),
        (symsis.parse_model("A -> 3 A @ 1\n2 A -> 0 @ 1"), {"N": 31}, {"A": 20}, 0.05),
        (SIRS, {"N": 40}, {"I": 1}, 0.02),
    ],
    ids=[
        "the time on the way counts",
        "a rare outbreak decides",
        "steps of two",
        "a parity",
        "a start far from the basin",
    ],
)
def test_forward_flux_is_unbiased(model, values, start, error):
    process, exact = problem(model, values, start)
    estimate = sample(forward_flux, process, error)
    assert not estimate.note
    assert estimate.value == pytest.approx(exact, abs=4 * estimate.stderr)


def test_the_crossing_in_the_kernel_and_the_general_one_give_the_gambler_s_chance():
    process, _ = problem("sis", {"beta": 2, "N": 100}, {"I": 20})
    odds = np.cumprod([1 / (2 * (1 - n / 100)) for n in range(17, 35)])
    chance = odds[20 - 17 :].sum() / (1 + odds.sum())
    for each in (process, process.general):
        trials = Trials(each, np.random.default_rng(1), Stop())
        arrivals = trials.cross(each.initial(200_000, trials.rng), [35, 30, 26, 23, 20, 16])
        assert set(arrivals.weights) == {1, 2, 4, 8}
        assert arrivals.chance == pytest.approx(chance, rel=0.025)


@pytest.mark.parametrize("method", [forward_flux, direct_time])
def test_a_seed_gives_one_answer_on_any_number_of_workers(method):
    process, _ = problem(SIRS, {"N": 30})
    one, three, other = (sample(method, process, 0.05, seed, workers) for seed, workers in [(1, 1), (1, 3), (2, 1)])
    assert one == three != other


def test_where_extinction_is_not_rare_nothing_is_split():
    process, exact = problem("sis", {"beta": 0.7, "N": 200})
    estimate = sample(forward_flux, process, 0.01)
    assert "not rare" in estimate.note
    assert estimate.value == pytest.approx(exact, abs=4 * estimate.stderr)


def test_runs_that_all_agree_still_have_an_error():
    process, exact = problem("sis", {"beta": 1e-4, "N": 10}, {"I": 1})
    estimate = sample(direct_time, process, 0.05)
    assert 0 < abs(estimate.value - exact) < 2 * estimate.stderr


@pytest.mark.parametrize("start", [None, {"I": 1}])
def test_hopeless_direct_runs_are_refused(start):
    with pytest.raises(symsis.NotApplicableError, match=r"years on one core; use --method ffs"):
        symsis.extinction("simplicial-sis", DEEP, start=start, method="gillespie", seed=1)


def test_direct_runs_that_would_miss_a_rare_outbreak_are_refused():
    with pytest.raises(symsis.NotApplicableError, match="use --method ffs"):
        symsis.extinction("sis2", {"lambda": 8, "N": 300}, start={"I": 10}, method="gillespie", seed=1)


@pytest.mark.parametrize(
    ("text", "start", "message"),
    [
        ("A -> 3 A @ 1\n2 A -> 0 @ 1", 21, "extinction is impossible"),
        ("A -> 2 A @ 1\nA -> 0 @ 0.2", 20, "the population explodes"),
    ],
)
def test_forward_flux_says_why_it_does_not_apply(text, start, message):
    setup = set_up(symsis.parse_model(text), {"N": 20}, start={"A": start})
    with pytest.raises(symsis.NotApplicableError, match=message):
        sample(forward_flux, process_for(setup.system, setup.start), 0.1)


class ShortOfTime:
    """A pool whose time is up after so many results of each call."""

    def __init__(self, results):
        self.results = results

    def map(self, task, shared, items, watch):
        for _, item in zip(range(self.results), items, strict=False):
            yield task(shared, item, Stop())


@pytest.mark.parametrize("method", [forward_flux, direct_time])
def test_when_the_time_is_up_the_error_is_larger(method):
    process, exact = problem("sis", {"beta": 2, "N": 25})
    estimate = sample(method, process, 0.003, workers=ShortOfTime(6))
    assert estimate.stopped == "time limit"
    assert estimate.stderr > 0.003
    assert estimate.value == pytest.approx(exact, abs=4 * estimate.stderr)
    with pytest.raises(symsis.MethodError, match="time limit"):
        sample(method, process, 0.003, workers=ShortOfTime(0))


@pytest.mark.parametrize("doing", ["forward flux", "simulating"])
def test_an_interrupt_ends_work_that_would_take_days(doing):
    threads, timers = threading.active_count(), []

    def progress(what, _):
        if what.startswith(doing) and not timers:
            timers.append(threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]))
            timers[0].start()

    with pytest.raises(KeyboardInterrupt):
        if doing == "simulating":
            symsis.simulate("sis", {"beta": 2, "N": 1000}, until=1e12, progress=progress)
        else:
            symsis.extinction("sis", {"beta": 2, "N": 100}, method="ffs", error=1e-5, progress=progress)
    timers[0].join()
    assert threading.active_count() <= threads
