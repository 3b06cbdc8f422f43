"""Well-mixed processes that end at a target, against linear algebra on chains that are written out here."""

import itertools
import math
import pickle

import numpy as np
import pytest
import scipy.linalg

import symsis
from symsis.questions.first_passage.processes import guided_process
from symsis.questions.setup import set_up
from symsis.sampling.options import Stop
from symsis.sampling.processes.factory import process_for
from symsis.sampling.processes.ratecode import PROPOSED
from symsis.watch import Watch

SIS = "S + I -> 2 I @ 2\nI -> S @ 1"
SIRS = "S + I -> 2 I @ 3\nI -> R @ 1\nR -> S @ 0.5"
GAME = "B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(1.2 + A/N)"
SCHLOEGL = "2 X -> 3 X @ 6\n3 X -> 2 X @ 1\n0 -> X @ 6\nX -> 0 @ 11"
TOGGLE = "0 -> U ; N*3/(1 + (V/N)^2)\n0 -> V ; N*3/(1 + (U/N)^2)\nU -> 0 @ 1\nV -> 0 @ 1"


def aimed(text, target, size, guided=False, **start):
    model = symsis.parse_model(f"{text}\ntarget: {target}")
    setup = set_up(model, {"N": size} if size else {}, start=start, counts=True, aimed=True)
    return guided_process(setup, setup.start, Watch()) if guided else process_for(setup.system, setup.start)


def exact(process, until):
    """The chance of arriving, the mean time given that, and the chance of having arrived by `until`."""
    system = process.system
    states, links = [tuple(process.counts(process.initial(1, None))[0])], []
    for k, state in enumerate(states):
        for change, rate in zip(system.changes, system.propensities(np.array(state)), strict=True):
            if rate > 0:
                end = None if system.target.holds(state + change) else tuple(state + change)
                states += [end] * (end is not None and end not in states)
                links.append((k, -1 if end is None else states.index(end), rate))
    generator = np.zeros((len(states) + 1,) * 2)
    for k, end, rate in links:
        generator[k, [end, k]] += rate, -rate
    killed = 1e-12 * np.eye(len(states)) - generator[:-1, :-1]  # so that a trap is no singularity
    chances = np.linalg.solve(killed, generator[:-1, -1])
    return chances[0], np.linalg.solve(killed, chances)[0] / chances[0], scipy.linalg.expm(until * generator)[0, -1]


CASES = [
    (SIS, "I >= 9", 12, {"I": 3}),
    (SIS, "I - S <= -6", 12, {"I": 7}),
    (SIS, "I = 0", 8, {"I": 4}),
    (GAME, "B = 0", 10, {"A": 5}),
    (GAME, "A = 0 or B = 0", 10, {"A": 5}),
    ("2 X -> 0 @ 1\nX -> 2 X ; X*Max(6 - X, 0)/2", "X = 0", 3, {"X": 4}),
    ("X -> 2 X ; X*Max(9 - X, 0)/4\n3 X -> 0 @ 0.5", "X <= 2", 6, {"X": 6}),
    ("0 -> X ; Max(3 - X, 0) + Max(X - 4, 0)\nX -> 0 @ 0.5", "X >= 10", 1, {"X": 7}),
    (SIRS, "R >= 5 and I <= 2", 9, {"I": 3}),
    (SIRS, "I*R >= 12 or S = 0", 9, {"I": 3}),
    ("S + I -> 2 I @ 3\nI -> R @ 1", "R = 4 and I >= 2", 9, {"I": 2}),
]


@pytest.mark.parametrize(("text", "target", "size", "start"), CASES, ids=[case[1] for case in CASES])
def test_passage_agrees_with_the_exact_chain(text, target, size, start):
    process, rng, runs = aimed(text, target, size, **start), np.random.default_rng(1), 8000
    chance, mean, early = exact(process, 1.5)
    times = np.concatenate([process.passage_times(k, math.inf, rng, Stop())[0] for k in [runs - 900, *[3] * 300]])
    cut, _ = process.passage_times(runs, 1.5, rng, Stop())
    states = process.initial(runs, rng)
    walk = process.walk(states, 0, math.inf, rng, Stop())
    assert set(walk.order_parameters) == ({0} if chance > 1 - 1e-6 else {0, math.inf})
    assert (process.system.target.holds(process.counts(states)) == (walk.order_parameters == 0)).all()
    assert (process.order_parameters(states) == walk.order_parameters).all()
    assert chance > 1 - 1e-6 or not process.order_parameter_suffices
    for arrived in (times[times < math.inf], walk.times[walk.order_parameters == 0]):
        assert len(arrived) / runs == pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / runs) + 1e-6)
        assert arrived.mean() == pytest.approx(mean, abs=4 * arrived.std() / math.sqrt(len(arrived)))
    for share in (np.mean(cut < math.inf), np.mean(times <= 1.5)):
        assert share == pytest.approx(early, abs=4 * math.sqrt(early * (1 - early) / runs))


