"""Telling edge lists from lists of groups where no header says which it is."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from symsis.errors import InputError
from symsis.readers.networks.formats.fields import MISSING, RowBlock

_NUMBER = re.compile(r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?")
_SAMPLE = 5000


class AmbiguousLayoutError(InputError):
    """The rows of a table fit more than one layout."""


@dataclass
class _ColumnKinds:
    """Records whether a column has whole numbers, other numbers or names, and keeps a sample of its fields."""

    whole: bool = False
    fraction: bool = False
    """Whether it has a fractional or signed number, which is more likely a weight than a node."""
    name: bool = False
    sample: list[str] = field(default_factory=list)

    def see(self, fields: list[str]) -> None:
        """Take further fields of the column into account."""
        self.sample += fields[: _SAMPLE - len(self.sample)]
        if "".join(fields).isdigit():
            self.whole = True
            return
        for text in set(fields):
            if text.isdigit():
                self.whole = True
            elif _NUMBER.fullmatch(text):
                self.fraction = True
            elif text.lower() not in MISSING:
                self.name = True


def guess_layout(rows: Iterable[RowBlock], separator: str | None) -> str:
    """Decide between "edges" and "groups" from the widths of the rows and the fields of the first three columns.

    If several layouts fit, as with three whole numbers on every line, an `InputError` asks the user to choose.
    """
    widths: set[int] = set()
    first, second, third = columns = _ColumnKinds(), _ColumnKinds(), _ColumnKinds()
    for block in rows:
        widths.update(block.widths[block.widths > 1].tolist())
        for k, column in enumerate(columns[: block.widths.max()]):
            column.see(block.column(k))
    if max(widths, default=2) == 2:
        return "edges"
    named = first.name and second.name
    split_decimals = separator == "," and max(widths) > 3 and not third.fraction
    if third.fraction and not (third.name and named and third.sample[0][:1].isalpha()):
        if not first.fraction or second.fraction or len(widths) > 1:
            return "edges"
    elif named and third.whole and not (third.name or first.whole or second.whole):
        if not split_decimals:
            return "edges"
    elif len(widths) > 1 or (named and third.name and not _is_attribute(third, first, second)):
        return "groups"
    kind = "fields" if any(column.name or column.fraction for column in columns) else "whole numbers"
    count = f"{min(widths)}" if len(widths) == 1 else f"{min(widths)} to {max(widths)}"
    raise AmbiguousLayoutError(
        f"the lines have {count} {kind} and no header says what they are, so they can be read in several ways; say "
        "which with --layout edges (i j weight), --layout groups (one group a line) or --layout contacts (t i j)"
    )


def _is_attribute(column: _ColumnKinds, *others: _ColumnKinds) -> bool:
    """Return whether a column repeats words that the others lack, such as "friend" and "kin", and so holds no nodes."""
    words = set(column.sample)
    return len(words) < len(column.sample) and not any(words.intersection(other.sample) for other in others)
