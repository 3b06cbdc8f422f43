"""What is settled about a target before any method runs: it holds already, is out of reach, or is plain extinction."""

from dataclasses import replace

import numpy as np

from symsis.errors import InputError, NotApplicableError
from symsis.model.symbols import SIZE
from symsis.model.writing import state_text
from symsis.questions.first_passage.problem import Problem
from symsis.questions.setup import Setup
from symsis.solvers.certainty.reach import why_unreachable
from symsis.systems.system import System


def aimed(problem: Problem) -> Problem | None:
    """Return the problem that the methods are to solve, or None if the target holds at the start.

    If the target is just extinction, and that seems certain, the result is the problem of extinction, for which there
    are more laws. A target that cannot be reached is an InputError. Both follow from the reactions alone, so neither
    is looked for where there are events.
    """
    system = problem.system
    if (start := problem.known_start) is not None:
        if system.target.holds(start):
            return None
        if not system.model.events and (reason := why_unreachable(system, start)) is not None:
            where = state_text(system.model.species, start)
            raise InputError(f"{system.target} cannot be reached from {where}: {reason}")
    plain = None if system.model.events else _as_extinction(problem.setup)
    if plain is None:
        return problem
    extinction = replace(problem, setup=plain, notes=[])
    try:
        extinction.require_finite_mean()
    except NotApplicableError:
        return problem
    return extinction


def _as_extinction(setup: Setup) -> Setup | None:
    """Return the same set-up without its target, if that says no more than that the infected are gone."""
    system = setup.system
    if not system.model.infected or len(system.target.clauses) > 1 or not _is_absence(system):
        return None
    return replace(setup, system=system.without_target())


def _is_absence(system: System) -> bool:
    """Whether the target's one clause holds exactly where all the infected are at zero, under the conserved sums."""
    model, covered = system.model, np.zeros(len(system.model.species), dtype=bool)
    infected = np.isin(model.species, model.infected)
    for constraint in system.target.clauses[0]:
        if constraint.weights is None:
            return False
        weights, limit = np.array(constraint.weights), constraint.limit
        if model.closed and SIZE.name in system.values and (rest := weights[~infected]).any():  # as in S >= N
            weights, limit = weights - rest[0], limit - rest[0] * system.size
        if constraint.sign == "=" and weights.max() <= 0:
            weights, limit = -weights, -limit
        if weights[~infected].any() or weights.min() < 0 or not weights.any():
            return False
        if not 0 <= limit < weights[weights > 0].min() or (constraint.sign == "=" and limit):
            return False
        covered |= weights > 0
    return bool((covered == infected).all())
