"""Antimony text as a list of statements, without comments and quoted text."""

import re
from typing import NamedTuple

from symsis.errors import InputError
from symsis.names import SUPERSCRIPTS, canonical

NAME = r"[A-Za-z_]\w*"
NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
QUOTED = '""'
"""What is left of a quoted text."""

_SKIPPED = re.compile(r'```.*?(```|\Z)|"[^"]*("|\Z)|/\*.*?(\*/|\Z)|(?:#|//)[^\n]*|\\[ \t]*\n', re.DOTALL)
_JOINED = "\0"
"""Stands for a line end that ends no statement."""
_SIGNS = str.maketrans("−–×·", "--**")
_MARKS = re.compile(
    r"^[ \t]*(?:(?:model|module|function|species|compartment|const|var|substanceOnly|unit)[ \t]+[*$]?[ \t]*[^\W\d]"
    r'|import[ \t]*"|/\*)|:=|(?:^|[+>:])[ \t]*\$[^\W\d]\w*[ \t]*(?:[-=]>|[+;])|\bpiecewise\('
    r"|^[ \t]*(?:\w+[ \t]*:[ \t]*)?at\b[^\n:]{1,500}:[ \t]*\w+[ \t]*=",
    re.MULTILINE,
)
_MASS_ACTION = re.compile(r">[^\n;:@>]{0,500}@")


class Statement(NamedTuple):
    """A statement on one line, with single spaces. `ends_line` is false if a semicolon follows it."""

    text: str
    line: int
    ends_line: bool


def looks_like_antimony(text: str) -> bool:
    """Whether the text has words that model text lacks, such as `species` or `:=`, and no rate after `@`."""
    bare = re.sub(r"(?:#|//)[^\n]*", "", text)
    return _MARKS.search(bare) is not None and not _MASS_ACTION.search(re.sub(r'(?s)```.*?```|"[^"]*"', "", bare))


def statements(text: str, source: str) -> list[Statement]:
    """Cut a text at semicolons and line ends. Empty statements are kept, since a reaction may have an empty rate."""

    def blank(found: re.Match[str]) -> str:
        if "" in found.groups():
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{source}, line {line}: a comment or a quoted text starts here and never ends")
        return (QUOTED if found[0][0] in '`"' else " ") + _JOINED * found[0].count("\n")

    found, number = [], 1
    for line in _SKIPPED.sub(blank, text.replace(_JOINED, " ")).split("\n"):
        parts = line.split(";")
        for k, part in enumerate(parts):
            powers = re.sub(f"[{SUPERSCRIPTS}]+", r"^\g<0> ", part)  # or I² would become the name I2
            words = canonical(powers.replace(_JOINED, " ").translate(_SIGNS)).split()
            first = number + part.count(_JOINED, 0, len(part) - len(part.lstrip(f"{_JOINED} \t")))
            found.append(Statement(" ".join(words), first, k == len(parts) - 1))
            number += part.count(_JOINED)
        number += 1
    return found


def split_commas(text: str) -> list[str]:
    """Cut a text at the commas that stand outside all brackets."""
    parts, depth, start = [], 0, 0
    for sign in re.finditer(r"[(),]", text):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if sign[0] == "," and depth == 0:
            parts.append(text[start : sign.start()].strip())
            start = sign.end()
    return [*parts, text[start:].strip()]
