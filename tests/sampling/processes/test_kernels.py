"""The well-mixed kernels: their rates, their instruction sets, their statistics and their faults."""

import math
import pickle

import numpy as np
import pytest
import scipy.linalg
import sympy

import symsis
from symsis.model.symbols import count
from symsis.questions.setup import set_up
from symsis.sampling.options import Stop
from symsis.sampling.processes.chain import ChainProcess
from symsis.sampling.processes.factory import process_for
from symsis.sampling.processes.mixed import MixedProcess
from symsis.sampling.processes.ratecode import compile_network, operation
from symsis_ext import chain, reactions

A, B = sympy.symbols("A B")
LAWS = [
    A * (A - 1) * (A - 2) * B * (B + 2 * A) / 7,
    A * B / (3 + A + B) ** 2,
    A**2 * sympy.sqrt(B) + A ** sympy.Rational(7, 3) + 2**-B,
    sympy.exp(-A / 9) * sympy.log(2 + B) * sympy.Abs(A - B),
    sympy.Min(A, B, 4) + sympy.Max(A / 2, B) + sympy.floor(A / 3) + sympy.ceiling(B / 4) + sympy.Mod(A - 7, 3),
    2 + sympy.sin(A) * sympy.cos(B) + sympy.tanh(A - B) + sympy.sech(A / 9) + sympy.acot(A + 1),
    sympy.Heaviside(A - B) + sympy.sign(A - 4) + 1,
    sympy.Piecewise((A, (A > 3) & (B <= 5)), (B, sympy.Eq(A, 2) | ~(B < 8)), (7, sympy.Ne(A, B)), (1, True)),
    sympy.Piecewise((A, (A >= 3) ^ (B >= 5)), (2, True)),
]
SIRS = "S + I -> 2 I @ 3\nI -> R @ 1\nR -> S ; R/(1 + I)"


def process(text, values, **start):
    setup = set_up(symsis.parse_model(text), values, start=start, counts=True)
    return process_for(setup.system, setup.start)


def walk(process, walkers, low=0, high=math.inf, **limit):
    rng = np.random.default_rng(1)
    states = process.initial(walkers, rng)
    return states, process.walk(states, low, high, rng, Stop(), **limit)


@pytest.mark.parametrize("law", LAWS, ids=range(len(LAWS)))
def test_compiled_rates_are_those_that_sympy_gives(law):
    model = symsis.Model([symsis.Reaction({}, {"A": 1}, rate=law), symsis.Reaction({}, {"B": 1}, rate=1)])
    states = np.random.default_rng(0).integers(0, 10, (40, 2))
    found = compile_network(set_up(model, {}).system, count("A")).rates(states.astype(float))[:, 0]
    assert found == pytest.approx([float(law.subs({A: a, B: b})) for a, b in states.tolist()], rel=1e-13)


@pytest.mark.parametrize("walkers", [1, 7, 100])
def test_every_instruction_set_gives_the_same_bits(walkers):
    sirs = process(SIRS, {"N": 60}, I=20)
    outcomes = []
    for instructions in range(reactions.BEST + 1):
        network, states = compile_network(sirs.system, count("I"), instructions), sirs.initial(walkers, None)
        events = network.evolve(states, 0.7, 5, lambda _: None)
        outcomes.append(pickle.dumps((events, network.walk(states, 2, 30, 500, 6, lambda _: None), states)))
    assert events > 0
    assert len(set(outcomes)) == 1


@pytest.mark.parametrize("steps", [[-1, 1], [-2, 1], [-1, 1, 3]])
def test_chains_agree_between_instruction_sets_and_with_linear_algebra(steps):
    size, start, walkers = 41, 20, 20_001
    rates = np.random.default_rng(2).uniform(0.5, 2, (size, len(steps)))
    rates[:2, 0] *= steps[0] == -1
    generator = -np.diag(rates.sum(axis=1)) + sum(
        rates[:, [kind]] * np.eye(size, k=step) for kind, step in enumerate(steps)
    )
    inside = -generator[2:, 2:]
    time, events = (np.linalg.solve(inside, gain)[start - 2] for gain in (np.ones(size - 2), inside.diagonal()))
    outcomes = set()
    for instructions in range(chain.BEST + 1):
        places = np.full(walkers, start)
        times, counted = chain.RateTable(rates, steps, instructions).walk(places, 1, size, 2**62, 3, lambda: None)
        outcomes.add((places.tobytes(), times.tobytes(), counted))
    assert len(outcomes) == 1
    assert ((places <= 1) | (places >= size)).all()
    assert times.mean() == pytest.approx(time, abs=4 * times.std() / math.sqrt(walkers))
    assert counted / walkers == pytest.approx(events, rel=0.03)


@pytest.mark.parametrize("text", ["S + I -> 2 I @ 2\nI -> S @ 1", SIRS])
@pytest.mark.parametrize(("walkers", "limit"), [(1, 0), (3, 7), (6, 700), (45, 333)])
def test_walkers_stop_at_the_limit(text, walkers, limit):
    _, result = walk(process(text, {"N": 4000}, I=2000), walkers, limit=limit)
    assert result.events == walkers * limit


