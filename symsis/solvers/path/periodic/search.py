"""The search for the paths of least action between two periodic orbits, from guesses at several phases."""

import math

import numpy as np

from symsis.errors import MethodError
from symsis.solvers.path.periodic.course import Course
from symsis.solvers.path.periodic.guess import delayed_actions, guess, local_minima
from symsis.solvers.path.periodic.orbits import EndemicOrbit, Terminus
from symsis.solvers.path.periodic.relaxation import relaxed

_SPREAD, _MOST = 4, 6
"""Guesses at so many even phases are relaxed, and at no more than so many local minima of the guesses' action."""
_WEAK = 0.03
"""Forcing is weak if it moves the rates' Hamiltonian, integrated along the path, by less than this share of S."""


class PhaseSearch:
    """The distinct local minima of the action between two orbits. Raises MethodError if no guess leads to one.

    Attributes
    ----------
    found
        The paths by rising action, which is right to about three digits. Some may be stationary but not minima.
    complete
        False if the cheapest guess did not converge, or so many failed that a cheaper path may well have been missed.
    """

    def __init__(self, start: EndemicOrbit, end: Terminus) -> None:
        self.start, self.end, self.complete = start, end, True
        self._paths: list[Course] = []
        self._failure = MethodError("the optimal path did not converge: no first guess could be made")
        self._search()
        if not self._paths:
            raise self._failure
        self.found = sorted(self._paths, key=lambda path: path.action)

    def _search(self) -> None:
        start, forcing = self.start, self.start.forcing
        slowest, fastest = sorted([start.pace, self.end.decay])
        paces = np.geomspace(slowest, fastest, 1 + round(math.log(fastest / slowest) / 1.5)).tolist()
        # A period that is long, against the time that a path takes, has room for many distinct ones.
        number = _SPREAD * int(np.clip(start.period * start.pace / 3, 2, 16))
        middles = (forcing.origin + start.period * np.arange(number) / number).tolist()
        spread = list(range(0, number, number // _SPREAD))
        pace = paces[0] if len(paces) == 1 else min(paces, key=lambda each: self._cheapest(middles[:: spread[1]], each))
        guesses = [guess(start, self.end, middle, pace) for middle in middles]
        actions = np.array([math.inf if each is None else each.action for each in guesses])
        likely, failed = local_minima(actions)[:_MOST], []
        for k in dict.fromkeys([*likely, *sorted(spread, key=actions.__getitem__)]):
            first = not self._paths
            if not self._relax(guesses[k], pace):
                failed.append(k)
            elif first and self._follow_weak_forcing(self._paths[0]):
                return
        self.complete = len(failed) <= 1 or (likely[0] not in failed and len(failed) == 2)

    def _cheapest(self, middles: list[float], pace: float) -> float:
        guesses = (guess(self.start, self.end, middle, pace) for middle in middles)
        return min((each.action for each in guesses if each is not None), default=math.inf)

    def _follow_weak_forcing(self, path: Course) -> bool:
        """If the phase matters little, a path drifts only slowly to the best. So move it there, and say so."""
        delays, actions = delayed_actions(path)
        if np.ptp(actions) > _WEAK * path.action or self.start.period > 1.5 * path.forcing.period:
            return False
        self._paths = []
        for k in local_minima(actions)[:_MOST] if np.ptp(actions) > 1e-7 * path.action else [0]:
            before, here, after = actions[[k - 1, k, (k + 1) % len(actions)]]
            vertex = np.clip((before - after) / max(2 * (before - 2 * here + after), 1e-300), -0.5, 0.5)
            self._relax(path.shifted(float(delays[k] + vertex * delays[1])), self.start.decay / 10)
        moved, self._paths = bool(self._paths), self._paths or [path]
        return moved

    def _relax(self, first: Course | None, stiffness: float) -> bool:
        if first is None:
            return False
        try:
            path = relaxed(first, stiffness, self._paths)
        except MethodError as failure:
            self.start.forcing.watch.check("solving Hamilton's equations")
            self._failure = failure
            return False
        if path not in self._paths:
            self._paths.append(path)
        return True
