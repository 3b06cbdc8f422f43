"""The choice among the large-N laws of the mean time to extinction, and the joins between them."""

import math
from dataclasses import replace

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.smoothness import refuse_staircases
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.questions.first_passage.theories.choice import theory_for
from symsis.questions.first_passage.theories.one_variable import barrier_of
from symsis.questions.first_passage.theories.several_variables import mean_time_of
from symsis.questions.starts import start_state
from symsis.solvers.near_threshold.crossover import crossover_time
from symsis.solvers.near_threshold.decline import BACKWARD, WINDOW, decline_time, window_caveats
from symsis.solvers.near_threshold.normal_form import SlowMode, slow_mode
from symsis.solvers.ode.trajectories import UnsettledError, settle
from symsis.solvers.path.escape import Escape
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.last_few import last_few_caveats
from symsis.solvers.path.mean_time import error_caveats
from symsis.solvers.path.tail import final_momentum
from symsis.solvers.steady.states import lasting_states
from symsis.systems.face import present
from symsis.systems.passive import essential
from symsis.watch import Watch

_AT_THRESHOLD = 0.05
"""Up to this many widths above the threshold, the normal form alone is used."""
_CRITICAL = 6
"""Below this value of N·S the regime is called critical."""
_WEAK = (5, 11)
"""Between these qualities of a focus, the law for weak damping takes over."""
_MAPPED = 20
"""The highest barrier at which that law counts as tested."""
_JOINED = ("low-barrier", "near-threshold", "early-extinction", "slow-descent")
"""The caveats of `wkb` in one variable that the crossover to the threshold answers."""
_IN_WINDOW = ("few-individuals", "last-individuals")
"""Those that it answers as well where the normal form holds."""


