"""A target: the states at which a run ends, described by comparisons of formulas in the counts."""

from collections.abc import Iterable
from dataclasses import dataclass

import sympy
from sympy.logic.boolalg import Boolean

from symsis.model.symbols import SIZE, count
from symsis.model.writing import formula_text

MAX_COMPARISONS = 64
"""The most comparisons in a target, once its brackets are multiplied out."""
_DECIMALS = 6


@dataclass(frozen=True)
class Comparison:
    """Two formulas and the sign between them, which is one of <, <=, =, >= and >.

    SymPy's own relations are not used here, as they decide themselves from the assumptions on their symbols.
    """

    left: sympy.Expr
    sign: str
    right: sympy.Expr

    @property
    def difference(self) -> sympy.Expr:
        """The formula that is negative where an inequality holds with room to spare, and 0 on its boundary."""
        return self.right - self.left if ">" in self.sign else self.left - self.right

    @property
    def shown(self) -> tuple[sympy.Expr, sympy.Expr]:
        """The two sides for people to read, with 0.35 for 7/20. Read back, the decimals give the same fractions."""
        return _with_decimals(self.left), _with_decimals(self.right)

    @property
    def relation(self) -> Boolean:
        """The comparison as SymPy's own, for the condition of a rate."""
        return sympy.Rel(self.left, self.right, "==" if self.sign == "=" else self.sign)

    def __str__(self) -> str:
        return f" {self.sign} ".join(map(formula_text, self.shown))


def _with_decimals(formula: sympy.Expr) -> sympy.Expr:
    """Write the coefficient of each term as a decimal, if that is short and the fraction is not a half or a quarter."""
    terms = []
    for term in sympy.Add.make_args(formula):
        number, rest = term.as_coeff_Mul()
        if number.q > 4 and 10**_DECIMALS % number.q == 0 and abs(number) < 10**_DECIMALS:
            term = sympy.Float(number) * rest
        terms.append(term)
    return sympy.Add(*terms)


@dataclass(frozen=True)
class Target:
    """A set of states. A state belongs to it if it meets all the comparisons of at least one of the `clauses`."""

    clauses: tuple[tuple[Comparison, ...], ...]

    @classmethod
    def absence_of(cls, species: Iterable[str]) -> "Target":
        """The target of extinction: all these species are gone."""
        return cls(((Comparison(sympy.Add(*map(count, species)), "=", sympy.S.Zero),),))

    @property
    def names(self) -> tuple[str, ...]:
        """The species, parameters and N that the formulas use, in the order of the alphabet."""
        sides = [side for clause in self.clauses for each in clause for side in (each.left, each.right)]
        return tuple(sorted({symbol.name for side in sides for symbol in side.free_symbols}))

    def in_shares(self, species: Iterable[str]) -> bool:
        """Whether the target is the same set of densities at every N, as `I >= N/2` is and `I >= 50` is not."""
        scaled = {symbol: SIZE * symbol for symbol in map(count, species)}
        differences = (each.difference.xreplace(scaled) for clause in self.clauses for each in clause)
        return not any(sympy.factor(d).as_independent(SIZE, as_Add=False)[1].has(*scaled) for d in differences)

    def __str__(self) -> str:
        """The target as text, which can be read back."""
        return " or ".join(" and ".join(map(str, clause)) for clause in self.clauses)
