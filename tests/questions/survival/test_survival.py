"""`survival` as a user calls it."""

import json
import math

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

import symsis

SMALL = {"beta": 1.5, "N": 40}
GAME = symsis.parse_model("B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(a + A/N)")
VILLAGES = "0 -> A ; (3*A + e*B)*(N - A)/N\nA -> 0 @ 1\n0 -> B ; (3*B + e*A)*(N - B)/N\nB -> 0 @ 1"
LINEAR = symsis.parse_model("I -> 2 I @ 2\nI -> 0 @ 1")


def codes(curve):
    return {caveat.code for caveat in curve.caveats}


def sis_survival(beta, size, infected, time):
    counts = np.arange(1, size + 1)
    up = beta * counts * (size - counts) / size
    return expm(time * (np.diag(up[:-1], 1) + np.diag(counts[1:], -1) - np.diag(up + counts)))[infected - 1].sum()


@pytest.fixture(scope="module")
def small():
    return symsis.survival("sis", SMALL, start={"I": 13}, until=50, points=6, error=0.02, seed=1)


def test_exact_is_the_matrix_exponential(small):
    curve = small["exact"]
    assert curve.survival == pytest.approx([sis_survival(1.5, 40, 13, time) for time in small.times], rel=1e-9)
    for each in curve.quantiles:
        assert sis_survival(1.5, 40, 13, each.time) == pytest.approx(1 - each.share, rel=1e-8)


def test_direct_runs_agree_and_are_censored(small):
    sampled, exact = small["gillespie"], small["exact"]
    assert (np.abs(sampled.survival - exact.survival) <= 3.5 * sampled.stderr).all()
    assert 0.015 < sampled.stderr.max() <= 0.02
    median = sampled.quantiles[2]
    assert abs(median.log_time - math.log(exact.median)) < 3 * median.stderr < 0.3
    assert sampled.quantiles[-1].time is None
    assert "too few" in sampled.quantiles[-1].reason


def test_outputs(small, tmp_path):
    record = json.loads(small.to_json())
    assert {"time", "method", "survival", "stderr", "complement", "reliable", "caveats"} <= record["rows"][0].keys()
    assert record["median"]["exact"] == small["exact"].median
    assert "unreliable: not-exponential" in small.to_text()
    assert "0.8856622" in small.to_latex()
    styles = {line.get_linestyle() for line in small.plot().axes[0].lines}
    assert styles == {"-", "--"}


def test_a_tiny_chance_is_not_rounded_away():
    result = symsis.survival("sis", {"beta": 2, "N": 600}, until=60, points=4, error=0.05, seed=1)
    exact, exponential, sampled = result["exact"], result["exponential"], result["gillespie"]
    mean = math.exp(symsis.extinction("sis", {"beta": 2, "N": 600}, method="exact")["exact"].log_time)
    assert exact.complement[3] - exact.complement[2] == pytest.approx(20 / mean, rel=1e-6)
    assert exact.median == pytest.approx(math.log(2) * mean, rel=1e-8)
    assert exponential.reliable.tolist() == [True, False, True, True]
    assert (np.abs(exponential.complement - exact.complement) <= 2 * exponential.stderr).all()
    assert not sampled.complement.any()
    assert sampled.stderr[-1] > 1 / sampled.runs
    assert f"{exact.complement[3]:.6e}"[:5] in result.to_text()


def test_the_default_horizon_and_a_curve_that_levels_off():
    result = symsis.survival(LINEAR, {"N": 1}, start={"I": 2}, method="exact,gillespie", error=0.05, seed=2, points=3)
    exact = result["exact"]
    assert 0.99 / 4 <= exact.complement[-1] < 0.999 / 4
    assert exact.median is None
    assert "chance 0.25" in exact.quantiles[2].reason
    assert abs(result["gillespie"].survival[-1] - 0.75) < 0.15


def test_two_ends_from_the_mean():
    ask = {"start": {"A": 44}, "target": "B = 0", "points": 5, "method": "exact,exponential"}
    result = symsis.survival(GAME, {"a": 1.02, "N": 90}, **ask)
    exact, exponential = result["exact"], result["exponential"]
    assert exponential.reliable.all()
    assert (np.abs(exponential.survival - exact.survival) <= 2 * exponential.stderr).all()
    assert exponential.quantiles[0].time == pytest.approx(exact.quantiles[0].time, rel=0.01)
    assert exact.median is exponential.median is None


@pytest.mark.parametrize(
    ("model", "values", "start"),
    [
        ("sis", {"beta": 2, "N": 200}, {"I": 2}),
        ("sis", {"beta": 0.5, "N": 200}, {"I": 200}),
        (symsis.parse_model(VILLAGES), {"e": 1e-9, "N": 25}, {"A": 17, "B": 17}),
    ],
    ids=["early deaths", "below the threshold", "villages that die out one by one"],
)
def test_a_time_that_is_not_exponential_is_marked(model, values, start):
    result = symsis.survival(model, values, start=start, method="exact,exponential", points=21)
    assert np.abs(result["exact"].survival - result["exponential"].survival).max() > 0.05
    assert "not-exponential" in codes(result["exponential"])
    assert not result["exponential"].reliable.any()


def test_on_a_network_and_on_any_number_of_threads():
    ask = {"network": nx.cycle_graph(6), "until": 6, "points": 4, "error": 0.03, "seed": 4}
    result = symsis.survival("sis", {"beta": 1}, method="exact,gillespie", workers=1, **ask)
    sampled = result["gillespie"]
    assert (np.abs(sampled.survival - result["exact"].survival) <= 3.5 * sampled.stderr).all()
    again = symsis.survival("sis", {"beta": 1}, method="gillespie", workers=2, **ask)["gillespie"]
    assert again.survival.tolist() == sampled.survival.tolist()


def test_a_target_that_holds_or_is_out_of_reach():
    result = symsis.survival("sis", SMALL, start={"I": 13}, target="I >= 5", points=2)
    assert not result["exact"].survival.any()
    assert result["exact"].median == 0
    assert "holds at the start" in result.notes[0]
    with pytest.raises(symsis.InputError, match="cannot be reached"):
        symsis.survival("sis", SMALL, target="I > N")


def test_a_sweep_is_read_back_from_its_checkpoint(tmp_path):
    ask = {"until": 5, "points": 3, "method": "exact,gillespie", "error": 0.05, "seed": 5, "start": {"I": 5}}
    first, second = (
        symsis.run_sweep(symsis.survival, "sis", {"beta": [1, 2], "N": 20}, checkpoint=tmp_path / "kept.db", **ask)
        for _ in range(2)
    )
    assert first.rows == second.rows
    expected = [sis_survival(beta, 20, 5, 5) for beta in (1, 2)]
    assert first.column("survival", method="exact", time=5) == pytest.approx(expected)
