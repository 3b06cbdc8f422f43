"""The Hypergraph Interchange Format (Coll et al. 2025), checked against its schema while it is read."""

from array import array
from collections.abc import Iterator
from typing import Any

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.errors import InputError, suggestion
from symsis.readers.networks.formats.json_cursor import JsonCursor
from symsis.readers.networks.formats.listing import Listing, Numbering, number, remark_on_twins, shown
from symsis.readers.networks.formats.weights import fill_missing, unknown_weight

_FIELDS = {"nodes": ("node",), "edges": ("edge",), "incidences": ("edge", "node")}
"""The fields that each kind of record must have."""
_KEYS = ("network-type", "metadata", *_FIELDS)
_TYPES = ("undirected", "directed", "asc")
_ROLES = (None, "tail", "head")


def read_hif(cursor: JsonCursor, weight: str | None) -> Listing:
    """Read a HIF file, whose `incidences` pair each edge with each of its nodes."""
    reader = _HifReader(cursor, weight)
    seen = set()
    for key, at in cursor.members("HIF"):
        if key not in _KEYS:
            raise cursor.fault(f"HIF has no key {shown(key)} (it has {', '.join(_KEYS)}){suggestion(key, _KEYS)}", at)
        if key in seen:
            raise cursor.fault(f"'{key}' stands twice", at)
        seen.add(key)
        if key == "network-type":
            reader.kind = cursor.value()
            if reader.kind not in _TYPES:
                raise cursor.fault(f"network-type is one of {', '.join(_TYPES)}, not {shown(reader.kind)}", at)
        elif key == "metadata":
            if not isinstance(cursor.value(), dict):
                raise cursor.fault("metadata must be an object", at)
        else:
            getattr(reader, f"read_{key}")(_records(cursor, key))
    cursor.finish()
    if "incidences" not in seen:
        raise InputError("a HIF file must have the key 'incidences'")
    listing = reader.listing()
    return remark_on_twins(listing) if len(listing.labels) > reader.declared else listing


