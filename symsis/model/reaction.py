"""One reaction: its reactants, its products and its rate."""

import numbers
from collections.abc import Collection, Mapping

import sympy

from symsis.errors import InputError
from symsis.model.symbols import SIZE, Number, count, exact, parameter
from symsis.names import canonical, is_name

MAX_ORDER = 100
"""The most individuals that one reaction may take in."""
MAX_YIELD = 1_000_000
"""The most individuals that one reaction may give."""


class Reaction:
    """A reaction, with either a mass-action constant or its whole rate.

    Parameters
    ----------
    reactants, products
        How many of each species go in and come out, as in ``{"S": 1, "I": 1}``.
    constant
        Mass action: the rate is this times the falling factorial of each reactant, over N^(order − 1).
    rate
        The whole rate, in counts. Symbols are matched by name; one named ``N`` is the population size.

    Attributes
    ----------
    reactants, products : dict
        As given, with Greek letters spelled out and without species of number 0.
    constant : sympy.Expr or None
        The mass-action constant, or None if the whole rate was given.
    rate : sympy.Expr
        The propensity: the expected number of firings per unit of time in the whole population.
    order : int
        The number of individuals that go in.

    Raises
    ------
    InputError
        If the reaction changes nothing, a side has a bad name or number, or not exactly one of `constant` and `rate`
        is given.

    Examples
    --------
    >>> import sympy
    >>> Reaction({"S": 1, "I": 2}, {"I": 3}, constant=sympy.Symbol("k")).rate
    I*S*k*(I - 1)/N**2
    """

    def __init__(
        self,
        reactants: Mapping[str, int],
        products: Mapping[str, int],
        *,
        constant: Number | None = None,
        rate: Number | None = None,
    ) -> None:
        self.reactants = _side(reactants, MAX_ORDER)
        self.products = _side(products, MAX_YIELD)
        if self.reactants == self.products:
            raise InputError(f"the reaction {self} changes nothing")
        if (constant is None) == (rate is None):
            raise InputError(f"the reaction {self} needs either a constant or a rate")
        self.constant = None if constant is None else _expression(constant)
        self.rate = _expression(rate) if self.constant is None else self.constant * self._mass_action()

    @property
    def order(self) -> int:
        """The number of individuals that go in."""
        return sum(self.reactants.values())

    def change(self, species: str) -> int:
        """Return what one firing of the reaction adds to the count of a species.

        Parameters
        ----------
        species
            Its name, with Greek letters spelled out.

        Returns
        -------
        int
            Products minus reactants; 0 for a species that takes no part.

        Examples
        --------
        >>> Reaction({"S": 1, "I": 1}, {"I": 2}, constant=1).change("S")
        -1
        """
        return self.products.get(species, 0) - self.reactants.get(species, 0)

    def _mass_action(self) -> sympy.Expr:
        """Return the mass-action rate for a constant of 1, such as S·I·(I − 1)/N² for S + 2 I."""
        factors = [count(name) - k for name, number in self.reactants.items() for k in range(number)]
        return sympy.Mul(*factors) / SIZE ** (self.order - 1)

    def _key(self) -> tuple[object, ...]:
        return tuple(self.reactants.items()), tuple(self.products.items()), self.rate

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reaction) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __str__(self) -> str:
        sides = (
            " + ".join(name if number == 1 else f"{number} {name}" for name, number in side.items()) or "0"
            for side in (self.reactants, self.products)
        )
        return " -> ".join(sides)

    def __repr__(self) -> str:
        return f"<Reaction {self} ; {self.rate}>"


def with_species(reaction: Reaction, species: tuple[str, ...], kept: Collection[sympy.Symbol] = ()) -> Reaction:
    """Copy a reaction, with each symbol in its rate replaced by the species or parameter of that name."""
    law = reaction.rate if reaction.constant is None else reaction.constant
    law = by_name(law, species, kept)
    if reaction.constant is None:
        return Reaction(reaction.reactants, reaction.products, rate=law)
    return Reaction(reaction.reactants, reaction.products, constant=law)


def by_name(expression: sympy.Expr, species: tuple[str, ...], kept: Collection[sympy.Symbol] = ()) -> sympy.Expr:
    """Replace each symbol by the one that models use for its name: one of `kept`, a count, or else a parameter."""
    names = {symbol: canonical(symbol.name) for symbol in expression.free_symbols}
    known = {name: count(name) for name in names.values() if name in species} | {each.name: each for each in kept}
    return expression.xreplace({old: known.get(new, parameter(new)) for old, new in names.items()})


def _side(side: Mapping[str, int], most: int) -> dict[str, int]:
    """Check one side of a reaction, of at most `most` individuals, and spell its species canonically."""
    if not isinstance(side, Mapping):
        raise InputError("a side of a reaction maps species to numbers, as in {'I': 2}; symsis.parse_model reads text")
    found: dict[str, int] = {}
    for given, number in side.items():
        name = canonical(str(given))
        if not is_name(name):
            raise InputError(f"'{given}' cannot name a species: use letters, digits and underscores")
        if name == SIZE.name:
            raise InputError("N is the population size and cannot name a species")
        if not isinstance(number, numbers.Integral) or number < 0:
            raise InputError(f"the number of {name} in a reaction must be a whole number, not {number}")
        if number:
            found[name] = found.get(name, 0) + int(number)
    if sum(found.values()) > most:
        raise InputError(f"this side of a reaction holds {sum(found.values()):,} individuals; the limit is {most:,}")
    return found


def _expression(law: Number) -> sympy.Expr:
    """Convert a rate or a constant to a SymPy expression in which all floats are exact rationals."""
    if isinstance(law, str):
        raise InputError("give a rate as a number or a SymPy expression; symsis.parse_model reads text")
    if not isinstance(law, sympy.Expr):
        return exact(law, "a rate")
    return law.xreplace({number: exact(number) for number in law.atoms(sympy.Float)})
