"""GML (Himsolt 1997): nested lists of keys and values."""

import html
import re
from collections.abc import Hashable, Iterator

from symsis.errors import InputError
from symsis.readers.networks.formats.listing import MAX_NESTING, Collector, FormatError, Listing, best_labels, shown
from symsis.readers.networks.formats.weights import WeightPicker

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]\n"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,32};")
_DIRECTED = {"0": False, "false": False, "1": True, "true": True}
_INTEGER = re.compile(r"[-+]?\d{1,18}")


def read_gml(text: str, weight: str | None) -> Listing:
    """Read the nodes and links of a GML file.

    Unlike NetworkX's reader, this takes repeated links and nodes without labels, and knows the line of a fault.
    """
    links, weights = Collector(), WeightPicker(weight and weight.lower())  # keys are read in lower case
    names: dict[Hashable, str | None] = {}
    graph: dict[str, str] | None = None
    for kind, line, values in _lists(text):
        if kind == "node":  # one that no link names needs no id
            node = _id(values, "id", kind, line) if "id" in values else f"node {len(names) + 1}, line {line}"
            if node in names:
                raise FormatError(line, f"two nodes have the id {shown(node)}")
            name = values.get("label", values.get("name"))
            names[node] = name and _ENTITY.sub(lambda entity: html.unescape(entity[0]), name)
        elif kind == "edge":
            ends = _id(values, "source", kind, line), _id(values, "target", kind, line)
            del values["source"], values["target"]
            links.add(ends, weights.pick(values), line)
        elif graph is not None:
            raise FormatError(line, "a second graph starts here; a file may hold one")
        else:
            graph = values
    if graph is None:
        raise InputError("there is no 'graph [ … ]' in this GML file")
    listing = links.declared(names)
    listing.labels = best_labels(listing.labels, [names[node] for node in listing.labels])
    if "directed" in graph:
        if (said := graph["directed"].lower().lstrip("+")) not in _DIRECTED:
            raise InputError(f"in GML 'directed' is 0 or 1, not {shown(graph['directed'])}")
        listing.directed = _DIRECTED[said]
    else:
        listing.directed = None
    listing.parallel = True
    return weights.settle(listing)


def _id(values: dict[str, str], key: str, kind: str, line: int) -> int | str:
    """Return the node id under `key`, as an int if it is one, or raise an error if it is missing."""
    if key not in values:
        raise FormatError(line, f"this {kind} has no {key}")
    return int(values[key]) if _INTEGER.fullmatch(values[key]) else values[key]


def _lists(text: str) -> Iterator[tuple[str, int, dict[str, str]]]:
    """Parse GML, and yield each node, edge and graph as it closes: its kind, its first line and its unnested values."""
    stack: list[tuple[str, int, dict[str, str]]] = [("", 1, {})]
    line, key = 1, None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token[0] == "#":
            continue
        elif token == '"':
            raise FormatError(line, "a quotation mark is not closed")
        elif key is None and token == "]" and len(stack) > 1:
            closed = stack.pop()
            in_graph = len(stack) == 2 and stack[1][0] == "graph"
            if closed[0] in ("node", "edge") if in_graph else closed[0] == "graph" and len(stack) == 1:
                yield closed
        elif key is None:
            if not _KEY.fullmatch(token):
                raise FormatError(line, f"expected a GML key, not {shown(token)}")
            key = token.lower()
        elif token == "]":
            raise FormatError(line, f"{shown(key)} has no value")
        elif token == "[":
            if len(stack) > MAX_NESTING:
                raise FormatError(line, f"lists are nested more than {MAX_NESTING} deep, which is the limit")
            stack.append((key, line, {}))
            key = None
        else:
            stack[-1][2][key] = token.strip('"')
            line += token.count("\n")
            key = None
    if len(stack) > 1:
        raise FormatError(stack[-1][1], f"the list {shown(stack[-1][0])} is not closed; is the file cut short?")
