"""`path` with periodic rates."""

import math

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid

import symsis

SIS = symsis.parse_model("S + I -> 2 I @ beta*(1 + epsilon*cos(omega*t))\nI -> S @ 1")
VALUES = {"beta": 2, "epsilon": 0.3, "omega": 1}


def test_the_rows_are_on_the_clock_of_the_rates():
    found = symsis.path(SIS, VALUES)
    t, x, p = found.time, found.state["I"], found.momentum["I"]
    energy = 2 * (1 + 0.3 * np.cos(t)) * x * (1 - x) * np.expm1(p) + x * np.expm1(-p)
    assert trapezoid(p, x) - trapezoid(energy, t) == pytest.approx(found.action, rel=1e-3)
    assert found.cumulative_action[[0, -1]] == pytest.approx([0, found.action], abs=1e-6)
    assert 0 <= t[0] < 2 * math.pi
    assert found.end == "extinct"
    assert found.to_dict()["period"] == pytest.approx(2 * math.pi)


@pytest.mark.slow
def test_the_recovered_are_carried_along_and_a_tally_is_left_out(tmp_path):
    model = symsis.parse_model(
        "0 -> S @ 0.2\nS + I -> 2 I @ 3.6*(1 + 0.2*cos(t))\nI -> R + C @ 1\nS -> 0 @ 0.2\nI -> 0 @ 0.2\nR -> 0 @ 0.2\n"
        "extinct: I"
    )
    found = symsis.path(model)
    recovered = found.state["R"]
    change = found.state["I"] * np.exp(-found.momentum["I"]) - 0.2 * recovered
    assert recovered[0] + cumulative_trapezoid(change, found.time) == pytest.approx(recovered[1:], abs=2e-3)
    assert recovered[0] + found.state["S"][0] + found.state["I"][0] == pytest.approx(1, abs=1e-3)
    assert "C" not in found.state
    assert found.plot(tmp_path / "path.png").axes[0].get_xlabel() == "time"


def test_targets_and_structures_are_declined():
    with pytest.raises(symsis.NotApplicableError, match="other than extinction"):
        symsis.path(SIS, VALUES, target="I >= 0.9*N")
    with pytest.raises(symsis.NotApplicableError, match="on a structure"):
        symsis.path(SIS, VALUES, network=symsis.generators.barabasi_albert(20, 2, seed=1))
