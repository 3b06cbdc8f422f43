"""What the methods of `prevalence` and `threshold` are given, and what each of them must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.questions.invasion import FirstCases
from symsis.questions.methods import Method
from symsis.questions.setup import Setup
from symsis.questions.starts import start_state
from symsis.questions.stationary.results import CriticalPoint, SteadyShare
from symsis.report.blocks import Piece
from symsis.sampling.options import SamplingOptions
from symsis.solvers.discrete_time.critical import as_probabilities
from symsis.solvers.steady.threshold import threshold
from symsis.systems.system import System
from symsis.watch import Watch

PLACEHOLDER = 0.01
"""The value from which a threshold is sought, if the control has none."""


@dataclass
class PrevalenceProblem:
    """One call of `prevalence`."""

    setup: Setup
    watch: Watch
    sampling: SamplingOptions
    scatter: int | None
    """The seed with which the infected nodes are drawn for equations, if they are drawn."""
    homogeneous: dict[str, sympy.Expr] | None = None
    """A method may leave its equations here for the report, as the change of each density in one step."""
    degrees: tuple[Piece, ...] = ()
    """The values of the mean degrees in those equations."""

    def start(self, system: System) -> Floats:
        """Return the start as a state of this system, which may be the average of the one that was set up."""
        x = start_state(self.setup, self.watch, None if self.scatter is None else np.random.default_rng(self.scatter))
        return x if system.blocks == self.setup.system.blocks else system.state(self.setup.system.mean_densities(x))


@dataclass
class ThresholdProblem:
    """One call of `threshold`."""

    setup: Setup
    invaded: System
    """The system of the set-up as the first cases meet it: with the user's start, and with hosts that last."""
    watch: Watch
    sampling: SamplingOptions
    control: str
    hysteresis: bool
    relative: bool
    """Whether the target error is a share of the threshold."""
    valued: bool = False
    """Whether the control has a value of its own, rather than a placeholder."""
    first_cases: FirstCases | None = None
    """A method may leave the disease-free state here for the report: at the control's value, or else the threshold."""

    def in_steps(self) -> System:
        """Return the system with a value of the control at which its constants are probabilities, if there is one."""
        system = self.setup.system
        return system if system.coupled is None else as_probabilities(system.coupled, self.control)

    def guess(self, system: System) -> float:
        """Return the threshold of the rate equations, or the control's value if they have none."""
        try:
            return threshold(system, self.control, self.watch)
        except NotApplicableError:
            return float(system.values[self.control]) or PLACEHOLDER


class StationaryMethod(Method, ABC):
    """Equations or a simulation, which give both the prevalence and the threshold."""

    default_when_mixed = default_on_structure = False
    """Whether it runs if no method is named."""
    needs_size = False
    """Whether it needs a value for N in a well-mixed population."""
    finds_fold = False
    """Whether it can find the end of a hysteresis loop."""

    @abstractmethod
    def prevalence(self, problem: PrevalenceProblem, watch: Watch) -> SteadyShare:
        """Return this method's row of `prevalence`, or raise a NotApplicableError with the reason."""

    @abstractmethod
    def threshold(self, problem: ThresholdProblem, watch: Watch) -> CriticalPoint:
        """Return this method's row of `threshold`, or raise a NotApplicableError with the reason."""


def steady_share(name: str, system: System, x: Floats, *, nodewise: bool) -> SteadyShare:
    """Return the row for a state of some equations, with the probability of each node if they are `nodewise`."""
    by_node = np.maximum(system.densities(x) @ system.counted, 0)
    return SteadyShare(name, float(system.shares @ by_node), by_node=by_node if nodewise else None)
