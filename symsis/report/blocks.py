"""A report as data: what to show, in no particular format."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy


@dataclass(frozen=True)
class Math:
    """Mathematics that is no SymPy expression, such as ``Math("S″", "S''")``."""

    text: str
    latex: str


@dataclass(frozen=True)
class Exponential:
    """The number e^log, which may lie far outside the range of a double."""

    log: float


Piece: TypeAlias = str | int | float | complex | bool | sympy.Basic | Math | Exponential | None
"""A string is plain text, and is escaped. Symbols print by name: `beta1` as β₁, `x_A` with a subscript."""
Text: TypeAlias = Piece | tuple[Piece, ...]
"""A tuple is its pieces run together, as in ``("for ", beta > 1)``."""


@dataclass(frozen=True)
class Heading:
    text: Text


@dataclass(frozen=True)
class Paragraph:
    text: Text


@dataclass(frozen=True)
class Equation:
    """`left relation right`, and beside it a remark. Long right-hand sides are broken over lines."""

    left: Text
    right: Text
    remark: Text = ""
    relation: str = "="
    """One of = ≈ ≃ ~ < > ≤ ≥ → :"""


@dataclass(frozen=True)
class Equations:
    """Equations aligned on their relations."""

    lines: Sequence[Equation]


@dataclass(frozen=True)
class Table:
    columns: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    caption: Text = ""
    digits: int = 7
    """Significant digits of the floats."""


@dataclass(frozen=True)
class Image:
    """A figure already saved at `path`, which is relative to the LaTeX file."""

    path: str
    caption: Text = ""


Block = Heading | Paragraph | Equations | Table | Image


@dataclass(frozen=True)
class Report:
    title: Text
    blocks: Sequence[Block]


Record = dict[str, Any]
"""A JSON object. SymPy expressions, NumPy values and complex numbers in it are converted on output."""


def is_numeric(table: Table, column: int) -> bool:
    """Whether a column holds numbers alone, and so is set flush right."""
    cells = [row[column] for row in table.rows if row[column] is not None and not isinstance(row[column], bool)]
    return bool(cells) and all(isinstance(cell, numbers.Number | Exponential) for cell in cells)


def listed(items: Iterable[Text]) -> tuple[Piece, ...]:
    """The items with commas between them."""
    return tuple(piece for item in items for piece in (", ", *(item if isinstance(item, tuple) else (item,))))[1:]
