"""The chance of each end by uniformisation (Jensen, Skand. Aktuarietidskr. 36, 87, 1953).

The chain is made to tick at one constant rate, with ticks that may change nothing. The chances after each tick are then
averaged over the Poisson number of ticks. All terms are positive, so small chances are as accurate as large ones, but
the work grows with the time.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from symsis.arrays import Floats
from symsis.solvers.master.transient.generator import LOST, UNDER_WAY, Chances, Generator

MAX_TICKS = 20_000_000
"""The most ticks, each of which keeps four numbers."""
_SCALE = 1e290
"""The probabilities are multiplied by this, which doubles their range."""
_LOG_UNDERFLOW = -1300.0
_SECONDS_PER_TICK, _SECONDS_PER_RATE = 6e-6, 1.3e-9
_WORK_BETWEEN_PAUSES = 10_000_000


class Uniformisation:
    """The ticks of one chain, which are made when they are first needed, and kept."""

    def __init__(self, generator: Generator) -> None:
        self._generator, size = generator, generator.size
        self._rate = 1.02 * generator.fastest
        index, (ends, leaving) = np.arange(size + 3), np.nonzero(generator.ends)
        staying = np.append(self._rate - generator.totals, np.full(3, self._rate))
        rates = np.concatenate([generator.rates, generator.ends[ends, leaving], staying])
        rows = np.concatenate([generator.targets, size + ends, index]).astype(np.int32)
        columns = np.concatenate([generator.sources, leaving, index]).astype(np.int32)
        self._tick = csr_array((rates / self._rate, (rows, columns)), shape=(size + 3, size + 3))
        self._state = _SCALE * np.append(generator.start, np.zeros(3))
        self._state[size + LOST] = _SCALE * generator.lost_at_start
        self._logs = np.zeros((0, 4))

    def seconds(self, time: float) -> float:
        """The foreseen time of the further ticks that reach this far, or infinity if they are too many to keep."""
        if self._rate * time > MAX_TICKS:
            return math.inf
        ticks = max(_span(self._rate * time)[1] - len(self._logs), 0)
        return ticks * (_SECONDS_PER_TICK + self._tick.nnz * _SECONDS_PER_RATE)

    def at(self, times: Floats) -> Chances:
        """The chances at these positive times."""
        self._extend(_span(self._rate * times.max())[1])
        logs, errors = np.zeros((2, len(times), 4))
        for k, mean in enumerate(self._rate * times):
            self._generator.budget.check()
            low, high = _span(mean)
            weights = _log_poisson(mean, low, high)
            logs[k] = logsumexp(weights[:, None] + self._logs[low:high], axis=0)
            # What is cut from the sum: the ends can only rise, and the runs under way only fall.
            errors[k] = np.logaddexp(logs[k] + math.log(1e-14 + 1e-16 * high), max(weights[-1], _LOG_UNDERFLOW))
            errors[k, UNDER_WAY] = np.logaddexp(errors[k, UNDER_WAY], weights[0] if low else -np.inf)
        return Chances(logs, errors)

    def _extend(self, ticks: int) -> None:
        size, state = self._generator.size, self._state
        found = np.empty((max(ticks - len(self._logs), 0), 4))
        between = min(_WORK_BETWEEN_PAUSES // self._tick.nnz + 1, 5000)
        for k, row in enumerate(found):
            if not k % between:
                self._generator.budget.check(k / len(found))
            row[:UNDER_WAY], row[UNDER_WAY] = state[size:], state[:size].sum()
            state = self._tick @ state
        if len(found):
            with np.errstate(divide="ignore"):
                self._state, self._logs = state, np.vstack([self._logs, np.log(found) - math.log(_SCALE)])


def _span(mean: float) -> tuple[int, int]:
    """The numbers of ticks outside which a Poisson distribution has less than about 1e-300."""
    width = 38 * math.sqrt(mean)
    return max(int(mean - width), 0), int(mean + width) + 300


def _log_poisson(mean: float, low: int, high: int) -> Floats:
    """ln of the Poisson weights from `low` to below `high`. Ratios are summed from the mode, so no digits cancel."""
    mode = int(mean)
    above = np.cumsum(np.log(mean / np.arange(mode + 1, high)))
    below = np.cumsum(np.log(np.arange(mode, low, -1) / mean))[::-1]
    logs = np.concatenate([below, [0], above])
    return logs - logsumexp(logs)
