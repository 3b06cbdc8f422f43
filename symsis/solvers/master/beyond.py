"""A search of what lies beyond the cut-off of a master equation in several variables.

A cut-off that is seldom reached may still hide all of the mean time: past it there may be a longer-lived endemic state,
or growth without bound. Raising it by steps would not show that, so the rate equations are followed from far outside.
On the way to a target other than extinction such growth is no fault: it is one more way for a run to be lost.
"""

from collections.abc import Mapping
from itertools import islice
from typing import Any

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import InputError, MethodError
from symsis.solvers.master.cut_off import explosion, null_recurrent
from symsis.solvers.master.region import distance_to_target
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.trajectories import rate_range
from symsis.systems.system import CountSystem
from symsis.watch import Watch

_PROBES, _TRAJECTORIES, _RESTARTS, _STEPS = 2000, 8, 20, 300
_DECADES = 9
"""The probes lie up to this many powers of ten beyond the cut-off."""
_LIFETIMES = 50
"""A trajectory lingers if it stays outside for so many times the wait for the slowest reaction."""
_EXPLODED = 1e12
"""An infection that has outgrown its whole starting population by this factor grows without bound."""


def lingering_beyond(
    system: CountSystem, inside: Ints, cut_off: Mapping[str, int], watch: Watch, *, roots_known: bool
) -> Floats:
    """The highest count of each species at which the infection was seen to linger beyond the cut-off; else 0.

    An explosion raises a NotApplicableError. The arguments are those of `look_beyond`.
    """
    highest, exploding = look_beyond(system, inside, cut_off, watch, roots_known=roots_known)
    if exploding:
        raise explosion(system, exploding)
    return highest


