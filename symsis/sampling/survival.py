"""The times at which direct runs reach the target, and from them the survival curve and its quantiles."""

import math
from contextlib import closing
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.sampling.options import SamplingOptions, Stop
from symsis.sampling.processes.interface import Process
from symsis.sampling.rare_events.direct import HOPELESS
from symsis.sampling.replicas import child, duration_text, run_once

MAX_RUNS = 25_000_000
"""The most runs, whose times are all kept."""
_MIN_RUNS, _FEWEST = 100, 10
_PILOT_RUNS = 16
_PILOT_SECONDS = 2.0
_QUIET = 1e6
"""Runs have all ended if none has an event while the time grows by this factor."""
_Z = 1.959964


class Lifetimes(NamedTuple):
    """The rising `times` of those `runs` that reached the target before they were cut short."""

    times: Floats
    runs: int
    events: int
    complete: bool
    """False if the time limit left fewer runs than the target error needs."""

    def ended(self, times: Floats) -> tuple[Floats, Floats]:
        """The share of runs that have reached the target by each time, and its standard error.

        The error counts two more runs of each kind (Agresti and Coull, Am. Stat. 52, 119, 1998), so it is not 0 when
        none or all have ended.
        """
        ended = np.searchsorted(self.times, times, side="right")
        share = (ended + 2) / (self.runs + 4)
        return ended / self.runs, np.where(times > 0, np.sqrt(share * (1 - share) / (self.runs + 4)), 0)

    def quantile(self, share: float) -> tuple[float, float] | None:
        """The time by which this share has ended, and its standard error, from the ranks of its 95% interval.

        The result is None unless the runs that ended cover that interval.
        """
        middle, width = share * self.runs, _Z * math.sqrt(self.runs * share * (1 - share))
        ranks = np.array([middle - width, middle, middle + width])
        if ranks[0] < 0 or ranks[2] > len(self.times):
            return None
        low, time, high = np.interp(ranks, np.arange(len(self.times)) + 0.5, self.times)
        return float(time), float(high - low) / (2 * _Z)


class _Pilot(NamedTuple):
    time: float
    """How far the pilot runs were followed."""
    events: float
    """The mean events of one of them."""
    finished: bool
    """Whether longer runs would have no more events before the time asked for."""


def lifetimes(process: Process, until: float, options: SamplingOptions, within: float | None) -> Lifetimes:
    """Make so many runs that no share has a standard error above the target. Each is cut short at `until`.

    Their number is fixed beforehand, so stopping adds no bias. Raises NotApplicableError if they are foreseen to take
    more than `within` seconds on one core, or are hopeless.
    """
    if options.error < 0.5 / math.sqrt(MAX_RUNS):
        raise InputError(f"a standard error of {options.error:g} needs more than the limit of {MAX_RUNS:,} runs")
    runs = max(math.ceil(0.25 / options.error**2), _MIN_RUNS)
    return _sample(process, until, runs, _pilot(process, until, runs, options, within), options, 1)


def nearly_all_ended(process: Process, share: float, options: SamplingOptions, within: float | None) -> float:
    """Roughly the time by which this share of the runs that ever reach the target have done so."""
    runs = math.ceil(4 / (1 - share))
    pilot = _pilot(process, math.inf, runs, options, within)
    found = _sample(process, 10 * pilot.time, runs, pilot, options, 2)
    if len(found.times) < _FEWEST:
        raise NotApplicableError(f"only {len(found.times)} of {found.runs} direct runs reached the end")
    return float(np.quantile(found.times, share))


def _pilot(process: Process, until: float, runs: int, options: SamplingOptions, within: float | None) -> _Pilot:
    """Foresee the cost from a few runs, and refuse it if it is too high."""
    allowed = _PILOT_SECONDS if within is None else min(within * _PILOT_RUNS / runs, _PILOT_SECONDS)
    shared = process, until, allowed / process.event_seconds
    time, events, finished = run_once(_lengthened, shared, child(options.seed, 0), options, "pilot run").tolist()
    if not finished and until == math.inf:
        raise NotApplicableError(f"direct runs take too long to end: some were still going at t = {time:.2g}")
    log_events = math.log(events + 1) + (0 if finished else math.log(until) - math.log(time))
    log_run = log_events + math.log(process.event_seconds)
    log_total = log_run + math.log(runs)
    cost = f"direct runs {'would take about' if finished else 'may take'} {duration_text(log_total)} on one core"
    if options.watch.time_limit is None:
        hopeless = log_total > math.log(HOPELESS)
    else:
        hopeless = log_run + math.log(_FEWEST) > math.log(4 * options.watch.remaining + 1)
    if hopeless:
        kind = NotApplicableError if log_total > math.log(HOPELESS) else MethodError  # more time may help
        if process.system.model.events:
            raise kind(f"{cost}; lower --until, or raise --error")
        other = "exponential" if process.system.in_time is None else "exact"
        raise kind(f"{cost}; lower --until, raise --error, or use --method {other}")
    if within is not None and log_total > math.log(within):
        raise NotApplicableError(f"{cost}; ask for them with --method gillespie")
    return _Pilot(time, math.exp(log_events), bool(finished))


def _lengthened(shared: tuple[Process, float, float], seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Repeat the same few runs for ever longer, until they end or have the most events allowed. Return a `_Pilot`."""
    process, until, most = shared
    time, factor, before, changed = min(1e-12, until), 10.0, 0, 0.0
    while True:
        times, events = process.passage_times(_PILOT_RUNS, time, np.random.default_rng(seed), stop)
        changed = time if events != before else changed
        if np.isfinite(times).all() or time >= until or time > 1e290:
            return np.array([time, events / _PILOT_RUNS, True])
        if events and time > _QUIET * changed:
            return np.array([changed, events / _PILOT_RUNS, True])
        if events > most:
            return np.array([time, events / _PILOT_RUNS, False])
        # The events may grow exponentially with the time, so a step is as long as would about triple them.
        growth = math.log((events + 100) / (before + 100)) / math.log(factor)
        factor = max(math.exp(min(1 / max(growth, 1e-3), 2 * math.log(factor), math.log(10))), 1.1)
        time, before = min(time * factor, until), events


def _sample(process: Process, until: float, runs: int, pilot: _Pilot, options: SamplingOptions, key: int) -> Lifetimes:
    affordable = 0.5 / (pilot.events * process.event_seconds)
    size = max(int(min(max(runs / 16, 32), affordable, 2**24 / process.state_bytes)), 1)
    batches = ((child(options.seed, key, k), min(size, runs - first)) for k, first in enumerate(range(0, runs, size)))
    found, done, events = [], 0, 0
    options.watch.show("direct runs", 0)
    with closing(options.pool.map(_batch, (process, until), batches, options.watch)) as results:
        for result in results:
            done, events = done + int(result[0]), events + int(result[1])
            found.append(result[2:])
            options.watch.show("direct runs", done / runs)
    if done < _FEWEST:
        raise MethodError(f"too few direct runs ({done}) finished within the time limit")
    return Lifetimes(np.sort(np.concatenate(found)), done, events, done == runs)


def _batch(shared: tuple[Process, float], item: tuple[np.random.SeedSequence, int], stop: Stop) -> Floats:
    """Make one batch of runs. Return their number, their events, and the times of those that reached the target."""
    (process, until), (seed, runs) = shared, item
    times, events = process.passage_times(runs, until, np.random.default_rng(seed), stop)
    return np.append([runs, events], times[np.isfinite(times)])
