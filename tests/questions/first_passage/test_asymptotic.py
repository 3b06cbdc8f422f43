"""The large-N laws, against the master equation and against sampling."""

import numpy as np
import pytest

import symsis
from crosscheck import weak_damping

SEIS = symsis.parse_model("S + I -> E + I @ beta\nE -> I @ 2\nI -> S @ 1")
LITTERS = symsis.parse_model("A -> 3 A @ beta/2\nA -> 0 @ 1\n2 A -> A @ 1")
RIVALS = symsis.parse_model("S + I -> 2 I @ 1.69\nI -> S @ 1\nS + J -> 2 J @ 1.7\nJ -> S @ 1\nextinct: I")
OPEN_SIR = symsis.parse_model(weak_damping.MODEL)


def row(model, values, method="asymptotic,exact", **options):
    return symsis.extinction(model, values, method=method, **options)["asymptotic"]


@pytest.mark.parametrize(
    ("model", "size", "start", "within"),
    [
        ("sis", 10_000, {"I": "100%"}, 0.01),
        (LITTERS, 2000, {"A": "50%"}, 0.04),
        pytest.param(SEIS, 200, {"I": "50%"}, 0.06, marks=pytest.mark.slow),
    ],
)
def test_a_sweep_through_the_threshold_follows_the_exact_time(model, size, start, within):
    widths = [-9, -2, -0.01, 0, 0.01, 0.1, 2, 8]
    rows = [row(model, {"beta": round(1 + y / size**0.5, 6), "N": size}, start=start) for y in widths]
    assert max(abs(each.difference) for each in rows) < within
    assert all(each.reliable for each in rows)
    assert list(dict.fromkeys(each.regime for each in rows)) == ["subcritical", "critical", "wkb"]


@pytest.mark.parametrize("y", [-3, -0.03, 0.05])
@pytest.mark.slow
def test_there_is_no_jump_where_one_law_hands_over_to_another(y):
    betas = [round(1 + (y + step) / 1000, 10) for step in np.linspace(-0.02, 0.02, 9)]
    times = [row("sis", {"beta": beta, "N": 10**6}, "asymptotic", start={"I": "100%"}).log_time for beta in betas]
    assert np.abs(np.diff(times, 2)).max() < 1e-3


def test_one_case_far_below_the_threshold_lasts_as_a_branching_process():
    found = row("sis", {"beta": 0.5, "N": 10**6}, "asymptotic", start={"I": 1})
    assert found.log_time == pytest.approx(np.log(2 * np.log(2)), abs=1e-4)


@pytest.mark.slow
def test_an_epidemic_that_burns_out():
    sir = symsis.parse_model("S + I -> 2 I @ 3\nI -> R @ 1\nextinct: I")
    found = row(sir, {"N": 150}, start={"I": 20, "S": 130})
    assert found.regime == "subcritical" and found.reliable and abs(found.difference) < 0.03


@pytest.mark.parametrize("beta", [1.3, 3])
@pytest.mark.slow
def test_from_one_case_only_some_runs_have_that_epidemic(beta):
    sir = symsis.parse_model(f"S + I -> 2 I @ {beta}\nI -> R @ 1\nextinct: I")
    found = row(sir, {"N": 20_000}, "asymptotic,gillespie", start={"I": 1, "S": 19_999}, error=0.03, seed=1)
    assert found.reliable and abs(found.difference) < 0.2


@pytest.mark.parametrize(
    ("model", "values", "start", "code"),
    [
        (OPEN_SIR, {"mu": 0.001, "R0": 1, "N": 10_000}, {"I": 100, "S": 9900}, "slow-variable"),
        ("simplicial-sis", {"beta": 0.95, "delta": 1, "N": 500}, {"I": 3}, "route-left-out"),
        (RIVALS, {"N": 88}, {"I": 25, "J": 11}, "route-left-out"),
        ("sis", {"beta": 1, "N": 4}, None, "few-individuals"),
    ],
)
def test_where_no_law_holds_the_row_is_unreliable(model, values, start, code):
    found = row(model, values, "asymptotic", start=start)
    assert not found.reliable and code in [caveat.code for caveat in found.caveats]


def test_a_default_run_shows_it_only_where_it_is_not_wkb():
    def methods(beta):
        result = symsis.extinction("sis", {"beta": beta, "N": 200}, error=0.3, seed=1)
        return [each.method for each in result.rows]

    assert "asymptotic" in methods(0.9) and "asymptotic" not in methods(2)


@pytest.mark.slow
def test_measles_against_direct_runs():
    """1.5e10 events of `gillespie` give 4.198 ± 0.034. The time of a single path is −0.28."""
    values = {"mu": 0.02, "gamma": 100, "beta": 1500, "N": 5_000_000}
    model = symsis.parse_model("0 -> S @ mu\nS -> 0 @ mu\nS + I -> 2 I @ beta\nI -> 0 @ gamma + mu")
    found = row(model, values, "asymptotic")
    assert found.regime == "weakly-damped" and found.reliable
    assert found.log_time == pytest.approx(4.198, abs=0.1)


@pytest.mark.slow
def test_weak_damping_and_the_sampler_that_maps_it_against_direct_runs():
    values = {"mu": 0.005, "R0": 3, "N": 27_000}
    result = symsis.extinction(OPEN_SIR, values, method="asymptotic,gillespie", error=0.04, seed=1)
    direct = result["gillespie"].log_time
    assert weak_damping.sampled_time(0.005, 3, 27_000)[0] == pytest.approx(direct, abs=0.13)
    assert result["asymptotic"].log_time == pytest.approx(direct, abs=0.2)
