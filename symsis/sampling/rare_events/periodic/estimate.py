"""Estimate ln T, ln P and the phases from independent replicas of the ensemble that the pilot run left.

The flows of all replicas are pooled into one chain. Leaving out each replica in turn gives the errors (the jackknife).
"""

import itertools
import math
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError
from symsis.phases import Phases
from symsis.sampling.options import SampledEstimate, SamplingOptions, Stop
from symsis.sampling.packing import packed, unpacked
from symsis.sampling.processes.interface import Coordinates, Process
from symsis.sampling.rare_events.periodic.cycle_chain import Answer, CycleChain
from symsis.sampling.rare_events.periodic.lockstep import CyclicEnsemble, Lockstep
from symsis.sampling.rare_events.periodic.pilot import Findings
from symsis.sampling.rare_events.trials import Trials, is_extinction
from symsis.sampling.rare_events.weighted_ensemble.estimate import ATTEMPTS, MAX_PILOT_GAP
from symsis.sampling.rare_events.weighted_ensemble.flows import Flows, pooled
from symsis.sampling.replicas import child, widened

_GROUPS = 12
"""The fewest replicas. Further ones are pooled with these, so that memory stays bounded."""
_FEWEST = 4
"""The fewest replicas from which an estimate is made when the time limit is reached."""
_INFLATION = 3.0
"""About how many times larger the variance is than it would be if all walks were independent."""
_SAMPLING_SHARE = 0.8
"""The share of a time limit that the replicas get. The jackknife needs the rest, as it solves many chains."""


class CyclePlan(NamedTuple):
    """What each replica needs."""

    process: Process
    coordinates: Coordinates
    ensemble: CyclicEnsemble
    findings: Findings
    warm_up: int
    """The cycles in which a replica forgets the pilot run."""
    cycles: int
    """Those of each of its halves after that."""
    seconds: float
    """The predicted seconds of all replicas on one core."""


def cycle_plan(
    process: Process, coordinates: Coordinates, ensemble: CyclicEnsemble, findings: Findings, error: float
) -> CyclePlan:
    """Plan replicas long enough to forget the pilot run; and longer, up to some seconds, if many are needed."""
    warm_up = math.ceil(max(3 * findings.memory, len(np.unique(ensemble.points[:, 0])), 30) / ensemble.cycle.steps)
    enough = _INFLATION * findings.variance / error**2 / _GROUPS / 2
    cycles = max(warm_up, round(min(enough, 2 / findings.seconds)))
    seconds = _GROUPS * ((2 + warm_up / cycles) * max(cycles, enough) * findings.seconds + 3 * findings.chain_seconds)
    return CyclePlan(process, coordinates, ensemble, findings, warm_up, cycles, seconds)


def _cycle_replica(plan: CyclePlan, seed: np.random.SeedSequence, stop: Stop) -> Floats:
    """Run one replica, and pack the flows of each half and the events."""
    trials = Trials(plan.process, np.random.default_rng(seed), stop)
    lockstep = Lockstep(trials, plan.coordinates, plan.ensemble)
    lockstep.run(plan.warm_up)
    return packed(*(np.column_stack(lockstep.run(plan.cycles)) for _ in range(2)), trials.events)


