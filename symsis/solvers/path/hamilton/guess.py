"""Rough paths from which `relaxation` can start. Each is tried at several paces, and kept at its cheapest."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.solvers.path.hamilton.ends import End, Start
from symsis.solvers.path.hamilton.equations import LEAST_LOG
from symsis.solvers.path.hamilton.extinct_state import ExtinctState
from symsis.solvers.path.hamilton.free_end import FreeEnd
from symsis.solvers.path.hamilton.rest_points import StableState
from symsis.solvers.path.hamilton.spline import Spline, node_times
from symsis.solvers.path.hamilton.trajectory import Trajectory
from symsis.watch import Watch

SPIRAL, _ADIABATIC = 3, 45
"""Qualities of a focus above which its path makes several turns, and so many that each is nearly a closed orbit."""
_LAST_GAIN = 6
"""A guess goes on turning until the logarithm of its troughs falls by this much in one turn."""


class Guess(NamedTuple):
    path: Trajectory
    pace: float
    """The rate at which it unfolds."""


def guesses(start: Start, end: End, delays: Floats, watch: Watch) -> Iterator[Guess]:
    """Yield one guess of each kind, the likeliest to relax quickly first. Each coordinate sets out after its delay."""
    kinds: list[Callable[[Floats, float], Trajectory | None]] = [partial(_straight, start, end)]
    if isinstance(end, ExtinctState):
        if start.quality > _ADIABATIC and (path := _unwound(start, end, watch)) is not None and path.is_physical:
            yield Guess(path, 3 * start.decay)
        forced = [partial(_forced, start, end, watch)] * bool((end.momentum == 0).any())
        tilted = [partial(_tilted, start, end)]
        kinds = [*forced, *tilted, *kinds] if start.quality > SPIRAL else [*tilted, *forced, *kinds]
    elif isinstance(end, FreeEnd):
        kinds = [partial(_rising, start, end)]
        if isinstance(start, StableState) and not delays.any() and (path := _linear(start, end)) is not None:
            yield Guess(path, start.decay)
    slowest, fastest = start.paces
    for kind in kinds:
        tried = []
        for pace in np.geomspace(slowest, fastest, 1 + round(np.log(fastest / slowest) / 2.5)):
            watch.check("guessing the optimal path")
            with np.errstate(all="ignore"):
                if (path := kind(delays, pace)) is not None and path.is_physical:
                    tried.append(Guess(path, pace))
        yield from sorted(tried, key=lambda guess: guess.path.action)[:1]


def bent(path: Trajectory, pattern: Floats) -> Guess:
    """Bend a path sideways, by this pattern in the logarithms of the densities, most where it spends its action."""
    size, share = len(pattern), np.clip(path.action_before / path.action, 0, 1)
    bump = np.outer(4 * np.sqrt(share) * (1 - share), 0.4 * pattern * path.scales[:size])
    with np.errstate(all="ignore"):
        guess = _through(path.start, path.end, path.curve.knots, np.exp(path.curve.values[:, :size] + bump))
    return Guess(guess, path.start.paces[0])


def _knots(delays: Floats, pace: float) -> Floats:
    return np.arange(delays.min() - 7, delays.max() + 14, 0.5) / pace


def _logistic(start: Start, end: End, delays: Floats, pace: float, times: Floats) -> Floats:
    return end.x + (start.resting(times) - end.x) / (1 + np.exp(pace * times[:, None] - delays))


def _through(start: Start, end: End, knots: Floats, x: Floats) -> Trajectory:
    """Make a path through these points, with the momenta that move the population along it."""
    logs = Spline(knots, np.log(x))
    curve = Spline(knots, np.hstack([logs.values, start.hamiltonian.momentum_for(x, x * logs.derivative())]))
    return Trajectory(curve, start, end.for_curve(curve))


def _straight(start: Start, end: End, delays: Floats, pace: float) -> Trajectory:
    """Move each coordinate from one end to the other along a logistic curve."""
    knots = _knots(delays, pace)
    return _through(start, end, knots, _logistic(start, end, delays, pace, node_times(knots)))


def _rising(start: Start, end: FreeEnd, delays: Floats, pace: float) -> Trajectory | None:
    """Move away exponentially, to a point of the target's surface that the delays shift along it."""
    hamiltonian, away = start.hamiltonian, np.log(end.x / start.x)
    shifted = end.x * np.exp(-0.2 * delays * np.clip(np.abs(away).max(), 0.01, 1))
    if (last := end.facet.nearest(hamiltonian.state(shifted))) is None:
        return None
    knots = (
        np.append(np.arange(-8, -0.4, 0.5), [*-np.geomspace(0.3, 1e-9, 20)[: int(4 + np.abs(away).max())], 0]) / pace
    )
    times = node_times(knots)
    shares = np.exp(pace * times)[:, None]
    return _through(start, end, knots, (1 - shares) * start.resting(times) + shares * hamiltonian.position(last))


