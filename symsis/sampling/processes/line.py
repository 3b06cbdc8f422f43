"""With one variable: which states a run can meet on its way to a target, and from which of them it can still arrive."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import InputError, NotApplicableError
from symsis.model.writing import state_text
from symsis.sampling.processes.ratecode import compile_network
from symsis.systems.system import CountSystem

MAX_TABLE = 2**22
"""The most rates that are tabulated. Past the end of a table the rates are worked out event by event."""
_MAX_TRAPS = 256
_DEPTH = 1.0
"""A stable state is a well if the logarithm of the stationary density falls by so much on either side of it."""


class TargetSide(NamedTuple):
    """The target lies on one side, so that a count x has the distance `direction`·(x − `edge`) from it."""

    edge: int
    direction: int


class Line:
    """The graph of the steps that have a positive rate, in a window of counts around the start.

    Nothing is known of the rates beyond an end of the window, so any step is taken to be possible there. A state with
    a wrong rate is not called lost, so that a run which meets it reports the fault. If no way leads from the start
    to the target, the constructor raises an InputError.
    """

    def __init__(self, system: CountSystem, start: Ints, largest: int) -> None:
        self.system, steps = system, system.jumps[:, 0]
        self._column = system.free_indices[0]
        here, edges = int(start[self._column]), self._edges()
        room, reach = MAX_TABLE // len(steps), int(np.abs(steps).max())
        wanted = max(4 * largest + 1000, max(edges or [0]) + reach + 2)
        self._first = max(min(here - room // 2, wanted - room), 0)
        self._values = np.arange(self._first, min(wanted, self._first + room))
        counts, size = system.counts(self._values[:, None]), len(self._values)
        self._rates = rates = compile_network(system, sympy.S.Zero).rates(counts.astype(float))
        exists = counts.min(axis=1) >= 0
        self._inside = exists & system.target.holds(counts)
        sound = exists & ~self._inside & (rates >= 0).all(axis=1) & np.isfinite(rates).all(axis=1)

        # Two more nodes stand for all that lies below the window, and above it.
        sources, kinds = np.nonzero(sound[:, None] & (rates > 0))
        ends = sources + steps[kinds]
        ends = np.where(ends < 0, size, np.where(ends >= size, size + 1, ends))
        lattice = np.flatnonzero((self._values - here) % math.gcd(*steps.tolist()) == 0)
        lowest, highest = lattice[lattice < reach], lattice[lattice >= size - reach]
        self._links = (
            np.concatenate([sources, np.full(len(lowest), size), np.full(len(highest), size + 1)]),
            np.concatenate([ends, lowest, highest]),
        )
        below = self._first > 0 and (edges is None or min(edges, default=math.inf) <= self._first or self._inside[0])
        above = exists[-1] and (edges is None or max(edges, default=0) >= self._values[-1] or self._inside[-1])
        self._goals = np.append(self._inside, [below, above])
        self._met = _spread(self._links, np.arange(size + 2) == here - self._first)
        faulty = np.append(exists & ~self._inside & ~sound, [False, False])
        self._lost = ~_spread(self._links[::-1], self._goals | faulty)
        if self._lost[here - self._first]:
            where = state_text(system.model.species, start)
            raise InputError(
                f"{system.target} cannot be reached from {where}: no steps with a positive rate lead there"
            )

    def _edges(self) -> list[int] | None:
        """The counts near which a constraint changes its truth, or None if one of them is not linear."""
        edges, origin = [], self.system.counts(np.zeros(1, dtype=np.int64))
        for each in (each for clause in self.system.target.clauses for each in clause if each.gap.free_symbols):
            if each.weights is None:
                return None
            if slope := float(self.system.embedding[0] @ each.weights):
                edges.append(round((each.limit - int(origin @ np.array(each.weights, dtype=object))) / slope))
        return [edge + side for edge in edges for side in (-1, 1)]

    def _at(self, marks: Mask, counts: Ints, outside: bool) -> Mask:
        index = counts[..., self._column] - self._first
        return np.where((index >= 0) & (index < len(self._values)), marks.take(index, mode="clip"), outside)

    def meets(self, counts: Ints) -> bool:
        """Whether a run may get to these counts."""
        return bool(self._at(self._met, counts, outside=bool(self._met[-2:].any())))

    def lost(self, counts: Ints) -> Mask:
        """Mark the states from which no way leads to the target."""
        return self._at(self._lost, counts, outside=False)

    @cached_property
    def can_be_lost(self) -> bool:
        """Whether a run may meet a lost state."""
        beyond = self._met[-2:].any() and self._may_end_beyond()
        return bool((self._met & self._lost).any() or beyond)

    def _may_end_beyond(self) -> bool:
        """Whether the window, for its limited size, may leave out a state in which some species is gone for good."""
        closed = (self.system.embedding[0] < 0).any()
        return bool(self.system.target.other_ends) and bool(self._met[-2] or (self._met[-1] and closed))

    @cached_property
    def traps(self) -> list[tuple[int, int]]:
        """The first and last count of each stretch of lost states that a run may enter, and still move in."""
        sources, ends = self._links
        entries = ends[self._met[sources] & ~self._lost[sources] & self._lost[ends]]
        entries = entries[entries < len(self._values)]
        entries = entries[self._rates[entries].any(axis=1)]
        firsts, afters = np.flatnonzero(np.diff(self._lost[:-2], prepend=False, append=False)).reshape(-1, 2).T
        entered = np.unique(np.searchsorted(afters, entries, side="right"))
        if len(entered) > _MAX_TRAPS:
            raise NotApplicableError(f"{self.system.target} can be lost in more than {_MAX_TRAPS} separate places")
        return [(self._first + int(firsts[k]), self._first + int(afters[k]) - 1) for k in entered]

    @cached_property
    def _way(self) -> Ints:
        """The rising indices of the states outside the target that a run can meet."""
        return np.flatnonzero(self._met[:-2] & ~self._inside)

    @cached_property
    def side(self) -> TargetSide | None:
        """Where the target lies, if a run can enter it on only one side of the states that it meets before."""
        arrivals, (under, over) = np.flatnonzero(self._met[:-2] & self._inside), self._met[-2:]
        if not len(arrivals) or not len(self._way) or (self._met & self._goals)[-2:].any():
            return None
        if arrivals[-1] < self._way[0] and not under:
            return TargetSide(self._first + int(arrivals[-1]), 1)
        if arrivals[0] > self._way[-1] and not over:
            return TargetSide(self._first + int(arrivals[0]), -1)
        return None

    @property
    def depth(self) -> int:
        """The greatest distance from the target's `side` that a run can reach in the window."""
        return 0 if self.side is None else int(np.abs(self._values[self._way] - self.side.edge).max())

    @cached_property
    def wells(self) -> Ints:
        """The counts at the stable states that hold a run back, by their distance from the target's `side`."""
        way = self._way[~self._lost[self._way]][:: 1 if self.side is None else self.side.direction]
        steps = self.system.jumps[:, 0] * (1 if self.side is None else self.side.direction)
        way = way[np.isfinite(self._rates[way]).all(axis=1) & (self._rates[way] >= 0).all(axis=1)]
        slopes = 2 * (self._rates[way] @ steps) / (self._rates[way] @ steps**2)  # of the diffusion approximation
        levels = np.append(0, np.cumsum(slopes[:-1] * np.abs(np.diff(way))))
        return self.system.counts(self._values[way[_summits(levels)], None])


