"""Where the disease-free state turns unstable, by several methods side by side."""

from collections.abc import Sequence
from dataclasses import replace

from symsis.caveats import caveat_notes
from symsis.errors import InputError
from symsis.model.model import Model
from symsis.model.symbols import SIZE
from symsis.names import canonical
from symsis.questions.invasion import invaded_system, losses_note, outset
from symsis.questions.methods import run_methods
from symsis.questions.setup import (
    ModelLike,
    Setup,
    Values,
    Workers,
    about_model,
    as_model,
    chosen_seed,
    control_name,
    sampling_options,
    set_up,
)
from symsis.questions.stationary.control import default_control
from symsis.questions.stationary.methods import METHODS, chosen_methods
from symsis.questions.stationary.problem import PLACEHOLDER, StationaryMethod, ThresholdProblem
from symsis.questions.stationary.results import CriticalPoint, Threshold
from symsis.watch import Progress, Watch


def threshold(
    model: ModelLike,
    values: Values | None = None,
    *,
    method: str | Sequence[str] | None = None,
    control: str | None = None,
    network: object = None,
    hysteresis: bool = False,
    error: float | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Threshold:
    """Find the value of one parameter at which a small infection begins to grow.

    For periodic rates that is where its Floquet multiplier is 1, by "mf" and "qmf". Other rates that change in time,
    and those of a model with events, are taken at t = 0. If the control has a value, R₀ is given too: for a well-mixed
    population, and for periodic rates.

    Parameters
    ----------
    model, values
        A model, and numbers for its other parameters.
    method
        Those of `prevalence`; by default "mf" and "qmf". A simulation gives the peak of the quasi-stationary
        susceptibility.
    control
        The parameter that varies; by default the model's first or, where its hosts can die out too, its first rate of
        transmission. Of several thresholds, one near its value is found.
    network
        A contact structure, anything that `load_network` takes, or `Classes`.
    hysteresis
        Also find where the upper branch of "mf-discrete", "mmca" and "ele" ends. For the rate equations
        `bifurcations` does that.
    error
        The standard error of the threshold at which a simulation stops; by default 2% of its value.
    seed, workers
        A seed gives the same result on any number of workers; by default all cores are used.
    time_limit
        Seconds for all methods together. A simulation then settles for a larger error.
    progress
        Called with what is under way and the share of it that is done.

    Returns
    -------
    Threshold
        One `CriticalPoint` for each method that answered.

    Raises
    ------
    InputError
        If the model, a value or an option is not valid.
    NotApplicableError
        If no method applies, as when the disease-free state is stable at every value.
    MethodError
        If no method answers, and one of them failed to converge or ran out of time.

    References
    ----------
    .. [1] J. T. Matamalas, S. Gómez and A. Arenas, Phys. Rev. Research 2, 012049 (2020), for the equations in steps.

    Examples
    --------
    >>> import symsis
    >>> star = [(0, k) for k in range(1, 17)]
    >>> result = symsis.threshold("sis", network=star)
    >>> round(result["mf"].threshold, 5), round(result["qmf"].threshold, 5)
    (0.53125, 0.25)
    """
    watch = Watch(time_limit, progress)
    methods, typed = chosen_methods(method, mixed=network is None), as_model(model, events=True)
    model, values, held = outset(typed, values, control)
    model.extinct  # noqa: B018  (an error where nothing can die out)
    if control is None and not model.parameters:
        raise InputError("the model has no parameter to vary; `derive` gives its R₀")
    control = default_control(model, values, held=bool(held)) if control is None else control_name(model, control)
    if hysteresis and not any(each.finds_fold for each in methods):
        *others, last = (each.name for each in METHODS if each.finds_fold)
        raise InputError(
            f"--hysteresis goes with --method {', '.join(others)} or {last}; "
            "'symsis bifurcations' finds the folds of the rate equations"
        )
    sized = network is None and all(each.needs_size for each in methods)
    setup, valued = _set_up(model, values, network, control, counts=sized)
    invaded, losses = invaded_system(setup, values, control)
    plain = network is None and invaded.in_time is None
    value = setup.system.values[control] if valued and (plain or invaded.in_time is not None) else None
    setup, seed = replace(setup, unset=(*setup.unset, control)), chosen_seed(seed)
    sampling = sampling_options("", seed, 0.02 if error is None else error, workers, watch)
    problem = ThresholdProblem(setup, invaded, watch, sampling, control, hysteresis, error is None, valued)

    def run(each: StationaryMethod, clock: Watch) -> CriticalPoint:
        each.require_rates(setup.system)
        return each.threshold(problem, clock)

    found, left_out, complete = run_methods(methods, run, watch, by_name=method is not None)
    met, notes = problem.first_cases, list(held)
    if met is not None:
        notes += [losses_note(losses)] if losses else []
        notes += [met.reason] if met.reason and valued else []
    about = setup.about(control=control, seed=seed if any(METHODS[name].samples for name in found) else None)
    return Threshold(
        about=about | about_model(typed) if held else about,
        notes=(*notes, *caveat_notes(found.values()), *left_out),
        complete=complete,
        rows=tuple(found.values()),
        control=control,
        infected=model.extinct,
        disease_free_state=None if met is None else met.state,
        _title=setup.title("Threshold"),
        _offered=METHODS.names,
        _value=value,
        _size=setup.system.values.get(SIZE.name),
    )


def _set_up(model: Model, values: Values | None, network: object, control: str, *, counts: bool) -> tuple[Setup, bool]:
    """Build the system, with rates that are constant or periodic, and tell whether the control has a value."""

    def periodic(setup: Setup) -> bool:
        return (schedule := setup.system.in_time) is not None and schedule.period is not None

    setup = set_up(model, values, network=network, counts=counts, placeholders={control: PLACEHOLDER}, timed=True)
    valued = control not in setup.unset
    if valued and setup.system.in_time is None and setup.system.values[control] == 0:  # it may be an amplitude
        kept = {name: value for name, value in (values or {}).items() if canonical(str(name)) != control}
        if periodic(moved := set_up(model, {**kept, control: PLACEHOLDER}, network=network, counts=counts, timed=True)):
            return moved, False
    return setup if periodic(setup) else setup.frozen(), valued
