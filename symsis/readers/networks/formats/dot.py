"""DOT, the language of Graphviz: statements of nodes and of chains of links, in subgraphs that may nest."""

import itertools
import re
from collections.abc import Hashable, Iterator

from symsis.readers.networks.formats.listing import (
    MAX_NESTING,
    Collector,
    FormatError,
    Listing,
    best_labels,
    check_links,
    remark_on_twins,
    shown,
    whole_labels,
)
from symsis.readers.networks.formats.weights import WeightPicker

_SKIPPED = r"(?:\s++|(?://|#)[^\n]*+|/\*.*?\*/)*+"
_QUOTED = r'"(?:[^"\\]++|\\.)*+"'
_WORD = r"[\w.\x80-\U0010ffff]"
DOT_START = re.compile(
    rf"{_SKIPPED}(?:strict\b{_SKIPPED})?(?:di)?graph\b{_SKIPPED}(?:{_QUOTED}|-?{_WORD}++)?{_SKIPPED}\{{", re.I | re.S
)
# Graphviz knows no exponents, but programs that write DOT print small weights with them.
_TOKEN = re.compile(
    rf"{_SKIPPED}(?:(?P<quoted>{_QUOTED})|(?P<word>-?[\d.]++[eE][-+]\d++|-?{_WORD}++)|(?P<mark>--|->|.|\Z))", re.S
)
_ESCAPE = re.compile(r"\\.", re.S)
_ESCAPED = {'\\"': '"', "\\\n": ""}
_ANGLE = re.compile("[<>]")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_NAME, _END = "a name", "the end of the file"

Attributes = dict[str, str]


def read_dot(text: str, weight: str | None) -> Listing:
    """Read the nodes and links of a DOT file. Ports, and whatever else only says how to draw them, are passed over.

    NetworkX reads DOT only through Graphviz itself or through pydot, and by the latter loses what is in subgraphs.
    """
    return _DotParser(text, weight).graph()


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """Yield the kind, the text and the line of each token. The kind of a keyword or a mark is itself."""
    at, counted, line = 0, 0, 1
    while match := _TOKEN.match(text, at):
        group = str(match.lastgroup)
        token, start, at = match[group], match.start(group), match.end()
        line, counted = line + text.count("\n", counted, start), start
        if group == "quoted":
            yield _NAME, _ESCAPE.sub(lambda escape: _ESCAPED.get(escape[0], escape[0]), token[1:-1]), line
        elif group == "word":
            yield token.lower() if token.lower() in _KEYWORDS else _NAME, token, line
        elif token == "<":
            at = _html_end(text, start, line)
            yield _NAME, text[start + 1 : at - 1], line
        elif token == '"' or text.startswith("/*", start):
            raise FormatError(line, f"a {'comment' if token == '/' else 'quotation mark'} is not closed")
        else:
            yield token or _END, token, line


def _html_end(text: str, start: int, line: int) -> int:
    """Find the end of a name in angle brackets, which may hold further pairs of them."""
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        if not (depth := depth + (1 if angle[0] == "<" else -1)):
            return angle.end()
    raise FormatError(line, "an angle bracket is not closed")


