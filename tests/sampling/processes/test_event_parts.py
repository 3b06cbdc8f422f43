"""The parts from which the well-mixed kernels make events: leaps, waiting times, packed changes, and plain C."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from symsis_ext import chain, reactions, reactions_courses

KERNELS = Path(__file__).parents[3] / "symsis_ext"


def no_pause(*_):
    pass


def jump_chain(steps, size):
    """Random rates, some of them 0; the chances of single steps, which stay outside 1 < n < size; and the waits."""
    rates = np.random.default_rng(2).uniform(0.5, 2, (size, len(steps))) * np.geomspace(1, 30, size)[:, None]
    rates[5::9, -1] *= len(steps) < 3
    moves, waits = np.eye(size + 4), np.zeros(size + 4)
    for state in range(2, size):
        waits[state], moves[state, state] = 1 / rates[state].sum(), 0
        moves[state, state + np.array(steps)] = rates[state] * waits[state]
    return rates, moves, waits


@pytest.mark.parametrize("steps", [[-1, 1], [1, -2], [-2, 1, 0], [-2, -1, 1]], ids=str)
@pytest.mark.parametrize("limit", [47, 200])
def test_leaps_give_the_ends_of_single_steps_and_the_mean_time_to_each(steps, limit):
    size, start, walkers = 48, 27 + 10 * (sum(steps) < 0), 100_000
    rates, moves, waits = jump_chain(steps, size)
    law, timed, events = np.eye(len(moves))[start], np.zeros(len(moves)), 0
    for _ in range(limit):
        law, timed, events = law @ moves, (timed + law * waits) @ moves, events + law[2:size].sum()
    places = np.full(walkers, start)
    times, counted = chain.RateTable(rates, steps).walk(places, 1, size, limit, 3, no_pause)
    seen, common = np.bincount(places, minlength=len(law)), np.flatnonzero(walkers * law > 50)
    assert not seen[law == 0].any()
    assert stats.chi2.sf(((seen - walkers * law)[common] ** 2 / (walkers * law[common])).sum(), len(common)) > 1e-4
    for end in common:
        own = times[places == end]
        assert own.mean() == pytest.approx(timed[end] / law[end], abs=4.5 * own.std() / len(own) ** 0.5)
    assert counted / walkers == pytest.approx(events, rel=0.005)


def constant_rates(changes, rates, instructions=reactions.BEST):
    """Reactions whose rates never change, with the first count as the order parameter."""
    species = len(changes[0])
    first = species + species % 2
    factors = [[first + 1 + k, first, first, first] for k in range(len(rates))]
    return reactions.ReactionNetwork(changes, [], [0] * first + [1, *rates], [], factors, 0, instructions)


def test_a_waiting_time_is_exponential_and_owes_nothing_to_the_reaction():
    states = np.tile([1, 0], (600_000, 1))
    times, _ = constant_rates([[-1, 0], [-1, 1]], [0.9, 0.1]).passage_times(states, np.inf, 1, no_pause)
    edges = np.array([0, 1e-4, 1e-3, *np.linspace(0.01, 8, 40), 9.3, np.inf])  # the ziggurat's tail starts at 9.26
    assert stats.chisquare(np.histogram(times, edges)[0], -len(times) * np.diff(np.exp(-edges))).pvalue > 1e-3
    assert stats.kstest(times[states[:, 1] == 1], "expon").pvalue > 1e-3
    assert stats.binomtest(states[:, 1].sum(), len(states), 0.1).pvalue > 1e-3


def test_changes_of_any_size_to_many_species_are_made_in_full():
    rng = np.random.default_rng(3)
    changes = rng.choice([0, 0, 0, 1, -1, 3, -33, 1000, 2**30 + 1], (12, 14))
    changes[:, [0, 5, 6, 13]], changes[:, [3, 11]] = 0, changes[:, [2]]
    changes = np.hstack([changes[:, :7], np.eye(12, dtype=int), changes[:, 7:]])  # the middle counts the firings
    rates, found = rng.uniform(1, 9, 12), set()
    for instructions in range(reactions.BEST + 1):
        for runs in (2, 40):
            states = np.zeros((runs, changes.shape[1]), dtype=np.int64)
            network = constant_rates(changes, rates, instructions)
            counts = reactions_courses.Courses(network, states, 1, no_pause).record([30])[:, 0]
            assert (counts == counts[:, 7:19] @ changes).all()
            found.add(counts[:2].tobytes())
    assert len(found) == 1
    assert counts[:, 7:19].mean(axis=0) == pytest.approx(30 * rates, rel=0.12)


@pytest.mark.skipif(not shutil.which("gcc"), reason="it needs GCC")
@pytest.mark.parametrize("loops", ["chain", "reactions", "thinning"])
def test_the_plain_loops_are_standard_c(loops):
    source = f'#define COURSES 1\n#define PLAIN_LOOPS\n#define LANE_LOOPS "{loops}_loops.h"\n#include "lanes.h"\n'
    source += "static void chain_draw(chain_walk_t *walk) { chain_draw_portable(walk); }\n" * (loops == "chain")
    command = ["gcc", "-DSYMSIS_PLAIN_C", "-std=c11", "-pedantic-errors", f"-I{KERNELS}", "-xc", "-"]
    subprocess.run([*command, "-fsyntax-only"], input=source, text=True, check=True)
    expanded = subprocess.run([*command, "-E"], input=source, text=True, check=True, capture_output=True).stdout
    ours = "".join(re.findall(r'^# \d+ "[^"]*symsis_ext[^"]*"[ 12]*\n((?:(?!# \d).*\n)*)', expanded, re.MULTILINE))
    assert "lane_rng_seed" in ours
    assert not re.findall(r"\b__\w+|#pragma", ours)
