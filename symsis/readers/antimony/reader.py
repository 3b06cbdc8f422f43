"""Antimony as a model: the formula after a reaction is its whole rate, and species in it are concentrations."""

import re
import warnings
from collections.abc import Iterator

import libsbml

from symsis.errors import InputError, SymsisWarning
from symsis.model.model import MAX_REACTIONS, MAX_SPECIES, Model
from symsis.readers.antimony.document import Declaration, Declarations, Side, build_document
from symsis.readers.antimony.formulas import Formula, parse_formula
from symsis.readers.antimony.statements import NAME, NUMBER, QUOTED, Statement, split_commas, statements
from symsis.readers.drafts import located
from symsis.readers.sbml.reader import read_document

_MAX_NAMES = 10 * MAX_REACTIONS
_MAX_STATEMENT = 50_000
_RESERVED = ("time", "pi", "exponentiale", "avogadro", "true", "false", "inf", "infinity", "nan", "notanumber")
_REFUSED = {
    r"import\b(?! ?[-=+:'])": "imports of other files",
    r"delete \w": "deletions",
    rf"{NAME} ?: ?{NAME} ?\(|{NAME} ?\([^=]*\)$": "submodels",
    rf"{NAME}(\.{NAME})* is {NAME}": "synonyms made with 'is'",
    rf"{NAME}\.conversionFactor|model\.conversionFactor": "conversion factors",
    rf"{NAME}\.{NAME}": "submodels and attributes after a dot",
    rf"({NAME} ?: ?)?0 ?=(?!>)": "algebraic rules",
    rf"(gene|operator|DNA|dna) \w|({NAME} ?: ?)?({NAME} ?)?--(?!>)": "DNA strands",
    r"m(ax|in)imize \w": "objectives of flux balance",
}
_IGNORED = re.compile(
    rf"(?!import\b)([\w.]+ ){{0,3}}(= ?)?{QUOTED}[\", ]*"  # display names, notes and annotations
    rf"|[\w.]+\.sboTerm ?=.*|model\.(?!conversionFactor).*|({NAME} ?: ?)?[\w +]+-[|o(] ?{NAME}"  # and interactions
)
_KINDS = {"species": "species", "compartment": "compartment", "reaction": "reaction", "formula": ""}
_DECLARATION = re.compile(rf"((?:(?:const|var|substanceOnly|{'|'.join(_KINDS)}) )+)(?=[$A-Za-z_])(.*)")
_ITEM = re.compile(rf"(\$)? ?({NAME})(?: in ({NAME}))?(?: has ([^=:']+))?(?: ?(:=|' ?=|=)(?!>) ?(.*))?")
_EVENT = re.compile(rf"(?:({NAME}) ?: ?)?(?:at\b|@)(?! ?(?:[-=]>|[+=:']))([^:]*):(.*)")
_REACTION = re.compile(rf"(?:({NAME})(?: in ({NAME}))? ?:)?([^:=<>]*?)(->|=>)(.*)")


def read_antimony(text: str, source: str) -> Model:
    """Read decoded Antimony text. Errors and warnings start with `source`, the file's name."""
    reader = _AntimonyReader(iter(statements(text, source)))
    for statement in reader.waiting:
        with located(f"{source}, line {statement.line}"):
            reader.read(statement)
    found = reader.found
    for unit, line in reader.units_used.items():
        if unit not in found.units and not _is_base_unit(unit):
            raise InputError(f"{source}, line {line}: {unit} follows a number but is no unit; for a product, write *")
    for name in found.units.keys() & found.names.keys():
        if found.names[name].kind == "parameter" and not found.names[name].formulas:
            del found.names[name]
    if not any(entry.kind == "reaction" or "'=" in entry.formulas for entry in found.names.values()):
        raise InputError(f"{source} holds no reactions, such as 'S + I -> 2 I; beta*S*I'")
    kinds = [entry.kind for entry in found.names.values()]
    if kinds.count("reaction") > MAX_REACTIONS or kinds.count("species") > MAX_SPECIES:
        raise InputError(f"{source}: a model may have at most {MAX_REACTIONS} reactions and {MAX_SPECIES} species")
    model = read_document(build_document(found, source), source, start_optional=True)
    for remark in found.remarks:
        warnings.warn(f"{source}: {remark}", SymsisWarning, stacklevel=2)
    return model


