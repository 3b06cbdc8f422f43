"""The interface through which solvers and samplers see a model: `System`, and the capabilities that it may offer."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import sympy

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, Number, by_symbol, exact, plain
from symsis.systems.placement import Placement
from symsis.systems.schedule import Schedule, schedule
from symsis.systems.target import TargetSet, target_set

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from symsis.contacts.classes import Classes
    from symsis.contacts.exposure import Exposure
    from symsis.contacts.structure import Contacts
    from symsis.systems.fields import Field, Partners
    from symsis.systems.site_reactions import SiteReaction, SiteRule


class System(ABC):
    """A model with numbers in it.

    The population is split into *blocks*: one if it is well mixed, one per node on a contact structure, one per class
    of nodes. Block b holds the share g_b of it. The state x lists the density of each free species in each block,
    block by block, so `x.reshape(blocks, width)` has a row per block. Reaction r adds `jumps[r]` to one block, at the
    rate w_br(x) per individual of that block. Per individual of the whole population,

        H(x, p) = Σ_b g_b Σ_r w_br(x)·(exp(jumps[r]·p_b) − 1),    S = Σ_b g_b ∫ p_b·dx_b,    ln T ≈ N·S.

    Every method that takes states broadcasts over leading axes, unless it says "one state".

    Callers never test the class of a system. What all systems can do, each in its own way, is a method here, such as
    `jacobian_products`, `reachable_species` or `averaged`. An algorithm that needs more asks for a *capability*, and
    gets the system under a wider interface, or None:

    ===========  ===============  ===========================================  =================
    Property     Interface        What it offers                               To refuse without
    ===========  ===============  ===========================================  =================
    `in_counts`  `CountSystem`    Exact rates as functions of the counts
    `coupled`    `CoupledSystem`  Blocks that act on each other through groups `require_coupled`
    `on_nodes`   `NodeSystem`     Coupled blocks that are single individuals   `require_nodes`
    `in_time`    `Schedule`       The period and switches of rates that vary
    ===========  ===============  ===========================================  =================

    So a caller writes `if (nodes := system.on_nodes) is not None`, or `nodes = system.require_nodes()`, and annotates
    its arguments with these interfaces. `require_individuals` refuses a system that has no exact Markov process. Only
    code that builds a system names `MixedSystem`, `SiteSystem` or `ClassSystem`. A new kind of system gains a
    capability by inheriting its interface; a wrapper does so by overriding the property.
    """

    def __init__(self, model: Model, values: Mapping[str, sympy.Rational], shares: Floats) -> None:
        self.model = model
        self.shares = shares
        self.jumps: Ints = np.array(model.jumps, dtype=np.int64)
        """Shape (reactions, width)."""
        self.blocks, self.width = len(shares), len(model.free)
        self.dimension = self.blocks * self.width
        self.free_indices = [model.species.index(name) for name in model.free]
        """The places of the free species among all species."""
        self.embedding: Floats = np.eye(len(model.species))[self.free_indices]
        """Shape (width, species): the densities of all species in a block are `offset + x @ embedding`."""
        for law in model.laws:
            self.embedding[:, model.species.index(law.removed)] = [-law.weights.get(name, 0) for name in model.free]
        self._terms = np.zeros((len(model.species), len(model.species)))
        """Column s has the sizes of the weights with which the free species make up a removed species s."""
        for law in model.laws:
            column = model.species.index(law.removed)
            self._terms[self.free_indices, column] = np.abs(self.embedding[:, column])
        self._bind(dict(values))

    def _bind(self, values: dict[str, sympy.Rational]) -> None:
        """Store new parameter values. A subclass that derives anything from them extends this method."""
        self.exact_values = values
        self.values = {name: plain(value) for name, value in values.items()}
        numbers = by_symbol(values)
        self._arguments: list[Any] = [float(self.values.get(symbol.name, 1)) for symbol in self.model.constants]
        self._moving = self.model.time is not None and self.model.time not in values
        self.offset: Floats = np.zeros(len(self.model.species))
        for law in self.model.laws:
            self.offset[self.model.species.index(law.removed)] = float(law.share.xreplace(numbers))

    def with_values(self, changed: Mapping[str, Number]) -> Self:
        """A copy of the system with some parameters changed. It is cheap, as nothing is derived or compiled again."""
        other = copy.copy(self)
        other._bind(self.exact_values | {name: exact(value, name) for name, value in changed.items()})
        return other

    @property
    def arguments(self) -> list[Any]:
        """The values of `model.constants`, as compiled rates take them. Rates that change in time have none."""
        if self._moving:
            raise NotApplicableError("it needs constant rates, and these change in time")
        return self._arguments

    @property
    def in_time(self) -> Schedule | None:
        """How the rates change in time; None if they are constant. Such a system gives rates only through `at`."""
        return schedule(self.model, tuple(self.exact_values.items())) if self._moving else None

    @property
    def varies(self) -> bool:
        """Whether a rate depends on the time at these values, as it does not if an amplitude is 0."""
        return self.in_time is not None and bool(self.in_time.drivers)

    def at(self, time: float | Floats) -> Self:
        """The system whose rates stay those of this moment, or this one if they are constant. It is cheap.

        A well-mixed system also takes an array of times, one for each of the states that it is then given. That serves
        for numbers only: it has no `exact_values` for the time.
        """
        if self.model.time is None:
            return self
        other = copy.copy(self)
        other._arguments, other._moving = [*self._arguments[:-2], time, self._arguments[-1]], False
        if isinstance(time, float | int):
            other._arguments[-2] = float(time)
            other.exact_values = self.exact_values | {self.model.time: sympy.Rational(time)}
            other.values = self.values | {self.model.time: time}
        return other

    def frozen(self, time: float = 0) -> Self:
        """Like `at`, but with a model in which the time is a plain parameter, so that all theory applies to it."""
        if self.model.time is None:
            return self
        other = copy.copy(self)
        other._adopt(self.model.with_time(None))
        other._bind(self.exact_values | {self.model.time: exact(time)})
        return other

    def without_target(self) -> Self:
        """A copy of the system whose runs end at extinction."""
        other = copy.copy(self)
        other._adopt(self.model.ending_at(None))
        other._bind({name: v for name, v in self.exact_values.items() if name not in self.model.target_parameters})
        return other

    def _adopt(self, model: Model) -> None:
        """Take a model with the same reactions. A subclass that keeps anything compiled from it extends this method."""
        self.model = model

    @property
    def size(self) -> int | float:
        """The population size N. It is 1 if none was given, which is allowed where the densities do not depend on N."""
        return self.values.get(SIZE.name, 1)

    @property
    def target(self) -> TargetSet:
        """The states at which a run ends: the model's target, or else extinction; an error if it has neither."""
        return target_set(self.model, tuple(self.exact_values.items()))

    @property
    def in_counts(self) -> "CountSystem | None":
        """This system with its exact rates in counts; None unless the counts of the species determine the rates."""
        return None

    @property
    def coupled(self) -> "CoupledSystem | None":
        """This system with the coupling between its blocks; None if its rates are the model's own formulas."""
        return None

    @property
    def on_nodes(self) -> "NodeSystem | None":
        """This system with its contact structure; None unless each block is one node of such a structure."""
        return None

    def require_coupled(self) -> "CoupledSystem":
        """Return `coupled`, or raise the NotApplicableError that asks for a contact structure."""
        if (coupled := self.coupled) is None:
            raise NotApplicableError("this method needs a contact structure: give one with --network")
        return coupled

    def require_nodes(self) -> "NodeSystem":
        """Return `on_nodes`, or raise a NotApplicableError that says what is missing."""
        if (nodes := self.require_coupled().on_nodes) is None:
            raise NotApplicableError("this method needs the nodes themselves, not classes of them")
        return nodes

    def require_individuals(self) -> None:
        """Raise NotApplicableError unless there are individuals to count, so that `in_counts` or `on_nodes` serves."""
        if self.in_counts is None and self.on_nodes is None:
            raise no_individuals()

    @abstractmethod
    def averaged(self) -> "System":
        """The homogeneous mean-field system: one block, in which every individual has the average contacts."""

    @abstractmethod
    def reachable_species(self, present: Mask) -> Mask:
        """Which species are `present` or can arise from those by the rate equations, of shape (blocks, species)."""

    @abstractmethod
    def rates(self, x: Floats) -> Floats:
        """The rates w_br(x) per individual, in the limit of large N, of shape (..., blocks, reactions)."""

    @abstractmethod
    def rates_pullback(self, x: Floats, weights: Floats) -> Floats:
        """The gradient of a weighted sum of the rates, Σ_br weights_br·∂w_br/∂x, of shape (..., dimension).

        `weights` is shaped like the rates. This is a vector-Jacobian product, so no matrix is formed.
        """

    @abstractmethod
    def rates_derivative(self, x: Floats, name: str) -> Floats:
        """∂w_br/∂(parameter) at fixed x, shaped like the rates."""

    @abstractmethod
    def jacobian(self, x: Floats) -> "Floats | csr_array":
        """∂drift/∂x at one state: dense for few blocks, else sparse."""

    @abstractmethod
    def block_slopes(self, x: Floats, rates: Floats, floor: float) -> Floats:
        """∂w_br/∂x_b, the slope of each rate in its own block, of shape (states, blocks, reactions, width).

        `x` has a row per state, and `rates` are the rates there. The result is finite, for use in preconditioners:
        no density below `floor` is divided by.
        """

    @abstractmethod
    def rate_slopes(self, x: Floats) -> Floats:
        """∂w_br/∂x as a dense array, of shape (..., blocks, reactions, dimension). It is meant for few blocks."""

    @abstractmethod
    def rates_curvature(self, x: Floats, weights: Floats) -> Floats:
        """The Hessian of a weighted sum of the rates, Σ_br weights_br·∂²w_br/∂x², as a dense matrix for each state."""

    @abstractmethod
    def rate_corrections(self, x: Floats) -> Floats:
        """The terms u_br by which the exact rates N·w + u differ from their large-N form, shaped like the rates."""

    def jacobian_products(self, x: Floats, directions: Floats) -> Floats:
        """The product of the Jacobian at one state with each row of `directions`."""
        return directions @ self.jacobian(x).T

    @property
    def is_cooperative(self) -> bool:
        """Whether the Jacobian is known to have no negative entry off its diagonal, at any state."""
        return False

    @property
    def has_concave_drift(self) -> bool:
        """Whether infection is known to saturate as in SIS, so that no saddle lies below the endemic state."""
        return False

    def drift(self, x: Floats) -> Floats:
        """The right-hand side of the rate equations."""
        return (self.rates(x) @ self.jumps).reshape(np.shape(x))

    def drift_derivative(self, x: Floats, name: str) -> Floats:
        """∂drift/∂(parameter) at fixed x."""
        return (self.rates_derivative(x, name) @ self.jumps).reshape(np.shape(x))

    def densities(self, x: Floats) -> Floats:
        """The density of every species in every block, of shape (..., blocks, species)."""
        return self.offset + np.reshape(x, (*np.shape(x)[:-1], self.blocks, self.width)) @ self.embedding

    def mean_densities(self, x: Floats) -> Floats:
        """The density of every species in the whole population, of shape (..., species)."""
        return self.without_rounding(self.shares @ self.densities(x))

    def without_rounding(self, densities: Floats) -> Floats:
        """These densities of all species, with exactly 0 where a conservation law leaves only a rounding error."""
        if not self.model.laws:
            return densities
        return np.where(np.abs(densities) < 1e-15 * (np.abs(densities) @ self._terms), 0.0, densities)

    def state(self, densities: Floats) -> Floats:
        """The state x from the densities of all species, given as one row for all blocks or as a row for each."""
        free = np.asarray(densities, dtype=float)[..., self.free_indices]
        return np.broadcast_to(free, (self.blocks, self.width)).flatten()

    @property
    def infected(self) -> Mask:
        """Which coordinates of the state belong to the species that die out."""
        return np.tile([name in self.model.infected for name in self.model.free], self.blocks)

    @property
    def extinct_indices(self) -> list[int]:
        """The places, among all species, of those that die out; an error if the model has none."""
        return [self.model.species.index(name) for name in self.model.extinct]

    @property
    def counted(self) -> Mask:
        """Which species make up the prevalence: those that die out, or the free ones where the model has none such."""
        return np.array([name in (self.model.infected or self.model.free) for name in self.model.species])

    def prevalence(self, x: Floats) -> Floats:
        """The total density of the `counted` species."""
        return self.mean_densities(x) @ self.counted.astype(float)

    def physical(self, x: Floats, tolerance: float = 1e-9) -> bool:
        """Whether no density is negative, beyond the tolerance."""
        return bool(np.all(self.densities(x) >= -tolerance))


