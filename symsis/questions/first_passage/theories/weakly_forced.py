"""The large-N time to extinction under periodic rates, from no forcing up to the single path of strong seasons.

Under weak forcing, runs follow the optimal path of the mean rates, begun at any phase φ. That adds δS(φ) to its action,
so the rate of extinction is the unforced one times the average of exp(−N·δS(φ)). As the forcing grows, the action of
the periodic path supplies the higher orders of S. Once that path's phase is sharp, its WKB time takes over.
"""

import math
from dataclasses import replace

import numpy as np

from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.questions.first_passage.theories import periodic, several_variables
from symsis.solvers.path.mean_time import NOTICEABLE, TOLERANCE
from symsis.solvers.response.timed_path import phase_curvature
from symsis.solvers.response.weak_forcing import WeakForcing
from symsis.watch import Watch

REGIME = "weakly-forced"
_SECOND_ORDER = (0.05, 0.12)
"""Between these estimates of N times the second order of S, the action of the periodic path comes in."""
_CONCENTRATED = (2.0, 5.0)
"""Between these values of 1/(variance of that path's phase), its WKB time takes over."""
_GAIN = (1.0, 3.0)
"""It also waits until the forcing lowers ln T by this much, since other phases count until then."""
_CAUSES = {
    "strong-forcing": "the forcing is too strong for the response to first order in its amplitude",
    "mean-rates": "the seasons change the decline of the infection from that at the mean rates",
    "slow-forcing": "many runs end within the first period, so that T depends on the seasons just after the start",
    "seasonal-start": "the chance that the first few cases die out depends on the season",
    "weak-damping": "runs leave the endemic state at many of its own phases, which the forcing meets differently",
    "route-left-out": "the mean rates have several paths of similar action, and the response is that of one",
}


