"""One method's survival curve, and its quantiles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.caveats import Caveat, reliable

SHARES = (0.05, 0.25, 0.5, 0.75, 0.95)
"""The quantiles that are reported."""
_LOG_LARGEST = math.log(np.finfo(float).max)


@dataclass(frozen=True)
class Quantile:
    """The time by which a `share` of all runs have reached the end, by one method.

    Examples
    --------
    >>> import symsis
    >>> curve = symsis.survival("sis", {"beta": 1.5, "N": 40}, start={"I": 13}, method="exact")["exact"]
    >>> [(each.share, round(each.time)) for each in curve.quantiles[1:3]]
    [(0.25, 19), (0.5, 40)]
    """

    share: float
    """The share of all runs, also of those that never reach the end."""
    log_time: float | None
    """ln of the time, or None if there is a `reason`."""
    stderr: float | None = None
    """The standard error of ln of the time, where the method has one."""
    reliable: bool = True
    """Whether the curve is reliable at that time."""
    reason: str | None = None
    """Why there is no time."""

    @property
    def time(self) -> float | None:
        """The time itself, which is infinite if it is too large for a float."""
        if self.log_time is None:
            return None
        return math.exp(self.log_time) if self.log_time < _LOG_LARGEST else math.inf


def no_quantile(share: float, reason: str) -> Quantile:
    """The entry for a quantile that a method cannot give."""
    return Quantile(share, None, reliable=False, reason=reason)


def never(share: float, log_probability: float) -> Quantile:
    """The entry for a share that is larger than the chance of ever reaching the end."""
    chance = f"{math.exp(log_probability):.6g}" if log_probability > -700 else f"exp({log_probability:.6g})"
    return no_quantile(share, f"the end comes at all only with the chance {chance}")


@dataclass(frozen=True, eq=False)
class SurvivalCurve:
    """The chance that the end has not come by each of the `times`, by one method.

    Examples
    --------
    >>> import symsis
    >>> curve = symsis.survival("sis", {"beta": 2, "N": 600}, until=50, points=3, method="exact")["exact"]
    >>> float(curve.survival[-1]), f"{curve.complement[-1]:.1e}"
    (1.0, '9.5e-49')
    """

    method: str
    """The name of the method."""
    times: Floats
    """The times, from 0."""
    log_survival: Floats
    """ln of the chance that the end has not come."""
    log_complement: Floats
    """ln of the chance that it has. It is −∞ where that chance is 0, or where a caveat says that it is not resolved."""
    stderr: Floats | None
    """The standard error of either chance; None for `exact`, and for `exponential` where that law does not hold."""
    quantiles: tuple[Quantile, ...]
    """The times by which 5, 25, 50, 75 and 95% of all runs have reached the end."""
    caveats: dict[Caveat, Mask] = field(default_factory=dict)
    """Each reservation, with the times that it concerns."""
    runs: int | None = None
    """The number of direct runs."""
    events: int | None = None
    """The number of changes of state that were simulated, if any were."""

    @property
    def survival(self) -> Floats:
        """The chance that the end has not come by each time."""
        return np.exp(self.log_survival)

    @property
    def complement(self) -> Floats:
        """The chance that the end has come by each time, which keeps its digits where the survival rounds to 1."""
        return np.exp(self.log_complement)

    @property
    def reliable(self) -> Mask:
        """Marks the times at which no caveat is serious."""
        return np.array([reliable(caveats) for caveats in self._by_time()])

    @property
    def median(self) -> float | None:
        """The time by which half of all runs have reached the end; if it is None, `quantiles` has the reason."""
        return self.quantiles[SHARES.index(0.5)].time

    def _by_time(self) -> Iterator[list[Caveat]]:
        for k in range(len(self.times)):
            yield [caveat for caveat, concerned in self.caveats.items() if concerned[k]]
