"""The figure of a sweep: theory as lines and samples as points, or a heat map for two parameters.

An unreliable value is a hollow point in all three.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symsis.errors import InputError
from symsis.model.symbols import plain
from symsis.report import notation
from symsis.report.blocks import Record
from symsis.report.figures.chart import Heat, Line, Mark, Panel, Points, verbatim
from symsis.report.records import flatten
from symsis.sweep.grid import Axis

_HEAT_SIDE = 4
"""Two parameters give a heat map if each has this many values; with fewer, a curve for each reads better."""
_MAX_CURVES = 24
_MAX_PANELS = 6
_KINDS = ("method", "kind", "parameter", "species", "stable", "claim")
"""The keys that tell apart the rows of one point."""

Curves = dict[tuple[tuple[str, Any], ...], list[Record]]


def sweep_panels(rows: Sequence[Record], axes: Sequence[Axis], quantity: tuple[str, str] | None) -> list[Panel]:
    """Choose the figure: time courses, survival curves, heat maps, or curves along the longest axis."""
    if courses := [row for row in rows if "time" in row and row.get("mean")]:
        return [_course(courses, axes, species) for species in list(courses[0]["mean"])[:_MAX_PANELS]]
    if curves := [row for row in rows if row.get("survival") is not None]:
        return _survival(curves, axes)
    if quantity is None or not axes:
        raise InputError("this sweep has no figure" + ("" if axes else ": no value is a list or a range"))
    key, label = quantity
    cells = flatten([{name: row[name] for name in row if name != "parameters"} for row in rows])[1]
    if key == "log_time" and all(row.get(key) is None for row in cells):
        key, label = "action", r"$\mathcal{S}$"
    panels = _panels_of(key, label, rows, cells, axes)
    if key == "log_time" and any(row.get("log_probability") for row in cells):
        chances = [row | {"stderr": row.get("log_probability_stderr")} for row in cells]
        panels += _panels_of("log_probability", r"$\ln P$", rows, chances, axes)
    return panels


def _panels_of(key: str, label: str, rows: Sequence[Record], cells: list[Record], axes: Sequence[Axis]) -> list[Panel]:
    """Draw one column, from the rows and their flattened `cells`."""
    table = [
        {**row, "": whole["parameters"], "value": row[key]}
        for row, whole in zip(cells, rows, strict=True)
        if isinstance(row.get(key), int | float)
    ]
    if not table:
        raise InputError("no point of this sweep has a number to draw")
    if len(axes) == 2 and min(len(axis.values) for axis in axes) >= _HEAT_SIDE:
        kinds = _grouped(table, ())
        if all(len({tuple(row[""].values()) for row in own}) == len(own) for own in kinds.values()):
            return [_heat(own, axes[0], axes[1], label, _label(kind)) for kind, own in kinds.items()]
    across = max(reversed(axes), key=lambda axis: len(axis.values))
    marks = _marks(_grouped(table, [axis for axis in axes if axis is not across]), lambda row: row[""][across.name])
    return [Panel(notation.label(across.name), label, marks, _key(table), xlog=across.log)]


def _doubted(row: Record) -> bool:
    return row.get("reliable") is False


def _key(rows: Sequence[Record]) -> str:
    return "hollow: unreliable" if any(map(_doubted, rows)) else ""


def _course(rows: Sequence[Record], axes: Sequence[Axis], species: str) -> Panel:
    table = [{"": row["parameters"], "time": row["time"], "value": row["mean"][species]} for row in rows]
    return Panel("$t$", notation.label(species), _marks(_grouped(table, axes), lambda row: row["time"]))


def _survival(rows: Sequence[Record], axes: Sequence[Axis]) -> list[Panel]:
    """Draw the curves if they can be told apart, and the medians along the sweep."""
    table = [{**row, "": row["parameters"], "value": row["survival"]} for row in rows]
    curves = _grouped(table, axes)
    lasts = [own[-1] | {"stderr": own[-1]["median_stderr"], "reliable": True} for own in curves.values()]
    medians = axes and any(isinstance(row["median"], float) for row in lasts)
    panels = _panels_of("median", "median time", lasts, lasts, axes) if medians else []
    if panels and len(curves) > _MAX_CURVES:
        return panels
    return [Panel("$t$", "survival", _marks(curves, lambda row: row["time"]), _key(table)), *panels]


def _grouped(table: list[Record], axes: Sequence[Axis]) -> Curves:
    """Sort the rows into curves, by their kind and by their values on these axes."""
    kinds = [key for key in _KINDS if len({row.get(key) for row in table}) > (key != "method")]
    curves: Curves = {}
    for row in table:
        own = [(key, row.get(key)) for key in kinds] + [
            (notation.label(axis.name), row[""][axis.name]) for axis in axes
        ]
        curves.setdefault(tuple(own), []).append(row)
    return curves


def _label(curve: tuple[tuple[str, Any], ...]) -> str:
    def word(key: str, value: Any) -> str:
        if key == "stable":
            return "stable" if value else "unstable"
        if key in ("parameter", "species"):
            return notation.label(str(value))
        return verbatim(value) if key in _KINDS else f"{key} = {value:.6g}"

    return ", ".join(word(key, value) for key, value in curve if value is not None)


def _marks(curves: Curves, abscissa: Any) -> list[Mark]:
    """Draw theory as lines and samples as points with error bars. Unreliable values are hollow points."""
    if len(curves) > _MAX_CURVES:
        raise InputError(f"the figure would have {len(curves)} curves, and {_MAX_CURVES} can be told apart")
    marks: list[Mark] = []
    for series, (curve, own) in enumerate(curves.items()):
        rows = sorted(own, key=abscissa)
        x, y = [abscissa(row) for row in rows], [row["value"] for row in rows]
        label, sampled = _label(curve), any(row.get("stderr") is not None for row in rows)
        joined = not sampled and len(set(x)) >= max(len(x), 2) and "stable" not in rows[0]  # one branch only
        if joined:
            marks.append(Line(x, y, label, series))
            label = ""
        for doubted in (True,) if joined else (False, True):
            if part := [row for row in rows if _doubted(row) == doubted]:
                error = [row.get("stderr") or 0 for row in part] if sampled else None
                hollow = doubted or rows[0].get("stable") is False
                marks.append(
                    Points([*map(abscissa, part)], [row["value"] for row in part], label, series, error, hollow)
                )
                label = ""
    return marks


def _heat(rows: list[Record], across: Axis, up: Axis, label: str, title: str) -> Panel:
    x, y = (sorted({plain(value) for value in axis.values}) for axis in (across, up))
    z = np.full((len(y), len(x)), np.nan)
    for row in rows:
        z[y.index(row[""][up.name]), x.index(row[""][across.name])] = row["value"]
    marks: list[Mark] = [Heat(x, y, z, label)]
    if doubted := [row[""] for row in rows if _doubted(row)]:
        marks.append(Points([at[across.name] for at in doubted], [at[up.name] for at in doubted], hollow=True))
    return Panel(
        notation.label(across.name),
        notation.label(up.name),
        marks,
        "; ".join(filter(None, [title, _key(rows)])),
        xlog=across.log,
        ylog=up.log,
    )
