"""Orbits that periodic rates drive, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import symsis

MEASLES = """
0 -> S @ 0.02
S + I -> 2 I @ 1241*(1 + 0.06*cos(2*pi*t))
I -> 0 @ 73.02
extinct: I
S -> 0 @ 0.02
"""


@pytest.mark.slow
def test_seasonal_sis_has_the_bernoulli_orbit():
    result = symsis.equilibria(symsis.parse_model("S + I -> 2 I @ 2*(1 + 0.3*cos(t))\nI -> S @ 1"))
    free, endemic = result.cycles
    inverse = quad(lambda s: 2 * (1 + 0.3 * math.cos(s)) * math.exp(s + 0.6 * math.sin(s)), -50, 0, limit=200)[0]
    assert endemic.course["I"][0] == pytest.approx(1 / inverse, rel=1e-7)
    assert (free.stable, endemic.stable, result.points) == (False, True, ())
    assert [free.multiplier, 1 / endemic.multiplier] == pytest.approx([math.exp(2 * math.pi)] * 2, rel=1e-6)
    assert "rates_at" not in result.about
    assert "A stable endemic orbit" in str(result)


@pytest.mark.slow
def test_measles_may_come_every_year_or_every_second():
    cycles = symsis.equilibria(symsis.parse_model(MEASLES)).cycles
    assert [(cycle.period, cycle.stable) for cycle in cycles] == [(1, False), (1, True), (2, True)]

    def change(t, y):
        beta = 1241 * (1 + 0.06 * math.cos(2 * math.pi * t))
        return 0.02 * math.exp(-y[0]) - 0.02 - beta * math.exp(y[1]), beta * math.exp(y[0]) - 73.02

    for cycle in cycles[1:]:
        first = np.log([cycle.course["S"][0], cycle.course["I"][0]])

        def end(y, period=cycle.period):
            return solve_ivp(change, (0, period), y, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]

        assert end(first) == pytest.approx(first, abs=1e-6)
        monodromy = [(end(first + step) - end(first - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
        assert cycle.multiplier == pytest.approx(np.abs(np.linalg.eigvals(monodromy)).max(), rel=1e-4)


def test_rates_that_do_not_repeat_are_held_at_the_start():
    result = symsis.equilibria(symsis.parse_model("S + I -> 2 I @ if(t < 5, 2, 0.5)\nI -> S @ 1"))
    assert result.about["rates_at"] == 0
    assert result.points[-1].prevalence == pytest.approx(0.5)
