"""Thresholds from the Floquet multiplier, against closed forms and SciPy."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import symsis
from symsis.errors import InputError, NotApplicableError

SIS = "S + I -> 2 I @ (1 + 0.3*cos(2*pi*t))*beta\nI -> S @ 2"


def threshold(text, values=None, **options):
    return symsis.threshold(symsis.parse_model(text), values, **options)


def test_one_stage_feels_only_the_mean_rate_and_the_control_is_a_true_parameter():
    result = threshold(SIS)
    assert result.control == "beta"
    assert result["mf"].threshold == pytest.approx(2, rel=1e-8)
    assert result["mf"].reproduction_number is None


def test_constant_rates_have_r0_where_the_control_has_a_value():
    assert "reproduction_number" not in symsis.threshold("sis").to_dict()["rows"][0]
    assert symsis.threshold("sis", {"beta": 2}).to_dict()["rows"][0]["reproduction_number"] == pytest.approx(2)


def test_what_cannot_be_followed_is_declined():
    with pytest.raises(NotApplicableError, match="constant rates"):
        threshold(SIS, {"N": 50}, method="gillespie")


@pytest.mark.slow
def test_a_negative_rate_is_an_error():
    with pytest.raises(InputError, match=r"negative at t = 2\.30"):
        threshold("S + I -> 2 I @ beta*(1 + 1.5*cos(t))\nI -> S @ 1")


@pytest.mark.slow
def test_two_stages_feel_the_season():
    text = "S + I -> E + I @ beta*(1 + 0.8*cos(2*pi*t/4))\nE -> I @ 1\nI -> S @ 1"
    row = threshold(text, {"beta": 2})["mf"]

    def change(t, y):
        return (np.array([[-1, row.threshold * (1 + 0.8 * math.cos(math.pi * t / 2))], [1, -1]]) @ y.reshape(2, 2)).flat

    monodromy = solve_ivp(change, (0, 4), np.eye(2).ravel(), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1].reshape(2, 2)
    assert np.abs(np.linalg.eigvals(monodromy)).max() == pytest.approx(1, abs=1e-8)
    assert row.threshold == pytest.approx(1.055124956, rel=1e-8)
    assert row.reproduction_number == pytest.approx(2 / 1.055124956, rel=1e-8)


@pytest.mark.slow
def test_seasonal_births_move_the_disease_free_orbit():
    """S = 1 + μ(μ cos ωt + ω sin ωt)/(μ² + ω²), and the mean of β·S balances the losses."""
    text = (
        "0 -> S @ 0.02*(1 + cos(2*pi*t))\nS -> 0 @ 0.02\nS + I -> 2 I @ beta*(1 + 0.9*sin(2*pi*t))\n"
        "I -> R @ 73\nI -> 0 @ 0.02\nextinct: I"
    )
    exact = 73.02 / (1 + 0.45 * 0.02 * 2 * math.pi / (0.02**2 + 4 * math.pi**2))
    assert threshold(text)["mf"].threshold == pytest.approx(exact, rel=1e-7)


@pytest.mark.slow
def test_short_campaigns_of_vaccination():
    text = "time: t\nS + I -> 2 I @ beta\nI -> S @ 1\nS -> V @ if(mod(t, 10) < 0.01, 100, 0)\nV -> S @ 0.001"
    fast, level = 100.001, 0.001 / 100.001
    during, between = math.exp(-0.01 * fast), math.exp(-0.00999)
    before = (1 - between + between * level * (1 - during)) / (1 - between * during)
    after = level + (before - level) * during
    integral = 0.01 * level + (before - after) / fast + 9.99 - (before - after) / 0.001
    assert threshold(text)["mf"].threshold == pytest.approx(10 / integral, rel=1e-6)


@pytest.mark.slow
def test_an_amplitude_of_zero_can_be_the_control():
    result = threshold("S + I -> 2 I @ 0.9*(1 + eps*cos(t))^2\nI -> S @ 1", {"eps": 0})
    assert result["mf"].threshold == pytest.approx(math.sqrt(2 / 9), rel=1e-7)


@pytest.mark.slow
def test_on_a_network_the_mean_rate_meets_the_largest_eigenvalue():
    graph = nx.path_graph(12)
    assert threshold(SIS, network=graph)["qmf"].threshold == pytest.approx(1 / math.cos(math.pi / 13), rel=1e-6)
