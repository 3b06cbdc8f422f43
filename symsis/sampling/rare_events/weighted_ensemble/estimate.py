"""Estimate ln T and ln P from independent replicas of a weighted ensemble, and check that the estimate has converged.

Each replica starts from the ensemble that the pilot run left. The flows of all replicas are pooled into one Markov
chain, which gives the probability P of the target and the mean time T to it.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError
from symsis.sampling.options import SampledEstimate, SamplingOptions, Stop
from symsis.sampling.packing import packed, unpacked
from symsis.sampling.processes.interface import Coordinates, Process
from symsis.sampling.rare_events.trials import Trials
from symsis.sampling.rare_events.weighted_ensemble.flows import BinChain, Flows, pooled
from symsis.sampling.rare_events.weighted_ensemble.layout import BinLayout, Rivalry
from symsis.sampling.rare_events.weighted_ensemble.rival_ends import RivalChain
from symsis.sampling.rare_events.weighted_ensemble.walkers import Propagator
from symsis.sampling.replicas import child, widened

MIN_REPLICAS = 12
_FEWEST = 4
"""The fewest replicas from which an estimate is made when the time limit is reached."""
_GROUPS = 32
"""Further replicas are pooled with the first so many, so that memory stays bounded."""
_INFLATION = 2.0
"""About how many times larger the variance is than it would be if all walks were independent."""
ATTEMPTS = 3
MAX_PILOT_GAP = 2.5
"""Five times the largest error of a pilot run. Replicas that end further from it have lost or found a pathway."""
_ANCESTORS = 50
"""The fewest independent lines of descent that the arrivals in the target must have."""


@dataclass(frozen=True)
class EnsemblePlan:
    """What each replica needs, and the predicted cost of them all."""

    process: Process
    coordinates: Coordinates
    layout: BinLayout
    steps: int
    """The steps of each half of a replica, and of the warm-up before them."""
    seconds: float
    """The predicted seconds of all replicas on one core."""
    rivalry: Rivalry | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is None, as a checkpoint knows the stored replicas of a plan by its pickle."""
        return {name: value for name, value in vars(self).items() if value is not None}


def planned(
    process: Process,
    coordinates: Coordinates,
    layout: BinLayout,
    options: SamplingOptions,
    rivalry: Rivalry | None = None,
) -> EnsemblePlan:
    """Plan replicas long enough to forget the pilot run; and longer, up to a second or two, if many are needed."""
    levels = len(np.unique(layout.ensemble.points[:, 0]))
    least = max(3 * layout.memory, levels, 30)
    enough = _INFLATION * layout.variance / options.error**2 / MIN_REPLICAS / 2
    steps = math.ceil(max(least, min(enough, 0.5 / layout.seconds)))
    seconds = 3 * MIN_REPLICAS * max(steps, enough) * layout.seconds
    return EnsemblePlan(process, coordinates, layout, steps, seconds, rivalry)


