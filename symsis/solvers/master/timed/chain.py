"""The states and moves of a master equation whose rates change, and the rates of those moves at any moment."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import InputError
from symsis.model.enclosure import enclose
from symsis.model.symbols import count
from symsis.solvers.master.elimination import leading_to, reached
from symsis.solvers.master.limits import WorkBudget
from symsis.solvers.master.stand_ins import unhindered
from symsis.solvers.master.states import AbsorbingChain, mixed_chain, site_chain
from symsis.solvers.master.transient.generator import EDGE, TARGET
from symsis.systems.system import CountSystem, System

_FOR_EVER = 1e15
_ROUNDING = 1e-12
_MAX_KEPT = 20_000_000
"""The most rates that are kept for later periods, which ask for those of the same moments."""


class TimedChain:
    """The states that the start may lead to, with every move that may have a rate at some time.

    Attributes
    ----------
    graph
        Those states and moves. Its rates mean nothing: `rates` gives those of a moment.
    start
        The probability of starting in each of the `size` states.
    """

    def __init__(self, system: System, start: Ints, cut_off: Mapping[str, int], budget: WorkBudget) -> None:
        assert system.in_time is not None
        self.system, self.schedule, self.budget = system, system.in_time, budget
        if (mixed := system.in_counts) is not None:
            whole = mixed_chain(mixed, start, cut_off, budget, firing=lambda counts: self._may_fire(mixed, counts))
        else:
            unit = unhindered(system).require_nodes()
            whole = site_chain(unit, start, budget)
            whole = replace(whole, rates=whole.rates / unit.constants[whole.reactions])
        assert whole.reactions is not None
        kept = reached(whole)
        self.size, used = int(kept.sum()), kept[whole.sources]
        numbers = np.append(np.cumsum(kept) - 1, self.size + np.arange(3))
        moves = numbers[whole.sources[used]], numbers[whole.targets[used]], whole.rates[used]
        self.graph = AbsorbingChain(whole.counts[kept], *moves, whole.start[kept])
        self.start: Floats = self.graph.start / self.graph.start.sum()
        self._reactions = whole.reactions[used]
        self._kept: dict[float, Floats] = {}
        if mixed is not None:
            self._starved = (self.graph.counts[:, None, :] < mixed.needs).any(axis=-1)

    def _may_fire(self, system: CountSystem, counts: Ints) -> Floats:
        """Positive for each reaction that may have a rate at these counts at some time, by interval arithmetic."""
        rates = np.array(system.at(0.0).unchecked_propensities(counts))
        ranges = {count(name): (1.0 * n, 1.0 * n) for name, n in zip(system.model.species, counts.T, strict=True)}
        ranges[self.schedule.symbol] = np.zeros(1), np.full(1, _FOR_EVER)
        for reaction in np.flatnonzero(self.schedule.varying):
            rates[:, reaction] = ~(enclose(self.schedule.rates[reaction], ranges)[1] <= 0)
        return np.where((counts[:, None, :] >= system.needs).all(axis=-1), rates, 0)

    def rates(self, time: float, occupied: Mask | None = None) -> Floats:
        """The rate of each move. One that is not valid is an InputError in an `occupied` state, and else 0."""
        if time in self._kept:
            return self._kept[time]
        now = self.system.at(np.array(time))
        if (mixed := now.in_counts) is None:
            return self.graph.rates * np.maximum(now.require_coupled().constants, 0)[self._reactions]
        rates = mixed.unchecked_propensities(self.graph.counts)
        valid = (rates >= 0) & (rates < np.inf)
        if not valid.all() or rates[self._starved].any():
            slight = (rates < 0) & (rates > -_ROUNDING * rates[valid].max(initial=1))
            wrong = np.where(self._starved, rates > 0, ~(valid | slight)).any(axis=1)
            if occupied is not None and (wrong := wrong & occupied).any():
                try:
                    mixed.propensities(self.graph.counts[wrong])
                except InputError as error:
                    raise InputError(f"{error}, at {self.schedule.symbol} = {time:.6g}") from None
            return np.where(valid, rates, 0)[self.graph.sources, self._reactions]
        if len(self._kept) * (len(self._reactions) + 30) > _MAX_KEPT:
            self._kept.clear()
        return self._kept.setdefault(time, rates[self.graph.sources, self._reactions])

    def with_rates(self, rates: Floats, start: Mask) -> AbsorbingChain:
        """The constant chain of those moves that have a rate."""
        graph, on = self.graph, rates > 0
        return AbsorbingChain(graph.counts, graph.sources[on], graph.targets[on], rates[on], start)

    @property
    def is_cut(self) -> bool:
        """Whether some move leads past the cut-off."""
        return bool((self.graph.targets == self.size + EDGE).any())


def prospects(chain: AbsorbingChain) -> tuple[Mask, Mask, Mask]:
    """Mark the states that the start can reach; and of these, those that lead to the target, and past the cut-off."""
    size, possible = len(chain.counts), reached(chain)
    hopeful, leaving = (np.isin(np.arange(size), leading_to(chain, size + end, possible)) for end in (TARGET, EDGE))
    return possible, hopeful, leaving