def _spread(links: tuple[Ints, ...], marked: Mask) -> Mask:
    """Mark the nodes to which the links lead from the marked ones, in any number of steps."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    root, seeds = len(marked), np.flatnonzero(marked)
    sources, ends = np.append(links[0], np.full(len(seeds), root)), np.append(links[1], seeds)
    graph = csr_array((np.ones(len(ends)), (sources.astype(np.int32), ends.astype(np.int32))), shape=(root + 1,) * 2)
    found = np.zeros(root + 1, dtype=bool)
    found[breadth_first_order(graph, root, return_predecessors=False)] = True
    return found[:root]


def _summits(levels: Floats) -> list[int]:
    """The indices of the maxima that stand `_DEPTH` above the dip before them, and above the one after if any."""
    turns = np.flatnonzero(np.diff(np.sign(np.diff(levels)))) + 1
    found: list[int] = []
    dip, climbing = levels[0], False
    for k in [*turns.tolist(), len(levels) - 1]:
        if not climbing and levels[k] >= dip + _DEPTH:
            found.append(k)
            climbing = True
        elif not climbing:
            dip = min(dip, levels[k])
        elif levels[k] > levels[found[-1]]:
            found[-1] = k
        elif levels[k] <= levels[found[-1]] - _DEPTH:
            dip, climbing = levels[k], False
    return found
