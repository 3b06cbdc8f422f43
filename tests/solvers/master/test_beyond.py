"""A cut-off that is seldom reached must not hide what lies beyond it."""

import numpy as np
import pytest

import symsis
from symsis.questions.setup import set_up
from symsis.solvers.master.elimination import Elimination, leading_to, reached
from symsis.solvers.master.limits import WorkBudget
from symsis.solvers.master.solve import exact_time
from symsis.solvers.master.states import mixed_chain
from symsis.watch import Watch


def set_up_at(text, start):
    setup = set_up(symsis.parse_model(text), {"N": 1}, start=start)
    return setup.system, setup.start


def in_a_large_box(system, start, cut_off):
    budget = WorkBudget(Watch())
    chain = mixed_chain(system, start, cut_off, budget)
    return Elimination(chain, leading_to(chain, len(chain.counts), reached(chain)), budget).log_time


@pytest.mark.parametrize(
    ("text", "start", "box"),
    [
        ("I -> I + E ; min(400, I*max(0.3, (I - 40)/5))\nE -> I @ 200\nI -> 0 @ 1", {"I": 3}, {"I": 900, "E": 35}),
        (
            "A -> A + 100 B @ 1e-9\nB -> 2 B ; 0.06*B^2/(1 + (B/50)^2)\nB -> 0 @ 1\nA -> 0 @ 1\nextinct: A, B",
            {"A": 2},
            {"A": 2, "B": 2000},
        ),
        (
            "G -> B @ 1e-13\nB -> G @ 1e-14\nI -> 2 I ; 400*I*B/(200 + I)\nI -> 0 @ 1\nextinct: I",
            {"I": 3, "G": 1, "B": 0},
            {"I": 1500},
        ),
    ],
    ids=["a far endemic state", "rare batches", "a slow switch"],
)
@pytest.mark.slow
def test_rare_excursions_that_set_the_mean_are_counted(text, start, box):
    system, counts = set_up_at(text, start)
    expected = in_a_large_box(system, counts, box)
    assert expected > 2  # most runs are over by then
    assert exact_time(system, counts, Watch()).log_time == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("A -> 0 @ 1\nA -> A + B @ 1e-13\nB -> 2 B @ 1.1\nB -> 0 @ 1\nextinct: A, B", {"A": 3}),
        ("2 I -> 2 I + E @ 0.002\nE -> I @ 5\nI -> 0 @ 1", {"I": 3}),
    ],
    ids=["a rare mutant", "past a barrier"],
)
def test_an_explosion_that_is_seldom_reached_still_has_no_mean(text, start):
    with pytest.raises(symsis.NotApplicableError, match=r"explosion.*infinite"):
        exact_time(*set_up_at(text, start), Watch())


def test_hosts_that_only_the_infection_holds_down_are_no_explosion():
    system, counts = set_up_at("S -> 2 S @ 0.3\nS + I -> 2 I @ 0.2\nI -> 0 @ 1\nextinct: I", {"S": 5, "I": 5})
    expected = in_a_large_box(system, counts, {"S": 120, "I": 120})
    assert exact_time(system, counts, Watch()).log_time == pytest.approx(expected, abs=1e-8)


def test_a_heavy_tail_is_summed():
    """The time spent at the count j falls as a power of j: it is 4!·(j − 1)!/(j + 4)!, which adds up to 1/4."""
    system, counts = set_up_at("A -> 2 A ; A\nA -> 0 ; min(1, A)*(A + 4)", {"A": 1})
    assert np.exp(exact_time(system, counts, Watch()).log_time) == pytest.approx(1 / 4, rel=1e-12)
