"""The WKB time to extinction under periodic rates, T = K·e^(N·S), and estimates of what it leaves out."""

import math

import numpy as np

from symsis.caveats import Caveat
from symsis.errors import MethodError
from symsis.solvers.path.last_few import last_few_caveats
from symsis.solvers.path.periodic.course import Course
from symsis.solvers.path.periodic.optimal import ConvergedCourse, PeriodicPath
from symsis.solvers.path.periodic.transport import PeriodFlux
from symsis.theory.one_variable.estimate import error_caveats, low_barrier

_NEGLIGIBLE = 6
"""A path whose N·S exceeds the least by more than this is left out of the sum."""
_PLANES_AGREE = 0.1
_CONCENTRATED = 0.5
"""Where 1/(variance of the phase) is below this, runs die out at all phases, not along one path."""
_CAUSES = {
    "last-individuals": "the end of the path is not yet of the large-N form",
    "few-individuals": "at this N the fluctuations about the orbit or the path are not small",
    "slow-variable": "at this N the infection may well die out within a period, or before it has settled",
    "weak-forcing": "runs die out at a wide range of phases",
}


class PeriodicTime:
    """The mean time from the endemic orbit in a population of this `size`, along all paths of nearly the least action.

    Attributes
    ----------
    log_time
        ln T.
    """

    def __init__(self, path: PeriodicPath, size: float) -> None:
        self._path, self.size, self._lost = path, size, False
        self._ways: list[tuple[ConvergedCourse, PeriodFlux, PeriodFlux]] = []
        for minimum in path.minima:
            if isinstance(minimum.fluxes, str) and not self._ways:
                raise MethodError(f"no prefactor was found: {minimum.fluxes}")
            if size * (minimum.course.action - path.action) < _NEGLIGIBLE:
                if isinstance(minimum.fluxes, str):
                    self._lost = True
                elif minimum.fluxes[0].is_minimum or not self._ways:
                    self._ways.append((minimum, *minimum.fluxes))
        chances = np.array([self._log_chance(minimum.course, flux) for minimum, flux, _ in self._ways])
        self.log_time = math.log(path.course.start.period) - float(np.logaddexp.reduce(chances))
        self._shares = np.exp(chances - np.logaddexp.reduce(chances))

    def concentration(self, flux: PeriodFlux) -> float:
        """The reciprocal of the variance of the phase in radians. For a weak cosine it is N·|δS|."""
        return self.size * (self._path.period / (2 * math.pi)) ** 2 / flux.time_variance

    def _log_phase_factor(self, flux: PeriodFlux) -> float:
        """What ln of the chance gains if the phase has von Mises' distribution, and not a Gaussian."""
        from scipy.special import i0e

        concentration = min(self.concentration(flux), 1e9)
        return math.log(math.sqrt(2 * math.pi * concentration) * i0e(concentration))

    def _log_chance(self, course: Course, flux: PeriodFlux) -> float:
        """ln of the chance of escape in one period. A Gaussian in the phase is not let be wider than the period."""
        factor = flux.power * math.log(self.size) + min(self._log_phase_factor(flux), 0)
        return float(flux.log_constant[1]) + factor - self.size * course.action

    def _is_localised(self, minimum: ConvergedCourse, flux: PeriodFlux) -> bool:
        """Whether escaping runs keep to a range of times in which the action is nearly a parabola.

        That range is set by the rates, or where those switch by the time that the path itself takes.
        """
        course = minimum.course
        reach = max(float(np.ptp(course.time_at(np.array([0.2, 0.8])))), course.forcing.smoothness)
        narrow = self.concentration(flux) > _CONCENTRATED and flux.time_variance < self.size * reach**2
        return narrow and minimum.settled and flux.is_minimum

    def errors(self) -> dict[str, float]:
        """Estimate the size of each error of ln T at this N. The keys are the codes of their caveats.

        The factors are set by comparison with the master equation.
        """
        minimum, flux, _ = self._ways[int(self._shares.argmax())]
        orbit = minimum.course.start
        varying = float(np.interp(1 / self.size, flux.left, flux.log_chance))
        return {
            "last-individuals": (0.6 if minimum.course.to_saddle else 2) * abs(varying),
            "few-individuals": max(0.1 * flux.spread, 0.1 * orbit.excess_variance) / self.size,
            "slow-variable": math.exp(min(math.log(orbit.period + 3 / orbit.decay) - self.log_time, 20)),
            "weak-forcing": max(self._log_phase_factor(flux), 0),
        }

    def caveats(self) -> list[Caveat]:
        """List the reservations about the result. Without a serious one, T is right to a factor of two."""
        path, course = self._path, self._path.course
        found = [caveat for caveat in path.caveats if caveat.code not in ("low-barrier", "size-dependent")]
        found += filter(None, [low_barrier(self.size * path.action)])
        if not course.to_saddle:
            times = course.forcing.origin + path.period * np.arange(3) / 3
            dying = course.hamiltonian.spread(course.end(times)[:, course.start.size :].min(axis=0)) < 0
            rests = course.hamiltonian.state(course.hamiltonian.split(course.end(times))[0]) * ~dying
            moments = zip(times.tolist(), rests, strict=True)
            found += [c for t, rest in moments for c in last_few_caveats(path.subsystem.system.at(t), rest, dying)][:1]
        if self._lost:
            found.append(Caveat("route-left-out", "a further path of nearly the same action has no prefactor"))
        ways = [way for way, share in zip(self._ways, self._shares, strict=True) if share > 0.05]
        if not all(self._is_localised(minimum, flux) for minimum, flux, _ in ways):
            text = "the action depends so little on the phase that runs die out at many, not along one path"
            found.append(Caveat("weak-forcing", f"{text}; 'asymptotic' adds them"))
        elif (misfit := max(np.ptp([*one.log_constant, *two.log_constant]) for _, one, two in ways)) > _PLANES_AGREE:
            text = f"ln T differs by {misfit:.2g} between times along the path and meshes, so it is not resolved"
            found.append(Caveat("planes-disagree", text))
        if len(ways) > 1:
            found.append(Caveat("several-paths", f"{len(ways)} paths of similar action are added", serious=False))
        return found + ([] if any(c.serious for c in found) else list(error_caveats(self.errors(), _CAUSES)))
