"""Direct runs, each simulated from the start until it reaches the target or is lost.

The probability P is the share that arrive, and the mean time T the average over those.
"""

import itertools
import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.model.writing import state_text
from symsis.phases import PHASE_BINS, Phases, phase_parts
from symsis.sampling.options import SampledEstimate, SamplingOptions, Stop
from symsis.sampling.processes.interface import ENDLESS, Process
from symsis.sampling.rare_events.pilot import MAX_SECONDS, place_interfaces, trial_seconds
from symsis.sampling.rare_events.trials import is_extinction, under_way
from symsis.sampling.replicas import child, duration_text, run_once, widened

HOPELESS = 3600.0
"""Direct runs that are foreseen to take more seconds than this, on one core, are refused unless a time limit is set."""
UNREACHED = Caveat("unreached-state", "no run has reached a state that lasts far longer; if a few do, T is too short")
_FEWEST = 10
"""The fewest runs from which an estimate is made when the time limit is reached."""
MIN_RUNS = 100
_PROBES = 16
_MAX_LOG_CYCLES = 400.0
"""The pilot run may stop once the long-lived state is seen to last more than e to this power cycles."""
_PATIENCE = 300
"""A run that is this many times longer than foreseen, and lasts some seconds, may never end."""


def direct_time(process: Process, options: SamplingOptions, within: float | None = None) -> SampledEstimate:
    """Estimate ln T by direct runs, whose cost the pilot run of forward flux sampling predicts.

    Raises NotApplicableError if they are hopeless, or are predicted to take more than `within` seconds on one core.
    """
    found = place_interfaces(process, options, within, _MAX_LOG_CYCLES)
    if found is None:
        return direct_runs(process, options, within)
    # Where few runs reach the long-lived state, only they count, and there must be enough of them.
    log_events = np.logaddexp(found.log_established + found.log_lifetime, math.log(found.stages_up[0].events))
    return predicted_runs(
        process, options, within, float(log_events), -found.log_established, whole=not found.levels_down[-1]
    )


def _log_variance(log_rarity: float) -> float:
    """Return ln of the relative variance of the time, if one run in e^`log_rarity` lasts an exponential time."""
    return max(log_rarity, 0) + math.log(2 - math.exp(-max(log_rarity, 0)))


def usual_runs(error: float) -> float:
    """Return how many runs give this standard error of ln T, if their times are exponential."""
    return max(error**-2, MIN_RUNS)


def log_seconds(process: Process, options: SamplingOptions, log_events: float, log_rarity: float) -> float:
    """Return the logarithm of the seconds that `predicted_runs` is expected to take on one core."""
    return log_events + math.log(process.event_seconds * usual_runs(options.error)) + _log_variance(log_rarity)


def least_log_seconds(process: Process, error: float, log_time: float) -> float:
    """Return ln of the seconds that direct runs take at least, if they stay e^`log_time` in the long-lived state.

    A short walk shows the rate of events there. It is halved, as a run may stay longer where the rate is lower.
    """
    rng = np.random.default_rng(0)
    walk = process.walk(process.established(_PROBES, rng), 0, math.inf, rng, Stop(), 1000)
    if not walk.events:
        return -math.inf
    return log_time + math.log(walk.events / walk.times.sum() / 2 * process.event_seconds * usual_runs(error))


def predicted_runs(
    process: Process,
    options: SamplingOptions,
    within: float | None,
    log_events: float,
    log_rarity: float,
    method: str = "gillespie",
    whole: bool = True,
) -> SampledEstimate:
    """Estimate ln T by direct runs whose cost is already predicted, or refuse them as `direct_time` does.

    A run takes e^`log_events` events on average, or more than that if not `whole`. One run in e^`log_rarity` reaches
    the target and lasts long enough to matter. `method` is the name by which the user can insist on the runs.
    """
    log_runs = _log_variance(log_rarity)
    log_unit = log_events + math.log(process.event_seconds) + log_runs
    _refuse_if_hopeless(process, log_unit, options, within, "about" if whole else "more than", method)
    runs = math.exp(log_runs)
    return _sample(process, options, math.exp(log_events), runs, runs)


def direct_runs(process: Process, options: SamplingOptions, within: float | None) -> SampledEstimate:
    """Estimate ln T by direct runs where no long-lived state is known. A few trial runs first show their cost."""
    seconds = MAX_SECONDS / 10 if within is None else within / 4
    shared = process, int(seconds / _PROBES / process.event_seconds) + 1
    events, variance = _probed(*shared, options, within)
    _refuse_if_hopeless(process, math.log(trial_seconds(process, events) * variance), options, within, "about")
    return _sample(process, options, events, variance, 1)


