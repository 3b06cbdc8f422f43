"""The JSON of XGI and its data collection, where 'edge-dict' lists the members of each edge."""

from typing import Any

import numpy as np

from symsis.errors import InputError
from symsis.readers.networks.formats.json_cursor import JsonCursor
from symsis.readers.networks.formats.listing import Collector, Listing, number, remark_on_twins, shown
from symsis.readers.networks.formats.weights import WeightPicker

XGI_KEYS = ("hypergraph-data", "node-data", "edge-data", "edge-dict", "type")


def read_xgi(cursor: JsonCursor, weight: str | None) -> Listing:
    """Read a hypergraph in XGI's JSON. All node ids are read as text, since the keys of JSON always are."""
    groups = Collector()
    edges: list[str] | None = None
    weights = WeightPicker(weight, ("weight",), exact=True)
    attributes: dict[str, dict[str, Any]] = {}
    for key, _ in cursor.members("XGI's JSON"):
        if key == "node-data":
            for node, _ in cursor.members(key):
                groups.nodes.setdefault(node, len(groups.nodes))
                cursor.value()
        elif key == "edge-data":
            for edge, _ in cursor.members(key):
                if isinstance(data := cursor.value(), dict):
                    weights.present.update(data)
                    if wanted := {name: value for name, value in data.items() if weights.wants(name)}:
                        attributes[edge] = wanted
        elif key == "edge-dict":
            edges = edges or []
            for edge, at in cursor.members(key):
                members = cursor.value()
                if not isinstance(members, list) or not all(type(node) in (int, str) for node in members):
                    raise cursor.fault(f"edge {shown(edge)} must be a list of nodes", at)
                groups.add(sorted(map(str, members)), place=at)
                edges.append(edge)
        else:
            cursor.value()
    cursor.finish()
    if edges is None:
        raise InputError("this JSON is neither HIF, which has 'incidences', nor XGI's, which has 'edge-dict'")
    listing = groups.listing(cursor.place)
    picked = [weights.pick(attributes.get(edge, {})) for edge in edges]
    if any(value is not None for value in picked):
        listing.weights = np.array(list(map(number, picked)))
    return weights.settle(remark_on_twins(listing))
