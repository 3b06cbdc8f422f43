"""One method of `extinction`, run at one size after another."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.questions.critical_size.populations import LARGEST, Populations
from symsis.questions.first_passage.problem import ExtinctionMethod, Problem
from symsis.questions.first_passage.result import ExtinctionTime
from symsis.sampling.options import SamplingOptions
from symsis.watch import Watch


class Trial(NamedTuple):
    """The row of `extinction` at one size."""

    size: int
    excess: float
    """ln T less ln of the duration: the function whose zero is sought."""
    row: ExtinctionTime
    notes: tuple[str, ...]

    @property
    def stderr(self) -> float:
        return self.row.stderr or 0.0


def is_costly(method: ExtinctionMethod) -> bool:
    """Whether a method follows the process itself, by simulation or by the master equation, so that N sets its cost."""
    return method.samples or method.rank == 0


@dataclass
class SizeTrials:
    """Runs one method at the sizes that a search asks for, and keeps what it gave."""

    populations: Populations
    method: ExtinctionMethod
    duration: float
    sampling: SamplingOptions
    time_budget: float | None
    """The method declines a size at which it foresees more seconds than this."""
    watch: Watch
    done: list[Trial] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.step = self.populations.step if is_costly(self.method) else 1
        self.smallest = self.step * math.ceil(self.populations.smallest / self.step)

    def allowed(self, size: float) -> int:
        """Return the first size from `size` on that can be tried, or the largest."""
        return max(self.step * math.ceil(min(size, LARGEST) / self.step - 1e-9), self.smallest)

    def run(self, size: int, *, within: float = math.inf, error: float = 0, share: float = 1) -> Trial:
        """Run the method at one size.

        It declines if it foresees more seconds than `within`. A sampler stops at the standard `error`, if that is
        larger than the user's, and has this `share` of the time that is left and a stream of the seed of its own.
        """
        self.watch.check(f"{self.method.name} at N = {size:,}")
        watch = self.watch.share(share) if self.method.samples else self.watch
        seed = np.random.SeedSequence([int(self.sampling.seed.generate_state(1, np.uint64)[0]), size, len(self.done)])
        sampling = replace(self.sampling, seed=seed, error=max(error, self.sampling.error))
        budget = min(within, self.time_budget or math.inf)
        try:
            setup = self.populations.at(size)
            problem = Problem(setup, watch, sampling, budget if budget < math.inf else None, self.method.counts)
            self.method.require_rates(setup.system)
            problem.require_finite_mean()
            row = self.method.run(problem, watch)
        except (InputError, MethodError) as fault:
            if not self.done and not is_costly(self.method):  # the first size was arbitrary, and is not the cause
                raise
            kind = MethodError if isinstance(fault, MethodError) else NotApplicableError
            raise kind(f"at N = {size:,}, {fault}") from None
        assert row.log_time is not None
        self.done.append(Trial(size, row.log_time - math.log(self.duration), row, tuple(problem.notes)))
        return self.done[-1]
