"""Damped Newton steps on Hamilton's equations, with springs that tie the path to where it began."""

from collections.abc import Callable

import numpy as np

from symsis.arrays import Floats
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.spline import Spline

NewtonStep = Callable[[Spline, Floats, Floats], Floats]
"""Gives the change of a curve's values from the flow and its Jacobian there, or raises numpy.linalg.LinAlgError."""


def tied_curve(
    hamiltonian: Hamiltonian, curve: Spline, springs: Floats, step_for: NewtonStep, units: Floats, tolerance: float
) -> tuple[Spline | None, int]:
    """Iterate from this curve of (ln x, p); return the solution, if one is found, and the iterations taken.

    The `springs` pull each ln x back to its first value. The iteration ends when a step, in these `units`, is or will
    next be below the `tolerance`. It is given up as soon as the steps grow, since a stiffer spring is then cheaper.
    """
    size = hamiltonian.dimension
    anchor, each, previous = curve.values[:, :size], np.arange(size), np.inf
    for iteration in range(1, 13):
        z = curve.values
        flow, jacobian = hamiltonian.flow(z)
        flow[:, size:] += springs * (z[:, :size] - anchor)
        jacobian[:, size + each, each] += springs
        if not np.isfinite(jacobian).all():
            break
        try:
            step = step_for(curve, flow, jacobian)
        except np.linalg.LinAlgError:
            break
        length = float(np.abs(step / units).max())
        excess = max(np.abs(step[:, size:]).max(), np.abs(step[:, :size]).max() / 3, 1)
        if not (length < max(1.5 * previous, 0.05) and excess < 10):
            break
        curve = Spline(curve.knots, z + step / excess)
        if length < tolerance or (iteration > 1 and length**2 < 0.3 * tolerance * previous):
            return curve, iteration
        previous = length
    return None, iteration
