"""The result of `simulate`: its table and its figure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats, Ints
from symsis.model.symbols import count
from symsis.questions.result import Result
from symsis.report.blocks import Paragraph, Record, Report, Table, Text
from symsis.report.figures.chart import Band, Line, Mark, Panel
from symsis.report.notation import label

_PER_PANEL = 6


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Simulation(Result):
    """Time courses. ``result.mean["I"]`` is the mean count of a species at each of ``result.times``."""

    method: str
    """The name of the method."""
    times: Floats
    """The times, or the steps, at which the counts were recorded."""
    mean: dict[str, Floats]
    """The mean count of each species at those times, and the mean of each parameter that events set."""
    sd: dict[str, Floats] | None
    """The standard deviation between runs. It is zero for the rate equations, and None for a single run."""
    runs: int | None
    """The number of runs that were finished, or None for the rate equations."""
    events: int | None
    """The number of changes of state that were simulated."""
    _title: Text
    _unit: str
    _clock: str
    _parameters: tuple[str, ...] = ()

    def _rows(self) -> list[Record]:
        means = np.transpose(list(self.mean.values())).tolist()
        sds = [[None] * len(self.mean)] * len(means) if self.sd is None else np.transpose([*self.sd.values()]).tolist()
        return [
            {"time": time, "mean": dict(zip(self.mean, mean, strict=True)), "sd": dict(zip(self.mean, sd, strict=True))}
            for time, mean, sd in zip(self.times.tolist(), means, sds, strict=True)
        ]

    def _extras(self) -> Record:
        return {"method": self.method, "runs": self.runs, "events": self.events}

    @property
    def _spread(self) -> dict[str, Floats]:
        return self.sd if self.sd and self.runs else {}

    def _report(self) -> Report:
        heads: list[Text] = [self._clock]
        columns: list[Floats | Ints] = [self.times]
        for name, mean in self.mean.items():
            heads += [count(name), ("sd of ", count(name))] if self._spread else [count(name)]
            columns += [mean, self._spread[name]] if self._spread else [_whole(mean)]
        table = Table(heads, list(zip(*(column.tolist() for column in columns), strict=True)), digits=6)
        if self.runs is None:
            facts = f"The {self._unit} of each species by the rate equations."
        else:
            what = f"Mean counts of {self.runs:,} runs" if self.runs > 1 else "The counts in one run"
            facts = f"{what}, with {self.events:,} events."
        seed = f" Seed: {self.about['seed']}." if "seed" in self.about else ""
        return Report(self._title, [table, Paragraph(facts + seed)])

    def _panels(self) -> Sequence[Panel]:
        kinds = {self._unit: [name for name in self.mean if name not in self._parameters], "value": [*self._parameters]}
        groups = [
            (names[k : k + _PER_PANEL], unit) for unit, names in kinds.items() for k in range(0, len(names), _PER_PANEL)
        ]
        return [self._panel(*group) for group in groups[:9]]

    def _panel(self, names: Sequence[str], unit: str) -> Panel:
        marks: list[Mark] = []
        for series, name in enumerate(names):
            mean = self.mean[name]
            if (sd := self._spread.get(name)) is not None:
                low = mean - sd if (mean < 0).any() else np.maximum(mean - sd, 0)
                marks.append(Band(self.times, low, mean + sd, series=series))
            marks.append(Line(self.times, mean, label(name), series))
        return Panel(self._clock, f"{unit}: mean ± standard deviation" if self._spread else unit, marks)


def _whole(column: Floats) -> Floats | Ints:
    """Turn a column of whole numbers into integers, so that they print with all their digits."""
    return column.astype(np.int64) if (column == column.round()).all() and np.abs(column).max() < 2**53 else column
