"""The first pass over model text: what each statement is, and which names it brings. Formulas are left for later."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from symsis.errors import InputError
from symsis.model.model import MAX_REACTIONS, MAX_SPECIES
from symsis.model.symbols import SIZE
from symsis.names import canonical
from symsis.readers.model_text.cursor import ARROW, NAME, REVERSIBLE, LineCursor
from symsis.readers.model_text.equations import take_derivative

MAX_STATEMENTS = 20_000
"""The limit on the statements of a text, on its values, and on the names in one declaration."""

_NEXT_VALUE = re.compile(rf";|,(?=\s*+{NAME.pattern}\s*+(\(\s*+0\s*+\)\s*+)?=(?!=))|[()]|$")
_END_OF_SIDE = f"{ARROW.pattern}|{REVERSIBLE.pattern}|[@;]"
_NUMBER_FIRST = r"[0-9.]"


class Scheme(NamedTuple):
    """A reaction as far as the first pass reads it."""

    reactants: dict[str, int]
    products: dict[str, int]
    reversible: bool
    rate: LineCursor


@dataclass
class Outline:
    """The statements of model text. A formula may use names that later lines define, so only its cursor is kept."""

    schemes: list[Scheme] = field(default_factory=list)
    equations: dict[str, list[LineCursor]] = field(default_factory=dict)
    """For each species that has a rate equation, a cursor at each line of its right side."""
    clock: str | None = None
    """The name of the time in the derivatives of rate equations."""
    assigned: dict[str, tuple[LineCursor, str]] = field(default_factory=dict)
    """For each name that is given a value, a cursor at the value, and the place of the name."""
    counted: dict[str, tuple[LineCursor, str]] = field(default_factory=dict)
    """The same for the number of a name that has a formula as well, as the total of a sum may."""
    declared: dict[str, LineCursor] = field(default_factory=dict)
    """For each word such as `extinct:` that may stand once, a cursor after it."""
    events: list[tuple[str, LineCursor]] = field(default_factory=list)
    """The name of each event, and a cursor at its `when`."""
    observed: dict[str, LineCursor] = field(default_factory=dict)
    timed: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For each name that is defined as a function, as in beta(t) = …, its argument and its place."""
    started: dict[str, str] = field(default_factory=dict)
    """The place of each name that is given its value as in I(0) = 10."""
    species: dict[str, str] = field(default_factory=dict)
    """The species, in order, and where each first stands."""
    _open: list[LineCursor] | None = None
    """The rate equation of the last statement, which the next may continue."""
    _statements: int = 0

    def scan(self, cursor: LineCursor) -> None:
        """Take in one statement: a reaction, a rate equation, values, or a declaration."""
        self._statements += 1
        if self._statements > MAX_STATEMENTS:
            raise cursor.error(f"model text may have at most {MAX_STATEMENTS:,} statements", 0)
        above, self._open = self._open, None
        plain = not (ARROW.search(cursor.text) or REVERSIBLE.search(cursor.text))  # else a word labels a reaction
        if word := cursor.take(r"(?i)extinct\s*:") or (
            plain and cursor.take(r"(?i)(target|time|species|parameters|constant)\s*:")
        ):
            self._declare(word[:-1].strip().lower(), cursor)
        elif plain and (word := cursor.take(rf"(?i:event)(\s++{NAME.pattern})?\s*:")):
            self.events.append((word[len("event") : -1].strip(), cursor))
            if len(self.events) > MAX_REACTIONS:
                raise cursor.error(f"a model may have at most {MAX_REACTIONS} events", 0)
        elif plain and cursor.take(r"(?i)observed\s*:"):
            self._scan_observed(cursor)
        elif plain and above is not None and cursor.peek("[-+]"):
            cursor.text = cursor.text.rstrip(" ,;.")
            self._open = above
            above.append(cursor)
        elif derivative := take_derivative(cursor):
            self._scan_equation(cursor, *derivative)
        elif cursor.peek(rf"{NAME.pattern}\s*+(\(\s*+({NAME.pattern}|0)\s*+\)\s*+)?=(?!>)"):
            self._scan_values(cursor)
        else:
            self._scan_reaction(cursor)

    def names(self, word: str) -> list[str]:
        """The names that a declaration such as `extinct: E, I` lists; none if it does not stand in the text."""
        if word not in self.declared:
            return []
        cursor, names = replace(self.declared[word]), list[str]()
        while not names or not cursor.ended:
            if not (name := cursor.take(NAME)):
                raise cursor.expected({"time": "the name of the time, as in 'time: t'"}.get(word, "a name"))
            names.append(canonical(name))
            if len(names) > MAX_STATEMENTS:
                raise cursor.error(f"a line may list at most {MAX_STATEMENTS:,} names")
            if word == "time" and not cursor.ended:
                raise cursor.expected("the end of the line")
            cursor.take(r"[,;+]")
        return names

    @property
    def formulas(self) -> list[LineCursor]:
        """A cursor at each formula."""
        found = [scheme.rate for scheme in self.schemes] + [line for lines in self.equations.values() for line in lines]
        found += [*(cursor for cursor, _ in self.assigned.values()), *(cursor for _, cursor in self.events)]
        return [*found, *self.observed.values(), *([self.declared["target"]] if "target" in self.declared else [])]

    @cached_property
    def time(self) -> str | None:
        """The name of the time: that declared, or the argument of definitions such as beta(t) = ….

        Failing those, rate equations and events have one unless it is given a value.
        """
        names = dict(self.timed.values()) | {name: self.declared["time"].place(0) for name in self.names("time")}
        for name, place in names.items():
            if len(names) > 1 and name != list(names)[-1]:
                raise InputError(f"{place}: only functions of the time, {list(names)[-1]}, can be defined")
            if name in (*self.species, *self.assigned, SIZE.name):
                raise InputError(f"{place}: {name} cannot be the time, since it is a species or has a value")
        implied = (self.clock or "t") if self.equations or self.events else None
        taken = (*self.species, *self.assigned, *self.names("parameters"), SIZE.name)
        return next(iter(names), None if implied in taken else implied)

    def _declare(self, word: str, cursor: LineCursor) -> None:
        if word in self.declared:
            hint = "; join them by 'or'" if word == "target" else ""
            raise cursor.error(f"'{word}:' stands already on line {self.declared[word].number}{hint}", 0)
        self.declared[word] = cursor
        if word == "species":
            for name in self.names(word):
                self._add_species(name, cursor.place())
        elif word == "constant" and self.names(word) != ["pi"]:
            raise cursor.error("only pi can be declared a constant; give any other its value, as in c = 2")

    def _add_species(self, name: str, place: str) -> None:
        if name == SIZE.name:
            raise InputError(f"{place}: N is the population size and cannot name a species; choose another name")
        self.species.setdefault(name, place)
        if len(self.species) > MAX_SPECIES:
            raise InputError(f"{place}: a model may have at most {MAX_SPECIES} species")

    def _scan_observed(self, cursor: LineCursor) -> None:
        """Note `observed: name = formula`, or `observed: name` for a name that the text defines."""
        alone = replace(cursor)
        if not (name := canonical(cursor.take(NAME))) or not (cursor.ended or cursor.peek("=")):
            raise cursor.expected("'name = formula'")
        if name in self.observed:
            raise alone.error(f"{name} is observed already, on line {self.observed[name].number}")
        self.observed[name] = cursor if cursor.take("=") else alone

    def _scan_equation(self, cursor: LineCursor, name: str, time: str | None) -> None:
        if name in self.equations:
            raise cursor.error(f"{name} has an equation already, on line {self.equations[name][0].number}", 0)
        if time and self.clock not in (None, time):
            raise cursor.error(f"an earlier equation has {self.clock} for the time, and this one has {time}", 0)
        self._add_species(name, cursor.place(0))
        self._open = self.equations[name] = [cursor]
        self.clock = time or self.clock

    def _scan_values(self, cursor: LineCursor) -> None:
        """Note each `name = value` of a line, on which several may stand between commas or semicolons."""
        while not cursor.ended:
            place, name = cursor.place(), canonical(cursor.take(NAME))
            if cursor.take(r"\(\s*0\s*\)"):
                self.started[name] = place
            elif argument := cursor.take(rf"\(\s*{NAME.pattern}\s*\)"):
                self.timed[name] = canonical(argument[1:-1].strip()), place
            if not name or not cursor.take("="):
                raise cursor.expected("'name = value'")
            start, depth = cursor.at, 0
            for end in _NEXT_VALUE.finditer(cursor.text, start):
                depth += {"(": 1, ")": -1}.get(end[0], 0)
                if end[0] in ("", ";") or (end[0] == "," and depth <= 0):
                    break
            text, latex = cursor.text[start : end.start()], cursor.latex[start : end.start()]
            self._assign(name, replace(cursor, text=text, latex=latex, at=0, offset=cursor.offset + start), place)
            cursor.at = end.end()

    def _assign(self, name: str, value: LineCursor, place: str) -> None:
        """Note a value. A name may have a formula and a number, in either order, in case it is a total."""
        if len(self.assigned) >= MAX_STATEMENTS:
            raise InputError(f"{place}: model text may give at most {MAX_STATEMENTS:,} values")
        if name not in self.assigned:
            self.assigned[name] = value, place
            return
        earlier = self.assigned[name]
        if name in self.counted or bool(value.peek(_NUMBER_FIRST)) == bool(earlier[0].peek(_NUMBER_FIRST)):
            raise InputError(f"{place}: {name} has a value already, on line {earlier[0].number}")
        both = earlier, (value, place)
        self.assigned[name], self.counted[name] = both if value.peek(_NUMBER_FIRST) else both[::-1]

    def _scan_reaction(self, cursor: LineCursor) -> None:
        cursor.take(NAME.pattern + r"\s*:")  # a label, as in Antimony
        reactants = self._side(cursor)
        reversible = bool(cursor.take(REVERSIBLE))
        if not reversible and not cursor.take(ARROW):
            hint = "; the rate comes last, as in 'I -> S @ mu'" if cursor.peek(r"\\(x|over|stackrel)") else ""
            raise cursor.expected("'+', '->' or '='" if len(reactants) == 1 else "'+' or '->'", hint)
        self.schemes.append(Scheme(reactants, self._side(cursor), reversible, cursor))
        if sum(1 + scheme.reversible for scheme in self.schemes) > MAX_REACTIONS:
            raise cursor.error(f"a model may have at most {MAX_REACTIONS} reactions", 0)

    def _side(self, cursor: LineCursor) -> dict[str, int]:
        """Parse one side of a reaction, such as `S + 2 I`, into the number of each species."""
        side: dict[str, int] = {}
        if cursor.take(r"[∅Ø⌀](?!\w)|0(?![\w.,])") or cursor.ended or cursor.peek(_END_OF_SIDE):
            return side
        while True:
            at = cursor.skip()
            number = cursor.take(r"[0-9]+(?:[.,][0-9]*)?")
            if number and not (number.isdigit() and len(number) < 10 and int(number) > 0):
                raise cursor.error(f"the number of a species must be a positive whole number, not {number[:20]}", at)
            if number:
                cursor.take(r"\*")
            place, name = cursor.place(), canonical(cursor.take(NAME))
            if not name:
                raise cursor.expected("a species")
            self._add_species(name, place)
            side[name] = side.get(name, 0) + int(number or 1)
            if not cursor.take(r"\+"):
                return side
