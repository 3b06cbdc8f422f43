"""NetworkX's adjacency lists: a node and its neighbours on one line, or on a line each with the link's attributes.

The file does not say whether links are directed, nor what separates its fields. NetworkX's readers must be told that,
and split a name that has a space without a word.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from symsis.errors import InputError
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
from symsis.readers.networks.formats.weights import WeightPicker, unnamed_weights

NETWORKX_STAMP = re.compile(r"\s*+(?:#[^\n]*+\s++){0,20}?#\s*+GMT \w{3} \w{3} ")
"""Matches the comments that NetworkX puts above an adjacency list, and above no other format."""
_SEPARATORS = "\t,;|"
_WORDS: dict[str | None, re.Pattern[str]] = {
    None: re.compile(r'"([^"]++)"(?!\S)|(\((?:[^()]|\([^()]*+\))*+\)(?!\S)|\S++)'),
    **{s: re.compile(rf'\s*+(?:"([^"]++)"|(\([^()]*+\)[^{s}]*+|[^{s}]*+))') for s in _SEPARATORS},
}
_COMMENT = re.compile(r"\s#(?:\s|$)")
_DEGREE = re.compile(r"(.*[^\s,;|])[\s,;|]++([0-9]{1,18}+)")
_ATTRIBUTES = re.compile(r"[\s,;|](\{(?:\}|['\"].*+(?<=\})))$")
_LITERAL = re.compile(r"""'(?:[^'\\]|\\.)*+'?|"(?:[^"\\]|\\.)*+"?|np\.\w++(?=\()|[^\s,:()\[\]{}]++|\S""")

Lines = list[tuple[int, str]]


def is_multiline(text: str) -> bool:
    """Return whether a text starts as a multi-line list does: a node with its degree, and a neighbour's attributes."""
    start = (content[:10_000] for _, content in itertools.islice(_lines(text), 1000))
    for line, below in itertools.pairwise(start):
        if not (head := _DEGREE.fullmatch(line)):
            break
        if int(head[2]):
            found = _ATTRIBUTES.search(below) if below.endswith("}") else None
            return bool(found and len(_fields(re.sub("[,;]", " ", below[: found.start()]), None)) == 1)
    return False