def timed_runs(
    process: Process, options: SamplingOptions, within: float | None, quick: bool = False
) -> SampledEstimate:
    """Estimate ln T by direct runs where the rates change in time. Trial runs first show their cost.

    A few runs may outlast a lockdown or a bad season and then last so long that they set the mean. So trial runs also
    set out from the `sequels` of the process, and the estimate has a caveat if missing such runs would matter.
    If `quick`, the trial runs give up as soon as it is plain that `within` seconds will not do.
    """
    seconds = min(MAX_SECONDS / 30, 2 * _PROBES * options.error**2 * HOPELESS) if within is None else within / 4
    if quick:
        seconds *= 8 * _PROBES * min(options.error, 0.05) ** 2
    limit = int(max(seconds, 0.1) / _PROBES / process.event_seconds) + 1
    events, variance = _probed(process, limit, options, within)
    _refuse_if_hopeless(process, math.log(trial_seconds(process, events) * variance), options, within, "about")
    estimate = _sample(process, options, events, variance, 1, limit)
    if estimate.stopped == "time limit":
        return estimate
    # One more run with so many events would move the mean by about two standard errors.
    shared = process, max(int(2 * estimate.stderr * estimate.events), 1000)
    if not run_once(_outlasting, shared, child(options.seed, 0, 2), options, "pilot run")[0]:
        return estimate
    doubt = "runs that reach an endemic state last far longer than those seen; if a few do, T is too short"
    return replace(estimate, caveats=(*estimate.caveats, Caveat("unreached-state", doubt)))


