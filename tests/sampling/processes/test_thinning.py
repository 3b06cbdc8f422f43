"""Runs with rates that change in time, against exact laws and the master equation."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import symsis
from symsis import parse_model
from symsis.errors import InputError, NotApplicableError
from symsis.questions.setup import set_up
from symsis.sampling.options import Stop
from symsis.sampling.processes.factory import process_for
from symsis.sampling.processes.rate_bounds import TimedNetworks
from symsis_ext import reactions

SEASONAL = "S + I -> 2 I @ 2*(1 + 0.3*cos(t))\nI -> S @ 1"


def process(text, start):
    return process_for(
        set_up(parse_model(f"time: t\n{text}"), {"N": sum(start) or 1}, timed=True).system, np.array(start)
    )


def courses(chosen, runs, times):
    pieces = chosen.courses(runs, np.array(times, dtype=float), np.random.default_rng(1), Stop())
    return np.concatenate([piece.counts for piece in pieces])


def assert_mean(samples, expected):
    assert abs(samples.mean() - expected) <= 4 * samples.std() / math.sqrt(len(samples))


@pytest.mark.parametrize(
    ("rate", "until", "integral"),
    [
        ("if(700 < t < 700.000001, 5e6, 0)", 1000, 5),
        ("3e5*exp(-((t - 37)/1e-5)^2)", 1000, 3 * math.sqrt(math.pi)),
        ("if(mod(t, 7) < 0.001, 1000, 0)", 35, 5),
        ("1e-5*(1 + cos(2*pi*t))", 1e6, 10),
        ("if(t <= 0, 1e9, 1)", 5, 5),
        ("if(t > 2, sqrt(t - 2), 0)", 6, 16 / 3),
        ("if(t < 3, 1, 2 + 2*sin(t))", 30, 57 + 2 * math.cos(3) - 2 * math.cos(30)),
        ("2 + sin(t) + sin(sqrt(2)*t)", 9, 19 - math.cos(9) + (1 - math.cos(9 * 2**0.5)) / 2**0.5),
    ],
)
def test_arrivals_are_poisson(rate, until, integral):
    counts = courses(process(f"-> X ; {rate}\nY -> @ 1\nextinct: Y", [0, 0]), 10_000, [until])[:, 0, 0]
    assert_mean(counts, integral)
    assert_mean((counts - integral) ** 2, integral)


def test_seasonal_births_and_deaths_die_out_as_kendall_found():
    chosen = process("X -> 2 X @ 1 + 0.9*sin(2*t)\nX -> @ 1.1\nextinct: X", [2])
    times, _ = chosen.passage_times(40_000, 6, np.random.default_rng(2), Stop())
    for time in (0.5, 2, 6):
        risk = quad(lambda t: 1.1 * math.exp(0.1 * t + 0.45 * (math.cos(2 * t) - 1)), 0, time)[0]
        assert_mean(times <= time, (risk / (1 + risk)) ** 2)


@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("(1 + cos(t))/(X + 2 + sin(t))", lambda x, t: (1 + np.cos(t)) / (x + 2 + np.sin(t))),
        ("if(X > 2*t, 0.1, 2)", lambda x, t: np.where(x > 2 * t, 0.1, 2)),
        ("(X - 3*t)^2/50 + exp(-X*t)", lambda x, t: (x - 3 * t) ** 2 / 50 + np.exp(-x * t)),
    ],
)
def test_rates_that_are_no_product_follow_the_master_equation(formula, function):
    chosen, x = process(f"X -> Y ; X*({formula})\nextinct: X", [8, 0]), np.arange(9)

    def change(t, p):
        flow = x * function(x, t) * p
        return np.append(flow[1:], 0) - flow

    exact = solve_ivp(change, (0, 4), np.eye(9)[8], t_eval=[1, 4], rtol=1e-7, atol=1e-9).y
    counts = courses(chosen, 20_000, [1, 4])
    for k in range(2):
        assert_mean(counts[:, k, 0], x @ exact[:, k])


def test_runs_depend_on_neither_the_times_nor_the_lanes_nor_the_instructions():
    chosen = process(SEASONAL, [20, 20])
    first = courses(chosen, 40, [3, 9])
    assert first[:, 1, 1].std() > 0
    assert (courses(chosen, 40, np.arange(25) / 2)[:, [6, 18]] == first).all()
    assert (courses(chosen, 2, [3, 9]) == first[:2]).all()
    for instructions in range(reactions.BEST):
        other = process(SEASONAL, [20, 20])
        other._networks = TimedNetworks(other.system, other.system.in_time, other.system.in_time.symbol, instructions)
        assert (courses(other, 40, [3, 9]) == first).all()


def test_mean_time_of_the_seasonal_sis_model():
    row = symsis.extinction(
        parse_model(SEASONAL), {"N": 20}, start={"I": 10}, method="gillespie", error=0.01, seed=1
    ).rows[0]
    assert row.log_time == pytest.approx(3.9630684, abs=3.5 * row.stderr)  # from the master equation
    assert not row.caveats


def test_a_pause_of_all_rates_is_no_end():
    chosen, rng = process("X -> @ if(t < 1e4, 0, 2)\nextinct: X", [1]), np.random.default_rng(3)
    assert_mean(chosen.passage_times(2000, math.inf, rng, Stop())[0], 1e4 + 0.5)


@pytest.mark.parametrize("rate", ["if(t < 1, 1, 0)", "exp(-t)"])
def test_runs_that_stop_for_good_have_no_mean_time(rate):
    with pytest.raises(NotApplicableError, match="T is infinite"):
        process(f"X -> @ {rate}\nextinct: X", [1]).passage_times(50, math.inf, np.random.default_rng(4), Stop())


@pytest.mark.parametrize("law", ["@ 1 - t/4", "; X - t/4"])
def test_a_negative_rate_is_named_with_its_time(law):
    chosen = process(f"X -> X + Y {law}\nX -> @ 1e-30\nextinct: X", [1, 0])
    assert_mean(courses(chosen, 1000, [4])[:, 0, 1], 2)
    with pytest.raises(InputError, match=r"X -> X \+ Y is negative .*t = 4(\.0\d*)?$"):
        courses(chosen, 1, [5])


@pytest.mark.slow
def test_survivors_of_a_lockdown_are_not_overlooked():
    text = "S + I -> 2 I @ if(t < 25, 0.1, 3)\nI -> S @ 1"
    row = symsis.extinction(parse_model(text), {"N": 200}, start={"I": 5}, method="gillespie", error=0.02, seed=1).rows[
        0
    ]
    assert [caveat.code for caveat in row.caveats] == ["unreached-state"]


@pytest.mark.slow
def test_growth_that_never_ends_is_refused():
    with pytest.raises(NotApplicableError, match="explodes"):
        courses(process("X -> 2 X @ 2 + cos(t)\nextinct: X", [10]), 32, [100])
