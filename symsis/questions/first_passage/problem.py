"""What the methods of `extinction` and `passage` are given, and what each of them must provide."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

from symsis.arrays import Ints
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.symbols import SIZE
from symsis.questions.first_passage.result import ExtinctionTime, PassageTime
from symsis.questions.methods import Method
from symsis.questions.setup import Setup, own_stream
from symsis.sampling.metering import MeteredPool
from symsis.sampling.options import SamplingOptions
from symsis.systems.system import System
from symsis.watch import Watch
from symsis.work import OverrunError, UnaskedError

if TYPE_CHECKING:
    from symsis.sampling.processes.interface import Process

Shared = TypeVar("Shared")

_QUICK_DIMENSION = 12
"""The most variables for which the prefactor is found without being asked for by name."""


class KnownTime(NamedTuple):
    """A reliable row, and the rank of its method."""

    rank: int
    row: ExtinctionTime


@dataclass
class Problem:
    """One call of `extinction` or `passage`. What several methods need is worked out when the first asks for it.

    Solvers are imported only then, so that a command loads no more than it uses.
    """

    setup: Setup
    watch: Watch
    sampling: SamplingOptions
    time_budget: float | None
    """A method declines if it foresees more nominal seconds than this. It is None if the user named the methods."""
    counting: bool
    """Whether any of the methods needs the start in whole counts."""
    notes: list[str] = field(default_factory=list)
    """A method may add remarks for the reader here."""
    earlier: "dict[ExtinctionMethod, ExtinctionTime]" = field(default_factory=dict, init=False)
    """The rows that are finished. A method may foresee its cost from them, but its answer owes them nothing."""
    slow_pilot: bool = field(default=False, init=False)
    """Whether a sampler's pilot run has outlasted its share, as the next sampler's would."""
    _done: dict[object, Any] = field(default_factory=dict, init=False)

    @property
    def system(self) -> System:
        return self.setup.system

    @property
    def one_variable(self) -> bool:
        """Whether the population is well mixed and has one free variable, so that the theory is in closed form."""
        return self.system.in_counts is not None and self.system.width == 1

    @cached_property
    def start(self) -> Ints:
        """The count of each species at the start."""
        from symsis.questions.starts import start_counts

        self.system.require_individuals()
        return start_counts(self.setup, self.watch)

    @property
    def named_start(self) -> dict[str, int]:
        return dict(zip(self.system.model.species, self.start.tolist(), strict=True))

    @cached_property
    def known_start(self) -> Ints | None:
        """The start in whole counts if the user gave one or a method needs one, and there is such a start."""
        try:
            return self.start if (self.counting or self.setup.amounts) and SIZE.name in self.system.values else None
        except (InputError, MethodError):  # the theory needs no whole counts, and the other methods will say so
            return None

    @property
    def best_earlier(self) -> KnownTime | None:
        """The finished row with the most trusted time, if any is reliable."""
        known = [KnownTime(m.rank, row) for m, row in self.earlier.items() if m.rank is not None and row.reliable]
        return min(known, key=lambda each: each.rank, default=None)

    @property
    def barrier(self) -> float:
        """N·S by the finished rows that are reliable, or 0 if they know of no barrier."""
        actions = [row.action for row in self.earlier.values() if row.reliable and row.action is not None]
        return self.system.size * min(actions, default=0.0)

    @property
    def seed(self) -> int:
        return cast(int, self.sampling.seed.entropy)

    def living_start(self) -> Ints:
        """Return the start, or refuse it if the infection is already extinct there."""
        if self.system.target.is_extinction and self.system.target.holds(self.start):
            raise NotApplicableError(
                f"the start has no {' or '.join(self.system.model.extinct)}, so T is 0; see --start"
            )
        return self.start

    def row_for_target(
        self, row: ExtinctionTime, log_probability: float | None, stderr: float | None = None
    ) -> ExtinctionTime:
        """Add ln of the probability of the target to a row, with its standard error, unless that is extinction."""
        if self.system.target.is_extinction:
            return row
        return PassageTime(**vars(row), log_probability=log_probability, log_probability_stderr=stderr)

    def once(self, work: Callable[["Problem"], Shared]) -> Shared:
        """Return `work(self)`, which is done only once. If it has refused or failed, each caller gets that error."""
        if work not in self._done:
            try:
                self._done[work] = work(self)
            except (NotApplicableError, MethodError, OverrunError) as error:
                self._done[work] = error
        if isinstance(self._done[work], Exception):
            raise self._done[work]
        return self._done[work]

    def require_few_variables(self) -> None:
        """Refuse what has no expansion in 1/N beyond the action, and what has too many variables for one."""
        from symsis.solvers.path.exit import MAX_DIMENSION

        if self.system.on_nodes is not None:
            raise NotApplicableError(
                "a node is one individual, so its fluctuations are not small and there is no prefactor;"
                " classes of nodes have one"
            )
        if SIZE.name not in self.system.values:
            raise NotApplicableError("it needs the population size: give it, as in N=1000")
        if self.system.dimension > MAX_DIMENSION:
            raise NotApplicableError(f"there are {self.system.dimension:,} variables, and the limit is {MAX_DIMENSION}")
        if self.time_budget is not None and self.system.dimension > _QUICK_DIMENSION:
            raise UnaskedError(f"it is slow with {self.system.dimension} variables; ask for it with --method")

    @cached_property
    def process(self) -> "Process":
        """The Markov process from the start, for samplers."""
        from symsis.questions.first_passage.processes import guided_process

        if self.system.model.events and (counted := self.system.in_counts) is not None:
            from symsis.questions.first_passage.events import event_process

            return event_process(counted, self.living_start(), self.watch)
        return guided_process(self.setup, self.living_start(), self.watch)

    def options(self, method: Method, watch: Watch) -> SamplingOptions:
        """Return the target error, the workers, and this method's own stream of the seed."""
        options = own_stream(self.sampling, method.name, watch)
        return options if math.isinf(watch.meter.limit) else replace(options, pool=MeteredPool(options.pool))

    def require_finite_mean(self) -> None:
        """Refuse extinction if the infection can come to stay for ever, so that T is infinite.

        The time to any other target is taken given that it is reached. All methods share one search. It knows
        nothing of events: with those, only the runs themselves can show that one never ends.
        """
        if self.system.target.is_extinction and not self.system.model.events:
            self.once(_finite_mean)


def _finite_mean(problem: Problem) -> None:
    from symsis.solvers.certainty import require_finite_mean

    require_finite_mean(problem.system, problem.known_start, problem.watch)


class ExtinctionMethod(Method, ABC):
    """A way of finding the mean time to `problem.system.target`. docs/architecture.md shows how to add one."""

    needs_size = True
    """Whether it needs a value for N."""
    counts = True
    """Whether it follows individuals from a start in whole counts, which the result then reports."""
    rank: int | None = None
    """Of the reliable rows, that with the lowest rank and then the least error is the reference; None never is."""

    def adds_nothing(self, row: ExtinctionTime) -> bool:
        """Whether this row of its own only repeats another method's, so that it is shown only if asked for by name."""
        return False

    @abstractmethod
    def run(self, problem: Problem, watch: Watch) -> ExtinctionTime:
        """Return the row of this method, within the time that is left on `watch`.

        Unless the target `is_extinction`, the row is a `PassageTime`, with the probability of reaching the target.

        Raises
        ------
        NotApplicableError
            With the reason, if the method does not apply or foresees more than `problem.time_budget`.
        MethodError
            If it applies, but has found no answer to trust.
        """
