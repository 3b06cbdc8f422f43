"""The methods of `simulate`, and their table."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.model.events import Event
from symsis.model.symbols import SIZE
from symsis.questions.methods import Method, MethodTable
from symsis.questions.setup import Setup
from symsis.questions.starts import start_counts, start_state
from symsis.sampling.ensemble import Observed, ensemble
from symsis.sampling.options import SamplingOptions
from symsis.sampling.processes.factory import process_for
from symsis.sampling.processes.interface import Process
from symsis.solvers.ode.trajectories import integrate
from symsis.systems.start import complete
from symsis.systems.system import CountSystem, System
from symsis.watch import Watch

_ROUNDED = "where {} sets a count to a fraction, that is rounded up or down at random, which keeps its mean"
_LISTED = 4
"""The most times of firing that a note lists."""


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
    follows_events = True

    def run(self, problem: CourseProblem, watch: Watch) -> TimeCourses:
        system, start, notes = problem.setup.system, start_counts(problem.setup, watch), []
        process: Process
        if system.model.events:
            from symsis.sampling.processes.events import EventProcess

            process = EventProcess(_in_counts(system), start)
            notes = [_ROUNDED.format(event.label) for event in process.code.rounding()]
        else:
            process = process_for(system, start, discrete=self.discrete)
        mean, sd, done, events = ensemble(process, problem.times, problem.runs, problem.sampling, problem.observed)
        notes += [f"stopped at the time limit, after {done:,} of {problem.runs:,} runs"] if done < problem.runs else []
        return TimeCourses(mean, sd, done, events, notes)


class DiscreteEnsemble(GillespieEnsemble):
    """The same in discrete time, where all nodes of a network update at once."""

    name = "discrete"
    summary = "runs on a network, with probabilities per step"
    discrete = True
    follows_events = False


class OdeSolution(CourseMethod):
    """The solution of the rate equations."""

    name = "ode"
    summary = "the rate equations"
    timed = True
    follows_events = True

    def run(self, problem: CourseProblem, watch: Watch) -> TimeCourses:
        system, seed = problem.setup.system, problem.scatter
        if system.model.events:
            return self._with_events(problem, watch)
        x = start_state(problem.setup, watch, None if seed is None else np.random.default_rng(seed))
        counts = system.size * integrate(system, x, problem.times, watch, observe=system.mean_densities)
        counts[(counts < 0) & (counts > -1e-7 * counts.max())] = 0  # within the error of the integration
        mean: Floats = np.asarray(problem.observed(counts, problem.times))
        notes = [] if SIZE.name in system.values else ["N has no value, so these are densities, not counts"]
        return TimeCourses(mean, np.zeros_like(mean), None, None, notes)

    @staticmethod
    def _with_events(problem: CourseProblem, watch: Watch) -> TimeCourses:
        from symsis.sampling.processes.event_code import EventCode
        from symsis.solvers.ode.events import integrate_with_events

        setup, system = problem.setup, _in_counts(problem.setup.system)
        if setup.amounts:  # not by way of densities, as rounding could move a count across a threshold
            counts = np.array(complete(system.model, setup.amounts, system.exact_values), dtype=float)
        else:
            counts = system.size * system.mean_densities(start_state(setup, watch))
        values, firings = integrate_with_events(system, EventCode(system, whole=False), counts, problem.times, watch)
        mean: Floats = np.asarray(problem.observed(values, problem.times))
        notes = [_fired(event, times) for event, times in zip(system.model.events, firings, strict=True)]
        return TimeCourses(mean, np.zeros_like(mean), None, None, notes)


def _in_counts(system: System) -> CountSystem:
    if (counted := system.in_counts) is None:
        raise NotApplicableError("events are followed only in a well-mixed population")
    return counted


def _fired(event: Event, times: list[float]) -> str:
    """The note on when an event fired."""
    if not times:
        return f"{event.label} did not fire"
    texts = [f"{time if time > 1e-300 else 0:.6g}" for time in times]
    if len(times) > _LISTED:
        return f"{event.label} fired {len(times):,} times: at t = {', '.join(texts[: _LISTED - 1])}, …, {texts[-1]}"
    return f"{event.label} fired at t = {', '.join(texts)}"


METHODS = MethodTable[CourseMethod](
    GillespieEnsemble(),
    OdeSolution(),
    DiscreteEnsemble(),
)
