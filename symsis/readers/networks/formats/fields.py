"""Lines of text as rows of fields, whatever separates them."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.readers.networks.formats.listing import FormatError, number, shown

MISSING = {"", "na", "n/a", "nan", "none", "null", "inf", "-inf", "-", "?"}
"""How programs and people write a missing value, in lower case."""
DATE = re.compile(
    r"\d{4}[-/]\d\d?[-/]\d\d?(?:[ T][\d:.+Z-]+)?|\d\d?[/.]\d\d?[/.]\d{4}(?: [\d:]+)?|\d\d?:\d\d(?::\d\d)?"
)
_BLOCK = 1 << 19
_SAMPLE = 200
_MARKS = "\"'#%"
SPREADSHEET_ERROR = re.compile(r"\s*(#(?:N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!))")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|\'([^\']*)\'(?!\S)|(\S+)')
_SINGLY_QUOTED = re.compile(r"'[^']*'")
_REMARK = re.compile(r'("[^"]*")|\s[#%](?:\s.*|$)')
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+")
_STRAY_COMMA = re.compile(r"(?<!\d),|,(?!\d)")
_NUMBERS = re.compile(r"\s*+(?:[-+]?[\d.]++(?:[eE][-+]?\d++)?(?:\s++|$))*+")


class RowBlock(NamedTuple):
    """Many rows of a table, stored flat for speed: the line number and field count of each, and all their fields."""

    lines: Ints
    widths: Ints
    fields: list[str]

    def column(self, index: int) -> list[str]:
        """Return the fields of one column, with an empty string where a row is too short."""
        width = int(self.widths[0])
        if index < width and (self.widths == width).all():
            return self.fields[index::width]
        places = np.where(index < self.widths, np.cumsum(self.widths) - self.widths + index, -1)
        return list(map([*self.fields, ""].__getitem__, places.tolist()))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the line number and the fields of each row."""
        fields = iter(self.fields)
        for line, width in zip(self.lines.tolist(), self.widths.tolist(), strict=True):
            yield line, list(itertools.islice(fields, width))

    def only(self, keep: np.ndarray) -> "RowBlock":
        """Return the rows for which the mask `keep` is true."""
        fields = itertools.compress(self.fields, np.repeat(keep, self.widths).tolist())
        return RowBlock(self.lines[keep], self.widths[keep], list(fields))

    def without_columns(self, count: int) -> "RowBlock":
        """Return the rows without their first `count` fields, and without those that have no more."""
        places = np.arange(len(self.fields)) - np.repeat(np.cumsum(self.widths) - self.widths, self.widths)
        fields, left = itertools.compress(self.fields, (places >= count).tolist()), self.widths > count
        return RowBlock(self.lines[left], self.widths[left] - count, list(fields))


def is_number(text: str) -> bool:
    """Return whether a field is a finite number."""
    return math.isfinite(number(text))


def quoted(name: str) -> str:
    """Put a name in quotes, so that it stays one field whatever it holds."""
    return '"' + name.replace('"', '""') + '"'


def pieces(text: str) -> Iterator[tuple[int, str]]:
    """Yield the text in large pieces of whole lines, each with the number of its first line."""
    start, line = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        piece = text[start : len(text) if end < 0 else end]
        yield line, piece
        start, line = start + len(piece) + 1, line + piece.count("\n") + 1


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the stripped text of each line that is not blank."""
    for first, piece in pieces(text):
        yield from ((line, bare) for line, raw in enumerate(piece.split("\n"), first) if (bare := raw.strip()))


def data_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the numbered lines that are not comments, which start with # or %."""
    return (item for item in numbered_lines(text) if item[1][0] not in "#%")


