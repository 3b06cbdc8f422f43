"""The most likely way in which an infection dies out, or a population reaches another target."""

from typing import TYPE_CHECKING, Any

import numpy as np

from symsis.questions.paths.goal import aimed_setup, goal_of
from symsis.questions.paths.result import OptimalPath
from symsis.questions.paths.seasons import seasons_of
from symsis.questions.setup import ModelLike, Setup, Start, Values
from symsis.systems.system import System
from symsis.watch import Progress, Watch

if TYPE_CHECKING:
    from symsis.solvers.path.points import PathPoints


def path(
    model: ModelLike,
    values: Values | None = None,
    *,
    target: str | None = None,
    network: object = None,
    start: Start | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> OptimalPath:
    """Find the optimal path to extinction or another target, which a large population nearly always follows there.

    It is the path of least action S = ∫ p·dx at H(x, p) = 0 [1]_, and is found by the geometric minimum action method
    [2]_. It ends at the extinct state, on the target's surface, or at a saddle from which the rest is downhill.

    With periodic rates, in a well-mixed population, it leads to extinction from the stable periodic orbit. Then
    S = ∫ (p·dx/dt − H) dt, and the times are those of the rates.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters. N is optional.
    target
        As for `passage`, as in "V - U >= 2*N". By default the model's own ``target:``, and without one extinction.
    network
        A contact structure, anything that `load_network` takes, or `Classes`. Each node or class has its own density
        and momentum.
    start
        Counts or shares, as in ``{"I": "90%"}``. Of several endemic states, the path leaves that which they lead to; by
        default that of highest prevalence outside the target.
    time_limit
        Seconds after which to give up.
    progress
        Called with what is under way and the share of it that is done.

    Returns
    -------
    OptimalPath
        The action with estimates of its error, and the states and momenta along the path.

    Raises
    ------
    InputError
        If the model, a value, the network or the start cannot be used.
    NotApplicableError
        If there is no stable endemic state, the target is impossible or lies downhill, a limit cycle lies in the way,
        a rate rises in steps, or the rates change in time and do not repeat.
    MethodError
        If the path does not converge, or not within the time limit.

    References
    ----------
    .. [1] J. Hindes and I. B. Schwartz, "Epidemic extinction paths in complex networks", Phys. Rev. E 95, 052317
       (2017).
    .. [2] M. Heymann and E. Vanden-Eijnden, "The geometric minimum action method: a least action principle on the
       space of curves", Commun. Pure Appl. Math. 61, 1052 (2008).

    Examples
    --------
    >>> import symsis
    >>> found = symsis.path("sis", {"beta": 2})
    >>> round(found.action, 6), found.end, round(float(found.momentum["I"][-1]), 4)
    (0.193147, 'extinct', -0.6931)
    """
    from symsis.solvers.path.optimal import optimal_path
    from symsis.solvers.path.periodic.forcing import has_seasons

    watch = Watch(time_limit, progress)
    setup = aimed_setup(model, values, target, network, start, "path", timed=True)
    if setup.system.in_time is not None:
        if has_seasons(setup.system):
            return _seasonal_path(setup, watch)
        setup = setup.frozen()
    system = setup.system
    found = optimal_path(system, watch, setup.given_state)
    goal = goal_of(found, watch)
    aim = None if goal is None else str(system.model.target)
    return OptimalPath(
        about=setup.about(target=aim),
        notes=(*found.notes, *found.points.notes),
        action=found.action,
        handicap=found.handicap,
        residual=found.residual,
        mesh_error=found.mesh_error,
        end="saddle" if found.to_saddle else "extinct" if found.shown.facet is None else "target",
        cumulative_action=found.cumulative_action,
        **_columns(system, found.points),
        _leading=system.model.extinct if goal is None else goal.species,
        _title=setup.title("Optimal path to extinction") if goal is None else setup.title("Optimal path", "to"),
        _goal=goal,
    )


def _seasonal_path(setup: Setup, watch: Watch) -> OptimalPath:
    from symsis.solvers.path.periodic.optimal import periodic_path
    from symsis.solvers.path.periodic.points import periodic_points

    system = setup.system
    found = periodic_path(system, watch, setup.given_state)
    points = periodic_points(found, watch)
    return OptimalPath(
        about=setup.about(),
        notes=(*(caveat.message for caveat in found.caveats), *points.notes),
        action=found.action,
        handicap=0.0,
        residual=found.course.mesh_defect,
        mesh_error=found.minima[0].mesh_error,
        end="saddle" if found.course.to_saddle else "extinct",
        cumulative_action=found.action * points.progress,
        **_columns(system, points),
        _leading=system.model.extinct,
        _title=setup.title("Optimal path to extinction"),
        _goal=None,
        _seasons=seasons_of(found, points.times, points.progress, system.prevalence(points.x)),
    )


def _columns(system: System, points: "PathPoints") -> dict[str, Any]:
    """The times, states and momenta of an `OptimalPath`, by species."""
    densities = dict(zip(system.model.species, np.moveaxis(system.densities(points.x), -1, 0), strict=True))
    means = dict(zip(system.model.species, system.mean_densities(points.x).T, strict=True))
    by_block = points.p.reshape(len(points.p), system.blocks, -1)
    momenta = dict(zip(system.model.free, np.moveaxis(by_block, -1, 0), strict=True))
    for name in points.unsettled:
        del densities[name]
        momenta.pop(name, None)
    return {
        "time": points.times,
        "prevalence": system.prevalence(points.x),
        "state": {name: means[name] for name in densities},
        "momentum": {name: values @ system.shares for name, values in momenta.items()},
        "state_by_node": densities,
        "momentum_by_node": momenta,
        "labels": range(system.blocks) if system.on_nodes is None else system.on_nodes.contacts.labels,
    }
