"""A sheet of an Excel workbook (.xlsx), read by openpyxl and handed on as the text of a table."""

import io
import re
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

from symsis.errors import InputError, missing_extra
from symsis.readers.decode import MAX_FILE_BYTES, normalize_whitespace, too_large
from symsis.readers.networks.formats.listing import shown

WORKBOOK = "xl/workbook.xml"
"""The file by which a zip archive is known to be a workbook."""
MAX_ROWS, MAX_CELLS = 2**20, 20_000_000
_LINKS = re.compile(r"\b(?:edge|link|contact|tie|adjacency)", re.IGNORECASE)
_NOTES = re.compile(r"\b(?:read ?me|notes?|about|info|legend|meta ?data|codebook|nodes|vertices)\b", re.IGNORECASE)
_SAMPLE = 20
_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, SyntaxError, OSError)
"""What openpyxl raises on a damaged workbook; it has no error of its own for that."""
_ERROR_VALUE = re.compile(r"#[A-Z/0]+[!?]|#N/A")


def sheet_text(files: Mapping[str, bytes]) -> tuple[str, list[str]]:
    """Return one sheet of an unpacked workbook as CSV, a line for each row, and remarks on the choice of the sheet.

    It is the first that holds a table, by `_rank`. A formula gives the value that was saved with it.
    """
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("reading .xlsx", "openpyxl", "xlsx") from None
    stored = io.BytesIO()  # packed again as it was measured, so that openpyxl has nothing to inflate
    with zipfile.ZipFile(stored, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of styles and the like that it drops
            sheets = openpyxl.load_workbook(stored, read_only=True, data_only=True, keep_links=False).worksheets
            ranks = {sheet: _rank(sheet, start) for sheet in sheets if (start := _rows(sheet, _SAMPLE))}
            filled = sorted(ranks, key=ranks.__getitem__)
            rows = _rows(filled[0]) if filled else {}
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(f"the workbook is damaged ({str(error)[:100]})") from None
    if not rows:
        raise InputError("all its sheets are empty")
    others = ", ".join(shown(sheet.title) for sheet in filled[1:9])
    remark = f"the sheet {shown(filled[0].title)} is read, and not {others}; to read another, save it as CSV"
    return _csv(rows), [remark] if others else []


def _rank(sheet: Any, start: dict[int, list[Any]]) -> tuple[bool, ...]:
    """Order the sheets: one called "Edges" or the like first; last those that are hidden, notes or a single column."""
    filled = (sum(cell is not None for cell in row) for row in start.values())
    narrow = sum(cells > 1 for cells in filled) < 2
    return sheet.sheet_state != "visible", bool(_NOTES.search(sheet.title)), narrow, not _LINKS.search(sheet.title)


def _rows(sheet: Any, most: int = MAX_ROWS + 1) -> dict[int, list[Any]]:
    """Return the cells of up to `most` rows that are not empty, by their numbers from 0, and check the limits."""
    sheet.reset_dimensions()  # the size that a sheet declares is often wrong
    rows, cells, characters = {}, 0, 0
    for index, values in enumerate(sheet.iter_rows(values_only=True)):
        cells += len(values)
        if index >= MAX_ROWS or cells > MAX_CELLS:
            raise InputError(f"a sheet has more than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
        row = list(values)
        while row and row[-1] in (None, ""):
            row.pop()
        characters += sum(len(cell) for cell in row if isinstance(cell, str))  # cells can share one long text
        if characters > MAX_FILE_BYTES:
            raise too_large("a sheet", MAX_FILE_BYTES)
        if row:
            rows[index] = row
            if len(rows) == most:
                break
    return rows


def _csv(rows: dict[int, list[Any]]) -> str:
    """Write the rows without the empty columns to their left. A single column holds lines that were never split."""
    margin = min(next(k for k, cell in enumerate(row) if cell not in (None, "")) for row in rows.values())
    single = all(len(row) == margin + 1 for row in rows.values())
    lines = [""] * (max(rows) + 1)
    for index, row in rows.items():
        bare = single or (len(row) == margin + 1 and str(row[-1]).startswith(("# ", "% ")))
        lines[index] = ",".join(_field(cell, bare) for cell in row[margin:])
    return "\n".join(lines)


def _field(cell: Any, bare: bool) -> str:
    """Write a cell. Text is quoted unless `bare`, so that no character in it is taken for a separator or a comment."""
    if not isinstance(cell, str):
        return "" if cell is None else str(int(cell) if isinstance(cell, bool) else cell)
    text = normalize_whitespace(cell).replace("\n", " ")
    return text if bare or _ERROR_VALUE.fullmatch(text) else '"' + text.replace('"', '""') + '"'
