"""An adjacency matrix saved as a table, with or without the names of its rows and columns."""

import itertools
import re
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from symsis.errors import InputError
from symsis.readers.networks.formats.columns import Row, are_defaults, from_names, key
from symsis.readers.networks.formats.fields import blocks, data_lines, is_number, split
from symsis.readers.networks.formats.labels import node_labels
from symsis.readers.networks.formats.listing import Listing, best_labels, link_listing, number

_ENTRIES = {"": 0, "TRUE": 1, "True": 1, "FALSE": 0, "False": 0}
_SURELY_A_LIST = 12
"""So many lines of two or three fields are no matrix."""
_WIDEST_LIST = 4
"""A square of up to this size may as well be a few links with their weights and times."""


def read_square(text: str, separator: str | None) -> Listing | None:
    """Read a table as an adjacency matrix, or return None if it does not look like one.

    It must be square, and have its nodes' names along both sides, or zeros on its diagonal, or be too wide for an edge
    list and symmetric or sparse. A table of numbers whose rows and columns have different names is an error.
    """

    def rows(after: int) -> Iterator[Row]:
        return (row for block in blocks(text, separator, after) for row in block.rows())

    widths = [len(split(line, separator, k)) for k, line in itertools.islice(data_lines(text), _SURELY_A_LIST)]
    if len(widths) == _SURELY_A_LIST and max(widths) < 4 and min(widths) > 0:
        return None
    lines, above = rows(0), 0
    first = list(itertools.islice(lines, 4))
    while len(first) > 2 and len(first[0][1]) == 1 and not is_number(first[0][1][0]):  # a title
        above = first.pop(0)[0]
    if len(first) < 2 or len(first[0][1]) < 2 or len(first[1][1]) < 3:
        return None
    (top, head), (_, below) = first[:2]
    count = len(first) + sum(1 for _ in itertools.islice(lines, len(head) + 1))
    cornered = (len(head) == count - 1 and head[0]) or (len(head) == count and not is_number(head[0]))
    square = cornered and (len(below) == count or not head[0])
    if square and (listing := _named(head[1 - count :], list(_firsts(rows(top))), rows(top))):
        return listing
    if len(head) > 2 and head[0] and count - len(head) in (0, 1) and (above == 0 or len(head) > _WIDEST_LIST):
        headed = count > len(head)
        if listing := _unnamed(rows(top if headed else above), len(head), 0, head if headed else []):
            return listing
    names = list(_firsts(rows(above))) if count == len(head) - 1 > _WIDEST_LIST else []
    if len(set(names)) == count and (listing := _unnamed(rows(above), count, 1, names)):
        return listing
    _refuse_two_modes(head, [row for _, row in itertools.islice(rows(top), 50)] if len(head) > 3 else [])
    return None


def _firsts(rows: Iterator[Row]) -> Iterator[str]:
    return (fields[0] for _, fields in rows)


def _named(columns: list[str], names: list[str], rows: Iterator[Row]) -> Listing | None:
    """Read a matrix with names on both sides. R may have changed those of the columns, or made them up."""
    order = np.arange(len(names))
    same = columns == names
    if len(names) != len(columns) or not (same or all(names)):
        return None
    if len(names) > _WIDEST_LIST and not same and are_defaults(upper := [name.upper() for name in columns]):
        columns = upper
    counted = not same and (are_defaults(columns) or names == [str(k + 1) for k in order] or are_defaults(names))
    if not same and sorted(columns) == sorted(set(names)):
        row_of = {name: k for k, name in enumerate(names)}
        order, counted = np.array([row_of[name] for name in columns]), False
    elif not same and list(map(_plain, columns)) == list(map(_plain, names)):
        counted = len(names) <= _WIDEST_LIST and are_defaults(columns)
    elif not same and not (counted and (are_defaults(columns) or not from_names(0, columns).members)):
        return None
    found = _links(rows, len(names), 1, order)
    if found is None:
        return None
    ends, weights = found.members.reshape(-1, 2), found.weights
    assert weights is not None
    looped = (ends[:, 0] == ends[:, 1]).any()
    small = len(names) <= _WIDEST_LIST
    if np.isnan(weights[:1]).any() or ((counted or are_defaults(names)) and small and np.isnan(weights).any()):
        return None
    odd = np.isnan(weights).any() or (looped and (small or not _is_symmetric(found)))
    if counted and odd and (small or not are_defaults(columns)):
        return None
    if small and (counted or (looped and are_defaults(names))):
        found.remarks.append("it is read as an adjacency matrix; if its lines are links or groups, give --layout")
    labels = columns if counted and not are_defaults(columns) and all(columns) else names
    found.labels = best_labels(range(len(names)), labels)
    if not same:
        values, index = node_labels(labels)
        found.labels = best_labels(range(len(names)), [values[k] for k in index[1:]])
    return found


