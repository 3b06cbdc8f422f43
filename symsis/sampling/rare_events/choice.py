"""Choose the sampler that gives the probability P that a process reaches its target, and the mean time T to it.

Forward flux sampling is the quickest, and is right where the order parameter is the only slow variable and no run
is lost. Otherwise, or if forward flux sampling shows that this is not so, a weighted ensemble takes over. Periodic
rates have an ensemble of their own.
"""

import logging
import math
from dataclasses import replace

from symsis.caveats import Caveat, reliable
from symsis.errors import MethodError, NotApplicableError
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.processes.interface import Process
from symsis.sampling.rare_events import direct
from symsis.sampling.rare_events.forward_flux import LONG, forward_flux, not_rare
from symsis.sampling.rare_events.periodic.choice import periodic_time
from symsis.sampling.rare_events.trials import TrappedError
from symsis.sampling.rare_events.weighted_ensemble import estimate as weighted
from symsis.sampling.rare_events.weighted_ensemble.preparation import Preparation, prepare
from symsis.sampling.replicas import duration_text


def rare_time(process: Process, options: SamplingOptions, within: float | None = None) -> SampledEstimate:
    """Estimate ln T by forward flux sampling or a weighted ensemble, or by direct runs if the target is not rare.

    Raises NotApplicableError if `within` is given and the work is predicted to take more seconds on one core.
    """
    if (schedule := process.system.in_time) is not None:
        return periodic_time(process, schedule.require_period("forward flux sampling"), options, within)
    first = None
    if process.order_parameter_suffices:
        try:
            first = forward_flux(process, options, within)
        except TrappedError:
            pass
        else:
            if reliable(first.caveats) or first.stopped == "time limit":
                return first
    try:
        return _weighted_ensemble_time(prepare(process.with_coordinates(), options, within), options, within)
    except (NotApplicableError, MethodError):
        if first is None:
            raise
        return first


def plain_time(process: Process, options: SamplingOptions, within: float | None = None) -> SampledEstimate:
    """Estimate ln T by direct runs, after a pilot run has predicted their cost.

    Raises NotApplicableError if they are hopeless, or are predicted to take more than `within` seconds on one core.
    """
    if process.system.model.events or process.system.in_time is not None:
        return direct.timed_runs(process, options, within)
    if process.order_parameter_suffices:
        try:
            return direct.direct_time(process, options, within)
        except TrappedError:
            pass
    found = prepare(process.with_coordinates(), options, within)
    return _with_unreached_caveat(
        direct.predicted_runs(found.process, options, within, found.log_events, found.log_rarity), found
    )


def _weighted_ensemble_time(found: Preparation, options: SamplingOptions, within: float | None) -> SampledEstimate:
    """Estimate ln T by the weighted ensemble that was prepared, or by direct runs where those cost about as little."""
    log_direct = direct.log_seconds(found.process, options, found.log_events, found.log_rarity)
    plan = (
        None
        if found.layout is None
        else weighted.planned(found.process, found.coordinates, found.layout, options, found.rivalry)
    )
    # Direct runs assume nothing, so they are worth a few seconds more.
    if plan is None or log_direct < math.log(min(3 * plan.seconds, plan.seconds + 3)):
        estimate = direct.predicted_runs(found.process, options, within, found.log_events, found.log_rarity, "ffs")
        return _with_unreached_caveat(replace(estimate, note=not_rare(found.process)), found)
    cost = f"about {duration_text(math.log(plan.seconds))} on one core"
    if within is not None and plan.seconds > within:
        raise NotApplicableError(f"it would take {cost}; ask for it with --method ffs")
    if plan.seconds > LONG:
        logging.getLogger("symsis").info("forward flux sampling will take %s", cost)
    estimate = weighted.converged(plan, options)
    if found.left_out:
        doubt = Caveat("slow-variable", f"there are too many slow variables to follow {', '.join(found.left_out)}")
        estimate = replace(estimate, caveats=(*estimate.caveats, doubt))
    return _with_unreached_caveat(replace(estimate, events=estimate.events + found.events), found)


def _with_unreached_caveat(estimate: SampledEstimate, found: Preparation) -> SampledEstimate:
    """Add a caveat if the pilot run knows of a far longer-lived state that its bins do not join to the start."""
    if found.layout is None or not found.layout.unreached_state:
        return estimate
    return replace(estimate, caveats=(*estimate.caveats, direct.UNREACHED))
