"""Telling a header in the user's own words, such as "infector,infectee", from a first link between two names."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Callable

from symsis.readers.networks.formats.columns import NOUN, Header, Row, are_defaults, from_names, key, listed, stem
from symsis.readers.networks.formats.fields import DATE, MISSING, is_number
from symsis.readers.networks.formats.listing import shown

_PAIRS = [
    pair.split("/")
    for pair in """infector/infectee infector/infected infector/case infector/id infectedby/case infectedby/id
    from/to source/target source/dest source/destination source/recipient source/case src/dst origin/destination
    sender/receiver sender/recipient donor/recipient case/contact index/contact index/secondary primary/secondary
    participant/contact ego/alter parent/child parent/offspring seller/buyer giver/receiver actor/recipient
    actor/receiver focal/partner winner/loser tail/head left/right first/second von/nach quelle/ziel
    origen/destino""".split()  # noqa: SIM905
]
_ROLES = {word for pair in _PAIRS for word in pair} | set(NOUN.split("|"))
_ROLES |= {"patient", "host", "farm", "herd", "household", "subject", "student", "friend", "neighbour", "neighbor"}
_WORD = re.compile(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\dA-Z_]*")
_CALENDAR = re.compile(r"t|ts|time|timestamp|timestep|day|week|month|year|hour|step|frame|when|onset|date|datetime")
_SHAPES: tuple[Callable[[str], bool], ...] = (lambda name: name[0].isupper(), str.isupper, lambda name: "_" in name)
_ROWS_FOR_SHAPE = 4
_MATCHES_TRIED = 100_000


def own_header(text: str, sample: list[Row], top: int, layout: str | None, *, sure: bool) -> Header | None:
    """Read `sample[top]` as a header whose names are not the usual ones, or return None if it looks like data.

    Unless it is `sure` to be one, none of its names may be a node further down, and they must be unlike those nodes.
    """
    line, names = sample[top]
    body = [row for _, row in sample[top + 1 :] if row != names]
    if not body or len(names) < 2:
        return None
    if are_defaults(names):
        return Header(line, names, guessed=True) if sure or _unlike_nodes(names, body) else None
    columns = [[row[k] for row in body if k < len(row) and row[k].lower() not in MISSING] for k in range(len(names))]
    pair = paired_columns(names)
    if not sure:
        widths = Counter(map(len, body))
        fits = len(names) in (max(widths), widths.most_common(1)[0][0]) or len(pair) == len(names)
        if not fits or any(map(is_number, names)) or {name for row in body for name in row}.intersection(names):
            return None
        if any(map(_is_typed, columns)):
            if len(widths) > 1 and not pair and len(names) < max(widths):
                return None  # a title
        elif not _unlike(names, pair, body) or _recurs(text, names, line):
            return None
    header = from_names(line, names)
    header.guessed = True
    _assign_columns(header, pair, columns, layout)
    if not (sure or pair or (header.members and header.time is not None)):
        header.remarks.append(f"line {line}, {shown(' '.join(names))}, is taken for a heading and skipped")
    return header


def _unlike_nodes(defaults: list[str], body: list[list[str]]) -> bool:
    """Return whether names such as V1, V2 or 0, 1 cannot be nodes like those of the other rows."""
    if len(defaults) < max(map(len, body)):
        return False
    prefix = stem(defaults[0])
    if not prefix:
        return not any(is_number(name) for row in body for name in row[:2])
    stems = [{stem(name) for name in row} for row in body]
    households = all(len(each) == 1 for each in stems) and len(set.union(*stems)) > 1  # X1 X2, then Y1 Y2
    return not households and not any(prefix in each for each in stems)


def _is_typed(column: list[str]) -> bool:
    """Return whether a column holds only numbers or dates, so that a word above it must be its name."""
    return bool(column) and all(is_number(text) or DATE.fullmatch(text) for text in column)


def _words(name: str) -> list[str]:
    """Split a name such as from_farm or caseID into its words, in lower case."""
    return [word.lower() for word in _WORD.findall(name[:100])]


def paired_columns(names: list[str]) -> list[int]:
    """Find the columns whose names belong together, as the two ends of a link or the members of a group do."""
    names = names[:50]
    keys, words = list(map(key, names)), list(map(_words, names))
    bare = [re.sub("(?<=.)(?:id|name)$", "", name) for name in keys]
    for one, other in _PAIRS:
        for i, j in itertools.permutations(range(min(len(names), 12)), 2):
            qualified = one in words[i] and [other if word == one else word for word in words[i]] == words[j]
            if (bare[i], bare[j]) == (one, other) or (qualified and not _is_time(names[i])):
                return [i, j] if one.startswith("infect") or one in ("from", "source") else sorted([i, j])
    for i, j in itertools.combinations(range(len(names)), 2):
        shared = os.path.commonprefix([bare[i], bare[j]])  # noqa: RUF071
        ends = {bare[i][len(shared) :], bare[j][len(shared) :]}
        if len(shared) > 3 and ends in ({"r", "e"}, {"or", "ee"}, {"r", "d"}) and shared[-1] in "et":
            return [i, j]  # caller and callee
        if len(shared) > 2 and ends in ({"1", "2"}, {"a", "b"}, {"i", "j"}, {"x", "y"}) and not _is_time(shared):
            apart = ends == {"1", "2"} or all(len(words[k]) > 1 for k in (i, j))  # not Julia and Julib
            if apart:
                return [k for k, name in enumerate(bare) if stem(name) == shared and name != shared]
    return []


def _is_time(name: str) -> bool:
    """Return whether a name is that of a point in time. "contact_time" may be a duration, and so a weight."""
    return bool(_CALENDAR.fullmatch(key(name)) or {"date", "onset", "timestamp", "day"}.intersection(_words(name)))


def _unlike(names: list[str], pair: list[int], body: list[list[str]]) -> bool:
    """Return whether a row of words differs from those below: in what they mean, or in how all are written."""
    own = [names[k] for k in pair] or names
    below = {row[k] for row in body for k in pair or range(len(names)) if k < len(row) and row[k]}
    if not below or not all(own):
        return False
    if pair:
        return not any(paired_columns(row) for row in body[:20]) and stem(own[0]) not in set(map(stem, below))
    if all(_ROLES.intersection(_words(name)) for name in own) and not any(
        _ROLES.intersection(_words(n)) for n in below
    ):
        return True
    if len(body) > 1 and not re.search(r"\d", "".join(own)) and all(re.search(r"\d", name) for name in below):
        return True
    return len(body) >= _ROWS_FOR_SHAPE and any(
        len(ours := set(map(shape, own))) == 1 and ours.isdisjoint(map(shape, below)) for shape in _SHAPES
    )


def _recurs(text: str, names: list[str], line: int) -> bool:
    """Return whether one of the names is a whole field anywhere below this line, but in a repeat of the header."""
    start = 0
    for _ in range(line):
        start = text.find("\n", start) + 1
    for name in filter(None, names[:50]):
        found = re.compile(rf"{re.escape(name)}(?![^\s,;\"'])").finditer(text, start)
        for match in itertools.islice(found, _MATCHES_TRIED):
            if text[match.start() - 1] in " \t\n,;\"'":
                around = text[max(match.start() - 500, 0) : match.start()].rpartition("\n")[2]
                around += text[match.start() : match.end() + 500].partition("\n")[0]
                if not (around.lstrip().startswith(("#", "%")) or all(other in around for other in names)):
                    return True
    return False


def _assign_columns(header: Header, pair: list[int], columns: list[list[str]], layout: str | None) -> None:
    """Choose the columns of the nodes and the weight. Where the names do not tell, `members` stays empty."""
    names = header.names
    times = [k for k, name in enumerate(names) if _is_time(name) and k not in pair and len(names) > 2]
    header.time = next(iter(times), None)
    others = [k for k in range(len(names)) if k not in (*times, header.weight, header.direction)]
    if layout == "groups":
        header.members = others if len(others) < len(names) else []
    elif pair or len(others) < len(names):
        header.members = pair or (others[:2] if len(others) > 1 else [])
    if layout == "contacts":
        header.time = 0 if header.time is None and 0 not in header.members else header.time
    elif sorted(header.members) == [0, 1] and header.weight is None and 2 in others:
        header.weight = 2 if columns[2] and all(map(is_number, columns[2])) else None
    if header.members and not pair and len(others) > len(header.members):
        header.remarks.append(f"the nodes are taken from {listed([names[k] for k in header.members])}")
