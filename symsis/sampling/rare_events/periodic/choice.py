"""Choose between direct runs and the ensemble in lockstep, where the rates are periodic."""

import logging
import math
from contextlib import suppress
from dataclasses import replace

from symsis.caveats import Caveat
from symsis.errors import NotApplicableError
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.packing import unpacked
from symsis.sampling.processes.interface import Process
from symsis.sampling.rare_events import direct
from symsis.sampling.rare_events.forward_flux import LONG, not_rare
from symsis.sampling.rare_events.periodic.estimate import converged_cycles, cycle_plan
from symsis.sampling.rare_events.periodic.first_look import first_look
from symsis.sampling.rare_events.periodic.lockstep import CyclicEnsemble
from symsis.sampling.rare_events.periodic.pilot import CyclePilotInput, Findings, cycle_pilot
from symsis.sampling.rare_events.pilot import MAX_SECONDS
from symsis.sampling.rare_events.trials import SlowPilotError
from symsis.sampling.replicas import child, duration_text, run_once

_QUICK = 10.0
"""Direct runs assume nothing. If they take fewer seconds than this, and leave no doubt, nothing else is tried."""


def periodic_time(process: Process, period: float, options: SamplingOptions, within: float | None) -> SampledEstimate:
    """Estimate ln T, ln P and the phases of arrival, where the rates repeat after this `period`.

    Raises NotApplicableError if `within` is given and the work is predicted to take more seconds on one core.
    """
    try:
        plain = direct.timed_runs(process, options, min(_QUICK, within or math.inf), quick=True)
    except NotApplicableError:  # they take too long, or the pilot run will meet the same fault
        return split_time(process, period, options, within)
    if plain.caveats and plain.stopped != "time limit":
        return split_time(process, period, options, within)
    return replace(plain, note=not_rare(process))


def split_time(
    process: Process, period: float, options: SamplingOptions, within: float | None, always: bool = False
) -> SampledEstimate:
    """Make the pilot run, and then the replicas; or direct runs if it finds them cheaper, unless `always` is set."""
    process, seconds = process.with_coordinates(), MAX_SECONDS if within is None else within / 3
    look = first_look(process, period, options, seconds)
    coordinates, left_out = process.slow_coordinates(look.sample)
    given = CyclePilotInput(process, coordinates, period, look, seconds)
    row = run_once(cycle_pilot, given, child(options.seed, 0, 5), options, "pilot run")
    if len(row) == 1:
        why = "" if row[0] < 0 else f", as {coordinates.names[int(row[0])]} changes so seldom"
        if within is None and not always:
            with suppress(NotApplicableError):
                return replace(direct.timed_runs(process, options, None), note=not_rare(process))
        raise SlowPilotError.of(seconds, why)
    numbers, row = unpacked(row)
    found = Findings(*numbers.tolist())
    plan = cycle_plan(process, coordinates, CyclicEnsemble.unpacked(row, look.sample), found, options.error)
    costs, doubts = (found.log_events, math.log(found.rarity)), []
    if not always and direct.log_seconds(process, options, *costs) < math.log(plan.seconds):
        estimate = replace(direct.predicted_runs(process, options, within, *costs, "ffs"), note=not_rare(process))
    else:
        cost = f"about {duration_text(math.log(plan.seconds))} on one core"
        if within is not None and plan.seconds > within:
            raise NotApplicableError(f"it would take {cost}; ask for it with --method ffs")
        if plan.seconds > LONG:
            logging.getLogger("symsis").info("forward flux sampling will take %s", cost)
        estimate = converged_cycles(plan, options)
        if left_out:
            doubts.append(Caveat("slow-variable", f"there are too many slow variables to follow {', '.join(left_out)}"))
    if found.unreached_state:
        doubts.append(direct.UNREACHED)
    events = estimate.events + look.events + int(found.events)
    return replace(estimate, events=events, caveats=(*estimate.caveats, *doubts))
