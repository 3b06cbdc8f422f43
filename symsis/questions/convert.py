"""Any model, written as model text or as SBML."""

import copy
import warnings
from dataclasses import replace
from pathlib import Path

import sympy

from symsis.errors import InputError, SymsisWarning
from symsis.files import FilePath, check_writable, write_whole
from symsis.model.model import Model
from symsis.model.symbols import SIZE, exact, parameter
from symsis.questions.setup import ModelLike, Start, Values, timed_model
from symsis.readers.model_text.parser import read_model_text
from symsis.readers.model_text.target import parse_target
from symsis.readers.models import load_model
from symsis.readers.sbml.reader import require_libsbml
from symsis.systems.start import Amounts, complete, read_start
from symsis.systems.totals import is_counted, total_counts
from symsis.systems.values import bind, moved_totals, split_values

_FORMATS = {".xml": "sbml", ".sbml": "sbml"}
_NOT_WRITTEN = (".ant", ".jl", ".json", ".csv", ".tex", ".gz")


def convert(
    model: ModelLike,
    values: Values | None = None,
    *,
    out: FilePath | None = None,
    format: str | None = None,
    start: Start | None = None,
    target: str | None = None,
) -> str:
    """Write a model as model text or SBML, to see and edit what was understood, or to take it to another tool.

    Read back, the file has the same rates, values, initial counts, time, events, species that die out, and target.

    Parameters
    ----------
    model
        A `Model`, a built-in name, or a file of model text, SBML, Antimony or Catalyst.
    values
        Values of parameters and initial counts, which become the file's own.
    out
        The file, which appears whole or not at all. Without it the text is only returned.
    format
        "text" or "sbml". By default SBML if `out` ends in .xml or .sbml, and else model text.
    start
        Initial counts, or shares as in "5%".
    target
        Where `passage` and `survival` end, as in "I >= N/2", in place of the model's own target.

    Returns
    -------
    str
        The content of the file. SBML is of level 3 version 2, with amounts in counts.

    Raises
    ------
    InputError
        If a value has an unknown name, the format cannot express a formula, or the file cannot be written. SBML needs
        the extra ``sbml`` to be installed.

    Warns
    -----
    SymsisWarning
        If an SBML file lacks values without which other tools cannot run it.

    Examples
    --------
    >>> print(convert("sis", {"beta": 2}), end="")
    S + I -> 2 I @ beta
    I -> S @ mu
    mu = 1
    beta = 2
    """
    ending = Path(out or "").suffix.lower()
    if format is None and ending in _NOT_WRITTEN:
        raise InputError(f"cannot write {out}: a model is written as model text (.txt) or as SBML (.xml)")
    format = _FORMATS.get(ending, "text") if format is None else format
    if format not in ("text", "sbml"):
        raise InputError(f"the format must be 'text' or 'sbml', not {format!r}")
    if out is not None:
        check_writable(out)
    model = model if isinstance(model, Model) else load_model(model)
    model = model if target is None else model.ending_at(parse_target(target, model))
    values, start = moved_totals(model, values, start)
    text = _as_sbml(timed_model(model, values), values, start) if format == "sbml" else _as_text(model, values, start)
    if out is not None:
        write_whole(out, text)
    return text


def _defaults(model: Model, values: Values | None) -> dict[str, sympy.Rational]:
    """Return the model's defaults with the user's values in their place."""
    given = {name: exact(value, name) for name, value in split_values(model, values)[0].items()}
    for name in (name for name, value in given.items() if value < 0 and name not in model.variables):
        raise InputError(f"{name} must not be negative")
    return model.start_defaults | model.defaults | {name: v for name, v in given.items() if name not in model.totals}


def _named(model: Model, values: Values | None, start: Start | None) -> Amounts:
    return read_start(model, split_values(model, values)[1]) | read_start(model, start or {})


def _bound(model: Model, values: Values | None, start: Start | None) -> tuple[dict[str, sympy.Rational], Amounts]:
    """Return the values and the amounts from which a question would start, with 1 for a rate's missing values."""
    stand_ins = dict.fromkeys((*model.rate_parameters, *model.target_parameters), 1)
    return bind(model, values, start, nodes=None, counts=False, placeholders=stand_ins)


