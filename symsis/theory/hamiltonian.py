"""The Hamiltonian of a model, in any number of variables."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import sympy

from symsis.errors import InputError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, by_symbol, count

Step = tuple[int, ...]
_LIKE_R0 = {"R0", "R_0"}


def free_name(taken: Collection[str], *choices: str) -> str:
    """Return the first of these names that is not taken or, failing that, the first with a number added."""
    numbered = (f"{choices[0]}{k}" for k in itertools.count(1))
    return next(name for name in itertools.chain(choices, numbered) if name not in taken)


def names_of(model: Model) -> set[str]:
    """Return the names that the model uses: those of its species and parameters, and N."""
    return {*model.species, *model.parameters, SIZE.name}


def reproduction_name(model: Model) -> str:
    """Return the name of the basic reproduction number: R_0, unless the model has a name that prints like that."""
    taken = names_of(model)
    return free_name(taken, "R_basic" if taken & _LIKE_R0 else "R_0")


def is_named_r0(number: sympy.Expr | None) -> bool:
    """Tell whether the formula of R₀ is just a parameter of that name."""
    return isinstance(number, sympy.Symbol) and number.name in _LIKE_R0


@dataclass(frozen=True)
class Mechanics:
    """The Hamiltonian mechanics of a model in a large, well-mixed population.

    The reactions that make the same step have the total rate N·w(x) + u(x) + O(1/N), where x holds the densities. Each
    density has a conjugate momentum in `p`.
    """

    x: tuple[sympy.Symbol, ...]
    """The densities of the free species: x, or x_I, x_E, … where there are several."""
    p: tuple[sympy.Symbol, ...]
    w: dict[Step, sympy.Expr]
    u: dict[Step, sympy.Expr]
    densities: dict[str, sympy.Expr]
    """The density of every species in terms of `x`, including those that a conserved sum removes."""

    def _growth(self, step: Step) -> sympy.Expr:
        return sympy.exp(sympy.Add(*(r * p for r, p in zip(step, self.p, strict=True))))

    @property
    def hamiltonian(self) -> sympy.Expr:
        """The WKB Hamiltonian H = Σ w·(exp(ν·p) − 1), summed over the steps ν."""
        return sympy.Add(*(w * (self._growth(step) - 1) for step, w in self.w.items()))

    @property
    def drift(self) -> tuple[sympy.Expr, ...]:
        """The right-hand sides of the rate equations."""
        return tuple(sympy.Add(*(step[k] * w for step, w in self.w.items())) for k in range(len(self.x)))

    @property
    def equations(self) -> dict[sympy.Symbol, sympy.Expr]:
        """Hamilton's equations: the time derivative of each density, then of each momentum."""
        hamiltonian = self.hamiltonian
        velocities = {x: hamiltonian.diff(p) for x, p in zip(self.x, self.p, strict=True)}
        return velocities | {p: -hamiltonian.diff(x) for x, p in zip(self.x, self.p, strict=True)}


def mechanics(model: Model, values: Mapping[str, sympy.Rational]) -> Mechanics:
    """Build the `Mechanics` of a model, with its conserved sums removed. Parameters without a value stay symbols."""
    taken = names_of(model)
    if len(model.free) == 1:
        x_names, p_names = [free_name(taken, "x", "y", "z")], [free_name(taken, "p", "q", "theta")]
    else:
        x_names = [free_name(taken, f"x_{name}", f"y_{name}") for name in model.free]
        p_names = [free_name(taken, f"p_{name}", f"q_{name}") for name in model.free]
    x = tuple(sympy.Symbol(name, positive=True) for name in x_names)
    known = by_symbol(values)
    known |= dict(zip(map(count, model.free), x, strict=True))

    def written(expression: sympy.Expr) -> sympy.Expr:
        return model.reduced(expression, densities=True).xreplace(known)

    w: dict[Step, sympy.Expr] = {}
    u: dict[Step, sympy.Expr] = {}
    for reaction, step, rate in zip(model.reactions, model.jumps, model.large_n, strict=True):
        if (leading := written(rate.w)).has(sympy.zoo, sympy.nan):
            raise InputError(f"the rate of {reaction} is infinite or undefined at these values")
        if leading != 0:
            w[step] = w.get(step, sympy.S.Zero) + leading
        if leading != 0 or rate.w == 0:
            u[step] = u.get(step, sympy.S.Zero) + written(rate.u)
    u = {step: u[step] for step in w}
    p = tuple(sympy.Symbol(name, real=True) for name in p_names)
    return Mechanics(x, p, w, u, {name: written(count(name)) for name in model.species})
