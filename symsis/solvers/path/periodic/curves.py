"""Solutions of dy/dt = f(t, y) by collocation: those that close after a span of time, and those from a first point.

Unlike shooting, collocation finds an unstable orbit as easily as a stable one, and takes all times at once.
"""

from collections.abc import Callable

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.path.hamilton.collocation import interval_maps
from symsis.solvers.path.hamilton.equations import LEAST_LOG
from symsis.solvers.path.hamilton.spline import DEGREE, Spline, by_interval
from symsis.solvers.path.periodic.forcing import Forcing

VectorField = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""Takes times and a point for each, and returns dy/dt and its Jacobian there."""

MAX_STEPS = 200_000
"""The most steps in which small deviations are carried along a curve."""
_BATCH = 4000
_DRIFT = 5e-3
"""The error that all steps together may leave in the logarithm of the fastest growth."""


def solved(
    forcing: Forcing,
    field: VectorField,
    guess: Spline,
    tolerance: float,
    *,
    closed: bool = False,
    spring: float = 0.0,
    steps: int = 80,
) -> Spline:
    """Solve for a curve that is `closed`, or else that begins where the guess does. Raises MethodError on failure.

    A `spring`, which is a rate, damps the first steps of Newton's method. They then lead towards a curve that attracts,
    forward in time if it is positive and backward if it is negative.
    """
    curve, meshes = guess, 0
    for _ in range(steps):
        forcing.spend(len(curve.widths), curve.values.shape[1])
        with np.errstate(all="ignore"):
            flow, jacobian = field(curve.times, curve.values)
            step = _newton_step(curve, flow, jacobian - spring * np.eye(flow.shape[1]), closed)
        if not np.isfinite(length := np.abs(step).max()):
            break
        curve = Spline(
            curve.knots, curve.values + (step / max(length, 1) if closed and not spring else np.clip(step, -8, 2))
        )
        spring /= 4 if length < 1 else 1.3
        if length < 10 * tolerance and abs(spring) * np.ptp(curve.knots) < 1e-3:
            units = np.ones_like(curve.values)
            if curve.errors(units).max() < 2 * tolerance or (meshes := meshes + 1) > 8:
                if length < tolerance:
                    return curve
            else:
                curve = Spline.sampled(curve, forcing.adapted(curve, units, tolerance))
    raise MethodError("the optimal path did not converge: a periodic orbit or a first guess was not found")


def _newton_step(curve: Spline, flow: Floats, jacobian: Floats, closed: bool) -> Floats:
    """The change of the curve's values that solves the equations to first order; NaN if they are singular."""
    from scipy.sparse import bsr_array, eye_array
    from scipy.sparse.linalg import splu

    count, size = len(curve.widths), flow.shape[1]
    try:
        maps = interval_maps(curve, flow, jacobian, 0 * flow, np.ones(size))[..., :-1]
        blocks = np.concatenate([[closed * np.eye(size)], maps[:, -1, :, :size]])
        earlier = bsr_array((blocks, np.roll(np.arange(count + 1), 1), np.arange(count + 2)))
        right = np.append(closed * (curve.values[-1] - curve.values[0]), maps[:, -1, :, size])
        at_knots = splu((eye_array(len(right)) - earlier).tocsc()).solve(right).reshape(-1, size)
    except (np.linalg.LinAlgError, RuntimeError):  # the second is how SuperLU reports a singular matrix
        return np.full_like(flow, np.nan)
    inner = (maps[..., :size] @ at_knots[:-1, None, :, None])[..., 0] + maps[..., size]
    inner[:, -1] = at_knots[1:]
    return np.vstack([at_knots[:1], inner.reshape(-1, size)])


