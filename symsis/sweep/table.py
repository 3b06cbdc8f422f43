"""The result of a sweep: one tidy table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import caveat_note, verdict
from symsis.errors import InputError, suggestion
from symsis.model.symbols import parameter, plain
from symsis.questions.comparison import rounded
from symsis.questions.result import Result
from symsis.questions.setup import about_model, assignments
from symsis.report.blocks import Exponential, Paragraph, Record, Report, Table, Text
from symsis.report.figures.chart import Panel
from symsis.report.notation import LOG_PROBABILITY, LOG_TIME
from symsis.report.records import TRUST_COLUMNS, flatten
from symsis.report.text import terminal as text
from symsis.sweep.figure import sweep_panels
from symsis.sweep.grid import Axis, Grid
from symsis.sweep.point import Job, Outcome

_HEADS: dict[str, Text] = {
    "log_time": LOG_TIME,
    "stderr": "standard error",
    "median_stderr": "its standard error",
    "log_probability": LOG_PROBABILITY,
    "log_probability_stderr": ("standard error of ", LOG_PROBABILITY),
}
_ERRORS = dict.fromkeys(("log_probability", "log_probability_stderr"), "log_probability_stderr")
_ERRORS |= dict.fromkeys(("median", "median_stderr"), "median_stderr") | {"time": "", "complement": ""}
"""The column whose error sets the digits of another, where that is not `stderr`."""
_UNPRINTED = ("seed", "stopped", "reference", "eigenvalues", "phases", "log_survival", "log_complement", *TRUST_COLUMNS)
_PLACES_NAMED = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Result):
    """The rows of every point, each with its `parameters`. A row without an answer has a `reason`."""

    rows: tuple[Record, ...]
    """As in the JSON."""
    _axes: tuple[Axis, ...]
    _plotted: tuple[str, str] | None

    def column(self, key: str, **where: Any) -> Floats:
        """A column of the CSV, such as "beta", "log_time" or "state.I", with NaN where a row has no number.

        Keywords select rows, as in ``sweep.column("log_time", method="ffs", N=100, reliable=True)``.
        """
        columns, rows = flatten(self.rows)
        for name in (key, *where):
            if name not in columns:
                raise InputError(
                    f"the sweep has no column '{name}' (it has {', '.join(columns)}){suggestion(name, columns)}"
                )
        cells = [row.get(key) for row in rows if all(row.get(name) == value for name, value in where.items())]
        return np.array([cell.replace("oo", "inf") if isinstance(cell, str) else cell for cell in cells], dtype=float)

    def _rows(self) -> list[Record]:
        return list(self.rows)

    def _report(self) -> Report:
        swept = [axis.name for axis in self._axes]
        columns, rows = flatten([{key: row[key] for key in row if key != "parameters"} for row in self.rows])
        shown = [c for c in columns if c.split(".")[0] not in _UNPRINTED and any(r.get(c) is not None for r in rows)]
        for row, whole in zip(rows, self.rows, strict=True):
            row["caveats"] = verdict(whole)
        shown += ["caveats"] * any(row["caveats"] for row in rows)
        shown.sort(key=lambda column: column == "reason")
        heads = [*map(parameter, swept), *(_HEADS.get(c, c.replace("_", " ").replace(".", " ")) for c in shown)]
        cells = [
            [*(whole["parameters"][name] for name in swept), *(_cell(row, column) for column in shown)]
            for whole, row in zip(self.rows, rows, strict=True)
        ]
        fixed = assignments(self.about["values"])
        aim = f" to {self.about['target']}" if "target" in self.about else ""
        title = (f"Sweep of {self.about['question']} for {self.about['model']}{aim}", " at " if fixed else "", *fixed)
        seed = [Paragraph(f"Seed: {self.about['seed']}.")] if "seed" in self.about else []
        return Report(title, [Table(heads, cells, digits=8), *seed])

    def _panels(self) -> Sequence[Panel]:
        return sweep_panels(self.rows, self._axes, self._plotted)


def _cell(row: Record, column: str) -> Text:
    if column == "probability" and isinstance(log := _cell(row, "log_probability"), float):
        return Exponential(log)
    value, error = row.get(column), row.get(_ERRORS.get(column, "stderr"))
    return rounded(value, error) if isinstance(value, float) and isinstance(error, float) else value


def tabulate(job: Job, grid: Grid, outcomes: Sequence[Outcome], seed: int | None) -> Sweep:
    """Join the outcomes of all points into one table, with a row that gives the reason for each gap."""
    first = next(outcome for outcome in outcomes if outcome.reason is None)
    answered = [outcome for outcome in outcomes if outcome.reason is None]
    swept = [axis.name for axis in grid.axes]
    fixed = {
        name: value
        for name, value in first.about.get("values", {}).items()
        if name not in swept and all(outcome.about["values"].get(name) == value for outcome in answered)
    }
    blank: Record = dict.fromkeys(key for outcome in answered for row in outcome.rows for key in row)
    blank |= {"reliable": False, "caveats": []} if "reliable" in blank else {}
    rows: list[Record] = []
    places: dict[str, list[Record]] = {}
    for values, outcome in zip(grid.points(), outcomes, strict=True):
        here = {name: plain(values[name]) for name in swept}
        parameters = {**here, **fixed, **outcome.about.get("values", {})}
        seeded = {"seed": outcome.about["seed"]} if "seed" in outcome.about else {}
        found, gaps = outcome.rows, outcome.left_out
        if "method" in blank and job.methods and (outcome.reason or gaps):
            by_method = {name: [row for row in found if row.get("method") == name] for name in job.methods}
            found = [
                row
                for name, own in by_method.items()
                for row in own or [{**blank, "method": name, "reason": outcome.reason or gaps.get(name)}]
            ]
        found = found or [{**blank, "reason": outcome.reason or "nothing was found"}]
        rows += [{"parameters": parameters, **row, **seeded} for row in found]
        for note in outcome.notes:
            places.setdefault(note, []).append(here)
    about: Record = {
        "question": job.question.__name__,
        **about_model(job.model),
        **({} if job.model.target is None else {"target": str(job.model.target)}),
        "values": fixed,
        "swept": {axis.name: [plain(value) for value in axis.values] for axis in grid.axes},
        **{key: first.about[key] for key in ("network", "control") if key in first.about},
        **({"seed": seed} if any("seed" in outcome.about for outcome in answered) else {}),
    }
    return Sweep(
        about=about,
        notes=(
            *_caveat_notes(rows, swept, len(answered)),
            *(_placed(note, where, len(answered)) for note, where in places.items()),
        ),
        complete=not any(outcome.failed for outcome in outcomes),
        rows=tuple(rows),
        _axes=grid.axes,
        _plotted=None if first.quantity is None else (first.quantity[0], first.quantity[1]),
    )


def _caveat_notes(rows: Sequence[Record], swept: Sequence[str], points: int) -> Iterator[str]:
    """Put the caveats into words. If a code's message differs between points, the first few stand for all."""
    found: dict[str, dict[str, list[Record]]] = {}
    for row in rows:
        for caveat in row.get("caveats", ()):
            found.setdefault(caveat["code"], {}).setdefault(caveat["message"], []).append(row)
    for code, by_message in found.items():
        groups = list(by_message.items())
        for message, own in groups[:_PLACES_NAMED]:
            places = dict.fromkeys(tuple(row["parameters"][name] for name in swept) for row in own)
            where = [dict(zip(swept, place, strict=True)) for place in places]
            yield _placed(caveat_note((row["method"] for row in own), code, message), where, points)
        if more := sum(len(own) for _, own in groups[_PLACES_NAMED:]):
            yield f"likewise in {more:,} more of the rows, whose messages are in the JSON and the CSV [{code}]"


def _placed(note: str, where: list[Record], points: int) -> str:
    """Begin a note with the points at which it holds, unless it holds at all of them."""
    if len(where) == points:
        return note
    more = f" and {len(where) - _PLACES_NAMED} more" if len(where) > _PLACES_NAMED else ""
    return f"at {'; '.join(text.inline(assignments(values)) for values in where[:_PLACES_NAMED])}{more}: {note}"
