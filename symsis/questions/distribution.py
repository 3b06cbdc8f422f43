"""Where the population is found in the long run: the stationary or the quasi-stationary distribution."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.contacts.classes import Classes
from symsis.errors import NotApplicableError
from symsis.model.absorbing import absorbing_sets
from symsis.model.model import Model
from symsis.model.target import Target
from symsis.questions.distribution_result import Distribution, Well
from symsis.questions.setup import ModelLike, Start, Values, aimed_model, set_up, tally_notes
from symsis.questions.starts import start_counts
from symsis.solvers.master.solve import quasi_stationary, stationary
from symsis.solvers.master.wells import find_wells, grouped_log_sums
from symsis.systems.passive import without_tallies
from symsis.systems.system import System, no_individuals
from symsis.watch import Progress, Watch

if TYPE_CHECKING:
    from symsis.solvers.master.goals import LongRun


def distribution(
    model: ModelLike,
    values: Values | None = None,
    *,
    target: str | None = None,
    network: object = None,
    start: Start | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Distribution:
    """Compute the stationary or quasi-stationary distribution from the master equation.

    It is the distribution of the counts long after the start, among the runs that have not ended. A run ends at the
    target if there is one, and else when the infection dies out. The distribution is then the slowest-decaying left
    eigenvector of the master equation's matrix without those states [1]_. Where nothing ends, it is the stationary one.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters and N.
    target
        As for `passage`; by default the model's own. Runs that can no longer reach it count as ended too.
    network
        A small contact structure, or anything that `load_network` takes.
    start
        Counts or shares. It matters only where it decides which states can be reached.
    time_limit
        Seconds after which to give up.
    progress
        Called with what is under way and the share of it that is done.

    Returns
    -------
    Distribution
        The probability of each state, the peaks, and the mean time until a run ends.

    Raises
    ------
    InputError
        If the model, a value, the target, the network or the start cannot be used.
    NotApplicableError
        If there are too many states, the end cannot be reached, the counts never settle, or `network` holds classes
        instead of nodes.
    MethodError
        If the eigenvector cannot be found accurately, or not within the time limit.

    References
    ----------
    .. [1] J. N. Darroch and E. Seneta, "On quasi-stationary distributions in absorbing continuous-time finite Markov
       chains", J. Appl. Probab. 4, 192 (1967).

    Examples
    --------
    >>> import symsis
    >>> found = symsis.distribution("sis", {"beta": 2, "N": 100})
    >>> round(found.mean["I"], 1), round(found.sd["I"], 1)
    (48.9, 7.2)
    """
    watch = Watch(time_limit, progress)
    if isinstance(network, Classes):
        raise no_individuals()
    model, notes = _with_ends(aimed_model(model, target))
    setup = set_up(model, values, network=network, start=start, counts=True, aimed=True)
    reduced, endless = without_tallies(setup.system), model.target is None and not model.infected
    kept, begin = reduced.system.model, start_counts(setup, watch)
    _refuse_tallies(setup.system)
    found = (stationary if endless else quasi_stationary)(reduced.system, begin[reduced.kept], watch)
    counts, logs, moves = _by_counts(found, reduced.system.free_indices)
    end = "to extinction" if model.target is None else "to the target"
    if found.log_success < 0:
        end = "to the target or another end"
        chance = f"{math.exp(found.log_success):.6g}" if found.log_success > -700 else f"exp({found.log_success:.6g})"
        notes.append(
            "runs that can no longer reach the target count as ended; from this distribution the target comes first "
            f"with a probability of {chance}"
        )
    return Distribution(
        about=setup.about(
            start=dict(zip(model.species, begin.tolist(), strict=True)), target=model.target and str(model.target)
        ),
        notes=(*notes, *filter(None, [found.note]), *tally_notes(reduced)),
        species=kept.species,
        counts=counts,
        log_probability=logs,
        log_time=found.log_time,
        wells=_wells(kept.species, counts, logs, moves),
        _totals=_totals(kept),
        _end=end,
        _free=kept.free,
        _title=setup.title(
            "Stationary distribution" if endless else "Quasi-stationary distribution",
            f" before {model.target}" if model.target else "",
        ),
    )


def _with_ends(model: Model) -> tuple[Model, list[str]]:
    """If several sets of species can die out and the user has chosen no end, aim at the first loss, and say so."""
    if model.target is not None or model.infected:
        return model, []
    sets = absorbing_sets(model.reactions, model.species)
    if sets is None:
        model.extinct  # noqa: B018  (the error that asks for them)
    if not sets:
        return model, []
    target = Target(tuple(Target.absence_of(names).clauses[0] for names in sets))
    return model.ending_at(target), [
        "several sets of species can die out, so this is the distribution while none has; --target sets another end"
    ]


def _refuse_tallies(system: System) -> None:
    """Refuse a target on a species that only counts events: the longer a run, the closer it creeps to the limit."""
    if (target := system.model.target) is not None:
        for name in without_tallies(system.without_target()).passive:
            if name in target.names:
                raise NotApplicableError(
                    f"{name} can only rise, so the counts do not settle before the target {target}; "
                    "`passage` and `survival` tell when it is reached"
                )


def _by_counts(found: "LongRun", free: list[int]) -> tuple[Ints, Floats, tuple[Ints, Ints]]:
    """Sort the possible states by their counts and merge those with equal ones, as on a structure."""
    possible = np.flatnonzero(np.isfinite(found.log_probability))
    order = possible[np.lexsort(found.counts[possible][:, free[::-1]].T)]
    counts, numbers = found.counts[order], np.full(len(found.counts), -1)
    new = np.append(True, np.diff(counts, axis=0).any(axis=1))
    numbers[order] = new.cumsum() - 1
    sources, targets = (numbers[states] for states in found.moves)
    used = (sources >= 0) & (targets >= 0)
    return counts[new], grouped_log_sums(numbers[order], found.log_probability[order]), (sources[used], targets[used])


def _wells(species: tuple[str, ...], counts: Ints, logs: Floats, moves: tuple[Ints, Ints]) -> tuple[Well, ...]:
    def named(values: Ints | Floats) -> dict[str, Any]:
        return dict(zip(species, values.tolist(), strict=True))

    wells = zip(*find_wells(counts, logs, *moves), strict=True)
    return tuple(Well(named(counts[peak]), float(weight), named(means)) for peak, weight, means in wells)


def _totals(model: Model) -> tuple[tuple[str, ...], ...]:
    """What to show: the total of the infected, or else each variable, starting with the species of the target."""
    if model.infected:
        return (model.infected,)
    aimed = [name for name in model.species if model.target and name in model.target.names]
    return tuple((name,) for name in dict.fromkeys([*aimed, *model.free]))[: len(model.free)]
