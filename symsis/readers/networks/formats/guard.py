"""A guard against formats that nobody foresaw: does what was read from a table look like contact data?

Almost any text can be read as one group a line. Each sign here is rare in contact data and common in something else.
"""

import re
from collections.abc import Callable, Iterator

import numpy as np

from symsis.contacts.rows import runs
from symsis.errors import InputError
from symsis.readers.networks.formats.columns import MEMBER, SOURCE, TARGET, Header, matching
from symsis.readers.networks.formats.fields import DATE
from symsis.readers.networks.formats.listing import Listing, shown

_SAMPLE = 1000
_MEMBERS_SAMPLED = 200
_MANY = 10
"""Fewer rows than this may have any pattern by chance."""
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~→←↔–—•]+")
_SYNTAX = re.compile(r"[={}<>|\\]|[:;,]$|^[-*]+ |^[^(\[]*+[)\]]|[(\[][^)\]]*+$|\w\(")
_FRACTION = re.compile(r"[-+]?\d*+[.,]\d++(?:[eE][-+]?\d++)?")
_SENTENCE = re.compile(r"[a-zà-ÿ]{4}[.?!]$|^(?:\S++ ){7}")
_COMMON_WORDS = {"the", "of", "and", "to", "is", "that", "with", "for", "in", "are", "was", "not", "this", "it"}
_COMMON_WORDS |= {"der", "die", "und", "ist", "les", "et", "est", "que", "los", "import", "return", "from", "if"}

Rows = list[list[str]]


def check_plausible(listing: Listing, header: Header, *, may_refuse: bool) -> None:
    """Add a remark to a listing that looks unlike contact data, and show how its first lines were understood.

    If most lines have punctuation for a node and `may_refuse`, raise an `InputError` instead.
    """
    starts = np.cumsum(listing.sizes[:_SAMPLE]) - listing.sizes[:_SAMPLE]
    rows = [
        [str(listing.labels[node]) for node in listing.members[start : start + min(size, _MEMBERS_SAMPLED)].tolist()]
        for start, size in zip(starts.tolist(), listing.sizes[:_SAMPLE].tolist(), strict=True)
    ]
    ends = {column for kind in (SOURCE, TARGET, MEMBER) for column in matching(header.names, kind)}
    named = bool(header.members) and ends.issuperset(header.members)
    if doubt := next(_doubts(listing, rows, named), None):
        message = f"this does not look like contact data: {doubt}. {_as_understood(listing, rows)}"
        if may_refuse and not named and len(rows) > 2 and _share(rows, _PUNCTUATION.fullmatch) > 0.5:
            raise InputError(f"{message}. If that is meant, give --layout")
        listing.remarks.append(message)
    elif not (header.line or listing.occurrences) and (doubt := _first_line(listing, rows)):
        listing.remarks.append(
            f"{listing.place(0)}, {shown(' '.join(rows[0]))}, is read as data, but {doubt}; if so, start it with #, "
            "and if not, put a line such as '# layout: edges' above it"
        )


def _share(rows: Rows, test: Callable[[str], object]) -> float:
    """Return the share of the rows in which some name passes the test."""
    passing = {name for name in {name for row in rows for name in row} if test(name[:200])}
    return sum(not passing.isdisjoint(row) for row in rows) / len(rows)


def _doubts(listing: Listing, rows: Rows, named: bool) -> Iterator[str]:
    """Yield the signs that this is something else. `named` says that a header calls these columns nodes."""
    if not (listing.sizes > 1).any():
        yield "no line holds two nodes"
    if not named:
        yield from _odd_names(rows)
    if listing.occurrences:  # timed contacts are meant to repeat
        return
    if not named:
        yield from _odd_columns(listing, rows)
    if (lost := _lost(listing, rows)) > 0.9:
        yield f"{lost:.0%} of its lines are dropped, or merged with others"
    groups = [row for row in rows if len(row) > 2]
    if len(groups) > 2 and 2 * sum(len(set(row)) < len(row) for row in groups) > len(groups):
        yield "most groups name a node twice, as the rows of an incidence matrix or another table of numbers would"


def _odd_names(rows: Rows) -> Iterator[str]:
    """Yield the signs that the names are pieces of something else: of code, of prose, of measurements."""
    if _share(rows, _PUNCTUATION.fullmatch) > 0.1:
        yield "punctuation is read as nodes"
    if _share(rows, _SYNTAX.search) > 0.2:
        yield "many names hold signs such as =, : or a lone bracket"
    if _share(rows, DATE.fullmatch) > 0.5:
        yield "dates or times are read as nodes; a header such as time,i,j or i,j,time says which column they are"
    if _share(rows, lambda name: _FRACTION.fullmatch(name) and name.rstrip("0")[-1] not in ".,") > 0.3:
        yield "fractions are read as nodes"
    words = _COMMON_WORDS.intersection(name for row in rows for name in row)
    if (len(words) > 2 and _share(rows, words.__contains__) > 0.3) or _share(rows, _SENTENCE.search) > 0.3:
        yield "the names read like prose"