def find_separator(text: str) -> str | None:
    """Guess the separator from the first lines: a tab, a semicolon, a comma, or None for any white space.

    Commas that look like decimal commas between space-separated fields do not count.
    """
    data = (line for _, line in data_lines(text))
    sample = [_QUOTED.sub("q", _uncommented(line)).strip() for line in itertools.islice(data, _SAMPLE)]
    sample = [line for line in sample if re.search(r"[\s,;]", line)]
    if len(sample) > 1:
        sample = sample[min(len(sample) // 2, 3) :]  # past any title
    if sample and all("\t" in line and not re.search("[,;]\t", line) for line in sample):
        spaced = [field for line in sample for field in map(str.strip, line.split("\t")) if " " in field]
        if not any(_NUMBERS.fullmatch(field) for field in spaced):
            return "\t"
    if 2 * sum(";" in line for line in sample) > len(sample):
        return ";"
    commas = [line for line in sample if "," in line]
    decimal = all(
        not _STRAY_COMMA.search(line) and len(words := line.split()) > 2 and any(map(_is_decimal, words))
        for line in commas
    )
    return "," if 2 * len(commas) > len(sample) and not decimal else None


def _is_decimal(word: str) -> bool:
    return re.fullmatch(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?", word) is not None


def blocks(text: str, separator: str | None, after: int = 0) -> Iterator[RowBlock]:
    """Yield the rows below line `after` in blocks, without comments and blank lines."""
    for first, piece in pieces(text):
        lines = piece.split("\n")
        if not _plain(piece, separator):
            rows = [split(line, separator, k) if k > after else [] for k, line in enumerate(lines, first)]
            widths, fields = list(map(len, rows)), list(itertools.chain.from_iterable(rows))
        else:
            bare = piece.replace(separator, " ") if separator else piece
            widths, fields = list(map(len, map(str.split, bare.split("\n")))), bare.split()
        block = RowBlock(np.arange(first, first + len(lines)), np.array(widths, dtype=np.int32), fields)
        if first <= after:
            block = block.only(block.lines > after)
        if block.fields:
            yield RowBlock(block.lines[block.widths > 0], block.widths[block.widths > 0], block.fields)


def _plain(piece: str, separator: str | None) -> bool:
    """Return whether `str.split` suffices: no quotes, comments, empty fields or spaces within fields."""
    if any(mark in piece for mark in _MARKS):
        return False
    if separator is None:
        return True
    marks = {" ", "\t", separator * 2, "\n" + separator} - {separator}
    return piece.isascii() and not piece.startswith(separator) and not any(mark in piece for mark in marks)


def _uncommented(line: str) -> str:
    """Remove a comment from the end of a line, unless it stands within quotes."""
    return _REMARK.sub(lambda match: match[1] or "", line) if "#" in line or "%" in line else line


def split(line: str, separator: str | None, line_number: int) -> list[str]:
    """Split one line into fields, without their quotes.

    Empty fields at its end are dropped; a comment has no fields.
    """
    if line.lstrip()[:1] in ("", "#", "%"):
        if failed := SPREADSHEET_ERROR.match(line):
            raise FormatError(line_number, f"{failed[1]} is a spreadsheet's error, not a node")
        return []
    if separator is None and not any(mark in line for mark in _MARKS):
        return line.split()
    line = _uncommented(line)
    if separator is None:
        return _words(line, line_number)
    if '"' in line:
        try:
            fields = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise FormatError(line_number, str(error)) from None
        if fields[-1].endswith("\n"):
            raise FormatError(line_number, "a quotation mark is not closed")
    else:
        fields = line.split(separator)
        if separator == "\t" and " " in line:  # a space typed for a tab
            fields = [part for field in fields for part in (_NUMBERS.fullmatch(field) and field.split()) or [field]]
    fields = [field.strip() for field in fields]
    if "'" in line and '"' not in line:
        fields = [field[1:-1] if _SINGLY_QUOTED.fullmatch(field) else field for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _words(line: str, line_number: int) -> list[str]:
    """Split a line at white space, keeping quoted words together and stopping at a comment."""
    words: list[str] = []
    for double, single, bare in _WORD.findall(line):
        if bare.startswith('"'):
            raise FormatError(line_number, "a quotation mark is not closed")
        if len(words) > 1 and bare.startswith(("#", "%")):
            break
        words.append(bare or single or double.replace('""', '"'))
    return words


def column_weights(block: RowBlock, column: int) -> Floats:
    """Read one column as weights, with NaN for a field that is missing or no number.

    Decimal commas are accepted, but a comma that might also separate thousands is an error.
    """
    if column >= block.widths.max():
        return np.full(len(block.widths), np.nan)
    fields = block.column(column)
    together = "".join(fields)
    if "," in together:
        commas = [pair for pair in zip(block.lines.tolist(), fields, strict=True) if "," in pair[1]]
        thousands = len(commas) < len(fields) and all(_THOUSANDS.fullmatch(field) for _, field in commas)
        if thousands or "." in together:
            fault = f"the comma in {shown(commas[0][1])} may mark decimals or thousands; write weights as in 1234.5"
            raise FormatError(commas[0][0], fault)
    try:
        return np.array(list(map(number if "_" in together else float, fields)))
    except ValueError:
        return np.array(list(map(number, fields)))
