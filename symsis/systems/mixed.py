"""The system of a well-mixed population, in which the rates may be any formulas of the counts."""

from collections.abc import Callable, Hashable, Mapping
from functools import lru_cache
from typing import Any, Self

import numpy as np
import sympy

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import InputError
from symsis.model.evaluate import vectorize
from symsis.model.model import Model
from symsis.model.symbols import count
from symsis.model.writing import state_text
from symsis.systems.reachability import reachable_by_formulas
from symsis.systems.system import CountSystem


class MixedSystem(CountSystem):
    """A well-mixed population: one block, whose rates are the formulas of the model, compiled."""

    def __init__(self, model: Model, values: Mapping[str, sympy.Rational]) -> None:
        super().__init__(model, values, np.ones(1))
        self.changes = np.array(model.changes, dtype=np.int64)
        self.needs = np.array(
            [[max(min(r.reactants.get(s, 0), 1), -r.change(s)) for s in model.species] for r in model.reactions]
        )
        self._functions: dict[Hashable, Callable[..., Floats]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_functions": {}}

    def _adopt(self, model: Model) -> None:
        super()._adopt(model)
        self._functions = {}

    def with_model(self, model: Model, values: Mapping[str, sympy.Rational]) -> "MixedSystem":
        return MixedSystem(model, values)

    def averaged(self) -> Self:
        return self

    def reachable_species(self, present: Mask) -> Mask:
        return reachable_by_formulas(self, present)

    def _rates_by(self, *names: str) -> Callable[..., Floats]:
        """The compiled rates, or their derivatives by these names.

        Each system keeps its own, as the shared cache would compare two equal models at every step of an integration.
        """
        if names not in self._functions:
            self._functions[names] = _compiled(self.model, names)
        return self._functions[names]

    def _own(self, compiler: Callable[[Model], Callable[..., Floats]]) -> Callable[..., Floats]:
        """This system's own reference to what `compiler` makes of its model."""
        if compiler not in self._functions:
            self._functions[compiler] = compiler(self.model)
        return self._functions[compiler]

    def _call(self, function: Callable[..., Floats], state: Floats | Ints) -> Floats:
        """Evaluate a compiled function at one state or at many, with this system's parameters."""
        array = np.asarray(state)
        return function(*(array.tolist() if array.ndim == 1 else np.moveaxis(array, -1, 0)), *self.arguments)

    def rates(self, x: Floats) -> Floats:
        return self._call(self._rates_by(), x)[..., None, :]

    def rate_gradients(self, x: Floats) -> Floats:
        slopes = self._call(self._rates_by(*self.model.free), x)
        return slopes.reshape(*np.shape(x)[:-1], *self.jumps.shape)

    def rate_slopes(self, x: Floats) -> Floats:
        return self.rate_gradients(x)[..., None, :, :]

    def rates_curvature(self, x: Floats, weights: Floats) -> Floats:
        entries = self._call(self._own(_compiled_curvature), np.concatenate([x, weights[..., 0, :]], axis=-1))
        return entries.reshape(*np.shape(x), self.width)

    def rate_corrections(self, x: Floats) -> Floats:
        return self._call(self._own(_compiled_corrections), x)[..., None, :]

    def rates_pullback(self, x: Floats, weights: Floats) -> Floats:
        return (weights @ self.rate_gradients(x))[..., 0, :]

    def rates_derivative(self, x: Floats, name: str) -> Floats:
        return self._call(self._rates_by(name), x)[..., None, :]

    def jacobian(self, x: Floats) -> Floats:
        return self.jumps.T @ self.rate_gradients(x)

    def block_slopes(self, x: Floats, rates: Floats, floor: float) -> Floats:
        each = np.eye(len(self.jumps))[:, None, None, :]
        return np.nan_to_num(np.moveaxis(self.rates_pullback(x, each), 0, 1)[:, None], posinf=0, neginf=0)

    def unchecked_propensities(self, counts: Ints) -> Floats:
        return self._call(_compiled_propensities(self.model), counts)

    def propensities(self, counts: Ints, *, reached: bool = True) -> Floats:
        rates = self.unchecked_propensities(counts)
        if not reached and rates.size and counts.min() >= self.needs.max():
            return rates
        starved = np.stack([(counts < need).any(axis=-1) for need in self.needs], axis=-1)
        rates[starved & np.isnan(rates)] = 0  # as S·I/(S + I) with nobody left
        wrong = starved & (rates > 0)
        if reached:
            wrong |= ~np.isfinite(rates) | (rates < 0)
        if wrong.any():
            *where, reaction = np.argwhere(wrong)[0]
            raise self._bad_rate(reaction, counts[tuple(where)], rates[(*where, reaction)])
        return rates

    def _bad_rate(self, reaction: int, counts: Ints, rate: float) -> InputError:
        """The error that names a reaction, the state at which its rate is not valid, and the fault."""
        state = state_text(self.model.species, counts)
        if not np.isfinite(rate):
            fault = "undefined" if np.isnan(rate) else "infinite"
        elif rate < 0:
            fault = f"negative ({rate:.6g})"
        else:
            short = self.model.species[int(np.argmax(counts < self.needs[reaction]))]
            fault = f"positive ({rate:.6g}) though {short} has run out,"
        return InputError(f"the rate of {self.model.reactions[reaction]} is {fault} at {state}")


@lru_cache(maxsize=256)
def _compiled(model: Model, by: tuple[str, ...]) -> Callable[..., Floats]:
    """Compile the large-N rates as functions of the free densities, or their derivatives by each name in `by`."""
    rates = [model.reduced(rate.w, densities=True) for rate in model.large_n]
    terms = [_slope(rate, model.symbol(name)) for rate in rates for name in by] if by else rates
    terms = _with_real_roots(model, list(map(_merged_powers, terms)))
    return vectorize(terms, [*map(count, model.free), *model.constants])


def _with_real_roots(model: Model, terms: list[sympy.Expr]) -> list[sympy.Expr]:
    """Take a species that a law removes as 0, where it stands under a root and rounding has made it negative.

    Used up at a rate such as √S·I, it reaches 0 in a finite time, and is then the difference of two equal numbers.
    """
    removed = [count(law.removed) for law in model.laws]
    roots = [p for rate in model.large_n for p in rate.w.atoms(sympy.Pow) if not p.exp.is_Integer]
    bases = {model.reduced(p.base, densities=True) for p in roots if p.base.is_nonnegative and p.base.has(*removed)}
    if not bases:
        return terms
    powers = [p for p in sympy.Tuple(*terms).atoms(sympy.Pow) if p.base in bases and not p.exp.is_Integer]
    real = {p: sympy.Max(p.base, 0, evaluate=False) ** p.exp for p in powers}
    return [term.xreplace(real) for term in terms]


def _slope(term: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """Differentiate. Most rates of a large model lack most species, and SymPy is slow to find those zeros."""
    return term.diff(symbol) if term.has(symbol) else sympy.S.Zero


def _merged_powers(term: sympy.Expr) -> sympy.Expr:
    """Merge powers of one base. Written as x**m·m/x, the slope of x**m would be 0/0 at x = 0."""
    return sympy.powsimp(term) if any(not p.exp.is_Integer for p in term.atoms(sympy.Pow)) else term


@lru_cache(maxsize=64)
def _compiled_curvature(model: Model) -> Callable[..., Floats]:
    """Compile the Hessian of a weighted sum of the large-N rates, as a function of the densities and the weights."""
    free = list(map(count, model.free))
    weighted = [(sympy.Dummy(real=True), model.reduced(rate.w, densities=True)) for rate in model.large_n]
    entries = []
    for a in free:
        slopes = [(c, _slope(w, a)) for c, w in weighted if w.has(a)]
        entries += [sympy.Add(*(c * _merged_powers(_slope(w, b)) for c, w in slopes)) for b in free]
    return vectorize(entries, [*free, *(weight for weight, _ in weighted), *model.constants])


@lru_cache(maxsize=64)
def _compiled_corrections(model: Model) -> Callable[..., Floats]:
    terms = [model.reduced(rate.u, densities=True) for rate in model.large_n]
    return vectorize(terms, [*map(count, model.free), *model.constants])


@lru_cache(maxsize=64)
def _compiled_propensities(model: Model) -> Callable[..., Floats]:
    return vectorize([reaction.rate for reaction in model.reactions], [*map(count, model.species), *model.constants])
