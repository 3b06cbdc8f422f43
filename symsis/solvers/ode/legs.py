"""The spans of time through which the integrator runs without a stop, where rates change in time."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from symsis.arrays import Mask
from symsis.systems.schedule import Schedule
from symsis.systems.system import System

_SPREAD = 16
"""The steps of a partition that make up one leg differ in length by at most this factor."""


class Leg(NamedTuple):
    """A span of time in which no rate jumps or bends, and the longest step that can miss no pulse in it."""

    start: float
    end: float
    longest: float = math.inf
    margin: float = 0.0
    """Switches are known only to rounding error, so the rates are taken at least this far inside the ends."""

    def held(self, system: System, time: float) -> System:
        """The system with the rates that this leg has at that time."""
        if system.model.time is None:
            return system
        return system.at(min(max(time, self.start + self.margin), self.end - self.margin))

    def moments(self, system: System) -> list[System]:
        """The system at an unremarkable time inside the leg and at its ends. A rate that is 0 at all three is off."""
        if system.in_time is None:
            return [system]
        inside = self.start + (self.end - self.start) / math.e
        return [self.held(system, time) for time in (inside, self.start, self.end)]


def legs(system: System, start: float, end: float) -> list[Leg]:
    """Split the time from `start` to `end` into legs. A rate that is negative before `end` raises an InputError."""
    if (schedule := system.in_time) is None or end <= start:
        return [Leg(start, end)]
    return [leg._replace(start=max(leg.start, start)) for leg in _legs(schedule, end) if leg.end - leg.margin > start]


def unchecked_rates(system: System) -> Mask:
    """Mark the rates that change in time and whose sign depends on the counts, so that `legs` cannot vouch for it."""
    if (schedule := system.in_time) is None:
        return np.zeros(len(system.jumps), dtype=bool)
    return schedule.varying & np.array([parts is None or not parts[1].is_nonnegative for parts in schedule.separated])


@lru_cache(maxsize=16)
def _legs(schedule: Schedule, end: float) -> list[Leg]:
    schedule.require_valid(end)
    times = schedule.switches(0, end)
    edges, margin = schedule.partition(0, end, switches=times), 1e-14 * end
    switches, found = set(times.tolist()), []
    first, least, most = 0.0, math.inf, 0.0
    for left, right in pairwise(edges.tolist()):
        width = max(right - left, 1e4 * margin)
        if left in switches or max(most, width) > _SPREAD * min(least, width):
            found.append(Leg(first, left, least))
            first, least, most = left, math.inf, 0.0
        least, most = min(least, width), max(most, width)
    found.append(Leg(first, end, least))
    return [leg._replace(margin=float(np.minimum(margin, (leg.end - leg.start) / 2))) for leg in found]