def _linear(start: StableState, end: FreeEnd) -> Trajectory | None:
    """Take the optimal path of the linear noise, in the logarithms of the densities. Out of a focus it spirals."""
    from scipy.optimize import root

    hamiltonian = start.hamiltonian
    normals = end.facet.normals(hamiltonian.state(end.x))[:, hamiltonian.active]
    moves = normals @ start.covariance / start.x
    moves /= np.abs(moves).max(axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        solved = root(lambda c: end.facet.gaps(hamiltonian.state(start.x * np.exp(c @ moves))), np.zeros(len(moves)))
        if not (solved.success and np.abs(away := solved.x @ moves).max() < 8):
            return None
        piece = start.linear_piece(np.log(start.x) + away, 0, -(5 if start.quality > SPIRAL else 7) / start.decay)
        path = _through(start, end, piece.knots, np.exp(piece.values[:, : len(away)]))
        return path if path.is_physical else None


def _forced(start: Start, end: ExtinctState, watch: Watch, delays: Floats, pace: float) -> Trajectory | None:
    """Move only the species that must die along a logistic curve."""
    return _driven(start, end, _knots(delays, pace), partial(_logistic, start, end, delays, pace), watch)


def _driven(
    start: Start, end: ExtinctState, knots: Floats, course: Callable[[Floats], Floats], watch: Watch
) -> Trajectory | None:
    """Make a path on which the species that must die follow `course`, and the others their rate equations."""
    from scipy.integrate import solve_ivp

    times, free = node_times(knots), end.momentum == 0

    def growth(time: float, logs: Floats) -> Floats:
        watch.check("guessing the optimal path")
        whole = np.log(course(np.array([time]))[0])
        whole[free] = logs
        return start.hamiltonian.growth(whole)[free]

    x = course(times)
    if free.any():
        solved = solve_ivp(growth, times[[0, -1]], np.log(x[0, free]), "LSODA", times, rtol=1e-8, atol=1e-8)
        if not (solved.success and np.isfinite(solved.y).all()):
            return None
        x[:, free] = np.exp(np.maximum(solved.y.T, LEAST_LOG))
    return _through(start, end, knots, x)


def _tilted(start: Start, end: ExtinctState, delays: Floats, pace: float) -> Trajectory | None:
    """Move the momenta along a logistic curve to their final values, and let each species respond in its own time."""
    from scipy.special import expit

    def momentum(time: float, _: float) -> Floats:
        return end.momentum * expit(pace * time - 7 - delays + delays.min())

    logs, longest = np.log(start.resting(np.array([delays.min() / pace]))[0]), 1e3 / start.paces[0]
    curve = end.declining(logs, momentum, longest, 1e-6 * end.action_beyond(logs))
    return None if curve is None else Trajectory(curve, start, end)


def _unwound(start: Start, end: ExtinctState, watch: Watch) -> Trajectory | None:
    """Take the turns in which the rate equations spiral in from a deep trough, and join them in the opposite order.

    Where the damping is weak, the optimal path passes through the same orbits at the same pace, but outward. The gaps
    between the turns are closed in the troughs, where the few infected are cheap to move.
    """
    from scipy.integrate import solve_ivp

    def growth(_: float, logs: Floats) -> Floats:
        watch.check("guessing the optimal path")
        return start.hamiltonian.growth(logs)

    deep, span = np.log(start.x) - 40 * (end.momentum < 0), (0, 4 / start.decay)
    with np.errstate(all="ignore"):
        solved = solve_ivp(growth, span, deep, "LSODA", dense_output=True, rtol=1e-7, atol=1e-7)
    if not solved.success:
        return None
    grid = np.arange(0, span[1], 1e-2 / (start.quality * start.decay))
    falling = np.diff(end.momentum @ np.exp(solved.sol(grid))) > 0
    times = grid[1:-1][falling[:-1] & ~falling[1:]]  # of the troughs
    if len(times) < 3:
        return None
    lows = solved.sol(times).T
    turns: list[Spline] = []
    for k in range(len(times) - 2, -1, -1):
        if turns and np.log(end.action_beyond(lows[k + 1]) / end.action_beyond(lows[k])) > _LAST_GAIN:
            break
        turn = Spline.sampled(lambda t: solved.sol(t).T, np.linspace(times[k], times[k + 1], 13))
        rarity = -1 / (np.exp(turn.values) @ end.momentum)
        done = np.append(0, np.cumsum(turn.integrals(rarity)))
        peak = done[np.argmin(rarity)]
        share = np.interp(done, [0, peak, done[-1]], [1, 0, -1])
        knots = turn.knots - times[k] + (turns[-1].knots[-1] if turns else 0)
        turns.append(Spline(knots, turn.values + np.outer(share, lows[k + 1] - lows[k])))
    logs = reduce(Spline.joined, turns)
    return _driven(start, end, logs.knots, lambda t: np.exp(logs(t)), watch)
