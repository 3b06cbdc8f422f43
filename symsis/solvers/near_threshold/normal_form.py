"""The slow direction of a small infection, and the one equation that it obeys near the threshold."""

import math
from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.solvers.path.hamilton.equations import Hamiltonian


@dataclass(frozen=True, eq=False)
class SlowMode:
    """The amount z = `weights`·x of infection obeys dz = (growth·z − crowding·z²)·dt + √(2·diffusion·z/N)·dW.

    That holds while z is small, and changes slowly beside the other modes of the rate equations.
    """

    weights: Floats
    """The reproductive value of each species, at most 1: the left eigenvector of the leading eigenvalue."""
    growth: float
    crowding: float | None
    """It is None where the other species do not return to one state, as in a closed SIR model."""
    diffusion: float
    gap: float
    """The slowest rate at which the other modes die down."""
    step: float
    """The largest change of N·z in one reaction."""

    @property
    def saturates(self) -> bool:
        """Whether crowding is known to hold the infection back, as at a forward threshold."""
        return self.crowding is not None and self.crowding > 0

    def time_unit(self, size: float) -> float:
        """The time on which crowding and noise act together at the threshold; infinite if there is no crowding."""
        return math.sqrt(size / abs(self.crowding * self.diffusion)) if self.crowding else math.inf

    def distance(self, size: float) -> float:
        """The distance y from the threshold, in units of its width at this N."""
        return self.growth * self.time_unit(size) if self.growth else 0.0

    def noise_level(self, size: float) -> float:
        """The value of z below which noise outweighs the drift."""
        pace = max(abs(self.growth), 1 / self.time_unit(size))
        return self.diffusion / (size * pace) if pace else math.inf


def slow_mode(hamiltonian: Hamiltonian, rest: Floats) -> SlowMode:
    """Expand the reactions to second order about the disease-free state `rest`, on its centre manifold."""
    infected = hamiltonian.system.infected[hamiltonian.active]
    with np.errstate(all="ignore"):
        slopes = hamiltonian.slopes(rest)
    if not (infected.any() and np.isfinite(slopes).all()):
        raise NotApplicableError("the rates of the last few infected are not linear in their number")
    jacobian = hamiltonian.jumps.T @ slopes
    rates, right = np.linalg.eig(own := jacobian[np.ix_(infected, infected)])
    values, left = np.linalg.eig(own.T)
    weights, shape, lead = np.zeros(len(rest)), np.zeros(len(rest)), rates.real.argmax()
    weights[infected], shape[infected] = np.abs(left[:, values.real.argmax()]), np.abs(right[:, lead])
    if weights @ shape < 1e-6:  # equal stages in a row, with no way back: the last one stands for them
        weights[infected] = 1
    weights /= weights.max()
    shape /= weights @ shape
    steps, gains = np.abs(hamiltonian.jumps @ weights), np.abs(slopes @ shape)
    if not gains @ steps > 0:
        raise NotApplicableError("the rates of the last few infected are not linear in their number")
    growth = float(rates[lead].real) * bool(abs(rates[lead]) > 1e-14 * (gains @ steps))
    others = -np.linalg.eigvals(returns := jacobian[np.ix_(~infected, ~infected)]).real
    crowding = None
    if not len(others) or others.min() > 1e-12 * np.abs(jacobian).max():
        # The other species respond for as long as the infection takes to change, which at the threshold is for ever.
        shape[~infected] = np.linalg.solve(abs(growth) * np.eye(len(others)) - returns, jacobian[~infected] @ shape)
        with np.errstate(all="ignore"):
            bending = float(-shape @ hamiltonian.derivatives(rest, 1e-8 * weights).xx @ shape / 2e-8)
        crowding = bending if np.isfinite(bending) else None
    gap = np.concatenate([others, growth - np.delete(rates.real, lead)]).min(initial=np.inf)
    return SlowMode(weights, growth, crowding, float(gains @ steps**2) / 2, float(gap), float(steps.max()))
