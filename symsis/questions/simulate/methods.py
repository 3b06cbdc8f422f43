"""The methods of `simulate`, and their table."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.model.symbols import SIZE
from symsis.questions.methods import Method, MethodTable
from symsis.questions.setup import Setup
from symsis.questions.starts import start_counts, start_state
from symsis.sampling.ensemble import Observed, ensemble
from symsis.sampling.options import SamplingOptions
from symsis.sampling.processes.factory import process_for
from symsis.solvers.ode.trajectories import integrate
from symsis.watch import Watch


@dataclass(frozen=True)
class CourseProblem:
    """One call of `simulate`."""

    setup: Setup
    sampling: SamplingOptions
    times: Floats
    runs: int
    observed: Observed
    scatter: int | None
    """The seed with which the infected nodes are drawn for equations, if they are drawn."""


class TimeCourses(NamedTuple):
    """What a method has found. The arrays have a row for each time, and a column for each reported quantity."""

    mean: Floats
    sd: Floats | None
    runs: int | None
    events: int | None
    notes: list[str]


class CourseMethod(Method, ABC):
    """A way of following the counts through time."""

    discrete = False
    """Whether time goes in whole steps."""

    @abstractmethod
    def run(self, problem: CourseProblem, watch: Watch) -> TimeCourses:
        """Return the counts at the problem's times."""


class GillespieEnsemble(CourseMethod):
    """The mean and the spread of runs of Gillespie's algorithm."""

    name = "gillespie"
    summary = "stochastic runs"
    samples = True
    timed = True

    def run(self, problem: CourseProblem, watch: Watch) -> TimeCourses:
        process = process_for(problem.setup.system, start_counts(problem.setup, watch), discrete=self.discrete)
        mean, sd, done, events = ensemble(process, problem.times, problem.runs, problem.sampling, problem.observed)
        notes = [f"stopped at the time limit, after {done:,} of {problem.runs:,} runs"] if done < problem.runs else []
        return TimeCourses(mean, sd, done, events, notes)


class DiscreteEnsemble(GillespieEnsemble):
    """The same in discrete time, where all nodes of a network update at once."""

    name = "discrete"
    summary = "runs on a network, with probabilities per step"
    discrete = True


class OdeSolution(CourseMethod):
    """The solution of the rate equations."""

    name = "ode"
    summary = "the rate equations"
    timed = True

    def run(self, problem: CourseProblem, watch: Watch) -> TimeCourses:
        system, seed = problem.setup.system, problem.scatter
        x = start_state(problem.setup, watch, None if seed is None else np.random.default_rng(seed))
        counts = system.size * integrate(system, x, problem.times, watch, observe=system.mean_densities)
        counts[(counts < 0) & (counts > -1e-7 * counts.max())] = 0  # within the error of the integration
        mean: Floats = np.asarray(problem.observed(counts))
        notes = [] if SIZE.name in system.values else ["N has no value, so these are densities, not counts"]
        return TimeCourses(mean, np.zeros_like(mean), None, None, notes)


METHODS = MethodTable[CourseMethod](
    GillespieEnsemble(),
    OdeSolution(),
    DiscreteEnsemble(),
)
