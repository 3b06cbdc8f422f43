"""The rate equations with rates that change in time, against closed forms."""

import math

import numpy as np
import pytest

import symsis
from symsis.errors import InputError, MethodError

RING = [(k, (k + 1) % 6) for k in range(6)]


def course(text, start, until, points=3, **options):
    values = {} if options.get("network") else {"N": 1000}
    model = symsis.parse_model("time: t\n" + text)
    return symsis.simulate(model, values, start=start, until=until, points=points, method="ode", **options)


@pytest.mark.parametrize("network", [None, pytest.param(RING, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("0.2*(1 + cos(3*t))", 0.2 * (10 + math.sin(30) / 3)),
        ("if(7 < t < 7.00001, 100000, 0)", 1),
        ("1000*exp(-((t - 7)*1000)^2)", math.sqrt(math.pi)),
        ("if(mod(t, 3) < 1, 0.5, 0)", 2),
    ],
)
def test_si_is_logistic_in_the_integral_of_its_rate(rate, integral, network):
    found = course(f"S + I -> 2 I @ {rate}", {"I": "1%"}, 10, network=network)
    size, degree = (1000, 1) if network is None else (6, 2)
    assert found.mean["I"][-1] / size == pytest.approx(1 / (1 + 99 * math.exp(-degree * integral)), rel=1e-7)


def logistic(share, time):
    """SIS with beta = 2 and mu = 1."""
    return 0.5 / (1 + (0.5 / share - 1) * math.exp(-time))


@pytest.mark.slow
def test_an_infection_returns_on_time_from_a_deep_lockdown():
    found = course("S + I -> 2 I @ if(t < 100, 0, 2)\nI -> S @ 1", {"I": 100}, 200)
    assert found.mean["I"][-1] == pytest.approx(1000 * logistic(0.1 * math.exp(-100), 100), rel=1e-6)


@pytest.mark.slow
def test_a_return_from_below_the_smallest_density_is_refused():
    with pytest.raises(MethodError, match="fell below"):
        course("S + I -> 2 I @ if(t < 300, 0, 2)\nI -> S @ 1", {"I": 100}, 600)


@pytest.mark.parametrize("network", [None, pytest.param(RING, marks=pytest.mark.slow)])
def test_a_species_is_absent_until_a_rate_brings_it_in(network):
    text = "S + I -> E + I @ 3\nE -> I @ 1\nI -> R @ 1\nS -> E @ if({} < t < {}, 0.001, 0)"
    late = course(text.format(100, 101), {"S": "100%"}, 110, 12, network=network).mean["I"]
    early = course(text.format(-1, 1), {"S": "100%"}, 10, network=network).mean["I"]
    assert not late[:-1].any()
    assert late[-1] == pytest.approx(early[-1], rel=1e-7)
    assert late[-1] > 0.01


@pytest.mark.slow
def test_an_import_revives_an_infection_that_had_sunk_out_of_sight():
    text = "S + I -> 2 I @ if(t < 300, 0, 2)\nI -> S @ 1\nS -> I @ if(300 < t < 301, 0.001, 0)"
    revived, fresh = (course(text, {"I": first, "S": 1000 - first}, 305).mean["I"][-1] for first in (100, 0))
    assert revived == pytest.approx(fresh, rel=1e-7)
    assert fresh > 10


@pytest.mark.slow
def test_stages_are_followed_through_a_trough_after_an_import():
    from scipy.linalg import expm

    text = "S + I -> E + I @ if(t < 80, 0, 4)\nE -> I @ 1\nI -> S @ 1\nS -> E @ if(t < 1, 0.001, 0)"
    found = course(text, {"S": 1000}, 120, 121).mean
    first = np.array([found["E"][1], found["I"][1]])
    linear = expm(40 * np.array([[-1, 4], [1, -1]])) @ expm(79 * np.array([[-1, 0], [1, -1]])) @ first
    assert found["I"][-1] == pytest.approx(linear[1], rel=1e-6, abs=0)


def test_a_negative_rate_names_the_reaction_and_the_time():
    with pytest.raises(InputError, match=r"I -> S.* is negative at t = 4"):
        course("S + I -> 2 I @ 2\nI -> S @ 1 - t/4", {"I": 100}, 10)
    with pytest.raises(InputError, match=r"is negative at t = 2.69315"):
        course("X -> 0 @ 1\n0 -> Y @ X - 500*exp(-2) + if(t < 1, X, 0)", {"X": 1000}, 10)
