"""How the threshold, the prevalence, the action or a trajectory responds to each parameter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from symsis.errors import InputError, NotApplicableError, positive_number, suggestion, whole_number
from symsis.model.model import Model
from symsis.model.smoothness import refuse_staircases
from symsis.questions.invasion import invaded_system, losses_note
from symsis.questions.paths.goal import aimed_setup
from symsis.questions.sensitivity.result import Elasticity, Response, Sensitivity, Treatment
from symsis.questions.setup import (
    ModelLike,
    Setup,
    Start,
    Values,
    aimed_model,
    as_model,
    control_name,
    set_up,
    timed_model,
)
from symsis.questions.starts import start_notes, start_state
from symsis.solvers.sensitivity import forward_sensitivities, steady_gradient, threshold_gradient
from symsis.solvers.steady.states import classify, endemic_state, leading_species
from symsis.solvers.steady.threshold import disease_free_state, threshold
from symsis.systems.passive import without_tallies
from symsis.theory.algebra.budget import Budget
from symsis.theory.several_variables import elasticity
from symsis.watch import Progress, Watch

QUANTITIES = ("threshold", "prevalence", "action", "trajectory")
ALGEBRA_SECONDS = 10.0
"""The time budget for the closed forms, where no time limit is given."""
MAX_ROWS = 1_000_000
"""The limit on the number of times × parameters × species in the sensitivities of a trajectory."""


def sensitivity(
    model: ModelLike,
    values: Values | None = None,
    *,
    of: str = "threshold",
    target: str | None = None,
    control: str | None = None,
    until: float | None = None,
    points: int | None = None,
    start: Start | None = None,
    network: object = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """Compute the elasticity (q/Q)·∂Q/∂q of a quantity Q in each parameter q.

    The elasticity, or normalised forward sensitivity index [1]_, is the percentage by which Q changes for one percent
    of q. In a well-mixed population it is also given in closed form, where one is found.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters.
    of
        "threshold", "prevalence" (of the stable endemic state), "action" or "trajectory". For the action on a network,
        the nodes are also ranked by how much a faster recovery there changes it. For the action under periodic rates,
        `campaigns` tells at which time of the period a brief change of each parameter or rate does most.
    target
        As for `passage`, with ``of="action"``, which is then the barrier to it. By default the model's own
        ``target:``, which the other quantities ignore.
    control
        The parameter whose threshold is meant, and which needs no value; by default the model's first.
    until, points
        The end of the trajectory, and the number of times along it, 101 by default.
    start
        Counts or shares, as in ``{"I": "10%"}``: where the trajectory starts, or which endemic state is meant.
    network
        A contact structure, anything that `load_network` takes, or `Classes`: the quenched mean field is used.
    time_limit, progress
        Seconds after which to give up; a function that is told what is under way.

    Returns
    -------
    Sensitivity
        The quantity and its elasticities; for a trajectory, those of each species at each time.

    Raises
    ------
    InputError
        If the model has no parameters, an option does not go with `of`, or another argument cannot be used.
    NotApplicableError
        If the quantity does not exist or has no derivative at these values, as the prevalence below the threshold;
        or if the rates change in time, unless they are periodic and the quantity is the action.
    MethodError
        If a solver does not converge, or not within the time limit.

    References
    ----------
    .. [1] N. Chitnis, J. M. Hyman and J. M. Cushing, "Determining important parameters in the spread of malaria
       through the sensitivity analysis of a mathematical model", Bull. Math. Biol. 70, 1272 (2008).

    Examples
    --------
    >>> import symsis
    >>> row = symsis.sensitivity("sis", {"beta": 3}, of="prevalence")["beta"]
    >>> round(row.elasticity, 9), row.formula
    (0.5, mu/(beta - mu))
    """
    watch = Watch(time_limit, progress)
    aimed = aimed_model(model, target)
    if of not in QUANTITIES:
        raise InputError(f"--of must be one of {', '.join(QUANTITIES)}, not '{of}'{suggestion(str(of), QUANTITIES)}")
    options: dict[str, tuple[object, str]]
    options = {"control": (control, "threshold"), "until": (until, "trajectory"), "points": (points, "trajectory")}
    options["target"] = target, "action"
    for option, (given, meant) in options.items():
        if given is not None and of != meant:
            raise InputError(f"--{option} goes with --of {meant}")
    model = aimed if of == "action" else as_model(aimed)
    timed = timed_model(model, values, control_name(model, control) if of == "threshold" and model.parameters else "")
    if timed.time is not None:
        return _with_rates_in_time(model, values, of, network, start, watch)
    if not model.parameters:
        raise InputError("the model has no parameters; write its constants as names with defaults, as in 'k = 0.5'")
    refuse_staircases(model, "a sensitivity")
    if of == "threshold":
        name = control_name(model, control)
        return _of_threshold(set_up(model, values, network=network, start=start, placeholders={name: 1}), name, watch)
    if of == "action":
        return _of_action(aimed_setup(model, values, None, network, start, "sensitivity"), watch)
    setup = set_up(model, values, network=network, start=start)
    if of == "trajectory":
        return _of_trajectory(setup, until, 101 if points is None else points, watch)
    return _of_prevalence(setup, watch)


def _with_rates_in_time(
    model: Model, values: Values | None, of: str, network: object, start: Start | None, watch: Watch
) -> Sensitivity:
    """Answer for the action, and decline the other quantities, which the rates of one moment would misstate."""
    if of != "action":
        raise NotApplicableError(
            f"the sensitivity of the {of} needs constant rates, and these change in time;"
            " --of action takes periodic ones"
        )
    from symsis.questions.sensitivity.seasons import of_seasonal_action

    refuse_staircases(timed_model(model, values), "a sensitivity")
    setup = set_up(model, values, network=network, start=start, aimed=True, timed=True)
    if setup.system.in_time is None:
        raise NotApplicableError(
            "at these values the rates do not change in time, and the action has a kink in their amplitude;"
            " give that a small value, or take the time out of the model"
        )
    return of_seasonal_action(setup, watch)


def _answer(
    setup: Setup,
    of: str,
    value: float,
    gradient: dict[str, float],
    derive: Callable[[], elasticity.ElasticityFormulas] | None,
    watch: Watch,
) -> Sensitivity:
    """Build the result from a quantity's `value` and `gradient`.

    The closed forms that `derive` gives within the time budget are included only if they reproduce those numbers.
    """
    values = setup.system.values
    numbers = {name: values[name] * slope / value + 0.0 for name, slope in gradient.items()}
    budget = Budget(Watch(ALGEBRA_SECONDS, watch.progress) if watch.time_limit is None else watch)
    forms = None
    if derive is not None and setup.structure is None:
        forms = budget.attempt("the elasticities", derive, None, share=1)
    if forms is not None and not elasticity.agree(forms, values, numbers):
        forms = None
        budget.note("the general closed forms do not hold at these values, and are left out")
    rows = [Elasticity(q, numbers[q], slope + 0.0, forms and forms.elasticities[q]) for q, slope in gradient.items()]
    names = forms.names if forms else {}
    return Sensitivity(
        about=setup.about(),
        notes=tuple(budget.notes),
        of=of,
        value=value,
        formula=forms and forms.quantity,
        names={symbol: number for symbol, (_, number) in names.items()},
        rows=tuple(rows),
        _title=setup.title(f"Sensitivity of the {of}"),
        _meanings={symbol: meaning for symbol, (meaning, _) in names.items()},
    )


def _of_threshold(setup: Setup, control: str, watch: Watch) -> Sensitivity:
    """Find the threshold of `control`, and differentiate it through the growth rate of a small infection."""
    invaded, losses = invaded_system(setup, None, control)
    if losses:
        raise NotApplicableError(f"{losses_note(losses)}; 'symsis threshold' gives them, but no sensitivities")
    value = threshold(invaded, control, watch)
    critical = setup.system.with_values({control: value})

    def derive() -> elasticity.ElasticityFormulas:
        return elasticity.of_threshold(critical.model, control, critical.values, disease_free_state(critical).tolist())

    setup = replace(setup, system=critical, unset=(control,))
    found = _answer(setup, "threshold", value, threshold_gradient(critical, control, watch), derive, watch)
    return replace(found, about=setup.about(control=control))


def _of_prevalence(setup: Setup, watch: Watch) -> Sensitivity:
    """Find the stable endemic state, and differentiate its prevalence by one linear solve for each parameter."""
    reduced, given = without_tallies(setup.system), setup.given_state
    system, model = reduced.system, reduced.system.model
    x = endemic_state(system, watch, None if given is None else reduced.restricted(given))
    if system.blocks == 1 and not classify(system, x, watch).stable:
        raise NotApplicableError("the state reached is only marginally stable, so its prevalence has no derivatives")
    gradient = {name: float(change @ system.counted) for name, change in steady_gradient(system, x, watch).items()}
    gradient = {name: gradient.get(name, 0.0) for name in setup.system.model.parameters}
    same = model.parameters == setup.system.model.parameters

    def derive() -> elasticity.ElasticityFormulas:
        return elasticity.of_prevalence(model, system.values, x.tolist())

    return _answer(setup, "prevalence", float(system.prevalence(x)), gradient, derive if same else None, watch)


def _of_action(setup: Setup, watch: Watch) -> Sensitivity:
    """Find the optimal path, and differentiate its action by each parameter and by the recovery of each node."""
    from symsis.solvers.path.gradient import recovery_gradient
    from symsis.solvers.path.optimal import optimal_path

    system = setup.system
    path = optimal_path(system, watch, setup.given_state)
    gradient = {name: path.derivative(name) for name in system.model.parameters}

    def derive() -> elasticity.ElasticityFormulas:
        return elasticity.of_action(system.model, path.action, float(path.x[0, 0]), float(path.x[-1, 0]))

    closed_form = system.dimension == 1 and system.target.is_extinction
    found = _answer(setup, "action", path.action, gradient, derive if closed_form else None, watch)
    if (target := system.model.target) is not None:
        title = setup.title("Sensitivity of the action", "to")
        found = replace(found, about=setup.about(target=str(target)), _title=title)
    nodes: tuple[Treatment, ...] = ()
    if (on_nodes := system.on_nodes) is not None:
        slopes, labels = recovery_gradient(system, path.quadratures) + 0.0, on_nodes.contacts.labels
        # Treatment is to bring on a target that it helps to reach, such as extinction, and to put off any other.
        order = np.argsort(slopes if slopes.sum() <= 0 else -slopes, kind="stable").tolist()
        nodes = tuple(Treatment(labels[k], float(slopes[k] / path.action), float(slopes[k])) for k in order)
    return replace(found, nodes=nodes, notes=(*path.notes, *found.notes))


def _of_trajectory(setup: Setup, until: float | None, points: int, watch: Watch) -> Sensitivity:
    """Integrate the forward sensitivity equations along with the rate equations, from the start to time `until`."""
    system, model = setup.system, setup.system.model
    if until is None:
        raise InputError("--of trajectory needs a last time, as in --until 50")
    most = MAX_ROWS // (len(model.parameters) * len(model.species))
    points = whole_number(points, "for this model, --points", 2, most)
    times = np.linspace(0, positive_number(until, "until"), points)
    densities, slopes = forward_sensitivities(system, start_state(setup, watch), times, watch)
    # A species that a conserved sum removes is a difference, and so known only to the error of the others.
    floor = np.array([0 if name in model.free else 1e-9 for name in model.species]) * np.abs(densities).max()
    divisors = np.where(densities > np.maximum(floor, 1e-100), densities, np.nan)
    responses = {}
    for name, plain in zip(model.parameters, slopes, strict=True):
        forms = (plain, system.values[name] * plain, system.values[name] * plain / divisors)
        responses[name] = Response(*(dict(zip(model.species, form.T + 0.0, strict=True)) for form in forms))
    default = "no start was given, so the trajectory starts at the default; see --start"
    notes = [] if setup.amounts else list(start_notes(setup, watch) or [default])
    notes += ["a logarithmic sensitivity is left out where the density is zero"] if np.isnan(divisors).any() else []
    return Sensitivity(
        about=setup.about(start=dict(zip(model.species, densities[0].tolist(), strict=True))),
        notes=tuple(notes),
        of="trajectory",
        times=times,
        state=dict(zip(model.species, np.maximum(densities, 0).T, strict=True)),
        responses=responses,
        _title=setup.title("Sensitivity of the trajectory"),
        _shown=leading_species(model)[:4],
    )
