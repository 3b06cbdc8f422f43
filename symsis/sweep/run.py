"""A question over a grid of values."""

import inspect
import logging
import math
import warnings
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from symsis.contacts.classes import Classes
from symsis.contacts.structure import Contacts
from symsis.errors import InputError, MethodError, SymsisWarning, suggestion
from symsis.files import FilePath
from symsis.questions.setup import ModelLike, aimed_model, as_model, as_structure, chosen_seed
from symsis.report.blocks import Record
from symsis.report.records import plain
from symsis.sampling.options import cores
from symsis.sampling.replicas import duration_text
from symsis.sweep.checkpoint import Checkpoint
from symsis.sweep.grid import Grid, Ranges, read_grid
from symsis.sweep.machine import Backend, Machine, one_blas_thread
from symsis.sweep.point import Job, Outcome, Question
from symsis.sweep.scheduling import Dispatcher
from symsis.sweep.table import Sweep, tabulate
from symsis.systems.placement import as_mapping, named_nodes, node_numbers
from symsis.watch import Progress, Watch

_log = logging.getLogger("symsis")
_NOT_SETTINGS = ("model", "values", "seed", "workers", "time_limit", "progress")


def run_sweep(
    question: Question,
    model: ModelLike,
    values: Ranges | None = None,
    *,
    checkpoint: FilePath | None = None,
    scheduler: Any = None,
    workers: int | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Sweep:
    """Put one question at every point of a grid.

    Parameters
    ----------
    question
        A numeric question, such as `symsis.extinction`. It gets `model` and the further keywords, `options`.
    values
        Each a number, a list or an array; or text, as in "100,1000", "0.9:1.5:13" and "10:1000:5:log".
        Rows follow the order of the names, the last varying fastest.
    checkpoint
        A file that stores each finished piece at once. The same call then does only what is missing.
    scheduler
        The address of a Dask scheduler, or a `distributed.Client`. By default the work runs on this machine.
    workers
        Cores of this machine to use; all by default.
    seed
        Gives the same table on any workers and after a resume. By default the checkpoint's, else a fresh one.
    time_limit
        Seconds for the whole sweep. Samplers share them, and settle for larger errors.

    Returns
    -------
    Sweep
        The rows of all points in one table. A point without an answer has a row with the reason.

    Raises
    ------
    InputError
        If a range or an option is not valid, the checkpoint is that of another sweep, or no point can be answered.
    MethodError
        If no point has an answer, and the first failed to converge or ran out of time.

    Examples
    --------
    >>> import symsis
    >>> sweep = symsis.run_sweep(symsis.extinction, "sis", {"beta": 2, "N": [50, 100]}, method="exact")
    >>> sweep.column("log_time").round(1)
    array([ 9.4, 18.7])
    """
    watch, count = Watch(time_limit, progress), cores(workers)
    _check_keywords(question, options)
    # The target goes into the model, so that its parameters can be swept and a checkpoint records it.
    aimed = "target" in inspect.signature(question).parameters
    model = aimed_model(model, options.pop("target", None), events=True) if aimed else as_model(model, events=True)
    grid = read_grid(model, values)
    if options.get("network") is not None:
        options["network"] = as_structure(options["network"], model)
    job = Job(question, model, options)
    settings = _settings(job, grid, None if seed is None or not job.takes("seed") else chosen_seed(seed))
    with ExitStack() as stack:
        store = None if checkpoint is None else stack.enter_context(closing(Checkpoint(checkpoint, settings)))
        if job.takes("seed"):
            settings["seed"] = chosen_seed(settings["seed"])
        outcomes = {} if store is None else store.outcomes()
        points = grid.points()
        if outcomes:
            _log.info(f"{checkpoint} holds {len(outcomes):,} of the {len(points):,} points")
        seeds = _seeds(settings["seed"], len(points))
        missing = [(k, point, seeds[k]) for k, point in enumerate(points) if k not in outcomes]
        if missing:
            stack.enter_context(one_blas_thread())
            dispatcher = Dispatcher(job, stack.enter_context(closing(_backend(job, scheduler, count))), store, watch)
            for finished in stack.enter_context(closing(dispatcher.run(missing))):
                outcomes.update([finished] if finished else [])
                _show(watch, dispatcher, len(outcomes), len(points), len(missing))
    ordered = [outcomes[k] for k in range(len(points))]
    _check_answers(ordered)
    return tabulate(job, grid, ordered, settings["seed"])


def _check_keywords(question: Question, options: dict[str, Any]) -> None:
    if not callable(question):
        raise InputError(f"the question must be a function, such as symsis.extinction, not {type(question).__name__}")
    keywords = inspect.signature(question).parameters
    if "values" not in keywords or "terms" in keywords:
        raise InputError(f"{question.__name__} is not numeric, so it takes no list or range; give one value, or none")
    for name in options.keys() - keywords.keys():
        raise InputError(f"{question.__name__} has no option '{name}'{suggestion(name, keywords)}")


def _settings(job: Job, grid: Grid, seed: int | None) -> Record:
    """Collect all that the answers depend on, which a checkpoint must match.

    An option at its default is left out, so that a later release may add one.
    """
    keywords = inspect.signature(job.question).parameters
    options = {name: value for name, value in job.options.items() if name not in _NOT_SETTINGS}
    options |= {"method": job.methods} if job.methods else {}
    if isinstance(network := options.get("network"), Contacts):
        options["network"] = network.digest
    elif isinstance(network, Classes):
        options["network"] = vars(network)
    if options.get("start"):
        start = as_mapping(options["start"])
        options["start"] = {name: str(amount) for name, amount in start.items()}
        if isinstance(network, Contacts) and (names := named_nodes(start)):  # the digest knows nothing of labels
            numbers = node_numbers(names, network.labels)
            options["start"] |= {name: f"{start[name]} node {k}" for name, k in zip(names, numbers, strict=True)}
    changed = {name: value for name, value in plain(options).items() if value != plain(keywords[name].default)}
    target = {} if job.model.target is None else {"target": str(job.model.target)}
    fixed: Record = {"question": job.question.__name__, **target, "model": job.model.text(stored=True)}
    fixed["values"] = grid.described()
    return {**fixed, "order": [axis.name for axis in grid.axes], **changed, "seed": seed}


def _seeds(seed: int | None, points: int) -> list[int | None]:
    """Derive an independent seed for each point. A single point keeps the seed, as the question itself would."""
    if seed is None or points == 1:
        return [seed] * points
    return [int(word >> np.uint64(11)) for word in np.random.SeedSequence(seed).generate_state(points, np.uint64)]


def _backend(job: Job, scheduler: Any, workers: int) -> Backend:
    if scheduler is None:
        return Machine(job, workers)
    from symsis.sweep.cluster import Cluster

    return Cluster(job, scheduler)


def _show(watch: Watch, dispatcher: Dispatcher, done: int, total: int, missing: int) -> None:
    """Report how many points are done, and how long the rest may take."""
    text, new = f"{done:,} of {total:,} points done", done - (total - missing)
    if not dispatcher.width:
        text += ", waiting for a Dask worker"
    elif new:
        left = min(watch.elapsed / new * (total - done), watch.remaining)
        text += f", about {duration_text(math.log(max(left, 1)))} left"
    elif dispatcher.doing:
        text += f"; {dispatcher.doing}"
    watch.show(text, done / total)


def _check_answers(outcomes: list[Outcome]) -> None:
    """Raise the error of the first point if none has an answer, and warn if some have none."""
    unanswered = [outcome for outcome in outcomes if outcome.reason is not None]
    if len(unanswered) == len(outcomes):
        kind = MethodError if unanswered[0].failed else InputError
        same = all(outcome.reason == unanswered[0].reason for outcome in unanswered)
        raise kind(("" if same else "no point has an answer; at the first, ") + str(unanswered[0].reason))
    if unanswered:
        text = f"no answer at {len(unanswered):,} of {len(outcomes):,} points; their rows give the reason"
        warnings.warn(text, SymsisWarning, stacklevel=3)
