"""Pajek's .net files (Batagelj and Mrvar): numbered vertices, then arcs and edges as pairs, lists or a matrix."""

import math
import re
from collections.abc import Hashable, Sequence

from symsis.errors import InputError
from symsis.readers.networks.formats.fields import data_lines
from symsis.readers.networks.formats.listing import (
    Collector,
    FormatError,
    Listing,
    best_labels,
    check_nodes,
    number,
    shown,
)
from symsis.readers.networks.formats.weights import WeightPicker, unnamed_weights

_SECTION = re.compile(r"\*\s*([a-z]*)(.*)", re.IGNORECASE)
_VERTEX = re.compile(r'(\S+)\s*(?:"([^"]*)"|(\S*))')
_WORD = re.compile(r'"[^"]*"|\S+')
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy", "description")


def read_pajek(text: str, weight: str | None) -> Listing:
    """Read a Pajek file. As in Pajek, a link without a value has the value 1, and a vertex need not be listed.

    A `weight` other than "weight" is sought in the pairs of a name and a value that may follow a link's own value.
    """
    reader = _PajekReader(None if weight in (None, "weight") else WeightPicker(weight))
    for line, content in data_lines(text):
        if section := _SECTION.match(content):
            reader.begin(section[1].lower(), section[2].split(), line)
        else:
            reader.take(content, line)
    listing = reader.listing()
    return reader.named.settle(listing) if reader.named else unnamed_weights(listing, weight)


class _PajekReader:
    """Collects the vertices and links of a Pajek file line by line, keeping track of the current section."""

    def __init__(self, named: WeightPicker | None) -> None:
        self.named = named
        self.links = Collector()
        self.names: dict[int, str] = {}
        self.nodes = -1
        self.first_mode = 0
        """In a two-mode (bipartite) network, the number of vertices of the first kind; otherwise 0."""
        self.section, self.section_line = "", 0
        self.cells = 0
        self.kinds: set[str] = set()
        self.valued = False

    def begin(self, section: str, words: list[str], line: int) -> None:
        """Start a section such as *Vertices or *Arcs. `words` is the rest of its line."""
        self._check_matrix()
        if section == "vertices" and self.section in _OTHER_DATA:
            return  # a project file's partitions and vectors count their vertices too
        if section in ("vertices", "network") and self.nodes >= 0:
            raise FormatError(line, "a second network starts here; a file may hold one")
        if section == "vertices":
            counts = [int(word) for word in words[:2] if re.fullmatch("[0-9]{1,18}", word)]
            if not counts or max(counts) > counts[0]:
                raise FormatError(line, "*Vertices must be followed by their number")
            check_nodes(counts[0], line)
            self.nodes, self.first_mode = counts[0], counts[1] if len(counts) > 1 else 0
        elif section in _LINKS and self.nodes < 0:
            raise FormatError(line, "*Vertices must come before the links")
        elif section not in (*_LINKS, *_OTHER_DATA, "network"):
            raise FormatError(line, f"the Pajek section {shown('*' + section)} is not supported")
        self.section, self.section_line, self.cells = section, line, 0

    def take(self, content: str, line: int) -> None:
        """Read one line of data of the current section."""
        words = content.split()
        if self.section == "vertices" and (match := _VERTEX.match(content)):
            self.names[self._vertex(match[1], line)] = match[2] or match[3]
        elif self.section == "matrix":
            self._cells(words, line)
        elif self.section in _LINKS:
            if words[0].endswith(":"):  # the number of a relation
                words = words[1:] or words
            directed, source = self.section.startswith("arcs"), self._vertex(words[0], line)
            if self.section.endswith("list"):
                for word in words[1:]:
                    self._add((source, self._vertex(word, line)), None, line, directed)
            elif len(words) < 2:
                raise FormatError(line, "a link lacks one of its two nodes")
            else:
                drawn = len(words) == 2 or words[2][0] in "[%" or (len(words) > 3 and words[2].isalpha())
                ends = source, self._vertex(words[1], line)
                self._add(ends, None if drawn else words[2], line, directed, words[2 if drawn else 3 :])
        elif self.section not in _OTHER_DATA:
            raise FormatError(line, f"expected *Vertices, not {shown(content)}")
        self.kinds.add(self.section)

    def _add(
        self, ends: tuple[int, int], value: str | None, line: int, directed: bool, rest: Sequence[str] = ()
    ) -> None:
        """Add a link with its `value`, or with the attribute that was asked for among the `rest` of its words."""
        if self.named:
            words = [word.strip('"') for word in _WORD.findall(" ".join(rest))]
            own = {} if value is None else {"weight": value}
            value = self.named.pick(own | dict(zip(words[::2], words[1::2], strict=False)))
        self.links.add(ends, 1 if value is None else value, line, directed)
        self.valued |= value is not None

    def _vertex(self, word: str, line: int) -> int:
        """Convert the number of a vertex, which counts from 1, to a node number from 0."""
        if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= self.nodes):
            raise FormatError(line, f"expected the number of a vertex, from 1 to {self.nodes}, not {shown(word)}")
        return int(word) - 1

    def _shape(self) -> tuple[int, int]:
        """Return the rows and columns of a *Matrix, which in a two-mode network are the two kinds of vertex."""
        return self.first_mode or self.nodes, self.nodes - self.first_mode

    def _cells(self, words: list[str], line: int) -> None:
        """Read further entries of a *Matrix, row by row, and add a link for each that is not zero."""
        if self.cells + len(words) > math.prod(self._shape()):
            raise FormatError(line, "the matrix has more entries than the vertices allow")
        for cell, word in enumerate(words, self.cells):
            if number(word) != 0:
                row, column = divmod(cell, self._shape()[1])
                self._add((row, self.first_mode + column), word, line, not self.first_mode)
        self.cells += len(words)

    def _check_matrix(self) -> None:
        if self.section == "matrix" and self.cells < math.prod(self._shape()):
            raise FormatError(self.section_line, "this matrix lacks entries; is the file cut short?")

    def listing(self) -> Listing:
        """Return what was read. The vertices' names are the labels if all have distinct ones."""
        self._check_matrix()
        if self.nodes < 0:
            raise InputError("there is no *Vertices in this Pajek file")
        listing = self.links.numbered(self.nodes)
        if len(self.names) == self.nodes:
            names: list[Hashable] = [self.names[node] or None for node in range(self.nodes)]
            if names != list(map(str, listing.labels)):
                listing.labels = best_labels(listing.labels, names)
        listing.matrix = self.kinds.intersection(_LINKS) == {"matrix"} and not self.first_mode
        listing.parallel = True
        if not self.valued:
            listing.weights = None
        return listing
