"""The mean time to extinction, by several methods side by side."""

from collections.abc import Sequence

from symsis.questions.first_passage.answers import answered, posed
from symsis.questions.first_passage.methods import METHODS
from symsis.questions.first_passage.result import Extinction
from symsis.questions.setup import ModelLike, Start, Values, Workers
from symsis.watch import Progress, Watch


def extinction(
    model: ModelLike,
    values: Values | None = None,
    *,
    method: str | Sequence[str] | None = None,
    network: object = None,
    start: Start | None = None,
    error: float = 0.05,
    seed: int | None = None,
    time_limit: float | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> Extinction:
    """Compute the mean time T until the infection dies out, by one or more methods.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters and N.
    method
        Any of "action" (ln T = N·S), "wkb" (with the prefactor), "asymptotic" (the large-N law that fits, also
        near the threshold or with weak damping), "exact" (the master equation), "ffs" (forward flux sampling) and
        "gillespie". By default all that apply and are quick; the notes say why any is left out.
    network
        A contact structure, anything that `load_network` takes, or `Classes`.
    start
        Counts or shares, as in ``{"I": "90%"}``, or on a structure the infected nodes, as in "@ann,@bo". By default
        the model's own; else the state nearest the endemic one, and on a network all infected.
    error
        The standard error of ln T at which a sampler stops.
    seed, workers
        A seed gives the same result on any number of workers; by default all cores are used.
    time_limit
        Seconds for all methods together. A sampler then settles for a larger error.
    progress
        Called with what is under way and the share of it that is done.

    Returns
    -------
    Extinction
        One `ExtinctionTime` for each method that answered, with ln T and whether it is `reliable`.

    Raises
    ------
    InputError
        If the model, a value or an option is not valid.
    NotApplicableError
        If no method applies, as when the mean time is infinite.
    MethodError
        If no method answers, and one of them failed to converge or ran out of time.

    References
    ----------
    .. [1] R. J. Allen, P. B. Warren and P. R. ten Wolde, Phys. Rev. Lett. 94, 018104 (2005), for forward flux sampling.

    Examples
    --------
    >>> import symsis
    >>> result = symsis.extinction("sis", {"beta": 2, "N": 100}, method="wkb,exact")
    >>> round(result["wkb"].log_time, 1), round(result["exact"].log_time, 1)
    (18.6, 18.7)
    """
    watch, asked = Watch(time_limit, progress), METHODS.asked(method)
    problem = posed(model, values, asked, network, start, error, seed, workers, watch)
    found = answered(problem, asked or list(METHODS))
    return Extinction(
        about=problem.setup.about(start=found.start, seed=found.seed),
        notes=found.notes,
        complete=found.complete,
        rows=found.rows,
        reference=found.reference,
        _title=problem.setup.title("Mean time to extinction"),
        _offered=METHODS.names,
    )
