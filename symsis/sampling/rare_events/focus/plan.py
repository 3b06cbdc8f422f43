"""Decide whether a process dies out by the oscillation around a weakly damped focus, and size the work if it does."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symsis.arrays import Floats
from symsis.sampling.options import SamplingOptions, Stop
from symsis.sampling.processes.factory import process_for
from symsis.sampling.processes.interface import Process
from symsis.sampling.rare_events.focus.importance import Importance, importance
from symsis.sampling.rare_events.focus.plane import Plane, oscillation_plane
from symsis.sampling.rare_events.focus.replica import BLOCKS, STEP_SECONDS, FocusPlan
from symsis.sampling.rare_events.trials import Trials, is_extinction
from symsis.sampling.replicas import child, run_once
from symsis.systems.passive import essential

MIN_REPLICAS = 12
REPLICA_VARIANCE = 0.2
"""The largest relative variance that a replica is planned for. Far beyond it the mean of few would be skewed."""
_MAX_DEPTH = 300.0
"""The squares of still smaller weights would underflow."""
_MAX_WALKERS = 256
_SURVIVORS = 8
"""So many trial runs from the start must outlive the warm-up, or their share is too small to be found by plain runs."""
_MAX_STARTERS = 2**15


@dataclass(frozen=True)
class Focus:
    """What is known of a process with a weakly damped focus before any run that gives the estimate."""

    process: Process
    """It lacks the species on which extinction does not depend."""
    plane: Plane
    importance: Importance
    event_rate: float
    """The events in unit time at the focus."""
    survival: float = 1.0
    """The share of the runs from the start that settle at the focus."""
    start_events: float = 0.0
    """The mean events of such a run until it has settled or died out; 0 if the start is the focus."""
    events: int = 0

    @property
    def log_lifetime(self) -> float:
        """A rough ln T from the focus. For a harmonic oscillation it follows from the importance there."""
        depth = self.importance.depth
        return depth + math.log(-math.expm1(-depth) / self.plane.damping) - 0.5 * math.log1p(depth)

    @property
    def log_events(self) -> float:
        """The logarithm of the rough mean events of a direct run."""
        settled = self.log_lifetime + math.log(self.survival * self.event_rate)
        return float(np.logaddexp(settled, math.log(self.start_events + 1)))

    @property
    def warm_up(self) -> float:
        """The time after which the rate of extinction is within 2% of its steady value, with a turn to get there."""
        return (3 + math.log(2 + self.importance.depth)) / self.plane.relaxation + math.pi / self.plane.frequency


def find_focus(process: Process, options: SamplingOptions) -> Focus | None:
    """Return the focus of a process, or None if its extinction is not known to be a matter of one oscillation.

    That needs a well-mixed population with constant rates, in which no other steady state has any infection.
    """
    if not is_extinction(process) or (counted := process.in_counts) is None:
        return None
    rng, part = np.random.default_rng(0), essential(counted.system)
    (endemic, *others), start = counted.basis_states(rng)[:, part.kept], counted.initial(1, rng)[0, part.kept]
    if (
        others
        or (system := part.system.in_counts) is None
        or (plane := oscillation_plane(system, endemic, start)) is None
    ):
        return None
    if (guide := importance(plane, options.watch)) is None or not 0 < guide.depth < _MAX_DEPTH:
        return None
    process = process_for(system, start, endemic)
    if np.abs(process.established(1, rng)[0] - endemic).max() > 10:  # the start cannot reach it
        return None
    focus = Focus(process, plane, guide, float(system.size * system.rates(plane.centre).sum()))
    if (start == endemic).all():
        return focus
    survivors, runs, events = run_once(_outset, focus, child(options.seed, 0, 5), options, "pilot run").tolist()
    if survivors < _SURVIVORS:
        return None
    return replace(focus, survival=survivors / runs, start_events=events / runs, events=int(events))


def _outset(focus: Focus, seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Make runs from the start for the warm-up, until some have outlived it or the work of 64 such is spent.

    Returns the number that outlived it, which is 0 unless they have settled at the focus; the runs; and the events.
    """
    process, guide, limit = focus.process, focus.importance, math.ceil(focus.warm_up * focus.event_rate)
    trials, runs = Trials(process, np.random.default_rng(seed), stop), 0
    centre, times = process.established(1, trials.rng), np.empty(0)
    lasting = centre[:0]
    while len(lasting) < _SURVIVORS and runs < _MAX_STARTERS and trials.events < 64 * limit:
        states = process.initial(max(runs, 2 * _SURVIVORS), trials.rng)
        walk = trials.walk(states, 0, math.inf, limit)
        alive, runs = walk.order_parameters > 0, runs + len(states)
        lasting, times = np.vstack([lasting, states[alive]]), np.append(times, walk.times[alive])
    settled = (
        len(lasting) > 0
        and np.median(guide.levels(lasting)) < 2 - guide.depth
        and np.median(times) > 0.75 * focus.warm_up
        and np.abs(np.log((lasting.mean(axis=0) + 3) / (centre + 3))).max() < 1.5
    )
    return np.array([len(lasting) if settled else 0, runs, trials.events], dtype=float)


def planned(focus: Focus, error: float) -> tuple[FocusPlan, float]:
    """Plan replicas of which the fewest allowed should meet the error, unless they would each take many seconds.

    The second result is the predicted seconds of all replicas on one core.
    """
    process, plane, depth, width = focus.process, focus.plane, focus.importance.depth, focus.process.vector_width
    # A step is a small part of a turn, and so short that the noise in it changes the importance by a small factor.
    step = min(math.pi / 8 / plane.frequency, 0.2 / (plane.damping * depth))
    if step * focus.event_rate * width * process.event_seconds > 10 * STEP_SECONDS:  # then more steps cost nothing
        step /= 2
    step_events, warm_up = math.ceil(step * focus.event_rate), math.ceil(focus.warm_up / step)
    unit = 1.5 * depth**1.5 / (plane.damping * step)  # the steps of single walkers for a relative variance of 1
    variance = min(0.7 * MIN_REPLICAS * error**2, REPLICA_VARIANCE)
    fewest = width * math.ceil(4 * depth / width)
    affordable = max(5 / (step_events * process.event_seconds), 8 * warm_up * fewest)
    work = max(min(unit / variance, affordable), unit / REPLICA_VARIANCE)
    walkers = max(min(width * int(work / (4 * warm_up * width)), _MAX_WALKERS), fewest)
    block = math.ceil(max(work / walkers, 2 * warm_up) / BLOCKS)
    variance = unit / (walkers * BLOCKS * block)
    starters = math.ceil(max(3 * (1 / focus.survival - 0.9) / variance, 8)) if focus.start_events else 0
    seconds = (warm_up + BLOCKS * block) * (STEP_SECONDS + walkers * step_events * process.event_seconds)
    seconds += starters * focus.start_events * process.event_seconds
    plan = FocusPlan(process, focus.importance, walkers, step_events, warm_up, block, starters)
    return plan, seconds * max(MIN_REPLICAS, 1.2 * variance / error**2)
