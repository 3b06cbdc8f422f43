"""Time courses: an ensemble of stochastic runs, or the solution of the rate equations."""

import numpy as np

from symsis.arrays import Floats
from symsis.errors import InputError, positive_number, whole_number
from symsis.model.symbols import SIZE, with_size
from symsis.questions.setup import ModelLike, Start, Values, Workers, as_model, chosen_seed, sampling_options, set_up
from symsis.questions.simulate.methods import METHODS, CourseProblem
from symsis.questions.simulate.result import Simulation
from symsis.questions.starts import start_notes
from symsis.sampling.ensemble import Observed
from symsis.watch import Progress, Watch

MAX_NUMBERS = 10_000_000
"""The most times that a result holds, multiplied by the species."""
_POINTS = 51


def simulate(
    model: ModelLike,
    values: Values | None = None,
    *,
    until: float,
    points: int | None = None,
    runs: int = 1,
    method: str = "gillespie",
    network: object = None,
    start: Start | None = None,
    scatter: bool = False,
    seed: int | None = None,
    time_limit: float | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Simulation:
    """Follow the count of each species over time, by stochastic runs or by the rate equations.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters and N.
    until, points
        Counts are reported at `points` evenly spaced times from 0 to `until`: 51 by default. In discrete time these
        are rounded to whole steps.
    runs
        The number of stochastic runs to average.
    method
        "gillespie"; "ode" for the rate equations; or, on a network, "discrete", in which all nodes update at once and
        the constants are probabilities per step.
    network
        A contact structure, anything that `load_network` takes, or for "ode" also `Classes`.
    start
        Counts or shares, as in ``{"I": "1%"}``. By default the model's own; else the state nearest the endemic one,
        and on a network all infected; for SIR and its like, one infective. Each run on a network draws its own infected
        nodes.
    scatter
        Draw the infected nodes at random for the equations too, in place of giving each node the same share.
    seed, workers
        A seed gives the same result on any number of workers; by default all cores are used.
    time_limit
        Seconds after which the runs that have finished are averaged.
    progress
        Called with what is under way and the share of it that is done.

    Returns
    -------
    Simulation
        The mean and the standard deviation of each count at each time, and of each parameter that the model's events
        set.

    Raises
    ------
    InputError
        If the model, a value or an option is not valid.
    NotApplicableError
        If the method does not apply, or the population explodes.
    MethodError
        If no run finishes within the time limit, or the integration fails.

    References
    ----------
    .. [1] D. T. Gillespie, J. Phys. Chem. 81, 2340 (1977).

    Examples
    --------
    >>> import symsis
    >>> result = symsis.simulate("sis", {"beta": 2, "N": 1000}, start={"I": 100}, until=4, points=3, method="ode")
    >>> result.mean["I"].round().tolist()
    [100.0, 324.0, 466.0]
    """
    watch = Watch(time_limit, progress)
    chosen, *others = METHODS.asked(method) or list(METHODS)[:1]
    if others:
        raise InputError("simulate takes one method at a time")
    runs = whole_number(runs, "runs", 1)
    sized = chosen.samples and network is None
    model = as_model(model, events=True)
    setup = set_up(model, values, network=network, start=start, scatter=scatter, counts=sized, timed=True, events=True)
    chosen.require_rates(setup.system)
    system, species = setup.system, setup.system.model.species
    times, seed = _times(until, points, len(species), chosen.discrete), chosen_seed(seed)
    sampling = sampling_options(chosen.name, seed, 1, workers, watch)
    followed = (*species, *model.variables)
    formulas = {name: formula for name, formula in system.model.observed.items() if name not in followed}
    numbers = {s: v for s, v in with_size(system.exact_values).items() if s.name not in (*followed, model.time)}
    observed = Observed(followed, tuple(f.xreplace(numbers) for f in formulas.values()), model.time)
    notes = start_notes(setup, watch)
    found = chosen.run(CourseProblem(setup, sampling, times, runs, observed, seed if scatter else None), watch)
    first = found.mean[0, : len(species)].round().astype(int) if chosen.samples else found.mean[0]
    reported = [*followed, *formulas]
    return Simulation(
        about=setup.about(
            start=dict(zip(species, first.tolist(), strict=False)),
            scatter=scatter or None,
            seed=seed if scatter or chosen.samples else None,
        ),
        notes=(*notes, *found.notes),
        method=chosen.name,
        times=times,
        mean=dict(zip(reported, found.mean.T, strict=True)),
        sd=None if found.sd is None else dict(zip(reported, found.sd.T, strict=True)),
        runs=found.runs,
        events=found.events,
        _title=setup.title("Time course"),
        _unit="count" if SIZE.name in system.values else "density",
        _clock="step" if chosen.discrete else "time",
        _parameters=tuple(name for name in model.variables if name not in model.observed),
    )


def _times(until: float, points: int | None, species: int, whole: bool) -> Floats:
    """Return evenly spaced times from 0 to `until`, rounded to steps if they must be `whole`."""
    until = positive_number(until, "until")
    points = _POINTS if points is None else whole_number(points, "points", 2)
    if points * species > MAX_NUMBERS:
        raise InputError(f"{points:,} points of {species} species exceed the limit of {MAX_NUMBERS:,} numbers")
    if whole and until != int(until):
        raise InputError(f"in discrete time, until is a whole number of steps, not {until}")
    times = np.arange(points) * until / (points - 1)
    times[-1] = until
    return np.unique(times.round()) if whole else times