@pytest.mark.parametrize("walkers", [3, 96])
def test_the_distribution_at_a_time_is_that_of_the_master_equation(walkers):
    size, sis = 8, process("S + I -> 2 I @ 2\nI -> S @ 1", {"N": 8}, I=2)
    n = np.arange(size + 1.0)
    generator = np.diag((2 * n * (size - n) / size)[:-1], 1) + np.diag(n[1:], -1)
    expected = scipy.linalg.expm(1.5 * (generator - np.diag(generator.sum(axis=1))))[2]
    rng, ends = np.random.default_rng(4), []
    for _ in range(9600 // walkers):
        ends.append(sis.initial(walkers, rng))
        sis.evolve(ends[-1], 1.5, rng, Stop())
    observed = np.bincount(np.concatenate(ends)[:, 0], minlength=size + 1)
    assert np.sum((observed - 9600 * expected) ** 2 / (9600 * expected)) < 26.1  # χ² with 8 degrees, at 0.1%


def test_a_walker_that_leaves_the_table_goes_on(monkeypatch):
    monkeypatch.setattr("symsis.sampling.processes.chain.MAX_TABLE", 2 * 7)
    text = "S + I -> 2 I @ 1.5\nI -> S @ 1"
    sis = process(text, {"N": 12}, I=5)
    _, result = walk(sis, 20_000)
    exact = symsis.extinction(symsis.parse_model(text), {"N": 12}, start={"I": 5}, method="exact")["exact"]
    assert (type(sis), sis.rate_table.size) == (ChainProcess, 7)
    assert math.log(result.times.mean()) == pytest.approx(exact.log_time, abs=0.03)


def test_large_counts_and_unequal_rates_lose_nothing():
    text = "S + 2 I -> 3 I @ 1e8\nI -> S @ 1e-8\nI -> R @ 1"
    states, result = walk(process(text, {"N": 10**12}, I=5 * 10**11), 40, limit=100)
    assert (states[:, 1] == 5 * 10**11 + 100).all()
    assert result.times == pytest.approx(100 / (1e8 * 1e12 / 8), rel=1e-6)


@pytest.mark.parametrize("walkers", [1, 50])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A -> 2 A ; 10*A\n0 -> B ; 20 - A\nA -> 0 @ 0.1", r"0 -> B is negative \(-1\) at A = 21"),
        ("A -> 2 A ; A/(15 - A)^2\nA -> B @ 1e-9", "A -> 2 A is infinite at A = 15"),
        ("A -> 2 A ; A*sqrt(12.5 - A)\nA -> 0 @ 1e-9", "A -> 2 A is undefined at A = 13"),
        ("A -> B ; 3", r"A -> B is positive \(3\) though A has run out, at A = 0, B = 10"),
    ],
)
def test_a_wrong_rate_is_named_with_its_state(text, message, walkers):
    with pytest.raises(symsis.InputError, match=message):
        symsis.simulate(symsis.parse_model(text), start={"A": 10}, until=1e4, runs=walkers, seed=1)


def test_a_walker_that_cannot_move_is_reported():
    with pytest.raises(symsis.NotApplicableError, match="impossible from S = 0, I = 5, R = 0"):
        walk(process("S + I -> 2 I @ 1\nI + R -> 2 R @ 1\nextinct: I", {"N": 5}, I=2), 10)


def test_a_process_pickles_without_its_tables():
    sis = process("S + I -> 2 I @ 2\nI -> S @ 1", {"N": 100_000}, I=3)
    before = walk(sis, 5, high=50)[1]
    stored = pickle.dumps(sis)
    assert len(stored) < 20_000
    assert type(pickle.loads(stored).general) is MixedProcess
    assert walk(pickle.loads(stored), 5, high=50)[1].times.tolist() == before.times.tolist()


@pytest.mark.parametrize("instructions", range(reactions.BEST + 1))
@pytest.mark.parametrize("barred", [False, True])
def test_an_order_parameter_that_is_skipped_far_from_its_bounds_stops_the_same_walks(instructions, barred):
    """Times 1 its steps are unknown, so it is worked out at every event. The walkers run straight at the bounds."""
    model = symsis.parse_model("2 A -> 2 B ; A*(A - 1)/100\nB -> A @ 0.01")
    system, (a, b) = set_up(model, {"N": 400}, counts=True).system, map(count, "AB")
    gap = operation("excess", operation("sub", a, 120), operation("sub", 250, b))
    order = operation("barred", a - 200, gap) if barred else gap
    found = []
    for formula in (order, operation("mul", order, 1)):
        states = np.array([[400 - 2 * k, 2 * k] for k in range(64)])
        walk = compile_network(system, formula, instructions).walk(states, 0, math.inf, 10**4, 1, id)
        found.append([states.tolist(), *(np.asarray(part).tolist() for part in walk)])
    assert found[0] == found[1]
    assert set(found[0][1]) == {math.inf if barred else 0}
    assert {state[0] for state in found[0][0]} == ({199, 200} if barred else {119, 120})
