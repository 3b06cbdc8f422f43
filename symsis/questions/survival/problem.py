"""What the methods of `survival` are given, and what each of them must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from symsis.arrays import Floats
from symsis.questions.first_passage.problem import Problem
from symsis.questions.methods import Method
from symsis.questions.survival.curve import SurvivalCurve
from symsis.watch import Watch

NEARLY_ALL = 0.99
"""Without `until`, the curve goes on until this share of the runs that ever reach the end have done so."""


class Horizon(NamedTuple):
    """ln of the time by which `NEARLY_ALL` have ended, roughly."""

    log_time: float
    trusted: bool = True
    sampled: bool = False


@dataclass(frozen=True)
class SurvivalProblem:
    """One call of `survival`."""

    passage: Problem
    """The system, its start and its target, as for the mean time."""
    until: float | None
    """The last time, if the user gave one."""


class SurvivalMethod(Method, ABC):
    """A way of finding the distribution of the time to `problem.passage.system.target`.

    Both calls raise NotApplicableError and MethodError as `ExtinctionMethod.run` does.
    """

    @abstractmethod
    def horizon(self, problem: SurvivalProblem, watch: Watch) -> Horizon:
        """Propose the last time of the curve."""

    @abstractmethod
    def run(self, problem: SurvivalProblem, times: Floats, watch: Watch) -> SurvivalCurve:
        """Return the curve at the rising `times`, of which the first is 0."""
