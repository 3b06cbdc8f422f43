"""Turning the names in a table's fields into the labels of nodes."""

import itertools
import math
import re
import unicodedata
from collections.abc import Hashable, Sequence

import numpy as np

from symsis.arrays import Ints
from symsis.readers.networks.formats.columns import Header
from symsis.readers.networks.formats.listing import Numbering, number, shown

_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
_WHOLE_AS_FLOAT = re.compile(r"-?\d{1,15}\.0+|-?\d(?:\.\d+)?[eE]\+(?:0\d|1[0-4])", re.ASCII)
_MAX_STRAY_WORDS = 3
SPREADSHEET_FORMULA = re.compile(r"'*(?:[=@]|[-+](?!\d+$))")
"""Matches the start of a label that a spreadsheet would run. It is saved with one more apostrophe in front."""


def node_labels(names: list[str]) -> tuple[Sequence[Hashable], Ints]:
    """Return the sorted labels for these names, as integers if all are whole numbers, and an index into them.

    ``index[k + 1]`` is the position of the label of ``names[k]``; entry 0 stands for the empty field.
    """
    whole = list(map(_whole, names))
    if None not in whole:
        values, index = np.unique(np.array(whole, dtype=np.int64), return_inverse=True)
        return values.tolist(), np.concatenate([[0], index]).astype(np.int32)
    names = [name[1:] if name[0] == "'" and SPREADSHEET_FORMULA.match(name) else name for name in names]
    rank = {name: k for k, name in enumerate(sorted(set(names)))}
    return list(rank), np.array([0, *map(rank.__getitem__, names)], dtype=np.int32)


def _whole(name: str) -> int | None:
    """Return the integer that a name spells, also as 3.0 or 3e+02, or else None. A name such as 007 is no integer."""
    if _WHOLE.fullmatch(name):
        return int(name)
    return int(float(name)) if _WHOLE_AS_FLOAT.fullmatch(name) and float(name).is_integer() else None


def checked_labels(numbering: Numbering, kind: str, header: Header) -> tuple[Sequence[Hashable], Ints]:
    """Apply `node_labels` to the numbered names, and add a remark to the header on any likely typing error.

    Those are a few words among numbers, a mark for missing values, and two names that are nearly the same.
    `kind` is "node" or "time".
    """
    names = list(map(str, numbering))[1:]
    labels, index = node_labels(names)
    if labels and isinstance(labels[0], str) and not header.layout:
        words = (name for name in names if not (name.isascii() and math.isfinite(number(name))))
        strays = list(itertools.islice(words, _MAX_STRAY_WORDS + 1))
        if 0 < len(strays) <= min(_MAX_STRAY_WORDS, len(names) / 4):
            header.remarks.append(f"every {kind} is a number but {', '.join(map(shown, strays))}; is that meant?")
        elif missing := [name for name in ("NA", "NaN", "nan", "<NA>", "None", "NULL", "N/A") if name in numbering]:
            header.remarks.append(f"{shown(missing[0])} is read as a {kind}; if it marks a missing value, remove it")
        if alike := _near_duplicates(names):
            header.remarks.append(f"{shown(alike[0])} and {shown(alike[1])} are read as two {kind}s; is that meant?")
    return labels, index


def _near_duplicates(names: list[str]) -> tuple[str, str] | None:
    """Find two names that differ only in case, in the width of their letters or by a final full stop."""
    seen: dict[str, str] = {}
    for name in names:
        if len(name) > 1 and (first := seen.setdefault(_folded(name), name)) != name:
            return first, name
    return None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")
