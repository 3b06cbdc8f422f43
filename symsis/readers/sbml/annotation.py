"""What SBML has no words for: the annotation of the files that symsis writes, and the lines of translated text."""

import re
from typing import Any, NamedTuple
from xml.sax.saxutils import quoteattr

NAMESPACE = "urn:symsis:model:1"


class Annotation(NamedTuple):
    """The attributes of the element `symsis:model`, each empty if it is not given.

    That element also says that the amounts are counts even if they are not whole, and that N is the population size.
    """

    extinct: str
    target: str
    time: str
    totals: str
    """The names of conserved sums, as in "Nh=1*Sh+1*Ih Nv=1*Sv+1*Iv"."""

    def named_totals(self) -> dict[str, dict[str, int]]:
        """Return the weight of each species in each named total."""
        sums = (each.partition("=") for each in self.totals.split())
        return {name: {s: int(w) for w, s in re.findall(r"([0-9]{1,9})\*(\w+)", terms)} for name, _, terms in sums}

    def xml(self) -> str:
        attributes = "".join(f" {name}={quoteattr(value)}" for name, value in self._asdict().items() if value)
        return f'<symsis:model xmlns:symsis="{NAMESPACE}"{attributes}/>'


def read_annotation(source: Any) -> Annotation | None:
    """Return the annotation of a libSBML model, or None if symsis did not write it."""
    node = source.getAnnotation()
    for child in () if node is None else map(node.getChild, range(node.getNumChildren())):
        if child.getURI() == NAMESPACE:
            return Annotation(*map(child.getAttrValue, Annotation._fields))
    return None


def mark_line(element: Any, line: int) -> None:
    """Note the line of the text from which an element was made. Such a document is never written or validated."""
    element.setMetaId(f"line{line}")


def line_of(element: Any) -> int:
    """Return the line of an element in its SBML file, or else in the text from which it was made."""
    return int(element.getLine() or element.getMetaId().removeprefix("line") or 0)
