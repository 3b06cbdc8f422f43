"""Plain runs under periodic rates, from which the first bins and the first length of a step are chosen."""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.sampling.options import SamplingOptions, Stop
from symsis.sampling.packing import packed, unpacked
from symsis.sampling.processes.interface import CoordinateProcess, States
from symsis.sampling.rare_events.trials import Trials, under_way
from symsis.sampling.replicas import child, run_once

_WALKERS = 64
_GENERATIONS = 20
"""If the time allows, the runs last this many events for each individual."""
_MOST_STATES = 3


class FirstLook(NamedTuple):
    """What short plain runs have shown of a process."""

    basis_states: States
    """States where a run may stay long, of which those that lie close together count as one."""
    sample: States
    """Walkers that set out from the first of them, at the last moment at which many were under way."""
    diffusion: float
    """The mean square change of their order parameter per unit of time."""
    events: int


def first_look(process: CoordinateProcess, period: float, options: SamplingOptions, seconds: float) -> FirstLook:
    """Make short plain runs, in well under the given seconds."""
    row = run_once(_look, (process, period, seconds), child(options.seed, 0, 4), options, "pilot run")
    basis_states, sample, diffusion, events = unpacked(row)
    kind = process.initial(1, np.random.default_rng(0)).dtype
    return FirstLook(basis_states.astype(kind), sample.astype(kind), float(diffusion), int(events))


def _look(shared: tuple[CoordinateProcess, float, float], seed: np.random.SeedSequence, stop: Stop) -> Floats:
    process, period, seconds = shared
    trials = Trials(process, np.random.default_rng(seed), stop)
    basis_states = _distinct(process, process.basis_states(trials.rng))
    most = min(_WALKERS * _GENERATIONS * process.counts(basis_states).max(), seconds / 20 / process.event_seconds)
    states = sample = np.tile(basis_states[0], (_WALKERS, 1))
    now, span, events, time = 0.0, 1e-9 * period, 0, 0.0
    while len(states) >= _WALKERS // 4 and trials.events < most and now < 1e9 * period:
        sample = states.copy()
        walk = process.advance(states, now, now + span, trials.rng, stop)
        trials.spend(walk.events)
        events, time = events + walk.events, time + walk.times.sum()
        states, now = states[under_way(walk)], now + span
        span = now / 3 if events else now
    # Over one event or so for each walker, the drift is negligible beside the noise.
    states, span = np.tile(sample, (8, 1)), time / max(events, 1)
    before = process.order_parameters(states)
    after = process.advance(states, now, now + span, trials.rng, stop).order_parameters
    squares = np.where(np.isfinite(after), after - before, 0) ** 2
    return packed(basis_states, sample, max(squares.mean(), 0.01 * process.order_step**2) / span, trials.events)


def _distinct(process: CoordinateProcess, states: States) -> States:
    """Keep the first state, and those of the rest that lie farthest from all that are kept."""
    roots, kept = np.sqrt(process.counts(states)), [0]
    while len(kept) < _MOST_STATES:
        distances = np.abs(roots[:, None] - roots[kept]).max(axis=2).min(axis=1)
        if distances.max() < 1:
            break
        kept.append(int(distances.argmax()))
    return states[kept]
