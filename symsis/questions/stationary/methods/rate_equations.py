"""The methods that solve rate equations in continuous time."""

from abc import abstractmethod
from contextlib import suppress

from symsis.errors import NotApplicableError
from symsis.questions.invasion import first_cases_in
from symsis.questions.stationary.problem import PrevalenceProblem, StationaryMethod, ThresholdProblem, steady_share
from symsis.questions.stationary.results import CriticalPoint, SteadyShare
from symsis.solvers.ode.trajectories import settle
from symsis.solvers.steady.floquet import periodic_threshold, reproduction_number
from symsis.solvers.steady.threshold import threshold
from symsis.systems.system import System
from symsis.watch import Watch


class _RateEquations(StationaryMethod):
    """The prevalence is where the equations settle, and the threshold where their disease-free state turns unstable."""

    nodewise: bool
    timed = True

    @abstractmethod
    def equations(self, system: System) -> System:
        """Return the system whose rate equations are solved."""

    def prevalence(self, problem: PrevalenceProblem, watch: Watch) -> SteadyShare:
        system = self.equations(problem.setup.system)
        return steady_share(self.name, system, settle(system, problem.start(system), watch), nodewise=self.nodewise)

    def threshold(self, problem: ThresholdProblem, watch: Watch) -> CriticalPoint:
        system = self.equations(problem.invaded)
        if system.in_time is None and system.in_counts is not None:
            return self._well_mixed(system, problem, watch)
        if system.in_time is None:
            return CriticalPoint(self.name, threshold(system, problem.control, watch))
        critical, number = periodic_threshold(system, problem.control, watch), None
        if problem.valued:
            with suppress(NotApplicableError):  # no disease-free orbit at the control's own value
                number = reproduction_number(system, watch)
        return CriticalPoint(self.name, critical, reproduction_number=number)

    def _well_mixed(self, system: System, problem: ThresholdProblem, watch: Watch) -> CriticalPoint:
        """Find the threshold of constant rates, with the disease-free state and, if the control has a value, R₀."""
        met = first_cases_in(system, watch) if problem.valued else None
        number = None if met is None else met.reproduction_number
        try:
            critical = threshold(system, problem.control, watch)
        except NotApplicableError as error:
            raise error if number is None else NotApplicableError(f"{error} (R₀ is {number:.6g})") from None
        problem.first_cases = met or first_cases_in(system.with_values({problem.control: critical}), watch)
        return CriticalPoint(self.name, critical, reproduction_number=number)


class MeanField(_RateEquations):
    """The homogeneous mean field, in which every node has the mean weight of groups of each size."""

    name = "mf"
    summary = "all nodes alike"
    default_when_mixed = default_on_structure = True
    nodewise = False

    def equations(self, system: System) -> System:
        return system.averaged()


class QuenchedMeanField(_RateEquations):
    """The quenched mean field, which has an equation for each node and takes the nodes to be independent."""

    name = "qmf"
    summary = "an equation for each node"
    default_on_structure = nodewise = True

    def equations(self, system: System) -> System:
        return system.require_coupled()
