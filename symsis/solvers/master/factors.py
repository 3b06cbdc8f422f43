"""The elimination of a chain's fronts, on as many cores as may be used, and the solutions that it gives."""

import itertools
import threading
from bisect import bisect_right
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from symsis.arrays import Floats
from symsis.errors import MethodError
from symsis.solvers.master.limits import WorkBudget
from symsis.solvers.master.order import Fronts
from symsis_ext.multifrontal import FrontalChain

_WORTH_THREADS = 3e8
"""The least work that is shared among threads."""
_TASKS_PER_THREAD = 8
_LEAST_EXPONENT = -2e9
"""The entries of a front have exponents of 32 bits."""


class _Task(NamedTuple):
    """The fronts from `low` up to `end`, which need those from `needed` up to `low`."""

    needed: int
    low: int
    end: int


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _blas_threads() -> int:
    """How many threads linear algebra may use, which a sweep or OMP_NUM_THREADS limits."""
    return max((library["num_threads"] for library in _blas().info()), default=1)


class Factors:
    """A chain that is eliminated without subtraction. From each state some way must lead to a rate in `exits`.

    The threads take whole fronts, and each matrix product stays on one, so the digits do not depend on their number.
    """

    def __init__(self, fronts: Fronts, exits: Floats, budget: WorkBudget) -> None:
        budget.admit_cost(fronts.cost)
        _check_range(fronts, exits)
        self._budget, self._total, self._done = budget, float(fronts.work.sum()), 0.0
        self._chain = FrontalChain(
            fronts.dissection, fronts.first_front, fronts.leaving, fronts.entering, fronts.links, exits
        )
        self._threads = 1 if self._total < _WORTH_THREADS else budget.workers or _blas_threads()
        threads = min(self._threads, fronts.cost.most_threads)
        with _blas().limit(limits=1):
            if threads == 1:
                self._chain.eliminate(0, len(fronts.work), self._advance)
            else:
                self._eliminate_on(threads, _tasks(fronts, self._total / (_TASKS_PER_THREAD * threads)))

    def _advance(self, work: float) -> None:
        self._done += work
        self._budget.check(min(self._done / self._total, 1))

    def _eliminate_on(self, threads: int, waiting: list[_Task]) -> None:
        """Always start the earliest task whose children are done, which keeps few remainders in memory."""
        stop, reports = threading.Event(), list[float]()
        running: dict[Future[None], _Task] = {}

        def pause(work: float) -> None:
            reports.append(work)
            if stop.is_set():
                raise CancelledError

        with ThreadPoolExecutor(threads) as pool:
            try:
                while waiting or running:
                    ready = _ready(waiting, [*waiting, *running.values()])
                    for task in ready[: threads - len(running)]:
                        waiting.remove(task)
                        running[pool.submit(self._chain.eliminate, task.low, task.end, pause)] = task
                    for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                        future.result()
                        del running[future]
                    self._advance(sum(reports.pop() for _ in range(len(reports))))
            finally:
                stop.set()

    def log_occupation(self, log_start: Floats) -> Floats:
        """ln of the mean time spent in each state before a run ends, from ln of the weight of each as a start."""
        return self._chain.log_occupation(np.ascontiguousarray(log_start), self._budget.check)

    def log_occupations(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """The same for two starts, on two threads if there are such."""
        if self._threads == 1:
            return self.log_occupation(first), self.log_occupation(second)
        with ThreadPoolExecutor(1) as pool:  # a solution is short, so only this thread looks at the time
            other = pool.submit(self._chain.log_occupation, np.ascontiguousarray(second), lambda: None)
            return self.log_occupation(first), other.result()

    def log_reward(self, log_rates: Floats) -> Floats:
        """ln of the mean reward of a run from each state, from ln of the rate at which each state pays."""
        return self._chain.log_reward(np.ascontiguousarray(log_rates), self._budget.check)


def _check_range(fronts: Fronts, exits: Floats) -> None:
    """Refuse rates that a front could not hold. No entry is less likely than a way through every state."""
    totals = exits + fronts.leaving.sum(axis=1) + fronts.links.sum(axis=1)
    least = min(rates[rates > 0].min(initial=np.inf) for rates in (fronts.leaving.data, fronts.links.data, exits))
    if not np.isfinite(totals).all() or (np.log2(least) - np.log2(totals) - 1).sum() < _LEAST_EXPONENT:
        raise MethodError("the rates of the master equation span more than double precision can hold")


def _tasks(fronts: Fronts, grain: float) -> list[_Task]:
    """Cut the fronts into runs of about this much work: whole subtrees, or one front above them."""
    first_below, parents = fronts.dissection.first_below, fronts.dissection.parents
    before = np.append(0, np.cumsum(fronts.work))
    high = before[1:] - before[first_below] > grain
    roots = np.flatnonzero(high | high[parents] | (parents < 0))
    ends = roots[np.diff(before[roots + 1] // grain, prepend=0) > 0] + 1
    bounds = np.unique([0, *ends, *np.flatnonzero(high), *(np.flatnonzero(high) + 1), len(high)]).tolist()
    return [_Task(int(first_below[low]), low, end) for low, end in itertools.pairwise(bounds)]


def _ready(waiting: list[_Task], unfinished: list[_Task]) -> list[_Task]:
    """The waiting tasks that need no front of an unfinished one."""
    ends = sorted(task.end for task in unfinished)
    return [task for task in waiting if bisect_right(ends, task.needed) == bisect_right(ends, task.low)]
