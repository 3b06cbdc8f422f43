"""When the master equation gives no mean time: too many states, a target out of reach, or no certain extinction."""

import math
import os
from dataclasses import dataclass
from typing import NamedTuple, Self

from symsis.arrays import Ints
from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.writing import state_text
from symsis.systems.system import System
from symsis.watch import Watch

MAX_BIRTH_DEATH_STATES = 2_000_000_000
"""The most states of a birth-death chain, which take no memory."""
MAX_STATES = 5_000_000
"""The most states of any other master equation."""
MAX_BYTES = 6e9
"""The most memory for its elimination, unless the machine has less than a third more."""
CUT_OFF_TOLERANCE = 1e-9
"""A cut-off is raised until ln T and ln P change by less than this."""

_INSTEAD = "the methods that sample have no such limit"


class TooLargeError(NotApplicableError):
    """The master equation is beyond a limit of size or time."""


class UncertainError(NotApplicableError):
    """Extinction is not certain, so that its mean time is infinite whatever any other method finds."""

    @classmethod
    def of(cls, model: Model, reason: str) -> Self:
        """Give the reason, and point to the question that has an answer."""
        target = f"{' + '.join(model.extinct)} = 0"
        return cls(f"{reason}; `passage --target '{target}'` gives its chance, and the mean time if it comes")


def memory_limit() -> float:
    """The bytes that one master equation may take."""
    if "SC_PHYS_PAGES" not in getattr(os, "sysconf_names", ()):
        return MAX_BYTES
    return min(MAX_BYTES, 0.75 * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))


class Cost(NamedTuple):
    """The size of an elimination. Its seconds are those of one core, and come from these counts and from no clock."""

    states: float
    moves: float
    entries: float
    """The numbers that are kept of all fronts."""
    products: float
    workspace: float = 0
    """The most numbers that one thread holds besides: a front, and the remainders that wait for their parents."""

    @property
    def bytes(self) -> float:
        """An entry takes 12 bytes if it needs an exponent, which is not known in advance."""
        return 200 * self.states + 100 * self.moves + 12 * (self.entries + self.workspace)

    @property
    def most_threads(self) -> int:
        """How many threads fit in memory."""
        return 1 + int(max(memory_limit() - self.bytes, 0) // (12 * self.workspace + 4 * self.states))

    @property
    def eliminating(self) -> float:
        """The seconds of the elimination itself."""
        return 2e-7 * self.states + 2e-8 * self.entries + 6e-11 * self.products + 3e-4

    @property
    def solving(self) -> float:
        """The seconds of each solution after it."""
        return 1e-7 * self.states + 1.5e-9 * self.entries + 5e-5

    @property
    def seconds(self) -> float:
        """The seconds from the listing of the states to two solutions."""
        return 8e-7 * self.states + 2e-7 * self.moves + self.eliminating + 2 * self.solving


@dataclass(frozen=True)
class WorkBudget:
    """The limits on the size and time of one solution: `admit` checks them in advance, and `check` during the work."""

    watch: Watch
    within: float | None = None
    """Seconds on one core, beyond which the work is refused before it starts."""
    workers: int | None = None
    """The most threads; None for as many as linear algebra has."""

    def admit(
        self, states: float, limit: int, *, memory: float = 0, seconds: float = 0, at_least: bool = False
    ) -> None:
        """Refuse work beyond the limits, before any memory is taken for it."""
        count = f"{states:,.0f}" if states < 1e12 else f"{states:.2g}" if states < math.inf else "over 1e300"
        count = f"over {count}" if at_least else count
        if states > limit:
            raise TooLargeError(f"the master equation has {count} states, and the limit is {limit:,}; {_INSTEAD}")
        if memory > memory_limit():
            raise TooLargeError(
                f"the master equation has {count} states, whose elimination needs {1e-9 * memory:.3g} GB or more, "
                f"and the limit is {1e-9 * memory_limit():.2g} GB; {_INSTEAD}"
            )
        if self.within is not None and seconds > self.within:
            raise TooLargeError(
                f"the master equation has {count} states and would take {seconds:.0f} s or more; "
                "ask for it with --method exact"
            )

    def admit_cost(self, cost: Cost, *, at_least: bool = False) -> None:
        """Refuse an elimination that is beyond the limits."""
        self.admit(cost.states, MAX_STATES, memory=cost.bytes, seconds=cost.seconds, at_least=at_least)

    def foresee(self, states: float, levels: float, *, whole: bool = True, moves: int = 2) -> None:
        """Refuse a chain before it is listed, from its number of states and the number of `levels` that they lie on.

        A cut through it has about as many states as a level. Unless `whole`, there are more states to come.
        Each has up to so many `moves`.
        """
        self.admit(states, MAX_STATES, at_least=not whole)
        cut = states / levels  # the factors are somewhat below those of any lattice
        entries, products = 8 * (states * math.log2(cut + 1) + cut**2), 15 * states * cut + 4 * cut**3
        self.admit_cost(Cost(states, max(0.75 * moves, 2) * states, entries, products), at_least=not whole)

    def check(self, done: float | None = None) -> None:
        """Report the share that is `done`, and stop if the time is up."""
        self.watch.check("solving the master equation", done)


def impossible(system: System, how_far: str = "") -> NotApplicableError:
    """The error for a start from which the target cannot be reached."""
    if not system.target.is_extinction:
        return NotApplicableError(
            f"{system.target} cannot be reached: no sequence of reactions that can fire leads there{how_far}"
        )
    return NotApplicableError(
        "extinction impossible: no sequence of reactions leads from the start to "
        f"{' = '.join(system.model.extinct)} = 0{how_far}"
    )


def uncertain(model: Model, counts: Ints) -> UncertainError:
    """The error for a population that can reach these counts, from which extinction cannot be reached."""
    return UncertainError.of(
        model,
        f"the mean time is infinite: the population can reach {state_text(model.species, counts)}, "
        "and there it finds extinction impossible",
    )
