"""GEXF, the format of Gephi, in its versions 1.1 to 1.3."""

from collections.abc import Hashable

import numpy as np

from symsis.readers.networks.formats.listing import Collector, FormatError, Listing, best_labels, shown
from symsis.readers.networks.formats.weights import WeightPicker
from symsis.readers.networks.formats.xml_events import XmlReader

_DIRECTED = {"directed": True, "undirected": False, "mutual": False}
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


def read_gexf(text: str, weight: str | None) -> Listing:
    """Read the nodes and links of a GEXF file. As its standard says, a link without a weight has the weight 1.

    Unlike NetworkX's reader, this takes every version and links of both kinds in one graph, builds no tree in memory,
    and knows the line of a fault.
    """
    reader = _GexfReader(weight)
    reader.parse(text)
    return reader.listing()


class _GexfReader(XmlReader):
    """Collects nodes and edges from the tags of a GEXF file."""

    root = "gexf"
    opaque = ("meta", "default")

    def __init__(self, weight: str | None) -> None:
        super().__init__()
        self.links, self.weights = Collector(), WeightPicker(weight)
        self.names: dict[Hashable, str | None] = {}
        self.titles: dict[str, str] = {}
        """The title of each attribute of edges, by its id."""
        self.defaults: dict[str, str] = {}
        self.title: str | None = None
        """The title of the attribute of edges that is being declared."""
        self.of_edges = self.timed = False
        self.graphs = 0
        self.directed: bool | None = None
        self.edge: tuple[tuple[str, str], int, bool] = (("", ""), 0, False)
        """The ends, the line and the direction of the open edge."""
        self.values: dict[str, str] = {}
        self.listed: dict[str, str] = {}
        """The attributes of the open edge: those in its tag, and those in its <attvalue> elements."""

    def opened(self, tag: str, parent: str, attributes: dict[str, str]) -> None:
        if tag == "edge":
            if "edge" in self.open[:-1]:
                raise FormatError(self.line, "an <edge> stands inside another")
            ends = attributes["source"], attributes["target"]
            self.edge = ends, self.line, bool(self._direction(attributes.get("type"), self.directed))
            self.values, self.listed = {key: attributes[key] for key in ("weight", "label") if key in attributes}, {}
            self.timed |= not _TIMES.isdisjoint(attributes)
        elif tag == "attvalue" and "edge" in self.open:
            key = attributes["id"] if "id" in attributes and "for" not in attributes else attributes["for"]
            title, value = self.titles.get(key, key), attributes["value"]
            if self.listed.setdefault(title, value) != value and self.weights.wants(title):
                raise FormatError(self.line, f"{shown(title)} changes in time; export the graph of one moment")
        elif tag == "node":
            if (node := attributes["id"]) in self.names:
                raise FormatError(self.line, f"two nodes have the id {shown(node)}")
            self.names[node] = attributes.get("label") or None
        elif tag in ("spell", "slice"):
            self.timed = True
        elif tag == "attributes":
            self.of_edges = attributes.get("class") == "edge"
        elif tag == "attribute" and self.of_edges:
            self.title = self.titles[attributes["id"]] = attributes.get("title", attributes["id"])
            self.weights.present.add(self.title)
        elif tag == "default" and self.title is not None:
            self.text = []
        elif tag == "graph":
            self.graphs += 1
            if self.graphs > 1:
                raise FormatError(self.line, "a second graph starts here; a file may hold one")
            said = attributes.get("defaultedgetype")
            self.directed = self._direction(None if said == "mixed" else said, None)

    def _direction(self, kind: str | None, otherwise: bool | None) -> bool | None:
        """Return whether edges of this type are directed, or `otherwise` if no type is given."""
        if kind is not None and kind.lower() not in _DIRECTED:
            raise FormatError(self.line, f"an edge's type is directed, undirected or mutual, not {shown(kind)}")
        return otherwise if kind is None else _DIRECTED[kind.lower()]

    def closed(self, tag: str) -> None:
        if tag == "edge":
            ends, line, directed = self.edge
            self.links.add(ends, self.weights.pick(self.defaults | self.values | self.listed), line, directed)
        elif tag == "default" and self.text is not None and self.title is not None:
            if self.weights.wants(self.title):
                self.defaults[self.title] = "".join(self.text).strip()
            self.text = None
        elif tag == "attribute":
            self.title = None

    def listing(self) -> Listing:
        """Return what was read, once the whole file has been parsed."""
        if not self.graphs:
            raise FormatError(self.line, "there is no <graph> in this GEXF file")
        listing = self.links.declared(self.names)
        listing.labels = best_labels(listing.labels, list(self.names.values()))
        if self.directed is None and not np.any(np.asarray(listing.directed)):
            listing.directed = None
        if self.timed:
            listing.remarks.append("its times are ignored, so that all links are there at all times")
        listing.parallel = True
        return self.weights.settle(listing, optional=self.weights.name in (None, "weight"))
