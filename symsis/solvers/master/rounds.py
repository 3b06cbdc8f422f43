"""The chains that are solved one after another for one answer, and share one budget."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Generic, NamedTuple

import numpy as np

from symsis.arrays import Ints, Mask
from symsis.errors import NotApplicableError
from symsis.model.writing import state_text
from symsis.solvers.master.cells import Cells
from symsis.solvers.master.cut_off import count_limits
from symsis.solvers.master.elimination import Elimination
from symsis.solvers.master.ends import Solution, eliminated
from symsis.solvers.master.goals import Answer, Goal
from symsis.solvers.master.limits import TooLargeError, WorkBudget
from symsis.solvers.master.states import AbsorbingChain, chain_on
from symsis.systems.system import CountSystem

USELESS_ERROR = 0.05
"""An answer whose logarithm may be off by more than this is not given."""


class Truncated(NamedTuple, Generic[Answer]):
    """An answer from finitely many states."""

    answer: Answer
    note: str
    """Where the population was cut off, and to what effect; empty if no run can get there."""
    error: float = 0.0
    """The error that may be left in its logarithms, if a limit has kept the cut-off from rising far enough."""


class Rounds(Generic[Answer]):
    """A system, its start and what is sought, with the work that has been spent on them."""

    def __init__(self, system: CountSystem, start: Ints, goal: Goal[Answer], budget: WorkBudget) -> None:
        self.system, self.start, self.goal, self.budget = system, start, goal, budget
        self.low, self.high = count_limits(system, start)
        """The counts of the free species that no run passes before it ends."""
        self.home: Ints | None = None
        """The likeliest counts, once they are known, from which the round trips of an endless chain start."""

    def tops(self, cut_off: Mapping[str, int]) -> Ints:
        """The highest count of each free species under a cut-off."""
        return np.minimum([cut_off.get(name, np.inf) for name in self.system.model.free], self.high).astype(np.int64)

    def box_states(self, tops: Ints) -> float:
        """The number of points with counts up to these tops, of which conserved sums may leave only a part."""
        return float(np.prod(np.maximum(np.minimum(tops, self.high) - self.low + 1.0, 1)))

    def foresee(self, cells: Cells, share: float = 1) -> None:
        """Refuse a chain on this share of some cells, before it is listed."""
        least, most = cells.span
        self.budget.foresee(
            share * cells.size, float((most - least).max() + 1), whole=False, moves=len(self.system.changes)
        )

    def chain(self, cells: Cells) -> AbsorbingChain:
        """The chain on some cells, which hold the start."""
        return chain_on(self.system, self.start, cells.points(), self.budget, endless=self.goal.endless)

    def likely_states(self, counts: Ints) -> str:
        """Say, for a note, that only these states were kept."""
        names = [name for name, top in zip(self.system.model.free, self.high, strict=True) if top == np.inf]
        tops = [counts[:, self.system.model.species.index(name)].max() for name in names]
        return f"the population is cut off at {len(counts):,} likely states, up to {state_text(names, tops, ',')}"

    def solve(self, chain: AbsorbingChain, *, absorbing: bool = False, **marks: Mask | None) -> Solution:
        """Eliminate a chain, with the options that `eliminated` takes, and charge the work to the budget."""
        endless = self.goal.endless
        found = eliminated(
            self.system, chain, self.budget, endless=endless, home=self.home, absorbing=absorbing, **marks
        )
        self.charge(found.solved)
        return found

    def charge(self, solved: Elimination | None) -> None:
        """Take the foreseen seconds of listing and eliminating a chain from the budget."""
        seconds = 0.0 if solved is None else solved.seconds
        self.budget.watch.spend(seconds)
        if self.budget.within is not None:
            self.budget = replace(self.budget, within=self.budget.within - seconds)


def rough_note(where: str, measured: str, error: float, refusal: TooLargeError) -> str:
    """The note on an answer whose cut-off could not be raised as far as it should be."""
    return f"{where}, which may leave an error of {error:.0e} in {measured}; with more room {refusal}"


def unsettled(details: str) -> NotApplicableError:
    """The error for a cut-off that could not be raised far enough for any answer."""
    return NotApplicableError(
        f"the population has no bound, so its cut-off must be raised until that has no effect{details}"
    )
