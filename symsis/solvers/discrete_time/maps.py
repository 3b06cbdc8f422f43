"""The interface that the equations in discrete time share."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.solvers.discrete_time.iteration import fixed_point
from symsis.systems.face import Face
from symsis.systems.system import CoupledSystem
from symsis.watch import Watch

_SMALL = 1e-40
"""For an infection this small, a map equals its leading order to every digit."""


class DiscreteMap(ABC):
    """A map that takes the probabilities of the nodes' states from one time step to the next.

    The rate constants of the reactions are read as probabilities per step. The state x of a map may hold more than that
    of the system, such as probabilities for links; `start` and `nodes` convert between the two.
    """

    linear = True
    """Whether the update is linear in a small infection. If not, it is still homogeneous of degree one."""
    infected: Mask
    """The coordinates that vanish with the infection."""

    def __init__(self, system: CoupledSystem) -> None:
        self._bind(system)

    def _bind(self, system: CoupledSystem) -> None:
        """Take new values. A subclass that derives anything from them extends this."""
        system.check_probabilities()
        self.system = system

    def with_values(self, changed: dict[str, float]) -> Self:
        """Return the same map with some parameters changed."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        other._bind(self.system.with_values(changed))
        return other

    @abstractmethod
    def step(self, x: Floats) -> Floats:
        """Compute the state one step later, without losing the relative accuracy of a very small infection."""

    def grown(self, free: Floats, mode: Floats) -> Floats:
        """Compute a very small infection one step later, in its own units, near the disease-free state `free`."""
        x = free.copy()
        x[self.infected] = _SMALL * mode
        return self.step(x)[self.infected] / _SMALL

    def settled(self, x: Floats, watch: Watch, tolerance: float = 1e-10, extinct: float = 1e-12) -> Floats:
        """Iterate from `x` to a fixed point, keeping at exactly zero what is absent and cannot arise.

        `tolerance` and `extinct` are those of `iteration.fixed_point`.
        """
        face = Face(self.system, x) if len(x) == self.system.dimension else None

        def step(x: Floats) -> Floats:
            return self.step(x) if face is None else face.projected(self.step(x))

        return fixed_point(step, x, self.infected, watch, tolerance, extinct, self._has_absorbing_species())

    def _has_absorbing_species(self) -> bool:
        """Tell whether spontaneous reactions turn all species into a single one, as into S in SIS and SIRS.

        If they do not, as in SIR, the disease-free states fill a line, and the iteration must not be accelerated.
        """
        model = self.system.model
        leads = np.eye(len(model.species), dtype=bool)
        for rule, constant in zip(self.system.rules, self.system.constants, strict=True):
            leads[rule.source, rule.target] |= constant > 0 and not rule.partners
        return bool(np.linalg.matrix_power(leads, len(leads)).all(axis=0).any())

    def start(self, state: Floats) -> Floats:
        """Turn a state of the system into one of the map, taking the nodes to be independent."""
        return state

    def nodes(self, x: Floats) -> Floats:
        """Turn a state of the map into one of the system: the probabilities of single nodes."""
        return x

    def prevalence(self, x: Floats) -> float:
        return float(self.system.prevalence(self.nodes(x)))


def group_probability(constant: float, weights: Floats) -> Floats:
    """Compute the probability 1 − (1 − constant)^weight that a group of each weight acts in one step."""
    return np.ones_like(weights) if constant == 1 else -np.expm1(weights * np.log1p(-constant))


def log_complement(chance: Floats) -> Floats:
    """Compute ln(1 − chance) in place. It is kept finite, so that one term can be subtracted from a sum again."""
    np.minimum(chance, 1 - 2e-16, out=chance)
    return np.log1p(np.negative(chance, out=chance), out=chance)
