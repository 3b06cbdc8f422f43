"""The interface through which samplers see a stochastic process: `Process`, and the capabilities that it may offer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.sampling.options import Stop
from symsis.systems.system import CountSystem, System

if TYPE_CHECKING:
    from symsis_ext.chain import RateTable
    from symsis_ext.reactions import ReactionNetwork

States = NDArray[Any]
"""One C-contiguous row per walker, in a form that only the process reads. Samplers copy and select whole rows."""

Bound = float | Floats
"""A value of the order parameter, either one for all walkers or one for each."""

ENDLESS = 2**62
"""A limit on events that is never met."""

PIECE = 2**16
"""The most counts in a `Piece`, unless it holds a single time or a single run. Thinning takes 16 times that."""


class Piece(NamedTuple):
    """A part of the time courses of a batch: some of its runs at some of the times."""

    when: slice
    """Which of the requested times the piece covers."""
    counts: Ints
    """The counts, of shape (runs, times, species)."""
    events: int
    """The changes of state since the piece before."""


class Walk(NamedTuple):
    """How a batch of walkers ended."""

    order_parameters: Floats
    """The final order parameter of each walker, as it was compared with the bounds; infinite if it is lost."""
    times: Floats
    """How long each walked, or any unbiased estimate of that, such as the sum of the mean waiting times."""
    events: int
    """The changes of state of all walkers together."""


class Coordinates(Protocol):
    """Whole-number functions of the state that a weighted ensemble bins, besides the order parameter.

    The last of them is the *absence pattern*: a code, without any order, for which species or communities have died
    out.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """What each coordinate is called in messages."""
        ...

    def positions(self, states: States) -> Floats:
        """Return the value of each coordinate in each state, of shape (walkers, coordinates)."""
        ...

    def change_rates(self, states: States) -> Floats:
        """Return the rough rate at which each coordinate changes in each state; it is 0 only where it cannot change.

        For the absence pattern, only the return of something that had died out counts as a change.
        """
        ...

    def noise_scales(self, states: States) -> Floats:
        """Return the standard deviation that each coordinate would have if the individuals were independent."""
        ...


class Reacting(Protocol):
    """A well-mixed population, as far as is needed to tell its fast reactions from its slow ones."""

    @property
    def system(self) -> CountSystem: ...

    def rates(self, states: States) -> Floats:
        """Return the rate of each reaction, of shape (walkers, reactions); if it changes in time, a rough mean."""
        ...


