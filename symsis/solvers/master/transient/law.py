"""The distribution of the time to the target in one chain, by whichever method serves each time most cheaply."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from symsis.arrays import Floats, Mask
from symsis.errors import MethodError
from symsis.solvers.master.elimination import logarithms
from symsis.solvers.master.limits import MAX_STATES, TooLargeError
from symsis.solvers.master.transient.generator import EDGE, LOST, TARGET, UNDER_WAY, Chances, Generator
from symsis.solvers.master.transient.krylov import KrylovSpace
from symsis.solvers.master.transient.uniformisation import Uniformisation

LONGEST = 1e250
"""The longest time that can be followed."""
TOLERANCE = 1e-8
"""The relative error that is sought in the smaller of the survival and its complement."""
_RUNGS = ((1, 30), (8, 60), (50, 200), (300, 900))
"""The rates of the stop and of the shift of a Krylov space for the time 1. The later ones are for sharper fronts."""
_WORTHWHILE = 3.0
"""The foreseen seconds that the digits of very small chances before the last time are worth."""
_FURTHER_TESTS = 3


class Curve(NamedTuple):
    """At each time, ln of the chance that the target has not been reached, and that it has; and ln of their error."""

    log_survival: Floats
    log_complement: Floats
    log_error: Floats

    def within(self, tolerance: float, log_floor: float = -math.inf) -> Mask:
        """Mark where the error is below this share of the smaller chance, or else of the floor."""
        smaller = np.maximum(np.minimum(self.log_survival, self.log_complement), log_floor)
        return self.log_error <= math.log(tolerance) + smaller


class Outlook(NamedTuple):
    """What comes of the runs in a time far beyond `LONGEST`."""

    log_times: Floats
    """ln of the time spent in each state."""
    log_ends: Floats
    """ln of the chance of `TARGET`, `EDGE`, `LOST` and `UNDER_WAY`."""
    log_time: float
    """ln of the mean time of the runs that have reached the target."""


class PassageLaw:
    """The chance that a chain has reached its target by any time. What was computed for one time serves later calls.

    Runs that pass the cut-off count as surviving if they are `escaping` for good. Otherwise the caller must make sure
    that they are too few to matter.
    """

    def __init__(self, generator: Generator, spent: float = 0) -> None:
        self.generator, self.escaping = generator, False
        self.spent = spent
        """The sum of the foreseen seconds of all work so far, which the time budget limits."""
        self._ticks, self._spaces = Uniformisation(generator), list[KrylovSpace]()
        self._seen = {0.0: -math.inf}
        """ln of the complement at some times, which bracket the quantiles."""

    @property
    def _survivors(self) -> list[int]:
        return [UNDER_WAY, LOST, *([EDGE] if self.escaping else [])]

    @cached_property
    def outlook(self) -> Outlook:
        self._spend(self.generator.seconds(1, 2))
        stop = 1e-30 / LONGEST
        resolvent = self.generator.resolvent(stop)
        log_times = resolvent.log_occupation(self.generator.log_start)
        log_ends = self.generator.log_flows(log_times) + np.array([0, 0, 0, math.log(stop)])
        moment = float(self.generator.log_flows(resolvent.log_occupation(log_times))[TARGET])
        return Outlook(log_times, log_ends, moment - float(log_ends[TARGET]))

    @property
    def log_probability(self) -> float | None:
        """ln of the chance that the target is ever reached, or None if that is settled only after `LONGEST`."""
        if not self.generator.ends[self._survivors[1:]].any():
            return math.log1p(-self.generator.lost_at_start)
        log_ends = self.outlook.log_ends
        return min(float(log_ends[TARGET]), 0) if log_ends[UNDER_WAY] < log_ends[TARGET] - 30 else None

    def log_visits(self, time: float) -> tuple[Floats, Floats | None]:
        """ln of the chance of each end by about this time; and of the time spent in each state, if that is cheap.

        Where elimination is used the time is exponential, so the chances are at least 1/e of those by `time` itself.
        """
        seconds = self.generator.seconds(1, 1)
        if self._ticks.seconds(time) < seconds:
            self._spend(self._ticks.seconds(time))
            return self._ticks.at(np.array([time])).logs[0], None
        self._spend(seconds)
        log_times = self.generator.resolvent(1 / time).log_occupation(self.generator.log_start)
        return self.generator.log_flows(log_times), log_times

    def at(self, times: Floats, log_floor: float = -math.inf) -> Curve:
        """The curve at these positive times. Chances below the floor need only an absolute accuracy.

        The error is larger than `TOLERANCE` where no method that can be afforded reaches it.
        """
        found = Curve(np.zeros(len(times)), np.full(len(times), -np.inf), np.zeros(len(times)))
        waiting = np.ones(len(times), dtype=bool)

        def take(source: KrylovSpace | Uniformisation, among: Mask) -> None:
            if (places := np.flatnonzero(among & waiting)).size:
                new = self._curve(source.at(times[places]))
                better = new.log_error < found.log_error[places]
                for column, values in zip(found, new, strict=True):
                    column[places[better]] = values[better]
                waiting[found.within(TOLERANCE, log_floor)] = False

        def tick(seconds: float) -> None:
            """Use uniformisation for the times that it reaches within these seconds."""
            among = waiting.copy()
            among[waiting] = [self._ticks.seconds(time) <= seconds for time in times[waiting]]
            if among.any():
                self._spend(self._ticks.seconds(times[among].max()))
                take(self._ticks, among)
                waiting[among] = False

        tick(0)
        for space in self._spaces[::-1]:
            take(space, waiting)
        cost, rung, extra = KrylovSpace.seconds(self.generator), 0, 0.0
        try:
            while waiting.any():
                last = int(np.argmax(np.where(waiting, times, 0)))
                for stop, shift in _RUNGS[rung:]:
                    refining, before = found.log_error[last] < math.log(TOLERANCE), self.spent
                    if self._ticks.seconds(times[last]) <= min(cost * (1 + 2 * rung), 1e300):
                        tick(self._ticks.seconds(times[last]))
                    elif not refining or extra < max(_WORTHWHILE, cost):
                        in_tail = refining and found.log_survival[last] < found.log_complement[last]
                        near = times[waiting & (times * shift >= stop * times[last])]
                        rates = None if in_tail else stop / times[last], shift / times[last]
                        take(self._space(*rates, near, log_floor), waiting)
                        extra += (self.spent - before) * (refining and times[last] < times.max())
                        waiting[last] &= not in_tail
                        rung = min(rung + int(waiting[last]), len(_RUNGS) - 1)
                    if not waiting[last]:
                        break
                rung *= int(found.log_complement[last] < -1)
                waiting[last] = False
            waiting[:] = ~found.within(TOLERANCE, log_floor)
            tick(max(_WORTHWHILE, cost) / 2)
        except TooLargeError:
            if found.log_error.max() > math.log(TOLERANCE):
                raise
        waiting[:] = found.log_error > math.log(TOLERANCE)
        tick(1e300)
        if found.log_error.max() > math.log(100 * TOLERANCE):
            time = times[np.argmax(found.log_error)]
            raise MethodError(f"the master equation did not converge at t = {time:.3g}; use --method gillespie")
        good = found.within(1e-4)
        self._seen |= dict(zip(times[good].tolist(), found.log_complement[good].tolist(), strict=True))
        return found

    def has_seen(self, log_chance: float) -> bool:
        """Whether the complement was above this chance at any time that has been asked for."""
        return max(self._seen.values()) > log_chance

    def time_of(self, log_chance: float, latest: float = LONGEST, digits: int = 10) -> float | None:
        """The time by which the target has been reached with this chance, or None if that is after the `latest`."""

        def excess(log_time: float) -> float:
            log_complement = self.at(np.array([math.exp(log_time)]), log_chance).log_complement[0]
            return math.expm1(min(log_complement - log_chance, 50))

        # No run ends faster than at the highest rate. By Markov's inequality, few take far longer than the mean.
        earliest = log_chance - math.log(2 * self.generator.ends[TARGET].max())
        below = [math.log(time) for time, log in self._seen.items() if time and log < log_chance - 1e-3]
        above = [math.log(time) for time, log in self._seen.items() if log > log_chance + 1e-3]
        low, high = max([earliest, -600, *below]), min(above, default=math.inf)
        if high == math.inf:
            high = math.log(latest)
            if latest == LONGEST:
                high = min(max(self.outlook.log_time + 1, low), high)
            while excess(high) < 0:
                if high >= math.log(latest):
                    return None
                low, high = high, min(high + 1.5, math.log(latest))
        step = 1.5
        while high - low > 1.6:  # down from above, as a Krylov space serves the times below its own
            middle, step = max(high - step, (low + high) / 2), 2 * step
            low, high = (middle, high) if excess(middle) < 0 else (low, middle)
        return math.exp(brentq(excess, low, high, xtol=10.0**-digits))

    def _space(self, stop: float | None, shift: float, times: Floats, log_floor: float) -> KrylovSpace:
        """Make a space for the last of these times, and if that takes few more vectors, for the others too."""
        usual = KrylovSpace.seconds(self.generator)
        self._spend(usual)
        tested, further = np.geomspace(min(times.min(), times.max() / 2), times.max(), 4), iter(range(_FURTHER_TESTS))
        floors = np.array([max(log_floor, math.log(1e-3))] * 3 + [log_floor])

        def enough(space: KrylovSpace) -> bool:
            if self._curve(space.at(tested)).log_error[-1] > math.log(TOLERANCE):
                return False
            curve = self._curve(space.at(tested, rounding=False))
            smaller = np.maximum(np.minimum(curve.log_survival, curve.log_complement), floors)
            good = curve.log_error < math.log(TOLERANCE / 10) + smaller
            converging = not good[-1] and curve.log_error[-1] < smaller[-1] + 3
            return bool(good.all() or (not converging and next(further, None) is None))

        self._spaces.append(space := KrylovSpace(self.generator, stop, shift, enough))
        self.spent += KrylovSpace.seconds(self.generator, space.vectors) - usual
        return space

    def _curve(self, chances: Chances) -> Curve:
        """Take the more accurate of the survival and its complement as it was computed, and the other from it."""
        survival, survival_error = (np.logaddexp.reduce(logs[:, self._survivors], axis=1) for logs in chances)
        complement, complement_error = (logs[:, TARGET] for logs in chances)
        early = np.logaddexp(complement_error, complement - 23) < np.logaddexp(survival_error, survival - 23)
        taken, error = np.where(early, [complement, complement_error], [np.minimum(survival, 0), survival_error])
        # The two must add up to 1, but for the runs past the cut-off. That is a check apart from their own errors.
        allowed = TOLERANCE + 2 * np.exp([survival_error, complement_error, chances.logs[:, EDGE]]).sum(axis=0)
        misfit = np.abs(np.exp(survival) + np.exp(complement) - 1)
        error = np.where(misfit > allowed, np.maximum(error, logarithms(misfit)), error)
        rest = logarithms(-np.expm1(np.minimum(taken, 0)))
        rest = np.where(taken < -1, np.log1p(-np.exp(np.minimum(taken, -1))), rest)
        return Curve(np.where(early, rest, taken), np.where(early, taken, rest), error)

    def _spend(self, seconds: float) -> None:
        """Refuse work that does not fit in memory, or in what is left of the time budget."""
        if seconds == math.inf:
            self.generator.admit_elimination()
        self.generator.budget.admit(self.generator.size, MAX_STATES, seconds=self.spent + seconds)
        self.spent += seconds
