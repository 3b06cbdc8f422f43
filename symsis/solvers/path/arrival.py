"""What the end of a path does to its rate when runs end at a target.

On the target's surface, the last steps are those of a random walk on the whole counts. At a saddle, the target may lie
within the reach of the fluctuations. On a face, imported cases put off the moment at which nobody is infected.
"""

import math
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.path.aimed_exits import left_on_entry
from symsis.solvers.path.downhill import course
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.hamilton.extinct_state import ExtinctState
from symsis.solvers.path.hamilton.rest_points import Saddle
from symsis.solvers.path.hamilton.trajectory import Trajectory
from symsis.solvers.path.hamilton.transport import Flux
from symsis.solvers.path.imports import imports_factor
from symsis.solvers.path.region import Facet, TargetRegion, Wall
from symsis.watch import Watch

_FINE_STEPS = 60
"""Steps across a wall that are not whole numbers up to this are rounded to such numbers."""


class EndFactor(NamedTuple):
    """ln of the factor on the rate through a plane, and an estimate of the error of that logarithm."""

    log_factor: float = 0.0
    error: float = 0.0
    log_chance: float = 0.0
    """The part of ln B, one individual before the end, that the factor has accounted for."""


def end_factor(region: TargetRegion, way: Exit, path: Trajectory, flux: Flux, start: Floats, watch: Watch) -> EndFactor:
    """Find the factor for one path of an exit. `start` tells which counts can occur, if they change in steps."""
    if way.facet is not None:
        return _on_surface(way.facet, path, flux, start)
    if isinstance(path.end, Saddle):
        region = region if way.system is region.system else TargetRegion(way.system, way.start)
        return _at_saddle(region, way, path.end, watch)
    assert isinstance(path.end, ExtinctState)
    end, first = (way.state_in(region.system, state) for state in (way.end, way.start))
    wall, early = region.nearest_wall(end), 0.0
    if region.contains(end) and not any(w.is_invariant(first) and w.gap(end) <= 0 for c in region.clauses for w in c):
        if wall.absent.any():
            raise NotApplicableError(_ON_EDGE)
        early = region.system.size * left_on_entry(region, way)
    log_factor, error, log_chance = imports_factor(path, path.end, region.system.size)
    return EndFactor(log_factor, error + early, log_chance)


_ON_EDGE = (
    "no prefactor is known for a target on the edge of the state space, unless it says that species are gone which"
    " then stay away, as all stages of an infection do together; 'action' gives N·S"
)


def _on_surface(facet: Facet, path: Trajectory, flux: Flux, start: Floats) -> EndFactor:
    """Find the chance of crossing the wall from beside it, in proportion to its WKB form."""
    from scipy.special import ndtr

    (wall,), hamiltonian, size = facet.walls, path.hamiltonian, facet.region.system.size
    x, p = path.points[0][-1], path.points[1][-1]
    system, state, active = wall.system, hamiltonian.state(x), hamiltonian.active
    amounts = size * system.mean_densities(hamiltonian.state(path.points[0]))
    if np.any((amounts[-1] < 0.5) & (amounts[-1] < 1e-3 * amounts[0])):
        raise NotApplicableError(_ON_EDGE)
    fewest = min(((amounts @ gone).min() for gone in facet.region.mortal if amounts[0] @ gone), default=math.inf)
    if fewest < 1:
        raise NotApplicableError(
            "the optimal path leads through a trough with less than one individual, in which a real run would die out,"
            " so its prefactor does not hold at this N; 'action' gives N·S"
        )
    log_factor, error = _boundary_layer(wall, hamiltonian.jumps @ p, hamiltonian.rates(x), system.size, start)
    # The theory needs the speed towards the wall to be the same wherever runs cross it, and for as long as that takes.
    h, covariance = hamiltonian.derivatives(x, p), flux.covariance / size
    turning = p @ hamiltonian.derivatives(x, 0 * p).px / (p @ h.p)
    error += 0.15 * turning @ covariance @ turning
    error += 0.5 / fewest
    for other in (other for walls in facet.region.clauses for other in walls if other is not wall):
        normal = other.normal(state)[active]
        error += 1.4 * ndtr(-abs(other.gap(state)) / max(math.sqrt(abs(normal @ covariance @ normal)), 1e-12))
    return EndFactor(log_factor, float(error))


