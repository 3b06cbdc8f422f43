"""Choose the sampler that gives the probability P that a process reaches its target, and the mean time T to it.

Forward flux sampling is the quickest, and is right where the order parameter is the only slow variable and no run
is lost. Around a weakly damped focus, walkers are split by the amplitude of the oscillation. Otherwise, or if either
of those shows that it does not suffice, a weighted ensemble on bins takes over. Periodic rates have an ensemble of
their own.
"""

import logging
import math
from contextlib import suppress
from dataclasses import replace

from symsis.caveats import Caveat, reliable
from symsis.errors import MethodError, NotApplicableError
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.processes.interface import Process
from symsis.sampling.rare_events import direct
from symsis.sampling.rare_events.focus import estimate as spiralling
from symsis.sampling.rare_events.focus.plan import Focus, find_focus, planned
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
        with suppress(TrappedError):
            first = forward_flux(process, options, within)
    elif (focus := find_focus(process, options)) is not None:
        with suppress(spiralling.MisguidedError):
            first = _focus_time(focus, options, within)
    if first is not None and (reliable(first.caveats) or first.stopped == "time limit"):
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
    elif (focus := find_focus(process, options)) is not None:
        return direct.predicted_runs(focus.process, options, within, focus.log_events, -math.log(focus.survival))
    found = prepare(process.with_coordinates(), options, within)
    return _with_unreached_caveat(
        direct.predicted_runs(found.process, options, within, found.log_events, found.log_rarity), found
    )


def _focus_time(focus: Focus, options: SamplingOptions, within: float | None) -> SampledEstimate:
    """Estimate ln T by splitting around a focus, or by direct runs where those cost about as little."""
    process, cost = focus.process, (focus.log_events, -math.log(focus.survival))
    plan, seconds = planned(focus, options.error)
    if _prefer_direct(direct.log_seconds(process, options, *cost), seconds):
        estimate = replace(direct.predicted_runs(process, options, within, *cost, "ffs"), note=not_rare(process))
    else:
        _announce(seconds, within)
        estimate = spiralling.converged(focus, plan, options)
    return replace(estimate, events=estimate.events + focus.events)


def _prefer_direct(log_direct: float, seconds: float) -> bool:
    """Whether to make direct runs in place of splitting. They assume nothing, so they are worth a few seconds more."""
    return log_direct < math.log(min(3 * seconds, seconds + 3))


def _announce(seconds: float, within: float | None) -> None:
    """Refuse splitting that is predicted to take more than `within` seconds, and tell the user if it takes long."""
    cost = f"about {duration_text(math.log(seconds))} on one core"
    if within is not None and seconds > within:
        raise NotApplicableError(f"it would take {cost}; ask for it with --method ffs")
    if seconds > LONG:
        logging.getLogger("symsis").info("forward flux sampling will take %s", cost)


def _weighted_ensemble_time(found: Preparation, options: SamplingOptions, within: float | None) -> SampledEstimate:
    """Estimate ln T by the weighted ensemble that was prepared, or by direct runs where those cost about as little."""
    log_direct = direct.log_seconds(found.process, options, found.log_events, found.log_rarity)
    plan = (
        None
        if found.layout is None
        else weighted.planned(found.process, found.coordinates, found.layout, options, found.rivalry)
    )
    if plan is None or _prefer_direct(log_direct, plan.seconds):
        estimate = direct.predicted_runs(found.process, options, within, found.log_events, found.log_rarity, "ffs")
        return _with_unreached_caveat(replace(estimate, note=not_rare(found.process)), found)
    _announce(plan.seconds, within)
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
