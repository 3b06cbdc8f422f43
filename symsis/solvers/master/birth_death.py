"""First passage in a birth-death chain, in one pass and constant memory.

On each side of the start the chain ends at the first state that lies in the target, is lost, or has no way on. The
kernel eliminates the states between from the bottom up, and keeps the probability and mean time of leaving at each end.
"""

import copy
import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.phases import Phases
from symsis.solvers.master.cut_off import Tail, last_growth, refuse_null_recurrence, tail
from symsis.solvers.master.limits import MAX_BIRTH_DEATH_STATES, WorkBudget, impossible, uncertain
from symsis.solvers.master.region import crossings, horizon
from symsis.systems.system import CountSystem
from symsis_ext.master import BirthDeathPassage

_CHUNK = 8000  # states at a time: their rates stay in the cache
_NEGLIGIBLE = math.log(1e-20)
_SECONDS_PER_STATE = 1e-7


class ExactTime(NamedTuple):
    """ln of the mean time to the target given that it is reached, and the number of states that gave it."""

    log_time: float
    states: int
    note: str
    """Where an unbounded population was cut off, and to what effect; else empty."""
    log_probability: float = 0.0
    """ln of the probability of reaching the target."""
    phases: Phases | None = None
    """With periodic rates: when in the period it is reached."""
    error: float = 0.0
    """The error that may be left in ln T and ln P, if a limit has kept the cut-off from rising far enough."""


class _End(Enum):
    TARGET = auto()
    FAILURE = auto()
    """A lost state, or one with no way on."""


def is_birth_death(system: CountSystem) -> bool:
    """Whether the system has one variable, which changes in steps of ±1 and, if there is no other target, dies out."""
    aimed = system.model.target is not None
    return (
        system.width == 1 and (aimed or system.model.extinct == system.model.free) and np.abs(system.jumps).max() == 1
    )


def birth_death_time(system: CountSystem, start: Ints, budget: WorkBudget) -> ExactTime:
    """Solve the chain. Without a bound, it is cut off where the states to come add less than 1e-20 of the answer."""
    line = _Line(system, start, budget)
    bottom, below = line.bottom()
    passage, last, note = BirthDeathPassage(line.here - bottom), bottom - 1, ""
    for up, down, above in line.walk(bottom, 1):
        if system.target.is_extinction and not down.all():
            stuck = last + 1 + int(np.argmin(down != 0))
            raise impossible(system) if stuck <= line.here else uncertain(system.model, line.counts(stuck))
        passage.extend(up, down)
        last += len(up)
        if above is None and last >= line.here and (closed := line.closed(passage, last, down[-1], below)):
            passage, where = closed
            note = f"{system.model.free[0]} is cut off at {last:,}, {where}" if where else ""
            break
    won, moment, lost = -np.inf, -np.inf, -np.inf
    for end, (log_chance, log_moment) in ((below, passage.log_fallen), (above, passage.log_risen)):
        if end is _End.TARGET:
            won, moment = np.logaddexp(won, log_chance), np.logaddexp(moment, log_moment)
        else:
            lost = np.logaddexp(lost, log_chance)
    if won == -np.inf:
        raise impossible(system)
    return ExactTime(float(moment - won), last + 1 - bottom, note, float(0 - np.logaddexp(0, lost - won)))


