"""The result of `survival`: its rows, tables and figure."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from symsis.arrays import Floats
from symsis.caveats import trust_record, verdict
from symsis.questions.comparison import filled_columns, rounded, row_of
from symsis.questions.result import Result
from symsis.questions.survival.curve import SHARES, Quantile, SurvivalCurve
from symsis.report.blocks import Block, Exponential, Paragraph, Piece, Record, Report, Table, Text
from symsis.report.figures.chart import Band, Line, Mark, Panel

_SHOWN = 11
"""About how many times a report lists."""
_SMALL = 0.05
"""A chance that is smaller than this, at some times, gets a panel with a logarithmic axis."""
_LOG_SMALLEST = math.log(1e-300)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Survival(Result):
    """Survival curves. ``result["exact"].survival`` is one method's chance at each of ``result.times``."""

    times: Floats
    """The times, from 0."""
    curves: tuple[SurvivalCurve, ...]
    """One curve for each method that answered."""
    _title: Text
    _end: str
    """What a run is once it has ended: "extinct" or "reached"."""
    _offered: Sequence[str]
    """The names of all methods, whose order gives each its colour."""

    _quantity = ("survival", "survival")

    def __getitem__(self, method: str) -> SurvivalCurve:
        return row_of(self.curves, method)

    def _rows(self) -> list[Record]:
        return [row for curve in self.curves for row in _rows_of(curve)]

    def _swept_rows(self) -> list[Record]:
        """Each row also gets the median of its curve, if that is reliable."""
        rows = []
        for curve in self.curves:
            half = curve.quantiles[SHARES.index(0.5)]
            median = half.time if half.reliable else None
            error = half.stderr * median if half.stderr and median else None
            rows += [row | {"median": median, "median_stderr": error} for row in _rows_of(curve)]
        return rows

    def _extras(self) -> Record:
        quantiles = [
            {"method": curve.method, "time": each.time, **asdict(each)}
            for curve in self.curves
            for each in curve.quantiles
        ]
        return {"median": {curve.method: curve.median for curve in self.curves}, "quantiles": quantiles}

    def _report(self) -> Report:
        last = len(self.times) - 1
        stride = 1 if last < 2 * _SHOWN else math.ceil(last / (_SHOWN - 1))
        shown = sorted({*range(0, last, stride), last})
        rows = [row for curve in self.curves for k, row in enumerate(_rows_of(curve)) if k in shown]
        rows.sort(key=lambda row: row["time"])
        whole = [each for curve in self.curves for each, where in curve.caveats.items() if where.all()]
        notices = {each.code for each in whole if not each.serious}
        columns: list[tuple[Text, list[Text]]] = [
            ("time", [row["time"] for row in rows]),
            ("method", [row["method"] for row in rows]),
            ("survival", [_chance(row, "log_survival") for row in rows]),
            (self._end, [_chance(row, "log_complement") for row in rows]),
            ("standard error", [rounded(row["stderr"], row["stderr"]) or None for row in rows]),
            ("caveats", [_verdict(row, notices) for row in rows]),
        ]
        blocks: list[Block] = [filled_columns(columns), *self._quantile_blocks()]
        facts = [f"{len(shown)} of {last + 1} times are listed; the JSON and the CSV have all."] if stride > 1 else []
        if "start" in self.about:
            facts.append(f"Start: {', '.join(f'{name} = {n}' for name, n in self.about['start'].items())}.")
        facts += [f"Runs: {curve.runs:,}, with {curve.events:,} events." for curve in self.curves if curve.runs]
        facts += [f"Seed: {self.about['seed']}."] if "seed" in self.about else []
        return Report(self._title, [*blocks, *([Paragraph(" ".join(facts))] if facts else [])])

    def _quantile_blocks(self) -> list[Block]:
        """The table of quantiles, and the reason for each gap in it."""
        heads: list[Text] = ["method", *("median" if share == 0.5 else f"{share:.0%}" for share in SHARES)]
        cells = [[curve.method, *map(_time, curve.quantiles)] for curve in self.curves]
        ended = "is extinct" if self._end == "extinct" else "has reached the target"
        blocks: list[Block] = [Table(heads, cells, f"The time until a share of all runs {ended}", digits=6)]
        if any(each.time is not None and not each.reliable for curve in self.curves for each in curve.quantiles):
            blocks.append(Paragraph("Times in brackets are unreliable."))
        for curve in self.curves:
            for reason in dict.fromkeys(each.reason for each in curve.quantiles if each.reason):
                shares = ", ".join(f"{each.share:.0%}" for each in curve.quantiles if each.reason == reason)
                blocks.append(Paragraph(f"No time for {shares} by {curve.method}: {reason}."))
        return blocks

    def _panels(self) -> Sequence[Panel]:
        key = "" if all(curve.reliable.all() for curve in self.curves) else "dashed: unreliable"
        panels = [Panel("$t$", "survival", self._marks("survival", log=False), key, ylim=(-0.02, 1.02))]
        for name, label in (("complement", self._end), ("survival", "survival")):
            ends = [getattr(curve, f"log_{name}")[-1] for curve in self.curves]
            if any(_LOG_SMALLEST < end < math.log(_SMALL) for end in ends):
                panels.append(Panel("$t$", f"chance: {label}", self._marks(name, log=True), ylog=True))
        return panels

    def _marks(self, name: str, *, log: bool) -> list[Mark]:
        """Each curve with a band of one standard error, solid where it is reliable and dashed elsewhere."""
        marks: list[Mark] = []
        for curve in self.curves:
            series, chance, good = self._offered.index(curve.method), getattr(curve, name), curve.reliable
            chance = np.where(chance > 0, chance, np.nan) if log else chance
            if np.isnan(chance).all():
                continue
            if curve.stderr is not None:
                low = np.maximum(chance - curve.stderr, chance / 10 if log else 0)
                marks.append(Band(self.times, low, np.minimum(chance + curve.stderr, 1), series=series))
            if solid := (good[1:] & good[:-1]).any():
                marks.append(Line(self.times, np.where(good, chance, np.nan), curve.method, series, "solid"))
            if not good.all():
                doubted = np.where(np.convolve(~good, np.ones(3))[1:-1] > 0, chance, np.nan)
                marks.append(Line(self.times, doubted, "" if solid else curve.method, series, "dashed"))
        return marks


