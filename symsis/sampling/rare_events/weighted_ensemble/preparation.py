"""Prepare a weighted ensemble: explore the process, choose its coordinates, and make the pilot run."""

import math
from dataclasses import dataclass

from symsis.sampling.options import SamplingOptions
from symsis.sampling.packing import unpacked
from symsis.sampling.processes.interface import CoordinateProcess, Coordinates
from symsis.sampling.rare_events.pilot import MAX_SECONDS
from symsis.sampling.rare_events.trials import SlowPilotError, is_extinction
from symsis.sampling.rare_events.weighted_ensemble.exploratory_runs import explore
from symsis.sampling.rare_events.weighted_ensemble.layout import BinLayout, Rivalry
from symsis.sampling.rare_events.weighted_ensemble.pilot import PilotInput, pilot
from symsis.sampling.replicas import child, run_once

_SHORT_PILOT = 1.0
"""If all exploratory runs have ended, the pilot seeks only rare long ones, for these seconds or 50 runs' time."""
_LIKELY = 0.1
"""That is so only if at least this share of them has reached the target."""
_RUN_SECONDS, _BYTE_SECONDS = 5e-8, 1e-8


@dataclass(frozen=True)
class Preparation:
    """All that is known about a process before the runs that give the estimate."""

    process: CoordinateProcess
    coordinates: Coordinates
    left_out: tuple[str, ...]
    """The names of the slow variables for which the coordinates have no room."""
    layout: BinLayout | None
    """The result of the pilot run; None if the target is not rare, and that run would take longer than direct runs."""
    log_events: float
    """The logarithm of the mean events of a direct run."""
    log_rarity: float
    """One direct run in e to this power reaches the target, and lasts long enough to matter for the mean time."""
    events: int
    rivalry: Rivalry | None = None


def prepare(process: CoordinateProcess, options: SamplingOptions, within: float | None) -> Preparation:
    """Find the slow variables of a process, lay out bins for them, and predict the cost of direct runs.

    Raises NotApplicableError if the pilot run would take too long, or more than a quarter of `within` seconds.
    """
    seconds = MAX_SECONDS if within is None else within / 4
    seen, share = explore(process, options, seconds)
    coordinates, left_out = process.slow_coordinates(seen.sample)
    longest = float(seen.lifetimes.max()) if share >= _LIKELY else math.inf
    if math.isfinite(longest):
        seconds = max(_SHORT_PILOT, min(seconds, 50 * longest * process.event_seconds))
    given = PilotInput(process, coordinates, seen, process.order_step, seconds)
    row = run_once(pilot, given, child(options.seed, 0, 3), options, "pilot run")
    if len(row) > 2:
        rivalry, log_setup = None, -math.inf
        if not is_extinction(process):
            row, log_probability, ages = unpacked(row)
            rivalry = Rivalry(float(log_probability), ages)
            # Where most runs are lost at once, setting them up costs more than their events.
            log_setup = math.log((_RUN_SECONDS + _BYTE_SECONDS * process.state_bytes) / process.event_seconds)
        layout = BinLayout.unpacked(row, seen.basis_states)
        log_events = max(layout.log_time + math.log(layout.event_rate), log_setup)
        return Preparation(
            process,
            coordinates,
            left_out,
            layout,
            log_events,
            math.log(layout.rarity),
            seen.events + int(layout.events),
            rivalry,
        )
    events, slow = row.astype(int).tolist()
    if math.isinf(longest):
        why = "" if slow < 0 else f", as {coordinates.names[slow]} changes so seldom"
        raise SlowPilotError.of(seconds, why)
    usual = max(float(seen.lifetimes[0]), 1)
    return Preparation(process, coordinates, left_out, None, math.log(usual), math.log(longest / usual / share), events)
