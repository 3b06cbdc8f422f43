"""Where rates change in time, a sample that has missed the endless runs is not called reliable."""

import numpy as np
import pytest

import symsis
from symsis.questions.setup import set_up
from symsis.solvers.certainty.doubts import doubts_of_finite_mean
from symsis.watch import Watch

SIS = "S + I -> 2 I @ {}\nI -> S @ {}"


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (SIS.format(0.1, "20*exp(-t)"), "dies away"),  # e^-20 of the runs never end
        (SIS.format(0.1, "9/(1 + t)"), "dies away"),
        (SIS.format("t/1000", 1), "grows without bound"),
        (SIS.format("exp(-t)", "1 + exp(-t)"), None),
        (SIS.format("1 + cos(t)", 1), None),
    ],
)
def test_a_rate_that_drifts_for_ever(text, doubt):
    model = symsis.parse_model(f"time: t\n{text}")
    row = symsis.extinction(model, {"N": 5}, start={"I": 1}, method="gillespie", seed=1, workers=1)["gillespie"]
    assert row.reliable == (doubt is None)
    assert doubt is None or doubt in row.caveats[-1].message


def test_seasonal_growth_in_two_stages():
    model = symsis.parse_model("I -> I + E @ 2*(1 + cos(t)/2)\nE -> I @ 1\nI -> 0 @ 1\n")
    system = set_up(model, {"N": 1}, start={"I": 1}, timed=True).system
    (caveat,) = doubts_of_finite_mean(system, system.counts(np.array([1, 0])), Watch())
    assert caveat.code == "endless-runs"
