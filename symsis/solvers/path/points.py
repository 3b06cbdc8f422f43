"""The points of a converged path as a user sees them: continued to its very end, and with its passive species."""

from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import InputError, MethodError
from symsis.solvers.linear.jacobian import is_dense
from symsis.solvers.ode.trajectories import settle
from symsis.solvers.path.exit import Exit
from symsis.solvers.path.tail import PathSection, final_momentum, tail, velocity
from symsis.systems.face import present
from symsis.systems.passive import Subsystem, without_tallies
from symsis.watch import Watch

_RESOLVED = 1e-5
"""The momenta of a solver are trusted while this share of its action is still to be spent."""
_CLOSE = 2e-3
"""A path that ends this near the extinct state, as a share of the path's extent, needs no tail."""


class PathPoints(NamedTuple):
    """The states, momenta and times along a path, with both of its ends."""

    x: Floats
    """The states from the metastable one to the end, of shape (points, dimension)."""
    p: Floats
    progress: Floats
    """The share of the action that has accumulated up to each point."""
    times: Floats
    """The time at each point, infinite at an end that is a steady state."""
    notes: tuple[str, ...] = ()
    unsettled: tuple[str, ...] = ()
    """Passive species that have no steady state, so that their columns of `x` mean nothing."""


def points_of(way: Exit, watch: Watch) -> PathPoints:
    """List the points of an exit's converged path.

    Close to extinction the action hardly depends on the momenta, so there `tail` takes over from the solver's points.
    """
    system, found, progress = way.system, way.converged().points, way.converged().progress
    if way.facet is not None:
        end, last = way.converged().final
        inner = np.asarray((found.x != end).any(axis=1))
        first = way.start if way.cycle is None else found.x[0]
        arrival = found.times[-1] + (found.times[-1] - found.times[-2]) / 2 * inner[-1]
        times = np.concatenate([[-np.inf], found.times[inner], [arrival]])
        states, momenta = np.vstack([first, found.x[inner], end]), np.vstack([0 * last, found.p[inner], last])
        return PathPoints(states, momenta, np.concatenate([[0], progress[inner], [1]]), times)
    resolved = int(np.argmax(np.append(progress, 1) > 1 - _RESOLVED))
    kept = len(progress) if way.over_saddle else min(len(progress) - 2, resolved)
    points, progress = PathSection(*(column[:kept] for column in found)), progress[:kept]
    notes: tuple[str, ...] = ()
    final = 0 * way.end if way.over_saddle else final_momentum(system, way.end, present(system, way.start), watch)
    if final is None:
        final = points.p[-1] * (way.end == 0)
        notes = ("no finite momentum was found at the extinct state itself; the last row repeats the last resolved",)
    elif not way.over_saddle and is_dense(system):
        extent = np.maximum(np.abs(found.x - way.end).max(axis=0), 1e-6 * way.end + 1e-300)
        arrived = np.all(np.abs(points.x[-1] - way.end) <= _CLOSE * extent)
        if not arrived and (rest := tail(system, points.x[-1], way.end, final, extent, watch)) is not None:
            costs = np.cumsum(np.abs(((rest.p[1:] + rest.p[:-1]) * np.diff(rest.x, axis=0)).sum(axis=1)))
            progress = np.append(progress, progress[-1] + (1 - progress[-1]) * costs / (costs[-1] or 1))
            rest = rest._replace(times=rest.times + points.times[-1])
            points = PathSection(
                *(np.concatenate([early[:-1], late]) for early, late in zip(points, rest, strict=True))
            )
    return PathPoints(
        np.vstack([way.start if way.cycle is None else points.x[0], points.x, way.end]),
        np.vstack([0 * final, points.p, final]),
        np.concatenate([[0], progress, [1]]),
        np.concatenate([[-np.inf], points.times, [np.inf]]),
        notes,
    )


def with_passive(reduced: Subsystem, points: PathPoints, start: Floats, watch: Watch) -> PathPoints:
    """Add the passive species, on which the target does not depend, to a path that was found without them.

    They begin at the steady state that `start` leads to, and follow dx/dt = ∂H/∂p along the path with no momentum of
    their own. Those that have no steady state are listed as `unsettled`.
    """
    from scipy.integrate import solve_ivp
    from scipy.interpolate import make_interp_spline

    whole = reduced.whole
    points = points._replace(p=reduced.lifted_momenta(points.p))
    passive = [whole.model.species.index(name) for name in reduced.passive]

    def lifted(states: Floats, amounts: Floats) -> Floats:
        densities = np.zeros((len(states), len(whole.offset)))
        densities[:, passive] = amounts
        return reduced.lifted(states, densities)

    def steady(state: Floats, amounts: Floats) -> Floats:
        return whole.densities(settle(whole, lifted(state[None], amounts)[0], watch))[0, passive]

    times, width = points.times[1:-1], points.x.shape[1]
    along = make_interp_spline(times, np.hstack([points.x, points.p])[1:-1], k=1)

    def change(time: float, amounts: Floats) -> Floats:
        watch.check("following the passive species along the path")
        state, p = np.split(along(time), [width])
        return velocity(whole, lifted(state[None], amounts)[0], p) @ whole.embedding[:, passive] * (first != 0)

    try:
        first = steady(points.x[0], whole.densities(start)[0, passive])
        floor = 1e-9 * np.where(first > 0, first, 1)
        solved = solve_ivp(change, times[[0, -1]], first, "LSODA", times, rtol=1e-6, atol=floor)
        if not solved.success:
            raise MethodError(solved.message)
        between = np.maximum(solved.y.T, 0)
        last = between[-1] if np.isfinite(points.times[-1]) else steady(points.x[-1], between[-1])
        x = lifted(points.x, np.vstack([first, between, last]))
        steadier = without_tallies(whole)
        unsettled = steadier.passive if steadier.still_counting(steadier.restricted(x[0])) else ()
    except (InputError, MethodError):
        watch.check("following the passive species along the path")
        x, unsettled = reduced.lifted(points.x), reduced.passive
    note = f"the path leaves out {', '.join(unsettled)}, with no steady state and no bearing on {whole.target}"
    return points._replace(x=x, notes=(*points.notes, *[note] * bool(unsettled)), unsettled=unsettled)