def _replica(plan: EnsemblePlan, seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Run one replica, and pack the flows of each half with some sums.

    The sums are the events; the weight that reached the target, and the squares of that weight by ancestor; and the
    same two for the weight that was lost.
    """
    trials, layout = Trials(plan.process, np.random.default_rng(seed), stop), plan.layout
    ages = None if plan.rivalry is None else plan.rivalry.ages
    propagator = Propagator(trials, plan.coordinates, layout.ensemble, layout.modal_bins.astype(int), ages=ages)
    propagator.run(plan.steps)
    halves = [propagator.run(plan.steps) for _ in range(2)]
    unit = 1 if plan.rivalry is None else math.exp(plan.rivalry.log_probability)  # or the squares would underflow
    arrivals = np.concatenate([half.arrivals for half in halves]) / unit
    losses = np.concatenate([half.losses for half in halves])
    sums = np.array([trials.events, arrivals.sum(), arrivals @ arrivals, losses.sum(), losses @ losses])
    return packed(*(np.column_stack(half.flows) for half in halves), sums)


class CheckedEstimate(NamedTuple):
    """An estimate, and what the checks of convergence say about it."""

    estimate: SampledEstimate
    """It has a caveat for each check that failed."""
    drifting: bool
    """Whether the two halves of the replicas disagree, so that longer replicas may help where more would not."""


class _PooledReplicas:
    """The flows of the replicas that have finished so far."""

    def __init__(self, plan: EnsemblePlan) -> None:
        layout, self.rivalry = plan.layout, plan.rivalry
        self.levels = np.where(layout.ensemble.points[:, 0] < 0, 2**30, layout.ensemble.points[:, 0])
        self.pilot_log_time = layout.log_time
        self.groups: list[list[Flows]] = []
        self.sums, self.count = np.zeros(5), 0

    def add(self, row: Floats) -> None:
        *tables, sums = unpacked(row)
        halves = [Flows.of(table) for table in tables]
        if self.count < _GROUPS:
            self.groups.append(halves)
        else:
            group = self.groups[self.count % _GROUPS]
            group[:] = map(pooled, group, halves)
        self.sums[: len(sums)] += sums  # a checkpoint may hold replicas without the sums of the losses
        self.count += 1

    def _errors(self, influences_of: Callable[[Flows], Floats], flows: Flows) -> tuple[float, float]:
        """Return the error of a logarithm on which links have these influences, and its drift if that is beyond chance.

        The error is the larger of those from the spread between replicas and from the numbers of walks.
        """
        influences = np.array([[influences_of(half).sum() for half in group] for group in self.groups])
        groups = len(influences)
        spread, drift_spread = (
            widened(math.sqrt(groups * np.var(influences @ signs, ddof=1)), groups) for signs in ([1, 1], [-2, 2])
        )
        counting = math.sqrt((influences_of(flows) ** 2 / flows.walks).sum())
        drift = float((influences @ [-2, 2]).sum())
        return max(spread, counting), drift if abs(drift) > max(2.6 * max(drift_spread, 2 * counting), 1e-6) else 0.0

    def checked(self) -> CheckedEstimate:
        """Solve the pooled chain for ln T and ln P, and check them.

        No error is less than that of as many direct runs as the arrivals and the losses have independent ancestors.
        """
        flows = pooled(*itertools.chain(*self.groups))
        solution = (BinChain if self.rivalry is None else RivalChain)(flows, self.levels).solve(np.ones(1))
        events, *ends = self.sums.tolist()
        ancestors, losers = (total**2 / squares if squares else 0.0 for total, squares in (ends[:2], ends[2:]))
        stderr, drift = self._errors(solution.influences, solution.chain.flows)
        estimate = SampledEstimate(
            math.log(solution.time), max(stderr, max(ancestors, 1) ** -0.5), int(events), "error"
        )
        checks = [("ln T", drift, estimate.value, self.pilot_log_time)]
        if self.rivalry is not None:
            stderr, drift = self._errors(solution.probability_influences, solution.chain.flows)
            least = -math.expm1(solution.log_probability) * math.sqrt(1 / max(ancestors, 1) + 1 / max(losers, 1))
            stderr = math.hypot(max(stderr, least), 1 / max(ancestors, 1))  # the last for a loss too rare to be seen
            estimate = replace(estimate, log_probability=solution.log_probability, log_probability_stderr=stderr)
            checks.append(("ln P", drift if abs(drift) > stderr else 0, solution.log_probability, self.rivalry[0]))
        drifts = [f"{name} still moved by {drift:+.2g} within each replica" for name, drift, _, _ in checks if drift]
        doubts = drifts + ["no walker has left some of the states that decide T"] * (
            solution.guessed > estimate.stderr / 3
        )
        doubts += [
            f"the pilot run had found {name} = {pilot:.3g}"
            for name, _, now, pilot in checks
            if abs(now - pilot) > MAX_PILOT_GAP
        ]
        caveats = [Caveat("not-converged", doubt) for doubt in doubts[:1]]
        kinds = {"extinctions" if self.rivalry is None else "arrivals in the target": ancestors}
        if estimate.log_probability < -1:
            kinds["losses"] = losers
        caveats += [
            Caveat("few-ancestors", f"the {kind} descend from only about {number:.0f} walkers")
            for kind, number in kinds.items()
            if number < _ANCESTORS
        ]
        return CheckedEstimate(replace(estimate, caveats=tuple(caveats)), bool(drifts))


def converged(plan: EnsemblePlan, options: SamplingOptions) -> SampledEstimate:
    """Estimate ln T by this plan. If a check fails, sample afresh with longer or larger replicas.

    After the last attempt, the estimate keeps the caveat of each check that still fails.
    """
    checked = _sample(plan, replace(options, seed=child(options.seed, 4, 0)))
    events = checked.estimate.events
    for attempt in range(1, ATTEMPTS):
        if not checked.estimate.caveats or checked.estimate.stopped == "time limit":
            break
        if checked.drifting:
            plan = replace(plan, steps=3 * plan.steps)
        else:
            ensemble = replace(plan.layout.ensemble, target_counts=3 * plan.layout.ensemble.target_counts)
            plan = replace(plan, layout=plan.layout._replace(ensemble=ensemble))
        try:
            checked = _sample(plan, replace(options, seed=child(options.seed, 4, attempt)))
        except MethodError:  # the time is up
            return replace(checked.estimate, events=events, stopped="time limit")
        events += checked.estimate.events
    return replace(checked.estimate, events=events)


def _sample(plan: EnsemblePlan, options: SamplingOptions) -> CheckedEstimate:
    """Run replicas until the error is met and the checks hold, or until more of them would not help."""
    found, seeds = _PooledReplicas(plan), (child(options.seed, k) for k in itertools.count())
    doing, judged, needed = "forward flux sampling", MIN_REPLICAS, float(MIN_REPLICAS)
    most_replicas = math.inf
    options.watch.show(doing, 0)
    with closing(options.pool.map(_replica, plan, seeds, options.watch)) as rows:
        for row in rows:
            found.add(row)
            if found.count >= judged:
                checked = found.checked()
                estimate = checked.estimate
                needed = found.count * (estimate.largest_error / options.error) ** 2
                if needed <= found.count:
                    most_replicas = min(most_replicas, 4 * found.count)
                if checked.drifting or found.count >= most_replicas or (needed <= found.count and not estimate.caveats):
                    return checked
                judged = found.count + max(min(math.ceil(needed - found.count), found.count // 2), found.count // 6)
                doing = f"forward flux sampling: ln T = {estimate.value:.2f} ± {estimate.stderr:.2f}"
            options.watch.show(doing, min(found.count / max(needed, judged), 1))
    if found.count < _FEWEST:
        raise MethodError(f"too few replicas of forward flux sampling ({found.count}) finished within the time limit")
    return CheckedEstimate(replace(found.checked().estimate, stopped="time limit"), False)
