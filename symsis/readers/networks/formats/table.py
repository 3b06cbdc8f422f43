"""Plain tables of contacts: edge lists, one group a line, and timed contacts."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symsis.arrays import Ints
from symsis.errors import InputError
from symsis.readers.networks.formats.brackets import without_brackets
from symsis.readers.networks.formats.columns import Header, are_defaults, from_names, listed, pick_weight
from symsis.readers.networks.formats.fields import RowBlock, blocks, column_weights, find_separator
from symsis.readers.networks.formats.foreign import foreign_format
from symsis.readers.networks.formats.guard import check_plausible
from symsis.readers.networks.formats.hash_names import with_hash_names
from symsis.readers.networks.formats.header import declaration, find_header
from symsis.readers.networks.formats.konect import konect_header, konect_listing
from symsis.readers.networks.formats.labels import checked_labels
from symsis.readers.networks.formats.layout import AmbiguousLayoutError, guess_layout
from symsis.readers.networks.formats.listing import FormatError, Listing, Numbering, shown, timed_listing
from symsis.readers.networks.formats.square import read_square

_DIRECTIONS = {"directed": 1, "undirected": 0, "mutual": 0}


def read_table(text: str, layout: str | None, *, weighted: bool, weight: str | None = None) -> Listing:
    """Read a table of links, groups or timed contacts, or an adjacency matrix.

    Unless `layout` is given, it comes from a comment, brackets or column names, or is guessed from the rows. `weight`
    names the column of the weights. What looks unlike contact data gets a remark or, without `layout`, an error.
    """
    if layout in (None, "edges") and (header := konect_header(text, weight)):
        listing = _entries(_rows(text, find_separator(text), header), header, False, weighted)
        return konect_listing(text, listing, weighted)
    declared = declaration(text) is not None
    remarks = []
    if not declared and (foreign := foreign_format(text)):
        if layout is None:
            raise InputError(f"{foreign}. If it is a plain table after all, give --layout")
        remarks.append(foreign)
    text, implied, weight = without_brackets(text, weight, remarks if weighted else [])
    separator = find_separator(text)
    text = with_hash_names(text, separator, remarks)
    if not (layout or implied or declared) and (matrix := read_square(text, separator)):
        if weight is None:
            matrix.remarks += remarks
            return matrix
        if len(matrix.labels) > 4:  # a smaller square may be a short edge list
            raise InputError("it is an adjacency matrix, whose entries are the weights, so --weight does not apply")
    header = find_header(text, separator, layout or implied, weight)
    if weight is not None:
        pick_weight(header, weight, layout or header.layout)
    given = bool(layout or declared)
    layout = layout or header.layout or implied or _named_layout(header) or _guessed_layout(text, separator, header)
    if layout == "contacts":
        if weight is not None:
            raise InputError("timed contacts are weighted by how often they occur; for --weight give --layout edges")
        listing = _contacts(_rows(text, separator, header), header)
    else:
        listing = _entries(_rows(text, separator, header), header, layout == "groups", weighted)
    if not declared:
        check_plausible(listing, header, may_refuse=not given)
    if weighted and weight is None:
        remarks += _column_remarks(header, listing, layout)
    listing.remarks += remarks + header.remarks
    listing.called_directed = header.called_directed
    return listing


def _rows(text: str, separator: str | None, header: Header) -> Iterator[RowBlock]:
    """Yield the rows of data in blocks, without row names."""
    for block in blocks(text, separator, header.line):
        # Files that were run together repeat their header.
        repeats = header.names and not header.layout and header.names[0] in block.fields
        if repeats and (header.row_names or not header.names[0].isdigit()):
            block = block.only(np.array([not _is_header(row, header) for _, row in block.rows()]))
        if header.row_names:
            block = block.without_columns(header.row_names)
        if block.fields:
            _check_rows(block, header)
            yield block


def _is_header(row: list[str], header: Header) -> bool:
    return row == header.names or (header.row_names > 0 and not row[0] and row[header.row_names :] == header.names)


def _guessed_layout(text: str, separator: str | None, header: Header) -> str:
    """Guess the layout from the rows. Under R's V1, V2, V3, which may also stand for vertices, a doubt means groups."""
    try:
        return guess_layout(_rows(text, separator, header), separator)
    except AmbiguousLayoutError as error:
        if not (are_defaults(header.names) and header.names[0] == "V1"):
            raise InputError(str(error)) from None
    header.remarks.append(
        f"the columns {listed(header.names)} are read as the members of groups; if they are two nodes and a weight, "
        "give --layout edges, and if a time and two nodes, --layout contacts"
    )
    return "groups"


def _column_remarks(header: Header, listing: Listing, layout: str) -> list[str]:
    """Say which column was taken for the weights without being named so, or else which might have held them."""
    names = header.names
    if layout == "contacts":
        if header.weight is None:
            return []
        return [f"the column {shown(names[header.weight])} is not used: timed contacts count instants"]
    if listing.weights is not None:
        if not header.guessed or are_defaults(names) or from_names(0, names).weight is not None or len(names) < 3:
            return []
        return [f"{shown(names[2])} is taken for the weight; say so with --weight, or give --unweighted"]
    if layout == "groups" and not header.members:
        return []
    used = {*(header.members or (0, 1)), None if listing.directed is header.directed else header.direction}
    if not (unused := [name for k, name in enumerate(names) if name and k not in used]):
        return []
    timed = ", or give --layout contacts to use the times" if header.time is not None else ""
    return [f"columns not used: {listed(unused)}; pick the weights with --weight NAME{timed}"]


