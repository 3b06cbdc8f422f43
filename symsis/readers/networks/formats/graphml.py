"""GraphML (Brandes et al. 2002), with hyperedges and with links of both kinds in one graph."""

from collections.abc import Hashable
from dataclasses import dataclass

from symsis.readers.networks.formats.listing import Collector, FormatError, Listing, best_labels, number, shown
from symsis.readers.networks.formats.weights import WeightPicker
from symsis.readers.networks.formats.xml_events import XmlReader


def read_graphml(text: str, weight: str | None) -> Listing:
    """Read the nodes, links and hyperedges of a GraphML file.

    Unlike NetworkX's reader, this builds no tree in memory, and knows the line of a fault.
    """
    reader = _GraphmlReader(weight)
    reader.parse(text)
    return reader.listing()


@dataclass
class _Edge:
    """The edge or hyperedge whose element is open, with the values of its <data> so far."""

    members: list[str]
    directed: bool
    line: int
    values: dict[str, str]


class _GraphmlReader(XmlReader):
    """Collects nodes and edges from the tags of a GraphML file."""

    root = "graphml"
    opaque = ("data", "default")

    def __init__(self, weight: str | None) -> None:
        super().__init__()
        self.links, self.weights = Collector(), WeightPicker(weight)
        self.names: dict[Hashable, str | None] = {}
        self.weight_keys: dict[str, str] = {}
        """The name of the attribute for each key that may hold weights."""
        self.label_keys: set[str] = set()
        self.defaults: dict[str, str] = {}
        self.defaulted = False
        """Whether a link has taken a weight other than 1 from a default."""
        self.directed: bool | None = None
        self.graphs = 0
        self.node = self.key = ""
        self.edge = _Edge([], False, 0, {})

    def opened(self, tag: str, parent: str, attributes: dict[str, str]) -> None:
        if tag == "edge":
            ends, said = [attributes["source"], attributes["target"]], attributes.get("directed")
            self.edge = _Edge(ends, bool(self.directed) if said is None else said in ("true", "1"), self.line, {})
        elif tag in ("data", "default"):
            self.key = attributes["key"] if tag == "data" else self.key
            self.text = [] if self.key in self.weight_keys or self.key in self.label_keys else None
        elif tag == "node":
            self.node = attributes["id"]
            if self.node in self.names:
                raise FormatError(self.line, f"two nodes have the id {shown(self.node)}")
            self.names[self.node] = None
        elif tag == "hyperedge":
            self.edge = _Edge([], False, self.line, {})
        elif tag == "endpoint":
            if attributes.get("type", "undir") != "undir":
                raise FormatError(self.line, "a hyperedge cannot be directed; write a link as <edge>")
            self.edge.members.append(attributes["node"])
        elif tag == "key":
            self.key, scope = attributes["id"], attributes.get("for", "all")
            name = attributes.get("attr.name", self.key)
            if scope in ("edge", "hyperedge", "all"):
                self.weights.present.add(name)
                if self.weights.wants(name):
                    self.weight_keys[self.key] = self.weights.name or name.lower()
            if name.lower() in ("label", "name") and scope in ("node", "all"):
                self.label_keys.add(self.key)
        elif tag == "graph":
            self.graphs += 1
            if self.graphs > 1:
                kind = "second" if parent == "graphml" else "nested"
                raise FormatError(self.line, f"a {kind} graph starts here; a file may hold one")
            self.directed = attributes["edgedefault"] == "directed" if "edgedefault" in attributes else None
        elif tag == "locator":
            raise FormatError(self.line, "<locator> points to another file, which is not followed")

    def closed(self, tag: str) -> None:
        if tag in ("edge", "hyperedge"):
            weight = self.weights.pick(self.defaults | self.edge.values)
            self.defaulted |= tag == "edge" and not self.edge.values and weight is not None and number(weight) != 1
            self.links.add(self.edge.members, weight, self.edge.line, self.edge.directed)
        elif tag in ("data", "default") and self.text is not None:
            name, value, self.text = self.weight_keys.get(self.key), "".join(self.text).strip(), None
            if name is not None and tag == "default":
                self.defaults[name] = value
            elif name is not None and self.open[-1] in ("edge", "hyperedge"):
                self.edge.values[name] = value
            elif tag == "data" and self.open[-1] == "node" and self.key in self.label_keys:
                self.names[self.node] = value or None

    def listing(self) -> Listing:
        """Return what was read, once the whole file has been parsed."""
        if not self.graphs:
            raise FormatError(self.line, "there is no <graph> in this GraphML file")
        listing = self.links.declared(self.names)
        listing.labels = best_labels(listing.labels, list(self.names.values()))
        if self.directed is None and not any(listing.directed):  # type: ignore[arg-type]
            listing.directed = None
        if self.defaulted:
            listing.weight_remarks.append("links without a weight take the file's default, where NetworkX would take 1")
        listing.parallel = True
        return self.weights.settle(listing)