class _PooledCycles:
    """The flows of the replicas that have finished so far, by group and by half."""

    def __init__(self, plan: CyclePlan) -> None:
        self.plan, self.count, self.events = plan, 0, 0
        self.groups: list[Flows] = []
        self.halves: list[Flows] = []

    def add(self, row: Floats) -> None:
        *tables, events = unpacked(row)
        halves = [Flows.of(table) for table in tables]
        self.halves = list(map(pooled, self.halves, halves)) if self.count else halves
        if self.count < _GROUPS:
            self.groups.append(pooled(*halves))
        else:
            self.groups[self.count % _GROUPS] = pooled(self.groups[self.count % _GROUPS], *halves)
        self.count, self.events = self.count + 1, self.events + int(events)

    def _answer(self, flows: Flows) -> Answer:
        return CycleChain(flows, self.plan.ensemble.cycle.steps, self.plan.ensemble.points).answer()

    def _without(self, whole: Flows, group: Flows) -> Floats:
        """Return ln T, ln P and the shares of the phases, from all flows but those of one group."""
        sums = np.array(whole[2:])
        rest = sums.copy()
        rest[:, np.searchsorted(whole.keys, group.keys)] -= group[2:]
        links = rest[0] > 0
        answer = self._answer(Flows(whole.origins[links], whole.ends[links], *np.maximum(rest, 1e-14 * sums)[:, links]))
        return np.append(answer[:2], answer.shares)

    def checked(self) -> tuple[SampledEstimate, bool]:
        """Return the estimate, with a caveat if a check fails, and whether the two halves of the replicas disagree."""
        whole, groups, pilot = pooled(*self.halves), len(self.groups), self.plan.findings
        answer, others = self._answer(whole), np.array([self._without(whole, group) for group in self.groups])
        errors = widened(1, groups) * np.sqrt((groups - 1) * others.var(axis=0))
        phases = Phases(self.plan.ensemble.cycle.period, tuple(answer.shares.tolist()), tuple(errors[2:].tolist()))
        estimate = SampledEstimate(answer.log_time, float(errors[0]), self.events, "error", phases=phases)
        if not is_extinction(self.plan.process):  # a loss rarer than one in as many direct runs may go unseen
            stderr = math.hypot(errors[1], errors[0] ** 2)
            estimate = replace(estimate, log_probability=answer.log_probability, log_probability_stderr=stderr)
        early, late = map(self._answer, self.halves)
        drifts, doubts = [], []
        checks = zip(("ln T", "ln P"), np.subtract(late[:2], early[:2]), errors, answer[:2], pilot[:2], strict=False)
        for name, drift, error, now, then in checks:
            if abs(drift) > max(6 * error, 1e-6):  # three errors of that difference
                drifts.append(f"{name} still moved by {drift:+.2g} within each replica")
            if abs(now - then) > MAX_PILOT_GAP:
                doubts.append(f"the pilot run had found {name} = {then:.3g}")
        if answer.guessed > errors[0] / 3:
            doubts.append("no walker has left some of the states that decide T")
        caveats = tuple(Caveat("not-converged", doubt) for doubt in (drifts + doubts)[:1])
        return replace(estimate, caveats=caveats), bool(drifts)


def converged_cycles(plan: CyclePlan, options: SamplingOptions) -> SampledEstimate:
    """Estimate ln T by this plan. If a check fails, sample afresh with longer or larger replicas, up to twice."""
    estimate, drifting = _sample(plan, replace(options, seed=child(options.seed, 5, 0)))
    events = estimate.events
    for attempt in range(1, ATTEMPTS):
        if not estimate.caveats or estimate.stopped == "time limit":
            break
        if drifting:
            plan = plan._replace(warm_up=3 * plan.warm_up, cycles=max(plan.cycles, 3 * plan.warm_up))
        else:
            plan = plan._replace(ensemble=plan.ensemble._replace(target_counts=3 * plan.ensemble.target_counts))
        try:
            estimate, drifting = _sample(plan, replace(options, seed=child(options.seed, 5, attempt)))
        except MethodError:  # the time is up
            return replace(estimate, events=events, stopped="time limit")
        events += estimate.events
    return replace(estimate, events=events)


def _sample(plan: CyclePlan, options: SamplingOptions) -> tuple[SampledEstimate, bool]:
    """Run replicas until the error is met, or a check fails."""
    found, seeds = _PooledCycles(plan), (child(options.seed, k) for k in itertools.count())
    doing, judged = "forward flux sampling", _GROUPS
    options.watch.show(doing, 0)
    with closing(options.pool.map(_cycle_replica, plan, seeds, options.watch.share(_SAMPLING_SHARE))) as rows:
        for row in rows:
            found.add(row)
            if found.count >= judged:
                estimate, drifting = found.checked()
                needed = found.count * (estimate.largest_error / options.error) ** 2
                if needed <= found.count or estimate.caveats:
                    return estimate, drifting
                judged = math.ceil(min(max(1.1 * needed, 1.3 * found.count), 3 * found.count))
                doing = f"forward flux sampling: ln T = {estimate.value:.2f} ± {estimate.stderr:.2f}"
            options.watch.show(doing, found.count / judged)
    if found.count < _FEWEST:
        raise MethodError(f"too few replicas of forward flux sampling ({found.count}) finished within the time limit")
    return replace(found.checked()[0], stopped="time limit"), False
