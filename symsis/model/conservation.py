"""Conserved quantities, and the species that they remove."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy
from sympy.polys.matrices import DomainMatrix

from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, count, parameter


@dataclass(frozen=True)
class Law:
    """A conservation law, Σ weights[s]·count(s) = N·share, which eliminates the species `removed` (of weight 1).

    `share` is 1 where the whole population is all that is conserved. Any further law brings a parameter of its own,
    such as `Sv_total`, whose default follows from the initial counts.
    """

    removed: str
    weights: dict[str, sympy.Rational]
    share: sympy.Expr
    namesake: str = ""
    """The species after which the total is named, if that is not the one removed."""

    @property
    def total_name(self) -> str:
        return f"{self.namesake or self.removed}_total"

    def solved(self, size: sympy.Expr = SIZE) -> sympy.Expr:
        """Express the removed species by the free ones, as a count or, with `size` 1, as a density."""
        others = [weight * count(name) for name, weight in self.weights.items() if name != self.removed]
        return size * self.share - sympy.Add(*others)


@dataclass(frozen=True)
class Total:
    """A conserved sum that model text has named, as in `Nh = Sh + Ih`, so that it can be given as a count."""

    weights: dict[str, sympy.Rational]
    """The weight of each species, in the order in which they were written."""
    count: sympy.Rational | None = None
    """Its default."""

    def share(self, laws: Iterable[Law]) -> sympy.Expr:
        """Its share of N, in the parameters of the model's `laws`."""
        return sympy.Add(*(self.weights.get(law.removed, 0) * law.share for law in laws))


def conserved_sum(
    formula: sympy.Expr, reactions: Iterable[Reaction], species: Sequence[str]
) -> dict[str, sympy.Rational]:
    """Return the weight of each species if a formula is a sum of counts that no reaction changes, and else nothing."""
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(formula)]
    if not all(weight.is_Integer and weight > 0 and rest.is_Symbol and rest.name in species for weight, rest in terms):
        return {}
    weights = {rest.name: weight for weight, rest in terms}
    changes = (sum(weight * reaction.change(name) for name, weight in weights.items()) for reaction in reactions)
    return {} if any(changes) else weights


def conservation_laws(changes: Sequence[Sequence[int]], species: Sequence[str], keep: Sequence[str]) -> tuple[Law, ...]:
    """Find a basis of the conserved sums, as the null space of the stoichiometric matrix `changes`.

    The matrix has a row for each reaction. In reduced row echelon form each law has a pivot species, which it removes.
    Earlier species are removed first, and those in `keep` only if there is no other choice.
    """
    order = sorted(range(len(species)), key=lambda k: species[k] in keep)
    matrix = DomainMatrix.from_list([[int(row[k]) for k in order] for row in changes], sympy.QQ)
    basis, pivots = matrix.nullspace().rref()
    rows = basis.to_Matrix().tolist()
    names = [species[k] for k in order]
    shares = [parameter(f"{names[pivot]}_total") for pivot in pivots]
    if all(sum(row) == 0 for row in changes):  # the laws then add up to the whole population
        shares[0] = 1 - sympy.Add(*shares[1:])
    return tuple(
        Law(names[pivot], {name: weight for name, weight in zip(names, row, strict=True) if weight}, share)
        for pivot, row, share in zip(pivots, rows, shares, strict=False)
    )


def laws_with_same_totals(
    changes: Sequence[Sequence[int]], species: Sequence[str], keep: Sequence[str]
) -> tuple[Law, ...] | None:
    """Find laws that spare the species in `keep`, but have the parameters that they would have without that wish.

    The result is None if there are none, because other sums would have to be taken.
    """
    plain, sparing = conservation_laws(changes, species, ()), conservation_laws(changes, species, keep)
    pairs = [(law, other) for law in plain for other in sparing if law.weights == other.weights]
    if len(pairs) == len(plain):
        return tuple(Law(other.removed, law.weights, law.share, law.removed) for law, other in pairs)
    return None
