"""Matrix Market (Boisvert, Pozo and Remington 1996). The entry in row i and column j is a link from i to j."""

import itertools
from collections.abc import Iterator

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.readers.networks.formats.fields import RowBlock, blocks, column_weights, data_lines, numbered_lines
from symsis.readers.networks.formats.listing import (
    FormatError,
    Listing,
    check_nodes,
    link_listing,
    shown,
)
from symsis.readers.networks.formats.weights import unnamed_weights

_BANNER = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "integer", "pattern", "double", "unsigned-integer"),
    ("general", "symmetric"),
)


def read_matrix_market(text: str, weight: str | None) -> Listing:
    """Read a square matrix in coordinate or array form, general or symmetric, as a list of links."""
    line, banner = next(numbered_lines(text))
    words = banner.lower().lstrip("% ").split()[1:]
    for word, known in zip([*words, *[""] * 4], _BANNER, strict=False):
        if word not in known:
            raise FormatError(line, f"an adjacency matrix needs {' or '.join(known[:3])} here, not {shown(word)}")
    dense, pattern, symmetric = words[1] == "array", words[2] == "pattern", words[3] == "symmetric"
    line, size = next(data_lines(text), (line, ""))
    counts = size.split()
    if len(counts) != 3 - dense or not all(count.isdecimal() and len(count) < 19 for count in counts):
        raise FormatError(line, f"expected the numbers of rows{' and columns' if dense else ', columns and entries'}")
    nodes = int(counts[0])
    if int(counts[1]) != nodes:
        raise FormatError(line, f"a matrix of {counts[0]} rows and {counts[1]} columns is no adjacency matrix")
    check_nodes(nodes, line)
    expected = (nodes * (nodes + 1) // 2 if symmetric else nodes**2) if dense else int(counts[2])
    places, ends, weights = _entries(blocks(text, None, line), nodes, 0 if dense else 2, dense or not pattern)
    if len(places) != expected:
        fault = f"{expected:,} entries are announced, but {len(places):,} follow"
        raise FormatError(line, fault + "; is the file cut short?" * (len(places) < expected))
    if dense:  # by columns; of a symmetric matrix, the lower triangle alone
        ends = np.column_stack((np.triu_indices(nodes) if symmetric else np.divmod(np.arange(expected), nodes))[::-1])
        places, ends, weights = places[weights != 0], ends[weights != 0], weights[weights != 0]
    listing = link_listing(range(1, nodes + 1), ends, weights if dense or not pattern else None)
    listing.place = lambda entry: f"line {places[entry]}"
    listing.directed, listing.matrix = False, not symmetric
    return unnamed_weights(listing, weight)


def _entries(rows: Iterator[RowBlock], nodes: int, indices: int, valued: bool) -> tuple[Ints, Ints, Floats]:
    """Read the line number, the two nodes and the value of each entry.

    A line has `indices` fields for row and column (2, or 0 in array form), and then a value if `valued`.
    """
    places, ends, weights = [np.empty(0, dtype=np.int32)], [np.empty((0, 2), dtype=np.int32)], [np.empty(0)]
    for block in rows:
        if (wrong := (block.widths < indices) | (block.widths > indices + valued)).any():
            fault = f"an entry of this matrix has {indices + valued} fields, not {block.widths[wrong][0]}"
            raise FormatError(int(block.lines[wrong][0]), fault)
        places.append(block.lines.astype(np.int32))
        if indices:
            ends.append(np.column_stack([_indices(block, column, nodes) for column in range(indices)]))
        if valued:
            weights.append(column_weights(block, indices))
    return np.concatenate(places), np.concatenate(ends), np.concatenate(weights)


def _indices(block: RowBlock, column: int, nodes: int) -> Ints:
    """Read a column of row or column numbers, which count from 1, as node numbers from 0."""
    fields = block.column(column)
    whole = "".join(fields).isdecimal() and max(map(len, fields)) < 19
    usable = fields if whole else itertools.takewhile(lambda field: field.isdecimal() and len(field) < 19, fields)
    values = np.array([*map(int, usable), 0])
    first_wrong = int(np.argmax((values < 1) | (values > nodes)))
    if first_wrong < len(fields):
        fault = f"rows and columns are numbered from 1 to {nodes}, not {shown(fields[first_wrong])}"
        raise FormatError(int(block.lines[first_wrong]), fault)
    return (values[:-1] - 1).astype(np.int32)