class CountSystem(System):
    """The capability of exact rates: the counts of the species are the whole state of the Markov process.

    Attributes
    ----------
    changes
        What each reaction adds to each count, of shape (reactions, species).
    needs
        The counts below which each reaction must not fire, of the same shape.
    """

    changes: Ints
    needs: Ints

    @property
    def in_counts(self) -> Self:
        return self

    @abstractmethod
    def with_model(self, model: Model, values: Mapping[str, sympy.Rational]) -> "CountSystem":
        """A system of the same kind for a related model, such as one with fewer species."""

    @abstractmethod
    def rate_gradients(self, x: Floats) -> Floats:
        """∂w_r/∂x, of shape (..., reactions, width)."""

    @abstractmethod
    def unchecked_propensities(self, counts: Ints) -> Floats:
        """What the formulas of the rates give at counts of all species, whether that is a valid rate or not."""

    @abstractmethod
    def propensities(self, counts: Ints, *, reached: bool = True) -> Floats:
        """The exact rates, of shape (..., reactions), at counts of all species.

        A rate that is negative, not finite, or positive without its reactants raises an InputError that names the
        state. Pass `reached=False` for states that the process may never visit: then only the last fault is an error.
        """

    def counts(self, free_counts: Ints) -> Ints:
        """The counts of all species, of shape (..., species), from those of the free ones."""
        return np.rint(self.size * self.offset + free_counts @ self.embedding).astype(np.int64)


