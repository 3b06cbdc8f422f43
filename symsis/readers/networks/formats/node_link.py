"""Node-link JSON, as NetworkX and d3 write it: a list of nodes, and a list of links with a source and a target."""

import unicodedata
from collections.abc import Hashable
from typing import Any

from symsis.errors import InputError
from symsis.readers.networks.formats.json_cursor import JsonCursor
from symsis.readers.networks.formats.listing import MAX_NESTING, Collector, Listing, best_labels, remark_on_twins, shown
from symsis.readers.networks.formats.weights import WeightPicker


def read_node_link(cursor: JsonCursor, weight: str | None) -> Listing:
    """Read an object with `nodes` and either `links` or `edges`, or a bare list of links."""
    links, weights = Collector(), WeightPicker(weight)
    if cursor.text.startswith("[", cursor.at):
        _read_links(cursor, "links", links, weights)
        cursor.finish()
        listing = remark_on_twins(links.listing(cursor.place))
        listing.directed = None
        return weights.settle(listing)
    nodes: list[tuple[Hashable, Hashable]] = []
    flags: dict[str, bool] = {}
    seen: set[str] = set()
    for key, at in cursor.members("node-link JSON"):
        part = "links" if key == "edges" else key
        if part in seen and part in ("nodes", "links"):
            raise cursor.fault(f"a second list of {part} starts here", at)
        seen.add(part)
        if part == "nodes":
            nodes = [_node(cursor, start) for start in cursor.items(key)]
        elif part == "links":
            _read_links(cursor, key, links, weights)
        elif key in ("directed", "multigraph"):
            if (said := cursor.value()) not in (True, False):
                raise cursor.fault(f"'{key}' is true or false, not {shown(said)}", at)
            flags[key] = bool(said)
        else:
            cursor.value()
    cursor.finish()
    if "links" not in seen:
        raise InputError("node-link JSON must have the key 'links' or 'edges'; NetworkX's node_link_data gives that")
    listing = _with_nodes(links, nodes, cursor) if nodes else remark_on_twins(links.listing(cursor.place))
    listing.directed, listing.parallel = flags.get("directed"), flags.get("multigraph", True)
    return weights.settle(listing)


def _read_links(cursor: JsonCursor, key: str, links: Collector, weights: WeightPicker) -> None:
    """Add each record of the list that starts here. Its other fields are the link's attributes."""
    for at in cursor.items(key):
        link = cursor.value()
        fields = ("from", "to") if isinstance(link, dict) and "source" not in link else ("source", "target")
        if not isinstance(link, dict) or any(link.get(field) is None for field in fields):
            raise cursor.fault(f"each of the {key} must be an object with 'source' and 'target'", at)
        ends = [link.pop(field) for field in fields]
        # Once d3 has drawn a graph, the ends of its links are the nodes' own records.
        ends = [end.get("id", end.get("index", end)) if isinstance(end, dict) else end for end in ends]
        links.add([_label(end, cursor, at) for end in ends], weights.pick(link), at)


def _node(cursor: JsonCursor, at: int) -> tuple[Hashable, Hashable]:
    """Read the record of a node, and return its id and its name. Either may be None."""
    node = cursor.value()
    if not isinstance(node, dict):
        return _label(node, cursor, at), None
    name = node.get("name", node.get("label"))
    return None if node.get("id") is None else _label(node["id"], cursor, at), name if type(name) in (
        str,
        int,
    ) else None


def _label(value: Any, cursor: JsonCursor, at: int, depth: int = 0) -> Hashable:
    """Turn a JSON value into the label of a node. A list was a tuple before it was written."""
    if isinstance(value, list) and depth < MAX_NESTING:
        return tuple(_label(part, cursor, at, depth + 1) for part in value)
    if not isinstance(value, str | int | float) or value != value:
        raise cursor.fault("a node is named by a string, a number or a list of those", at)
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def _with_nodes(links: Collector, nodes: list[tuple[Hashable, Hashable]], cursor: JsonCursor) -> Listing:
    """Match the ends of the links to the nodes: by id, else by name, or as d3 does by place in the list."""
    ids, names = (list(column) for column in zip(*nodes, strict=True))
    keys = names if None in ids else ids
    known = set(keys)
    numbered = all(type(end) is int for end in links.nodes)
    if numbered and (None in known or not any(isinstance(key, int | float) for key in keys)):
        listing = links.declared(range(len(nodes)), cursor.place)
        listing.labels = best_labels(listing.labels, keys)
        return listing
    if None in known or len(known) < len(keys):
        raise InputError("each of the nodes needs an 'id' of its own")
    return links.declared(keys, cursor.place)
