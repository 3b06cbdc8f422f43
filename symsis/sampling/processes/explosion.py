"""Foresee that a population explodes, long before its events could be simulated."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.model.evaluate import vectorize
from symsis.model.symbols import count
from symsis.sampling.processes.rate_bounds import TimedNetworks
from symsis.systems.system import CountSystem
from symsis_ext import reactions

EXPLODED = 1e12
"""A count that is reached only by more events than can be simulated."""


class ExplosionGuard:
    """Raises NotApplicableError if the walkers of one call are on their way to an unbounded population.

    Each time that the largest count has grown tenfold, `check` integrates the rate equations from there. If the
    walkers stop `at_target`, growth that leads there is no explosion.
    """

    _longest_step = math.inf
    """As a share of the time that is left."""

    def __init__(self, system: CountSystem, network: reactions.ReactionNetwork, usual: int, at_target: bool) -> None:
        self.system, self.network = system, network
        self.target = system.target if at_target and system.model.target else None
        if self.target is not None:
            limits = [abs(each.limit) for clause in self.target.clauses for each in clause]
            usual = max([usual, *(limit for limit in limits if limit < EXPLODED / 1000)])
        self.alarm = max(10_000, 10 * usual)
        self.ceiling = max(EXPLODED, 1000 * usual)

    def check(self, states: Ints, times_left: Floats) -> None:
        if self.system.model.closed or states.max(initial=0) < self.alarm:
            return
        walker = int(states.max(axis=1).argmax())
        self.alarm = 10 * int(states[walker].max())
        end = self._mean_field(states[walker].astype(float), float(times_left[walker]))
        if end.max() >= 0.99 * self.ceiling:
            k = int(end.argmax())
            raise NotApplicableError(
                f"the population explodes: {self.system.model.species[k]} has reached {states[walker, k]:,} in one "
                f"run, and is on its way past {self.ceiling:.0e}"
            )

    def _rates(self, time: float, counts: Floats) -> Floats:
        """The rates at these counts, this long after the check."""
        return self.network.rates(counts[None])[0]

    def _mean_field(self, counts: Floats, duration: float) -> Floats:
        """Integrate the rate equations for this time, or up to the ceiling. At such large counts noise is slight."""
        from scipy.integrate import LSODA

        def drift(time: float, counts: Floats) -> Floats:
            return np.nan_to_num(self._rates(time, np.maximum(counts, 0))) @ self.system.changes

        if not duration > 0:
            return counts
        solver = LSODA(drift, 0, counts, duration, rtol=1e-4, atol=0.1, max_step=self._longest_step * duration)
        with warnings.catch_warnings(action="ignore"):
            for _ in range(5000):
                if solver.status != "running" or not solver.y.max() < self.ceiling:
                    break
                solver.step()
                if self.target is not None and solver.y.max() < self.ceiling and self._arrived(counts, solver.y):
                    return counts
        return solver.y

    def _arrived(self, before: Floats, after: Floats) -> bool:
        """Whether growth has led into the target, or through an equality of it, such as X² = 10¹²."""
        if self.target is None or not np.isfinite(after).all():
            return False
        ends = np.rint(np.maximum([before, after], 0)).astype(np.int64)
        first, last = self._equalities(*ends.T)
        return bool(self.target.holds(ends[1]) or (np.sign(first) * np.sign(last) < 0).any())

    @cached_property
    def _equalities(self) -> Callable[..., Floats]:
        gaps = [each.gap for clause in self.system.target.clauses for each in clause if each.sign == "="]
        return vectorize(gaps, [count(name) for name in self.system.model.species])


class TimedExplosionGuard(ExplosionGuard):
    """The same for rates that change in time, so that growth which a later season or measure ends is no explosion."""

    _longest_step = 1 / 2000

    def __init__(self, system: CountSystem, networks: TimedNetworks, usual: int, at_target: bool) -> None:
        super().__init__(system, networks.exact, usual, at_target)
        self._now, self._unused = 0.0, np.zeros(2 * len(networks.drivers))

    def check_at(self, states: Ints, times: Floats, times_left: Floats) -> None:
        """Like `check`, for walkers that have reached these times."""
        self._now = float(times[states.max(axis=1).argmax()])
        self.check(states, times_left)

    def _rates(self, time: float, counts: Floats) -> Floats:
        return super()._rates(time, np.concatenate([counts, [self._now + time], self._unused]))