class CoupledSystem(System):
    """The capability of coupling: each reaction changes one individual, under the influence of groups of others.

    Attributes
    ----------
    rules
        For each reaction, the species that changes, what it becomes, and the partners that it needs.
    sizes
        The sizes of group that the structure has.
    """

    rules: "tuple[SiteRule, ...]"
    sizes: frozenset[int]

    @property
    @abstractmethod
    def constants(self) -> Floats:
        """The rate constant of each reaction, per unit of a group's weight."""

    @property
    def coupled(self) -> Self:
        return self

    @abstractmethod
    def exposure(self, size: int) -> "Exposure":
        """The weights with which the groups of one of `sizes` act on each block."""

    @abstractmethod
    def field(self, partners: "Partners") -> "Field | None":
        """The mean field of the groups in which these partners act; None if the structure has no such groups."""

    @abstractmethod
    def influence(self) -> "csr_array":
        """The graph of the blocks: entry (a, b) is not zero if block a acts on block b."""

    @abstractmethod
    def columns(self, x: Floats, *, change: bool = False) -> Floats:
        """The densities as a `field` takes them, of shape (species, blocks, batch).

        With `change`, `x` is a change of the state, and the result is the change of the densities.
        """

    @abstractmethod
    def linearized(self, x: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
        """The Jacobian at one state without its matrix: a function that multiplies a vector by it, and its diagonal.

        The diagonal comes in squares, of shape (blocks, width, width), and is taken at fixed fields. On nodes that is
        exact, as no node acts on itself.
        """

    @property
    @abstractmethod
    def site_reactions(self) -> "tuple[SiteReaction, ...]":
        """The `rules` with their `constants` put in; an InputError if one is negative or not finite."""

    @abstractmethod
    def with_constants(self, constants: Floats) -> Self:
        """A copy in which the reactions have these constants at all times. It serves for numbers, not for theory."""

    @property
    def acting_sizes(self) -> list[int]:
        """The sizes of group in which some reaction fires."""
        rules = zip(self.rules, self.constants, strict=True)
        return sorted(self.sizes & {len(rule.partners) + 1 for rule, constant in rules if constant > 0})

    def check_probabilities(self) -> None:
        """Raise NotApplicableError unless every constant can be a probability per step, as discrete time needs."""
        for reaction, constant in zip(self.model.reactions, self.constants, strict=True):
            if not 0 <= constant <= 1:
                raise NotApplicableError(
                    f"in discrete time the constant of {reaction} is a probability per step, but it is {constant:.6g}, "
                    f"{'above 1' if constant > 1 else 'below 0'}; choose a shorter step by scaling all rates down"
                )

    def averaged(self) -> "CoupledSystem":
        raise _no_classes()

    def single_class(self) -> "Classes":
        """All blocks merged into one class, which has the mean weight of groups of each size."""
        raise _no_classes()

    def degree_classes(self, width: float, *, correlated: bool = True) -> "tuple[Classes, Ints]":
        """The blocks merged by degree, and the class of each block.

        Each class holds at least the share `width` of the ends of links. Without `correlated`, links are taken to
        join classes at random, which needs `on_nodes`.
        """
        raise _no_classes()


class NodeSystem(CoupledSystem):
    """The capability of individual nodes: block b is node b of the structure `contacts`, and holds one individual."""

    contacts: "Contacts"
    placement = Placement()
    """The nodes that the start names. Whatever puts the counts of a start on nodes must honour it."""

    def placing(self, placement: Placement) -> Self:
        """A copy of the system whose runs start with these nodes as named."""
        other = copy.copy(self)
        other.placement = placement
        return other

    @property
    def on_nodes(self) -> Self:
        return self


def no_individuals() -> NotApplicableError:
    """The error of a method that counts or simulates individuals, when it is given classes of nodes."""
    return NotApplicableError("classes of nodes have equations but no individuals to count or simulate")


def _no_classes() -> NotApplicableError:
    return NotApplicableError("the blocks of this system cannot be merged into classes")
