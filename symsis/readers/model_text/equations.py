"""Rate equations in model text, as papers print them: `dI/dt = …` or `I' = …`."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace

import sympy

from symsis.errors import InputError, SymsisWarning
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, count, parameter
from symsis.model.writing import formula_text
from symsis.names import canonical
from symsis.readers.drafts import DraftReaction, located, with_catalysts
from symsis.readers.model_text.cursor import NAME, LineCursor
from symsis.readers.model_text.functions import is_greek
from symsis.readers.rate_equations.closed_forms import closed_form
from symsis.readers.rate_equations.inference import inferred_reactions, listing
from symsis.readers.rate_equations.terms import Equations, is_negative

_D = r"(?:d|∂|\\partial|\\rm\s*\{?d\}?)\s*"
_NAME, _TIME = rf"(?P<name>{NAME.pattern})", rf"(?P<time>{NAME.pattern})"
_OF_TIME = rf"(?:\s*\(\s*{NAME.pattern}\s*\))?"
_FRACTION = r"\\[dt]?frac\s*"
_DERIVATIVES = [
    re.compile(rf"{form}\s*&?\s*=(?!>)\s*&?".replace(r"\s*", r"\s*+"))  # no going back over spaces
    for form in (
        rf"{_D}[(\[]?\s*{_NAME}{_OF_TIME}\s*[)\]]?\s*/\s*{_D}{_TIME}",
        rf"{_FRACTION}\{{\s*{_D}{_NAME}{_OF_TIME}\s*\}}\s*\{{\s*{_D}{_TIME}\s*\}}",
        rf"{_D}/\s*{_D}(?P<time>t)\s*\(?\s*{_NAME}{_OF_TIME}\s*\)?",
        rf"{_FRACTION}\{{\s*{_D}\}}\s*\{{\s*{_D}{_TIME}\s*\}}\s*\(?\s*{_NAME}{_OF_TIME}\s*\)?",
        rf"{_NAME}\s*['′’](?P<index>\s*_\w+)?{_OF_TIME}",
        rf"\\dot\s*\{{?\s*{_NAME}\s*\}}?(?P<index>_\w+)?{_OF_TIME}",
    )
]


def take_derivative(cursor: LineCursor) -> tuple[str, str | None] | None:
    """Move past the left side of a rate equation, and cut off the punctuation at its end.

    Returns the species, and the name of the time if it is given; or None if the line is no rate equation.
    """
    for pattern in _DERIVATIVES:
        if found := pattern.match(cursor.text, cursor.skip()):
            cursor.at, time = found.end(), found.groupdict().get("time")
            cursor.text = cursor.text[: cursor.at] + cursor.text[cursor.at :].rstrip(" ,;.\\")
            return canonical(found["name"] + (found.groupdict().get("index") or "").strip()), time and canonical(time)
    return None


def reactions_of(
    equations: Equations,
    places: Mapping[str, str],
    values: Mapping[str, sympy.Expr],
    total: sympy.Expr | None,
    time: str | None,
) -> tuple[list[Reaction], sympy.Expr]:
    """Return the reactions of typed equations, with a warning that lists them, and the individuals in an amount of 1.

    `values` are the numbers that the text gives, and `total` is its formula for N, if it has one. The equations are in
    counts, unless they lack N and start from fractions.
    """
    species, first = list(equations), next(iter(places.values()))
    _refuse_rates(equations, places, values, time)
    _refuse_run_together(equations, places, values)
    if total is not None:
        equations = {name: [term.xreplace({SIZE: total}) for term in terms] for name, terms in equations.items()}
    with located(first):
        drafts = inferred_reactions(equations, places, species=species, time=time, values=values)
    if not drafts:
        raise InputError(f"{first}: by these equations nothing changes")
    closed = all(sum(map(draft.change, species)) == 0 for draft in drafts)
    if closed and total == sympy.Add(*map(count, species)):
        drafts = [replace(draft, rate=draft.rate.xreplace({total: SIZE})) for draft in drafts]
    scale, remark = _scale(drafts, {name: values.get(name) for name in species}, closed)
    densities = {count(name): count(name) / scale for name in species}
    reactions = []
    for draft in (with_catalysts(each, species) for each in drafts):
        with located(draft.place):
            reactions.append(Reaction(draft.reactants, draft.products, rate=scale * draft.rate.xreplace(densities)))
    for message in filter(None, [f"rate {listing(reactions)}", remark]):
        warnings.warn(f"{first.rpartition(', column')[0]}: {message}", SymsisWarning, stacklevel=2)
    return reactions, scale


def _scale(drafts: list[DraftReaction], start: Mapping[str, sympy.Expr | None], closed: bool) -> tuple[sympy.Expr, str]:
    """Return the individuals in an amount of 1, and a remark if that is or may be other than 1."""
    if any(draft.rate.has(SIZE) for draft in drafts):
        return sympy.S.One, ""
    given = {name: amount for name, amount in start.items() if amount is not None}
    if fractions := [name for name, amount in given.items() if not amount.is_Integer]:
        whole = sympy.Add(*given.values()) if closed and len(given) == len(start) else sympy.S.One
        meaning = (
            f"so the equations are read in densities: N is the number of individuals in an amount of {float(whole):.9g}"
        )
        return SIZE / whole, f"{fractions[0]} starts from a fraction, {meaning}"
    contacts = [draft.rate for draft in drafts if sum(draft.rate.has(count(name)) for name in start) > 1]
    if not given and any(sympy.denom(rate).is_number for rate in contacts):
        return sympy.S.One, "the equations are read in counts; if they are in shares, write beta*S*I/N for beta*S*I"
    return sympy.S.One, ""


def _refuse_run_together(equations: Equations, places: Mapping[str, str], values: Mapping[str, sympy.Expr]) -> None:
    """Refuse a loss such as βSI, which would be one parameter and take individuals away even when none are left."""
    for name, terms in equations.items():
        for term in (each for each in terms if is_negative(each) and not each.has(*map(count, equations))):
            for word in sorted({symbol.name for symbol in term.free_symbols} - values.keys()):
                if re.fullmatch(rf".*(?<!_){re.escape(name)}(?:{'|'.join(map(re.escape, equations))})*", word):
                    raise InputError(
                        f"{places[name]}: '{word}' is read as one name; put * between factors, as in beta*S*I"
                    )


def _refuse_rates(
    equations: Equations, places: Mapping[str, str], values: Mapping[str, sympy.Expr], time: str | None
) -> None:
    """Refuse the equation of a Greek letter that depends on no other species: it is a rate, and has no noise."""
    for name, terms in equations.items():
        slope, clock = sympy.Add(*terms), parameter(time or "t")
        if (
            len(equations) > 1
            and is_greek(name)
            and not slope.has(*(count(each) for each in equations if each != name))
        ):
            course = closed_form(slope, count(name), values.get(name, parameter(f"{name}_0")), clock)
            formula = "…" if course is None else formula_text(course)
            raise InputError(
                f"{places[name]}: {name} depends on no species, so it seems to be a rate and no count; "
                f"write {name}({clock}) = {formula}, or give it a name that is no Greek letter"
            )
