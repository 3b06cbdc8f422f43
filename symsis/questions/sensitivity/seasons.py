"""The sensitivities of the action under periodic rates, and the best time for a campaign."""

from typing import NamedTuple

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.errors import MethodError, NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, parameter
from symsis.questions.sensitivity.campaign import Campaign
from symsis.questions.sensitivity.result import Elasticity, Sensitivity
from symsis.questions.setup import Setup
from symsis.solvers.path.periodic.optimal import periodic_path
from symsis.solvers.response.campaigns import Campaigns, action_slopes, timing_parameters
from symsis.solvers.response.factors import RateChange, large_n_rates, periodic_parts
from symsis.solvers.response.timed_path import TimedPath, phase_curvature, timed_periodic_path
from symsis.solvers.response.weak_forcing import WeakForcing, weak_forcing
from symsis.watch import Watch

_SHOWN, _SEARCHED = 128, 4096
"""The numbers of times of the period at which the responses are given, and among which the best is sought."""
_FAINT, _WEAK = 1e-3, 0.2
"""The path of the mean rates serves below the first swing of the barrier; below the second, if no other is found."""
_SHARP = 5.0
"""Above this value of 1/(variance of the phase), nearly all runs take the optimal path at one phase."""


class _Path(NamedTuple):
    """The optimal path on the clock of the rates."""

    action: float
    course: TimedPath
    curvature: float
    """∂²S/∂φ² in its phase."""
    notes: tuple[str, ...]


def of_seasonal_action(setup: Setup, watch: Watch) -> Sensitivity:
    """Differentiate the action by each parameter, and by a brief change at each time of the period."""
    system, model = setup.system, setup.system.model
    period = periodic_parts(system, "the sensitivity of the action")[2]
    if not system.target.is_extinction:
        raise NotApplicableError(
            "with rates that change in time, the sensitivity of the action is for extinction alone"
        )
    try:
        weak = weak_forcing(system, watch, setup.given_state)
    except (NotApplicableError, MethodError):  # the periodic path needs none of that
        watch.check("finding the path of the mean rates")
        weak = None
    path = _path(setup, weak, watch)
    slopes, notes = action_slopes(system, path.course, watch), list(path.notes)
    if missing := [name for name in model.parameters if name not in slopes]:
        notes.append(f"there is no derivative in {', '.join(missing)}: any change makes the period jump, or ends it")
    changes = {}
    for (name, reaction), formulas in _changes(model).items():
        try:
            changes[name, reaction] = RateChange(system, formulas)
        except NotApplicableError as error:
            notes.append(f"a campaign on {name or reaction} is left out: {error}")
    campaigns: list[Campaign] = []
    if changes:
        found = Campaigns(list(changes.values()), path.course, watch)
        size = float(system.size) if SIZE.name in system.values else None
        if size is not None:
            found.spread(*_phases(size, path.curvature, weak), weak)
        campaigns = _peaks(list(changes), found.responses(_SEARCHED), period)
        notes.append(_validity(size, path.curvature))
    return Sensitivity(
        about=setup.about(),
        notes=tuple(notes),
        of="action",
        value=path.action,
        rows=tuple(Elasticity(q, system.values[q] * s / path.action + 0.0, s + 0.0, None) for q, s in slopes.items()),
        period=period,
        campaign_times=period * np.arange(_SHOWN) / _SHOWN,
        campaigns=tuple(campaigns),
        _title=setup.title("Sensitivity of the action"),
    )


def _path(setup: Setup, weak: WeakForcing | None, watch: Watch) -> _Path:
    """Find the periodic path. That of the mean rates, at its best phase, stands in for it under weak enough forcing."""
    notes: tuple[str, ...] = ()
    if weak is None or weak.swing > _FAINT:
        try:
            path = periodic_path(setup.system, watch, setup.given_state)
            notes = tuple(caveat.message for caveat in path.caveats)
            curvature = max(phase_curvature(path), 0 if weak is None else weak.response.curvature)
            return _Path(path.action, timed_periodic_path(path), curvature, notes)
        except (NotApplicableError, MethodError) as error:
            watch.check("finding the periodic path")
            if weak is None or weak.swing > _WEAK:
                raise
            notes = (f"the path is that of the mean rates, so the results may be off by {weak.swing:.0%}: {error}",)
    response = weak.response
    course = weak.course.delayed(response.best_phase * response.period / (2 * np.pi))
    return _Path(weak.path.action + response.least, course, response.curvature, (*weak.path.notes, *notes))


def _changes(model: Model) -> dict[tuple[str | None, str | None], list[sympy.Expr]]:
    """For each parameter and reaction that a campaign can change, the derivatives of all rates by its logarithm."""
    rates, fixed = large_n_rates(model), timing_parameters(model) | {law.total_name for law in model.laws}
    changes: dict[tuple[str | None, str | None], list[sympy.Expr]] = {
        (name, None): [parameter(name) * rate.diff(parameter(name)) for rate in rates]
        for name in model.rate_parameters
        if name not in fixed
    }
    names = list(map(str, model.reactions))
    for k, name in enumerate(names):
        shown = f"{name} (reaction {k + 1})" if names.count(name) > 1 else name
        changes[None, shown] = [rate * int(j == k) for j, rate in enumerate(rates)]
    return changes


def _phases(size: float, curvature: float, weak: WeakForcing | None) -> tuple[Floats, float]:
    """The shares of runs at evenly spaced phases of the path, and the best phase.

    They follow the response to weak forcing or, without that, von Mises' distribution for this curvature.
    """
    if weak is None:
        shares = np.exp(size * curvature * (np.cos(2 * np.pi * np.arange(1 << 15) / (1 << 15)) - 1))
        return shares / shares.sum(), 0.0
    return weak.response.weights(size)[0], weak.response.best_phase


def _peaks(names: list[tuple[str | None, str | None]], responses: Floats, period: float) -> list[Campaign]:
    """List the campaigns that have any effect, the strongest first."""
    campaigns = []
    for (name, reaction), curve in zip(names, responses.T, strict=True):
        if abs(curve[best := int(np.abs(curve).argmax())]) > 1e-9 * np.abs(responses).max():
            time, shown = period * best / len(curve), curve[:: len(curve) // _SHOWN] + 0.0
            campaigns.append(Campaign(name, reaction, time, float(curve[best]), float(curve.mean()), shown))
    return sorted(campaigns, key=lambda each: -float(f"{abs(each.peak):.6g}"))


def _validity(size: float | None, curvature: float) -> str:
    """Say how large a campaign may be before the optimal path adapts to it."""
    beyond = "a larger one draws the extinctions towards itself, so that its timing matters less"
    remedy = "give N to weigh all the phases at which runs die out"
    if size is None and curvature < 1e-9:
        return f"the action hardly depends on the phase, so one path does not tell the best times; {remedy}"
    if size is None:
        return (
            f"the effects of campaigns hold for N well above {1 / curvature:.2g} ({remedy}), and while the action"
            f" changes by less than about {curvature:.1g}; {beyond}"
        )
    limit = f"while ln T changes by less than about {max(size * curvature, 1):.1g}; {beyond}"
    if size * curvature > _SHARP:
        return f"the effects of campaigns hold {limit}"
    return f"at this N runs die out at many phases, over which the effects of campaigns are averaged; they hold {limit}"
