"""The first cases in a disease-free population, numerically: R₀, and the chance of a major outbreak."""

from functools import cached_property

import mpmath
import numpy as np

from symsis.errors import MethodError, NotApplicableError
from symsis.questions.verify.extrapolation import Estimate
from symsis.questions.verify.quadrature import rate_slopes
from symsis.solvers.steady.threshold import disease_free_state
from symsis.systems.system import System
from symsis.theory.algebra.precise import Real
from symsis.watch import Watch

_NEWTON_STEPS = 200


class Invasion:
    """The reactions that change an infected species, with their rates linearised at the disease-free state."""

    def __init__(self, system: System, watch: Watch) -> None:
        state, infected = disease_free_state(system, watch), system.infected
        self._names = [name for name in system.model.free if name in system.model.infected]
        acting = system.jumps[:, infected].any(axis=1)
        try:
            slopes, self._error = np.array(rate_slopes(system, state), dtype=object), 1e-30
        except (MethodError, ZeroDivisionError):  # a line of such states, or a slope that is 0/0 as it is written
            slopes, self._error = system.rate_slopes(state)[0], 1e-13
        self._slopes, self._steps = slopes[acting][:, infected], system.jumps[acting][:, infected]
        if not self._slopes.size or not all(mpmath.isfinite(slope) and not slope.imag for slope in self._slopes.flat):
            raise NotApplicableError("the rates have no slope at the disease-free state")

    @cached_property
    def _eigenvalues(self) -> list[Real]:
        """Those of the next-generation matrix F·V⁻¹, in which F has the reactions that add to the infected."""
        added = np.maximum(self._steps, 0) * (self._steps.sum(axis=1) > 0)[:, None]
        new, moved = (mpmath.matrix((steps.T @ self._slopes).tolist()) for steps in (added, added - self._steps))
        try:
            matrix = new * mpmath.inverse(moved)
        except (ZeroDivisionError, TypeError):  # mpmath raises the second for a column of zeros
            raise NotApplicableError("a few infected individuals never leave, so R₀ is not finite") from None
        return [matrix[0, 0]] if matrix.rows == 1 else mpmath.eig(matrix, left=False, right=False)

    @property
    def reproduction_number(self) -> Estimate:
        radius = max(map(abs, self._eigenvalues))
        return Estimate(radius, self._error * float(radius))

    @property
    def passages(self) -> int:
        """After how many generations the infection is back in the same species: 2 for a host and a vector."""
        radius = self.reproduction_number.value
        leading = [complex(value / radius) for value in self._eigenvalues if abs(value) > (1 - 1e-9) * radius]
        return max(len(np.unique(np.round(leading, 6))), 1)

    def outbreak_probability(self, species: str) -> Estimate:
        """Return the chance that the branching process from one individual survives.

        Newton's method on the equation of its generating function rises from 0 to the least root, which is the chance
        of dying out. The path solver finds the same root for its last momentum (`solvers.path.tail`), and is not called
        here on purpose: `verify` holds results against numerics that share no code with them, and this one reads its
        events from the slopes in high precision.
        """
        slopes, unit = self._slopes.astype(float), np.eye(len(self._names))
        events = [(i, slopes[r, i], self._steps[r] + unit[i]) for r, i in np.argwhere(slopes)]
        if species not in self._names or any(offspring.min() < 0 or rate < 0 for _, rate, offspring in events):
            raise NotApplicableError("the first cases do not form a branching process")
        q = np.zeros(len(unit))
        for _ in range(_NEWTON_STEPS):
            gap, slope = np.zeros_like(q), np.zeros_like(unit)
            for i, rate, offspring in events:
                gap[i] += rate * (np.prod(q**offspring) - q[i])
                slope[i] += rate * (offspring * np.prod(q ** np.maximum(offspring - unit, 0), axis=1) - unit[i])
            step = np.linalg.lstsq(slope, -gap, rcond=None)[0]
            q += step
            if np.abs(step).max() < 1e-12:
                return Estimate(float(1 - q[self._names.index(species)]), 1e-11)
        raise MethodError("the chance of an outbreak did not converge")
