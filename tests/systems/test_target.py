"""Targets against exact arithmetic, and the proofs about them against a search of all states."""

import itertools
import operator
import random

import networkx
import numpy as np
import pytest

import symsis
from symsis.model.symbols import count, with_size
from symsis.questions.setup import aimed_model, set_up
from symsis.solvers.certainty.reach import why_unreachable

SIZE = 9
STATES = np.array([(s, i, SIZE - s - i) for s, i in itertools.product(range(SIZE + 1), repeat=2) if s + i <= SIZE])
SIGNS = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge, ">": operator.gt}
REACTIONS = ["I -> S", "R -> S", "2 I -> 2 R", "S + R -> 2 R", "I + R -> 2 I", "S -> I", "2 S -> 2 R"]
SIDES = ["S", "I", "R", "I + R", "I - R", "0.3*S - I", "2*I", "S*I/N", "N*I/(I + R)", "abs(S - R)"]


def drawn(seed):
    draw = random.Random(seed)
    lines = ["S + I -> 2 I", draw.choice(["I -> R", "2 I -> I + R"]), *draw.sample(REACTIONS, draw.randint(0, 2))]
    parts = [f"{draw.choice(SIDES)} {draw.choice(list(SIGNS))} {draw.randint(0, 20) / 20}*N" for _ in range(2)]
    parts[0] = parts[0] if seed % 3 else f"{draw.choice(SIDES)} = {draw.randint(0, SIZE)}"
    target = draw.choice([parts[0], " and ".join(parts), " or ".join(parts)])
    model = aimed_model(symsis.parse_model("\n".join(f"{line} @ 1" for line in lines)), target)
    return set_up(model, {"N": SIZE}, aimed=True).system


def exactly(system, counts):
    numbers = with_size(system.exact_values) | {count(name): int(n) for name, n in zip("SIR", counts, strict=True)}

    def met(each):
        left, right = (side.subs(numbers, simultaneous=True) for side in (each.left, each.right))
        return bool(left.is_finite and SIGNS[each.sign](left, right))

    return any(all(map(met, clause)) for clause in system.model.target.clauses)


@pytest.mark.slow
def test_random_targets():
    proofs = losses = 0
    for seed in range(24):
        system = drawn(seed)
        inside = system.target.holds(STATES)
        assert inside[seed % 4 :: 4].tolist() == [exactly(system, counts) for counts in STATES[seed % 4 :: 4]], seed
        graph = networkx.DiGraph([(tuple(counts), "target") for counts in STATES[inside]])
        graph.add_node("target")
        for state, reaction in np.argwhere(system.propensities(STATES) > 0):
            graph.add_edge(tuple(STATES[state]), tuple(STATES[state] + system.changes[reaction]))
        leading = networkx.ancestors(graph, "target")
        assert leading.isdisjoint(map(tuple, STATES[system.target.lost(STATES)])), seed
        barred = [counts for counts in STATES[seed % 7 :: 7] if why_unreachable(system, counts)]
        assert leading.isdisjoint(map(tuple, barred)), seed
        proofs, losses = proofs + len(barred), losses + system.target.lost(STATES).sum()
    assert proofs > 30
    assert losses > 100


def test_a_boundary_that_floats_would_miss():
    """In floats 0.07·100 exceeds 7, and 0.1·3 exceeds 0.3."""
    system = set_up(aimed_model("sis", "I >= 0.07*N and 0.1*I <= 3*0.1*3"), {"beta": 2, "N": 100}, aimed=True).system
    counts = np.array([(100 - n, n) for n in range(12)])
    assert np.flatnonzero(system.target.holds(counts)).tolist() == [7, 8, 9]


@pytest.mark.parametrize("target", ["I/(S + I + R) >= 0.002", "log(I - 2) >= 1"])
def test_a_run_without_infected_is_lost_where_the_target_needs_some(target):
    model = symsis.parse_model("0 -> S @ 1\nS -> 0 @ 1\nS + I -> 2 I @ 3\nI -> R @ 1\nR -> 0 @ 1")
    lost = set_up(aimed_model(model, target), {"N": 5000}, aimed=True).system.target.lost
    assert lost(np.array([[5000, 0, 9], [5000, 1, 9]])).tolist() == [True, False]


def test_an_undefined_target_is_refused():
    with pytest.raises(symsis.InputError, match="not defined at these values"):
        symsis.passage("sis", {"beta": 1, "N": 10}, target="I > 1/(beta - 1)")
