"""The WKB time of several variables, against the master equation."""

import math

import numpy as np
import pytest

import symsis

SEIS = "S + I -> E + I @ 3\nE -> I @ 2\nI -> S @ 1"
TOWNS = "0 -> A ; (2*A + c*B)*(N - A)/N\n0 -> B ; (2*B + c*A)*(N - B)/N\nA -> 0 @ 1\nB -> 0 @ 1"
RIVALS = "S + I -> 2 I @ 6\nI -> S @ 1\nS + J -> 2 J @ 4.7\nJ -> S @ 1\nextinct: I"
NEEDS = """
0 -> X ; 0.3*(N - X)
0 -> Y ; 0.3*(N - Y)
X -> 0 @ 0.3
Y -> 0 @ 0.3
I -> 2 I ; beta*I*X*Y*(N - I)/N^3
I -> 0 @ 1
extinct: I
"""
GROWING = {
    "carriers": ("S + I -> 2 I @ 2.5\nI -> S @ 0.6\nI -> C @ 0.4\nC -> S @ 0.8\nS + C -> I + C @ 0.5", 50),
    "pairs": ("S + 2 I -> 2 S + I @ 0.5\nS + I -> E + I @ 3\nE -> I @ 2\nI -> S @ 1\n2 I -> 2 S @ 0.5", 50),
    "saturating": ("S + I -> 2 I ; 6*S*I/(N - 1 + I)\nI -> R @ 1\nR -> S @ 3", 40),
    "saddle": ("S + 2 I -> E + 2 I @ 12\nS + I -> E + I @ 0.1\nE -> I @ 3\nI -> S @ 1", 80),
}


def rows(text, values, method="wkb,exact", **options):
    return symsis.extinction(symsis.parse_model(text), values, method=method, **options)


def codes(row):
    return [caveat.code for caveat in row.caveats]


@pytest.mark.parametrize("name", GROWING)
def test_the_error_falls_as_one_over_n(name):
    text, size = GROWING[name]
    errors = np.array([rows(text, {"N": size * k})["wkb"].difference for k in (1, 2, 4)])
    assert errors[1] / errors[2] == pytest.approx(2, rel=0.15)
    assert abs(2 * errors[2] - errors[1]) < 0.15 * abs(errors[2]) + 0.001


def test_a_prefactor_found_by_another_solver():
    row = rows(SEIS, {"N": 2000}, "wkb")["wkb"]
    assert row.log_time - 2000 * row.action + math.log(2000) / 2 == pytest.approx(1.03672, abs=2e-4)
    assert row.reliable and not row.caveats


@pytest.mark.slow
def test_either_of_two_needs_may_run_short_and_both_paths_count():
    row = rows(NEEDS, {"N": 18, "beta": 100})["wkb"]
    assert "several-paths" in codes(row) and row.reliable and abs(row.difference) < 0.15


@pytest.mark.slow
def test_rival_strains_pass_through_the_state_of_each():
    rivals = "A -> 2 A @ 2\nB -> 2 B @ 2.1\nA -> 0 @ 1\nB -> 0 @ 1\n2 A -> A @ 1\n2 B -> B @ 1\n"
    row = rows(rivals + "A + B -> B @ 0.3\nA + B -> A @ 0.3\nextinct: A, B", {"N": 60})["wkb"]
    assert "metastable-states" in codes(row) and abs(row.difference) < 0.15


def test_classes_have_the_prefactor_of_their_own_reactions():
    classes = symsis.Classes.from_degrees([4, 16], [0.75, 0.25])
    row = symsis.extinction("sis", {"beta": 0.3, "N": 400}, network=classes, method="wkb")["wkb"]
    force = "0.3*(4*A + 16*B)/(7*N)"
    text = f"0 -> A ; 4*{force}*(0.75*N - A)\n0 -> B ; 16*{force}*(0.25*N - B)\nA -> 0 @ 1\nB -> 0 @ 1"
    assert row.log_time == pytest.approx(rows(text, {"N": 400}, "exact")["exact"].log_time, abs=0.03)


def test_single_nodes_have_none():
    with pytest.raises(symsis.NotApplicableError, match="a node is one individual"):
        symsis.extinction("sis", {"beta": 2}, network=[(0, 1), (1, 2), (2, 0)], method="wkb")


def test_a_kink_on_the_path_leaves_the_action_but_no_prefactor():
    with pytest.warns(symsis.SymsisWarning, match="changes its formula"):
        result = rows(SEIS + "\nI -> S ; 0.2*min(I, N/4)", {"N": 300}, "action,wkb")
    assert [row.method for row in result.rows] == ["action"]


def test_from_one_case_only_the_outbreaks_count():
    row = rows(SEIS, {"N": 100}, start={"I": 1})["wkb"]
    assert codes(row) == ["early-extinction"] and abs(row.difference) < 0.03


@pytest.mark.parametrize(
    ("text", "size", "start", "code"),
    [
        (SEIS, 5, None, "low-barrier"),
        ("0 -> S @ 1e-4\nS -> 0 @ 1e-4\nI -> 0 @ 1e-4\nS + I -> 2 I @ 4\nI -> S @ 1", 25, None, "slow-variable"),
        ("0 -> S @ 0.002\nS -> 0 @ 0.002\nS + I -> 2 I @ 3\nI -> 0 @ 1", 600_000, None, "weak-damping"),
        ("S + I -> 2 I @ 3\nI -> R @ 1\nR -> S @ 0.01", 100_000, {"I": "90%"}, "early-trough"),
        (RIVALS, 56, {"I": 1, "J": 7}, "route-left-out"),
        (RIVALS + "\nI -> J @ 2e-5", 36, None, "few-individuals"),
        (NEEDS + "beta = 60", 24, None, "few-individuals"),  # the two paths are about to merge
        (TOWNS + "\nc = 0.001", 60, None, "few-individuals"),
        ("S + I -> E + I ; 3*S*I^2/(N*(I + 5))\nE -> I @ 2\nI -> S @ 1", 100, None, "last-individuals"),
    ],
)
@pytest.mark.slow
def test_a_failed_assumption_makes_the_row_unreliable(text, size, start, code):
    row = rows(text, {"N": size}, "wkb", start=start)["wkb"]
    assert code in codes(row) and not row.reliable
