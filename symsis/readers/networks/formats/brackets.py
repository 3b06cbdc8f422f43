"""Rewriting what Python prints in brackets as plain rows: sets, tuples that name nodes, and NetworkX's attributes."""

import itertools
import re

from symsis.readers.networks.formats.columns import column_named, listed
from symsis.readers.networks.formats.fields import data_lines, find_separator, is_number, quoted, split
from symsis.readers.networks.formats.listing import FormatError, shown

_SAMPLE = 200
_ATTRIBUTES = re.compile(r"([ \t,;])\{(?:\}|['\"])[^\n]*+")
_ATTRIBUTE = re.compile(r"['\"]([^'\"\n]*+)['\"]: *+(?:np\.\w++\()?['\"]?([^,})'\"]*+)")
_BRACKETED = re.compile(r"^[ \t]*+[{\[(](.*)[}\])][ \t,]*+$", re.MULTILINE)
_PLAIN = r"[^()\[\]\n]"
_TUPLE = rf"[(\[](?:{_PLAIN}++|[(\[](?:{_PLAIN}++|[(\[]{_PLAIN}*+[)\]])*+[)\]])*+[)\]]"
"""Matches round or square brackets, nested up to three deep."""
_TUPLE_FIELD = re.compile(rf'"[^"\n]*+"|(?<![^\s,;])({_TUPLE})(?![^\s,;])')
_SECOND_IS_TUPLE = re.compile(rf"(?:{_TUPLE}|[^\s,;()\[\]\"]++)[\s,;]++(?=[(\[][^\s,;)\]]*+[\s,;]){_TUPLE}(?![^\s,;])")
_LIST_OF_TUPLES = re.compile(r"\s*+\[((?:\s*+[({][^()\[\]{}]*+[)}]\s*+,?)++)\s*+\]\s*+")


def without_brackets(text: str, weight: str | None, remarks: list[str]) -> tuple[str, str | None, str | None]:
    """Rewrite `1 2 {'weight': 3}`, `(0, 0) (0, 1)`, `{1, 2, 3}` and `[(1, 2), (2, 3)]` as plain rows.

    Return the text, the layout that its brackets imply, and `weight` unless that attribute has now been picked.
    """
    if not any(bracket in text for bracket in "([{"):
        return text, None, weight
    if whole := _LIST_OF_TUPLES.fullmatch(text):
        text = re.sub(r"([)}])\s*+,?\s*+", r"\1\n", whole[1])
    lines = [line for _, line in itertools.islice(data_lines(text), _SAMPLE)]
    first = lines[0] if lines else ""
    if _BRACKETED.fullmatch(first) and not re.search(r"[}\])]", first.rstrip(", \t")[:-1]):
        return _BRACKETED.sub(r"\1", text), "groups" if first[0] == "{" else None, weight
    if re.fullmatch(rf"{_TUPLE},?", first) and _SECOND_IS_TUPLE.match(first[1:].rstrip(",")[:-1]):
        text = _BRACKETED.sub(r"\1", text)
        lines = [line for _, line in itertools.islice(data_lines(text), _SAMPLE)]
    if any(map(_SECOND_IS_TUPLE.match, lines)):
        text = _TUPLE_FIELD.sub(lambda match: quoted(match[1]) if match[1] else match[0], text)
    if first.endswith("}") and _ATTRIBUTES.search(first):
        return _with_weights(text, weight, remarks), "edges", None
    return text, None, weight


def _with_weights(text: str, weight: str | None, remarks: list[str]) -> str:
    """Replace each link's dictionary by its weight, if it has one."""
    wanted = weight or "weight"
    if weight is not None or not re.search(r"['\"]weight['\"]:", text):
        values = {match[1]: match[2] for match in _ATTRIBUTE.finditer(text)}
        if weight is not None:
            wanted = list(values)[column_named(list(values), weight, "attribute")]
        elif numeric := [name for name, value in values.items() if is_number(value)]:
            remarks.append(f"attributes not used: {listed(numeric)}; pick the weights with --weight NAME")
    value = re.compile(rf"['\"]{re.escape(wanted)}['\"]: *+(?:np\.\w++\()?['\"]?([^,}})'\"]*+)")

    gaps = dict.fromkeys(" \t,;", 0)

    def replaced(match: re.Match[str]) -> str:
        if "}" not in match[0]:
            raise FormatError(text.count("\n", 0, match.start()) + 1, "the attributes of this link are cut short")
        found = value.search(match[0])
        gaps[match[1]] += 2 if found else 1
        return match[1] + found[1] if found else ""

    if weight is not None and not any(is_number(match[1]) for match in value.finditer(text)):
        raise FormatError(f"attribute {shown(wanted)}", "it holds no numbers, so it cannot be the weight")
    rows = _ATTRIBUTES.sub(replaced, text)
    if any(rows.count(gap) != expected for gap, expected in gaps.items() if expected):
        _check_two_nodes(text)
    return rows


def _check_two_nodes(text: str) -> None:
    """Refuse names that hold the separator, which NetworkX writes without quotes."""
    bare = _ATTRIBUTES.sub("", text)
    separator = find_separator(bare)
    gap = re.escape(separator) if separator else r"[^\S\n]"
    for match in re.finditer(rf"^[^\S\n]*+(?![#%])(?:(?:(?!{gap}).)++{gap}++){{2}}\S.*+", bare, re.MULTILINE):
        if ('"' not in match[0] and "'" not in match[0]) or len(split(match[0], separator, 0)) > 2:
            raise FormatError(
                bare.count("\n", 0, match.start()) + 1,
                f"{shown(match[0])} is more than two nodes; if names hold spaces, save the list with another "
                "delimiter, such as a tab",
            )
