"""What stands above the data of a table: a title, a header, a comment that names the layout."""

import itertools
import re

from symsis.readers.networks.formats.columns import (
    MEMBER,
    NOUN,
    SOURCE,
    TARGET,
    Header,
    Row,
    are_defaults,
    from_names,
    key,
    matching,
    stem,
)
from symsis.readers.networks.formats.fields import blocks, data_lines, is_number, numbered_lines, split
from symsis.readers.networks.formats.listing import FormatError, shown
from symsis.readers.networks.formats.own_words import own_header
from symsis.readers.networks.formats.row_names import counts_rows, without_row_names

_ROWS_ABOVE = 6
_SAMPLE = 300
_INCIDENCE = re.compile("(?:hyper)?edge(?:id)?|group(?:id)?|simplex(?:id)?")
_UNMISTAKABLE = {"weight", "time", "timestamp"}
_ONE_WAY = re.compile(r"#\s*directed graph", re.IGNORECASE)
"""How the collection SNAP describes its files."""
_DECLARED = re.compile(r"#\s*layout:\s*(edges|groups|contacts)(?:\s*,\s*(directed))?[\s,;]*", re.IGNORECASE)


def leading_comments(text: str) -> list[tuple[int, str]]:
    """Return the numbered comments above the first row."""
    return list(itertools.takewhile(lambda item: item[1][0] in "#%", numbered_lines(text)))


def declaration(text: str) -> re.Match[str] | None:
    """Find a leading comment such as "# layout: groups, directed". Its two words are the groups of the match."""
    return next(filter(None, (_DECLARED.fullmatch(comment) for _, comment in leading_comments(text))), None)


def find_header(text: str, separator: str | None, layout: str | None = None, weight: str | None = None) -> Header:
    """Find the column names in a first row or a last comment, or else any title that must be skipped.

    `layout` is the one that the user gave, if any. A first row that holds the name `weight` is a header.
    """
    sample = list(itertools.islice((row for block in blocks(text, separator) for row in block.rows()), _SAMPLE))
    if not sample:
        return Header()
    if declared := declaration(text):  # such a file has no title, and its header is plain to see
        first = sample[0][1]
        plain = _is_certain(first) or first[:2] == ["node1", "node2"] or _holds(first, weight)
        header = from_names(*sample[0]) if plain else Header()
        header.layout, header.directed = declared[1].lower(), True if declared[2] else None
        return header
    comments = leading_comments(text)
    top = _below_titles(sample)
    below = next(itertools.islice(data_lines(text), top + 1, None), (0, ""))[1]
    sample, cut, remarks = without_row_names(sample, top, below.startswith('"'))
    sure = cut > 0 or _holds(sample[top][1], weight)
    defaults = are_defaults(sample[top][1])
    header = (
        (own_header(text, sample, top, layout, sure=sure) if defaults else None)
        or _in_rows(sample)
        or _in_comment(comments, sample, separator, weight)
        or own_header(text, sample, top, layout, sure=sure)
        or _title_rows(sample, separator)
    )
    if not header.line and layout is None and counts_rows([row for _, row in sample]):
        cut, remarks = 1, ["the first column is taken for row numbers; if it holds times, give --layout contacts"]
    elif not header.line and _may_be_pandas(text, [row for _, row in sample], separator):
        remarks.append(
            f"line {sample[0][0]}, {shown((separator or ' ').join(sample[0][1]))}, is read as data, but pandas writes "
            "such a header; if it is one, start it with #, and if not, put a line such as '# layout: edges' above it"
        )
    header.row_names = cut
    header.remarks += remarks
    header.called_directed = any(_ONE_WAY.match(comment) for _, comment in comments)
    return header


def _may_be_pandas(text: str, rows: list[list[str]], separator: str | None) -> bool:
    """Return whether the first line may be pandas' header 0,1.

    Other programs start lists with the link from 0 to 1 too, so with white space there must be a further sign.
    """
    first = rows[0]
    if len(rows) < 2 or first[0] != "0" or not are_defaults(first) or len(first) < max(map(len, rows)):
        return False
    if not text[:200].replace('"', "").lstrip().startswith((separator or " ").join(first)[:100]):
        return False
    if separator is None:
        return len(first) > 2 and all("." in "".join(row[2:3]) for row in rows[1:])
    return separator != "\t" or any(row != [str(k), str(k + 1)] for k, row in enumerate(rows))


