"""The choice among the large-N laws of the mean time to extinction where the rates are periodic."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from symsis.errors import MethodError, NotApplicableError
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.questions.first_passage.theories import periodic
from symsis.questions.first_passage.theories.regimes import asymptotic_time
from symsis.questions.first_passage.theories.weakly_forced import WeakLaw, forcing_caveats
from symsis.questions.starts import start_state
from symsis.solvers.ode.trajectories import integrate
from symsis.solvers.response.factors import mean_system, periodic_parts
from symsis.watch import Watch
from symsis.work import UnaskedError

_MAX_PERIODS = 500
"""The most periods for which the rate equations are followed, to see whether the mean rates stand for them."""


def periodic_time(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    """Return the row of the law that fits, with its `regime`.

    That is a law for the rates averaged over a period or, where those have none, the time along the periodic path.
    """
    problem.require_few_variables()
    periodic_parts(problem.system, "a large-N law")
    try:
        mean = _averaged(problem)
        unforced = asymptotic_time(method, mean, watch)
        if unforced.action is not None:
            return replace(WeakLaw(problem, mean, unforced, watch).row(), method=method)
        row = _declining(problem, mean, unforced, watch)
    except (NotApplicableError, MethodError) as reason:
        watch.check("finding the response to the forcing")
        try:
            return _single_path(method, problem, watch)
        except NotApplicableError as other:
            kind = UnaskedError if isinstance(other, UnaskedError) else type(reason)
            raise kind(f"no law holds for the mean rates, as {reason}; nor for a path, as {other}") from None
    if not row.reliable:  # the seasons may sustain an infection that the mean rates do not
        with suppress(NotApplicableError, MethodError):
            if (single := _single_path(method, problem, watch)).reliable:
                return single
    problem.notes += mean.notes
    return row


def _single_path(method: str, problem: Problem, watch: Watch) -> ExtinctionTime:
    return replace(periodic.wkb_row(method, problem, watch), regime="wkb")


def _averaged(problem: Problem) -> Problem:
    """The problem with the rates averaged over a period, from the start that the other methods use."""
    setup = replace(problem.setup, system=mean_system(problem.system))
    if problem.known_start is not None:
        setup = replace(setup, amounts={name: sympy.Integer(n) for name, n in problem.named_start.items()})
    return replace(problem, setup=setup, notes=[])


def _declining(problem: Problem, mean: Problem, unforced: ExtinctionTime, watch: Watch) -> ExtinctionTime:
    """At or below the threshold, give the time of the mean rates, and judge it by the rate equations of both.

    If the seasons change ln of the number infected by d, they move its end by about d over its rate of decline.
    """
    assert unforced.log_time is not None
    time, period = math.exp(unforced.log_time), periodic_parts(problem.system, "a large-N law")[2]
    start, horizon = start_state(mean.setup, watch), min(time + min(period, time / 2), _MAX_PERIODS * period)
    times = np.linspace(0, horizon, 997)
    levels = (system.prevalence(integrate(system, start, times, watch)) for system in (problem.system, mean.system))
    forced, plain = (np.log(np.maximum(level, 1e-100)) for level in levels)
    gap = np.abs(forced - plain)
    early = gap[: len(gap) // 2].max()
    drift = max(gap.max() - early, 0) * max(2 * time / horizon - 2, 0)  # what it gains after the horizon
    decline = (plain[len(times) // 2] - plain[-1]) / (horizon / 2) * min(time, horizon)
    caveats = forcing_caveats({"mean-rates": (gap.max() + drift) / max(decline, 1)})
    mean.notes.append(f"{unforced.method}: this time is that of the rates averaged over a period")
    return replace(unforced, caveats=(*unforced.caveats, *caveats))