def _named_layout(header: Header) -> str | None:
    """Infer the layout from the columns that the header names, or return None if it names no nodes."""
    if not header.members:
        return None
    if len(header.members) > 2:
        return "groups"
    timed = header.time is not None and header.time < min(header.members) and header.weight is None
    return "contacts" if timed else "edges"


def _check_rows(block: RowBlock, header: Header) -> None:
    """Refuse rows with more fields than the header, and single fields that look split by another separator."""
    if header.names and (header.members or not header.guessed) and (long := block.widths > len(header.names)).any():
        fault = f"there are {block.widths[long][0]} fields, but the header has {len(header.names)}"
        raise FormatError(int(block.lines[long][0]), f"{fault}; put quotes round a field that holds the separator")
    if (block.widths == 1).any():
        for line, (alone,) in block.only(block.widths == 1).rows():
            if re.fullmatch(r"\d+(?:[\s,;|:]+\d[\d.]*)+|[^\s,;|]+(?:[\t,;|][^\s,;|]+)+", alone) and not header.layout:
                raise FormatError(line, f"the fields of {shown(alone)} are not separated as on the other lines")


def _entries(rows: Iterator[RowBlock], header: Header, groups: bool, weighted: bool) -> Listing:
    """Read each row as a link or, with `groups`, as a group, together with its weight and direction."""
    nodes = Numbering({"": 0})
    columns = header.members or (None if groups else [0, 1])
    weight = header.weight if header.members or groups else 2
    sizes, members, lines, weights, directions = [], [], [], [], []
    for block in rows:
        if columns is None:
            ids = _numbered(block.fields, nodes)
            widths = np.add.reduceat(ids > 0, np.cumsum(block.widths) - block.widths, dtype=np.int32)
        else:
            ids = np.column_stack([_numbered(block.column(column), nodes) for column in columns])
            widths = (ids > 0).sum(axis=1, dtype=np.int32)
            if not groups and (short := (widths < 2) & (block.widths > max(columns[0] + 1, 1))).any():
                raise FormatError(int(block.lines[short][0]), "a link lacks one of its two nodes")
        sizes.append(widths)
        members.append(ids[ids > 0])
        lines.append(block.lines.astype(np.int32))
        if weighted and weight is not None:
            weights.append(column_weights(block, weight))
        if header.direction is not None:
            kinds = block.column(header.direction)
            directions.append(np.array([_DIRECTIONS.get(kind.lower(), -1) for kind in kinds], dtype=np.int8))
    if not sizes:
        raise InputError("there are no links or groups in it")
    labels, renumbered = checked_labels(nodes, "node", header)
    line = np.concatenate(lines)
    listing = Listing(labels, np.concatenate(sizes), renumbered[np.concatenate(members)], directed=header.directed)
    listing.place = lambda entry: f"line {line[entry]}"
    if weights and (header.weight is not None or not all(np.isnan(part).all() for part in weights)):
        listing.weights = np.concatenate(weights)
    if directions and (direction := np.concatenate(directions)).max() >= 0:
        if (unknown := (direction < 0) & (listing.sizes == 2)).any():
            raise FormatError(int(line[unknown][0]), "the type of a link must be Directed or Undirected")
        listing.directed = direction == 1
    return listing


def _contacts(rows: Iterator[RowBlock], header: Header) -> Listing:
    """Read each row as a time and two nodes, and list the groups that meet at each instant."""
    if not header.members:
        header = replace(header, time=0, members=[1, 2])
    if header.time is None:
        others = [column for column in range(len(header.names)) if column not in (*header.members, header.weight)]
        if len(others) != 1:
            raise FormatError(header.line, "timed contacts need a column named 'time'")
    time = others[0] if header.time is None else header.time
    nodes, instants = Numbering({"": 0}), Numbering({"": 0})
    parts = []
    for block in rows:
        ends = [_numbered(block.column(column), nodes) for column in header.members[:2]]
        parts.append(np.column_stack([_numbered(block.column(time), instants), *ends]))
        if not (whole := parts[-1].all(axis=1)).all():
            raise FormatError(int(block.lines[~whole][0]), "a timed contact needs a time and two nodes")
    if not parts:
        raise InputError("there are no contacts in it")
    table = np.concatenate(parts)
    labels, renumbered = checked_labels(nodes, "node", header)
    return timed_listing(labels, checked_labels(instants, "time", header)[1][table[:, 0]], renumbered[table[:, 1:]])


def _numbered(fields: list[str], numbering: Numbering) -> Ints:
    """Return the number of each field's text, giving new texts the next numbers."""
    return np.fromiter(map(numbering.__getitem__, fields), dtype=np.int32, count=len(fields))
