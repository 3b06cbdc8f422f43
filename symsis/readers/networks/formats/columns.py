"""What the names of a table's columns say: which hold the nodes, the weight, the time and the direction."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from symsis.errors import InputError, suggestion
from symsis.readers.networks.formats.listing import shown

NOUN = "node|vertex|id|member|person|user|name|label|actor|author|agent|character|individual|ind|animal|protein|gene"
_TAG = "(?:node|vertex)?(?:id|name|label)?"
SOURCE = re.compile(f"{_TAG}(?:source|src|from|origin|sender|start|ego){_TAG}")
TARGET = re.compile(f"{_TAG}(?:target|tgt|trg|dst|dest|destination|to|receiver|recipient|end|alter){_TAG}")
MEMBER = re.compile(rf"(?:{NOUN})(?:id)?(?:\d+|[abcijkuv])(?:id)?|v\d|[ijkuv]")
_WEIGHT = re.compile("(?:edge|link)?weights?|value|w|wt")
_TIME = re.compile("t|time|timestamp|timestep|date|datetime")
_DEFAULT_PREFIX = re.compile(r"V|X|Var|\.\.\.|[Cc]ol(?:umn)?[ _]?|")
_NAMES_LISTED = 20

Row = tuple[int, list[str]]
"""The number of a line, and its fields."""


@dataclass
class Header:
    """What is known of a table from the lines above its data.

    `members`, `weight`, `time` and `direction` are column numbers, from 0. `members` lists the columns that hold nodes,
    and is empty if the header does not say. `layout` and `directed` come from a comment "# layout: …", and
    `called_directed` from a collection's description of the file.
    """

    line: int = 0
    """The data stand below this line."""
    names: list[str] = field(default_factory=list)
    members: list[int] = field(default_factory=list)
    weight: int | None = None
    time: int | None = None
    direction: int | None = None
    layout: str | None = None
    directed: bool | None = None
    called_directed: bool = False
    row_names: int = 0
    """How many columns at the left only name the rows. They are cut off, and not counted among the columns."""
    guessed: bool = False
    """Whether the names are the user's own words or a program's defaults, so that their meaning is a guess."""
    remarks: list[str] = field(default_factory=list)


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Reduce a column name to lower-case letters and digits, for matching."""
    return re.sub(r"[\W_]", "", name.lower())


def stem(name: str) -> str:
    """Strip a name's final number or character, so that node1 and node2, or idA and idB, have the same stem."""
    return name.rstrip("0123456789") if name[-1:].isdigit() else name[:-1]


def matching(names: list[str], pattern: re.Pattern[str]) -> list[int]:
    """Return the numbers of the columns whose names match the pattern."""
    return [column for column, name in enumerate(names) if pattern.fullmatch(key(name))]


def are_defaults(names: list[str]) -> bool:
    """Return whether the names only count the columns, as R's V1, V2 and X1, X2 and pandas' 0, 1 do."""
    prefix = stem(names[0]) if names else ""
    if len(names) < 2 or not _DEFAULT_PREFIX.fullmatch(prefix):
        return False
    firsts = (0, 1) if prefix else (0,)
    return any(all(name == f"{prefix}{k}" for k, name in enumerate(names, first)) for first in firsts)


def from_names(line: int, names: list[str]) -> Header:
    """Read a row as column names, and find the columns of the nodes, the weight, the time and the direction."""
    sources, targets = matching(names, SOURCE), matching(names, TARGET)
    for columns in sources, targets:  # in "start, end, source, target" the first two are times
        columns.sort(key=lambda column: key(names[column]) in ("start", "end"))
    members = [sources[0], targets[0]] if sources and targets else matching(names, MEMBER)
    members[2:] = [column for column in members[2:] if stem(names[column]) == stem(names[members[0]])]
    weights = sorted(matching(names, _WEIGHT), key=lambda column: "weight" not in key(names[column]))
    weight, time, direction = (
        next(iter(columns), None) for columns in (weights, matching(names, _TIME), matching(names, re.compile("type")))
    )
    if len(members) < 2:
        others = [column for column in range(len(names)) if column not in (weight, time, direction)]
        members = others if len(others) == 2 < len(names) and (weight, time) != (None, None) else []
    return Header(line, names, members, weight, time, direction)


def column_named(names: list[str], wanted: str, kind: str = "column") -> int:
    """Find the name that `--weight` asks for, in any case. An unknown one is an error that lists those present."""
    for spelling in str, str.casefold:
        if found := [column for column, name in enumerate(names) if spelling(name) == spelling(wanted.strip())]:
            if len(found) > 1:
                raise InputError(f"{len(found)} {kind}s are named {shown(wanted)}; rename the one with the weights")
            return found[0]
    present = f"the {kind}s are {listed(names)}" if names else f"it names no {kind}s"
    raise InputError(f"there is no {kind} {shown(wanted)} for --weight: {present}{suggestion(wanted, names[:1000])}")


def pick_weight(header: Header, wanted: str, layout: str | None) -> None:
    """Make the column of this name the weight, and find the nodes among the others."""
    if not header.names:
        raise InputError(
            f"there is no header, so no column is named {shown(wanted)}; add one, as in source,target,{wanted}. "
            "Without one the third column of an edge list is its weight"
        )
    header.weight = column = column_named(header.names, wanted)
    header.time = None if header.time == column else header.time
    if not header.members:
        others = [k for k in range(len(header.names)) if k not in (column, header.time)]
        header.members = others if layout == "groups" else others[:2]
        if len(others) > len(header.members):
            header.remarks.append(f"the nodes are taken from {listed([header.names[k] for k in header.members])}")
    header.members = [k for k in header.members if k != column]
    if len(header.members) < 2:
        raise InputError(f"the column {shown(wanted)} holds nodes, so it cannot be the weight")


def listed(names: list[str]) -> str:
    """Quote the first of these names for a message."""
    return ", ".join([*map(shown, names[:_NAMES_LISTED]), *["…"] * (len(names) > _NAMES_LISTED)])
