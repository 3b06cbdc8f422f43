"""XML read as a stream of tags, so that a large file needs little memory and a fault has a line."""

import re
from abc import ABC, abstractmethod
from xml.parsers import expat

from symsis.readers.networks.formats.listing import MAX_NESTING, FormatError

_BLOCK = 1 << 20
_ROOT = re.compile(r"(?:\s++|<!--.*?-->|<[?!](?!--)[^>]*+>)*+<(?:\w++:)?(\w++)", re.DOTALL)


def root_tag(text: str) -> str | None:
    """Return the name of the first element of an XML text, or None if it cannot be made out."""
    return match[1] if (match := _ROOT.match(text)) else None


class XmlReader(ABC):
    """The base of the readers of GraphML and GEXF: it runs the expat parser and keeps the stack of open elements.

    Entities are refused, since a few of them can stand for any amount of text.
    """

    root: str
    opaque: tuple[str, ...] = ()
    """Whatever is nested in these elements is another program's, and goes by the tag "foreign"."""

    def __init__(self) -> None:
        self.open: list[str] = []
        self.text: list[str] | None = None
        """Set to a list, it gathers the text between tags."""
        self._parser = expat.ParserCreate("utf-8")
        self._lines_above = 0

    @abstractmethod
    def opened(self, tag: str, parent: str, attributes: dict[str, str]) -> None:
        """Take in an opening tag. A required attribute that is missing may raise `KeyError`."""

    @abstractmethod
    def closed(self, tag: str) -> None:
        """Take in a closing tag, which has already left the stack."""

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber + self._lines_above

    def parse(self, text: str) -> None:
        """Go through the whole text, calling `opened` and `closed`."""
        parser = self._parser
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, lambda _: self.closed(self.open.pop())
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._characters, self._entity
        skipped = len(text) - len(text.lstrip())  # nothing may stand before the XML declaration
        self._lines_above = text.count("\n", 0, skipped)
        try:
            for start in range(skipped, len(text), _BLOCK):
                parser.Parse(text[start : start + _BLOCK].encode())
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            place = f"line {error.lineno + self._lines_above}, column {error.offset + 1}"
            raise FormatError(place, f"this is not valid XML: {expat.ErrorString(error.code)}") from None

    def _entity(self, *_: object) -> None:
        raise FormatError(self.line, "XML entities are not supported")

    def _characters(self, text: str) -> None:
        if self.text is not None:
            self.text.append(text)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, parent = name.rpartition(":")[2], self.open[-1] if self.open else ""
        if not parent and tag != self.root:
            raise FormatError(self.line, f"contacts in XML must be GraphML or GEXF, and this is <{tag[:40]}>")
        if len(self.open) > MAX_NESTING:
            raise FormatError(self.line, f"elements are nested more than {MAX_NESTING} deep, which is the limit")
        self.open.append("foreign" if parent == "foreign" or parent in self.opaque else tag)
        try:
            self.opened(self.open[-1], parent, attributes)
        except KeyError as error:
            raise FormatError(self.line, f"this <{tag}> has no {error.args[0]}") from None