def _is_base_unit(name: str) -> bool:
    spellings = (name, name.removesuffix("s"))
    return any(libsbml.UnitKind_forName(each) != libsbml.UNIT_KIND_INVALID for each in spellings)


class _AntimonyReader:
    """Takes the statements one by one, and gathers what they say in `found`."""

    def __init__(self, waiting: Iterator[Statement]) -> None:
        self.waiting, self.found = waiting, Declarations()
        self.units_used: dict[str, int] = {}
        self.line = 0
        self.inside = self.closed = False
        """Whether a line `model …` has come, and whether its `end` has."""

    def read(self, statement: Statement) -> None:
        """Take in one statement, and those after it that belong to it."""
        text, self.line = statement.text, statement.line
        if len(text) > _MAX_STATEMENT:
            raise InputError(f"a statement may have at most {_MAX_STATEMENT:,} characters")
        if not text or _IGNORED.fullmatch(text):
            return
        if text == "end":
            if self.closed or not self.inside:
                raise InputError("this 'end' closes no model")
            self.closed = True
        elif opening := re.fullmatch(rf"(?:model|module)(?: ?\* ?| ){NAME} ?(?:\([^()]*\))?(.*)", text):
            if self.inside or self.found.names:
                raise InputError("several models in one file, and submodels, are not supported")
            self.inside = True
            self.read(statement._replace(text=opening[1].strip()))
        elif function := re.fullmatch(rf"function ({NAME}) ?\(([^()]*)\)(.*)", text):
            self._function(*function.groups())
        elif unit := re.fullmatch(rf"unit ({NAME})(?: ?= ?(.+))?", text):
            self.found.units[unit[1]] = unit[2] or ""
        elif re.match(r"constraint[ :]", text):
            self.found.remarks.append(f"the constraint on line {self.line} is not checked")
        else:
            self._content(statement)

    def _content(self, statement: Statement) -> None:
        """Take in an event, a reaction, or declarations and values."""
        text = statement.text
        event, reaction = _EVENT.fullmatch(text), _REACTION.fullmatch(text)
        for pattern, feature in _REFUSED.items():
            if not event and re.match(pattern, text):
                raise InputError(f"{feature} are not supported")
        if self.closed:
            raise InputError("this stands after the model's 'end'; several models in one file are not supported")
        if event:
            self._event(event[1], event[2], event[3])
        elif reaction:
            self._reaction(reaction, "" if statement.ends_line else next(self.waiting).text)
        elif declaration := _DECLARATION.fullmatch(text):
            for item in split_commas(declaration[2]):
                self._item(item, declaration[1].split())
        else:
            self._item(text, [])

    def _entry(self, name: str, kind: str = "") -> Declaration:
        """Return what is known of a name, which is of this `kind` if one is given."""
        if name in _RESERVED:
            raise InputError(f"'{name}' has a fixed meaning in Antimony; choose another name")
        if len(self.found.names) > _MAX_NAMES:
            raise InputError(f"a model may have at most {_MAX_NAMES:,} names")
        entry = self.found.names.setdefault(name, Declaration(self.line))
        if kind and entry.kind != kind:
            if entry.kind != "parameter":
                raise InputError(f"{name} is used as a {kind}, but it is the {entry.kind} of line {entry.line}")
            entry.kind, entry.line = kind, self.line
        return entry

    def _unnamed(self, prefix: str) -> str:
        return f"{prefix}{len(self.found.names)}_on_line_{self.line}"

    def _formula(self, text: str) -> Formula:
        formula = parse_formula(text.strip(), self.line)
        for name in formula.names:
            self._entry(name)
        self.units_used |= dict.fromkeys(formula.units, self.line)
        return formula

    def _place(self, entry: Declaration, compartment: str | None) -> None:
        if compartment:
            self._entry(compartment, "compartment")
            entry.compartment = compartment

    def _item(self, text: str, words: list[str]) -> None:
        """Take in `$S in cell has mole = 3` or any part of it, after such `words` as `const species`."""
        item = _ITEM.fullmatch(text)
        if item is None or not (words or any(item.groups()[2:])):
            raise InputError(f"expected a reaction, a value or a declaration, but found '{text[:60]}'")
        dollar, name, compartment, unit, sign, value = item.groups()
        kind = next((_KINDS[word] for word in words if word in _KINDS), "")
        entry = self._entry(name, "species" if dollar or "substanceOnly" in words else kind)
        entry.fixed = bool(dollar) or "const" in words or (entry.fixed and "var" not in words)
        entry.substance_only |= "substanceOnly" in words
        entry.unit = (unit or entry.unit).strip()
        value, _, later = (value or "").partition(" in ")
        if later and not re.fullmatch(NAME, later):
            raise InputError(f"expected a compartment after 'in', but found '{later[:40]}'")
        self._place(entry, compartment or later)
        if sign and not value:
            entry.formulas.pop(sign.replace(" ", ""), None)
        elif sign:
            formula = entry.formulas[sign.replace(" ", "")] = self._formula(value)
            if formula.tree.isSetUnits() and sign == "=":
                entry.unit = formula.tree.getUnits()

    def _reaction(self, parts: re.Match[str], law: str) -> None:
        name, compartment, left, arrow, right = parts.groups()
        law, _, later = law.partition(" in ")
        if later and not re.fullmatch(NAME, later):
            raise InputError(f"expected a compartment after 'in', but found '{later[:40]}'")
        entry = self._entry(name or self._unnamed("J"), "reaction")
        if any(entry.sides):
            raise InputError(f"the reaction {name} stands already on line {entry.line}")
        entry.sides, entry.reversible = (self._side(left), self._side(right)), arrow == "->"
        for species, _ in (*entry.sides[0], *entry.sides[1]):
            member = self.found.names[species]
            self._place(member, member.compartment or compartment or later)
        if law:
            entry.formulas["="] = self._formula(law)

    def _side(self, text: str) -> Side:
        side: Side = []
        for term in (each.strip() for each in text.split("+")) if text.strip() else ():
            found = re.fullmatch(rf"(?:({NUMBER}) ?|({NAME}) )?(\$)? ?({NAME})", term)
            if found is None:
                hint = "; in Antimony an empty side is left blank" if term in ("0", "∅") else ""
                raise InputError(f"expected a species, as in '2 I', but found '{term[:40]}'{hint}")
            number, named, dollar, name = found.groups()
            self._entry(name, "species").fixed |= bool(dollar)
            if named:
                self._entry(named)
            side.append((name, named or float(number or 1)))
        return side

    def _event(self, name: str | None, head: str, changes: str) -> None:
        entry = self._entry(name or self._unnamed("E"), "event")
        if entry.options:
            raise InputError(f"the event {name} stands already on line {entry.line}")
        when, *options = split_commas(head)
        *delay, trigger = re.split(r"\bafter\b", when, maxsplit=1)
        entry.options = {"trigger": self._formula(trigger)}
        if delay:
            entry.options["delay"] = self._formula(delay[0])
        for option, _, value in (each.replace(" ", "").partition("=") for each in options):
            if option == "priority":
                entry.options[option] = self._formula(value)
            elif option in ("t0", "persistent", "fromTrigger") and value in ("true", "false"):
                entry.flags[option] = value == "true"
            else:
                raise InputError("an event's options are priority, and t0, persistent and fromTrigger = true or false")
        for change in (each for part in changes.split(":") for each in split_commas(part) if each):
            if (found := re.fullmatch(rf"({NAME}) ?=(.*)", change)) is None:
                raise InputError(f"expected 'name = value' in the event, but found '{change[:40]}'")
            self._entry(found[1])
            entry.changes.append((found[1], self._formula(found[2])))

    def _function(self, name: str, arguments: str, body: str) -> None:
        parts = [body]
        while not re.search(r"(^| )end$", parts[-1]):
            if (following := next(self.waiting, None)) is None:
                raise InputError(f"the function {name} has no 'end'")
            parts.append(following.text)
        names = [each.strip() for each in arguments.split(",") if each.strip()]
        if not all(re.fullmatch(NAME, each) for each in names):
            raise InputError(f"the arguments of the function {name} must be names")
        formula = parse_formula(f"lambda({', '.join([*names, ' '.join(parts)[:-3]])})", self.line)
        if not formula.tree.isLambda() or formula.tree.getNumChildren() != len(names) + 1:
            raise InputError(f"the function {name} must hold one formula")
        self.units_used |= dict.fromkeys(formula.units, self.line)
        self.found.functions[name] = formula