def _holds(names: list[str], weight: str | None) -> bool:
    """Return whether a row has the name of the weights' column. A number is one only among pandas' 0, 1, 2."""
    if weight is None or weight.strip().casefold() not in map(str.casefold, names):
        return False
    return are_defaults(names) or not any(map(is_number, names))


def _below_titles(sample: list[Row]) -> int:
    """Return the index of the first row that is about as wide as the rows of data, and so may be their header."""
    widths = {len(row) for _, row in sample[_ROWS_ABOVE // 2 :]}
    for k, (_, row) in enumerate(sample[: _ROWS_ABOVE // 2]):
        if not widths or is_number(row[0]) or (len(row) > 1 and min(widths) - 1 <= len(row) <= max(widths)):
            return k
    return 0


def _is_certain(names: list[str]) -> bool:
    """Return whether a row has words that mark it as a header, such as "source" with "target", or "weight"."""
    keys = set(map(key, names))
    return {"source", "target"} <= keys or {"from", "to"} <= keys or (len(names) > 2 and bool(keys & _UNMISTAKABLE))


def _in_rows(sample: list[Row]) -> Header | None:
    """Look for column names in the first rows.

    Names that nodes might also have, such as "i" and "j", count only if the other rows hold nothing like them.
    """
    for k, (line, names) in enumerate(sample[:_ROWS_ABOVE]):
        if len(names) == 2 and matching(names, _INCIDENCE) and matching(names, re.compile(f"(?:{NOUN})(?:id)?")):
            raise FormatError(line, "this table pairs nodes with groups; write one group a line instead, or HIF")
        header = from_names(line, names)
        if not header.members or any(map(is_number, names)):
            continue
        if _is_certain(names):
            if len(sample) > k + 1 and len(sample[k + 1][1]) < len(names) and _in_rows(sample[k + 1 : k + 3]):
                continue  # a title such as "Calls from A to B"
            return header
        others = [row for j, (_, row) in enumerate(sample) if j > k and row != names]
        others += [row for _, row in sample[:k] if len(row) == len(names)]
        below = {name for row in others for name in row}
        own = [names[column] for column in header.members]
        stems = {stem(name) for name in own}
        alike = any(stem(name) in stems and not is_number(name) for name in below)
        typed = header.weight is not None and all(any(map(is_number, row)) for row in others)
        if below and (typed or not (alike or below.intersection(own))):
            return header
    return None


def _in_comment(
    comments: list[tuple[int, str]], sample: list[Row], separator: str | None, weight: str | None
) -> Header | None:
    """Look for column names in the last comment above the data, as in "# source target weight"."""
    if not comments or not sample:
        return None
    line, comment = comments[-1]
    names = split(comment.lstrip("#% \t").replace('"', ""), separator, line)
    header = from_names(line, names)
    known = {header.weight, header.time, *(c for kind in (SOURCE, TARGET, MEMBER) for c in matching(names, kind))}
    fits = len(names) == max(len(row) for _, row in sample)
    if fits and header.members and known.issuperset(header.members):
        return header
    return header if fits and _holds(names, weight) and not _holds(sample[0][1], weight) else None


def _title_rows(sample: list[Row], separator: str | None) -> Header:
    """Find up to two rows to skip, in a table without known column names, and remark on each.

    Such a row is words above columns of numbers, or a phrase above separated fields.
    """
    header = Header()
    for k, (line, words) in enumerate(sample[:2]):
        below = [row for _, row in sample[k + 1 :]]
        if not below or {name for row in below for name in row}.intersection(words):
            break
        body = below[1:] or below
        numeric = [c for c in range(min(map(len, body))) if all(is_number(row[c]) for row in body)]
        wordy = [c for c, word in enumerate(words) if not is_number(word)]
        phrase = len(words) == 1 and (words[0].startswith("sep=") or (separator is not None and " " in words[0]))
        same_width = all(len(row) == len(words) for row in below)
        if same_width:
            heading = len(wordy) == len(words) and any(all(is_number(row[c]) for row in below) for c in numeric)
        else:
            heading = wordy[:1] == [0] and (0 in numeric or any(c > 1 for c in numeric))
        if not (phrase or heading):
            if len(body) > 2 and wordy and len({len(row) for row in below}) == 1 and len(words) > len(below[0]):
                header.remarks.append(f"line {line} is read as a group; if it is a title, start it with #")
            break
        header.line = line
        header.remarks.append(f"line {line}, {shown(' '.join(words))}, is taken for a heading and skipped")
    return header
