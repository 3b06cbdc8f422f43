"""The time limit, the count of work and the progress display of a long computation."""

import math
import time
from collections.abc import Callable
from typing import Protocol, runtime_checkable

from symsis.errors import InputError, MethodError, positive_number
from symsis.work import Meter

Progress = Callable[[str, float | None], None]
"""A callback that is given the name of the current stage, and the fraction done (None if that is unknown)."""


@runtime_checkable
class RowDisplay(Protocol):
    """A progress callback that can also show rows which are finished while other methods still run."""

    def early_row(self, text: str) -> None: ...


class Watch:
    """A stopwatch with an optional time limit in seconds and an optional progress callback.

    It starts when it is made. Solvers call `check` between steps, which raises once the time is up. Samplers test
    `expired` instead, and return the estimate that they have so far. Its `meter` counts work, where the outcome
    must not depend on a clock.
    """

    def __init__(self, time_limit: float | None = None, progress: Progress | None = None) -> None:
        if progress is not None and not callable(progress):
            raise InputError("progress must be a function of what is under way and the share of it that is done")
        self.time_limit = None if time_limit is None else positive_number(time_limit, "the time limit", finite=False)
        self.progress = progress
        self.meter = Meter()
        self._start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        """The seconds that are left, or infinity if there is no limit."""
        return math.inf if self.time_limit is None else max(self.time_limit - self.elapsed, 0.0)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def share(self, fraction: float) -> "Watch":
        """Start a new watch for one stage of the work, limited to this fraction of the time that is left."""
        stage = Watch(None if self.time_limit is None else max(self.remaining * fraction, 1e-3), self.progress)
        stage.meter = self.meter
        return stage

    def spend(self, seconds: float) -> None:
        """Count work of these nominal seconds, and raise an `OverrunError` if it is beyond the method's share."""
        self.meter.spend(seconds)

    def show_row(self, text: str) -> None:
        """Pass a finished row to the progress callback, if that shows rows."""
        if isinstance(self.progress, RowDisplay):
            self.progress.early_row(text)

    def show(self, doing: str, done: float | None = None) -> None:
        """Pass the current stage and the fraction done to the progress callback, if there is one."""
        if self.progress is not None:
            self.progress(doing, done)

    def check(self, doing: str, done: float | None = None) -> None:
        """Report progress like `show`, or raise a `MethodError` that names the stage if the time is up."""
        if self.expired:
            raise MethodError(f"{doing}: not finished within the time limit of {self.time_limit:.3g} s")
        self.show(doing, done)
