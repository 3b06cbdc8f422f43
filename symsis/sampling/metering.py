"""A pool that counts the work of its replicas, and stops a sampler that overruns its share."""

import math
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from symsis.arrays import Floats
from symsis.sampling.options import Pool, Stop, Task
from symsis.sampling.packing import packed, unpacked
from symsis.watch import Watch
from symsis.work import Meter, OverrunError


@dataclass(frozen=True)
class MeteredPool:
    """Runs replicas on another pool, and charges the work that they report to the meter of the watch.

    The work is added up in the order of the replicas, and what is done ahead but not used is not counted. So whether a
    sampler overruns does not depend on the number of workers. A replica gives up once it alone is beyond the limit.
    """

    pool: Pool

    def map(self, task: Task, shared: Any, items: Iterable[Any], watch: Watch) -> Generator[Floats, None, None]:
        with closing(self.pool.map(_metered, (task, shared, watch.meter.remaining), items, watch)) as rows:
            for row in rows:
                seconds, result = unpacked(row)
                watch.spend(float(seconds))
                yield result


class _MeteredStop(Stop):
    def __init__(self, stop: Stop, allowed: float) -> None:
        super().__init__()
        self._stop, self.meter = stop, Meter(limit=allowed)

    def check(self) -> None:
        self._stop.check()

    def spend(self, seconds: float) -> None:
        self.check()
        self.meter.spend(seconds)


def _metered(given: tuple[Task, Any, float], item: Any, stop: Stop) -> Floats:
    """Run one replica, and pack its nominal seconds and its result. They are infinite if it overruns."""
    task, shared, allowed = given
    counting = _MeteredStop(stop, allowed)
    try:
        result = task(shared, item, counting)
    except OverrunError:
        return packed(math.inf, [])
    return packed(counting.meter.spent, result)
