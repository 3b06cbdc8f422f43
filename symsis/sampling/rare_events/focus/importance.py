"""How much a state near a weakly damped focus matters for extinction, from a diffusion in the plane of the oscillation.

The *importance* of a state is the mean of e^(−κτ), where τ is the time to extinction and κ the damping. Walkers are
best kept at weights in inverse proportion to it: for a harmonic oscillation that gives, but for the lowest amplitudes,
the allocation with the least variance (Aristoff and others, 2023). It only steers the splitting, so an error in it
costs time and biases nothing.

It is found by dynamic programming on a grid. One step follows the rate equations, adds Gaussian noise by quadrature,
and follows them again. The logarithm is interpolated, since it is smooth where the importance itself is steep.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.sampling.rare_events.focus.plane import Plane, Points
from symsis.watch import Watch
from symsis_ext.importance import look_up

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NODES = 49
_REACH = 8.0
"""A run whose z gets this far along either axis is as good as extinct."""
_SCALE = (_NODES - 1) / 2 / math.asinh(_REACH)
"""The nodes lie evenly in the arsinh of each part of z, so many to the unit."""
_STEPS = 10
"""The fewest steps in one turn."""
_LEAST_VARIANCE = 0.025
"""A quieter oscillation is solved for in a smaller population that has this variance, and the logarithm scaled up."""
_MAX_SWEEPS = 4000
_SWEEP_SECONDS, _FLOW_SECONDS = 8e-4, 1e-3
_DOING = "preparing forward flux sampling"


@dataclass(frozen=True)
class Importance:
    """The logarithm of the importance on a grid in the plane. It is 0 at extinction, and lowest near the focus."""

    table: Floats
    factors: Floats
    offsets: Floats
    """With the `factors`, what takes the logarithms of the counts of all species to a place in the table."""

    @property
    def depth(self) -> float:
        """By how much the logarithm is lower at the focus than at extinction."""
        return -float(self.table[_NODES // 2, _NODES // 2])

    def levels(self, counts: Ints) -> Floats:
        """Return the logarithm of the importance of each state, from the counts of all species."""
        return look_up(counts, self.factors, self.offsets, self.table)


def importance(plane: Plane, watch: Watch) -> Importance | None:
    """Solve for the importance of the states around a focus; return None if not all of them spiral in to it."""
    axis = np.sinh((np.arange(_NODES) - _NODES // 2) / _SCALE)
    nodes, variance = (axis[:, None] + 1j * axis).ravel(), max(plane.variance, _LEAST_VARIANCE)
    louder, step = variance / plane.variance, min(2 * math.pi / plane.frequency / _STEPS, variance / 2 / plane.damping)
    with np.errstate(all="ignore"):  # far out the rates may overflow, and a point that is NaN counts as outside
        flow = _interpolation(_flowed(plane, nodes, step / 2, watch))
        kicked, chances = _kicked(plane, nodes, step * louder)
    noise, floor = _interpolation(kicked.ravel()), -4 / variance - 10
    sweeps = min(round(5 / (plane.damping * step)), _MAX_SWEEPS)
    table, amplitudes, largest = floor * np.maximum(1 - np.abs(nodes) / _REACH, 0) ** 2, np.abs(nodes) ** 2, []
    for _ in range(sweeps):
        watch.check(_DOING)
        watch.spend(_SWEEP_SECONDS)
        ahead = np.clip(noise @ np.clip(flow @ table, floor, 0), floor, 0).reshape(kicked.shape)
        table = np.clip(flow @ np.log(chances @ np.exp(ahead)), floor, 0) - plane.damping * step
        amplitudes = flow @ (flow @ amplitudes)
        largest.append(np.abs(amplitudes).max())
    if not largest[-1] < largest[sweeps // 2] / 3:  # some circle for ever, on a limit cycle around the focus
        return None
    system = plane.system
    factors = np.zeros((2, len(system.model.species)))
    factors[:, system.free_indices] = plane.left.real, plane.left.imag
    offsets = np.append(-factors[:, system.free_indices] @ np.log(system.size * plane.centre), _SCALE)
    return Importance(louder * (table + plane.damping * step).reshape(_NODES, _NODES), factors, offsets)


def _inside(points: Points) -> Mask:
    return (np.abs(points.real) < _REACH) & (np.abs(points.imag) < _REACH)


def _flowed(plane: Plane, points: Points, duration: float, watch: Watch) -> Points:
    """Follow the rate equations by two steps of the classical Runge–Kutta method."""
    step = duration / 2
    for _ in range(2):
        watch.check(_DOING)
        watch.spend(_FLOW_SECONDS * plane.system.width**3)
        slopes = [plane.velocities(points)]
        for share in (0.5, 0.5, 1):
            slopes.append(plane.velocities(points + share * step * slopes[-1]))
        points = points + step / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
        points[~_inside(points)] = math.nan
    return points


def _kicked(plane: Plane, points: Points, duration: float) -> tuple[Points, Floats]:
    """Return where the noise of this duration takes each point, of shape (outcomes, points), and their probabilities.

    The outcomes are Gauss–Hermite nodes on the two axes of the noise. They are added to the roots of the counts, in
    which births and deaths make a noise of constant strength, and leave the mean counts as they were.
    """
    variances, axes = np.linalg.eigh(np.nan_to_num(plane.noise(points) * duration, posinf=0, neginf=0))
    weak, strong = (np.sqrt(np.maximum(variances, 0)) * (axes[:, 0] + 1j * axes[:, 1])).T
    (few, few_weights), (many, many_weights) = map(np.polynomial.hermite_e.hermegauss, (2, 5))
    kicks = (few[:, None, None] * weak + many[:, None] * strong).reshape(-1, len(points))
    chances = np.outer(few_weights, many_weights).ravel() / (2 * math.pi)
    halves = (kicks[:, :, None] * plane.right).real / 2
    roots = np.sqrt(1 - np.tensordot(chances, halves**2, 1)) + halves
    return points + 2 * np.log(roots) @ plane.left, chances


def _interpolation(points: Points) -> "csr_array":
    """Return the matrix that interpolates a table at these points by cubics, and gives 0 outside the grid."""
    from scipy.sparse import csr_array

    inside = _inside(points)
    places = _SCALE * np.arcsinh(np.where(inside, [points.real, points.imag], 0)) + _NODES // 2
    first = np.clip(places.astype(int) - 1, 0, _NODES - 4)
    t = places - first
    weights = np.stack([math.prod((t - j) / (k - j) for j in range(4) if j != k) for k in range(4)], axis=-1)
    values = weights[0, :, :, None] * weights[1, :, None, :] * inside[:, None, None]
    columns = (first[0] * _NODES + first[1])[:, None, None] + _NODES * np.arange(4)[:, None] + np.arange(4)
    return csr_array((values.ravel(), columns.ravel(), 16 * np.arange(len(points) + 1)), (len(points), _NODES**2))
