"""The base class of all results, which gives them their text, LaTeX, JSON, CSV and figure."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from symsis.errors import InputError
from symsis.files import FilePath
from symsis.report import markdown, records
from symsis.report.blocks import Paragraph, Record, Report
from symsis.report.figures.chart import Panel
from symsis.report.latex import document as latex
from symsis.report.text import terminal as text
from symsis.version import VERSION

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_HELD = "the rates change in time, and this question needs constant ones: it uses those at t = 0"
_MAX_LISTED = 40


def _inferred_note(about: Record) -> str:
    """Word the reactions that were inferred from rate equations."""
    lines = [line.replace(" ; ", " at the rate ") for line in about["inferred_reactions"]]
    more = f"; and {len(lines) - _MAX_LISTED} more" if len(lines) > _MAX_LISTED else ""
    return (
        f"rate equations do not fix the noise, so check the reactions inferred: {'; '.join(lines[:_MAX_LISTED])}{more}"
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(ABC):
    """The answer to a question. It prints as text and displays itself in a notebook.

    Each question returns a subclass, whose own attributes hold the numbers and formulas.

    Attributes
    ----------
    about : dict
        What the result was computed from, such as the model, the values, the structure and the seed.
    notes : tuple of str
        What a reader must know, such as methods that were left out and limits of validity.
    complete : bool
        False if a method that was asked for by name failed while others answered.

    Examples
    --------
    >>> import symsis
    >>> result = symsis.distribution("sis", {"beta": 2, "N": 10})
    >>> result.about["model"], result.to_csv().splitlines()[0]
    ('sis', 'beta,mu,N,counts.S,counts.I,probability,log_probability')
    """

    about: Record
    notes: tuple[str, ...] = ()
    complete: bool = True

    _quantity: ClassVar[tuple[str, str] | None] = None
    """The key of the rows that a sweep plots, and its axis label."""

    def __post_init__(self) -> None:
        if "rates_at" in self.about and _HELD not in self.notes:
            object.__setattr__(self, "notes", (_HELD, *self.notes))
        if "inferred_reactions" in self.about and (note := _inferred_note(self.about)) not in self.notes:
            object.__setattr__(self, "notes", (*self.notes, note))

    @abstractmethod
    def _report(self) -> Report:
        """Build the tables and equations, without the notes."""

    @abstractmethod
    def _rows(self) -> list[Record]:
        """Build the rows of the JSON and the CSV, without their `parameters`."""

    def _swept_rows(self) -> list[Record]:
        """Build the rows that a sweep keeps, which has no place for the tables among the `_extras`."""
        return self._rows()

    def _extras(self) -> Record:
        """Build the entries of the JSON besides `rows`, `notes` and `about`."""
        return {}

    def _panels(self) -> Sequence[Panel]:
        """Build the panels of the figure. A result that has one overrides this."""
        raise InputError("this result has no figure")

    def report(self) -> Report:
        """Collect the tables, equations and notes, in no particular format.

        Returns
        -------
        Report
            The title and the blocks that `to_text` and `to_latex` typeset.
        """
        report = self._report()
        return Report(report.title, [*report.blocks, *(Paragraph(f"Note: {note}") for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain dictionaries, lists, numbers and strings.

        Returns
        -------
        dict
            The table under "rows", then "notes", "about" and the keys of this kind of result. A formula becomes its
            SymPy string, infinity "oo", and an undefined number None.
        """
        rows = [{"parameters": self.about.get("values", {}), **row} for row in self._rows()]
        about = {"version": VERSION, **self.about}
        return records.plain({**self._extras(), "rows": rows, "notes": self.notes, "about": about})

    def to_json(self) -> str:
        """Write `to_dict` as JSON.

        Returns
        -------
        str
            The text of the JSON.
        """
        return records.to_json(self.to_dict())

    def to_csv(self) -> str:
        """Write the rows of `to_dict` as CSV.

        Returns
        -------
        str
            A header and a line for each row. A nested key becomes a column such as ``state.I``.
        """
        return records.to_csv(self.to_dict()["rows"])

    def to_pandas(self) -> "pandas.DataFrame":
        """Convert the rows to a data frame.

        Returns
        -------
        pandas.DataFrame
            The table of `to_csv`.

        Raises
        ------
        InputError
            If pandas is not installed. The extra `pandas` provides it.
        """
        return records.to_pandas(self.to_dict()["rows"])

    def to_text(self) -> str:
        """Typeset the report as plain text.

        Returns
        -------
        str
            What printing the result shows.
        """
        return text.render(self.report())

    def to_latex(self, *, document: bool = False) -> str:
        """Typeset the report as LaTeX.

        Parameters
        ----------
        document
            Write a whole document. Otherwise it is a fragment that needs amsmath, booktabs, longtable and graphicx.

        Returns
        -------
        str
            The LaTeX source.
        """
        return latex.render(self.report(), document=document)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """Draw the figure of the result.

        Parameters
        ----------
        path
            A file in which to save it as well, in the format that its ending names, such as ``.pdf`` or ``.png``.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which displays itself in a notebook.

        Raises
        ------
        InputError
            If this result has no figure, the ending names no known format, or the file cannot be written.
        """
        from symsis.report.figures.drawing import draw

        return draw(self._panels(), path)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_markdown_(self) -> str:
        return markdown.render(self.report())
