"""The mean time to extinction of an infection that the rate equations themselves take to few cases, or to none."""

import math
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import Caveat
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.near_threshold import scaling_function
from symsis.solvers.near_threshold.branching import branching_time
from symsis.solvers.near_threshold.normal_form import SlowMode, slow_mode
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.trajectories import integrate, rate_range
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.last_few import last_few_caveats
from symsis.solvers.path.tail import final_momentum
from symsis.watch import Watch

WINDOW = 3.0
"""Within this many widths of the threshold, crowding matters to the last few."""
_BELOW = 0.03
"""From this many widths below the threshold, the last few are treated as whole individuals."""
_HAND_OVER = (6, 30)
"""The rate equations are followed down to between these multiples of the level at which noise takes over."""
_SEPARATED = 4
"""The time to extinction must exceed that of every other mode by this factor, for one variable to describe it."""
_OUTBREAK = 30
"""Outbreaks that burn out are told from minor ones where N·(R − 1)³ is above this."""
_FEWEST = 3
"""At the threshold, the typical number infected must be at least so many steps."""


class Descent(NamedTuple):
    """The part of a run that follows the rate equations."""

    time: float
    x: Floats
    """Where it ends, in the coordinates of the Hamiltonian."""
    spread: float
    """An estimate of the standard deviation that noise gives to its time."""


def descent(hamiltonian: Hamiltonian, mode: SlowMode, start: Floats, watch: Watch) -> Descent:
    """Follow the rate equations from the state `start` until the infection is small, and falling."""
    from scipy.optimize import brentq

    system, size = hamiltonian.system, hamiltonian.system.size
    small = 0.1 * max(np.abs(system.mean_densities(start)).max(), np.abs(system.offset).max())
    level = float(np.clip(small, *np.array(_HAND_OVER) * mode.noise_level(size)))
    level += 2 * mode.growth / mode.crowding if mode.crowding and min(mode.growth, mode.crowding) > 0 else 0

    def excess(state: Floats) -> float:
        return float(mode.weights @ hamiltonian.position(state) - level)

    def rising(state: Floats) -> bool:
        return bool(mode.growth < 0 < mode.weights @ hamiltonian.position(system.drift(state)))

    if excess(start) <= 0 and not rising(start):
        return Descent(0.0, hamiltonian.position(start), 0.0)
    variance, above = 0.0, excess(start) > 0
    for solver in steps(system, start, 1e18 / rate_range(system, start)[0], watch, 1e-9):
        time, state = solver.t, solver.y
        if (done := excess(state) <= 0 and not rising(state)) and above:
            between = solver.dense_output()
            if excess(between(solver.t_old)) > 0 >= excess(between(time)):
                time = brentq(lambda t, between=between: excess(between(t)), solver.t_old, time, rtol=1e-10)
                state = between(time)
        x, above = hamiltonian.position(state), excess(state) > 0
        speed = np.square(hamiltonian.velocity(x, 0 * x)) / np.maximum(hamiltonian.noise(x, 0 * x), 1e-300)
        variance += (time - solver.t_old) / (size * max(speed.sum(), 1e-300))
        if done:
            return Descent(time, x, math.sqrt(variance))
    raise MethodError("the rate equations do not take the infection to a low level")


class Decline(NamedTuple):
    log_time: float
    critical: bool
    """Whether the threshold is so near that crowding matters."""
    caveats: tuple[Caveat, ...]


