"""What is sought from a master equation: a first passage, a quasi-stationary or a stationary distribution.

Each goal says how to read its answer from an eliminated chain, and how much a cut-off can change that answer.
"""

import math
from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.solvers.master.birth_death import ExactTime
from symsis.solvers.master.elimination import Elimination, log_sum, logarithms
from symsis.solvers.master.limits import CUT_OFF_TOLERANCE
from symsis.solvers.master.wells import find_wells

Answer = TypeVar("Answer")
_MAX_ITERATIONS = 300
_LOG_ABOVE_RIM = math.log(1e5)


class LongRun(NamedTuple):
    """A stationary or quasi-stationary distribution: the counts of each state, and ln of its probability."""

    counts: Ints
    """Shape (states, species). On a contact structure many states have the same counts."""
    log_probability: Floats
    moves: tuple[Ints, Ints]
    """The states between which there are transitions."""
    note: str = ""
    log_time: float | None = None
    """ln of the mean time from a quasi-stationary distribution until the run ends."""
    log_success: float = 0.0
    """ln of the probability that it then ends in the target, and is not lost."""


class Stakes(NamedTuple):
    """What hangs on each state of an eliminated chain.

    A run of the cut-off chain is one of the true chain until it first tries to leave. So the relative error of the
    answer is at most the mean number of such tries times the greatest worth of a state, inside or just outside.
    """

    log_times: Floats
    """ln of the mean time that a run spends in each state; more where the time before that is at stake too."""
    log_worth: Floats
    """ln of the share of the answer that one more run from each state would make up."""

    def log_error(self, leaks: Floats) -> float:
        """ln of that bound, from the rate at which each state is left, if no state outside is worth more."""
        return log_sum(self.log_times + logarithms(leaks)) + float(self.log_worth.max())


class Goal(ABC, Generic[Answer]):
    """One thing to find out from the master equation."""

    measured = "ln T"
    """The name of the `measure`, for messages."""
    endless = False
    """Whether the chain has no target, so that its runs are round trips from one state."""
    tails = False
    """Whether the unlikely states are part of the answer, and not only a means to it."""
    depth = math.log(CUT_OFF_TOLERANCE)
    """ln of the error that a cut-off may leave."""

    @abstractmethod
    def read(self, solved: Elimination, *, certain: bool = False) -> Answer:
        """The answer, without the eliminated matrix. If the target is `certain`, runs are lost only to the cut-off."""

    @abstractmethod
    def measure(self, solved: Elimination) -> Floats:
        """The logarithms that must not depend on the cut-off."""

    def trimmed(self, answer: Answer, rim: Ints) -> tuple[Answer, Mask | slice]:
        """The part of an answer that holds though runs are lost from the states of a `rim`, and the states in it."""
        return answer, slice(None)

    def stakes(self, solved: Elimination) -> Stakes:
        """A run is worth the time that it has taken and will take, over P·T; and at least 1/P, as it may succeed."""
        log_whole = solved.log_probability + solved.log_time
        log_worth = solved.log_reward(np.zeros(len(solved.counts))) - log_whole
        log_worth += max(-solved.log_probability - log_worth.max(), 0)
        log_past = solved.log_occupation(solved.log_times) - log_whole - log_worth.max()
        return Stakes(np.logaddexp(solved.log_times, log_past), log_worth)


class PassageGoal(Goal[ExactTime]):
    """The probability P of the target, and the mean time T to it."""

    def __init__(self, *, aimed: bool) -> None:
        self.measured = "ln P or ln T" if aimed else "ln T"

    def read(self, solved: Elimination, *, certain: bool = False) -> ExactTime:
        return ExactTime(solved.log_time, len(solved.counts), "", 0.0 if certain else solved.log_probability)

    def measure(self, solved: Elimination) -> Floats:
        return np.array([solved.log_time, solved.log_probability])


class _DistributionGoal(Goal[LongRun]):
    """A distribution, whose tails are kept far beyond what its mean time needs."""

    tails = True
    depth = math.log(1e-15)

    def trimmed(self, answer: LongRun, rim: Ints) -> tuple[LongRun, Mask | slice]:
        """Leave out the states that are hardly likelier than the rim: too many runs are lost on the way to them."""
        floor = answer.log_probability[rim].max(initial=-np.inf) + _LOG_ABOVE_RIM
        sound = answer.log_probability > floor
        note = (
            f"states with a probability below 1e{math.ceil(floor / math.log(10))} may be left out"
            if floor > -np.inf
            else ""
        )
        return answer._replace(log_probability=np.where(sound, answer.log_probability, -np.inf), note=note), sound


class QuasiStationaryGoal(_DistributionGoal):
    """The distribution of the runs that have not ended, and the mean time from it."""

    def read(self, solved: Elimination, *, certain: bool = False) -> LongRun:
        logs, log_time = solved.quasi_stationary
        won, lost = (log_sum(logs + logarithms(rates)) for rates in (solved.exits, solved.losses))
        log_success = float(0 - np.logaddexp(0, lost - won)) if lost > -np.inf and not certain else 0.0
        return LongRun(solved.counts, logs, (solved.sources, solved.targets), "", log_time, log_success)

    def measure(self, solved: Elimination) -> Floats:
        return np.array([solved.quasi_stationary[1]])

    def stakes(self, solved: Elimination) -> Stakes:
        """A run is worth its chance of outlasting the others: the right eigenvector, found by inverse iteration."""
        logs, log_time = solved.quasi_stationary
        log_worth = np.zeros(len(logs))
        for _ in range(_MAX_ITERATIONS):
            before, log_worth = log_worth.max(), solved.log_reward(log_worth) - log_time
            if log_worth.max() < before + 1e-2:
                return Stakes(logs + log_time, log_worth)
        return Stakes(logs + log_time, log_worth + math.inf)


class StationaryGoal(_DistributionGoal):
    """The share of a round trip that is spent in each state."""

    measured = "the means and weights"
    endless = True

    def read(self, solved: Elimination, *, certain: bool = False) -> LongRun:
        last = np.flatnonzero(solved.exits)
        returns = np.full(len(last), solved.log_start.argmax())
        moves = np.append(solved.sources, last), np.append(solved.targets, returns)
        return LongRun(solved.counts, solved.log_times - log_sum(solved.log_times), moves)

    def measure(self, solved: Elimination) -> Floats:
        """ln of the means, and of the weights of the two heaviest wells."""
        found = self.read(solved)
        wells = find_wells(found.counts, found.log_probability, *found.moves)
        return np.append(np.log1p(np.exp(found.log_probability) @ found.counts), wells.log_weights[:2])
