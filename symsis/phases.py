"""When in the period of the rates, such as a year, runs come to their end."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats, Ints

PHASE_BINS = 12
"""The period is cut into so many equal parts: the months, if it is a year."""


def phase_parts(times: Floats, period: float) -> Ints:
    """Return the part of the period, as `Phases` counts them, in which each of these times falls."""
    return np.minimum((times % period / period * PHASE_BINS).astype(np.int64), PHASE_BINS - 1)


@dataclass(frozen=True)
class Phases:
    """The distribution of the phase, t modulo the period, at which the target is reached, given that it is."""

    period: float
    """The period of the rates."""
    shares: tuple[float, ...]
    """The probability of each of twelve equal parts of the period, the first of which starts at t = 0."""
    stderr: tuple[float, ...] | None = None
    """The standard errors of the shares, if they were sampled."""

    @property
    def middles(self) -> tuple[float, ...]:
        """The phase at the middle of each part."""
        return tuple((k + 0.5) * self.period / len(self.shares) for k in range(len(self.shares)))

    @property
    def mean(self) -> float:
        """The circular mean of the phase, between 0 and the period. It means little if `concentration` is near 0."""
        return cmath.phase(self._resultant) / math.tau % 1 * self.period

    @property
    def concentration(self) -> float:
        """The mean resultant length: 0 if the phases are spread evenly, and 1 if all fall in one part."""
        return abs(self._resultant)

    @property
    def _resultant(self) -> complex:
        angles = [math.tau * middle / self.period for middle in self.middles]
        return sum(map(cmath.rect, self.shares, angles), 0j)