def propagators(forcing: Forcing, curve: Spline, field: VectorField | None = None) -> tuple[Spline, Floats]:
    """Split a curve until it resolves the fastest rate; return it, and a matrix for each interval.

    That matrix takes a small deviation from the first point of the interval to the last. The `field` is by default that
    of Hamilton's equations, for points (ln x, p).
    """
    size, field = curve.values.shape[1], field or (lambda times, z: forcing.at(times).flow(z))
    rates = np.abs(np.linalg.eigvals(field(curve.times, curve.values)[1])).max(axis=1)
    folds = curve.widths * by_interval(rates).max(axis=1)
    # A step of z e-folds errs by 4e-8·z⁹ in the logarithm, and these errors add up.
    pieces = np.ceil(folds / min(1.5, (_DRIFT / 4e-8 / (folds.sum() + 1)) ** (1 / 8)) + 1e-9).astype(int)
    if pieces.sum() > min(MAX_STEPS, 30_000_000 // size**2):
        raise NotApplicableError(
            f"the fluctuations need {pieces.sum():,} steps in time: the time scales of the model are too far apart"
        )
    fine = Spline.sampled(curve, np.interp(np.arange(pieces.sum() + 1), np.append(0, np.cumsum(pieces)), curve.knots))
    maps = []
    for first in range(0, len(fine.widths), _BATCH):
        part = fine.between(first, min(first + _BATCH, len(fine.widths)))
        forcing.spend(len(part.widths), size)
        flow, jacobian = field(part.times, part.values)
        maps.append(interval_maps(part, flow, jacobian, flow, np.ones(size))[:, DEGREE - 1, :, :size])
    return fine, np.concatenate(maps)


def product(maps: Floats) -> tuple[Floats, float]:
    """Multiply matrices, each later one from the left. Return the result divided by a factor, and its logarithm."""
    folds = 0.0
    while len(maps) > 1:
        maps = np.concatenate([maps[1::2] @ maps[:-1:2], maps[len(maps) - len(maps) % 2 :]])
        sizes = np.abs(maps).max(axis=(1, 2))
        maps, folds = maps / sizes[:, None, None], folds + float(np.log(sizes).sum())
    return maps[0], folds


def driven(forcing: Forcing, guess: Spline, free: Ints, tolerance: float = 1e-2) -> Spline:
    """Let the coordinates of ln x at the places `free` follow dx/dt = ∂H/∂p, while the others and p stay as guessed."""

    def field(times: Floats, logs: Floats) -> tuple[Floats, Floats]:
        z = guess(times)
        z[:, free] = np.minimum(logs, 50)
        flow, jacobian = forcing.at(times).flow(z)
        return flow[:, free], jacobian[:, free][..., free]

    found = solved(forcing, field, Spline(guess.knots, guess.values[:, free]), tolerance)
    values = guess(found.times)
    values[:, free] = found.values
    return Spline(found.knots, values)


def followed(forcing: Forcing, time: float, logs: Floats, duration: float) -> Spline:
    """Follow the rate equations in ln x from this time, roughly. Raises MethodError if the population explodes.

    The time is taken in stretches, which grow while Newton's method copes with them.
    """
    size, end, pieces = len(logs), forcing.clear(time + duration), list[Spline]()

    def field(times: Floats, values: Floats) -> tuple[Floats, Floats]:
        hamiltonian, x = forcing.at(times), np.exp(np.clip(values, LEAST_LOG, 50))
        growth = hamiltonian.rates(x) @ hamiltonian.jumps / x
        slopes = hamiltonian.jumps.T @ hamiltonian.slopes(x) * x[:, None] / x[..., None]
        return growth, slopes - growth[..., None] * np.eye(size)

    growth, slopes = field(np.array([time]), logs[None])
    stretch, intervals = 2 / max(np.abs(growth).max(), np.abs(np.linalg.eigvals(slopes)).max(), 2 / duration), 4.0
    while time < end:
        until = end if time + 1.2 * stretch > end else forcing.clear(time + stretch)
        knots = forcing.even(time, until, (until - time) / intervals)
        try:
            piece = solved(forcing, field, Spline(knots, np.tile(logs, (DEGREE * len(knots) - 3, 1))), 1e-3, steps=20)
        except MethodError:
            forcing.watch.check("following the rate equations")
            if (stretch := stretch / 4) < 1e-6 * min(duration, forcing.period):
                raise
            continue
        if piece.values.max() > 45:
            raise MethodError("the population grows without bound")
        pieces.append(piece)
        time, logs, intervals = until, piece.values[-1], max(len(piece.widths), 4)
        stretch *= 2 if np.ptp(piece.values, axis=0).max() < 2 and intervals < 200 else 1
    knots = np.concatenate([pieces[0].knots[:1], *(piece.knots[1:] for piece in pieces)])
    return Spline(knots, np.vstack([pieces[0].values[:1], *(piece.values[1:] for piece in pieces)]))
