"""Recognising graph formats and other texts that are not read, but whose lines would pass for links or groups."""

import collections
import itertools
import re

from symsis.readers.networks.formats.fields import data_lines

_START = 20_000
_MAX_CHECKED = 20_000_000
_CONVERT = "which symsis does not read; save it as an edge list, GraphML or Pajek"
_COMMENTS = r"(?:\s*+[#%].*+)*+\s*+"
_SIGNATURES = {
    "UCINET's DL format": r"dl\b[\s,]*+(?:n[rcm]?\s*+[=,]\s*+\d|n\s++\d++\s++(?:format|data|labels)|format\s*+=)",
    "the DIMACS format": r"(?:c(?:[ \t].*+)?\n\s*+)*+p[ \t]++[a-z]++[ \t]++\d++[ \t]++\d++[ \t]*+\n",
    "LEDA's format": r"LEDA\.GRAPH",
    "the GDF format": r"(?:node|edge)def>",
    "NetDraw's VNA format": r"\*(?:node|tie) (?:data|properties)",
    "Tulip's format": r"\(tlp\b",
}
_PATTERNS = {name: re.compile(_COMMENTS + start, re.IGNORECASE) for name, start in _SIGNATURES.items()}
_REACTION = re.compile(r"(?:->|→).*[@;]")
_DIVIDER = re.compile(r"\n#[ \t]*+\n")


def foreign_format(text: str) -> str | None:
    """Say what the text is if it is plainly no table of contacts, or else return None."""
    start = text[:_START]
    for name, pattern in _PATTERNS.items():
        if pattern.match(start):
            return f"it looks like {name}, {_CONVERT}"
    lines = [line[:300] for _, line in itertools.islice(data_lines(start), 50)]
    if 2 * sum(bool(_REACTION.search(line)) for line in lines) > len(lines):
        return "it looks like the reactions of a model, not like contacts"
    if lines and len(text) < _MAX_CHECKED:
        if _is_tgf(text):
            return f"it looks like the Trivial Graph Format, with its nodes above the line '#', {_CONVERT}"
        if _is_metis(text, lines[0].split()):
            return f"it looks like the format of METIS, with the neighbours of one node on each line, {_CONVERT}"
    return None


def _is_tgf(text: str) -> bool:
    """Return whether nodes with their labels stand above a line "#", and links between them below it."""
    if not (divider := _DIVIDER.search(text)):
        return False
    nodes = [line.split(None, 1) for _, line in data_lines(text[: divider.start()])]
    ids = {node[0] for node in nodes}
    if len(ids) < len(nodes) or not any(node[1:] and node[1].split()[0] not in ids for node in nodes):
        return False
    links = [line.split()[:2] for _, line in itertools.islice(data_lines(text[divider.end() :]), 1000)]
    return bool(links) and all(len(link) == 2 and ids.issuperset(link) for link in links)


def _is_metis(text: str, first: list[str]) -> bool:
    """Return whether the first line counts n nodes and m links, and at most n lines then list each link twice."""
    if not 2 <= len(first) <= 4 or not all(word.isascii() and word.isdigit() and len(word) < 10 for word in first):
        return False
    nodes, links, code, constraints = (*map(int, first), *(0, 1)[len(first) - 2 :])
    if nodes < 3 or not re.fullmatch("[01]{1,3}", str(code)) or text.count("\n") > 2 * nodes + 100:
        return False
    rows = [line.split() for _, line in itertools.islice(data_lines(text), 1, None)]
    own = code // 100 + code // 10 % 10 * constraints  # the numbers that describe the node itself
    neighbours = [name for row in rows for name in row[own :: 1 + code % 10]]
    if not nodes / 2 < len(rows) <= nodes or len(neighbours) != 2 * links:
        return False
    counts = sorted(collections.Counter(neighbours).values())
    return counts == sorted(filter(None, (len(row[own :: 1 + code % 10]) for row in rows)))
