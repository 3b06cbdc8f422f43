"""The quenched mean-field equations, for blocks that are nodes or classes of nodes."""

import copy
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import sympy

from symsis.arrays import Floats, Mask
from symsis.errors import InputError, SymsisWarning
from symsis.model.model import Model
from symsis.systems.fields import Field, Partners, field_of
from symsis.systems.reachability import reachable_through_groups
from symsis.systems.site_reactions import SiteReaction, compiled_constants, mismatches, site_rules
from symsis.systems.system import CoupledSystem

if TYPE_CHECKING:
    from scipy.sparse import csr_array

DENSE_DIMENSION = 300
"""Up to this dimension the Jacobian is a dense array."""


class QuenchedSystem(CoupledSystem):
    """The quenched mean-field equations, which keep the contacts fixed and treat neighbours as independent.

    Reaction r changes an individual of block b at the rate

        w_br = constant_r · (density of its source in b) · field_br.

    The *field* sums the weights of the groups around b, each times the probability that its other members match the
    reaction. For a reaction of one individual the field is 1. A subclass says what the blocks are, by `exposure`.
    """

    def __init__(
        self, model: Model, values: Mapping[str, sympy.Rational], shares: Floats, sizes: Collection[int]
    ) -> None:
        self.rules = site_rules(model)
        self.sizes = frozenset(sizes)
        self._fields: dict[int, Field] = {}
        super().__init__(model, values, shares)
        if self.in_time is None:
            self._check_constants()

    def _warn_of_mismatches(self) -> None:
        for remark in mismatches(self.model, self.sizes):
            warnings.warn(remark, SymsisWarning, stacklevel=3)

    def field(self, partners: Partners) -> Field | None:
        size = len(partners) + 1
        if size in self.sizes and size not in self._fields:
            self._fields[size] = field_of(self.exposure(size))
        return self._fields.get(size)

    def influence(self) -> "csr_array":
        from scipy.sparse import csr_array

        total = csr_array((self.blocks, self.blocks))
        for size in self.acting_sizes:
            faces, matrix = self.exposure(size)
            entries = matrix.tocoo()
            for column in faces.T:
                total += csr_array((entries.data, (column[entries.col], entries.row)), shape=total.shape)
        total.eliminate_zeros()
        return total

    def reachable_species(self, present: Mask) -> Mask:
        return reachable_through_groups(self, present)

    @property
    def is_cooperative(self) -> bool:
        return self.width == 1 and all(partner == rule.target for rule in self.rules for partner in rule.partners)

    @property
    def has_concave_drift(self) -> bool:
        if len(self.model.species) != 2:
            return False
        infected = self.model.species.index(self.model.extinct[0])
        return all(rule.partners == ((infected,) if rule.target == infected else ()) for rule in self.rules)

    def _bind(self, values: dict[str, sympy.Rational]) -> None:
        super()._bind(values)
        self._compiled_constants: tuple[list[Any], Floats] | None = None

    @property
    def constants(self) -> Floats:
        if self._compiled_constants is None or self._compiled_constants[0] is not self.arguments:
            self._compiled_constants = self.arguments, compiled_constants(self.model)(*self.arguments)
        return self._compiled_constants[1]

    def with_constants(self, constants: Floats) -> Self:
        other = copy.copy(self)
        other._moving, other._compiled_constants = False, (self._arguments, constants)
        return other

    def _check_constants(self) -> None:
        for reaction, constant in zip(self.model.reactions, self.constants, strict=True):
            if not 0 <= constant < np.inf:
                fault = f"negative ({constant:.6g})" if constant < 0 else "not finite"
                raise InputError(f"the constant of {reaction} is {fault} at these values")

    @property
    def site_reactions(self) -> tuple[SiteReaction, ...]:
        self._check_constants()
        pairs = zip(self.rules, self.constants.tolist(), strict=True)
        return tuple(SiteReaction(rule.source, rule.target, rule.partners, constant) for rule, constant in pairs)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle what is quickly made again: the fields, and shares that are all equal."""
        equal = np.all(self.shares == self.shares[0])
        return self.__dict__ | {"_fields": {}, "shares": None if equal else self.shares}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if state["shares"] is None:
            self.shares = np.full(self.blocks, 1 / self.blocks)

    def __copy__(self) -> Self:
        """Unlike a pickle, a copy shares the matrices."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    def columns(self, x: Floats, *, change: bool = False) -> Floats:
        free = np.reshape(x, (-1, self.blocks, self.width)).T
        columns = (self.embedding.T @ free.reshape(self.width, -1)).reshape(-1, *free.shape[1:])
        if not change:
            columns += self.offset[:, None, None]
        return columns

    def _fields_at(self, densities: Floats) -> list[Floats | float]:
        """The field of each reaction, of shape (blocks, batch) unless it is the same everywhere."""
        found: dict[Partners, Floats | float] = {(): 1.0}
        for rule in self.rules:
            if rule.partners not in found:
                field = self.field(rule.partners)
                found[rule.partners] = 0.0 if field is None else field.value(rule.partners, densities)
        return [found[rule.partners] for rule in self.rules]

    def _stacked(self, x: Floats, terms: list[Floats]) -> Floats:
        """Stack one array of shape (blocks, batch) per reaction into an array that is shaped like the rates."""
        stacked = np.empty((terms[0].shape[1], self.blocks, len(terms)))
        for r, term in enumerate(terms):
            stacked[..., r] = term.T
        return stacked.reshape(*np.shape(x)[:-1], self.blocks, len(terms))

    def _rates(self, x: Floats, constants: Floats) -> Floats:
        densities = self.columns(x)
        parts = zip(self.rules, constants, self._fields_at(densities), strict=True)
        return self._stacked(x, [constant * field * densities[rule.source] for rule, constant, field in parts])

    def rates(self, x: Floats) -> Floats:
        return self._rates(x, self.constants)

    def rates_pullback(self, x: Floats, weights: Floats) -> Floats:
        lead = np.broadcast_shapes(np.shape(x)[:-1], np.shape(weights)[:-2])
        shape = (self.blocks, len(self.rules))
        densities = self.columns(np.broadcast_to(x, (*lead, self.dimension)))
        by_reaction = np.broadcast_to(weights, lead + shape).reshape(-1, *shape).T
        gradient = np.zeros_like(densities)
        on_fields: dict[Partners, Floats | float] = {}
        for r, (rule, value) in enumerate(zip(self.rules, self._fields_at(densities), strict=True)):
            weight = np.multiply(by_reaction[r], self.constants[r], order="C")
            gradient[rule.source] += weight * value
            if rule.partners:
                on_fields[rule.partners] = on_fields.get(rule.partners, 0.0) + weight * densities[rule.source]
        for partners, total in on_fields.items():
            if (field := self.field(partners)) is not None:
                field.pull(partners, densities, np.asarray(total), gradient)
        free = (self.embedding @ gradient.reshape(len(gradient), -1)).reshape(self.width, self.blocks, -1)
        return free.T.reshape(*lead, self.dimension)

    def _pushed(self, x: Floats, densities: Floats, fields: list[Floats | float], changes: Floats) -> Floats:
        """The change of the rates, to first order, for these `changes` of the densities."""
        terms = []
        for rule, constant, value in zip(self.rules, self.constants, fields, strict=True):
            term = changes[rule.source] * value
            if (field := self.field(rule.partners)) is not None:
                term += densities[rule.source] * field.push(rule.partners, densities, changes)
            terms.append(constant * term)
        return self._stacked(x, terms)

    def rates_push(self, x: Floats, direction: Floats) -> Floats:
        """The derivative of the rates along a direction in the state, shaped like the rates."""
        x, direction = np.broadcast_arrays(x, direction)
        densities = self.columns(x)
        return self._pushed(x, densities, self._fields_at(densities), self.columns(direction, change=True))

    def rate_slopes(self, x: Floats) -> Floats:
        return np.moveaxis(self.rates_push(x[..., None, :], np.eye(self.dimension)), -3, -1)

    def rates_curvature(self, x: Floats, weights: Floats) -> Floats:
        # The rates are polynomials. Central differences of their gradients are exact for groups of up to three.
        nudges, states, weights = 1e-5 * np.eye(self.dimension), x[..., None, :], weights[..., None, :, :]
        return (self.rates_pullback(states + nudges, weights) - self.rates_pullback(states - nudges, weights)) / 2e-5

    def rate_corrections(self, x: Floats) -> Floats:
        return np.zeros((*np.shape(x)[:-1], self.blocks, len(self.rules)))

    def jacobian_products(self, x: Floats, directions: Floats) -> Floats:
        return (self.rates_push(x, directions) @ self.jumps).reshape(directions.shape)

    def block_slopes(self, x: Floats, rates: Floats, floor: float) -> Floats:
        sources = [rule.source for rule in self.rules]
        per_head = rates / np.maximum(self.densities(x)[..., sources], floor)
        return per_head[..., None] * self.embedding.T[sources]

    def linearized(self, x: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
        densities = self.columns(x)
        fields = self._fields_at(densities)

        def apply(direction: Floats) -> Floats:
            return (self._pushed(x, densities, fields, self.columns(direction, change=True)) @ self.jumps).ravel()

        return apply, self._local(fields)

    def _effect(self, reaction: int, species: int) -> Floats:
        """∂drift/∂x for one block, where the rate is the reaction's constant times the density of the species."""
        return self.constants[reaction] * np.outer(self.jumps[reaction], self.embedding[:, species])

    def _local(self, fields: list[Floats | float]) -> Floats:
        """The diagonal blocks of the Jacobian when the fields are held fixed, of shape (blocks, width, width)."""
        local = np.zeros((self.blocks, self.width, self.width))
        for r, (rule, value) in enumerate(zip(self.rules, fields, strict=True)):
            local += np.reshape(value, (-1, 1, 1)) * self._effect(r, rule.source)
        return local

    def rates_derivative(self, x: Floats, name: str) -> Floats:
        derivative = self._rates(x, compiled_constants(self.model, name)(*self.arguments))
        shift = np.zeros(len(self.model.species))
        for law in self.model.laws:  # the total of a conserved sum moves the species that it removes
            shift[self.model.species.index(law.removed)] = float(law.share.diff(self.model.symbol(name)))
        if shift.any():
            densities = self.columns(x)
            changes = np.broadcast_to(shift[:, None, None], densities.shape)
            derivative += self._pushed(x, densities, self._fields_at(densities), changes)
        return derivative

    def jacobian(self, x: Floats) -> "Floats | csr_array":
        from scipy import sparse

        densities = self.columns(x)
        terms = []
        for r, rule in enumerate(self.rules):
            if (field := self.field(rule.partners)) is None:
                continue
            for species, slope in field.slopes(rule.partners, densities):
                data = slope.data * np.repeat(densities[rule.source][:, 0], np.diff(slope.indptr))
                terms.append(_blocked(data[:, None, None] * self._effect(r, species), slope.indices, slope.indptr))
        local = self._local(self._fields_at(densities))
        places = np.arange(self.blocks + 1, dtype=np.int32)
        total = sparse.csr_array(sum(terms, _blocked(local, places[:-1], places)))
        return total.toarray() if self.dimension <= DENSE_DIMENSION else total


def _blocked(data: Floats, indices: Any, starts: Any) -> "csr_array":
    """A sparse matrix from square blocks `data`, whose places are given as in the compressed sparse row format."""
    from scipy import sparse

    side = (len(starts) - 1) * data.shape[1]
    if data.shape[1] == 1:
        return sparse.csr_array((data.ravel(), indices, starts), shape=(side, side))
    return sparse.bsr_array((data, indices, starts), shape=(side, side)).tocsr()
