"""Work that is counted instead of timed, so that a limit on it falls at the same place on every machine.

The unit is the *nominal second*: what a formula makes of the events, states or iterations of a computation. It is about
a second of one core of a machine that imports SymPy in 0.2 s.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from symsis.errors import SymsisError


class OverrunError(SymsisError):
    """A method has used up its share of the work.

    It is no `MethodError`, so that no solver takes it for a failure and falls back on something worse.
    """


@dataclass
class Meter:
    """The nominal seconds that one call has spent, and the reading at which the method under way is stopped."""

    spent: float = 0.0
    limit: float = math.inf

    @property
    def remaining(self) -> float:
        return self.limit - self.spent

    def spend(self, seconds: float) -> None:
        """Count some work, and raise OverrunError if the limit is passed."""
        self.spent += seconds
        if self.spent > self.limit:
            raise OverrunError

    @contextmanager
    def limited(self, seconds: float) -> Iterator[None]:
        """Allow only so many more nominal seconds within this block; infinitely many lift the limit."""
        before, self.limit = self.limit, self.spent + seconds
        try:
            yield
        finally:
            self.limit = before
