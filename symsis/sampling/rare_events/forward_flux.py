"""The mean time T to the target by forward flux sampling (Allen, Warren and ten Wolde, 2005).

Interfaces are values of the order parameter between a long-lived state and the target. Trials run from each to the
next, and the product of the shares that arrive is a probability far too small to be seen directly.

A run from the start spends the time t until it has reached the target or forgotten the start, which it does with
the probability q. From then on it goes through cycles of the mean length τ, each of which ends in the target with the
probability p. So T = t + q·τ/p. Each replica estimates all four by itself, and the error comes from the spread between
replicas. No run may be lost: one that is raises TrappedError.
"""

import itertools
import logging
import math
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.sampling.options import SampledEstimate, SamplingOptions, Stop
from symsis.sampling.processes.interface import Process, States
from symsis.sampling.rare_events.direct import direct_runs
from symsis.sampling.rare_events.interfaces import Interfaces
from symsis.sampling.rare_events.pilot import place_interfaces, trial_seconds
from symsis.sampling.rare_events.trials import MAX_DEPTH, Trials, is_extinction
from symsis.sampling.replicas import child, duration_text, widened

MIN_REPLICAS = 20
_FEWEST = 5
"""The fewest replicas from which an estimate is made when the time limit is reached."""
LONG = 60.0
"""If the work is predicted to take more seconds than this, the user is told how long."""
_SMALL, _USUAL, _LARGE = 0.05, 0.2, 0.4
"""Relative variances of one replica. Beyond the last, the mean of few replicas would be skewed."""
_COALESCENCE_RATIO = 10
"""If lines of descent merge this many times faster than by chance, the order parameter hides a slow variable."""


@dataclass(frozen=True)
class _FluxPlan:
    """What each replica needs: the trials for each stage up to the basin, in it, and down to the target."""

    process: Process
    interfaces: Interfaces
    trials_up: tuple[int, ...]
    basin_walkers: int
    trials_down: tuple[int, ...]


def not_rare(process: Process) -> str:
    """The note on an estimate that direct runs have made."""
    return f"{process.system.target} from this start is not rare, so no run was split"


def forward_flux(process: Process, options: SamplingOptions, within: float | None = None) -> SampledEstimate:
    """Estimate ln T by forward flux sampling, or by direct runs if the pilot run finds that the target is not rare.

    Each stage gets trials in proportion to the root of its variance over its cost, which minimises the work. Raises
    NotApplicableError if `within` is given and the work is predicted to take more seconds on one core.
    """
    # At best a fall by e^-d costs d² times some twenty events, for a relative variance of 1.
    max_log_cycles = (
        math.inf if within is None else min(options.error, 0.15) * math.sqrt(within / 20 / process.event_seconds)
    )
    found = place_interfaces(process, options, within, max_log_cycles)
    if found is None:
        estimate = direct_runs(process, options, within)
        return replace(estimate, note=not_rare(process))
    cycle = found.cycle._replace(events=found.cycle.events * (found.warm_up + found.memory))
    stages = [*found.stages_up, cycle, *found.stages_down]
    variances = np.array([stage.variance for stage in stages])
    costs = np.array([trial_seconds(process, stage.events) for stage in stages])
    unit_seconds = float(np.sqrt(variances * costs).sum()) ** 2  # for a relative variance of 1, at best
    variance = min(max(0.85 * MIN_REPLICAS * options.error**2, min(2 * unit_seconds, _SMALL)), _LARGE)
    walkers = np.sqrt(variances / costs * unit_seconds) / variance
    seconds = unit_seconds * max(options.error**-2, MIN_REPLICAS / variance)
    events, certain = found.events, is_extinction(process)
    attempts = itertools.count(1)
    while True:
        whole = found.levels_down[-1] == 0
        cost = f"{'about' if whole else 'more than'} {duration_text(math.log(seconds))} on one core"
        if within is not None and (seconds > within or not whole):
            raise NotApplicableError(f"it would take {cost}; ask for it with --method ffs")
        if seconds > LONG:
            logging.getLogger("symsis").info("forward flux sampling will take %s", cost)
        sizes = np.minimum(np.maximum(walkers, 8 + 8 * variances), found.most_walkers).astype(int).tolist()
        split = len(found.stages_up)
        plan = _FluxPlan(process, found, tuple(sizes[:split]), sizes[split], tuple(sizes[split + 1 :]))
        largest = 3 * max(variance, _USUAL) if np.median(sizes) < found.most_walkers else math.inf
        estimate, spread = _sample(plan, replace(options, seed=child(options.seed, next(attempts))), largest)
        events += estimate.events
        if spread is None:
            # Loss was not seen, which says as much as it would of the direct runs that give this error.
            return replace(estimate, events=events, log_probability_stderr=min(estimate.stderr, 1) ** 2 * (not certain))
        # The order parameter hides part of the state, so trials with one ancestor fare alike: begin again with more.
        factor = min(math.log1p(spread) / max(variance, _USUAL), 8)
        walkers = np.array(sizes) * factor
        seconds = float(walkers @ costs) * max(MIN_REPLICAS, max(variance, _USUAL) / options.error**2)


