"""`action` and `wkb` with periodic rates, against the master equation."""

import pytest

import symsis

SIS = "S + I -> 2 I @ beta*(1 + epsilon*cos(omega*t))\nI -> S @ 1"
VALUES = {"beta": 2, "epsilon": 0.3, "omega": 1}
SADDLE = "S + I -> 2 I @ 0.7*(1 + 0.3*cos(t))\nS + 2 I -> 3 I @ 4\nI -> S @ 1"
SIRS = "S + I -> 2 I @ 4*(1 + 0.3*cos(2*pi*t/5))\nI -> R @ 1\nR -> S @ 0.5\nextinct: I"
TERMS = "time: t\nS + I -> 2 I @ if(mod(t, 5) < 3.5, 2.5, 0.8)\nI -> S @ 1"
SEIS = "S + I -> E + I @ 3*(1 + 0.6*cos(2*pi*t/10))\nE -> I @ 2\nI -> S @ 1"
slow = pytest.mark.slow


def row(text, values, method="wkb", **start):
    return symsis.extinction(symsis.parse_model(text), values, method=method, start=start or None)[method]


def codes(found):
    return {caveat.code for caveat in found.caveats}


def test_the_error_falls_as_one_over_n():
    exact = {100: 15.65522002, 400: 59.46053656, 1000: 147.0126113}
    for size, log_time in exact.items():
        found = row(SIS, VALUES | {"N": size}, I=size // 2)
        assert found.reliable
        assert size * (found.log_time - log_time) == pytest.approx(3, abs=1)


@pytest.mark.parametrize(
    ("text", "size", "start", "exact", "error"),
    [
        (TERMS, 160, {}, 22.935, 0.05),
        (SADDLE, 240, {"I": 192}, 30.701, 0.04),
        (SIRS, 120, {"I": 30, "R": 60}, 10.64702067, 0.04),
        pytest.param("A -> 3 A @ 1 + 0.4*cos(t)\nA -> 0 @ 1\n2 A -> 0 @ 1", 120, {}, 8.660, 0.07, marks=slow),
        pytest.param(SEIS, 60, {}, 12.376, 0.005, marks=slow),
    ],
)
def test_times_of_the_master_equation(text, size, start, exact, error):
    found = row(text, {"N": size}, **start)
    assert found.reliable
    assert found.log_time == pytest.approx(exact, abs=error)


def test_one_case_may_die_out_at_once():
    found = row(SIS, VALUES | {"N": 100}, I=1)
    assert found.reliable
    assert "early-extinction" in codes(found)
    assert found.log_time == pytest.approx(15.062, abs=0.08)


@slow
def test_a_start_near_or_below_the_saddle():
    assert "near-saddle" in codes(row(SADDLE, {"N": 60}, I=9))
    with pytest.raises(symsis.NotApplicableError, match="do not lead to an endemic orbit"):
        row(SADDLE, {"N": 240}, I=5)


def test_a_low_barrier_is_unreliable():
    for method in "action", "wkb":
        assert "low-barrier" in codes(row(SIS, VALUES | {"N": 15}, method))


@slow
def test_fast_seasons_are_unreliable_but_not_absurd():
    found = row(SIS, {"beta": 2, "epsilon": 0.5, "omega": 10, "N": 50})
    assert (found.reliable, codes(found)) == (False, {"weak-forcing"})
    assert found.log_time == pytest.approx(9.391, abs=0.3)


@slow
def test_seasons_of_a_passive_species_change_nothing():
    text = "0 -> S @ 0.2\nS -> 0 @ 0.2\nS + I -> 2 I @ 3.6\nI -> R @ 1.2\nR -> 0 @ 1 + cos(t)\nextinct: I"
    assert row(text, {}, "action").action == pytest.approx(0.0241421281, rel=1e-6)


@slow
def test_a_stage_that_cannot_infect_is_no_other_route():
    assert row("S + I -> 2 I @ 3*(1 + 0.3*cos(t))\nI -> H @ 1\nH -> S @ 2\nextinct: I, H", {}, "action").reliable


def test_the_critical_size_inverts_the_time():
    found = symsis.critical_size(symsis.parse_model(SIS), VALUES, duration=6e25, method="wkb")["wkb"]
    assert found.size == 400  # the exact T there is 6.66e25, and each individual adds 16%


def test_an_epidemic_that_burns_out_has_no_orbit():
    sir = symsis.parse_model("S + I -> 2 I @ 2*(1 + cos(t)/2)\nI -> R @ 1")
    with pytest.raises(symsis.NotApplicableError, match="no endemic orbit"):
        symsis.extinction(sir, {"N": 30}, method="action")