def _odd_columns(listing: Listing, rows: Rows) -> Iterator[str]:
    """Yield the signs that the columns play other parts than the members of a group do."""
    entries = len(listing.sizes)
    if len(long := [row for row in rows if len(row) > 1]) > 2 and min(map(len, long)) > 2:
        firsts, middles, lasts = {row[0] for row in long}, {row[1] for row in long}, {n for r in long for n in r[2:]}
        if len(middles) < min(_MANY, len(long)) and middles.isdisjoint(firsts | lasts) and firsts & lasts:
            yield f"the second column, with {shown(long[0][1])}, seems to name the kind of link, as in the SIF format"
    if len(rows) > 4 and {len(row) for row in rows} == {4}:
        halves = [(row[k], row[k + 1]) for row in rows for k in (0, 2)]
        given, family = ({half[k] for half in halves} for k in (0, 1))
        if given.isdisjoint(family) and len(set(halves)) == max(len(given), len(family)) < 0.7 * len(halves):
            yield "its words come in fixed pairs; put quotes round names that hold a space"
    if entries > 4 and entries == len(listing.labels) and listing.sizes.max() > 2 and listing.sizes.min() > 0:
        heads = listing.members[np.cumsum(listing.sizes) - listing.sizes]
        if len(np.unique(heads)) == entries and listing.sizes.min() < listing.sizes.max():
            yield "every node starts exactly one line, as in an adjacency list; if it is one, end its name in .adjlist"
    if entries >= _MANY and listing.sizes.max() == 2 == listing.sizes.min() and len(listing.labels) > entries + 1:
        uses = np.bincount(listing.members)
        if (uses[listing.members[::2]] == 1).all():
            yield "each name in the first column occurs only once, as in a table of nodes and their attributes"


def _lost(listing: Listing, rows: Rows) -> float:
    """Return the share of the lines that add no group. Repeats with weights add up, and so are not lost."""
    if len(rows) < _MANY:
        return 0.0
    proper = [frozenset(row) for row in rows if len(set(row)) > 1]
    kept = len(proper if listing.weights is not None else set(proper)) / len(rows)
    if kept >= 0.1 or len(rows) == len(listing.sizes):
        return 1 - kept
    total = 0  # the first lines may be unlike the rest, as where a list of the nodes comes first
    starts = np.cumsum(listing.sizes) - listing.sizes
    for size in np.unique(listing.sizes[listing.sizes > 1]).tolist():
        members = np.sort(listing.members[starts[listing.sizes == size, None] + np.arange(size)], axis=1)
        members = members[members[:, 0] < members[:, -1]]
        total += len(members if listing.weights is not None else runs(members)[1])
    return 1 - total / len(listing.sizes)


def _first_line(listing: Listing, rows: Rows) -> str | None:
    """Say why the first line may be no data: it counts the other lines, or its words occur in none of them."""
    first, others = rows[0], len(listing.sizes) - 1
    if others < 3 or not first:
        return None
    if all(name.isascii() and name.isdigit() for name in first):
        nodes = {str(len(listing.labels) - k) for k in range(3)}  # the counts themselves may have become nodes
        if len(first) == 1:
            counts = first[0] in {*nodes, str(others)} and listing.sizes[1:].min() > 1
        else:
            counts = any([one, other] == first for n in nodes for one, other in ((n, str(others)), (str(others), n)))
        return "it may count the nodes or the lines below" if counts else None
    if len(first) < 2 or (any(map(str.isdigit, "".join(first))) and any(map(str.isdigit, "".join(rows[1])))):
        return None
    once = np.bincount(listing.members) == 1
    if not once[listing.members[: listing.sizes[0]]].all() or once.mean() > 0.9:
        return None
    return "its names occur nowhere else, so it may be a header"


def _as_understood(listing: Listing, rows: Rows) -> str:
    """Word how the first three lines were read."""
    parts = []
    for entry, row in enumerate(rows[:3]):
        kind = {0: "nothing", 1: "the lone node", 2: "a link of"}.get(len(row), "a group of")
        names = ", ".join([*map(shown, row[:5]), *["…"] * (len(row) > 5)])
        weight = "" if listing.weights is None else f" with weight {listing.weights[entry]:g}"
        parts.append(f"{listing.place(entry)} as {kind} {names}{weight}".rstrip())
    return f"It reads {'; '.join(parts)}"
