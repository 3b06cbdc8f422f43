"""Reactions too rare to wait for: they are proposed often, and a walker then both takes one and does not.

Proposals that come at the rate f, and are accepted with the chance a/f, are a reaction of rate a (thinning). In place
of that draw, the share a/f of the walker's weight takes the reaction and the rest goes on. This is exact, and the
flow along a slow variable is then known as well as if it were fast.
"""

import math
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.sampling.processes.interface import CountProcess, States, kernel_seed
from symsis.sampling.processes.ratecode import PROPOSED
from symsis.sampling.rare_events.trials import Trials
from symsis_ext import reactions

_SHARE = 0.25
"""About this share of the walks should end in a proposal."""


class Thinning(NamedTuple):
    """Each of these reactions is proposed at the rate `floor`, wherever its own is positive and lower."""

    reactions: tuple[int, ...] = ()
    floor: float = 0.0


def thinning(process: CountProcess, states: States, importances: Floats, duration: float) -> Thinning:
    """Choose the reactions to propose, and their rate, for walks of about this `duration` from these states.

    A reaction is proposed if it is too slow to be seen in states that hold more than 2% of the `importances`.
    """
    rates = process.rates(states)

    def rare(floor: float) -> Ints:
        return np.flatnonzero(importances @ ((rates > 0) & (rates < floor / 3)) > 0.02 * importances.sum())

    floor = _SHARE / duration / max(len(rare(_SHARE / duration)), 1)
    return Thinning(tuple(rare(floor).tolist()), 2.0 ** round(math.log2(floor)))


class Branches(NamedTuple):
    """The ends of some walks: first one for each walker, then one more for each that has met a proposal."""

    walkers: Ints
    """The walker from which each branch comes."""
    shares: Floats
    """The share of that walker's weight which each branch carries."""
    states: States
    order_parameters: Floats
    times: Floats


class Thinned:
    """Walks of a well-mixed population that also end at each proposal."""

    def __init__(self, process: CountProcess, thinning: Thinning) -> None:
        self.process, self.floor, self._network = process, thinning.floor, process.thinned(*thinning)

    def walk(self, trials: Trials, states: States, low: Floats, high: Floats, limit: int) -> Branches:
        marked = np.zeros((len(states), states.shape[1] + 1), dtype=np.int64)
        marked[:, :-1] = states
        try:
            order_parameters, times, events = self._network.walk(
                marked,
                low,
                np.minimum(high, PROPOSED / 2),
                limit,
                kernel_seed(trials.rng),
                lambda _: trials.stop.check(),
            )
        except reactions.Fault as fault:
            self.process.explain(marked[fault.args[0], :-1])
        rows = np.flatnonzero(marked[:, -1])
        proposed, before = marked[rows, -1] - 1, marked[rows, :-1]
        trials.spend(events - len(rows))
        accepted = self.process.rates(before)[np.arange(len(rows)), proposed] / self.floor
        after = before + self.process.system.changes[proposed]
        shares = np.append(np.ones(len(states)), accepted)
        shares[rows] -= accepted
        order_parameters[rows], onward = np.split(self.process.order_parameters(np.concatenate([before, after])), 2)
        return Branches(
            np.append(np.arange(len(states)), rows),
            shares,
            np.concatenate([marked[:, :-1], after]),
            np.append(order_parameters, onward),
            np.append(times, times[rows]),
        )
