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
from symsis.sampling.options import SamplingOptions, Stop
from symsis.sampling.processes.interface import Process
from symsis.sampling.replicas import child

_MAX_BYTES = 2**24
"""The most memory that the states of one batch may take."""


class Ensemble(NamedTuple):
    """The mean and the standard deviation of many time courses."""

    mean: Floats
    """The mean counts, of shape (times, species and observed quantities)."""
    sd: Floats | None
    """The standard deviation between runs, or None if there was only one run."""
    runs: int
    """The runs that finished, which are fewer than were asked for if the time limit was reached."""
    events: int


class Observed(NamedTuple):
    """Formulas in the counts of the species and in the time, to be reported after those counts."""

    species: tuple[str, ...]
    """The names of the columns of a time course. Those of parameters that events set follow those of the species."""
    formulas: tuple[sympy.Expr, ...]
    time: str | None = None

    def __call__(self, counts: Floats | Ints, times: Floats | float = 0.0) -> Floats | Ints:
        if not self.formulas:
            return counts
        values = _compiled(self)(*counts.T, times)
        if not np.isfinite(values).all():
            state, formula = np.argwhere(~np.isfinite(values))[0]
            where = state_text(self.species, counts[state], "g")
            raise InputError(f"the reported quantity {self.formulas[formula]} is undefined at {where}")
        return np.hstack([counts, values], dtype=np.float64)


@lru_cache(maxsize=8)
def _compiled(observed: Observed) -> Callable[..., Floats]:
    named = {symbol.name: symbol for formula in observed.formulas for symbol in formula.free_symbols}
    names = [*observed.species, observed.time or ""]
    return vectorize(observed.formulas, [named.get(name, count(name)) for name in names])


def ensemble(process: Process, times: Floats, runs: int, options: SamplingOptions, observed: Observed) -> Ensemble:
    """Simulate `runs` time courses from the start, and return their mean and spread at the rising `times`.

    The runs do not depend on those times. They are made in batches, whose means and sums of squares are merged in
    order.
    """
    together = process.vector_width
    size = max(min(together * min(math.ceil(runs / 32 / together), 32), _MAX_BYTES // process.state_bytes), 1)
    batches = ((child(options.seed, k), min(size, runs - first)) for k, first in enumerate(range(0, runs, size)))
    done, events = 0, 0
    mean = squares = np.zeros(1)
    options.watch.show("simulating", 0)
    with closing(options.pool.map(_batch, (process, times, observed), batches, options.watch)) as results:
        for result in results:
            more, (their_mean, their_squares) = int(result[0]), result[2:].reshape(2, len(times), -1)
            shift = their_mean - mean
            squares = squares + their_squares + shift**2 * (done * more / (done + more))
            done, events = done + more, events + int(result[1])
            mean = mean + shift * (more / done)
            options.watch.show("simulating", done / runs)
    if not done:
        raise MethodError("no run finished within the time limit")
    return Ensemble(mean, np.sqrt(squares / (done - 1)) if done > 1 else None, done, events)


def _batch(shared: tuple[Process, Floats, Observed], item: tuple[np.random.SeedSequence, int], stop: Stop) -> Floats:
    """Simulate one batch. Return its runs and events, the mean counts, and the sums of squares about them."""
    (process, times, observed), (seed, runs) = shared, item
    shape = len(times), len(observed.species) + len(observed.formulas)
    first, sums, squares = np.zeros((3, *shape))  # of the differences from the first run, which lose few digits
    events, begun = 0, np.zeros(len(times), dtype=bool)
    for when, counts, more in process.courses(runs, times, np.random.default_rng(seed), stop):
        clock = np.tile(times[when], len(counts)) if observed.time else 0.0
        values = observed(counts.reshape(-1, counts.shape[2]), clock).astype(float).reshape(*counts.shape[:2], -1)
        if not begun[when].any():
            first[when], begun[when] = values[0], True
        values -= first[when]
        _add_in_turn(squares[when], np.square(values))
        _add_in_turn(sums[when], values)
        events += more
    squares -= sums**2 / runs
    return np.concatenate([[runs, events], (first + sums / runs).ravel(), squares.ravel()])


def _add_in_turn(total: Floats, rows: Floats) -> None:
    """Add one row after another, so that the rounding is the same however the rows are grouped. Overwrites `rows`."""
    rows[0] += total
    total[:] = np.cumsum(rows, axis=0, out=rows)[-1]