def read_adjacency_list(text: str, weight: str | None, *, multiline: bool = False) -> Listing:
    """Read an adjacency list of either kind; the content tells which, unless it is known to be `multiline`."""
    lines, stamped = list(_lines(text)), bool(NETWORKX_STAMP.match(text))
    if not lines and not stamped:
        raise InputError("there are no nodes in this adjacency list")
    links = Collector()
    if multiline or _has_degrees(lines):
        weights = WeightPicker(weight)
        _read_multiline(lines, links, weights, stamped)
        listing = weights.settle(links.listing())
    else:
        _read_plain(lines, links, stamped)
        listing = unnamed_weights(links.listing(), weight)
    listing.labels, listing.directed = whole_labels(listing.labels), None
    # NetworkX writes an undirected link under the earlier of its two nodes.
    listing.called_directed = stamped and bool((listing.members[::2] > listing.members[1::2]).any())
    listing.sign_of_direction = "NetworkX has written it as it writes a directed graph"
    listing.parallel = stamped and not listing.called_directed
    return listing if stamped else remark_on_twins(listing)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines without comments, and without the separators that a spreadsheet pads them with."""
    for line, content in numbered_lines(text):
        if "#" in content and not content.endswith("}"):
            content = _COMMENT.split(content, maxsplit=1)[0]
        if content[0] != "#" and (content := content.rstrip(" \t,;")):
            yield line, content


def _fields(content: str, separator: str | None) -> list[str]:
    """Split a line. A tuple such as (0, 1), or a name in quotes, is one field."""
    if "(" in content or '"' in content:
        return [name for quoted, bare in _WORDS[separator].findall(content) if (name := quoted or bare.strip())]
    return [name for field in content.split(separator) if (name := field.strip())]


def _read_plain(lines: Lines, links: Collector, stamped: bool) -> None:
    """Read a node and its neighbours from each line.

    The separator is the one by which every node has one line of its own, as in all that NetworkX writes.
    """
    candidates = [s for s in _SEPARATORS if any(s in content for _, content in lines)]
    for separator in *candidates, None:
        rows = _rows(lines, separator)
        if (separator is None or any(len(row) > 1 for row in rows)) and not (fault := _incomplete(lines, rows)):
            break
    else:
        if stamped and fault:
            raise FormatError(
                fault[0],
                f"{fault[1]}. Is the file cut short, or do names hold spaces? Then write it with delimiter='\\t'",
            )
        rows = _rows(lines, None)
        for separator in candidates:
            if any(separator in name and name[0] != "(" for row in rows for name in row):
                rows = _rows(lines, separator)
                break
    for row in rows:
        links.nodes.setdefault(row[0], len(links.nodes))
    for (line, _), (node, *neighbours) in zip(lines, rows, strict=True):
        for neighbour in neighbours:
            links.add((node, neighbour), place=line)


def _rows(lines: Lines, separator: str | None) -> list[list[str]]:
    """Split the lines into names. If each has a colon after its first name, as people type it, that separates too."""
    if all(re.match(r"[^:]++:(?:\s|$)", content) for _, content in lines):
        parts = (content.partition(":") for _, content in lines)
        return [[node.strip(), *_fields(rest, separator)] for node, _, rest in parts]
    return [_fields(content, separator) or [content] for _, content in lines]


def _incomplete(lines: Lines, rows: list[list[str]]) -> tuple[int, str] | None:
    """Find a node that starts two lines or none, and return the line and the fault."""
    heads: set[str] = set()
    for (line, _), row in zip(lines, rows, strict=True):
        if row[0] in heads:
            return line, f"{shown(row[0])} starts a second line of this adjacency list"
        heads.add(row[0])
    for (line, _), row in zip(lines, rows, strict=True):
        if not heads.issuperset(row):
            stray = next(name for name in row if name not in heads)
            return line, f"{shown(stray)} has no line of its own in this adjacency list"
    return None


def _has_degrees(lines: Lines) -> bool:
    """Return whether the lines are of the multi-line kind: some have attributes, or all degrees fit what follows."""
    if any(content.endswith("}") and _ATTRIBUTES.search(content) for _, content in lines):
        return True
    at, heads, neighbours = 0, set(), []
    while at < len(lines) and (head := _DEGREE.fullmatch(lines[at][1])):
        heads.add(head[1])
        neighbours += [content for _, content in lines[at + 1 : at + 1 + int(head[2])]]
        at += 1 + int(head[2])
    return at == len(lines) and heads.issuperset(neighbours) and all(len(_fields(h, None)) == 1 for h in heads)


def _read_multiline(lines: Lines, links: Collector, weights: WeightPicker, stamped: bool) -> None:
    """Read a node and its degree, then that many lines with a neighbour and the link's attributes, and so on."""
    at, heads = 0, []
    while at < len(lines):
        line, content = lines[at]
        if not (head := _DEGREE.fullmatch(content)):
            raise FormatError(line, f"expected a node and the number of its neighbours, not {shown(content)}")
        links.nodes.setdefault(head[1], len(links.nodes))
        heads.append((head[1], at + 1, at := at + 1 + int(head[2])))
        if at > len(lines):
            raise FormatError(line, f"fewer than {head[2]} neighbours follow; is the file cut short?")
    for node, start, end in heads:
        for line, content in lines[start:end]:
            attributes: dict[str, str] = {}
            if content.endswith("}") and (found := _ATTRIBUTES.search(content)):
                content, attributes = content[: found.start()].rstrip(" \t,;|"), _dictionary(found[1])
            elif content not in links.nodes and len(words := content.split()) > 1:
                if len(words) > 2 or np.isnan(number(words[1])):
                    raise FormatError(line, f"expected a neighbour and its attributes, not {shown(content)}")
                content, attributes = words[0], {"weight": words[1]}
            if stamped and content not in links.nodes:
                raise FormatError(line, f"{shown(content)} has no line of its own; is the file cut short?")
            links.add((node, content), weights.pick(attributes), line)


def _dictionary(text: str) -> dict[str, str]:
    """Read the keys and the values, as text, of a dictionary as Python prints it. Nothing in it is evaluated."""
    items: list[list[str]] = [[]]
    depth = 0
    for token in _LITERAL.findall(text[1:-1]):
        depth += (token in "([{") - (token in ")]}")
        if token == "," and not depth:
            items.append([])
        elif token not in "()" and not token.startswith("np."):
            items[-1].append(token.strip("'\""))
    return {item[0]: " ".join(item[2:]) for item in items if item[1:2] == [":"] and item[2:] != ["None"]}
