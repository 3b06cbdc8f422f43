"""The column of row names that R and pandas write to the left of a table."""

import re

from symsis.readers.networks.formats.columns import Row, are_defaults, from_names
from symsis.readers.networks.formats.fields import is_number
from symsis.readers.networks.formats.own_words import paired_columns

_INDEX = re.compile(r"|Unnamed: \d+(?:\.\d+)?|\.\.\.1|index|level_0|row\.?names?")
_LEAST_ROWS = 4


def without_row_names(sample: list[Row], top: int, quoted: bool) -> tuple[list[Row], int, list[str]]:
    """Cut the row names off the rows from `top` on, of which the first may be a header.

    `quoted` says whether the first field below that row stands in quotes. Return the new rows, the number of columns
    cut off and any remarks. Where a column is cut off below a header, `sample[top]` is sure to be that header.
    """
    (line, names), body = sample[top], [row for _, row in sample[top + 1 :]]
    remarks = []
    if _lacks_corner(names, body, quoted):
        names = ["", *names]
        if not quoted and all(row[1].isdigit() for row in body):
            remarks.append(
                f"line {line} has one name fewer than the rows have fields, so their first is taken for a row number, "
                "as R writes it; if it is a node, name every column"
            )
    cut = 0
    while cut < 3 and _names_rows(names[cut:], [row[cut:] for row in body if row[cut:]]):
        cut += 1
    if not cut:
        return sample, 0, []
    return [*sample[:top], (line, names[cut:]), *((k, row[cut:]) for k, row in sample[top + 1 :])], cut, remarks


def counts_rows(rows: list[list[str]]) -> bool:
    """Return whether a table without a header has row numbers, followed by two columns of names."""
    if len(rows) < _LEAST_ROWS or {len(row) for row in rows} != {len(rows[0])} or len(rows[0]) < 3:
        return False
    return _counts([row[0] for row in rows]) and not any(is_number(name) for row in rows for name in row[1:3])


def _counts(fields: list[str]) -> bool:
    """Return whether the fields count up from 0 or 1."""
    return any(all(text == str(k) for k, text in enumerate(fields, first)) for first in (0, 1))


def _lacks_corner(names: list[str], body: list[list[str]], quoted: bool) -> bool:
    """Return whether a header has no field above the row names, as R's write.table leaves it."""
    if len(names) < 2 or {len(row) for row in body} != {len(names) + 1} or any(map(is_number, names)):
        return False
    firsts, others = [row[0] for row in body], {name for row in body for name in row[1:]}
    if len(set(firsts)) < len(firsts) or others.intersection(names):
        return False
    known = are_defaults(names) or bool(from_names(0, names).members or paired_columns(names))
    if not all(map(str.isdigit, firsts)):
        return known and quoted and others.isdisjoint(firsts)
    return quoted or not any(row[1].isdigit() for row in body) or (known and _counts(firsts) and firsts[0] == "1")


def _names_rows(names: list[str], body: list[list[str]]) -> bool:
    """Return whether the first column only names the rows. An index may also hold one node of each link."""
    if len(names) < 3 or not body or not (_INDEX.fullmatch(names[0]) or (names[0] == "X" and are_defaults(names[1:]))):
        return False
    if are_defaults(names[1:]) or (_INDEX.fullmatch(names[1]) and are_defaults(names[2:])):
        return True
    rest = from_names(0, names[1:])
    if any(map(is_number, names[1:3])) or len(names) - sum(k is not None for k in (rest.weight, rest.time)) < 3:
        return False
    firsts = [row[0] for row in body]
    apart = len(set(firsts)) == len(firsts) and {name for row in body for name in row[1:]}.isdisjoint(firsts)
    return all(map(str.isdigit, firsts)) or (apart and not names[0])
