"""`asymptotic` under periodic rates, against the master equation and its own limits."""

import numpy as np
import pytest

import symsis

slow = pytest.mark.slow
SIS = "S + I -> 2 I @ beta*(1 + e*cos(w*t))\nI -> S @ 1"
TERMS = "S + I -> 2 I @ 2*if(mod(t, P) < 0.7*P, 1 + 0.3*e, 1 - 0.7*e)\nI -> S @ 1"
SIRS = "S + I -> 2 I @ 4*(1 + e*cos(w*t))\nI -> R @ 1\nR -> S @ 0.5"


def row(text, start=None, method="asymptotic", **values):
    return symsis.extinction(symsis.parse_model(text), values, start=start, method=method)[method]


def test_weak_seasons_add_all_phases():
    found = row(SIS, {"I": 50}, beta=2, e=0.01, w=1, N=100)
    assert found.regime == "weakly-forced" and found.reliable
    assert found.log_time == pytest.approx(18.66289522, abs=0.02)


@pytest.mark.parametrize("beta", [0.6, 1.15, 2])
def test_vanishing_seasons_leave_the_constant_time(beta):
    faint, none = (row(SIS, {"I": 50}, beta=beta, e=e, w=1, N=100) for e in (1e-7, 0))
    assert faint.log_time == pytest.approx(none.log_time, abs=1e-5) and faint.caveats == none.caveats


def test_rates_that_do_not_repeat_are_declined():
    with pytest.raises(symsis.NotApplicableError, match="do not repeat"):
        row("S + I -> 2 I @ if(t < 10, 3, 2)\nI -> S @ 1", N=100)


@slow
@pytest.mark.parametrize(
    ("text", "start", "values", "error"),
    [
        (SIS, {"I": 50}, {"beta": 2, "e": 0.1, "w": 1, "N": 100}, 0.05),
        (SIS, {"I": 50}, {"beta": 2, "e": 0.7, "w": 3, "N": 100}, 0.05),
        (SIS, {"I": 20}, {"beta": 2, "e": 0.03, "w": 0.001, "N": 40}, 0.1),
        (SIS, {"I": 50}, {"beta": 0.6, "e": 0.3, "w": 3, "N": 100}, 0.05),
        (TERMS, {"I": 50}, {"e": 0.4, "P": 5, "N": 100}, 0.1),
        (SIRS, {"I": 20, "R": 40}, {"e": 0.15, "w": 1.25, "N": 80}, 0.2),
    ],
    ids=["several phases", "fast and strong", "shorter than a period", "subcritical", "school terms", "two variables"],
)
def test_a_reliable_time_is_that_of_the_master_equation(text, start, values, error):
    found, exact = (row(text, start, method, **values) for method in ("asymptotic", "exact"))
    assert found.reliable and found.log_time == pytest.approx(exact.log_time, abs=error)


@slow
def test_it_passes_smoothly_into_the_single_path():
    rows = [row(SIS, {"I": 500}, beta=2, e=k / 200, w=1, N=1000) for k in range(0, 13, 2)]
    steps = np.diff([each.log_time for each in rows])
    assert all(each.reliable for each in rows) and (np.diff(steps) < 0).all() and np.diff(steps[2:]).min() > -0.15
    single = row(SIS, {"I": 500}, "wkb", beta=2, e=0.06, w=1, N=1000)
    assert rows[-1].regime == "wkb" and rows[-1].log_time == single.log_time


@slow
@pytest.mark.parametrize(
    ("text", "start", "values", "code"),
    [
        (SIS, {"I": 50}, {"beta": 0.6, "e": 0.8, "w": 0.05, "N": 100}, "mean-rates"),
        (TERMS, {"I": 50}, {"e": 0.4, "P": 60, "N": 100}, "strong-forcing"),
    ],
)
def test_a_time_that_is_off_by_a_factor_of_two_says_so(text, start, values, code):
    found, exact = (row(text, start, method, **values) for method in ("asymptotic", "exact"))
    assert abs(found.log_time - exact.log_time) > np.log(2)
    assert code in [caveat.code for caveat in found.caveats if caveat.serious]
