"""Reactions as they act on a contact structure: one individual changes, in a group whose other members match."""

from collections import Counter
from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

import sympy

from symsis.arrays import Floats
from symsis.contacts.structure import groups_of
from symsis.errors import NotApplicableError
from symsis.model.evaluate import vectorize
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, count, parameter


class SiteReaction(NamedTuple):
    """A reaction as it acts in one group: a member changes from `source` to `target` if the others are `partners`.

    Its rate is the constant times the weight of the group.
    """

    source: int
    target: int
    partners: tuple[int, ...]
    """Sorted. Like `source` and `target`, indices into the model's species."""
    constant: float


class SiteRule(NamedTuple):
    """A site reaction whose constant is still an expression in the parameters."""

    source: int
    target: int
    partners: tuple[int, ...]
    constant: sympy.Expr


@lru_cache(maxsize=64)
def site_rules(model: Model) -> tuple[SiteRule, ...]:
    """Read each reaction of the model as a site rule; a NotApplicableError says why if one cannot be read so."""
    changed = [_changed(reaction) for reaction in model.reactions]
    rules = []
    for reaction, rate, (source, target) in zip(model.reactions, model.large_n, changed, strict=True):
        others = Counter(reaction.reactants) - Counter([source])
        partners = tuple(sorted(map(model.species.index, others.elements())))
        constant = _constant(model, reaction, rate.w)
        rules.append(SiteRule(model.species.index(source), model.species.index(target), partners, constant))
    return tuple(rules)


def _changed(reaction: Reaction) -> tuple[str, str]:
    """The species of the one individual that the reaction changes, before and after."""
    before, after = Counter(reaction.reactants), Counter(reaction.products)
    lost, gained = list((before - after).elements()), list((after - before).elements())
    if len(lost) != len(gained):
        raise NotApplicableError(
            f"the reaction {reaction} changes the number of individuals, but on a contact structure each node holds "
            "exactly one; give empty sites a species of their own, as birth-death-sis does"
        )
    if len(lost) > 1:
        number = "two" if len(lost) == 2 else len(lost)
        raise NotApplicableError(
            f"the reaction {reaction} changes {number} individuals at once; "
            "on a contact structure each reaction must change one"
        )
    return lost[0], gained[0]


def _constant(model: Model, reaction: Reaction, rate: sympy.Expr) -> sympy.Expr:
    """The mass-action constant of a reaction: its large-N rate divided by the product of its reactants' densities."""
    species = set(map(count, model.species))
    encounters = sympy.Mul(*(count(name) ** number for name, number in reaction.reactants.items()))
    constant = rate / encounters if reaction.constant is None else reaction.constant
    if constant.free_symbols & species:  # S·I/(S + I) is mass action where S + I = N
        constant = sympy.cancel(model.reduced(constant, densities=True))
    if constant.free_symbols & species and isinstance(folded := sympy.piecewise_fold(rate), sympy.Piecewise):
        constant = sympy.Piecewise(*((_constant(model, reaction, branch), when) for branch, when in folded.args))
    if constant.free_symbols & species:
        raise NotApplicableError(
            f"the rate of {reaction} has no constant to read off: for large N it is not proportional to {encounters}, "
            "so it does not say how fast one group of a contact structure acts; write it as mass action, with '@'"
        )
    return constant


@lru_cache(maxsize=256)
def compiled_constants(model: Model, by: str | None = None) -> Callable[..., Floats]:
    """The constants, or their derivatives by one parameter, as a function of `model.constants`."""
    constants = [rule.constant if by is None else rule.constant.diff(parameter(by)) for rule in site_rules(model)]
    return vectorize(constants, model.constants)


def mismatches(model: Model, sizes: Collection[int]) -> list[str]:
    """Remarks on reactions that find no groups among these sizes, and on groups that no reaction uses."""
    remarks = []
    for reaction, rule in zip(model.reactions, site_rules(model), strict=True):
        if reaction.order > 1 and reaction.order not in sizes:
            ways = ["--groups faces adds the subsets of larger groups"] * (max(sizes, default=0) > reaction.order)
            ways += ["--groups cliques makes a group of each clique"] * (reaction.order > 2 and not ways)
            advice = ways[0] if ways else "see --groups and --layout"
            remarks.append(f"{reaction} never fires: the structure has no {groups_of(reaction.order)} ({advice})")
        elif rule.constant.has(SIZE):
            remarks.append(
                f"the constant of {reaction} is {rule.constant} per unit of weight, with N the number of nodes; "
                "write the rate with '@' if it should not depend on N"
            )
    orders = {reaction.order for reaction in model.reactions}
    if unused := sorted(set(sizes) - orders):
        listing = groups_of(unused[0]) if len(unused) == 1 else f"groups of {', '.join(map(str, unused[:12]))}"
        remarks.append(
            f"no reaction uses the {listing}{' and more' if len(unused) > 12 else ''}; "
            "with --groups faces a larger group acts through its subsets"
        )
    return remarks