def _records(cursor: JsonCursor, kind: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the position and content of each record in the list of nodes, edges or incidences, once it is checked."""
    required = _FIELDS[kind]
    for at in cursor.items(kind):
        record = cursor.value()
        if not isinstance(record, dict):
            raise cursor.fault(f"each of the {kind} must be an object", at)
        for key in required:
            name = record.get(key)
            if type(name) is float and name.is_integer():
                record[key] = int(name)
            elif type(name) not in (int, str):
                raise cursor.fault(f"each of the {kind} needs '{key}', a string or an integer", at)
        if len(record) > len(required) and (fault := _fault(record, kind)):
            raise cursor.fault(fault, at)
        yield at, record


def _fault(record: dict[str, Any], kind: str) -> str | None:
    """Check the optional fields of a record against the schema, and return the first fault in words, or None."""
    for key, value in record.items():
        if key == "weight":
            if type(value) not in (int, float):
                return f"a weight must be a number, not {shown(value)}"
        elif key == "attrs":
            if not isinstance(value, dict):
                return "attrs must be an object"
        elif key == "direction" and kind == "incidences":
            if value not in _ROLES[1:]:
                return f"a direction is head or tail, not {shown(value)}"
        elif key not in _FIELDS[kind]:
            return f"HIF's {kind} have no field {shown(key)}; put it in 'attrs'"
    return None


class _HifReader:
    """Collects the records of a HIF file in compact arrays.

    Nodes and edges are numbered separately, so they may share an id. Incidence k joins edge `owners[k]` and node
    `members[k]`, and `roles[k]` indexes `_ROLES`. Edge `weighed[k]` has the weight `weights[k]`.
    """

    def __init__(self, cursor: JsonCursor, weight: str | None) -> None:
        self.cursor, self.weight_name = cursor, weight
        self.attributes: set[str] = set()
        self.kind: str | None = None
        self.declared = 0
        self.nodes, self.edges = Numbering(), Numbering()
        self.places = array("q")
        """Where each edge is first named."""
        self.owners, self.members, self.roles = array("i"), array("i"), array("b")
        self.weighed, self.weights = array("i"), array("d")
        self.incidence_weights = False

    def _edge(self, name: int | str, at: int) -> int:
        """Return the number of the edge with this id, and note its position if it is new."""
        edge = self.edges[name]
        if edge == len(self.places):
            self.places.append(at)
        return edge

    def read_nodes(self, records: Iterator[tuple[int, dict[str, Any]]]) -> None:
        for _, record in records:
            self.nodes.setdefault(record["node"], len(self.nodes))
            self.declared += 1

    def read_edges(self, records: Iterator[tuple[int, dict[str, Any]]]) -> None:
        for at, record in records:
            edge = self._edge(record["edge"], at)
            attributes = record.get("attrs", {})
            if "weight" in record:
                attributes["weight"] = record["weight"]
            self.attributes.update(attributes)
            if (weight := attributes.get(self.weight_name or "weight")) is not None:
                self.weighed.append(edge)
                self.weights.append(number(weight))
                self.places[edge] = at

    def read_incidences(self, records: Iterator[tuple[int, dict[str, Any]]]) -> None:
        for at, record in records:
            self.owners.append(self._edge(record["edge"], at))
            self.members.append(self.nodes[record["node"]])
            self.roles.append(_ROLES.index(record.get("direction")))
            self.incidence_weights |= "weight" in record

    def listing(self) -> Listing:
        """Gather the incidences by edge, each tail before its head, and remark on what is ignored."""
        edges, cursor, places = len(self.edges), self.cursor, self.places
        self.edges.clear()
        remarks = ["the weights on its incidences are ignored"] if self.incidence_weights else []
        owners, roles = np.asarray(self.owners), np.asarray(self.roles)
        if roles.any() and self.kind in ("undirected", "asc"):
            remarks.append(f"its directions are ignored, since its network-type is {self.kind}")
            roles = np.zeros_like(roles)
        sizes = np.bincount(owners, minlength=edges).astype(np.int32)
        directed = self._directed(owners, roles, sizes)
        if self.kind == "directed" and ((sizes == 2) & ~directed).any():
            remarks.append("links that have no head and tail act both ways")
        labels = list(self.nodes)
        if ambiguous := [label for label in labels if isinstance(label, int) and str(label) in self.nodes][:1]:
            remarks.append(f'the number {ambiguous[0]} and the string "{ambiguous[0]}" are different nodes')
        members = np.asarray(self.members)
        members = members[np.lexsort((members, roles, owners))]
        listing = Listing(labels, sizes, members, self._weights(edges), directed, remarks=remarks)
        listing.place = lambda edge: cursor.place(places[edge])
        listing.simplicial = self.kind == "asc"
        if self.weight_name is not None and listing.weights is None:
            raise unknown_weight(self.weight_name, self.attributes - {self.weight_name})
        fill_missing(listing, np.bincount(np.asarray(self.weighed), minlength=edges) == 0)
        return listing

    def _directed(self, owners: Ints, roles: Ints, sizes: Ints) -> Mask:
        """Mark the edges that have one tail and one head. Any other group with directions is an error."""
        tails, heads = (np.bincount(owners[roles == role], minlength=len(sizes)) for role in (1, 2))
        directed = (sizes == 2) & (tails == 1) & (heads == 1)
        if (wrong := (sizes > 1) & (tails + heads > 0) & ~directed).any():
            fault = (
                'only a link, from one tail to one head, can be directed; network-type "undirected" ignores directions'
            )
            raise self.cursor.fault(fault, self.places[np.argmax(wrong)])
        return directed

    def _weights(self, edges: int) -> Floats | None:
        """Return the weight of each edge, with NaN where it has none, or None if no edge has one."""
        if not self.weights:
            return None
        weighed, given = np.asarray(self.weighed), np.asarray(self.weights)
        weights = np.full(edges, np.nan)
        weights[weighed] = given
        if (clash := (weights[weighed] != given) & ~np.isnan(given)).any():
            raise self.cursor.fault("this edge is listed before with another weight", self.places[weighed[clash][0]])
        return weights