def _boundary_layer(wall: Wall, tilts: Floats, rates: Floats, size: float, start: Floats) -> tuple[float, float]:
    """Return ln C and its error, where C·exp(−θ·d) is the chance of ever crossing the wall from d steps before it.

    Each reaction brings the wall nearer by its entry of `tilts`, divided by θ. C is the constant of Cramér and
    Lundberg. It is 1 if the walk cannot jump over the wall, and if the wall lies on whole counts.
    """
    system, constraint = wall.system, wall.constraint
    tilts, rates = tilts[rates > 0], rates[rates > 0]
    whole = np.abs(np.array(system.model.changes) @ np.array(constraint.weights or [0] * len(system.offset)))
    unit = math.gcd(*whole.tolist())
    countable = unit > 0 and whole.max() <= _FINE_STEPS * unit
    steps = np.rint(tilts / np.abs(tilts).max() * (whole.max() // unit if countable else _FINE_STEPS)).astype(np.int64)
    steps //= np.gcd.reduce(steps)
    theta = np.abs(tilts).max() / np.abs(steps).max()
    if constraint.sign == "=" and not (countable and steps.max() == 1):
        raise NotApplicableError("the counts can jump over this equation, so it has no prefactor; use <= or >=")
    beyond = 0.5
    if countable and constraint.weights is not None:
        counts = (
            size * system.offset + np.rint(size * (system.shares @ start.reshape(system.blocks, -1))) @ system.embedding
        )
        bound = -float(constraint.difference.subs(dict.fromkeys(constraint.difference.free_symbols, 0)))
        beyond = (
            bound - constraint.limit + (constraint.limit - round(float(counts @ constraint.weights))) % unit
        ) / unit
        if constraint.sign == "=" and beyond:
            raise NotApplicableError("the counts change in steps of several, and never meet this equation")
    return math.log(_overshoot(steps, rates)) - theta * beyond, 0.0 if countable else theta / 2


def _overshoot(steps: Ints, rates: Floats) -> float:
    """The mean of exp(−θ·overshoot) of the tilted walk, from the roots of Σ rates·(u^steps − 1) = 0 with |u| > 1."""
    if (longest := steps.max()) == 1:
        return 1.0
    powers = np.bincount(np.append(steps, 0) - steps.min(), np.append(rates, -rates.sum()))
    outer = sorted(np.roots(powers[::-1]), key=abs)[-longest:]
    leading, others = outer[0].real, np.array(outer[1:])
    if not leading > 1:
        raise MethodError("the rate equations do not lead away from the target where the path ends")
    return float(np.prod((1 - others) / (leading - others)).real)


def _at_saddle(region: TargetRegion, way: Exit, saddle: Saddle, watch: Watch) -> EndFactor:
    """Count the runs that touch a wall near the saddle and fall back. On the separatrix they double the rate."""
    from scipy.special import log_ndtr, ndtr

    hamiltonian, size, wall = saddle.hamiltonian, region.system.size, region.nearest_wall(way.end)
    linear = hamiltonian.derivatives(saddle.x, 0 * saddle.x)
    normal, rate = wall.normal(way.end)[hamiltonian.active], saddle.modes.real.max()
    # Both are variances of the wall's gap: that of the unstable direction, and a rough one of all directions.
    rates, vectors = np.linalg.eig(linear.px)
    unstable = vectors[:, rates.real.argmax()].real
    own = (normal @ unstable) ** 2 / abs(unstable @ saddle.slope @ unstable)
    rest = normal + saddle.slope @ unstable * (normal @ unstable) / abs(unstable @ saddle.slope @ unstable)
    other = rest @ linear.pp @ rest / (2 * min(rate, saddle.decay))
    distance = float(wall.gap(way.end)) * math.sqrt(size / max(own + other, 1e-300))
    error = 3 * math.sqrt(other / max(own + other, 1e-300)) * ndtr(-distance)
    assert way.onward is not None
    if not region.contains(way.beyond):
        error += _grazing(region, course(region, way.onward, watch, stop=False).states)
    if region.gap(way.onward) < wall.gap(way.end) and (region.contains(way.beyond) or distance < 0.01):
        return EndFactor(-float(log_ndtr(distance)), float(error))
    return EndFactor(0.0, float(error + 3 * ndtr(-distance)))


def _grazing(region: TargetRegion, states: Floats) -> float:
    """Estimate the error that comes of runs on either side of the target, if a course just meets it or just misses."""
    from scipy.special import ndtr

    gaps, system = region.gap(states), region.system
    if gaps.min() > min(gaps[0], gaps[-1]) - 1e-6:
        return 0.0
    closest = states[gaps.argmin()]
    variance = region.nearest_wall(closest).normal(closest) ** 2 @ (closest * np.repeat(system.shares, system.width))
    return float(3 * ndtr(-abs(gaps.min()) * math.sqrt(system.size / (2 * variance))))
