"""Edge lists of the collection KONECT, whose first line, such as "% sym posweighted", says what their columns hold.

The columns are two nodes, then perhaps a weight or a multiplicity, then perhaps a time.
"""

import re

import numpy as np

from symsis.errors import InputError
from symsis.readers.networks.formats.columns import Header, column_named
from symsis.readers.networks.formats.fields import data_lines
from symsis.readers.networks.formats.listing import FormatError, Listing

_KINDS = "unweighted|positive|(?:multi)?(?:posweighted|signed|weighted)|dynamic"
_FIRST_LINES = re.compile(rf"\s*+%[ \t]*+(sym|asym|bip)[ \t]++({_KINDS})\b.*+(?:\s*+%[ \t]*+(\d{{1,18}})[ \t]++\d)?")


def konect_header(text: str, weight: str | None) -> Header | None:
    """Return the columns of a KONECT file, or None if the text is none."""
    if not (match := _FIRST_LINES.match(text)):
        return None
    has_third = len(re.split(r"[\s,;]+", next(data_lines(text), (0, ""))[1])) > 2
    if weight is not None:
        column_named(["weight"] * has_third, weight)
    weighted = has_third and (match[2] != "unweighted" or weight is not None)
    return Header(members=[0, 1], weight=2 if weighted else None, directed=True if match[1] == "asym" else None)


def konect_listing(text: str, listing: Listing, weighted: bool) -> Listing:
    """Apply the rest of what the first lines of a KONECT file say to the listing of its rows."""
    match = _FIRST_LINES.match(text)
    assert match is not None
    shape, kind, promised = match.groups()
    if (short := listing.sizes < 2).any():
        raise FormatError(listing.place(int(short.argmax())), "a link lacks one of its two nodes")
    if kind == "dynamic" and weighted:
        raise InputError("its lines add and remove links over time; --unweighted keeps every link that ever existed")
    ends = listing.members.reshape(-1, 2)
    if shape == "bip":
        sides = [np.unique(column, return_inverse=True) for column in ends.T]
        names = [f"{side}{listing.labels[k]}" for side, (nodes, _) in zip("LR", sides, strict=True) for k in nodes]
        ends[:] = np.column_stack([sides[0][1], sides[1][1] + len(sides[0][0])])
        listing.labels = names
        listing.remarks.append("it is bipartite, so the nodes of its two columns are kept apart, as L1, … and R1, …")
    elif shape == "sym" and (kind == "positive" or kind.startswith("multi")) and listing.weights is not None:
        ends.sort(axis=1)  # each line is an event of its own, whichever node it names first
    if weighted and kind in ("weighted", "multiweighted"):
        listing.remarks.append("its weights are ratings, on a scale of their own; --unweighted ignores them")
    if weighted and kind == "positive" and listing.weights is None:
        listing.remarks.append("it may list a link many times, but has no third column, so each link counts once")
    if promised and kind in ("unweighted", "posweighted", "signed", "weighted") and len(ends) < int(promised):
        listing.remarks.append(f"its header promises {int(promised):,} links, but it has {len(ends):,}; is it whole?")
    return listing
