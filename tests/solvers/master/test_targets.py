"""The master equation with any target, against closed forms and dense solutions in many digits."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy.special import gammaln, logsumexp

import symsis
from symsis.questions.setup import aimed_model, set_up
from symsis.solvers.master.solve import exact_time
from symsis.watch import Watch

GAME = "B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(1.2 + A/N)"
SCHLOEGL = "2 X -> 3 X @ 6\n3 X -> 2 X @ 1\n0 -> X @ 6\nX -> 0 @ 11"
BRANCHING = "A -> 2 A @ R\nA -> 0 @ 1"
TWO_STAGES = "I -> I + E @ R\nE -> I @ 3\nI -> 0 @ 1"
COUNTED = "I -> 2 I + C @ R\nI -> 0 @ 1"
SIRS = "S + I -> 2 I @ 30\nI -> R @ 10\nR -> S @ 1/100"


def solve(text, target, start, network=None, **values):
    """ln P and ln T."""
    values = values if network else {"N": 1} | values
    model = aimed_model(symsis.parse_model(text), target)
    setup = set_up(model, values, network=network, start=start, counts=True, aimed=True)
    found = exact_time(setup.system, setup.start, Watch())
    return found.log_probability, found.log_time


def dense(starts, moves, holds):
    """ln P and ln T from the backward equations, on the states that follow from the starts and lead to the target."""
    steps, waiting = {}, list(starts)
    while waiting:
        if (state := waiting.pop()) not in steps and not holds(state):
            steps[state] = [(after, rate) for after, rate in moves(state) if rate > 0]
            waiting += [after for after, _ in steps[state]]
    index = {}
    for _, state in itertools.product(steps, steps):
        if state not in index and any(holds(after) or after in index for after, _ in steps[state]):
            index[state] = len(index)
    with mpmath.workdps(40):
        matrix, exits = mpmath.zeros(len(index)), mpmath.zeros(len(index), 1)
        for state, k in index.items():
            for after, rate in steps[state]:
                matrix[k, k] += rate
                exits[k] += rate * holds(after)
                if after in index:
                    matrix[k, index[after]] -= rate
        chances = mpmath.lu_solve(matrix, exits)
        moments = mpmath.lu_solve(matrix, chances)
        chance, moment = (sum(each[index[s]] for s in starts if s in index) for each in (chances, moments))
        return pytest.approx((float(mpmath.log(chance / len(starts))), float(mpmath.log(moment / chance))), abs=1e-11)


@pytest.mark.parametrize("jump", [0, 0.3])
@pytest.mark.parametrize(
    ("target", "holds"),
    [
        ("B = 0", lambda a: a == 14),
        ("A <= 2", lambda a: a <= 2),
        ("A = 9", lambda a: a == 9),
        ("A = 3 or A > 10", lambda a: a == 3 or a > 10),
        ("A*B < 20", lambda a: a * (14 - a) < 20),
    ],
)
def test_one_variable_with_other_ends(target, holds, jump):
    def moves(a):
        b = 14 - a
        return [
            (a + 1, a * b / 14 * (1 + b / 14)),
            (a - 1, a * b / 14 * (1.2 + a / 14)),
            (a + 2, jump * a * b * (b - 1)),
        ]

    text = GAME + f"\n2 B -> 2 A ; {jump}*A*B*(B - 1)" * bool(jump)
    assert solve(text, target, {"A": 6}, N=14) == dense([6], moves, holds)


@pytest.mark.parametrize(("target", "end"), [("A = 0", 0), ("A = 12", 12)])
@pytest.mark.parametrize(("no_way_up", "no_way_down"), [(2, -1), (-1, 8), (3, 9)])
def test_steps_that_cannot_be_taken_back(target, end, no_way_up, no_way_down):
    def moves(a):
        return [(a + 1, (12 - a) * (a - no_way_up) ** 2), (a - 1, a * (a - no_way_down) ** 2)]

    text = f"B -> A ; B*(A - {no_way_up})^2\nA -> B ; A*(A - {no_way_down})^2"
    assert solve(text, target, {"A": 5, "B": 7}, N=12) == dense([5], moves, lambda a: a == end)


@pytest.mark.slow
def test_the_gamblers_ruin_over_a_million_states():
    """A fair walk from k reaches n first with the probability k/n, and then takes (n² − k²)/3 steps."""
    found = solve("0 -> A ; 1/2\nA -> 0 ; min(A, 1)/2\n", "A >= 1e6 or A = 0", {"A": 1000})
    assert found == pytest.approx((0, math.log(1000 * 999_000)), abs=1e-9)
    found = solve("A -> 2 A ; min(A, 1)/2\nA -> 0 ; min(A, 1)/2", "A >= 1e6", {"A": 1000})
    assert found == pytest.approx((math.log(1e-3), math.log((1e12 - 1e6) / 3)), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "target", "start", "size"),
    [
        pytest.param(GAME, "B = 0", {"A": 16_000}, 40_000, id="a probability of 1e-2250"),
        pytest.param(
            SCHLOEGL, "X <= N/100 or X >= 3.9*N", {"X": 60_000}, 60_000, id="two wells", marks=pytest.mark.slow
        ),
    ],
)
def test_what_underflows_a_double_is_kept_in_the_fronts(text, target, start, size):
    """A jump of no weight sends the chain to nested dissection, which starts in doubles and must see them fail."""
    jump = "\n2 A -> 2 B @ 1e-40" if text == GAME else "\n2 X -> 0 @ 1e-40"
    one_pass = solve(text, target, start, N=size)
    assert one_pass[1] > 800
    assert solve(text + jump, target, start, N=size) == pytest.approx(one_pass, rel=1e-11)


@pytest.mark.parametrize(
    ("target", "holds"),
    [
        ("I >= 5", lambda s: s[0] >= 5),
        ("I = 0 and R >= 4", lambda s: s[0] == 0 and s[1] >= 4),
        ("I = 2*R + 3", lambda s: s[0] == 2 * s[1] + 3),
    ],
)
def test_two_variables_with_time_scales_far_apart(target, holds):
    def moves(state):
        i, r = state
        return [((i + 1, r), 5 * (6 - i - r) * i), ((i - 1, r + 1), 10 * i), ((i, r - 1), r / 100)]

    assert solve(SIRS, target, {"S": 5, "I": 1}, N=6) == dense([(1, 0)], moves, holds)


def test_counts_on_a_network_are_totals_and_some_placings_are_lost():
    links = [(0, 1), (1, 2), (3, 4)]

    def moves(ill):
        for node in range(5):
            near = sum(node in link and set(link) - {node} <= ill for link in links)
            yield (ill - {node}, 1) if node in ill else (ill | {node}, 2 * near)

    expected = dense([frozenset([node]) for node in range(5)], moves, lambda ill: len(ill) >= 3)
    assert solve("S + I -> 2 I @ 2\nI -> S @ 1", "I >= 3", {"I": 1}, links) == expected


@pytest.mark.parametrize("start", [1, 20_000])
def test_a_population_that_can_grow_for_ever(start):
    """Given that it dies out, a branching process is the one with births and deaths exchanged."""
    exchanged = symsis.extinction(
        symsis.parse_model("A -> 2 A @ 1\nA -> 0 @ 2"), {"N": 1}, start={"A": start}, method="exact"
    )
    expected = math.log(math.log(2)) if start == 1 else exchanged["exact"].log_time
    assert solve(BRANCHING, "A = 0", {"A": start}, R=2) == pytest.approx((-start * math.log(2), expected), rel=1e-11)


def test_growth_for_ever_by_larger_steps():
    golden = (math.sqrt(5) - 1) / 2
    exchanged = solve(f"A -> 3 A @ {golden**2}\nA -> 0 @ {1 / golden}", "A = 0", {"A": 1})[1]
    assert solve("A -> 3 A @ 1\nA -> 0 @ 1", "A = 0", {"A": 1}) == pytest.approx(
        (math.log(golden), exchanged), abs=1e-9
    )


@pytest.mark.slow
def test_growth_for_ever_in_two_stages():
    exchanged = solve("I -> I + E @ 1\nE -> I @ 3\nI -> 0 @ 2", "E + I = 0", {"I": 1})[1]
    assert solve(TWO_STAGES, "E + I = 0", {"I": 1}, R=2) == pytest.approx((-math.log(2), exchanged), abs=1e-9)


@pytest.mark.parametrize(
    ("text", "target", "start"),
    [
        (BRANCHING, "A = 0", {"A": 2}),
        ("A -> 3 A @ R/2\nA -> 0 @ 1", "A <= 1", {"A": 2}),
        (TWO_STAGES, "E + I = 0", {"I": 2}),
    ],
)
def test_a_critical_population_has_no_mean_time(text, target, start):
    with pytest.raises(symsis.NotApplicableError, match=r"mean time is infinite.*critical"):
        solve(text, target, start, R=1)


@pytest.mark.slow
def test_a_rival_that_grows_for_ever_while_the_target_recedes():
    """The reference is a sparse LU solution on 110 × 110 counts, past which a run is lost."""
    text = "B -> 2 B ; 0.3*B\n0 -> A ; 0.3\n2 A -> A ; 0.7*A*(A - 1)/3\nA -> 0 ; 2.2*A"
    assert solve(text, "A - B >= 6", {"A": 3, "B": 2}) == pytest.approx((-19.70516946428, -0.98115912330), abs=1e-8)


def test_a_far_clause_is_not_hidden_by_a_level_answer():
    """With a low cut-off half of the runs seem lost, however often it is raised."""
    assert solve(BRANCHING, "A = 0 or A >= 1e5", {"A": 1}, R=2)[0] == 0
    assert solve("A -> 3 A @ 1\nA -> 0 @ 1", "A = 0 or A >= 2000", {"A": 1})[0] == 0
    mutant = "I -> 0 @ 1\nI -> M @ 1e-3\nM -> 2 M @ 2\nM -> 0 @ 1\nI -> 2 I @ 1e-30"
    assert solve(mutant, "I >= 3 or M >= 100", {"I": 1})[0] == pytest.approx(-math.log(2002), abs=1e-9)


@pytest.mark.parametrize("ratio", [0.5, 2])
def test_cumulative_cases(ratio):
    """An outbreak ends after exactly k more cases with the probability Catalan(k)·Rᵏ/(1 + R)²ᵏ⁺¹."""
    k = np.arange(120, 3000)
    logs = gammaln(2 * k + 1) - gammaln(k + 1) - gammaln(k + 2) + k * math.log(ratio) - (2 * k + 1) * math.log1p(ratio)
    expected = logsumexp(logs) if ratio < 1 else math.log(1 / 2 + np.exp(logs).sum())
    assert solve(COUNTED, "C >= 120", {"I": 1}, R=ratio)[0] == pytest.approx(expected, abs=1e-9)


def test_a_target_beyond_the_first_cut_off_and_species_that_do_not_matter():
    """Independent arrivals at the rate 3 stay for a time 1. The step up from j takes Σ π(≤ j)/(3π(j))."""
    logs = np.arange(200) * math.log(3) - gammaln(np.arange(200) + 1)
    expected = (0, logsumexp(np.logaddexp.accumulate(logs) - logs) - math.log(3))
    text = "0 -> A @ 3\nA -> D @ 1\nD -> 2 D @ 1"
    assert solve(text, "A >= 200", {"A": 0, "D": 1}) == pytest.approx(expected, rel=1e-12)
    assert solve(text + "\n2 A -> 0 @ 1e-30", "A^2 >= 40000", {"A": 0, "D": 1}) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("more", ["", "\n2 A -> 0 @ 1", "\n0 -> B @ 1\nB -> 0 @ 1\nA + B -> B @ 1"])
def test_a_target_that_the_rates_bar(more):
    with pytest.raises(symsis.NotApplicableError, match="A >= 12 cannot be reached"):
        solve("0 -> A ; max(0, 10 - A)\nA -> 0 @ 1" + more, "A >= 12", {"A": 3})
