"""The end of a path on the surface of a target, which it reaches in a finite time and wherever that is cheapest."""

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.path.hamilton.collocation import Condition
from symsis.solvers.path.hamilton.ends import End, Reach
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.spline import Spline
from symsis.solvers.path.region import Facet


class FreeEnd(End):
    """An end that slides on a `facet`, so that the momentum there is normal to it. `x` is only a guess at the place."""

    is_steady = False

    def __init__(self, hamiltonian: Hamiltonian, x: Floats, facet: Facet) -> None:
        self.hamiltonian, self.x, self.facet = hamiltonian, x, facet

    def _geometry(self, x: Floats, p: Floats) -> tuple[Floats, Floats]:
        """Return the normals of the walls, and the change with x of the sum of them that equals p."""
        state, active = self.hamiltonian.state(x), self.hamiltonian.active
        factors = self.facet.multipliers(state, self.hamiltonian.spread(p), active)
        bending = np.tensordot(factors, [wall.curvature(state) for wall in self.facet.walls], 1)
        return self.facet.normals(state)[:, active], bending[np.ix_(active, active)]

    def condition(self, z: Floats) -> Condition:
        x, p = self.hamiltonian.split(z)
        normals, bending = self._geometry(x, p)
        along = np.linalg.svd(normals)[2][len(normals) :]
        misfit = np.append(self.facet.gaps(self.hamiltonian.state(x)), along @ p)
        return Condition(misfit, np.block([[normals * x, 0 * normals], [-along @ bending * x, along]]))

    def action_beyond(self, z: Floats) -> float:
        return 0.0

    def refitted(self, curve: Spline, action: float, reach: Reach) -> tuple[Spline, End]:
        self.facet.refuse_detour(self.hamiltonian.state(self.hamiltonian.split(curve.values)[0]))
        return curve, self

    def check(self, curve: Spline) -> None:
        x, p = self.hamiltonian.split(curve.values)
        self.facet.check_arrival(self.hamiltonian.state(x), self.hamiltonian.spread(p[-1]), self.hamiltonian.active)

    def final_slope(self, x: Floats, p: Floats) -> Floats:
        """Compute ∂p/∂x at the last point, over the neighbouring paths that end on the same single wall.

        Along the wall it is given by the wall's curvature, and along the path by Hamilton's equations.
        """
        if len(self.facet.walls) > 1:
            raise NotApplicableError("the path ends in a corner of the target, where no prefactor is known")
        (normal,), bending = self._geometry(x, p)
        h = self.hamiltonian.derivatives(x, p)
        rest, speed = -h.x - bending @ h.p, normal @ h.p
        across = (rest - normal * (rest @ h.p) / (2 * speed)) / speed
        return bending + np.outer(normal, across) + np.outer(across, normal)
