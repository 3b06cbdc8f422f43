"""When the master equation gives no mean time: too many states, a target out of reach, or no certain extinction."""

import math
from dataclasses import dataclass
from typing import Self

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
MAX_ENTRIES = 250_000_000
"""The most numbers in the band of its matrix, of 8 bytes each."""
CUT_OFF_TOLERANCE = 1e-9
"""A cut-off is raised until ln T and ln P change by less than this."""

SECONDS_PER_STATE = 1e-6
SECONDS_PER_PRODUCT = 5e-10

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


@dataclass(frozen=True)
class WorkBudget:
    """The limits on the size and time of one solution: `admit` checks them in advance, and `check` during the work."""

    watch: Watch
    within: float | None = None
    """Seconds on one core, beyond which the work is refused before it starts."""

    def admit(
        self, states: float, limit: int, *, entries: float = 0, seconds: float = 0, at_least: bool = False
    ) -> None:
        """Refuse work beyond the limits, before any memory is taken for it."""
        count = f"{states:,.0f}" if states < 1e12 else f"{states:.2g}" if states < math.inf else "over 1e300"
        count = f"over {count}" if at_least else count
        if states > limit:
            raise TooLargeError(f"the master equation has {count} states, and the limit is {limit:,}; {_INSTEAD}")
        if entries > MAX_ENTRIES:
            raise TooLargeError(
                f"the master equation has {count} states, whose elimination needs {8e-9 * entries:.3g} GB or more, "
                f"and the limit is {8e-9 * MAX_ENTRIES:g} GB; {_INSTEAD}"
            )
        if self.within is not None and seconds > self.within:
            raise TooLargeError(
                f"the master equation has {count} states and would take {seconds:.0f} s or more; "
                "ask for it with --method exact"
            )

    def foresee(self, states: float, levels: float, *, whole: bool = True) -> None:
        """Refuse a chain before it is listed, from its number of states and the number of `levels` that they lie on.

        A cut through it has about as many states as a level. Unless `whole`, there are more states to come.
        """
        width = states / levels
        seconds = states * (SECONDS_PER_STATE + width * width * SECONDS_PER_PRODUCT)
        self.admit(states, MAX_STATES, entries=states * width, seconds=seconds, at_least=not whole)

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