def decline_time(hamiltonian: Hamiltonian, mode: SlowMode, start: Floats, rest: Floats, watch: Watch) -> Decline:
    """Find ln T from the state `start`, which leads to the disease-free state `rest` or all but there.

    T is the time of the `descent`, and then that of the branching process, shortened by crowding in the same ratio as
    in the normal form. Far below the threshold that gives T = (ln N + constant)/|growth|, and at it T ∝ √N.
    """
    size = hamiltonian.system.size
    y, unit, crowded = mode.distance(size), mode.time_unit(size), mode.saturates
    if not (crowded or y < -_BELOW):
        raise NotApplicableError("no law is known at a threshold that is not a forward one with an endemic state above")
    chance, caveats = _outbreak_chance(hamiltonian, start, watch) if y < -WINDOW else (1.0, [])
    early = descent(hamiltonian, mode, np.where(hamiltonian.system.infected, start / chance, start), watch)
    if y < -_BELOW:
        late = branching_time(hamiltonian, hamiltonian.position(rest), size * early.x, watch)
    if crowded:
        u = float(mode.weights @ early.x) * size / (mode.diffusion * unit)
        log_late = math.log(unit) + scaling_function.log_time(y, u)
        if y < -_BELOW:  # whole individuals matter the more, the further below the threshold
            log_late += (math.log(late / unit) - scaling_function.log_linear_time(y, u)) * y**2 / (1 + y**2)
        late = math.exp(log_late)
    if y > -WINDOW:
        caveats += window_caveats(mode, size, late) if crowded else [BACKWARD]
    elif late * mode.gap < 10 * _SEPARATED:
        late, doubts = _in_changing_surroundings(hamiltonian, early.x, late, watch)
        caveats += doubts
    if early.spread > 0.7 * (early.time + late):
        text = "the rate equations pass a bottleneck, or a stage with few infected, where noise decides the time"
        caveats.append(Caveat("few-individuals", text))
    caveats += last_few_caveats(hamiltonian.system, rest, hamiltonian.system.infected & hamiltonian.active)
    return Decline(math.log(chance * (early.time + late)), y > -WINDOW, tuple(caveats))


def _outbreak_chance(hamiltonian: Hamiltonian, start: Floats, watch: Watch) -> tuple[float, list[Caveat]]:
    """Find the chance that the cases at the start lead to an outbreak, if they can; otherwise return 1.

    The runs that die out at once then add next to nothing to the mean, unless outbreaks are small.
    """
    system = hamiltonian.system
    healed = start * ~system.infected
    mode = slow_mode(hamiltonian, hamiltonian.position(healed))
    momentum = final_momentum(system, healed, hamiltonian.active & system.infected, watch) if mode.growth > 0 else None
    if momentum is None:
        return 1.0, []
    chance = -math.expm1(system.size * float(momentum[hamiltonian.active] @ hamiltonian.position(start)))
    if chance > 0.9:
        return 1.0, []
    text = f"only {100 * chance:.3g}% of runs from this start have an outbreak; T is the mean over all"
    caveats = [Caveat("early-extinction", text, serious=False)]
    if system.size * (mode.growth / mode.diffusion) ** 3 < _OUTBREAK:
        caveats.append(Caveat("near-threshold", "R is so near 1 that outbreaks do not stand out from the other runs"))
    return chance, caveats


BACKWARD = Caveat("near-threshold", "R is near 1 and the threshold is a backward one, for which no law is known")


def window_caveats(mode: SlowMode, size: float, time: float) -> list[Caveat]:
    """Say why the normal form may not hold for a stage of a run that lasts for this time."""
    caveats, unit = [], mode.time_unit(size)
    if min(time, unit) * mode.gap < _SEPARATED * min(time / unit, 1) ** 0.5:
        text = "near the threshold the infection must be the slowest variable, and at this N another is about as slow"
        caveats.append(Caveat("slow-variable", text))
    if (typical := mode.diffusion * unit / mode.step) < _FEWEST:
        text = f"near the threshold the infected number only some {typical:.1g} steps, too few for a large-N law"
        caveats.append(Caveat("few-individuals", text))
    return caveats


def _in_changing_surroundings(
    hamiltonian: Hamiltonian, x: Floats, time: float, watch: Watch
) -> tuple[float, list[Caveat]]:
    """Find the time of the branching process from x where the other species have not yet come to rest.

    They are held at their values halfway through. The times with their first and last values show if that will do.
    """
    system, size = hamiltonian.system, hamiltonian.system.size
    first = hamiltonian.state(x)

    def lasting(state: Floats) -> float:
        surroundings = hamiltonian.position(np.maximum(state, 0) * ~system.infected)
        if not slow_mode(hamiltonian, surroundings).growth < 0:
            return math.inf
        return branching_time(hamiltonian, surroundings, size * x, watch)

    soon = lasting(first)
    span = soon if math.isfinite(soon) else time
    middle, last = map(lasting, integrate(system, first, span * np.array([0, 0.5, 1.5]), watch)[1:])
    if max(soon, last) < 2 * min(soon, last) and math.isfinite(middle):
        return middle, []
    text = "the other species still change while the last few die out, and with them the rate of decline"
    return (middle if math.isfinite(middle) else time), [Caveat("slow-variable", text)]
