"""The master equation of a population without a bound, on only the states that its runs are likely to visit.

A run that leaves those states is lost, so the chance of that bounds the error (the finite state projection of Munsky
and Khammash, J. Chem. Phys. 124, 044104, 2006). A `forecast` proposes the states, and they grow where runs leave.
"""

import math
from typing import Generic, NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.solvers.master.cells import Cells
from symsis.solvers.master.coarse import LONGEST_STRIDE, excursions
from symsis.solvers.master.elimination import log_sum, logarithms
from symsis.solvers.master.ends import CaughtError, Solution
from symsis.solvers.master.forecast import Forecast
from symsis.solvers.master.goals import Answer
from symsis.solvers.master.limits import TooLargeError
from symsis.solvers.master.rounds import USELESS_ERROR, Rounds, Truncated, rough_note, unsettled
from symsis.solvers.master.states import completed, under_way

_BOLDNESS = 0.85
"""A forecast tends to hold more states than it must, so it is asked for this share of the depth."""
_LOG_MOSTLY, _LOG_RARE = math.log(0.5), math.log(1e-3)
_ROUNDS = 7
_RETREATS = (0.0, 6.0, 12.0)
"""By how much ln of the error is let rise, where the states that would be needed are too many."""


class _Round(NamedTuple, Generic[Answer]):
    """The answer on one set of states, and where runs left it."""

    answer: Answer
    cells: Cells
    where: str
    log_error: float
    exits: Ints
    """The free counts of the states from which runs leave."""
    log_errors: Floats
    """The part of the error that is due to each."""
    whole: bool
    """Whether the states hold all wells, without which the error is not known."""


class Trimming(Generic[Answer]):
    """The rounds on a growing set of states.

    Parameters
    ----------
    roots
        The free counts of the steady states. Any of them may be a well that is seldom entered and yet holds most of
        the mean time, so there is no answer unless all are among the states.
    """

    def __init__(self, rounds: Rounds[Answer], forecast: Forecast, roots: Floats) -> None:
        self._rounds, self._forecast = rounds, forecast
        points = np.rint(np.clip(roots, 0, 1e17)).astype(np.int64)
        counts, possible = completed(rounds.system, rounds.start, points)
        possible &= ((points >= rounds.low) & (points <= rounds.high)).all(axis=1)
        self._roots = points[possible & under_way(rounds.system, counts, rounds.goal.endless)]

    def solve(self) -> Truncated[Answer] | None:
        """The answer, or None if these states cannot be shown to suffice.

        A TooLargeError says that even those of the forecast are too many.
        """
        rounds, depth = self._rounds, self._rounds.goal.depth
        cells = self._forecast.cells(_BOLDNESS * depth)
        if not cells.holds(self._roots).all():
            return None
        rounds.foresee(cells)
        last = self._round(cells.with_stride(min(cells.stride, LONGEST_STRIDE)))
        for number in range(_ROUNDS):
            if last is None or last.log_error == math.inf or (last.log_error < depth and not last.whole):
                return None
            if last.log_error < depth:
                effect = f"which changes {rounds.goal.measured} by less than {_power_above(last.log_error)}"
                return Truncated(last.answer, f"{last.where}, {effect}")
            last, refusal = self._grown(last, depth - 2 * number)
            if refusal is not None and last is not None and not last.log_error < depth:
                error = math.exp(min(last.log_error, 700))
                if error > USELESS_ERROR or not last.whole:
                    raise unsettled(f"; when {last.where} it is passed too often, and with more room {refusal}")
                return Truncated(last.answer, rough_note(last.where, rounds.goal.measured, error, refusal), error)
        return None

    def _grown(self, last: _Round[Answer], aim: float) -> tuple[_Round[Answer] | None, TooLargeError | None]:
        """Add the states to which leaving runs go, or as many as the limits allow; and say what stopped it."""
        refusal = None
        try:
            nodes, logs = excursions(self._rounds, last.cells, last.exits, last.log_errors - aim)
        except TooLargeError as error:
            return last, error.with_traceback(None)
        for retreat in _RETREATS:
            if refusal is not None and aim + retreat > last.log_error:
                break
            cells = last.cells | Cells.around(nodes[logs > retreat], last.cells.stride)
            try:
                self._rounds.foresee(cells)
                return self._round(cells), refusal
            except TooLargeError as error:
                refusal = refusal or error.with_traceback(None)
        return last, refusal

    def _round(self, cells: Cells) -> _Round[Answer] | None:
        """Solve the true chain on some cells; None if they do not lead to the target, or cannot be judged."""
        rounds, system, goal = self._rounds, self._rounds.system, self._rounds.goal
        try:
            found = rounds.solve(rounds.chain(cells), absorbing=True)
        except CaughtError:  # perhaps only in a pocket of the cells
            return None
        if (solved := found.solved) is None:
            return None
        stakes, points = goal.stakes(solved), solved.counts[:, system.free_indices]
        if _has_rare_switch(points, stakes.log_times):
            return None
        leaking = np.flatnonzero(found.leaks)
        log_worth = stakes.log_worth.max() + self._forecast.log_hidden_worth(cells)
        log_errors = stakes.log_times[leaking] + np.log(found.leaks[leaking]) + log_worth
        answer, sound = goal.trimmed(goal.read(solved, certain=found.certain), leaking)
        where = rounds.likely_states(solved.counts)
        log_error = float(np.logaddexp.reduce(log_errors, initial=-np.inf))
        whole = log_error < math.log(USELESS_ERROR) and self._holds_wells(found, sound, int(stakes.log_worth.argmax()))
        return _Round(answer, cells, where, log_error, points[leaking], log_errors, whole)

    def _holds_wells(self, found: Solution, sound: Mask | slice, worthiest: int) -> bool:
        """Whether most runs from each steady state, and from the state that is worth most, end without leaving.

        Otherwise a well is cut, and the time that runs would stay in it is not known, nor what leaving can cost.
        """
        assert found.solved is not None
        points = found.solved.counts[sound][:, self._rounds.system.free_indices]
        log_leaving = found.solved.log_reward(logarithms(found.leaks))
        nearby = [_near(points, root, LONGEST_STRIDE) for root in self._roots]
        logs = [log_leaving[worthiest], *(log_leaving[sound][near].max() if len(near) else 0 for near in nearby)]
        return bool(max(logs) < _LOG_MOSTLY)


def _has_rare_switch(points: Ints, log_times: Floats) -> bool:
    """Whether a species hardly ever leaves its usual count. Its change may open a well that is no steady state."""
    negligible = log_sum(log_times) + _LOG_RARE
    return any(-np.inf < log_sum(log_times[counts != counts[log_times.argmax()]]) < negligible for counts in points.T)


def _near(points: Ints, root: Ints, distance: int) -> Ints:
    """The numbers of the points that are within this distance of the root along each axis."""
    near = np.arange(len(points))
    for axis, count in enumerate(root):
        near = near[np.abs(points[near, axis] - count) <= distance]
    return near


def _power_above(log: float) -> str:
    return f"1e{math.ceil(max(log / math.log(10), -15))}"
