"""The WKB time to a target for several variables: the mean time of the Markov chain of metastable states."""

import math
import operator
from functools import cached_property

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.solvers.path.chain import LOST, Arithmetic, DeadEndError
from symsis.solvers.path.escape import Escape
from symsis.solvers.path.establishment import Establishment, establishment
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.optimal import MinimumActionPath
from symsis.solvers.path.route import ROUGH
from symsis.theory.one_variable.estimate import low_barrier
from symsis.watch import Watch

NOTICEABLE, TOLERANCE = 0.2, 0.5
"""Estimated errors of ln T above which there is a remark, and above which the time is unreliable."""
_MATTERS = 0.02
"""An exit matters if its rate changes ln T by more than this."""
_CAUSES = {
    "last-individuals": "the end of the path is not yet of the large-N form",
    "near-surface": "at this N the target's surface is within the reach of ordinary fluctuations about the path",
    "few-individuals": "at this N the fluctuations about the path are not small",
    "slow-variable": "at this N the infection can die out before a slow variable has settled",
    "weak-damping": "runs leave the endemic state at a wide range of phases",
}
_LOGARITHMS = Arithmetic[float](0.0, np.logaddexp, operator.add, operator.sub)


class MeanTime:
    """The mean time along the route of an optimal path, at the system's N, from the state `start` if one is given."""

    def __init__(self, path: MinimumActionPath, start: Floats | None, watch: Watch) -> None:
        system, route = path.subsystem.system, path.route
        if path.parts > 1 or route.system.blocks < system.blocks:
            raise NotApplicableError("no prefactor is known where parts of the structure die out separately")
        self._path, self._watch, self.size = path, watch, float(system.size)
        self._start = None if start is None else path.subsystem.restricted(start)
        self._escapes: dict[Exit, Escape] = {}
        first = route.states[0] if self._start is None else self._start
        # An exit counts with a bound on its rate, until that bound matters.
        self._log_rates = {way: self._log_bound(way) for here, there, way in route.transitions if here != there}
        while way := next((way for way in self._log_rates if way not in self._escapes and self._matters(way)), None):
            self._escapes[way] = Escape(way, self.size, route.region, first, watch)
            self._log_rates[way] = self._escapes[way].log_rate
        for _, there, way in route.transitions:
            if there == LOST and way not in self._escapes:  # its bound would show in a probability near 1
                self._log_rates[way] -= self.size * (1 - ROUGH) * way.rough.action + math.log(self.size) / 2
        self.log_probability, self.log_endemic_time = map(float, self._passage(self._log_rates))
        """ln P and ln T from the metastable state."""

    def _log_bound(self, way: Exit) -> float:
        fastest = np.abs(way.system.rates(way.start)).sum() / way.start[way.start > 0].min()
        return math.log(fastest * self.size) - self.size * ROUGH * way.rough.action

    def _matters(self, way: Exit) -> bool:
        return not self._effect(way, -math.inf) < _MATTERS

    def _effect(self, way: Exit, change: float) -> float:
        """By how much ln P or ln T changes if ln of the rate of an exit does. An exit of rate 0 is left out."""
        changed = self._passage(self._log_rates | {way: self._log_rates[way] + change})
        return float(np.abs(np.subtract(changed, self._passage(self._log_rates))).max())

    def _passage(self, log_rates: dict[Exit, float]) -> tuple[float, float]:
        route = self._path.route
        jumps = [(i, j, log_rates[way]) for i, j, way in route.transitions if log_rates.get(way, -math.inf) > -math.inf]
        try:
            return _LOGARITHMS.passage(len(route.states), jumps) or (-math.inf, math.inf)
        except DeadEndError:
            return -math.inf, math.inf

    @property
    def only(self) -> Escape | None:
        """The escape that leads straight to an extinct state, if no other matters."""
        if len(self._escapes) > 1:
            return None
        (escape,) = self._escapes.values()
        return None if escape.way.over_saddle or escape.way.system.prevalence(escape.way.end) > 0 else escape

    @cached_property
    def establishment(self) -> Establishment:
        """What the start does to the probability and the time."""
        if self._start is None:
            return Establishment()
        return establishment(self._path.route, self._escapes, self._start, self._watch)

    @property
    def route_caveats(self) -> list[Caveat]:
        """Those of the path that concern the time as well."""
        return [c for c in self._path.caveats if c.code not in ("low-barrier", "size-dependent")]

    def caveats(self) -> list[Caveat]:
        """List the reservations about the result. Without a serious one, T and P are right to a factor of two."""
        found, errors = self.route_caveats, dict.fromkeys(_CAUSES, 0.0)
        for way, escape in self._escapes.items():
            weight = self._effect(way, -1)
            if weight < 0.1:
                continue
            found += escape.caveats()
            if (low := low_barrier(escape.barrier)) is not None and (weight > 0.3 or escape.barrier < 1):
                found.append(low)
            for code, error in escape.errors().items():
                errors[code] += weight * error
        found += self._on_left_out()
        return list(dict.fromkeys(found + ([] if any(c.serious for c in found) else error_caveats(errors))))

    def _on_left_out(self) -> list[Caveat]:
        """Warn of exits that are not in the chain, as they cross the target or lead back, unless they are rarer."""
        route, lowest = self._path.route, self._path.action - self._path.handicap
        for way in route.overtaken:
            assert route.region is not None
            if (
                route.region.is_lost(way.state_in(route.system, way.beyond))
                and self.size * (way.rough.action - lowest) < 1
            ):
                text = "runs that are lost pass so near the target that the two ends cannot be told apart at this N"
                return [Caveat("route-left-out", text)]
        loops = [low_barrier(self.size * way.rough.action) for i, j, way in route.transitions if i == j]
        return [caveat for caveat in loops if caveat is not None]


def error_caveats(errors: dict[str, float]) -> list[Caveat]:
    """Name the largest of these estimated errors of ln T, if their sum is noticeable."""
    code, total = max(errors, key=errors.__getitem__), float(sum(errors.values()))
    amount = f"by about {total:.1g}" if total < 3 else "by far"
    return [Caveat(code, f"{_CAUSES[code]}: ln T may be off {amount}", total > TOLERANCE)] * (total > NOTICEABLE)