@pytest.mark.parametrize(
    "target",
    [
        "I/(S + I) >= 0.37",
        "I = 4 or R - S > 5",
        "I <= 3 and R >= 4 and S <= 6",
        "R >= 3 and S >= 3 and I < 2",
        "log(S - R) <= 1",
        "sqrt(I - R) > 1.5 and S <= 4",
        "(I - 5)^2 + (R - 3)^2 < 4",
        "1/(I - R) >= 0.5",
        "I*R/3 >= 7",
        "I*R/10 = 2.1",
    ],
)
def test_the_order_parameter_is_zero_in_the_target_and_infinite_where_lost(target):
    process = aimed(SIRS, target, 12, I=1, R=2)
    states = np.array([(12 - i - r, i, r) for i, r in itertools.product(range(13), repeat=2) if i + r <= 12])
    orders, inside = process.order_parameters(states), process.system.target.holds(states)
    still = ~process.system.propensities(states).any(axis=1)
    assert inside.any()
    assert (orders >= 0).all()
    assert ((orders == 0) == inside).all()
    assert (np.isinf(orders) == (process.system.target.lost(states) | still) & ~inside).all()


def test_a_proposal_lifts_the_order_parameter_of_the_target():
    process = aimed(SIRS, "I >= 9", 12, I=4)
    marked = np.array([[8, 4, 0, 0], [8, 4, 0, 1], [2, 10, 0, 0], [8, 0, 4, 0]])
    orders, _, _ = process.thinned([2], 1.0).walk(marked, 0, math.inf, 0, 1, lambda _: None)
    assert orders.tolist() == [5, 5 + PROPOSED, 0, math.inf]


def test_linear_gaps_add_under_and_and_the_least_counts_under_or():
    process = aimed(TOGGLE, "U >= 10 and V <= 3 or U + V = 30", 5, U=1, V=1)
    assert process.order_parameters(np.array([[4, 1], [4, 8], [9, 25], [12, 5]])).tolist() == [6, 11, 4, 2]


def test_an_event_changes_a_formula_by_about_one_step():
    process = aimed(TOGGLE, "U*V/N^2 >= 4", 1000, U=1000, V=1000)
    here, near = process.order_parameters(np.array([[1000, 1000], [1001, 1000]]))
    assert here - near == pytest.approx(process.order_step)


@pytest.mark.parametrize(
    ("text", "target", "start"),
    [
        ("0 -> X @ 1\nX -> 0 ; Max(X - 10, 0)", "X <= 5", 20),
        ("0 -> X ; Max(30 - X, 0)\nX -> 0 @ 1", "X > 30", 3),
        ("0 -> 2 X @ 1\n2 X -> 0 @ 1", "X = 7", 2),
    ],
)
def test_rates_that_bar_the_way_are_found(text, target, start):
    with pytest.raises(symsis.InputError, match="cannot be reached"):
        aimed(text, target, 5, X=start)


def test_long_lived_states_lie_outside_the_target():
    def established(process):
        return process.counts(process.established(1, None))[0]

    down, up = aimed(SCHLOEGL, "X <= N", 2000, True, X=4500), aimed(SCHLOEGL, "X >= 3*N", 2000, True, X=10)
    assert [*established(down), *established(up)] == pytest.approx([6000, 2000], rel=0.01)
    assert down.order_parameter_suffices
    assert up.order_parameter_suffices
    both = aimed(SCHLOEGL, "X <= N/2", 2000, True, X=4500)
    assert not both.order_parameter_suffices
    assert both.with_coordinates().basis_states(None)[0, 0] == 6000
    assert both.with_coordinates().basis_states(None)[:, 0].min() == pytest.approx(2000, rel=0.01)
    toggle = pickle.loads(pickle.dumps(aimed(TOGGLE, "V - U >= 2*N", 40, True, U=60, V=50)))
    assert established(toggle).tolist() == [105, 15]
    assert not toggle.system.target.holds(toggle.basis_states(None)).any()
    assert established(aimed(SIS, "I >= 20", 100, True, I=3)).tolist() == [97, 3]


@pytest.mark.parametrize("target", ["X >= 1500000", "X^2 = 2250000000000"])
def test_growth_towards_the_target_is_no_explosion(target):
    process = aimed("X -> 2 X @ 1", target, None, X=100)
    times, _ = process.passage_times(2, math.inf, np.random.default_rng(1), Stop())
    assert times == pytest.approx(math.log(15_000), abs=0.4)


def test_growth_away_from_the_target_is_an_explosion():
    with pytest.raises(symsis.NotApplicableError, match="explodes"):
        aimed("X -> 2 X @ 2\nX -> 0 @ 1", "X <= 5", None, X=500).passage_times(
            2, math.inf, np.random.default_rng(1), Stop()
        )