def _rows_of(curve: SurvivalCurve) -> list[Record]:
    columns = {
        "time": curve.times.tolist(),
        "method": [curve.method] * len(curve.times),
        "survival": curve.survival.tolist(),
        "stderr": [None] * len(curve.times) if curve.stderr is None else curve.stderr.tolist(),
        "complement": curve.complement.tolist(),
        "log_survival": curve.log_survival.tolist(),
        "log_complement": curve.log_complement.tolist(),
    }
    return [
        {key: column[k] for key, column in columns.items()} | trust_record(caveats)
        for k, caveats in enumerate(curve._by_time())
    ]


def _verdict(row: Record, notices: set[str]) -> str | None:
    """The cell of caveats, without those that only inform and concern a whole curve."""
    return verdict(row | {"caveats": [each for each in row["caveats"] if each["code"] not in notices]})


def _chance(row: Record, key: str) -> Text:
    """A chance with the digits that its error allows. One that is far below its error keeps two."""
    log, stderr, rough = row[key], row["stderr"], any(each["code"] == "few-digits" for each in row["caveats"])
    if -math.inf < log < _LOG_SMALLEST:
        return Exponential(log)
    chance = math.exp(log)
    if not chance and rough:
        return "≈ 0"
    return rounded(chance, min(stderr, chance) if stderr else None)


def _time(quantile: Quantile) -> Text:
    if quantile.log_time is None or (time := quantile.time) is None:
        return None
    error = (quantile.stderr or 0) * time
    text: tuple[Piece, ...] = (time,)
    if time == math.inf:
        text = (Exponential(quantile.log_time),)
    elif error > 1e-6 * time:
        text = (rounded(time, error), " ± ", rounded(error, error))
    return text if quantile.reliable else ("(", *text, ")")