def _plain(name: str) -> str:
    """Undo what R does to the name of a column: an X before a digit, and full stops for other signs."""
    return key(re.sub(r"^X(?=[\d.])", "", name))


def _unnamed(rows: Iterator[Row], nodes: int, skipped: int, names: Sequence[Hashable]) -> Listing | None:
    """Read a matrix with names on one side at most, whose entries start after `skipped` fields."""
    found = _links(rows, nodes, skipped, np.arange(nodes), full=True)
    if found is None or found.weights is None or np.isnan(found.weights).any():
        return None
    looped = (found.members[::2] == found.members[1::2]).any()
    sparse = 2 * len(found.weights) < nodes**2
    if looped and not (nodes > _WIDEST_LIST and (sparse or (_is_symmetric(found) and _repeats_values(found)))):
        return None
    found.labels = best_labels(range(nodes), names)
    found.remarks.append("it is read as an adjacency matrix; if its lines are links or groups, give --layout")
    return found


def _repeats_values(matrix: Listing) -> bool:
    """Return whether a matrix has fractions or an even diagonal, which a list of groups such as 1 2 3, 2 3 4 lacks."""
    assert matrix.weights is not None
    diagonal = matrix.weights[matrix.members[::2] == matrix.members[1::2]]
    return bool((matrix.weights % 1 != 0).any() or len(np.unique(diagonal)) == 1)


def _links(rows: Iterator[Row], nodes: int, skipped: int, order: np.ndarray, full: bool = False) -> Listing | None:
    """List the entries that are not zero, or return None if a row is too long or, with `full`, too short.

    Column k belongs to node `order[k]`.
    """
    columns, weights, places = [], [], []
    for row, (line, fields) in enumerate(rows):
        if row >= nodes or len(fields) > nodes + skipped or (full and len(fields) < nodes + skipped):
            return None
        values = np.array([number(_ENTRIES.get(field, field)) for field in fields[skipped:]])
        if not full or nodes > _WIDEST_LIST:
            values[np.isnan(values) & (order[: len(values)] == row)] = 0  # a diagonal is often left as NA
        present = np.flatnonzero(values)
        columns.append(order[present])
        weights.append(values[present])
        places.append(line)
    if not columns:
        return None
    sources = np.repeat(np.arange(len(columns)), list(map(len, columns)))
    listing = link_listing(range(nodes), np.column_stack([sources, np.concatenate(columns)]), np.concatenate(weights))
    listing.matrix = True
    listing.place = lambda entry: f"line {places[sources[entry]]}"
    return listing


def _is_symmetric(matrix: Listing) -> bool:
    """Return whether each entry has a mirror image of the same weight."""
    assert matrix.weights is not None
    sources, targets = matrix.members.reshape(-1, 2).T
    one, other = np.lexsort((sources, targets)), np.lexsort((targets, sources))
    mirrored = np.array_equal(sources[one], targets[other]) and np.array_equal(targets[one], sources[other])
    return mirrored and np.allclose(matrix.weights[one], matrix.weights[other])


def _refuse_two_modes(head: list[str], body: list[list[str]]) -> None:
    """Refuse a table with an empty corner over mostly zeros and ones, which is a matrix but not one of nodes alone."""
    entries = [field for row in body for field in row[1:]]
    if (
        head[0]
        or len(body) < 3
        or not entries
        or (not are_defaults(head[1:]) and len(from_names(0, head).members) == 2)
    ):
        return
    zeros = sum(number(_ENTRIES.get(field, field)) == 0 for field in entries)
    words = sum(not (is_number(field) or field in _ENTRIES) for field in entries)
    twice = sum(len(set(row[1:])) < len(row) - 1 for row in body)
    if 3 * zeros > len(entries) and 2 * twice > len(body) and 5 * words < len(entries):
        raise InputError(
            "it looks like a matrix, but its rows and columns are not the same nodes. If it is an incidence matrix, "
            "write one group a line instead; if its lines are links or groups, give --layout"
        )