class _DotParser:
    """A recursive-descent parser, which looks at one token: `kind`, `token` and `line`."""

    def __init__(self, text: str, weight: str | None) -> None:
        self.tokens = _tokens(text)
        self.kind, self.token, self.line = next(self.tokens)
        self.links, self.weights = Collector(), WeightPicker(weight)
        self.names: dict[Hashable, str] = {}
        self.subgraphs: dict[str, dict[str, None]] = {}
        self.strict = self.directed = self.redrawn = False
        self.single: dict[Hashable, tuple[tuple[str, str], Attributes, int]] = {}
        """In a strict graph, where a link that is named again is the same link: its ends, attributes and line."""
        self.work = 0

    def _accept(self, *kinds: str) -> bool:
        """Move past the present token if it is of one of these kinds, and say whether it was."""
        if found := self.kind in kinds:
            self.kind, self.token, self.line = next(self.tokens)
        return found

    def _expect(self, *kinds: str) -> str:
        """Return the present token and move past it. It must be of one of these kinds."""
        token = self.token
        if not self._accept(*kinds):
            wanted = " or ".join(kind if kind in (_NAME, _END) else f"'{kind}'" for kind in kinds)
            found = f"{_END}; is it cut short?" if self.kind == _END else shown(token)
            raise FormatError(self.line, f"DOT needs {wanted} here, not {found}")
        return token

    def _name(self) -> str:
        """Read a name, which may be written in parts joined by +."""
        parts = [self._expect(_NAME)]
        while self._accept("+"):
            parts.append(self._expect(_NAME))
        return "".join(parts)

    def graph(self) -> Listing:
        """Parse the whole text. Numbered nodes are labelled by their `name` or `label`, if all have distinct ones."""
        self.strict = self._accept("strict")
        self.directed = self._expect("graph", "digraph").lower() == "digraph"
        self._accept(_NAME)
        self._block({}, 0)
        self._accept(";")
        if self.kind in ("strict", "graph", "digraph"):
            raise FormatError(self.line, "a second graph starts here; a file may hold one")
        self._expect(_END)
        for link in self.single.values():
            self._add(*link)
        listing = self.links.listing()
        ids, listing.labels = listing.labels, whole_labels(listing.labels)
        if ids and isinstance(listing.labels[0], int):
            listing.labels = whole_labels(best_labels(ids, [self.names.get(node) for node in ids]))
        listing.directed, listing.parallel = self.directed, True
        if self.redrawn:
            listing.remarks.append("'dir' only says how to draw a link; -> acts from left to right, and -- both ways")
        return self.weights.settle(remark_on_twins(listing))

    def _block(self, defaults: Attributes, depth: int) -> dict[str, None]:
        """Parse statements in braces, and return the nodes in them. `defaults` are the attributes of new links."""
        if depth > MAX_NESTING:
            raise FormatError(self.line, f"subgraphs are nested more than {MAX_NESTING} deep, which is the limit")
        self._expect("{")
        nodes: dict[str, None] = {}
        while not self._accept("}"):
            if self._accept("edge"):
                defaults = defaults | self._of_links(self._attributes())
            elif self._accept("graph", "node"):
                self._attributes()
            elif not self._accept(";"):
                self._statement(nodes, defaults, depth)
        return nodes

    def _statement(self, nodes: dict[str, None], defaults: Attributes, depth: int) -> None:
        """Parse a setting, a node, a subgraph or a chain of links, and add the nodes in it to `nodes`."""
        line, first = self.line, self._name() if self.kind == _NAME else None
        if first is not None and self._accept("="):
            self._name()
            return
        chain = [self._side(first, defaults, depth)]
        while self.kind in ("--", "->"):
            self._expect("->" if self.directed else "--")
            chain.append(self._side(None, defaults, depth))
        attributes = self._attributes()
        for side in chain:
            nodes |= side
        if len(chain) > 1:
            attributes = self._of_links(attributes)
        if len(chain) == 1 and first is not None and (name := attributes.get("name", attributes.get("label"))):
            self.names[first] = name
        for tails, heads in itertools.pairwise(chain):
            self._spend(len(tails) * len(heads))
            for ends in itertools.product(tails, heads):
                if self.strict:
                    key = ends if self.directed else frozenset(ends)
                    self.single.setdefault(key, (ends, dict(defaults), line))[1].update(attributes)
                else:
                    self._add(ends, defaults | attributes, line)

    def _side(self, first: str | None, defaults: Attributes, depth: int) -> dict[str, None]:
        """Parse one side of a link: a subgraph, or nodes with commas between them, of which `first` is read."""
        if first is None and self.kind in ("subgraph", "{"):
            named = self._accept("subgraph") and self.kind == _NAME
            nodes = self.subgraphs.setdefault(self._name(), {}) if named else {}
            self._spend(len(nodes))
            if self.kind == "{" or not named:
                nodes |= self._block(defaults, depth + 1)
            return nodes
        nodes = {}
        while not nodes or self._accept(","):
            node, first = self._name() if first is None else first, None
            nodes[node] = None
            self.links.nodes.setdefault(node, len(self.links.nodes))
            while self._accept(":"):
                self._name()
        return nodes

    def _attributes(self) -> Attributes:
        """Parse any number of lists such as [weight=2, color=red]. An empty value is no value."""
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._name()
                if value := self._name() if self._accept("=") else "true":
                    attributes[key] = value
                self._accept(",", ";")
        return attributes

    def _of_links(self, attributes: Attributes) -> Attributes:
        """Note the names of these attributes of links, and keep those that may matter."""
        self.weights.present.update(attributes)
        return {key: value for key, value in attributes.items() if key == "dir" or self.weights.wants(key)}

    def _spend(self, links: int) -> None:
        """Count links against the limit before they are made. The nodes of a subgraph that is named again count too."""
        self.work += links
        check_links(self.work)

    def _add(self, ends: tuple[str, str], attributes: Attributes, line: int) -> None:
        usual = ("forward",) if self.directed else ("none", "both")
        self.redrawn |= attributes.get("dir", usual[0]) not in usual
        self.links.add(ends, self.weights.pick(attributes), line)
