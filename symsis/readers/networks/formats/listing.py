"""What every reader of contact data gives: the entries as they were listed."""

import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symsis.arrays import Floats, Ints, Mask
from symsis.contacts.instants import Meetings, maximal_cliques
from symsis.contacts.structure import MAX_NODES
from symsis.errors import InputError

MAX_NESTING = 100
MAX_PACKED_LINKS = 20_000_000
"""The limit on the links of a format in which a few bytes can stand for very many."""
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")


@dataclass
class Listing:
    """The links and groups of a source as it lists them, before repeats are merged and weights checked.

    Each link or group is an *entry*. Entry k holds the next `sizes[k]` of `members`, which index `labels`.
    """

    labels: Sequence[Hashable]
    sizes: Ints
    members: Ints
    weights: Floats | None = None
    """The weight of each entry, or NaN where it is missing or no number. They are checked only if they are used."""
    directed: bool | Mask | None = None
    """Whether the links are directed, for all at once or for each entry; None where the source does not say."""
    place: Callable[[int], str] = lambda entry: f"entry {entry + 1}"
    """Words where an entry stands in the source, for messages."""
    simplicial: bool = False
    """Whether the source says that the faces of each group are groups too."""
    matrix: bool = False
    """Whether the entries are those of a matrix, from row to column, which is undirected if it is symmetric."""
    occurrences: bool = False
    """Whether a group that is listed again has met again, so that the repeat is expected and not reported."""
    called_directed: bool = False
    """Whether a comment calls the links directed. That is no proof: such files often list each both ways."""
    sign_of_direction: str = "a comment calls it directed"
    """Words the reason for `called_directed`."""
    parallel: bool = False
    """Whether a link that is listed again is, to NetworkX, a further link of a multigraph."""
    meetings: Meetings | None = None
    """Of timed contacts, who met at which instant."""
    remarks: list[str] = field(default_factory=list)
    """What the user should be warned of."""
    weight_remarks: list[str] = field(default_factory=list)
    """The same, but only if the weights are used."""


def link_listing(labels: Sequence[Hashable], ends: Ints, weights: Floats | None) -> Listing:
    """Make a listing of links alone, from an array with the two nodes of each in a row."""
    return Listing(labels, np.full(len(ends), 2, dtype=np.int32), ends.astype(np.int32, copy=False).ravel(), weights)


def timed_listing(labels: Sequence[Hashable], instants: Ints, pairs: Ints) -> Listing:
    """Make a listing of timed contacts, with an entry of weight 1 for each maximal clique of each instant."""
    sizes, members = maximal_cliques(instants, pairs)
    meetings = Meetings(instants, pairs)
    return Listing(labels, sizes, members, np.ones(len(sizes)), directed=False, occurrences=True, meetings=meetings)


class FormatError(InputError):
    """A fault at a line number or another place in a source. `load_network` adds the source's name."""

    def __init__(self, place: int | str, fault: str) -> None:
        super().__init__(f"{f'line {place}' if isinstance(place, int) else place}: {fault}")

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return InputError, self.args


class Numbering(dict[Hashable, int]):
    """A dictionary that numbers its keys from 0: looking up a new key gives it the next number."""

    def __missing__(self, key: Hashable) -> int:
        self[key] = number = len(self)
        return number


class Collector:
    """Gathers entries one at a time in compact arrays, numbering the nodes as they appear, and makes a `Listing`."""

    def __init__(self, nodes: Iterable[Hashable] = ()) -> None:
        self.nodes = Numbering((node, number) for number, node in enumerate(dict.fromkeys(nodes)))
        self.places = array("q")
        self._sizes, self._members = array("i"), array("i")
        self._weights, self._directed = array("d"), array("b")
        self._weighted = False

    def add(self, members: Iterable[Hashable], weight: object = None, place: int = 0, directed: bool = False) -> None:
        """Add a link or group by its nodes' labels. `place` is a number that locates it, such as its line."""
        before = len(self._members)
        self._members.extend(map(self.nodes.__getitem__, members))
        self._sizes.append(len(self._members) - before)
        self._weights.append(number(weight))
        self._weighted |= weight is not None
        self._directed.append(directed)
        self.places.append(place)

    def listing(self, place: Callable[[int], str] = "line {}".format) -> Listing:
        """Return the entries so far. `place` turns the number that came with an entry into words."""
        return Listing(
            list(self.nodes),
            np.asarray(self._sizes),
            np.asarray(self._members),
            np.asarray(self._weights) if self._weighted else None,
            np.asarray(self._directed, dtype=bool),
            lambda entry: place(self.places[entry]),
        )

    def declared(self, nodes: Collection[Hashable], place: Callable[[int], str] = "line {}".format) -> Listing:
        """Return the listing for a format that declares its nodes: in this order, and any other node is an error."""
        listing = self.listing(place)
        order = {node: k for k, node in enumerate(nodes)}
        members = np.array([order.get(node, -1) for node in self.nodes], dtype=np.int32)[listing.members]
        if (members < 0).any():
            first = np.argmax(members < 0)
            entry = int(np.searchsorted(np.cumsum(listing.sizes), first, side="right"))
            raise FormatError(listing.place(entry), f"there is no node {shown(listing.labels[listing.members[first]])}")
        listing.labels, listing.members = list(order), members
        return listing

    def numbered(self, nodes: int) -> Listing:
        """Return the listing for a format that numbers its nodes: members were added from 0, and labels run from 1."""
        listing = self.listing()
        listing.members = np.array(listing.labels, dtype=np.int32)[listing.members]
        listing.labels = range(1, nodes + 1)
        return listing


def number(value: Any) -> float:
    """Read a weight from a number, or from text with a decimal point or comma. Anything else gives NaN."""
    if isinstance(value, str):
        value = None if "_" in value else value.replace(",", ".").replace("−", "-")
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def check_nodes(nodes: int, place: int | str) -> None:
    """Refuse a declared number of nodes above the limit, before any memory is taken for them."""
    if nodes > MAX_NODES:
        raise FormatError(place, f"{nodes:,} nodes are more than the limit of {MAX_NODES:,}")


def check_links(links: int) -> None:
    """Refuse a number of links above `MAX_PACKED_LINKS`, before any memory is taken for them."""
    if links > MAX_PACKED_LINKS:
        raise InputError(f"it has more links than the limit of {MAX_PACKED_LINKS:,} for this format")


def whole_labels(names: Sequence[Hashable]) -> Sequence[Hashable]:
    """Return the names as integers if all of them spell one, and otherwise as they are."""
    return [int(str(name)) for name in names] if all(_WHOLE.fullmatch(str(name)) for name in names) else names


def remark_on_twins(listing: Listing) -> Listing:
    """Remark on two labels that differ only in case, in how their letters are stored, or by spaces or a full stop.

    This is for formats in which a link may name a node that was never declared, so that a typing error makes a node.
    """
    seen: dict[str, str] = {}
    for label in listing.labels:
        if isinstance(label, str) and len(label) > 1:
            folded = unicodedata.normalize("NFKC", label).casefold().strip().rstrip(".")
            if (first := seen.setdefault(folded, label)) != label:
                listing.remarks.append(f"{shown(first)} and {shown(label)} are read as two nodes; is that meant?")
                break
    return listing


def best_labels(ids: Sequence[Hashable], names: Sequence[Hashable | None]) -> Sequence[Hashable]:
    """Choose the nodes' labels: their names if all have distinct ones, and otherwise their ids."""
    return names if None not in names and len(set(names)) == len(ids) else ids


def shown(value: object) -> str:
    """Quote a piece of the input for a message, shortened and with unprintable characters escaped."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:39] + "…")
