"""Direct runs to extinction without a pilot run, for when that would cost more than the runs themselves."""

import math

import numpy as np

from symsis.arrays import Floats
from symsis.sampling.options import SampledEstimate, SamplingOptions, Stop
from symsis.sampling.processes.interface import CoordinateProcess, Process
from symsis.sampling.rare_events.direct import predicted_runs, usual_runs
from symsis.sampling.rare_events.trials import SlowPilotError, Trials, under_way
from symsis.sampling.replicas import child, run_once

_WALKERS = 16
_LONGEST = 5
"""Of so many exponential times, the longest is seldom more than this many times the mean."""


def unguided_runs(process: Process, options: SamplingOptions, within: float) -> SampledEstimate:
    """Estimate ln T by direct runs, if a few from the start and from every long-lived state show that they are quick.

    A state that lasts longer than a run from the start calls for more runs in proportion, as few may reach it. Raises
    NotApplicableError if the runs would take more than `within` seconds on one core.
    """
    process = process.with_coordinates()
    limit = int(_LONGEST * within / usual_runs(options.error) / process.event_seconds) + 1
    lifetimes = run_once(_lifetimes, (process, limit), child(options.seed, 0, 6), options, "pilot run")
    if not len(lifetimes):
        raise SlowPilotError(f"some direct runs had not died out after {limit:.1e} events")
    usual, longest = max(float(lifetimes[0]), 1), max(float(lifetimes.max()), 1)
    return predicted_runs(process, options, within, math.log(usual), math.log(max(longest / usual / 2, 1)))


def _lifetimes(shared: tuple[CoordinateProcess, int], seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Return the mean events of a run from the start and from each basis state, or nothing if one meets the limit."""
    process, limit = shared
    trials, lifetimes = Trials(process, np.random.default_rng(seed), stop), []
    basis_states = [np.tile(state, (_WALKERS, 1)) for state in process.basis_states(trials.rng)]
    for states in process.initial(_WALKERS, trials.rng), *basis_states:
        walk = trials.walk(states, 0, math.inf, limit)
        if under_way(walk).any():
            return np.empty(0)
        lifetimes.append(walk.events / _WALKERS)
    return np.array(lifetimes)
