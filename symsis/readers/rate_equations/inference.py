"""Reactions whose mean rates of change are those of given rate equations.

Many sets of reactions share one set of equations, and they differ in their noise. This takes the set that a modeller
most likely means: what one species loses and another gains is one individual that moves. The idea is that of Fages, Gay
and Soliman, "Inferring reaction systems from ordinary differential equations", Theor. Comput. Sci. 599, 64 (2015).
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy

from symsis.model.reaction import Reaction
from symsis.model.writing import reaction_text
from symsis.readers.drafts import DraftReaction
from symsis.readers.rate_equations.terms import Equations, Term, TermCutter, is_nonnegative, multiplied_out

_MAX_BRANCHES = 7
"""Up to this many gains, all their combinations are tried as the branches of one loss."""
_MAX_LISTED = 40

_Flow = tuple[dict[str, int], sympy.Expr]
"""What a reaction adds to each species, and the coefficient of its rate."""


def inferred_reactions(
    equations: Equations,
    places: Mapping[str, str],
    *,
    species: Collection[str],
    time: str | None,
    values: Mapping[str, sympy.Expr],
) -> list[DraftReaction]:
    """Turn rate equations into reactions, without their catalysts.

    `places` says where each equation stands. `species` are all that are counted, with or without an equation. The known
    `values` of parameters and initial counts tell the signs of brackets such as (1 − p).
    """
    cutter = TermCutter(equations, species, time, values)
    shapes: dict[sympy.Expr, list[Term]] = defaultdict(list)
    for term in cutter.terms():
        shapes[term.shape].append(term)
    drafts = []
    for shape, whole in shapes.items():
        flows = list(_transfers(whole))
        terms = [part for term in whole for part in cutter.parts(term)]
        flows += [*_transfers(terms), *_branches(terms), *_transfers(terms, multiples=True)]
        _add_tallies(flows, terms)
        flows += _unmatched(terms)
        for change, coefficient in flows:
            sides = [{name: sign * n for name, n in change.items() if sign * n > 0} for sign in (-1, 1)]
            drafts.append(DraftReaction(places[next(iter(change))], sides[0], sides[1], coefficient * shape))
    return drafts


def joined(drafts: Sequence[DraftReaction], equations: Equations) -> tuple[list[DraftReaction], Equations]:
    """Move into the reactions each term that is the rate of just one of them, so that a tally counts its firings.

    Returns the reactions, and what is left of the equations.
    """
    drafts, rates, left = list(drafts), [draft.rate for draft in drafts], {}

    def moved(name: str, term: sympy.Expr) -> bool:
        for side, rate in ("products", term), ("reactants", -term):
            if rates.count(rate) == 1 and not (draft := drafts[rates.index(rate)]).change(name):
                drafts[rates.index(rate)] = replace(draft, **{side: getattr(draft, side) | {name: 1}})
                return True
        return False

    for name, terms in equations.items():
        left[name] = [] if moved(name, sympy.Add(*terms)) else [term for term in terms if not moved(name, term)]
    return drafts, left


def listing(reactions: Iterable[Reaction]) -> str:
    """Word the reactions that were inferred, for a warning."""
    lines = [f"\n  {reaction_text(reaction)}" for reaction in reactions]
    more = f"\n  and {len(lines) - _MAX_LISTED} more" if len(lines) > _MAX_LISTED else ""
    return "equations do not fix the noise, so check the reactions inferred:" + "".join(lines[:_MAX_LISTED]) + more


def _transfers(terms: list[Term], *, multiples: bool = False) -> Iterator[_Flow]:
    """Take from terms of one shape each loss that has gains at the same rate, or with `multiples` at 2, 3, … times it.

    A gain that a sum of counts gives to the very species that is lost undoes that loss, as a birth that fills a place.
    """
    for loss in [term for term in terms if term.sign < 0]:
        if loss not in terms or (multiples and loss.coefficient.is_number):
            continue
        alike = [(term, ratio) for term in terms if (ratio := term.coefficient / loss.coefficient).is_Integer]
        alike = [(term, ratio) for term, ratio in alike if ratio == 1 or (multiples and term.sign > 0 and ratio > 0)]
        if (undoing := loss._replace(sign=1, pooled=True)) in terms:
            _remove(terms, [loss, undoing])
            continue
        chosen: dict[str, tuple[Term, int]] = {}
        for term, ratio in sorted(alike, key=lambda pair: pair[0].sign):
            chosen.setdefault(term.species, (term, term.sign * int(ratio)))
        if any(change > 0 for _, change in chosen.values()):
            _remove(terms, [term for term, _ in chosen.values()])
            yield {name: change for name, (_, change) in chosen.items()}, loss.coefficient


def _branches(terms: list[Term]) -> Iterator[_Flow]:
    """Take the gains that are shares of the losses of one species, as p·σ and (1 − p)·σ are of σ."""
    for source in dict.fromkeys(term.species for term in terms if term.sign < 0):
        while branches := _shares_of(source, terms):
            yield from (({source: -1, gain.species: 1}, gain.coefficient) for gain in branches)


def _shares_of(source: str, terms: list[Term]) -> Sequence[Term]:
    """Take the most gains that the losses of `source` are sure to cover, and leave the rest of those losses."""
    losses = [term for term in terms if term.sign < 0 and term.species == source]
    pieces = {term: multiplied_out(term.coefficient) for term in terms}
    kinds = {term: {piece.as_coeff_Mul()[1] for piece in pieces[term]} for term in terms}
    gains = [term for term in terms if term.sign > 0 and term.species != source]
    sizes = range(len(gains), 0, -1) if len(gains) <= _MAX_BRANCHES else (len(gains), 1)
    for chosen in (each for size in sizes for each in itertools.combinations(gains, size)):
        drawn = [loss for loss in losses if any(kinds[loss] & kinds[gain] for gain in chosen)]
        rest = sympy.Add(*(-term.sign * piece for term in (*drawn, *chosen) for piece in pieces[term]))
        if drawn and all(map(is_nonnegative, sympy.Add.make_args(rest))):
            _remove(terms, [*drawn, *chosen])
            terms += [drawn[0]._replace(coefficient=rest)] if rest != 0 else []
            return chosen
    return ()


def _add_tallies(flows: list[_Flow], terms: list[Term]) -> None:
    """Add to a flow each gain that is left and has its rate, as the sum of all cases has that of one branch."""
    for gain in [term for term in terms if term.sign > 0]:
        same = [change for change, coefficient in flows if coefficient == gain.coefficient]
        if len(same) == 1 and gain.species not in same[0]:
            same[0][gain.species] = 1
            terms.remove(gain)


def _unmatched(terms: list[Term]) -> Iterator[_Flow]:
    """Turn the other terms into births and deaths. Species that meet and are lost at one rate are lost together."""
    while terms:
        first = terms[0]
        meeting = {symbol.name for symbol in first.shape.free_symbols}
        chosen = {first.species: first}
        for term in terms:
            same = (term.sign, term.coefficient) == (first.sign, first.coefficient)
            if same and (term.sign < 0 or len({first.species, term.species} & meeting) == 1):
                chosen.setdefault(term.species, term)
        _remove(terms, chosen.values())
        yield dict.fromkeys(chosen, first.sign), first.coefficient


def _remove(terms: list[Term], taken: Iterable[Term]) -> None:
    for term in taken:
        terms.remove(term)