def look_beyond(
    system: CountSystem, inside: Ints, cut_off: Mapping[str, int], watch: Watch, *, roots_known: bool
) -> tuple[Floats, list[str]]:
    """The highest counts at which a run was seen to linger beyond the cut-off, and the species that grew for ever.

    Parameters
    ----------
    inside
        Counts of all species that the population can reach.
    cut_off
        The cut-off of each species that can pass its own.
    roots_known
        Whether all steady states are known to lie inside, so that only an explosion is left to look for.

    Raises
    ------
    NotApplicableError
        If the population is critical at large counts, so that the mean time is infinite.
    """
    limits = np.array([cut_off.get(name, np.inf) for name in system.model.species])
    probes, rates = _probes(system, inside, limits)
    highest = np.zeros(len(limits))
    decades = np.log10((probes / limits).max(axis=1))
    growing = rates @ system.changes[:, np.isfinite(limits)].sum(axis=1) >= 0
    if roots_known and not growing[decades > _DECADES - 3].any():  # a large enough population always shrinks
        return highest, []
    # Probes that grow come first, as a stable state or an explosion lies beyond them. The order is otherwise random.
    chosen = [*probes[growing][: _TRAJECTORIES - 2], *probes[~growing][: 2 if roots_known else _TRAJECTORIES // 2]]
    exploding = np.zeros(len(limits), dtype=bool)
    for counts in chosen:
        end, exploded = _end(system, counts, limits, watch)
        if not exploded:
            highest = np.maximum(highest, end)
            continue
        exploding |= (end > limits) & (end > counts)
        if system.model.target is None:
            return highest, list(cut_off) if not exploding.any() else _named(system, exploding)
    return highest, _named(system, exploding)


def escapes(system: CountSystem, start: Ints, watch: Watch) -> bool:
    """Whether the rate equations lead from these counts to a lost state, or ever farther from the target."""
    end, exploded = _end(system, start, np.full(len(start), -1.0), watch, whole_way=True)
    if exploded:
        return distance_to_target(system, end) > 100 * (distance_to_target(system, start.astype(float)) + 1)
    return bool(system.target.lost(np.rint(end)))


def _named(system: CountSystem, marked: Mask) -> list[str]:
    return [name for name, mark in zip(system.model.species, marked, strict=True) if mark]


def _probes(system: CountSystem, inside: Ints, limits: Floats) -> tuple[Ints, Floats]:
    """States with some species moved far beyond the cut-off, at which all rates are valid; and those rates."""
    rng = np.random.default_rng(0)
    free = system.free_indices
    base = inside[rng.integers(len(inside), size=_PROBES)][:, free]
    moved = np.isfinite(limits[free]) & (rng.random(base.shape) < 0.6)
    factors = 10 ** np.maximum(rng.uniform(0, _DECADES, (_PROBES, 1)) - 3 * rng.random(base.shape) ** 2, 0)
    far = np.minimum(np.where(moved, limits[free], 0) * factors + 1, 1e15).astype(np.int64)
    counts = system.counts(np.where(moved, far, base)[moved.any(axis=1)])
    rates = system.unchecked_propensities(counts)
    valid = (counts >= 0).all(axis=1) & ((rates >= 0) & (rates < np.inf)).all(axis=1)
    if system.model.target is not None:
        valid &= ~system.target.holds(counts) & ~system.target.lost(counts)
    return counts[valid], rates[valid]


def _end(
    system: CountSystem, start: Ints, limits: Floats, watch: Watch, *, whole_way: bool = False
) -> tuple[Floats, bool]:
    """Integrate the rate equations from beyond the `limits`; return the counts where they stay, or explode, and which.

    The counts are 0 if they lead back within the limits or to the end of a run, unless the `whole_way` is wanted.
    """
    model = system.model
    dying = model.target is None and bool(model.infected)
    counted = system.counted if dying else np.ones(len(start), dtype=bool)
    counts, exploded, lifetimes, critical = start.astype(float), _EXPLODED * start.sum(), 0.0, False

    def is_over(counts: Floats) -> bool:
        if model.target is None:
            return dying and not counts @ counted > 0.5
        return bool(system.target.holds(whole := np.rint(counts)) or system.target.lost(whole))

    try:
        for _ in range(_RESTARTS):
            x, before = system.state(np.where(counts < 1e-3, 0, counts) / system.size), counts
            slowest, checked = rate_range(system, x)[0], 1.0
            for solver in islice(steps(system, x, 1e30 / slowest, watch, 1e-4), _STEPS):
                counts = np.maximum(system.size * system.mean_densities(solver.y), 0)
                if is_over(counts) or not counts @ counted < exploded or (counts <= limits).all():
                    break
                if (dying or model.target is not None) and not whole_way and solver.t * slowest > checked:
                    checked = 2 * solver.t * slowest
                    if critical := _is_critical(system, counts, limits):
                        break
            else:
                lifetimes += solver.t * slowest
                if lifetimes > _LIFETIMES and np.allclose(counts, before, rtol=1e-2, atol=0.5):
                    return counts, False
                continue
            break
        else:
            return counts * (lifetimes > _LIFETIMES), False  # as on a cycle
    except (InputError, MethodError):
        watch.check("looking beyond the cut-off")
        exploded = 1e3 * start.sum()  # the equations may also blow up in a finite time
    if critical:
        raise null_recurrent(system, _named(system, counts > limits))
    # A surge that feeds on something which is running out, such as a contaminated source, ends with it.
    passing = (counts > limits) & (counts < start) & ~counted
    if counts @ counted >= exploded and not passing.any() and not is_over(counts):
        return counts, True
    return counts * whole_way, False


def _is_critical(system: CountSystem, counts: Floats, limits: Floats) -> bool:
    """Whether the mean change vanishes all on a ray from the target past these counts, where the rates are linear."""
    free = counts[system.free_indices]
    far, slopes = free > limits[system.free_indices], system.jumps.T @ system.rate_gradients(free / system.size)
    if not (far.any() and np.isfinite(slopes).all()):
        return False
    direction = np.linalg.svd(slopes[:, far])[2][-1]
    along = direction * (direction @ free[far])
    if not np.allclose(along, free[far], rtol=1e-2):
        return False
    points = np.tile(free, (2, 1))
    points[:, far] = np.outer([1e3, 1e6], along / (counts / limits).max())
    ray: Any = system.size * system.offset + points @ system.embedding
    rates = system.unchecked_propensities(ray)
    drift, turnover = np.abs(rates @ system.jumps), rates @ np.abs(system.jumps)
    at_rest = (drift <= 1e-12 * turnover).all() and (turnover[1] < 1.01e3 * turnover[0])[far].all()
    receding = distance_to_target(system, ray[1]) > 100 * distance_to_target(system, ray[0])
    return bool(at_rest and receding and not system.target.lost(ray).any())
