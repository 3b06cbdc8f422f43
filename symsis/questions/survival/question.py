"""The chance that extinction, or a target, has not yet come."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import caveat_note
from symsis.contacts.classes import Classes
from symsis.errors import MethodError, NotApplicableError, positive_number, whole_number
from symsis.model.model import Model
from symsis.questions.first_passage.answers import QUICK
from symsis.questions.first_passage.problem import Problem
from symsis.questions.first_passage.targets import aimed
from symsis.questions.methods import run_methods
from symsis.questions.setup import (
    ModelLike,
    Setup,
    Start,
    Values,
    Workers,
    aimed_model,
    as_structure,
    chosen_seed,
    sampling_options,
    set_up,
)
from symsis.questions.starts import start_notes
from symsis.questions.survival.curve import SHARES, Quantile, SurvivalCurve
from symsis.questions.survival.methods import METHODS
from symsis.questions.survival.problem import SurvivalMethod, SurvivalProblem
from symsis.questions.survival.result import Survival
from symsis.watch import Progress, Watch

MAX_POINTS = 10_001
"""The most times in a curve."""
_FARTHEST = 1e250
"""The latest time that is chosen for the end of a curve."""
_ROUND_NUMBERS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def survival(
    model: ModelLike,
    values: Values | None = None,
    *,
    until: float | None = None,
    points: int = 51,
    target: str | None = None,
    method: str | Sequence[str] | None = None,
    network: object = None,
    start: Start | None = None,
    error: float = 0.01,
    seed: int | None = None,
    time_limit: float | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Survival:
    """Compute the chance that extinction, or a target, has not come by each time; and the median and quantiles.

    The end need not be certain: runs that never reach it count as surviving, so the curve may level off above 0.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters and N.
    until, points
        The curve has `points` evenly spaced times from 0 to `until`. By default it goes on until about 99% of the runs
        that ever reach the end have done so.
    target
        As for `passage`. By default the model's own ``target:``, or else extinction.
    method
        Any of "exact" (the master equation), "exponential" (from the mean time) and "gillespie" (direct runs). By
        default all that apply and are quick.
    network, start, seed, time_limit, workers, progress
        As for `extinction`.
    error
        The largest standard error of a sampled chance.

    Returns
    -------
    Survival
        One `SurvivalCurve` for each method that answered.

    Raises
    ------
    InputError
        If the model, the target, a value or an option is not valid, or the target cannot be reached.
    NotApplicableError
        If no method applies.
    MethodError
        If no method answers, and one of them failed to converge or ran out of time.

    Examples
    --------
    >>> import symsis
    >>> result = symsis.survival("sis", {"beta": 1.5, "N": 40}, start={"I": 13}, until=50, points=3, method="exact")
    >>> result["exact"].survival.round(3).tolist(), round(result["exact"].median, 1)
    ([1.0, 0.668, 0.416], 40.3)
    """
    watch, model, asked = Watch(time_limit, progress), aimed_model(model, target, events=True), METHODS.asked(method)
    until = None if until is None else positive_number(until, "until")
    points, methods = whole_number(points, "points", 2, MAX_POINTS), asked or list(METHODS)
    structure = as_structure(network, model)
    sized = not isinstance(structure, Classes)
    setup_for = partial(
        set_up, values=values, network=structure, start=start, counts=sized, aimed=True, timed=True, events=True
    )
    setup = setup_for(model)
    setup.system.target  # noqa: B018  (an error where nothing can die out)
    sampling = sampling_options("", chosen_seed(seed), error, workers, watch)
    given = Problem(setup, watch, sampling, None if asked else QUICK, counting=True)
    passage, sampled, complete = _with_other_ends(given, setup_for), False, True
    if passage is None:
        times = _times(until or 1.0, points)
        curves = [_ended_at_once(each.name, times) for each in methods[: None if asked else 1]]
        notes = [f"{'the target holds' if model.target else 'nobody is infected'} at the start, so the survival is 0"]
    else:
        problem, notes = SurvivalProblem(passage, until), list(start_notes(setup, watch))
        if until is None:
            until, sampled = _horizon(problem, methods, notes)
        times = _times(until, points)

        def run(each: SurvivalMethod, clock: Watch) -> SurvivalCurve:
            each.require_rates(setup.system)
            return each.run(problem, times, clock)

        found, left_out, complete = run_methods(methods, run, watch, by_name=bool(asked))
        curves = list(found.values())
        notes = [*_caveat_notes(curves), *notes, *left_out]
    return Survival(
        about=setup.about(
            start=None if given.known_start is None else given.named_start,
            seed=given.seed if sampled or any(curve.events is not None for curve in curves) else None,
            target=None if model.target is None else str(model.target),
        ),
        notes=tuple(notes),
        complete=complete,
        times=times,
        curves=tuple(curves),
        _title=setup.title("Survival", "until" if model.target else ""),
        _end="reached" if model.target else "extinct",
        _offered=METHODS.names,
    )


def _with_other_ends(given: Problem, setup_for: Callable[[Model], Setup]) -> Problem | None:
    """Return the problem for the methods, or None if the end has come at the start.

    Extinction that is not certain is posed as a target, so that solvers and samplers allow for runs that are lost.
    """
    system = given.system
    if not system.target.is_extinction:
        return aimed(given)
    if given.known_start is not None and system.target.holds(given.known_start):
        return None
    try:
        given.require_finite_mean()
    except NotApplicableError:
        return aimed(replace(given, setup=setup_for(system.model.ending_at(system.target.written))))
    return given


def _horizon(problem: SurvivalProblem, methods: Sequence[SurvivalMethod], notes: list[str]) -> tuple[float, bool]:
    """Choose a round last time by the first method that can be trusted for it, and tell whether it was sampled."""
    found, errors, watch = None, {}, problem.passage.watch
    for method in sorted(methods, key=lambda each: METHODS.names.index(each.name)):
        try:
            method.require_rates(problem.passage.system)
            proposed = method.horizon(problem, watch.share(0.4) if method.samples else watch)
        except (NotApplicableError, MethodError) as error:
            errors[method.name] = error
            continue
        found = proposed if proposed.trusted or found is None else found
        if proposed.trusted:
            break
    if found is None:
        kind = MethodError if any(isinstance(each, MethodError) for each in errors.values()) else NotApplicableError
        reasons = "".join(f"\n  {name}: {why}" for name, why in errors.items())
        raise kind(f"no method can tell when most runs have ended; --until sets the last time{reasons}")
    if found.log_time > math.log(_FARTHEST):
        notes.append(f"the curve stops at t = {_FARTHEST:g}, before most runs have ended")
        return _FARTHEST, found.sampled
    power, rest = divmod(found.log_time / math.log(10), 1)
    return float(f"{next(each for each in _ROUND_NUMBERS if each >= 10**rest)}e{int(power)}"), found.sampled


def _times(until: float, points: int) -> Floats:
    """Evenly spaced times, rounded so that a tenth of 3 is 0.3."""
    return np.array([*(float(f"{until / (points - 1) * k:.15g}") for k in range(points - 1)), until])


def _ended_at_once(method: str, times: Floats) -> SurvivalCurve:
    quantiles = tuple(Quantile(share, -math.inf) for share in SHARES)
    return SurvivalCurve(method, times, np.full(len(times), -np.inf), np.zeros(len(times)), None, quantiles)


def _caveat_notes(curves: Sequence[SurvivalCurve]) -> list[str]:
    return [caveat_note([curve.method], each.code, each.message) for curve in curves for each in curve.caveats]
