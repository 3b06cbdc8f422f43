"""A first look at a process: plain runs from the start and from each state where a run may stay long."""

import math
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.sampling.options import SamplingOptions, Stop
from symsis.sampling.packing import packed, unpacked
from symsis.sampling.processes.interface import CoordinateProcess, States
from symsis.sampling.rare_events.trials import Trials, under_way
from symsis.sampling.replicas import child, run_once

_WALKERS = 64
_SECONDS = 0.1
_GENERATIONS = 20
"""If the time allows, the runs last at least this many events for each individual."""


class ExploratoryRuns(NamedTuple):
    """What short plain runs have shown of a process."""

    basis_states: States
    """States where a run may stay long, such as the endemic one."""
    sample: States
    """Walkers under way that set out from the first basis state, taken at the last times at which many were left."""
    lifetimes: Floats
    """The mean events of a run from the start and from each basis state; infinite unless all runs ended."""
    events: int


def explore(process: CoordinateProcess, options: SamplingOptions, seconds: float) -> tuple[ExploratoryRuns, float]:
    """Make short plain runs from the start and from each basis state, in well under the given seconds.

    The second result is the share of the runs from the start that were not lost.
    """
    found = run_once(_explore, (process, seconds), child(options.seed, 0, 2), options, "pilot run")
    basis_states, sample, lifetimes, events, *lost = unpacked(found)
    kind = process.initial(1, np.random.default_rng(0)).dtype
    seen = ExploratoryRuns(basis_states.astype(kind), sample.astype(kind), lifetimes, int(events))
    return seen, 1 - float(sum(lost)) / _WALKERS


def _explore(shared: tuple[CoordinateProcess, float], seed: np.random.SeedSequence, stop: Stop) -> Floats:
    process, seconds = shared
    trials = Trials(process, np.random.default_rng(seed), stop)
    basis_states = process.basis_states(trials.rng)
    origins = [process.initial(_WALKERS, trials.rng), *(np.tile(state, (_WALKERS, 1)) for state in basis_states)]
    each = _WALKERS * process.event_seconds * len(origins)
    generations, allowed = _GENERATIONS * int(process.counts(basis_states).max()), seconds / 10 / each
    usual = min(max(_SECONDS / each, generations), allowed)
    # In a large population a pilot run is slow, so it is worth waiting for runs that are seen to end.
    most = 5 * allowed if generations > _SECONDS / each else usual
    samples, lifetimes, lost = zip(*(_follow(trials, states, usual, most) for states in origins), strict=True)
    return packed(basis_states, samples[1], lifetimes, trials.events, lost[0])


def _follow(trials: Trials, states: States, usual: float, most: float) -> tuple[States, float, int]:
    """Run these walkers for the `usual` events, and up to `most` while they keep ending.

    Returns late states of runs under way, the mean events if all runs have ended, and the number that were lost.
    """
    before, walked, lost, snapshots = trials.events, 0, 0, [states.copy()]
    living = [len(states)] * 4
    while len(states) and walked < (most if living[-1] <= 0.9 * living[-4] or living[-1] < 4 else usual):
        limit = 1 + walked // 3
        walk = trials.walk(states, 0, math.inf, limit)
        states, walked, lost = (
            states[under_way(walk)],
            walked + limit,
            lost + int(np.isinf(walk.order_parameters).sum()),
        )
        living.append(len(states))
        if len(states) >= _WALKERS // 4:
            snapshots = [*snapshots[-3:], states.copy()]
    return np.concatenate(snapshots), math.inf if len(states) else (trials.events - before) / _WALKERS, lost