def _sample(plan: _FluxPlan, options: SamplingOptions, largest: float) -> tuple[SampledEstimate, float | None]:
    """Run replicas until the target error is met, and return the estimate and None.

    If the variance of one replica proves to exceed `largest`, stop early and return that variance in place of None.
    """
    rows: list[Floats] = []
    seeds = (child(options.seed, k) for k in itertools.count())
    doing, estimate, needed = "forward flux sampling", None, float(MIN_REPLICAS)
    options.watch.show(doing, 0)
    with closing(options.pool.map(_replica, plan, seeds, options.watch)) as replicas:
        for n, row in enumerate(replicas, 1):
            rows.append(row)
            if n >= _FEWEST and n % (1 + n // 100) == 0:
                table = np.array(rows)
                value, variance = _combine(table)
                stderr, events = widened(math.sqrt(variance / n), n), int(table[:, -1].sum())
                caveats = _ancestry_caveats(plan.process, *table[:, -3:-1].mean(axis=0))
                estimate = SampledEstimate(value, stderr, events, "error", caveats=caveats)
                if variance > largest * (1 + 7 / n):
                    return estimate, variance
                needed = max(MIN_REPLICAS * max(1, variance), n * (estimate.stderr / options.error) ** 2)
                if n >= needed:
                    return estimate, None
                doing = f"forward flux sampling: ln T = {value:.2f} ± {estimate.stderr:.2f}"
            options.watch.show(doing, min(n / needed, 1))
    if estimate is None or not math.isfinite(estimate.stderr):
        raise MethodError(f"too few replicas of forward flux sampling ({len(rows)}) finished within the time limit")
    return replace(estimate, stopped="time limit"), None


def _ancestry_caveats(process: Process, coalescence: float, neutral: float) -> tuple[Caveat, ...]:
    """Return a caveat if the arrivals of a replica descend from far fewer trials than chance would explain.

    Where few ancestors take over each replica, a rarer one with still better prospects may have been missed, however
    well the replicas agree. The numbers are the two probabilities of coalescence that `_split` returns.
    """
    if not neutral or math.log1p(-min(coalescence, 0.999)) >= _COALESCENCE_RATIO * math.log1p(-min(neutral, 0.999)):
        return ()
    found, expected = 1 / coalescence, 1 / neutral
    kind = "extinctions" if is_extinction(process) else "arrivals"
    text = f"the {kind} of a replica descend from about {found:.0f} runs, and by chance {expected:.0f} would"
    return (Caveat("few-ancestors", text),)


def _combine(table: Floats) -> tuple[float, float]:
    """Return ln T from the rows of all replicas, and the variance of one replica's influence on it.

    Replicas are nearly log-normal, and a sample that lacks their rare high values has both a low mean and a low
    variance. So the variance that follows from their logarithms counts where it is larger.
    """
    times, log_q, cycle, log_p = table[:, :4].T
    if not np.isfinite(log_q + log_p).any():
        return math.nan, math.inf
    logs = np.array([log_q, log_q + np.log(cycle), log_q + log_p, np.log(times)])
    log_means = np.logaddexp.reduce(logs, axis=1) - math.log(len(table))
    log_endemic = log_means[0] + log_means[1] - log_means[2]
    value = float(np.logaddexp(log_endemic, log_means[3]))
    share = math.exp(log_endemic - value)
    slopes, relative = np.array([share, share, -share, 1 - share]), logs - log_means[:, None]
    log_normal = math.expm1(np.var(slopes @ np.maximum(relative, -4), ddof=1))
    return value, max(float(np.var(slopes @ np.exp(relative), ddof=1)), log_normal)


def _replica(plan: _FluxPlan, seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Run one replica. Return t, ln q, τ, ln p, the two probabilities of coalescence from `_split`, and the events."""
    found = plan.interfaces
    trials = Trials(plan.process, np.random.default_rng(seed), stop, found.event_limit)
    upper, lower = found.levels_down[:2]
    start = plan.process.initial(plan.trials_up[0], trials.rng)
    time, log_q, states, _ = _split(trials, start, found.levels_up, plan.trials_up, plan.basin_walkers)
    exits, lengths = [], []
    for k in range(found.warm_up + found.memory):
        if not len(states):
            break
        cycle = trials.cycle(states, lower, upper)
        if k < found.warm_up:
            time += math.exp(log_q) * cycle.back.time
            log_q += math.log(cycle.back.chance) if cycle.back.chance else -math.inf
        else:
            exits.append(trials.resample(cycle.exits, min(plan.basin_walkers, 1 + found.most_walkers // found.memory)))
            lengths.append(cycle.back.time)
        states = trials.resample(cycle.back.states, plan.basin_walkers) if cycle.back.chance else cycle.back.states
    if not exits:
        return np.array([time, -math.inf, 1, -math.inf, 0, 0, trials.events])
    states = trials.resample(np.concatenate(exits), plan.trials_down[0])
    _, log_p, _, coalescence = _split(trials, states, found.levels_down, plan.trials_down, 1)
    return np.array([time, log_q, np.mean(lengths), log_p, *coalescence, trials.events])


def _split(
    trials: Trials, states: States, levels: tuple[float, ...], sizes: tuple[int, ...], wanted: int
) -> tuple[float, float, States, tuple[float, float]]:
    """Send trials through all the interfaces at `levels`, with `sizes` trials at each stage.

    Returns the mean time on the way, the logarithm of the probability of getting through, `wanted` states at the end,
    and two probabilities of coalescence: that two trials which got through descend from the same first trial, and what
    that would be if a trial's prospects did not depend on its ancestor.
    """
    time, log_chance, coalescence, neutral, ancestors = 0.0, 0.0, 0.0, 0.0, np.arange(len(states))
    for k, count in enumerate([*sizes[1:], wanted]):
        arrivals = trials.cross(states, levels[max(k - MAX_DEPTH, 0) : k + 3])
        time += math.exp(log_chance) * arrivals.time
        if not arrivals.chance:
            return time, -math.inf, arrivals.states, (1.0, 1.0)
        log_chance += math.log(arrivals.chance)
        if arrivals.trials is None:
            states = trials.resample(arrivals.states, count, arrivals.weights)
            ancestors = np.arange(count)
            continue
        ancestors = ancestors[arrivals.trials]
        coalescence = float(np.square(np.bincount(ancestors, arrivals.weights) / arrivals.weights.sum()).sum())
        alone = float(np.square(arrivals.weights / arrivals.weights.sum()).sum())
        neutral = alone + (1 - alone) * max(neutral * len(states) - 1, 0) / max(len(states) - 1, 1)
        rows = trials.resample(np.arange(len(ancestors)), count, arrivals.weights)
        states, ancestors = arrivals.states[rows], ancestors[rows]
    return time, log_chance, states, (coalescence, neutral)
