"""Species on which nothing depends: tallies of cases and deaths, the recovered, and hosts that pass nothing back."""

import math

import numpy as np
import pytest

import symsis

SIR = "0 -> S @ 0.2\nS + I -> 2 I @ beta\nS -> 0 @ 0.2\nbeta = 3\n"
PLAIN = symsis.parse_model(SIR + "I -> 0 @ 1.2")
COUNTED = symsis.parse_model(SIR + "I -> R @ 1\nI -> D @ 0.2\nR -> 0 @ 0.2")
CASES = symsis.parse_model("S + I -> 2 I + C ; beta*S*I\nI -> S ; I\nS = 90\nI = 10\nbeta = 0.02")
ENDEMIC = {"S": 0.4, "I": 0.1, "R": 0.5}


def test_a_tally_of_deaths_does_not_hide_the_endemic_state():
    assert symsis.prevalence(COUNTED)["mf"].prevalence == pytest.approx(0.1)
    found = symsis.equilibria(COUNTED)
    assert found.exhaustive and found.points[-1].stable and "leaves out D" in found.notes[0]
    assert found.points[-1].state == pytest.approx(ENDEMIC)
    assert [point.at for point in symsis.bifurcations(COUNTED, control="beta", span=(1, 4)).points] == [
        pytest.approx(1.2)
    ]
    assert symsis.sensitivity(COUNTED, of="prevalence")["beta"].elasticity == pytest.approx(2 / 3)
    start = symsis.simulate(COUNTED, {"N": 100}, until=1, seed=1).about["start"]
    assert start == {"S": 40, "I": 10, "R": 50, "D": 0}


def test_a_tally_of_cases_in_a_model_written_in_counts():
    same = {"beta": 2, "N": 100}
    assert symsis.prevalence(CASES)["mf"].prevalence == pytest.approx(50)
    expected = symsis.extinction("sis", same, start={"I": 10}, method="exact,action")
    for row in symsis.extinction(CASES, method="exact,action").rows:
        assert row.log_time == pytest.approx(expected[row.method].log_time, rel=1e-6)
    assert symsis.distribution(CASES).mean == pytest.approx(symsis.distribution("sis", same).mean)


@pytest.mark.slow
def test_a_tally_that_comes_to_rest_is_shown():
    model = symsis.parse_model("I -> 2 I @ 0.5\nI -> D @ 1\nI = 10\nD = 0")
    assert symsis.equilibria(model, start={"I": 10}).points[-1].state == pytest.approx({"I": 0, "D": 20}, rel=1e-5)


def test_steady_growth_is_no_steady_state():
    with pytest.raises(symsis.NotApplicableError, match="no disease-free state"):
        symsis.threshold(symsis.parse_model("0 -> S @ 1\nS + I -> 2 I @ beta\nI -> 0 @ 1"))


@pytest.mark.slow
def test_passive_species_leave_the_exact_time_as_it_is():
    times = [symsis.extinction(model, {"N": 40}, method="exact")["exact"].log_time for model in (PLAIN, COUNTED)]
    assert times[1] == pytest.approx(times[0], abs=1e-9)


def test_they_have_no_momentum_and_follow_the_path():
    plain, found = symsis.path(PLAIN), symsis.path(COUNTED)
    assert found.action == pytest.approx(plain.action, rel=1e-6)
    assert not found.momentum["R"].any() and "D" not in found.state
    assert (found.state["R"][0], found.state["R"][-1]) == pytest.approx((0.5, 0))
    time, infected, recovered = found.time[1:-1], found.state["I"][1:-1], found.state["R"][1:-1]
    change = infected * np.exp(-found.momentum["I"][1:-1]) - 0.2 * recovered
    assert np.trapezoid(change, time) == pytest.approx(recovered[-1] - recovered[0], rel=0.01)
    slopes = [symsis.sensitivity(model, of="action")["beta"].derivative for model in (PLAIN, COUNTED)]
    assert slopes[1] == pytest.approx(slopes[0], rel=1e-4)


def test_a_spillover_within_a_closed_population():
    """The animals are 40% of N, so they are an SIS with R₀ = 2 on their own."""
    text = "H + I -> J + I @ 1\nJ -> H @ 1\nS + I -> 2 I @ 5\nI -> S @ 1\nS = 30\nI = 10\nH = 60\nJ = 0\nextinct: I"
    found = symsis.path(symsis.parse_model(text))
    assert found.action == pytest.approx(0.4 * (math.log(2) - 0.5), rel=1e-6)
    assert found.state["J"][0] == pytest.approx(0.1) and not found.momentum["J"].any()
