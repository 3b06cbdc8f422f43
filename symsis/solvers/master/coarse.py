"""The master equation on a coarse lattice, which foretells at little cost where the runs of the true one go.

Let every step be k times as long and k times as rare. That is the same model in a population k times smaller, with the
same rate equations and, in d variables, kᵈ times fewer states. Where a small chance has the WKB form exp(−N·S), the
true one is about the k-th power of the coarse one. The chance that a few cases linger through a trough does not depend
on N, so the infection is slowed where it is scarce, to make that a k-th root too. All this is rough: the coarse chain
only proposes states, and whether they suffice is judged in the true chain.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.solvers.master.cells import Cells
from symsis.solvers.master.elimination import Elimination, leading_to, reached
from symsis.solvers.master.limits import MAX_STATES
from symsis.solvers.master.rounds import Rounds
from symsis.solvers.master.states import AbsorbingChain, completed, linked, under_way

LONGEST_STRIDE = 4
"""The stride beyond which `excursions` are too rough."""
_LOG_MARGIN = 4.0
"""They count as more frequent by a factor with this ln, as there are many ways out."""
_CAUTION = 0.6
"""For runs that have left the states, k to this power stands in for k: too many states cost less than another round."""
_SCARCE = 7
"""The infection is slowed while it has up to so many coarse individuals."""
_WIDENINGS = 2


def coarse_nodes(rounds: Rounds[Any], bottoms: Ints, tops: Ints, stride: int) -> Ints:
    """The counts of all species where the free ones are multiples of `stride` in a box, and a run is under way."""
    system = rounds.system
    first, last = -(-np.maximum(bottoms, rounds.low) // stride), np.minimum(tops, rounds.high) // stride
    sides = np.maximum(last + 1 - first, 0)
    rounds.budget.admit(sides.prod(), MAX_STATES, at_least=True)
    nodes = np.indices(sides.astype(np.int64)).reshape(system.width, -1).T + first
    counts, possible = completed(system, rounds.start, stride * nodes)
    return counts[possible & under_way(system, counts, rounds.goal.endless)]


def coarse_chain(rounds: Rounds[Any], counts: Ints, start: Mask, stride: int, power: float) -> AbsorbingChain:
    """The chain on these nodes, whose chances are to be raised to the `power`.

    A step that would use up more than there is does not fire.
    """
    system, changes = rounds.system, stride * rounds.system.changes
    chain = linked(system, counts, start, changes, rounds.budget, endless=rounds.goal.endless)
    assert chain.reactions is not None
    targets, out = chain.targets.copy(), np.flatnonzero(chain.targets == len(counts) + 1)
    ends = counts[chain.sources[out]] + changes[chain.reactions[out]]
    points = ends[:, system.free_indices]
    targets[out[((points < rounds.low) | (points > rounds.high)).any(axis=1)]] = len(counts)  # a leap over the target
    kept = np.ones(len(targets), dtype=bool)
    kept[out[(ends < 0).any(axis=1)]] = False
    infected = np.isin(system.model.species, system.model.infected)
    cases = counts[:, infected].sum(axis=1) / stride
    slowing = np.where(cases > 0, power ** np.clip(1 - (cases - 1) / _SCARCE, 0, 1), 1)
    rates = chain.rates / np.where((np.abs(changes) @ infected > 0)[chain.reactions], slowing[chain.sources], 1)
    return AbsorbingChain(counts, chain.sources[kept], targets[kept], rates[kept] / stride, start)


def log_visits(solved: Elimination, log_times: Floats) -> Floats:
    """ln of the mean number of visits to each state, from ln of the time spent there."""
    return log_times + np.log(np.bincount(solved.sources, solved.rates, len(log_times)) + solved.exits + solved.losses)


def excursions(rounds: Rounds[Any], cells: Cells, exits: Ints, log_runs: Floats) -> tuple[Ints, Floats]:
    """Follow runs that leave some cells until they come back or end; return nodes, and ln of the visits to each.

    `exits` are the free counts from which they leave, and `log_runs` is ln of how many do, over how many may. So the
    nodes with a positive logarithm are needed. Those around the exits are returned even if no coarse run can be there.
    """
    stride, free, power = cells.stride, rounds.system.free_indices, cells.stride**_CAUTION
    least, most = cells.span
    margins = np.tile((most - least) // 2 + 2 * stride, (2, 1))
    sources = _sources(rounds, -(-exits // stride), log_runs + _LOG_MARGIN, np.array(cells.kept.shape))
    rim = stride * np.argwhere(sources > -np.inf)
    rim = rim[~cells.holds(rim)]
    nodes, logs = rim[:0], np.zeros(0)
    for _ in range(_WIDENINGS + 1):
        bottoms, tops = least - margins[0], most + margins[1]
        counts = coarse_nodes(rounds, bottoms, tops, stride)
        counts = counts[~cells.holds(counts[:, free])]
        places = np.minimum(counts[:, free] // stride, np.array(sources.shape) - 1)
        log_start = sources[tuple(places.T)] / power
        if not (log_start > -np.inf).any():
            break
        chain = coarse_chain(rounds, counts, log_start > -np.inf, stride, power)
        chain = replace(chain, targets=np.minimum(chain.targets, len(counts)))
        if not len(order := leading_to(chain, len(counts), reached(chain))):
            break
        solved = Elimination(
            chain, order, rounds.budget, ~np.isin(chain.targets, order) & (chain.targets < len(counts))
        )
        rounds.charge(solved)
        nodes = solved.counts[:, free]
        logs = power * log_visits(solved, solved.log_occupation(log_start[solved.order]))
        busy = nodes[logs > 0]
        cramped = np.array(
            [(busy - stride < bottoms) & (bottoms > rounds.low), (busy + stride > tops) & (tops < rounds.high)]
        )
        if not cramped.any():
            break
        margins[cramped.any(axis=1)] *= 2
    return np.vstack([rim, nodes]), np.append(sources[tuple(rim.T // stride)], logs)


def _sources(rounds: Rounds[Any], cells: Ints, log_runs: Floats, shape: Ints) -> Floats:
    """On a grid, ln of the runs that leave from the busiest cell within one step of each node; −∞ on its far faces."""
    reach = np.abs(rounds.system.jumps).max(axis=0)
    grid = np.full(shape + reach + 1, -np.inf)
    np.logaddexp.at(grid, tuple(cells.T), log_runs)
    for axis, steps in enumerate(reach):
        along = np.moveaxis(grid, axis, 0)
        for _ in range(steps):
            along[1:] = np.maximum(along[1:], along[:-1])
            along[:-1] = np.maximum(along[:-1], along[1:])
    return grid
