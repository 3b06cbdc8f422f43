"""Quasi-stationary runs where the population turns over far more slowly than the infection."""

import numpy as np
import pytest
from scipy import signal

import symsis
from symsis.sampling.stationary import runs as stationary
from symsis.sampling.stationary.autocorrelation import Moments, slowest

TURNOVER = "0 -> S @ mu\nS -> 0 @ mu\nI -> 0 @ mu\nS + I -> 2 I @ beta\nI -> S @ 1"


def sampled(values, text=TURNOVER, **options):
    model = symsis.parse_model(text)
    return symsis.prevalence(model, values, method="gillespie", seed=1, workers=1, **options)["gillespie"]


def test_the_slowest_combination_of_known_processes_is_found():
    rng, observations, walkers, memory = np.random.default_rng(1), 200, 400, 0.95
    slow = signal.lfilter([1], [1, -memory], rng.standard_normal((3 * observations, walkers)), axis=0)[observations:]
    fast = 100 * rng.standard_normal(slow.shape)
    moments = Moments(np.zeros(3), walkers)
    for k, counts in enumerate(np.stack([fast, slow - fast, 7 - slow], axis=-1)):
        moments.add(k // observations, np.arange(walkers), counts)
    found = slowest(moments.as_row(np.full((2, walkers), observations))[None], 3)
    lags = np.abs(np.subtract.outer(np.arange(observations), np.arange(observations)))
    assert found == (pytest.approx((memory**lags).mean(), rel=0.15), 2)


def test_a_slow_population_is_waited_for():
    values = {"mu": 0.005, "beta": 2, "N": 25}
    exact = symsis.distribution(symsis.parse_model(TURNOVER), values).to_dict()["mean"]["I"] / 25
    row = sampled(values, start={"S": 15, "I": 30}, error=0.01)
    assert row.reliable
    assert row.prevalence == pytest.approx(exact, abs=3.5 * row.stderr)


def test_one_that_cannot_be_waited_for_makes_the_row_unreliable(monkeypatch):
    monkeypatch.setattr(stationary, "_LONGEST", 4)
    row = sampled({"mu": 1e-5, "beta": 2, "N": 100}, start={"S": 50, "I": 70})
    assert (row.reliable, [caveat.code for caveat in row.caveats]) == (False, ["unsettled"])


@pytest.mark.slow
def test_the_search_for_a_peak_ends_on_such_runs(monkeypatch):
    monkeypatch.setattr(stationary, "_LONGEST", 1)
    options = {"control": "beta", "method": "gillespie", "error": 1e-4, "seed": 1, "workers": 1}
    (row,) = symsis.threshold(symsis.parse_model(TURNOVER), {"mu": 1e-4, "N": 100}, **options).rows
    assert not row.reliable


def test_a_large_population_at_rest_need_not_wait():
    row = sampled({"mu": 1e-4, "beta": 2, "N": 5000})
    assert row.reliable
    assert row.events < 1e8
    assert row.prevalence == pytest.approx(1 - 1.0001 / 2, abs=3.5 * row.stderr)


def test_a_tally_on_which_nothing_depends_is_not_waited_for():
    tally = "S + I -> 2 I @ 2\nI -> S + C @ 1\nextinct: I"
    row = sampled({"N": 100}, tally, start={"S": 50, "I": 50, "C": 0}, error=0.01)
    exact = symsis.distribution("sis", {"beta": 2, "N": 100}).to_dict()["mean"]["I"] / 100
    assert row.reliable
    assert row.prevalence == pytest.approx(exact, abs=3.5 * row.stderr)