class _Line:
    """The states of the chain, numbered by the count of the free species."""

    def __init__(self, system: CountSystem, start: Ints, budget: WorkBudget) -> None:
        self._system, self._start, self._budget = system, start, budget
        self._extinction = system.target.is_extinction
        self._slopes = slopes = system.embedding[0].astype(np.int64)
        self.here = int(start[system.free_indices[0]])
        self._room = {
            way: min((int(n // abs(s)) for n, s in zip(start, slopes, strict=True) if way * s < 0), default=None)
            for way in (-1, 1)
        }
        """How far the count can go down and up before some species runs out."""
        self._tail: Tail | None = None
        self._horizon = self.here if self._extinction or self._room[1] is not None else horizon(system, start)
        self._foreseen = 0
        for way, room in self._room.items():
            nearest = crossings(system, start, way, room) if room and not self._extinction else []
            self._foreseen += nearest[0][0] if nearest else room or 0
        self._admit(self._foreseen)

    def counts(self, state: int) -> Ints:
        return self._start + (state - self.here) * self._slopes

    def _admit(self, states: int) -> None:
        self._budget.admit(states, MAX_BIRTH_DEATH_STATES, seconds=states * _SECONDS_PER_STATE)

    def bottom(self) -> tuple[int, _End]:
        """The lowest state that matters, and what lies below it."""
        if self._extinction:
            return 1, _End.TARGET
        lowest, no_return = self.here + 1, []
        for up, _, end in self.walk(self.here, -1):
            states = lowest - 1 - np.flatnonzero(up == 0)
            no_return += states[states < self.here][:1].tolist()
            lowest -= len(up)
            if end is _End.TARGET:
                return lowest, end
        return no_return[0] + 1 if no_return else lowest, _End.FAILURE

    def walk(self, first: int, way: int) -> Iterator[tuple[Floats, Floats, _End | None]]:
        """Yield the total rates up and down at consecutive states, in chunks; with the last, what ends the chain."""
        system, room, done = self._system, self._room[way], 0
        pattern, behind = way * self._slopes[:, None] * np.arange(_CHUNK), abs(first - self.here)
        total = None if room is None else behind + room + 1
        while True:
            self._admit(done)
            self._budget.check(done / total if total else None)
            size = _CHUNK if total is None else min(_CHUNK, total - done)
            counts = (self.counts(first + way * done)[:, None] + pattern[:, :size]).T
            ahead, end = min(max(behind - done, 0), size), _End.FAILURE if done + size == total else None
            if not self._extinction and ahead < size:
                holds = system.target.holds(counts[ahead:])
                if len(stops := np.flatnonzero(holds | system.target.lost(counts[ahead:]))):
                    counts, end = counts[: ahead + stops[0]], _End.TARGET if holds[stops[0]] else _End.FAILURE
            up, down, blocked = _rates(system, counts, ahead, way)
            yield up, down, _End.FAILURE if blocked else end
            if blocked or end:
                return
            done += size

    def closed(
        self, passage: BirthDeathPassage, last: int, down: float, below: _End
    ) -> tuple[BirthDeathPassage, str] | None:
        """If the states above `last` add nothing, return the finished passage and the reason to be given."""
        system = self._system
        if self._room[1] is not None:
            return None
        fall, fall_moment = passage.log_fall
        (fallen, fallen_moment), (risen, risen_moment) = passage.log_fallen, passage.log_risen
        if below is not _End.TARGET or fall == -math.inf:
            if last >= self._horizon:
                return passage, ""
            self._admit(int(0.98 * (self._horizon - self.here)) if len(crossings(system, self._start, 1)) == 1 else 0)
            return None
        if self._tail is None:
            self._tail = Tail(last_growth(system, last), False) if self._extinction else tail(system, last)
        if last < self._tail.start:
            self._admit(self._tail.start if self._horizon <= last else 0)
            return None
        if self._horizon <= last < max(self._horizon, self._tail.start) + 2 * _CHUNK and not self._extinction:
            refuse_null_recurrence(system)
        if self._tail.growing:
            returning = np.logaddexp(risen_moment + fall, risen + fall_moment) - fallen_moment
            if last >= self._horizon and max(returning, risen + fall - fallen) < _NEGLIGIBLE:
                return passage, "from where it grows for ever but for a chance below 1e-20 of the answer"
            return None
        closed = copy.copy(passage)
        closed.extend(np.zeros(1), np.array([down]))
        if risen - fall - math.log(down) - closed.log_fallen[1] < _NEGLIGIBLE and (
            last >= self._horizon or risen < _NEGLIGIBLE
        ):
            return closed, "where it spends less than 1e-20 of the time"
        return None


def _rates(system: CountSystem, counts: Ints, ahead: int, way: int) -> tuple[Floats, Floats, bool]:
    """The total rates up and down at consecutive counts, and whether the chain is blocked among them.

    It is blocked at the first state, from the index `ahead` on, that has no way on. The rates are given only that far.
    """
    up, down = np.zeros((2, len(counts)))
    if not len(counts):
        return up, down, False
    rates = system.propensities(counts, reached=False).T
    for rate, step in zip(rates, system.jumps[:, 0], strict=True):
        if step:
            total = up if step > 0 else down
            total += rate
    ends = np.flatnonzero(~((up if way > 0 else down)[ahead:] > 0))
    count = ahead + ends[0] + 1 if len(ends) else len(counts)
    if not 0 <= rates[:, :count].min() <= rates[:, :count].max() < np.inf:
        system.propensities(counts[:count])  # names the reaction and the state
    return up[:count], down[:count], bool(len(ends))