def _outlasting(shared: tuple[Process, int], seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Return 1 if, from any sequel, half of a few runs have more events than the limit, and else 0."""
    (process, limit), rng = shared, np.random.default_rng(seed)
    for sequel in process.sequels():
        try:
            walk = sequel.walk(sequel.initial(_PROBES // 2, rng), 0, math.inf, rng, stop, limit)
        except NotApplicableError:  # they explode, or never end
            return np.ones(1)
        stop.spend(walk.events * sequel.event_seconds)
        if under_way(walk).mean() >= 0.5:
            return np.ones(1)
    return np.zeros(1)


def _probed(process: Process, limit: int, options: SamplingOptions, within: float | None) -> tuple[float, float]:
    """Return the mean events of a run and the relative variance of its time, or refuse runs beyond the `limit`."""
    found = run_once(_probe, (process, limit), child(options.seed, 0, 1), options, "pilot run").tolist()
    if not found:
        ended = "died out" if is_extinction(process) else "ended"
        advice = "" if within is None else "; --method gillespie waits longer"
        raise NotApplicableError(
            f"direct runs would take too long: some had not {ended} after {limit:.1e} events{advice}"
        )
    return found[0], found[1]


def _probe(shared: tuple[Process, int], seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Make a few runs. Return the two numbers of `_probed`, or none if a run has met the limit on its events."""
    process, limit = shared
    rng = np.random.default_rng(seed)
    walk = process.walk(process.initial(_PROBES, rng), 0, math.inf, rng, stop, limit)
    stop.spend(walk.events * process.event_seconds)
    if under_way(walk).any():
        return np.empty(0)
    return np.array([walk.events / _PROBES, walk.times.var() / walk.times.mean() ** 2 + 1e-3])


def _refuse_if_hopeless(
    process: Process,
    log_unit: float,
    options: SamplingOptions,
    within: float | None,
    about: str,
    method: str = "gillespie",
) -> None:
    """Raise an error if direct runs would take too long for the time limit, for `within`, or for anyone to wait.

    `log_unit` is the logarithm of the seconds that bring the relative variance of the mean down to 1.
    """
    log_total = log_unit + math.log(usual_runs(options.error))
    cost = f"direct runs would take {about} {duration_text(log_total)} on one core"
    if options.watch.time_limit is None:
        hopeless = log_total > math.log(HOPELESS)
    else:
        hopeless = log_unit + math.log(_FEWEST) > math.log(4 * options.watch.remaining + 1)
    if hopeless and method == "gillespie":
        # With more time it may apply, so a checkpoint must not keep this as the answer.
        kind = NotApplicableError if log_total > math.log(HOPELESS) else MethodError
        if process.system.model.events:
            raise kind(f"{cost}; raise --error, or use `survival` with --until")
        if process.system.in_time is not None:
            raise kind(f"{cost}; raise --error, or use --method {'ffs' if _period(process) else 'exact'}")
        raise kind(
            f"{cost}; use --method ffs, which is made for rare {'extinction' if is_extinction(process) else 'events'}"
        )
    if within is not None and log_total > math.log(within):
        raise NotApplicableError(f"{cost}; ask for them with --method {method}")


def _sample(
    process: Process,
    options: SamplingOptions,
    events: float,
    variance: float,
    rarity: float,
    patience: int | None = None,
) -> SampledEstimate:
    """Run growing batches until the target error is met. A run takes these `events`, and one in `rarity` matters.

    With `patience`, even a run to extinction is given up once it has more events than that, and than foreseen.
    """
    least, run_seconds, certain = MIN_RUNS * rarity, trial_seconds(process, events), is_extinction(process)
    needed = max(variance / options.error**2, 1 / options.error, least)
    largest = max(min(needed / (8 if needed > 2000 else 4), 5 / run_seconds, 2**26 / process.state_bytes, 2**20), 1)
    first = min(max(0.5 / run_seconds, 1), largest)
    most = int(min(max(_PATIENCE * events * variance, 1 / process.event_seconds, patience or 0), ENDLESS))
    limit = [] if certain and patience is None else [most]
    if math.isfinite(allowed := options.watch.meter.remaining):
        # A batch is charged only when it ends. So the first are small, and no run may take more than all is allowed.
        first, largest = min(first, _PROBES), min(largest, max(allowed / 8 / run_seconds, 1))
        limit = [min([*limit, int(allowed / process.event_seconds) + 1])]
    sizes = (int(min(first * 2 ** min(k // 2, 30), largest)) for k in itertools.count())
    batches = ((child(options.seed, 1, k), size, *limit) for k, size in enumerate(sizes))
    sums = np.zeros(5 + PHASE_BINS)
    doing, estimate = "direct runs", None
    options.watch.show(doing, 0)
    with closing(options.pool.map(_batch, process, batches, options.watch)) as results:
        for result in results:
            sums[: len(result)] += result  # a checkpoint may hold batches without the number lost
            runs = sums[0] + sums[4]
            if runs >= _FEWEST * rarity and sums[0] >= _FEWEST:
                estimate = replace(_estimate(sums[:5], certain), phases=_phases(sums[5:], _period(process)))
                needed = max(least, runs * max((estimate.largest_error / options.error) ** 2, MIN_RUNS / 2 / sums[0]))
                if runs >= needed:
                    return estimate
                doing = f"direct runs: ln T = {estimate.value:.2f} ± {estimate.stderr:.2f}"
            elif runs > _PATIENCE * max(least, variance):
                raise NotApplicableError(
                    f"only {sums[0]:.0f} of {runs:,.0f} direct runs reached {process.system.target}"
                )
            options.watch.show(doing, min(runs / needed, 1))
    if estimate is None:
        ended = "finished" if certain else "reached the target"
        raise MethodError(f"too few direct runs ({sums[0]:.0f}) {ended} within the time limit")
    return replace(estimate, stopped="time limit")


def _estimate(sums: Floats, certain: bool) -> SampledEstimate:
    """Estimate ln T and ln P from the sums of `_batch`. 1/`arrived` stands for a kind of run too rare to be seen."""
    arrived, total, squares, events, lost = sums
    spread = math.sqrt(max(squares * arrived / total**2 - 1, 0) / (arrived - 1))
    stderr = widened(math.hypot(spread, 1 / arrived), int(arrived))
    estimate = SampledEstimate(math.log(total / arrived), stderr, int(events), "error")
    if certain:
        return estimate
    binomial = math.sqrt((lost + math.sqrt(lost)) / (arrived + lost) / arrived)  # few losses may be too few by chance
    stderr = widened(math.hypot(binomial, 1 / arrived), int(arrived))
    return replace(estimate, log_probability=math.log(arrived / (arrived + lost)), log_probability_stderr=stderr)


def _period(process: Process) -> float | None:
    return None if process.system.in_time is None else process.system.in_time.period


def _phases(arrivals: Floats, period: float | None) -> Phases | None:
    """Turn the arrivals in each part of the period into shares. An empty part has the error of a single arrival."""
    if period is None or not (total := arrivals.sum()):
        return None
    errors = np.sqrt((arrivals + 1) * (total - arrivals + 1) / (total + 2)) / total
    return Phases(period, tuple((arrivals / total).tolist()), tuple(errors.tolist()))


def _batch(process: Process, item: tuple[np.random.SeedSequence, *tuple[int, ...]], stop: Stop) -> Floats:
    """Make one batch of runs from a seed, their number, and perhaps a limit on the events of each.

    Returns how many reached the target, the sum of their times and of the squares, all events, and how many were lost.
    With periodic rates, the arrivals in each part of the period follow.
    """
    seed, (runs, *limit) = item[0], item[1:]
    rng = np.random.default_rng(seed)
    states = process.initial(runs, rng)
    walk = process.walk(states, 0, math.inf, rng, stop, *limit)
    stop.spend(runs * trial_seconds(process, walk.events / runs))
    if (going := under_way(walk)).any():
        where = state_text(process.system.model.species, process.counts(states[going])[0])
        raise NotApplicableError(
            f"a direct run was still at {where} after {limit[0]:.1e} events, far more than foreseen; "
            f"it may never reach {process.system.target}"
        )
    times = walk.times[walk.order_parameters == 0]
    sums = np.array([len(times), times.sum(), np.square(times).sum(), walk.events, runs - len(times)])
    if (period := _period(process)) is None:
        return sums
    return np.append(sums, np.bincount(phase_parts(times, period), minlength=PHASE_BINS))