def _as_text(model: Model, values: Values | None, start: Start | None) -> str:
    defaults, written = _defaults(model, values), copy.copy(model)
    written.defaults = {name: value for name, value in defaults.items() if name not in model.start_defaults}
    written.start_defaults = {name: defaults[name] for name in model.start_defaults}
    named, given = _named(model, values, start), split_values(model, values)[0]
    sizes = (SIZE.name, *model.total_parameters)
    if is_counted(model, given) and (named or not given.keys().isdisjoint((*sizes, *model.totals))):
        numbers, written.initial = _bound(model, values, start)
        counts = total_counts(model, numbers)
        written.totals = {name: replace(total, count=counts[name]) for name, total in model.totals.items()}
        written.defaults |= {name: numbers[name] for name in sizes if name in defaults}
    elif named and model.initial:  # the file's counts may give N, other totals or further counts
        numbers, written.initial = _bound(model, values, start)
        written.defaults |= {name: numbers[name] for name in sizes[0 if model.closed else 1 :] if name in numbers}
    elif named:
        written.initial = named
    elif given.keys() & model.start_defaults.keys():
        written.initial = _bound(model, values, start)[1]
    if named or written.totals != model.totals:
        written.start_formulas, written.start_defaults = {}, {}
    text = f"{written}\n"
    try:
        with warnings.catch_warnings(action="ignore", category=SymsisWarning):
            read_model_text(text, model.name, "")
    except InputError as error:
        raise InputError(f"model text cannot hold {model.name}, though SBML may: in that text, {error}") from None
    return text


def _as_sbml(model: Model, values: Values | None, start: Start | None) -> str:
    require_libsbml("writing SBML")
    from symsis.readers.sbml.writer import sbml_text

    defaults = _defaults(model, values)
    amounts: Amounts = {}
    sized = any(each.has(SIZE) for each in (*(reaction.rate for reaction in model.reactions), *model.initial.values()))
    named, counted = _named(model, values, start), is_counted(model, split_values(model, values)[0])
    if named or model.initial or counted:
        numbers, amounts = _bound(model, values, start)
        if SIZE.name in numbers and (sized or counted or any(amount.has(SIZE) for amount in amounts.values())):
            defaults[SIZE.name] = numbers[SIZE.name]
        if amounts:
            formulas = {} if named else model.initial | model.start_formulas
            amounts = _whole_start(model, amounts, formulas, defaults | numbers, defaults)
            defaults = {name: value for name, value in defaults.items() if name not in model.total_parameters}
        elif model.initial:
            raise InputError("SBML needs all initial counts, and so a value for N: give one, as in N=1000")
        else:
            defaults |= {name: numbers[name] for name in model.total_parameters}
    missing = [name for name in (*model.rate_parameters, *[SIZE.name] * sized) if name not in defaults]
    needs = [f"values for {', '.join(missing)}"] * bool(missing) + ["initial counts (--start)"] * (not amounts)
    if needs:
        message = f"symsis reads this SBML, but other tools need {' and '.join(needs)} to run it"
        warnings.warn(message, SymsisWarning, stacklevel=3)
    return sbml_text(model, defaults, amounts)


def _whole_start(
    model: Model,
    amounts: Amounts,
    formulas: Amounts,
    numbers: dict[str, sympy.Rational],
    known: dict[str, sympy.Rational],
) -> Amounts:
    """Return the initial count of every species, as a formula where that follows N or other parameters.

    `formulas` are preferred to `amounts` where they agree at the `numbers`. The file will hold the `known` values.
    """
    counts = dict(zip(model.species, complete(model, amounts, numbers), strict=True))
    shares = SIZE.name not in numbers
    numbers = {SIZE.name: sympy.S.One} | numbers
    found: Amounts = {}
    for name, number in counts.items():
        for formula in (each[name] for each in (formulas, amounts) if name in each and name not in found):
            if formula.xreplace({symbol: numbers[symbol.name] for symbol in formula.free_symbols}) == number:
                found[name] = formula.xreplace({symbol: parameter(symbol.name) for symbol in formula.free_symbols})
    rest = [name for name in model.species if name not in found]
    if model.closed and len(model.laws) == 1 and rest and (shares or SIZE.name in known):
        found |= {name: counts[name] for name in rest if counts[name] == 0 and name != rest[0]}
        found[rest[0]] = SIZE - sympy.Add(*found.values())
    return {name: found.get(name, counts[name] * (SIZE if shares else 1)) for name in model.species}
