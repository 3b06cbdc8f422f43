"""One replica: a fixed number of weighted walkers, split and merged by importance, and some plain runs from the start.

The walkers set out from the focus, and one that dies out begins there again. In their steady state, the weighted time
that passes for each unit of weight that dies out is the mean time to extinction from the focus (Hill's relation). A
step is a number of events, so that all walkers cost the same; its time is the sum of their mean waiting times.
"""

import math
from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats
from symsis.sampling.options import Stop
from symsis.sampling.processes.interface import Process, kernel_seed
from symsis.sampling.rare_events.focus.importance import Importance
from symsis.sampling.rare_events.trials import Trials
from symsis_ext.importance import rebalance

BLOCKS = 4
"""The steps that count are tallied in so many blocks, one after the other."""
STEP_SECONDS = 1e-4
"""The cost of a step besides its events."""
_REACH = 2.0
"""The range of levels of importance over which the walkers are spread evenly, whatever their weights."""
_MARGIN = 1.5
"""A split must gain this many times what the merger that makes room for it loses."""


@dataclass(frozen=True)
class FocusPlan:
    """What each replica needs."""

    process: Process
    importance: Importance
    walkers: int
    step_events: int
    warm_up: int
    """The steps after which it is forgotten where a walker set out."""
    block: int
    """The steps in each block."""
    starters: int
    """The plain runs from the start; 0 if that is the focus."""


def replica(plan: FocusPlan, seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Run one replica, and return a row of sums.

    These are the weighted time in each block; the weight that died out in each; for the runs from the focus and then
    for those from the start, the mean time within the warm-up and the share that outlives it; and the events.
    """
    trials, importance = Trials(plan.process, np.random.default_rng(seed), stop), plan.importance
    states, weights = plan.process.established(plan.walkers, trials.rng), np.full(plan.walkers, 1 / plan.walkers)
    focus, tallies = states[0].copy(), np.empty((plan.warm_up + BLOCKS * plan.block, 2))
    for tally in tallies:
        walk = trials.walk(states, 0, math.inf, plan.step_events)
        extinct = walk.order_parameters == 0
        tally[:], states[extinct] = (weights @ walk.times, weights @ extinct), focus
        rows, weights = rebalance(importance.levels(states), weights, _REACH, _MARGIN, kernel_seed(trials.rng))
        states = states.take(rows, axis=0)
        stop.spend(STEP_SECONDS / 2)  # the other half is that of the walk
    times, deaths = tallies[: plan.warm_up].T
    survival = np.cumprod(np.append(1, 1 - deaths))
    from_focus = from_start = times @ survival[:-1], survival[-1]
    if plan.starters:
        walk = trials.walk(
            plan.process.initial(plan.starters, trials.rng), 0, math.inf, plan.warm_up * plan.step_events
        )
        from_start = walk.times.mean(), (walk.order_parameters > 0).mean()
    blocks = tallies[plan.warm_up :].reshape(BLOCKS, plan.block, 2).sum(axis=1)
    return np.array([*blocks.T.ravel(), *from_focus, *from_start, trials.events])
