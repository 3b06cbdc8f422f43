"""The pilot run of forward flux sampling, which finds the basin, places the interfaces and predicts the cost.

The basin is the long-lived state outside the target, such as the endemic state. No estimate uses the samples of the
pilot run, so its adaptive choices bias nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import MethodError
from symsis.sampling.options import SamplingOptions, Stop
from symsis.sampling.processes.interface import Process, States
from symsis.sampling.rare_events.interfaces import Interfaces, Stage
from symsis.sampling.rare_events.trials import (
    MAX_DEPTH,
    Arrivals,
    SlowPilotError,
    Trials,
    is_extinction,
    may_be_impossible,
)
from symsis.sampling.replicas import child, run_once

WALKERS = 64
MAX_SECONDS = 600.0
"""The time budget of a pilot run, in seconds as predicted from its events."""
_TRIALS = 128
_MAX_BYTES = 2**26
"""The most memory that the states of one batch of walkers may take."""
_CHANCE = 0.3
"""Interfaces are placed so that this share of the trials gets through."""
_COMMON = 0.1
"""The target is not rare if it ends this share of the cycles."""
_TRIAL_SECONDS = 2e-8
"""The cost of a trial besides its events."""


def trial_seconds(process: Process, events: float) -> float:
    """Predict the seconds that one trial of so many events takes."""
    return _TRIAL_SECONDS + events * process.event_seconds


def place_interfaces(
    process: Process, options: SamplingOptions, within: float | None, max_log_cycles: float = math.inf
) -> Interfaces | None:
    """Make the pilot run, and return the interfaces that it has placed.

    The result is None if there is nothing to gain from interfaces, so that the caller should make direct runs: either
    the target is not rare, or runs reach the basin too seldom for it to matter for the mean time. The pilot run
    may take a fifth of `within` seconds. It ends early, with interfaces that stop short of 0, once a run from the start
    is seen to last more than e^`max_log_cycles` cycles.
    """
    shared = process, MAX_SECONDS if within is None else within / 5, options.error, max_log_cycles
    found = run_once(_pilot_task, shared, child(options.seed, 0), options, "pilot run")
    return Interfaces.unpacked(found) if len(found) else None


def _pilot_task(shared: tuple[Process, float, float, float], seed: np.random.SeedSequence, stop: Stop) -> Floats:
    process, seconds, error, max_log_cycles = shared
    found = _InterfacePilot(process, np.random.default_rng(seed), stop, seconds=seconds).place_interfaces(
        error, max_log_cycles
    )
    return np.empty(0) if found is None else found.packed()


@dataclass
class _InterfacePilot(Trials):
    """Trials that keep to a time budget of `seconds`, and the steps of the pilot run."""

    seconds: float = MAX_SECONDS
    spent: float = 0.0
    most_walkers: int = 0

    def spend(self, events: int) -> None:
        super().spend(events)
        self.spent += 1e-4 + events * self.process.event_seconds
        if self.spent > self.seconds:
            raise SlowPilotError.of(self.seconds)

    @property
    def _basin(self) -> str:
        return "the endemic state" if is_extinction(self.process) else "the long-lived state"

    def order_parameters(self, states: States) -> Floats:
        return self.sure_walk(states, 0, math.inf, 0).order_parameters

    def place_interfaces(self, error: float, max_log_cycles: float) -> Interfaces | None:
        if (settled := self._settle()) is None:
            return None
        states, order_parameters, relaxation, watched = settled
        self.most_walkers = max(min(2**20, _MAX_BYTES // states[0].nbytes), _TRIALS)
        self.event_limit = 300 * relaxation
        upper, lower = np.quantile(order_parameters, [0.5, 0.15], method="lower").tolist()
        lower = min(lower, float(order_parameters[order_parameters < upper].max(initial=0)))
        if lower == 0 or (cycles := self._cycles(states, lower, upper)) is None:
            return None
        exits, entries, events = cycles
        memory = 1 if (entries == entries[0]).all() else math.ceil(relaxation / events)

        start = self.process.initial(_TRIALS, self.rng)
        levels_up = [0.0, min(float(self.order_parameters(start).min()), upper)]
        stages_up, start = self._add_interfaces(start, levels_up, upper, upper - levels_up[1], math.inf)
        log_up = sum(stage.log_chance for stage in stages_up)
        levels_down = [upper, lower]
        stages_down, _ = self._add_interfaces(exits, levels_down, 0, upper - lower, max_log_cycles - log_up)
        log_gain = log_up - sum(stage.log_chance for stage in stages_down) + math.log(events / stages_up[0].events)
        if levels_down[-1] == 0 and log_gain < math.log(error) - 7 - math.sqrt(len(stages_up) + len(stages_down)):
            return None  # the runs that reach the basin are too rare to count, long as they last
        warm_up, survival = self._warm_up(start, lower, upper, self.process.counts(entries)[:, watched], watched)
        return Interfaces(
            tuple(levels_up),
            tuple(levels_down),
            tuple(stages_up),
            tuple(stages_down),
            Stage(math.log(survival), 4 / memory + 1 / survival - 1, events),
            warm_up + memory,
            memory,
            30 * self.event_limit,
            self.most_walkers,
            self.events,
        )

    def _settle(self) -> tuple[States, Floats, int, Mask] | None:
        """Relax walkers to the basin, in rounds of doubling length, until their counts are stationary.

        Returns the states, a sample of the order parameter, the events of the last round and the species that were
        judged; or None if nearly all walkers reach the target first.
        """
        states = self.process.established(WALKERS, self.rng)
        events = 8
        while True:
            survival, order_parameters, counts = 1.0, [], []
            tally = np.ones(self.process.counts(states).shape[1], dtype=bool)
            for _ in range(8):
                before = self.process.counts(states)
                walk = self.sure_walk(states, 0, math.inf, events)
                alive = walk.order_parameters > 0
                if (survival := survival * alive.mean()) < 0.02:
                    return None
                tally &= (self.process.counts(states) >= before).all(axis=0)
                states[~alive] = states[self.rng.choice(np.flatnonzero(alive), WALKERS - alive.sum())]
                order_parameters.append(self.order_parameters(states))
                counts.append(self.process.counts(states))
            # A species that only ever grows is a tally, as of the dead. If it matters, the order parameter shows it.
            if _stationary(np.dstack([np.array(counts)[:, :, ~tally], order_parameters])):
                return states, np.ravel(order_parameters), 8 * events, ~tally
            events *= 2

    def _cycles(self, states: States, lower: float, upper: float) -> tuple[States, States, float] | None:
        """Run a few cycles. Return the states on leaving the basin and on coming back, and the events of a cycle.

        The result is None if many cycles end in the target.
        """
        exits, entries, chances = [], [], []
        for k in range(4):
            before = self.events
            cycle = self.cycle(states, lower, upper)
            if not cycle.back.chance:
                return None
            states = self.resample(cycle.back.states, WALKERS)
            if k:
                exits.append(cycle.exits)
                entries.append(states.copy())
                chances.append((cycle.back.chance, (self.events - before) / WALKERS))
        chance, events = np.mean(chances, axis=0)
        return None if chance < 1 - _COMMON else (np.concatenate(exits), np.concatenate(entries), float(events))

    def _warm_up(self, start: States, lower: float, upper: float, usual: Ints, watched: Mask) -> tuple[int, float]:
        """Count the cycles until walkers from the start enter the basin with the `usual` counts.

        Returns that number, and the share of the walkers that survives so long.
        """
        for count in (WALKERS, min(64 * WALKERS, self.most_walkers)):
            states, survival, cycles = self.resample(start, count), 1.0, 0
            while len((back := self.cycle(states, lower, upper).back).states) >= 8:
                states, survival, cycles = self.resample(back.states, WALKERS), survival * back.chance, cycles + 1
                distance = np.abs(self.process.counts(states)[:, watched].mean(axis=0) - usual.mean(axis=0))
                if (distance <= 0.5 * usual.std(axis=0) + 0.1).all():
                    return cycles, survival
        raise MethodError(
            f"hardly any of {count:,} runs from this start settle in {self._basin}, yet those few may decide the "
            "mean time; choose a start nearer to that state, or the method exact"
        )

    def _add_interfaces(
        self, states: States, levels: list[float], goal: float, gap: float, max_log_cycles: float
    ) -> tuple[list[Stage], States]:
        """Add interfaces to `levels` until they reach the goal, and return the stages and the states at the last one.

        It stops sooner if the probability of getting so far has fallen to e^-`max_log_cycles`.
        """
        stages: list[Stage] = []
        weights, depth = None, 0.0
        while not stages or (levels[-1] != goal and depth < max_log_cycles):
            level, arrivals, stage = self._next(states, weights, levels, goal, gap)
            gap = abs(level - levels[-1]) * min(max(math.log(_CHANCE) / min(stage.log_chance, -1e-9), 0.5), 2)
            levels.append(level)
            stages.append(stage)
            states, weights, depth = arrivals.states, arrivals.weights, depth - stage.log_chance
        return stages, self.resample(states, _TRIALS, weights)

    def _next(
        self, states: States, weights: Floats | None, levels: list[float], goal: float, gap: float
    ) -> tuple[float, Arrivals, Stage]:
        """Place one more interface: widen the gap to it while most trials cross, and narrow it while few do."""
        here, down = levels[-1], goal < levels[0]
        count, narrowed = _TRIALS, 0
        while True:
            level = max(here - gap, goal) if down else min(here + gap, goal)
            before = self.events
            arrivals = self.cross(self.resample(states, count, weights), [*levels[-MAX_DEPTH:], level])
            through = len(arrivals.states)
            if arrivals.chance > 0.5 and level != goal and not narrowed:
                gap *= 1.7
            elif through >= 10 and (arrivals.chance > 0.1 or narrowed >= 3):
                break
            elif narrowed < 3 or (narrowed < 8 and through == 0):
                gap, narrowed = abs(level - here) / 2, narrowed + 1
            elif count < self.most_walkers:
                count = min(4 * count, self.most_walkers)
            else:
                raise MethodError(
                    f"hardly any of {count:,} trials get on from {self.place(states)}"
                    + (f"; {may_be_impossible(self.process)}" if down else f" towards {self._basin}")
                )
        if level != goal:  # the values are discrete: move the interface to where the trials have landed
            order_parameters = self.order_parameters(arrivals.states)
            level = float(order_parameters.max()) if down else min(float(order_parameters.min()), goal)
        variance = float(arrivals.weights @ arrivals.weights) / count / arrivals.chance**2 - 1
        events = max((self.events - before) / count, 1)
        return level, arrivals, Stage(math.log(arrivals.chance), max(variance, 0.5), events)


def _stationary(samples: Floats) -> bool:
    """Whether, in samples of shape (times, walkers, quantities), the later half is like the first and independent."""
    means = samples.mean(axis=1, keepdims=True)
    early, late = np.split(samples - means, 2)
    variance = (early**2 + late**2).mean(axis=(0, 1)) / 2
    drift = np.subtract(*np.split(means, 2)).mean(axis=(0, 1))
    return bool(np.all((np.abs((early * late).mean(axis=(0, 1))) <= 0.2 * variance) & (drift**2 <= 0.1 * variance)))