def asymptotic_time(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """Return the row of the law that fits, with its `regime`."""
    problem.require_few_variables()
    refuse_staircases(problem.system.model, "a large-N law")
    regimes = _Regimes(problem, watch)
    row = regimes.row()
    if row.regime in ("critical", "subcritical") and not problem.setup.amounts:
        amounts = problem.system.size * problem.system.mean_densities(regimes.whole_start)
        listing = ", ".join(f"{name} = {n:.7g}" for name, n in zip(problem.system.model.species, amounts, strict=True))
        problem.notes.append(f"{method}: this time depends on the start, which is {listing}; --start sets another")
    return replace(row, method=method)


class _Regimes:
    """The laws for one problem, on the species that bear on extinction."""

    def __init__(self, problem: Problem, watch: Watch) -> None:
        self.problem, self.watch, reduced = problem, watch, essential(problem.system)
        self.system, self.size = reduced.system, float(problem.system.size)
        whole = problem.system.in_counts is not None and float(self.size).is_integer()
        start = problem.system.state(problem.living_start() / self.size) if whole else start_state(problem.setup, watch)
        self.whole_start, self.start = start, reduced.restricted(start)
        self.hamiltonian = Hamiltonian(self.system, present(self.system, self.start))

    def row(self) -> ExtinctionTime:
        rest, mode = self._disease_free()
        distance = mode.distance(self.size) if mode is not None and mode.saturates else math.inf
        if rest is not None and mode is not None and -WINDOW < distance < _AT_THRESHOLD:
            # The rate equations would take long to tell.
            return self._decline(rest, mode)
        try:
            end = settle(self.system, self.start, self.watch)
        except UnsettledError:
            end = self.start
        if self.system.prevalence(end) <= 0:
            return self._decline(end, slow_mode(self.hamiltonian, self.hamiltonian.position(end)))
        if self.problem.one_variable:
            return self._one_variable(rest, mode)
        escape = self.problem.once(mean_time_of).only
        return self._wkb() if escape is None or mode is None else self._several_variables(escape, mode)

    def _disease_free(self) -> tuple[Floats | None, SlowMode | None]:
        """Find the state that the start leads to without its infected, and the slow mode there, if there is one."""
        try:
            rest = settle(self.system, self.start * ~self.system.infected, self.watch)
            return rest, slow_mode(self.hamiltonian, self.hamiltonian.position(rest))
        except (InputError, MethodError):
            self.watch.check("finding the disease-free state")
            return None, None

    def _wkb(self) -> ExtinctionTime:
        return replace(theory_for(self.problem).wkb_row("", self.problem, self.watch), regime="wkb")

    def _decline(self, rest: Floats, mode: SlowMode) -> ExtinctionTime:
        found = decline_time(self.hamiltonian, mode, self.start, rest, self.watch)
        caveats, mixed = list(found.caveats), self.system.in_counts
        own = 2 * max(mode.growth, 0) / (mode.crowding or math.inf)  # twice the normal form's own endemic level
        lasting = [] if mixed is None else lasting_states(mixed, self.start, self.watch)
        if any(mode.weights @ self.hamiltonian.position(state) > own for state in lasting):
            text = "the start leads to extinction, but the few runs that reach the endemic state may set the mean"
            caveats.append(Caveat("route-left-out", text))
        regime = "critical" if found.critical else "subcritical"
        return ExtinctionTime("", found.log_time, regime=regime, caveats=tuple(caveats))

    def _one_variable(self, rest: Floats | None, mode: SlowMode | None) -> ExtinctionTime:
        row, barrier = self._wkb(), self.problem.once(barrier_of)
        plain = not any(caveat.code in ("matched", "several-wells", "escape", "parity") for caveat in row.caveats)
        if rest is None or mode is None or not (plain and mode.growth > 0):
            return row
        if (momentum := final_momentum(self.system, rest, self.hamiltonian.active, self.watch)) is None:
            return row
        height = self.size * barrier.action
        try:
            log_time = height + barrier.limit_prefactor(self.size)
        except NotApplicableError:
            return row
        log_time = crossover_time(self.hamiltonian, mode, log_time, height, momentum, self.start, self.watch)
        caveats = [caveat for caveat in row.caveats if caveat.code not in _JOINED]
        if height < _CRITICAL or any(caveat.code == "near-threshold" for caveat in row.caveats):
            doubts = self._window(mode, height, log_time)
            caveats = [caveat for caveat in caveats if doubts or caveat.code not in _IN_WINDOW]
            caveats += doubts + last_few_caveats(self.system, rest, self.system.infected)
        return replace(row, log_time=log_time, regime=_named(height), caveats=tuple(dict.fromkeys(caveats)))

    def _window(self, mode: SlowMode, height: float, log_time: float) -> list[Caveat]:
        """Say why the crossover may not hold at a low barrier: the barrier must be that of the normal form."""
        if not mode.saturates:
            return [BACKWARD]
        caveats = window_caveats(mode, self.size, math.exp(min(log_time, 100)))
        if not 1 / 4 < 2 * height / mode.distance(self.size) ** 2 < 4:
            text = f"N·S is only {height:.3g}, though the threshold is too far for its law to hold"
            caveats.append(Caveat("low-barrier", text))
        return caveats

    def _several_variables(self, escape: Escape, mode: SlowMode) -> ExtinctionTime:
        time, height = self.problem.once(mean_time_of), escape.barrier
        weak = float(np.clip(math.log(max(escape.quality, 1) / _WEAK[0]) / math.log(_WEAK[1] / _WEAK[0]), 0, 1))
        log_time, chance = time.log_endemic_time, time.establishment
        caveats = [*time.route_caveats, *escape.caveats(averaged=True), *chance.caveats]
        momentum = final_momentum(self.system, escape.way.end, self.hamiltonian.active, self.watch)
        if momentum is not None and weak < 1:
            # Out of a focus, or with a slow variable, the level of infection does not tell how far the start is.
            placed = chance.log_chance < 0 or not window_caveats(mode, self.size, math.inf)
            start, momentum = self.start if placed else None, momentum[self.hamiltonian.active]
            log_time = crossover_time(self.hamiltonian, mode, log_time, height, momentum, start, self.watch)
        if weak > 0:
            log_time += weak * (escape.log_averaged_time() + chance.log_chance - log_time)
        if weak > 0.5 and (escape.all_phases or height < _CRITICAL):
            regime = "weakly-damped"
            if log_time + math.log(escape.quality * escape.start.decay) < math.log(4 * math.pi):
                caveats.append(Caveat("low-barrier", "the infection dies out within two of its oscillations"))
            elif height > _MAPPED:
                text = f"the law for weak damping is not tested beyond N·S = {_MAPPED}, and here that is {height:.3g}"
                caveats.append(Caveat("weak-damping", text))
        else:
            regime, errors = _named(height), escape.errors()
            if height < _CRITICAL and (escape.quality > 1 or not self._window(mode, height, log_time)):
                # The crossover stands in for the terms in 1/(N·S). What it misses is the lag of the other modes.
                lag = math.exp(-min(log_time - chance.log_chance, 100)) / escape.start.decay
                errors = {"slow-variable": 0.5 * lag * (escape.quality > 1)}
            caveats += error_caveats(errors)
        return ExtinctionTime("", log_time, action=escape.path.action, regime=regime, caveats=tuple(caveats))


def _named(height: float) -> str:
    return "critical" if height < _CRITICAL else "wkb"
