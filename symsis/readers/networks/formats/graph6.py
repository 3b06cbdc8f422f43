"""McKay's graph6, sparse6 and digraph6: a graph as one line of characters, each of which holds six bits.

NetworkX's readers make every node that the line announces before anything can be checked, so these work on arrays.
"""

import re

import numpy as np

from symsis.arrays import Ints
from symsis.errors import InputError
from symsis.readers.networks.formats.listing import Listing, check_links, check_nodes, link_listing, shown
from symsis.readers.networks.formats.weights import unnamed_weights

GRAPH6_HEADER = re.compile(r"\s*+>>(?:graph|sparse|digraph)6<<")
_LINES = re.compile(r"\s*+([:&]?[?-~]++)(?:[ \t]*+\n\s*+[:&]?[?-~]++)*+\s*+")
_STRAY = re.compile(r"[^?-~]")
_LONGEST_WORD = 12
_MAX_CHARACTERS = 50_000_000


def is_graph6(text: str) -> bool:
    """Return whether a text without a header is in one of these formats, and no list of names."""
    if not (match := _LINES.fullmatch(text)):
        return False
    line = match[1]
    if line[0] == ":":
        return True
    if line.isalpha() and len(line) <= _LONGEST_WORD and not any(map(str.isupper, line[1:])):
        return False
    nodes, body = _order(line.removeprefix("&"))
    return nodes > 1 and len(body) == _length(nodes, line[0] == "&")


def read_graph6(text: str, weight: str | None) -> Listing:
    """Read the one graph of a file. Its nodes are numbered from 0."""
    header = GRAPH6_HEADER.match(text)
    line, *others = text[header.end() if header else 0 :].split(maxsplit=1) or [""]
    if others:
        raise InputError("there is more after its first graph; a file may hold one")
    kind = line[0] if line.startswith((":", "&")) else ""
    if stray := _STRAY.search(line, len(kind)):
        raise InputError(f"{shown(stray[0])} is no character of graph6 or sparse6")
    if len(line) > _MAX_CHARACTERS:
        raise InputError(f"its graph has more than the limit of {_MAX_CHARACTERS:,} characters")
    nodes, body = _order(line[len(kind) :])
    if nodes < 0:
        raise InputError("the number of nodes is missing; is the file cut short?")
    check_nodes(nodes, 1)
    if kind != ":" and len(body) != (length := _length(nodes, kind == "&")):
        raise InputError(f"{nodes:,} nodes take {length:,} characters in graph6, but {len(body):,} follow")
    sixes = np.frombuffer(body.encode(), dtype=np.uint8) - np.uint8(63)
    bits = np.unpackbits(sixes[:, None], axis=1)[:, 2:].ravel()
    ends = _sparse_links(bits, nodes) if kind == ":" else _dense_links(bits, nodes, kind == "&")
    listing = link_listing(range(nodes), ends, None)
    listing.directed, listing.parallel = kind == "&", True
    return unnamed_weights(listing, weight)


def _order(line: str) -> tuple[int, str]:
    """Split a line into the number of nodes, in 1, 3 or 6 digits of base 64, and the rest. It is -1 if cut short."""
    start, end = (2, 8) if line.startswith("~~") else (1, 4) if line.startswith("~") else (0, 1)
    nodes = sum((ord(digit) - 63) << 6 * place for place, digit in enumerate(line[start:end][::-1]))
    return nodes if len(line) >= end else -1, line[end:]


def _cells(nodes: int, directed: bool) -> int:
    return nodes**2 if directed else nodes * (nodes - 1) // 2


def _length(nodes: int, directed: bool) -> int:
    return -(-_cells(nodes, directed) // 6)


def _dense_links(bits: np.ndarray, nodes: int, directed: bool) -> Ints:
    """List the set bits of a whole matrix by rows if `directed`, and otherwise of its upper triangle by columns."""
    check_links(int(np.count_nonzero(bits)))
    cells = np.flatnonzero(bits[: _cells(nodes, directed)])
    if directed:
        return np.column_stack(np.divmod(cells, max(nodes, 1)))
    starts = np.arange(nodes) * (np.arange(nodes) - 1) // 2
    columns = np.searchsorted(starts, cells, side="right") - 1
    return np.column_stack([cells - starts[columns], columns])


def _sparse_links(bits: np.ndarray, nodes: int) -> Ints:
    """Decode sparse6, a sequence of pairs of a bit b and a node x.

    A current node v starts at 0, and each pair adds b to it. If x is then larger, v jumps to x; otherwise x and v are
    linked. Whatever leads past the last node is padding.
    """
    width = 1 + max(nodes - 1, 1).bit_length()
    check_links(len(bits) // width // 2)  # a link takes two pairs at most
    pairs = bits[: len(bits) // width * width].reshape(-1, width)
    steps, others = np.cumsum(pairs[:, 0], dtype=np.int32), np.zeros(len(pairs), dtype=np.int32)
    for column in pairs.T[1:]:
        others = 2 * others + column
    jumped = np.maximum.accumulate(np.concatenate([[0], others - steps]))
    current = steps + jumped[:-1]
    linked = (others <= current) & (current < nodes)
    return np.column_stack([others[linked], current[linked]])
