"""The search for the paths of least action between two ends, from several guesses."""

from collections.abc import Callable

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import MethodError
from symsis.solvers.path.hamilton.ends import End, Start
from symsis.solvers.path.hamilton.extinct_state import ExtinctState
from symsis.solvers.path.hamilton.guess import SPIRAL, Guess, bent, guesses
from symsis.solvers.path.hamilton.limit_cycle import StableCycle
from symsis.solvers.path.hamilton.relaxation import polished, refined, relaxed
from symsis.solvers.path.hamilton.rest_points import StableState
from symsis.solvers.path.hamilton.trajectory import Trajectory
from symsis.solvers.path.hamilton.transport import Flux, flux
from symsis.solvers.path.region import DetourError
from symsis.watch import Watch
from symsis.work import Remembered

MAX_PAIRS = 12
"""The most pairs of guesses of each sort that break the symmetry between species."""
_STEPS, _FURTHER_STEPS = 400, 60
"""The steps allowed for the first path, and for each guess once a path is known."""
_CLOSE = 1.01
"""Rough actions within this ratio of each other may change places as they converge."""
_SEPARATED = 30
"""Where time scales are further apart than this, a fast and a slow route may both exist."""


class LocalMinimum:
    """A path at which the action is stationary. It is `rough` at first, and converged when that is asked for."""

    def __init__(self, rough: Trajectory) -> None:
        self.rough = rough
        self._converged: Remembered[tuple[Trajectory, float]] | None = None
        self._flux: Remembered[Flux] | None = None

    def converged(self, watch: Watch) -> tuple[Trajectory, float]:
        """Return the path on its finest mesh, and an estimate of the error of its action."""
        if self._converged is None:
            self._converged = Remembered(lambda: self._converge(watch), watch.meter)
        return self._converged.result(watch.meter)

    def _converge(self, watch: Watch) -> tuple[Trajectory, float]:
        fine = refined(coarse := polished(self.rough, watch), watch)
        return fine, abs(fine.action - coarse.action) + fine.start.error(fine.curve, fine.action)

    def flux(self, start: StableState, watch: Watch) -> Flux:
        """Return the prefactor of the converged path, which leaves this steady state."""
        path = self.converged(watch)[0]
        if self._flux is None:
            self._flux = Remembered(lambda: flux(path, start, watch), watch.meter)
        return self._flux.result(watch.meter)


class Minima:
    """The distinct local minima of the action between two ends. Raises MethodError if no guess leads to one."""

    def __init__(self, start: Start, end: End, watch: Watch) -> None:
        self.start, self.end = start, end
        self.found: list[LocalMinimum] = []
        """By rising action."""
        self._failure = MethodError("the optimal path did not converge: no first guess could be made")
        self.exhausted = self._search(watch)
        """Whether the last guesses found nothing new."""
        if not self.found:
            raise self._failure

    def least(self, watch: Watch) -> tuple[Trajectory, float]:
        """Converge the path of least action, and return it with the error of that action."""
        rivals = [each for each in self.found if each.rough.action < _CLOSE * self.found[0].rough.action]
        return min((each.converged(watch) for each in rivals), key=lambda pair: pair[0].action)

    def _search(self, watch: Watch) -> bool:
        start, size = self.start, len(self.start.x)
        self._try(
            np.zeros(size), watch, every_kind=start.quality < SPIRAL and start.paces[1] > _SEPARATED * start.paces[0]
        )
        if isinstance(start, StableCycle):  # one that attracts strongly may be left at several phases
            for delay in (0.7, 1.6, 3.1, 4.7) * (start.quality < 30):
                self._try(np.full(size, delay), watch)
        elif start.quality < SPIRAL or not self.found:
            # A symmetric path need not be the best. So the species that must move set out in different orders, and
            # the path is bent in the others.
            moved = self.end.momentum < 0 if isinstance(self.end, ExtinctState) else start.x > 0
            delayed = self._try_pairs(moved, lambda pattern: self._try(2 * pattern, watch))
            return self._try_pairs(~moved, lambda pattern: self._try_bent(pattern, watch)) and delayed
        return True

    def _try_pairs(self, among: Mask, attempt: Callable[[Floats], None]) -> bool:
        """Try fixed pseudo-random patterns of these coordinates, with both signs; return whether that sufficed."""
        generator, idle = np.random.default_rng(0), 0
        for _ in range(MAX_PAIRS if among.sum() > 1 else 0):
            known, pattern = len(self.found), np.zeros(len(among))
            pattern[among] = generator.permutation(np.linspace(-1, 1, among.sum()))
            attempt(pattern)
            attempt(-pattern)
            idle = idle + 1 if len(self.found) == known else 0
            if among.sum() == 2 or idle >= (1 if len(self.found) < 2 else 4):
                return True
        return bool(among.sum() < 2)

    def _try(self, delays: Floats, watch: Watch, every_kind: bool = False) -> None:
        """Relax the first guess with these delays; further ones too, if `every_kind` or while no path is known."""
        for guess in guesses(self.start, self.end, delays, watch):
            self._relax(guess, watch)
            if self.found and not every_kind:
                return

    def _try_bent(self, pattern: Floats, watch: Watch) -> None:
        if self.found and (guess := bent(self._first, pattern)).path.is_physical:
            self._relax(guess, watch)

    def _relax(self, guess: Guess, watch: Watch) -> None:
        settled = self.found or isinstance(self._failure, DetourError)
        try:
            path = relaxed(*guess, _FURTHER_STEPS if settled else _STEPS, watch)
            self.end.check(path.curve)
        except MethodError as failure:
            watch.check("solving Hamilton's equations")
            self._failure = self._failure if isinstance(self._failure, DetourError) else failure
            return
        if not self.found:
            self._first = path
        if not any(same_path(path, known.rough, 0.05) for known in self.found):
            self.found = sorted([*self.found, LocalMinimum(path)], key=lambda each: each.rough.action)


def same_path(one: Trajectory, other: Trajectory, tolerance: float) -> bool:
    """Whether two paths have the same action, and are at the same place at equal shares of it, within a tolerance."""
    shares = np.linspace(0.2, 0.8, 7)
    places = [
        np.array([np.interp(shares * path.action, path.action_before, column) for column in path.points[0].T])
        for path in (one, other)
    ]
    apart = np.abs(places[0] - places[1]).max(axis=1) / np.ptp(one.points[0], axis=0).clip(1e-3 * one.start.x)
    return bool(abs(one.action / other.action - 1) < tolerance / 5 and apart.max() < tolerance)
