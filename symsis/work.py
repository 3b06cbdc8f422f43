"""Work that is counted instead of timed, so that a limit on it falls at the same place on every machine.

The unit is the *nominal second*: what a formula makes of the events, states or iterations of a computation. It is about
a second of one core of a machine that imports SymPy in 0.2 s.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from symsis.errors import NotApplicableError, SymsisError

Found = TypeVar("Found")


class OverrunError(SymsisError):
    """A method has used up its share of the work.

    It is no `MethodError`, so that no solver takes it for a failure and falls back on something worse.
    """


class UnaskedError(NotApplicableError):
    """Work is declined only because its method was not named. The message ends in "--method"; a name may follow."""


@dataclass
class Meter:
    """The nominal seconds that one call has spent, and the reading at which the method under way is stopped."""

    spent: float = 0.0
    limit: float = math.inf
    paid: set[object] = field(default_factory=set)
    """The receipts of the `Remembered` results whose cost is counted in `spent`."""

    @property
    def remaining(self) -> float:
        return self.limit - self.spent

    def spend(self, seconds: float) -> None:
        """Count some work, and raise OverrunError if the limit is passed."""
        self.spent += seconds
        if self.spent > self.limit:
            self.spent = self.limit  # however large the last piece was
            raise OverrunError

    @contextmanager
    def limited(self, seconds: float) -> Iterator[None]:
        """Allow only so many more nominal seconds within this block; infinitely many lift the limit."""
        before, self.limit = self.limit, self.spent + seconds
        try:
            yield
        finally:
            self.limit = before


class Remembered(Generic[Found]):
    """The result of some work, kept for later calls. Each pays for it once, as if it had done the work itself.

    So where a method is stopped does not depend on what the same process was asked before.
    """

    def __init__(self, work: Callable[[], Found], meter: Meter) -> None:
        before = meter.spent
        self._found = work()
        self._seconds, self._receipt = meter.spent - before, object()
        meter.paid.add(self._receipt)

    def result(self, meter: Meter) -> Found:
        if self._receipt not in meter.paid:
            meter.spend(self._seconds)
            meter.paid.add(self._receipt)
        return self._found


class Memory(Generic[Found]):
    """The `Remembered` results of the last `size` pieces of work, each under a key that names all it depends on."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._known: dict[Hashable, Remembered[Found]] = {}

    def result(self, key: Hashable, work: Callable[[], Found], meter: Meter) -> Found:
        if (known := self._known.get(key)) is None:
            known = self._known[key] = Remembered(work, meter)
            for old in list(self._known)[: -self._size]:
                with suppress(KeyError):  # another thread was first
                    del self._known[old]
        return known.result(meter)
