"""What every sampler is given (a seed, a target error, a pool of workers, a time limit) and what it returns."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import whole_number
from symsis.phases import Phases
from symsis.watch import Watch


class CancelledError(Exception):
    """Raised inside a replica whose result is no longer wanted."""


class Stop(threading.Event):
    """The signal that cancels a replica, which calls `check` between batches of its kernel, at least every 0.1 s."""

    def check(self) -> None:
        if self.is_set():
            raise CancelledError

    def spend(self, seconds: float) -> None:
        """Like `check`, after work of these nominal seconds. Only a replica with a share of the work counts them."""
        self.check()


Task = Callable[[Any, Any, Stop], Floats]
"""One replica: `task(shared, item, stop)`.

It is a module-level function, and its result depends on its arguments alone, so that it can run on another machine
and be stored in a checkpoint. `item` is small, as a rule a `SeedSequence`. `shared` pickles as little more than its
system; tables derived from that are built again where they are needed.
"""


@runtime_checkable
class Pool(Protocol):
    """Where replicas run."""

    def map(self, task: Task, shared: Any, items: Iterable[Any], watch: Watch) -> Generator[Floats, None, None]:
        """Yield the results in the order of `items`, which may be endless, until they end or the time is up.

        The pool may work ahead. Closing the generator cancels what is left, so a sampler that decides after each
        result whether to go on gives the same answer on any number of workers.
        """
        ...


def cores(workers: int | None) -> int:
    """Return the number of workers to use: that asked for, or else all the cores that this process may use."""
    if workers is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return whole_number(workers, "workers", 1, 4096)


def in_order(
    submit: Callable[[Any], "Future[Floats]"], items: Iterable[Any], ahead: Callable[[], int], watch: Watch
) -> Generator["Future[Floats]", None, None]:
    """Keep `ahead()` items submitted, and yield them in order as they finish, until the time is up."""
    waiting = iter(items)
    running: deque[Future[Floats]] = deque()
    try:
        while True:
            running.extend(map(submit, islice(waiting, max(ahead() - len(running), 0))))
            if not running:
                return
            if wait([running[0]], timeout=min(0.1, watch.remaining)).done:
                yield running.popleft()
            if watch.expired:
                return
    finally:
        for future in running:
            future.cancel()


class Threads:
    """The `Pool` of this machine's cores. Threads suffice because the kernels release the GIL."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = cores(workers)

    def map(self, task: Task, shared: Any, items: Iterable[Any], watch: Watch) -> Generator[Floats, None, None]:
        stop = Stop()
        with ThreadPoolExecutor(self.workers) as threads:
            futures = in_order(
                lambda item: threads.submit(task, shared, item, stop), items, lambda: 2 * self.workers - 1, watch
            )
            try:
                for future in futures:
                    yield future.result()
            finally:
                futures.close()
                stop.set()


@dataclass(frozen=True)
class SamplingOptions:
    """What a sampler is given besides its system. Each unit of work takes its own child of `seed`."""

    seed: np.random.SeedSequence
    error: float
    """The standard error at which to stop."""
    pool: Pool
    watch: Watch

    @property
    def threads(self) -> int:
        """How many threads a solver may use. It is 1 in a sweep, whose workers are busy with other points."""
        return self.pool.workers if isinstance(self.pool, Threads) else 1


@dataclass(frozen=True)
class SampledEstimate:
    """A sampled number with its standard error, the reason why sampling stopped, and any doubts about it."""

    value: float
    stderr: float
    events: int
    """The changes of state that were simulated for it; rejected draws do not count."""
    stopped: Literal["error", "count", "time limit"]
    note: str = ""
    caveats: tuple[Caveat, ...] = ()
    log_probability: float = 0.0
    """For the time to a target: ln of the probability that it is ever reached."""
    log_probability_stderr: float = 0.0
    phases: Phases | None = None
    """With periodic rates: when in the period the target is reached."""

    @property
    def largest_error(self) -> float:
        """The larger of the two standard errors, which is what `SamplingOptions.error` bounds."""
        return max(self.stderr, self.log_probability_stderr)
