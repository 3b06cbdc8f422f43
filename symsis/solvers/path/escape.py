"""The rate of one exit at a given N, with its prefactor, and estimates of what the expansion in 1/N leaves out."""

import math
from functools import cached_property

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.path.arrival import EndFactor, end_factor
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.hamilton.extinct_state import ExtinctState
from symsis.solvers.path.hamilton.rest_points import StableState
from symsis.solvers.path.hamilton.search import same_path
from symsis.solvers.path.hamilton.trajectory import Trajectory
from symsis.solvers.path.hamilton.transport import Flux
from symsis.solvers.path.last_few import last_few_caveats
from symsis.solvers.path.region import TargetRegion
from symsis.watch import Watch

_NEGLIGIBLE = 8
"""A path whose N·S exceeds the least by more than this is left out of the sum."""
_PLANES_AGREE = 0.1
"""The most by which ln of the rate may differ between the planes."""
_TURNING = 1.5
"""Out of a focus of a higher quality than this, the phase of the path is examined."""
_ALL_PHASES = 0.15
"""Where 1/(variance of the phase) is below this, runs leave the focus at all phases, not along one path."""


class Escape:
    """The escape through one exit of a population of this `size`, along all paths of nearly the least action.

    If runs end in a `region` other than extinction, `first` is the state from which they start.
    """

    def __init__(self, way: Exit, size: float, region: TargetRegion | None, first: Floats, watch: Watch) -> None:
        if way.cycle is not None:
            raise NotApplicableError("no prefactor is known for the escape from a limit cycle; 'action' gives N·S")
        self.way, self.size, self._minima = way, size, way.minima()
        start = self._minima.start
        assert isinstance(start, StableState)
        self.start = start
        self.paths: list[tuple[Trajectory, Flux]] = []
        """Each with its prefactor, by rising action."""
        least, self._lost = self._minima.least(watch)[0].action, False
        for minimum in self._minima.found:
            if size * (0.99 * minimum.rough.action - least) < _NEGLIGIBLE:
                try:
                    path, flux = minimum.converged(watch)[0], minimum.flux(start, watch)
                except MethodError:
                    watch.check("finding the prefactor")
                    self._lost = self._lost or minimum is self._minima.found[0]
                    continue
                is_minimum = flux.curvature.min() > 0 or self._concentration(flux).max() < _ALL_PHASES
                if is_minimum and not any(same_path(path, known, 0.01) for known, _ in self.paths):
                    self.paths.append((path, flux))
        if not self.paths:
            raise MethodError("no prefactor was found: neighbouring paths cross the optimal one, or are cheaper")
        self.paths.sort(key=lambda pair: pair[0].action)
        self.path, self.flux = self.paths[0]
        self._ends = {
            path: EndFactor() if region is None else end_factor(region, way, path, flux, first, watch)
            for path, flux in self.paths
        }

    @property
    def barrier(self) -> float:
        """N·S."""
        return self.size * self.path.action

    @cached_property
    def quality(self) -> float:
        """The quality of the slowest mode of the metastable state, which is 0 if that does not oscillate."""
        mode = self.start.modes[self.start.modes.real.argmax()]
        return float(abs(mode.imag / mode.real))

    def _concentration(self, flux: Flux) -> Floats:
        """The reciprocal of the variance of the phase, at each plane; infinite if there is no phase to speak of."""
        turning = self.quality > _TURNING and self.way.facet is None
        return self.size / np.abs(flux.phase_variance) if turning else np.full(len(flux.spread), np.inf)

    def _log_rates(self, path: Trajectory, flux: Flux) -> Floats:
        factor = self._ends[path].log_factor + flux.power * math.log(self.size)
        return flux.log_constant + factor - self.size * path.action

    @cached_property
    def log_rate(self) -> float:
        """ln of the WKB rate, through the middle plane."""
        return float(np.logaddexp.reduce([self._log_rates(*pair)[1] for pair in self.paths]))

    @cached_property
    def _log_phase_factors(self) -> Floats:
        """What ln of the rate gains at each plane if the phase has von Mises' distribution, and not a Gaussian."""
        from scipy.special import i0e

        concentration = np.minimum(self._concentration(self.flux), 1e9)
        return np.log(np.sqrt(2 * np.pi * concentration) * i0e(concentration))

    @property
    def all_phases(self) -> bool:
        """Whether runs leave the focus at a wide range of phases."""
        return bool(self._concentration(self.flux)[1] < 1)

    def log_averaged_time(self) -> float:
        """Compute ln T out of a weakly damped focus, where the oscillation's amplitude diffuses slowly and alone.

        For such a diffusion T = ∫ (exp(N·s) − 1)·R(s)·ds over the action s. At a high barrier the resistance R is
        N·B(s) times the prefactor of all phases together. At a low one, harmonic oscillations give R = 1/(2·decay·s).
        The two results are mixed, with equal weights at N·S = 4.
        """
        from scipy.special import expi

        barrier, left = self.barrier, self.size * self.flux.left
        weights = np.exp(self.flux.log_chance - self.flux.log_chance.max())
        integral = -np.diff(np.exp(-left) + left * math.exp(-barrier)) @ (weights[1:] + weights[:-1]) / 2
        log_rate = (self._log_rates(self.path, self.flux) + self._log_phase_factors)[-1]
        high = math.log(integral) + self.flux.log_chance.max() - log_rate
        if barrier > 500:
            return float(high)
        low = math.log((expi(barrier) - math.log(barrier) - np.euler_gamma) / (2 * self.start.decay))
        return float(high + (low - high) / (1 + (barrier / 4) ** 2))

    def errors(self) -> dict[str, float]:
        """Estimate the size of each error of ln T at this N. The keys are the codes of their caveats.

        The factors are set by comparison with the master equation on the models of the cross-check.
        """
        flux, turning = self.flux, self.quality > _TURNING
        at_rest = np.max((np.diag(self.start.covariance) - self.start.x) / self.start.x**2)
        settling = 3 * math.exp(min(self.log_rate - math.log(self.start.decay), 20))
        end, phases = self._ends[self.path], abs(float(self._log_phase_factors[1]))
        varying = abs(float(np.interp(1 / self.size, flux.left, flux.log_chance)) - end.log_chance)
        last, near = (2 * varying, end.error) if self.way.facet is None else (0.0, varying + end.error)
        if isinstance(self.path.end, ExtinctState):
            last, near = last + near, 0.0
        if self.way.facet is not None and self.quality:  # one excursion may cross the wall in several turns
            phases = -math.log1p(-math.exp(-2 * np.pi * self.barrier / self.quality))
        return {
            "last-individuals": last,
            "near-surface": near,
            "few-individuals": float(max((0.02 if turning else 0.3) * flux.spread.max(), 0.1 * at_rest)) / self.size,
            "slow-variable": settling + (0.4 if self.way.facet is None else 0.1) * self.depletion,
            "weak-damping": phases,
        }

    @cached_property
    def depletion(self) -> float:
        """Measure how far runs that escape quickly drain an earlier, slower stage of the path.

        The path is cut into parts of equal action. For each, the chance of going on to the end is multiplied by the
        ratio of its duration to that of the quickest later part. The theory needs the largest product to be small.
        """
        spent = np.linspace(0, 1, 21)[:-1]
        durations = np.diff(np.interp(spent * self.path.action, self.path.action_before, self.path.curve.times))
        durations[0] = 1 / self.start.decay
        quickest = np.minimum.accumulate(durations[::-1])[::-1][1:]
        return float(np.max(np.exp(-self.barrier * (1 - spent[1:-1])) * durations[:-1] / quickest))

    def caveats(self, *, averaged: bool = False) -> list[Caveat]:
        """List the assumptions of the prefactor that fail; those of `log_averaged_time` if `averaged`."""
        found = [] if self.way.doubt is None else [self.way.doubt]
        if isinstance(end := self.path.end, ExtinctState):
            found += last_few_caveats(self.way.system, self.way.end, self.path.hamiltonian.spread(end.momentum) < 0)
        if self._lost or not self._minima.exhausted:
            found.append(Caveat("route-left-out", "there may be further paths of nearly the same action"))
        elif len(self.paths) > 1:
            found.append(Caveat("several-paths", f"{len(self.paths)} paths of similar action are added", serious=False))
        all_phases = self._concentration(self.flux)[1] < _ALL_PHASES
        rates = self._log_rates(self.path, self.flux)
        if not all_phases and (misfit := np.ptp(rates)) > _PLANES_AGREE:
            text = f"ln T differs by {misfit:.2g} between planes across the path, so it is not resolved"
            found.append(Caveat("planes-disagree", text))
        if all_phases and not averaged:
            text = "the endemic state is so weakly damped that paths of every phase count; 'asymptotic' adds them"
            found.append(Caveat("weak-damping", text))
        return found
