"""Estimate ln T from independent replicas around a weakly damped focus, and check that the estimate has converged.

The replicas give the mean time T₀ from the focus. A run from there spends the time t₀ in the warm-up and outlives it
with the probability q₀; for a run from the start these are t and q. Those that outlive it have forgotten where they
set out, so T = t + q·(T₀ − t₀)/q₀.
"""

import itertools
import math
from contextlib import closing
from dataclasses import replace

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError
from symsis.sampling.options import SampledEstimate, SamplingOptions
from symsis.sampling.rare_events.focus.plan import MIN_REPLICAS, REPLICA_VARIANCE, Focus
from symsis.sampling.rare_events.focus.replica import BLOCKS, FocusPlan, replica
from symsis.sampling.replicas import child, widened

_FEWEST = 4
"""The fewest replicas from which an estimate is made when the time limit is reached."""
_UNEVEN = 5 * REPLICA_VARIANCE
"""With a relative variance above this, a few replicas hold most extinctions, and their spread is no sure error."""


class MisguidedError(MethodError):
    """The walkers show no steady flow to extinction, so the oscillation is not the way there after all."""


def converged(focus: Focus, plan: FocusPlan, options: SamplingOptions) -> SampledEstimate:
    """Estimate ln T by this plan. If a check fails, sample afresh, once, with larger and longer replicas.

    Raises MisguidedError if no walker dies out, and MethodError if too few replicas finish within the time limit.
    """
    first = _sample(focus, plan, replace(options, seed=child(options.seed, 5, 0)))
    if not first.caveats or first.stopped == "time limit":
        return first
    plan = replace(plan, walkers=2 * plan.walkers, warm_up=2 * plan.warm_up, block=2 * plan.block)
    try:
        second = _sample(focus, plan, replace(options, seed=child(options.seed, 5, 1)))
    except MethodError:
        return replace(first, stopped="time limit") if options.watch.expired else first
    return replace(second, events=first.events + second.events)


def _sample(focus: Focus, plan: FocusPlan, options: SamplingOptions) -> SampledEstimate:
    """Run replicas until the error is met, or until they prove too uneven for more of them to help."""
    rows: list[Floats] = []
    seeds = (child(options.seed, k) for k in itertools.count())
    doing, needed = "forward flux sampling", float(MIN_REPLICAS)
    options.watch.show(doing, 0)
    with closing(options.pool.map(replica, plan, seeds, options.watch)) as replicas:
        for n, row in enumerate(replicas, 1):
            rows.append(row)
            if n >= MIN_REPLICAS and n % (1 + n // 100) == 0:
                estimate = checked(np.array(rows), focus.log_lifetime, focus.importance.depth)
                needed = n * (estimate.stderr / options.error) ** 2
                if n >= needed or any(caveat.code == "few-ancestors" for caveat in estimate.caveats):
                    return estimate
                doing = f"forward flux sampling: ln T = {estimate.value:.2f} ± {estimate.stderr:.2f}"
            options.watch.show(doing, min(n / needed, 1))
    if len(rows) < _FEWEST:
        raise MethodError(f"too few replicas of forward flux sampling ({len(rows)}) finished within the time limit")
    return replace(checked(np.array(rows), focus.log_lifetime, focus.importance.depth), stopped="time limit")


def checked(table: Floats, foreseen: float, depth: float) -> SampledEstimate:
    """Estimate ln T from the rows of all replicas, with a caveat for each check that fails.

    `foreseen` is ln T₀ by the diffusion that gave the importance, whose `depth` sets how far off that may be. The
    error is the larger of those from the spread between replicas and between blocks. Blocks are not quite independent,
    but there are more of them, so a sample does not stop early because a few replicas happen to agree.
    """
    count, (times, deaths) = len(table), np.split(table[:, : 2 * BLOCKS], 2, axis=1)
    t0, q0, t, q = means = table[:, -5:-1].mean(axis=0)
    if not deaths.any() or not (lifetime := times.sum() / deaths.sum()) > t0:
        raise MisguidedError("forward flux sampling found no steady flow to extinction from the oscillation")
    rest = (lifetime - t0) / q0
    total = t + q * rest
    blocks = (times / times.mean() - deaths / deaths.mean()) * (q / q0 * lifetime / total)
    outset = (table[:, -5:-1] - means) @ np.array([-q / q0, -q / q0 * rest, 1, rest]) / total
    variance = float(np.var(blocks.mean(axis=1) + outset, ddof=1))
    least = float(np.var(blocks, ddof=1) / BLOCKS + np.var(outset, ddof=1))
    stderr = widened(math.sqrt(max(variance, least) / count), count)
    drifts = blocks @ np.repeat([-2 / BLOCKS, 2 / BLOCKS], BLOCKS // 2)
    caveats = []
    if abs(drifts.mean()) > 3 * widened(float(drifts.std(ddof=1)) / math.sqrt(count), count):
        caveats.append(Caveat("not-converged", f"ln T still moved by {drifts.mean():+.2g} within each replica"))
    elif abs(math.log(lifetime) - foreseen) > 2 + depth / 5:
        doubt = (
            f"the oscillation alone gives ln T = {foreseen:.3g} from the endemic state, not {math.log(lifetime):.3g}"
        )
        caveats.append(Caveat("not-converged", doubt))
    if (spread := float(np.var(deaths.mean(axis=1) / deaths.mean(), ddof=1))) > _UNEVEN:
        doubt = f"the extinctions come from only about {count / (1 + spread):.0f} of {count} replicas"
        caveats.append(Caveat("few-ancestors", doubt))
    return SampledEstimate(math.log(total), stderr, int(table[:, -1].sum()), "error", caveats=tuple(caveats))