class WeakLaw:
    """The law of weak forcing for one problem, from the `unforced` row of the problem with the `mean` rates."""

    def __init__(self, problem: Problem, mean: Problem, unforced: ExtinctionTime, watch: Watch) -> None:
        assert unforced.log_time is not None
        self.problem, self.mean, self.unforced, self.watch = problem, mean, unforced, watch
        self.size, path = float(problem.system.size), mean.once(several_variables.path_of)
        self.forcing = WeakForcing(problem.system, path, watch)
        self.shares, self.gain = self.forcing.response.weights(self.size)
        self.log_time = unforced.log_time - self.gain
        self.action = path.action + self.forcing.response.least

    def row(self) -> ExtinctionTime:
        second = self.size * self.forcing.second_order
        log_time, action, missing, taken = self.log_time, self.action, second, 0.0
        single: ExtinctionTime | None = None
        caveats: list[Caveat] = []
        if (trust := _ramp(second, _SECOND_ORDER)) > 0:
            try:
                path = self.problem.once(periodic.path_of)
                doubts = [c for c in path.caveats if c.code not in ("low-barrier", "weak-forcing")]
                action += trust * (path.action - action)
                log_time, missing = log_time + self.size * (action - self.action), (1 - trust) * second
                caveats += doubts
                if (share := trust * self._sharpness(phase_curvature(path))) > 0:
                    single = periodic.wkb_row("", self.problem, self.watch)
                    taken = share * (not any(c.serious and c.code == "weak-forcing" for c in single.caveats))
            except (NotApplicableError, MethodError):  # the estimate of what is missing stands
                self.watch.check("finding the periodic path")
        if single is not None and single.log_time is not None:
            log_time += taken * (single.log_time - log_time)
            caveats += [c for c in single.caveats if c.code != "weak-forcing"] * (taken > 0.5)
        errors = {code: (1 - taken) * error for code, error in self._errors(missing).items()}
        waiting, errors["slow-forcing"] = self._first_period(log_time)
        if single is not None and taken == 1 and abs(waiting) < 1e-3:
            return replace(single, regime="wkb")
        log_time += waiting
        caveats = [*self.unforced.caveats * (taken < 0.75), *caveats, *forcing_caveats(errors)]
        return ExtinctionTime("", log_time, action=action, regime=REGIME, caveats=tuple(dict.fromkeys(caveats)))

    def _sharpness(self, curvature: float) -> float:
        """The weight of the single path, from 0 to 1, given the curvature of its action in the phase."""
        response, linear = self.forcing.response, self.forcing.response.curvature
        gain = response.weights(self.size * curvature / linear)[1] if curvature > linear > 0 else self.gain
        return _ramp(self.size * max(curvature, linear), _CONCENTRATED) * _ramp(gain, _GAIN)

    def _errors(self, missing: float) -> dict[str, float]:
        """Estimate the size of each error of ln T, of which the higher orders of N·S make `missing`."""
        forcing, response, codes = self.forcing, self.forcing.response, {c.code for c in self.unforced.caveats}
        swing = forcing.swing
        lock = float(np.abs(np.fft.rfft(self.shares)[1:]).max())  # 1 if one phase dominates
        # Slow forcing changes the prefactor by about as large a factor as the barrier. Faster forcing does less.
        slowness = -response.least / max(response.static, -response.least, 1e-300)
        lowered = -math.log(max(1 + response.least / forcing.path.action, 1e-3))
        prefactor = lock * lowered * (0.35 + slowness) + swing**2 / 4
        effect = self.gain + missing
        return {
            "strong-forcing": missing + prefactor + self.size * forcing.course.error * response.scale,
            "seasonal-start": self._early_risk(swing),
            "weak-damping": effect * (self.unforced.regime == "weakly-damped" or "weak-damping" in codes),
            "route-left-out": effect * ("several-paths" in codes),
        }

    def _first_period(self, log_time: float) -> tuple[float, float]:
        """Compute what ln T gains as the clock starts at 0, not at a random phase, and estimate the error of that.

        Runs end at a rate that is periodic, with the mean exp(−`log_time`). That matters unless T is many periods.
        """
        from scipy.special import exprel

        period, points = self.forcing.response.period, len(self.shares)
        if log_time > math.log(1e4 * period):
            return 0.0, 0.0
        early, late = self.forcing.times_at(0.1, 0.99)
        deaths = math.exp(min(math.log(period) - log_time, 100))  # expected in a period

        def gain(delay: float) -> float:
            risks = deaths * np.roll(self.shares, round(delay / period * points))
            lived = np.exp(risks - np.cumsum(risks)) @ exprel(-risks) / points / -math.expm1(-deaths)
            return math.log(max(lived * deaths, 1e-300))

        found, uneven = gain(late), min(deaths * float(np.ptp(np.cumsum(self.shares - 1 / points))), 1)
        others = self.size * self.forcing.second_order + self.forcing.swing  # these were for the best phase
        return found, abs(gain(early) - found) + uneven * others

    def _early_risk(self, swing: float) -> float:
        """Estimate by how much the season changes ln of the chance that the start leads to the endemic state."""
        if (start := self.mean.setup.given_state) is None:
            return 0.0
        course = self.forcing.course
        lines = -self.size * float(course.at(course.edges[-1:])[1][0] @ (start * self.mean.system.infected))
        return swing * math.exp(-max(lines, 0) * max(1 - swing, 0.5) / 2)


def _ramp(value: float, ends: tuple[float, float]) -> float:
    return float(np.interp(value, ends, (0, 1)))


def forcing_caveats(errors: dict[str, float]) -> list[Caveat]:
    """Name the largest of these estimated errors of ln T, if their sum is noticeable."""
    code, total = max(errors, key=errors.__getitem__), float(sum(errors.values()))
    amount = f"by about {total:.1g}" if total < 3 else "by far"
    return [Caveat(code, f"{_CAUSES[code]}: ln T may be off {amount}", total > TOLERANCE)] * (total > NOTICEABLE)
