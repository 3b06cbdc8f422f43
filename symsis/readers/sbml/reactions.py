"""Rewriting SBML's reactions, which often describe rate equations, as events of a stochastic process."""

from dataclasses import replace

import sympy

from symsis.readers.drafts import DraftReaction


def split_reversible(draft: DraftReaction) -> list[DraftReaction]:
    """Split a reaction with a net rate, forward − backward, into its two directions.

    Each direction's rate must vanish without any one of its reactants, but not without a mere product. Otherwise, or if
    the rate is no such difference, the list is empty.
    """
    factors = sympy.Mul.make_args(draft.rate)
    sums = [factor for factor in factors if factor.is_Add and any(t.could_extract_minus_sign() for t in factor.args)]
    if len(sums) != 1:
        return []
    rest = sympy.Mul(*(factor for factor in factors if factor != sums[0]))
    terms = [rest * term for term in sums[0].args]
    forward = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    backward = -sympy.Add(*(term for term in terms if term.could_extract_minus_sign()))
    both = [replace(draft, rate=forward), DraftReaction(draft.place, draft.products, draft.reactants, backward)]
    for each in both:
        for name in each.reactants | each.products:
            zero = {symbol: sympy.S.Zero for symbol in each.rate.free_symbols if symbol.name == name}
            if (each.rate.xreplace(zero) == 0) != (name in each.reactants):
                return []
    return both
