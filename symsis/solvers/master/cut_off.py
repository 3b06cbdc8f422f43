"""Which species have no bound, and where to cut them off so that the master equation has finitely many states."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.model.conservation import Law
from symsis.model.model import Model
from symsis.solvers.master.limits import UncertainError
from symsis.solvers.master.region import FARTHEST, count_ranges
from symsis.systems.face import present
from symsis.systems.system import CountSystem
from symsis.watch import Watch


class Tail(NamedTuple):
    """The counts of one variable from `start` on, over which its mean change keeps one sign."""

    start: int
    growing: bool


def bounding_laws(model: Model) -> list[Law]:
    """The conserved sums whose weights are all positive, so that they keep each of their species finite."""
    return [law for law in model.laws if min(law.weights.values()) > 0]


def unbounded_species(system: CountSystem) -> list[str]:
    """The free species that no conserved sum keeps finite."""
    laws = bounding_laws(system.model)
    return [name for name in system.model.free if not any(name in law.weights for law in laws)]


def first_cut_off(system: CountSystem, start: Ints, watch: Watch) -> tuple[dict[str, int], Floats | None]:
    """A first cut-off for each unbounded species, and the steady states of several variables if all are known.

    It lies about six standard deviations, √count each, above the start and above every steady state.
    """
    model, names = system.model, unbounded_species(system)
    highest = {name: int(start[model.species.index(name)]) for name in names}
    roots: Floats | None = np.zeros((0, system.width))
    if names and system.width == 1:
        beyond = max(highest[names[0]], int(np.abs(system.jumps).max()))
        if model.target is None:
            highest[names[0]] = last_growth(system, beyond)
        elif count_ranges(system, start)[1][0] == np.inf:
            highest[names[0]] = tail(system, beyond).start
    elif names:
        from symsis.solvers.steady.roots import NoAlgebraError, exact_roots

        try:
            roots = within_reach(system, start, exact_roots(model, system.exact_values, watch))
        except NoAlgebraError:
            roots = None
        for root in () if roots is None else roots:
            counts = dict(zip(model.free, root, strict=True))
            highest = {name: max(count, math.ceil(counts[name])) for name, count in highest.items()}
    return {name: count + 6 * math.isqrt(count) + 8 for name, count in highest.items()}, roots


def within_reach(system: CountSystem, start: Ints, states: ArrayLike) -> Floats:
    """The free counts of those states, given as densities, which hold no species that cannot arise from the start."""
    densities = np.asarray(states, dtype=float).reshape(-1, system.width)
    absent = ~present(system, system.state(start / system.size))
    return np.asarray(system.size * densities[~densities[:, absent].any(axis=1)])


def count_limits(system: CountSystem, start: Ints) -> tuple[Ints, Floats]:
    """The least and greatest count of each free species that the conserved sums and the target allow; ∞ for none."""
    model = system.model
    if model.target is not None:
        return count_ranges(system, start)
    high = np.full(system.width, np.inf)
    for law in bounding_laws(model):
        weights = np.array([float(law.weights.get(name, 0)) for name in model.species])
        with np.errstate(divide="ignore", invalid="ignore"):
            high = np.fmin(high, np.floor(weights @ start / weights[system.free_indices] + 1e-6))
    return np.zeros(system.width, dtype=np.int64), high


def last_growth(system: CountSystem, beyond: int) -> int:
    """For one variable without a bound, find a count of at least `beyond` above which the mean change is negative.

    If there is none, a NotApplicableError reports an explosion: the mean time is then infinite, however seldom the
    population gets that large.
    """
    far = tail(system, beyond)
    if far.growing:
        raise explosion(system, system.model.free)
    return far.start


def tail(system: CountSystem, beyond: int) -> Tail:
    """For one variable without a bound, find where its mean change last changes sign, from the count `beyond` on."""
    beyond = max(beyond, 1)
    probes = np.unique(np.geomspace(beyond, max(FARTHEST, 2 * beyond), 2000).astype(np.int64))
    rates, steps = _rates_at(system, probes), system.jumps[:, 0]
    with np.errstate(invalid="ignore"):
        gain, loss = rates @ np.maximum(steps, 0), rates @ np.maximum(-steps, 0)
    growing = np.logical_and.accumulate((gain > 0) & np.isfinite(gain)) & (gain >= loss)
    turns = np.flatnonzero(growing != growing[-1])
    return Tail(int(probes[turns[-1] + 1]) if len(turns) else beyond, bool(growing[-1]))


def _rates_at(system: CountSystem, counts: Ints) -> Floats:
    return system.propensities(system.counts(counts[:, None]), reached=False)


def refuse_null_recurrence(system: CountSystem) -> None:
    """For one variable without a bound, refuse it if its excursions are so long that the mean time is infinite.

    Let the variance of its change per unit time grow as nᵃ, and its mean change be c/(2n) times that. The runs that
    come back then spend a time at the count n that falls as n^(min(c, 2 − c) − a), whose sum may diverge.
    """
    counts = np.array([10**11, 10**12])
    rates, steps = _rates_at(system, counts), system.jumps[:, 0]
    if not (np.isfinite(rates).all() and (rates >= 0).all() and (rates @ np.abs(steps) > 0).all()):
        return
    variances = rates @ steps**2
    pulls, power = 2 * counts * (rates @ steps) / variances, math.log10(variances[1] / variances[0])
    if abs(pulls[1] - pulls[0]) < 1e-2 and min(pulls[1], 2 - pulls[1]) - power > -1 - 1e-3:
        raise null_recurrent(system, system.model.free)


def null_recurrent(system: CountSystem, names: Collection[str]) -> NotApplicableError:
    """The error for a critical population, which can wander without bound before it meets the target."""
    given = "" if system.target.is_extinction else f", even among the runs that reach {system.target}"
    return NotApplicableError(
        f"the mean time is infinite{given}: at large counts "
        f"{' + '.join(names)} is critical, rising as fast as it falls, so its excursions can be of any length; "
        "`survival` gives the chance by each time"
    )


def explosion(system: CountSystem, names: Collection[str]) -> NotApplicableError:
    """The error for species that can grow for ever: there is no mean time to extinction, or no lasting distribution."""
    model = system.model
    dying = model.target is None and model.infected
    growing = " + ".join(name for name in model.species if name in (dying or names))
    how = f"from large enough counts {growing} grows without bound, so"
    if system.width == 1:
        how = f"however large {growing} is, it grows at least as fast as it falls, so it can grow without bound and"
    infinite = "not finite" if system.width == 1 else "infinite"
    if dying:
        return UncertainError.of(model, f"explosion: {how} the mean time to extinction is {infinite}")
    return NotApplicableError(f"explosion: {how} its distribution never settles")
