"""Antimony's formulas, which are those of libSBML's own infix parser."""

import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import libsbml

from symsis.errors import InputError
from symsis.readers.arithmetic import MAX_OPERANDS

_MAX_BRACKETS = 100


class Formula(NamedTuple):
    """A syntax tree of libSBML, and the line on which it stands."""

    tree: Any
    line: int

    def nodes(self) -> Iterator[Any]:
        waiting = [self.tree]
        while waiting:
            yield (node := waiting.pop())
            waiting += [node.getChild(k) for k in reversed(range(node.getNumChildren()))]

    @property
    def names(self) -> list[str]:
        return [node.getName() for node in self.nodes() if node.getType() == libsbml.AST_NAME]

    @property
    def units(self) -> list[str]:
        """The names that follow a number, as in `3 per_day`."""
        return [node.getUnits() for node in self.nodes() if node.isSetUnits()]


def parse_formula(text: str, line: int) -> Formula:
    """Parse a formula as Antimony does: `log` is the natural logarithm, and `Time` is not `time`."""
    depths = itertools.accumulate({"(": 1, ")": -1}.get(sign, 0) for sign in text)
    if len(re.findall(r"[-+*/^%!,<>=&|]", text)) > MAX_OPERANDS or max(depths, default=0) > _MAX_BRACKETS:
        raise InputError(f"a formula may have at most {MAX_OPERANDS} operators, and {_MAX_BRACKETS} nested brackets")
    if stray := re.search(r"[^-+*/^%!,<>=&|(). A-Za-z0-9_]", text):
        raise InputError(f"a formula cannot hold {stray[0]!r}")
    if dotted := re.search(r"\b[A-Za-z_]\w*\.[A-Za-z_]\w*", text):
        raise InputError(f"submodels are not supported ({dotted[0][:40]})")
    settings = libsbml.L3ParserSettings()
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
    settings.setComparisonCaseSensitivity(True)
    settings.setParseModuloL3v2(True)
    if (tree := libsbml.parseL3FormulaWithSettings(text, settings)) is None:
        fault = re.split(r"at position \d+:\s*", libsbml.getLastParseL3Error())[-1].strip()
        raise InputError(f"cannot read the formula '{text[:60]}': {fault[:200] or 'it is empty'}")
    return Formula(tree, line)
