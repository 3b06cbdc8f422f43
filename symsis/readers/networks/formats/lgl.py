"""LGL (Adai et al. 2004), as igraph writes it: a line "# node", then a line for each neighbour, with any weight."""

import itertools
import math
import re

from symsis.readers.networks.formats.fields import numbered_lines
from symsis.readers.networks.formats.listing import (
    Collector,
    FormatError,
    Listing,
    number,
    remark_on_twins,
    shown,
    whole_labels,
)
from symsis.readers.networks.formats.weights import WeightPicker

_SAMPLE = 20_000
_START = re.compile(r"\s*+#[ \t]*+\S++[ \t]*+\n")
_SECOND_NODE = re.compile(r"\n[ \t]*+#")


def read_lgl(text: str, weight: str | None) -> Listing:
    """Read an LGL file, which does not say whether its links are directed."""
    links, weights = Collector(), WeightPicker(weight)
    node = None
    for line, content in numbered_lines(text):
        words = content.removeprefix("#").split()
        if content[0] == "#":
            if len(words) != 1:
                raise FormatError(line, f"in LGL one name follows #, not {shown(content)}; comments are not allowed")
            node = words[0]
            links.nodes.setdefault(node, len(links.nodes))
        elif node is None or len(words) > 2:
            wanted = "'# node'" if node is None else "a neighbour, with or without a weight"
            raise FormatError(line, f"LGL needs {wanted} here, not {shown(content)}; for a table, give --layout")
        else:
            links.add((node, words[0]), weights.pick({"weight": words[1]} if words[1:] else {}), line)
    listing = links.listing()
    listing.labels, listing.directed = whole_labels(listing.labels), None
    return weights.settle(remark_on_twins(listing))


def is_lgl(text: str) -> bool | None:
    """Return whether a text is LGL, or None if it may as well be an edge list with comments of one word.

    That doubt arises when every other line is two whole numbers.
    """
    start = _START.match(text)
    if not start or not _SECOND_NODE.search(text, start.end() - 1):
        return False
    nodes: set[str] = set()
    neighbours: set[str] = set()
    weights: set[str] = set()
    for _, content in itertools.islice(numbered_lines(text), _SAMPLE):
        words = content.removeprefix("#").split()
        if not 0 < len(words) <= (1 if content[0] == "#" else 2) or re.search("[,;]", words[0]):
            return False
        (nodes if content[0] == "#" else neighbours).add(words[0])
        weights.update(words[1:])
    values = list(map(number, weights))
    if not neighbours or any(map(math.isnan, values)):
        return False
    if not all(value.is_integer() for value in values):
        return True
    if nodes.isdisjoint(neighbours):
        return False
    return None if weights and not any(math.isnan(number(name)) for name in neighbours) else True
