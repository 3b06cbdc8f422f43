"""The mean and the spread of many time courses, in memory that depends on neither the runs nor their events."""

import math
from collections.abc import Callable
from contextlib import closing
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from symsis.arrays import Floats, Ints
from symsis.errors import InputError, MethodError
from symsis.model.evaluate import vectorize
from symsis.model.symbols import count
from symsis.model.writing import state_text
from symsis.sampling.effort import Effort, Stop
from symsis.sampling.mixed import LANES, ChainProcess, MixedProcess
from symsis.sampling.process import Process
from symsis.sampling.replicas import child

_MAX_BYTES = 2**24
"""Of the states of one batch."""


class Ensemble(NamedTuple):
    mean: Floats
    """Counts, of shape (times, species and observed)."""
    sd: Floats | None
    """Between runs; None for a single one."""
    runs: int
    """Fewer than asked for if the time was up."""
    events: int


class Observed(NamedTuple):
    """Formulas in the counts of the species, to be reported after those."""

    species: tuple[str, ...]
    formulas: tuple[sympy.Expr, ...]

    def __call__(self, counts: Floats | Ints) -> Floats | Ints:
        if not self.formulas:
            return counts
        values = _compiled(self)(*counts.T)
        if not np.isfinite(values).all():
            state, formula = np.argwhere(~np.isfinite(values))[0]
            where = state_text(self.species, counts[state], "g")
            raise InputError(f"the reported quantity {self.formulas[formula]} is undefined at {where}")
        return np.hstack([counts, values], dtype=np.float64)


@lru_cache(maxsize=8)
def _compiled(observed: Observed) -> Callable[..., Floats]:
    return vectorize(observed.formulas, [count(name) for name in observed.species])


def ensemble(process: Process, times: Floats, runs: int, effort: Effort, observed: Observed) -> Ensemble:
    """Follow runs from the start at time 0 through the rising `times`."""
    together = LANES if isinstance(process, MixedProcess | ChainProcess) else 1
    row_bytes = process.initial(1, np.random.default_rng(0)).nbytes
    size = max(min(together * min(math.ceil(runs / 32 / together), 32), _MAX_BYTES // row_bytes), 1)
    batches = ((child(effort.seed, k), min(size, runs - first)) for k, first in enumerate(range(0, runs, size)))
    done, events = 0, 0
    mean = squares = np.zeros(1)
    effort.watch.show("simulating", 0)
    with closing(effort.pool.map(_batch, (process, times, observed), batches, effort.watch)) as results:
        for result in results:
            more, (their_mean, their_squares) = int(result[0]), result[2:].reshape(2, len(times), -1)
            shift = their_mean - mean
            squares = squares + their_squares + shift**2 * (done * more / (done + more))
            done, events = done + more, events + int(result[1])
            mean = mean + shift * (more / done)
            effort.watch.show("simulating", done / runs)
    if not done:
        raise MethodError("no run finished within the time limit")
    return Ensemble(mean, np.sqrt(squares / (done - 1)) if done > 1 else None, done, events)


def _batch(shared: tuple[Process, Floats, Observed], item: tuple[np.random.SeedSequence, int], stop: Stop) -> Floats:
    """The runs, their events, then the mean counts at each time and the sums of squares about them."""
    (process, times, observed), (seed, runs) = shared, item
    rng = np.random.default_rng(seed)
    states = process.initial(runs, rng)
    moments = np.zeros((2, len(times), len(observed.species) + len(observed.formulas)))
    events = 0
    for k, step in enumerate(np.diff(times, prepend=0.0).tolist()):
        if step:
            events += process.evolve(states, step, rng, stop, float(times[-1] - times[k]))
        counts = observed(process.counts(states))
        moments[0, k] = counts.sum(axis=0, dtype=float) / runs
        if runs > 1:
            moments[1, k] = np.square(counts - moments[0, k]).sum(axis=0)
    return np.concatenate([[runs, events], moments.ravel()])
