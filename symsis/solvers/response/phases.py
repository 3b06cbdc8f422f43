"""The action as a function of the phase of the forcing at which a path is run: a Melnikov integral."""

import math
from functools import cached_property

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.response.factors import RateChange, along
from symsis.solvers.response.fourier import Complexes, on_circle
from symsis.solvers.response.timed_path import TimedPath
from symsis.watch import Watch

MAX_HARMONICS = 4096
_MAX_PHASES = 1 << 21


class PhaseResponse:
    """δS(φ) = −∫ δH(x(t), p(t), t + φ) dt, where δH is the swing of the `change` about its mean over a period.

    Each factor in time is expanded in harmonics, and the path responds to each with a Fourier transform. They are
    added until the rest is below the share `tolerance` of `scale`. Phases are angles here, so that a period is 2π.
    """

    def __init__(self, change: RateChange, course: TimedPath, watch: Watch, tolerance: float = 1e-5) -> None:
        factors, weights = change.factors, along(course, [change])
        self.period = factors.period
        self.scale = float(weights.weights @ np.abs(weights.values) @ np.sqrt(factors.variances))
        """About how large δS would be if nothing cancelled."""
        self.static = float(np.abs(weights.weights @ weights.values) @ np.sqrt(2 * factors.variances))
        """About how large it would be if the forcing were much slower."""
        self.harmonics: Complexes = np.zeros((0, len(factors.means)), dtype=complex)
        """Those of the factors, with a row for each order from 1."""
        self.terms: Complexes = np.zeros(0, dtype=complex)
        """The c_n in δS = 2·Re Σ c_n·exp(i·n·φ), for n from 1."""
        while (known := len(self.terms)) < MAX_HARMONICS:
            watch.check("finding the response to the forcing")
            orders = np.arange(known, max(2 * known, 8)) + 1
            harmonics, responses = factors.harmonics(orders), weights.transform(2 * np.pi / self.period, orders)
            self.harmonics = np.vstack([self.harmonics, harmonics])
            self.terms = np.append(self.terms, (harmonics * responses).sum(axis=1))
            # By Parseval, what the harmonics so far leave of each factor's variance.
            left = factors.variances - 2 * (np.abs(self.harmonics) ** 2).sum(axis=0)
            left = np.sqrt(np.where(left > 1e-12 * factors.variances, left, 0))
            if np.abs(responses[len(orders) // 2 :]).max(axis=0) @ left <= max(tolerance, course.error) * self.scale:
                return
        raise NotApplicableError(f"the response needs more than {MAX_HARMONICS} harmonics of the forcing")

    @cached_property
    def _orders(self) -> Floats:
        return np.arange(1.0, len(self.terms) + 1)

    def derivative(self, phase: float, order: int = 0) -> float:
        """δS, or one of its derivatives, at one phase."""
        return float(2 * (self.terms @ ((1j * self._orders) ** order * np.exp(1j * self._orders * phase))).real)

    @cached_property
    def best_phase(self) -> float:
        """The phase at which δS is least, found by polishing the lowest dips on a grid."""
        from scipy.optimize import minimize_scalar

        values = on_circle(self.terms, 64 * len(self.terms))
        spacing = 2 * np.pi / len(values)
        dips = np.flatnonzero((values <= np.roll(values, 1)) & (values <= np.roll(values, -1)))

        def polished(dip: int) -> float:
            found = minimize_scalar(lambda offset: self.derivative(spacing * (dip + offset)), bounds=(-1, 1))
            return float(spacing * (dip + found.x))

        return min(map(polished, dips[np.argsort(values[dips])[:8]]), key=self.derivative)

    @property
    def least(self) -> float:
        """The change of the action at the best phase."""
        return self.derivative(self.best_phase)

    @property
    def curvature(self) -> float:
        """∂²δS/∂φ² at the best phase."""
        return self.derivative(self.best_phase, 2)

    def weights(self, size: float) -> tuple[Floats, float]:
        """Weigh evenly spaced phases from 0 by exp(−N·δS). Return their shares, and ln of the mean weight."""
        sharpest = 2 * size * np.abs(self.terms) @ self._orders**2
        points = 2 ** math.ceil(math.log2(min(max(32 * len(self.terms), 16 * math.sqrt(sharpest)), _MAX_PHASES)))
        logs = -size * on_circle(self.terms, points)
        weights = np.exp(logs - logs.max())
        return weights / weights.sum(), float(logs.max() + math.log(weights.mean()))
