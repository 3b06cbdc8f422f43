"""Telling names that start with #, such as hashtags, from comments and from rows that were commented out."""

import itertools
import re

from symsis.contacts.structure import counted
from symsis.readers.networks.formats.columns import from_names
from symsis.readers.networks.formats.fields import SPREADSHEET_ERROR, data_lines, is_number, quoted, split

_HASHED = re.compile(r"^[ \t]*+#[^\s#!,;].*+", re.MULTILINE)
_SAMPLE = 5000
_TITLES = 3


def with_hash_names(text: str, separator: str | None, remarks: list[str]) -> str:
    """Put quotes round the names that start with # below the first row, so that their rows are no comments.

    Such a line must be as wide as the first row. They are data if other columns have such names too; under a header
    also if they are all that there is, or if they meet other nodes and none is a known node with a # in front.
    """
    if "#" not in text:
        return text
    firsts = itertools.islice(data_lines(text), _TITLES + 1)
    if not (top := next((item for item in firsts if len(split(item[1], separator, item[0])) > 1), None)):
        return text
    start = 0
    for _ in range(top[0]):
        start = text.find("\n", start) + 1 or len(text)
    if text.find("#", start) < 0:
        return text
    names = split(top[1], separator, top[0])

    def fields(line: str) -> list[str]:
        """Split a line that starts with #, or return nothing if it cannot be a row."""
        if SPREADSHEET_ERROR.match(line) or line.count('"') % 2:
            return []
        if '"' in line:
            row = split("x" + line.lstrip(), separator, top[0])
            row[0] = row[0][1:]
        else:
            row = [name.strip() for name in line.rstrip().rstrip(separator).split(separator)]
        return row if len(row) == len(names) > 1 else []

    found = (row for match in _HASHED.finditer(text, start) if (row := fields(match[0])))
    if not (hashed := list(itertools.islice(found, _SAMPLE))):
        return text
    plain = [split(line, separator, k) for k, line in itertools.islice(data_lines(text), _SAMPLE) if k > top[0]]
    plain = [row for row in plain if len(row) > 1]
    if not any(re.match(r"#[^\s#]", name) for row in (names, *plain, *hashed) for name in row[1:3]):
        nodes = {name for row in plain for name in row}
        if any(map(is_number, names)) or not (from_names(0, names).members or nodes.isdisjoint(names)):
            return text
        meeting = [row for row in hashed if row[1] in nodes or row[0][1:] in nodes]
        if plain and (not meeting or any(row[0][1:] in nodes for row in hashed)):
            if meeting or separator:
                skipped = f"{counted(len(hashed), 'line')} like a row, but with # in front, skipped as comments"
                remarks.append(f"{skipped}; put quotes round a name that starts with #")
            return text
        if plain:
            remarks.append(f"{hashed[0][0]!r} is read as a node; if its line is a comment, put a space after the #")

    def protected(match: re.Match[str]) -> str:
        return (separator or " ").join(map(quoted, row)) if (row := fields(match[0])) else match[0]

    return text[:start] + _HASHED.sub(protected, text[start:])
