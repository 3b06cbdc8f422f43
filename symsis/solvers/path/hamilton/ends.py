"""The two ends of an optimal path. It takes for ever to leave its start, and to reach an end that is a steady state.

The equations are solved over a finite time. Each kind of end supplies the boundary conditions there, the action that
lies beyond, and a continuation of the curve where that action is still too large.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.solvers.path.hamilton.collocation import Condition
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.spline import Spline

MAX_INTERVALS = 20_000


class Reach(NamedTuple):
    """How near to its ends a curve must get."""

    node: float
    """The share of the action before the first point. The relative error of the action is this to the power 3/2."""
    focus: float
    """The same out of a focus, where coming nearer costs many turns. Out of a limit cycle, the error itself."""
    saddle: float
    """The distance of the last point from a saddle, as a share of the path's extent."""
    extinction: float
    """The share of the action after the last point, on the way to extinction."""


class Boundary(ABC):
    """Either end of a path."""

    hamiltonian: Hamiltonian

    @abstractmethod
    def condition(self, z: Floats) -> Condition:
        """The boundary conditions at the outermost point z = (ln x, p) of a curve."""

    @abstractmethod
    def action_beyond(self, z: Floats) -> float:
        """The action between that point and the end itself."""

    def remainders(self, z: Floats) -> list[tuple[Floats, Floats, float]]:
        """Give a state, a momentum and a time that stand for the rest of the path in an integral over time.

        That is needed near a steady state, where integrands that are linear in the momentum die down only slowly.
        """
        return []

    def _slope_condition(self, z: Floats, rest: Floats, slope: Floats, momentum: Floats | float = 0.0) -> Condition:
        """The condition p = momentum + slope·(x − rest)."""
        x, p = self.hamiltonian.split(z)
        return Condition(p - momentum - slope @ (x - rest), np.hstack([-slope * x, np.eye(len(x))]))


class End(Boundary):
    """The place `x` at which a path ends."""

    x: Floats
    is_steady = True
    """Whether it is a steady state, so that a path stays a solution when it is shifted in time."""

    @abstractmethod
    def refitted(self, curve: Spline, action: float, reach: Reach) -> "tuple[Spline, End]":
        """Lengthen or shorten the curve, if it does not stop near enough; return it, and the end `for_curve`."""

    def for_curve(self, curve: Spline) -> "End":
        """This end, with any freedom in its conditions used to suit the curve."""
        return self

    def check(self, curve: Spline) -> None:
        """Raise MethodError if a curve solves the equations, but is not a way to this end."""


class Start(Boundary):
    """The attractor that a path leaves. Its typical state is `x`."""

    x: Floats
    decay: float
    """The slowest rate at which the rate equations return to it."""
    paces: tuple[float, float]
    """The slowest and the fastest rate of motion near it."""
    quality: float
    """The angle through which its least damped oscillation turns while it falls e-fold; 0 if there is none."""
    finest = 1e-4
    """The mesh is made finer in step with the share of the action that has been spent, down to this share."""

    @abstractmethod
    def error(self, curve: Spline, action: float) -> float:
        """Estimate the error that the action has because the curve begins at a finite time."""

    @abstractmethod
    def resting(self, times: Floats) -> Floats:
        """Where the population is at these times if it stays on the attractor."""

    @abstractmethod
    def scales(self, action: float) -> Floats:
        """Estimate how much each of ln x and p varies over a path of this action."""

    @abstractmethod
    def refitted(self, curve: Spline, action: float, reach: Reach) -> Spline:
        """Lengthen or shorten the curve so that it begins near enough; return it as it is if it does."""