class Process(ABC):
    """A system and its start, as a Markov process that can be simulated.

    A *walker* is one copy of the process, and a row of `States` holds its state. The *order parameter* is a function
    of the state that is exactly 0 in `system.target`, positive elsewhere, and lower where the target is nearer. Its
    scale is free: one event changes it by about `order_step`. For a linear target it is a whole number.

    It is infinite in a *lost* state, from which the target is known to be out of reach: one that meets
    `target.lost_condition`, one in which no reaction can fire, and with one variable any from which the rates lead
    nowhere near it. A state in the target is never lost. Nor is any state if the target is extinction.

    Samplers never test the class of a process. What differs between processes is a method here. A sampler that can
    make use of more asks for `rate_table`, `in_counts` or `with_coordinates`.

    One process serves several threads at once, and pickles as little more than its system. A result depends on the
    arguments alone. Long calls run `stop.check()` at least every 0.1 s.
    """

    vector_width = 1
    """How many walkers the kernel moves side by side. Batches are best a multiple of this."""
    system: System

    @property
    @abstractmethod
    def event_seconds(self) -> float:
        """The rough cost of one event, to size replicas and predict run times: a formula, never a measurement."""

    @abstractmethod
    def initial(self, count: int, rng: np.random.Generator) -> States:
        """Return `count` independent draws of the start."""

    @abstractmethod
    def established(self, count: int, rng: np.random.Generator) -> States:
        """Return `count` states that lead to a long-lived state outside the target, such as that with all infected.

        Of several such states it is the one that the start leads to, and without any it is the start.
        """

    @abstractmethod
    def counts(self, states: States) -> Ints:
        """Return the count of each species, of shape (walkers, species)."""

    @abstractmethod
    def walk(
        self, states: States, low: Bound, high: Bound, rng: np.random.Generator, stop: Stop, limit: int = ENDLESS
    ) -> Walk:
        """Move each walker, in place, while low < order parameter < high, for at most about `limit` events.

        `low` is at least 0 and `high` may be infinite. A walker that starts outside the bounds stays where it is; so
        do all if `limit` is 0. A walker stops in its first lost state, even if `high` is infinite. If the target is
        extinction, one that is not extinct and can never move again raises NotApplicableError.
        """

    @abstractmethod
    def passage_times(self, runs: int, until: float, rng: np.random.Generator, stop: Stop) -> tuple[Floats, int]:
        """Follow runs from the start, and return the time at which each reached the target, and the events of all.

        These are true times, with drawn waiting times. A time is infinite if the run was lost, or had not arrived by
        `until`. That may be infinite too; then a run that is stuck short of extinction is an error, as in `walk`.
        """

    @abstractmethod
    def evolve(self, states: States, duration: float, rng: np.random.Generator, stop: Stop, ahead: float = 0) -> int:
        """Move each walker, in place, for exactly this time, wherever it gets, and return the number of events.

        The run will go on for the time `ahead` after that; a process that can explode looks that far.
        """

    @abstractmethod
    def courses(self, runs: int, times: Floats, rng: np.random.Generator, stop: Stop) -> Iterator[Piece]:
        """Follow runs from the start, and yield the counts of each at each of the rising `times`, once.

        The runs are the same whatever the times, and at each time they come in the same order.
        """

    @abstractmethod
    def with_coordinates(self) -> "CoordinateProcess":
        """Return the same Markov process in a form that a weighted ensemble can bin. Its states may differ in form."""

    def advance(self, states: States, start: float, end: float, rng: np.random.Generator, stop: Stop) -> Walk:
        """Move each walker, in place, from the time `start` to `end`, unless it reaches the target or is lost before.

        Only a process whose rates change in time offers this. Its states hold no clock, as all walkers share one. The
        times of the walk are true ones, counted from `start`.
        """
        raise NotApplicableError("these runs cannot be split while their rates change in time")

    def sequels(self) -> "list[Process]":
        """Return this process as it goes on from each state and time at which a run may come to stay long.

        Only a process whose rates change in time has any: they stand in for the pilot run of a rare-event sampler.
        """
        return []

    def order_parameters(self, states: States) -> Floats:
        """Return the order parameter of each state."""
        return self.walk(states.copy(), 0, math.inf, np.random.default_rng(0), Stop(), 0).order_parameters

    @property
    def order_parameter_suffices(self) -> bool:
        """Whether nothing in the reactions or the contacts points to a slow variable besides the order parameter.

        Forward flux sampling would hold such a variable fixed, and its replicas would show no sign of that. It is
        false too if a walker may be lost.
        """
        return False

    @property
    def rate_table(self) -> "RateTable | None":
        """The kernel that reads the rates from a table; None unless a state is one number, the order parameter.

        That number is below 0 after a jump deep into the target. There is no table if a walker may be lost.
        """
        return None

    @property
    def in_counts(self) -> "CountProcess | None":
        """This process with the rate of each reaction; None unless a state is the counts of all species."""
        return None

    @property
    def reacting(self) -> Reacting | None:
        """The rough rates of this process; None unless a state is the counts of all species."""
        return self.in_counts

    @property
    def state_bytes(self) -> int:
        """The memory that the state of one walker takes."""
        return self.initial(1, np.random.default_rng(0)).nbytes

    def unseen_recoveries(self, prevalence: float, duration: float) -> float:
        """Return by how much a `prevalence` may be too high, because its runs missed a rare recovery of a community.

        `duration` is the total time of those runs. Without communities the result is 0.
        """
        return 0.0


class CoordinateProcess(Process):
    """A process that can name its slow variables and its long-lived states, as a weighted ensemble needs."""

    @property
    def order_step(self) -> int:
        """The usual change of the order parameter in an event that changes it."""
        return 1

    def with_coordinates(self) -> Self:
        return self

    def basis_states(self, rng: np.random.Generator) -> States:
        """Return one state for each place outside the target where a run may stay long, `established` first."""
        return self.established(1, rng)

    @abstractmethod
    def slow_coordinates(self, sample: States) -> tuple[Coordinates, tuple[str, ...]]:
        """Choose the coordinates from a `sample` of endemic states, and name the slow variables that found no room."""


class CountProcess(CoordinateProcess):
    """A process whose state is the count of each species, so that every reaction has one rate in each state."""

    system: CountSystem

    @property
    def in_counts(self) -> Self:
        return self

    @abstractmethod
    def rates(self, states: States) -> Floats:
        """Return the rate of each reaction, of shape (walkers, reactions), without checking that it is valid."""

    @abstractmethod
    def thinned(self, rare: Sequence[int], floor: float) -> "ReactionNetwork":
        """Return the kernel of `ratecode.compile_thinned`, with the order parameter of this process."""

    @abstractmethod
    def explain(self, counts: Ints) -> NoReturn:
        """Raise the error that says why a kernel could not go on from this state."""


def kernel_seed(rng: np.random.Generator) -> int:
    """Draw the 64 bits that seed one call of a kernel."""
    return int(rng.bit_generator.random_raw())
