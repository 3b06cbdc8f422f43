"""The critical community size, by the methods of `extinction`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from symsis.caveats import Caveat, caveat_notes
from symsis.contacts.classes import Classes
from symsis.errors import MethodError, NotApplicableError, positive_number
from symsis.questions.critical_size.populations import Populations
from symsis.questions.critical_size.result import CommunitySize, CriticalSize
from symsis.questions.critical_size.sampled import sampled_size
from symsis.questions.critical_size.search import NoSizeError, Search
from symsis.questions.critical_size.trials import SizeTrials, Trial, is_costly
from symsis.questions.first_passage.answers import QUICK
from symsis.questions.first_passage.methods import METHODS
from symsis.questions.first_passage.problem import ExtinctionMethod
from symsis.questions.methods import run_methods
from symsis.questions.setup import ModelLike, Start, Values, Workers, as_model, chosen_seed, sampling_options
from symsis.questions.starts import start_notes
from symsis.sampling.options import SamplingOptions
from symsis.watch import Progress, Watch

_NO_PREFACTOR = Caveat("no-prefactor", "the size is only ln T over S, which leaves out the prefactor of T")


def critical_size(
    model: ModelLike,
    values: Values | None = None,
    *,
    duration: float,
    method: str | Sequence[str] | None = None,
    network: object = None,
    start: Start | None = None,
    error: float = 0.05,
    seed: int | None = None,
    time_limit: float | None = None,
    workers: Workers = None,
    progress: Progress | None = None,
) -> CriticalSize:
    """Find the least population size N whose mean time to extinction reaches a duration.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters. N takes none.
    duration
        The mean time to reach, in the units of the rates.
    method
        Any of the methods of `extinction`. By default all that apply and are quick; the notes say why any is left out.
    network
        `Classes` of nodes. A contact structure itself has a fixed size, and is refused.
    start
        As for `extinction`. Shares follow N, and so do counts that describe the whole population; other counts, as in
        ``{"I": 10}``, are the same at every size.
    error
        The standard error of ln T at which a sampler stops. The error of the size follows from it.
    seed, workers
        A seed gives the same result on any number of workers; by default all cores are used.
    time_limit
        Seconds for all methods together. A sampler then settles for a larger error.
    progress
        Called with what is under way and the share of it that is done.

    Returns
    -------
    CriticalSize
        One `CommunitySize` for each method that answered, with the `size` and whether it is `reliable`.

    Raises
    ------
    InputError
        If the model, a value or an option is not valid.
    NotApplicableError
        If no method applies, or no size up to 1e12 suffices.
    MethodError
        If no method answers, and one of them failed to converge or ran out of time.

    Examples
    --------
    >>> import symsis
    >>> symsis.critical_size("sis", {"beta": 2}, duration=1e6, method="exact")["exact"].size
    75
    """
    watch, asked = Watch(time_limit, progress), METHODS.asked(method)
    duration = positive_number(duration, "the duration")
    if network is not None and not isinstance(network, Classes):
        raise NotApplicableError(
            "a contact structure has a fixed size, its number of nodes; symsis.Classes of its nodes can take any N"
        )
    model = as_model(model)
    model.extinct  # noqa: B018  (an error where nothing can die out)
    populations, seed = Populations(model, values, network, start), chosen_seed(seed)
    sizes = _Sizes(
        populations, duration, sampling_options("", seed, error, workers, watch), None if asked else QUICK / 4
    )
    found, left_out, complete = run_methods(asked or list(METHODS), sizes.by, watch, by_name=asked is not None)
    notes = [*populations.notes, *(note for name in found for note in sizes.notes[name])]
    setup = replace(populations.large, unset=("N",))
    return CriticalSize(
        about=setup.about(seed=seed if any(METHODS[name].samples for name in found) else None),
        notes=(*caveat_notes(found.values()), *dict.fromkeys(notes), *left_out),
        complete=complete,
        rows=tuple(found.values()),
        duration=duration,
        _title=setup.title("Critical community size"),
        _offered=METHODS.names,
        _trials=sizes.trials,
    )


@dataclass
class _Sizes:
    """One call of `critical_size`. Each method's search is made once, also if another method asks it for guidance."""

    populations: Populations
    duration: float
    sampling: SamplingOptions
    time_budget: float | None
    trials: dict[str, list[Trial]] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    _outcomes: dict[str, CommunitySize | NotApplicableError | MethodError] = field(default_factory=dict)

    @cached_property
    def _endemic(self) -> bool:
        return self.populations.has_endemic_state(self.sampling.watch)

    def by(self, method: ExtinctionMethod, watch: Watch) -> CommunitySize:
        """Return the row of one method, or raise the reason why it has none."""
        if method.name not in self._outcomes:
            try:
                self._outcomes[method.name] = self._search(method, watch)
            except (NotApplicableError, MethodError) as fault:
                self._outcomes[method.name] = fault
        if isinstance(outcome := self._outcomes[method.name], CommunitySize):
            return outcome
        raise outcome

    def _guide(self, watch: Watch) -> int | None:
        """Return the size by the first theory that is reliable there. If one finds that no size suffices, so be it."""
        for method in METHODS:
            if method.needs_size and not is_costly(method):
                try:
                    row = self.by(method, watch.share(1 / 2))
                except NoSizeError:
                    if max(self.trials[method.name], key=lambda trial: trial.size).row.reliable:
                        raise
                except (NotApplicableError, MethodError):
                    continue
                else:
                    if row.reliable:
                        return row.size
        return None

    def _search(self, method: ExtinctionMethod, watch: Watch) -> CommunitySize:
        budget = self.time_budget if is_costly(method) else None
        trials = SizeTrials(self.populations, method, self.duration, self.sampling, budget, watch)
        self.trials[method.name] = trials.done
        search = Search(trials, self._endemic, lambda: self._guide(watch))
        stderr, caveats = None, [] if method.needs_size else [_NO_PREFACTOR]
        if method.samples:
            size, stderr, near, caveats = sampled_size(search)
        else:
            near = [search.least()]
            size = near[0].size
        notes = self.notes[method.name] = list(near[-1].notes)
        if method.counts:
            notes += start_notes(self.populations.at(size), watch)
        if trials.step > 1:
            notes.append(f"individuals can be counted only where N is a multiple of {trials.step:,}")
        if size == trials.smallest:
            notes.append(f"N = {size:,} is the smallest population that the model and the start allow")
        by_code = {caveat.code: caveat for trial in near for caveat in trial.row.caveats}
        return CommunitySize(method.name, size, stderr, (*by_code.values(), *caveats))
