"""The results of `extinction` and `passage`: their rows, tables and figures."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace

from symsis.caveats import Assessed, Caveat, trust_record
from symsis.phases import Phases
from symsis.questions.comparison import caveat_column, filled_columns, rounded, row_of, side_by_side
from symsis.questions.first_passage.phases import phase_blocks, phase_panel, phase_record
from symsis.questions.result import Result
from symsis.report.blocks import Exponential, Paragraph, Record, Report, Text
from symsis.report.figures.chart import Panel
from symsis.report.notation import ACTION, LOG_PROBABILITY, LOG_TIME, TIME


@dataclass(frozen=True)
class ExtinctionTime(Assessed):
    """The mean time to extinction T by one method."""

    method: str
    """The name of the method."""
    log_time: float | None
    """ln T. It is None only in the row of `action`, if N has no value."""
    stderr: float | None = None
    """The standard error of ln T, if it was sampled."""
    action: float | None = None
    """The action S per individual, in the rows of the theory where there is a barrier."""
    events: int | None = None
    """The number of changes of state that were simulated."""
    difference: float | None = None
    """ln T less that of the reference method."""
    stopped: str | None = None
    """What ended the sampling: "error", "count" or "time limit"."""
    caveats: tuple[Caveat, ...] = ()
    """Reservations about this answer; a serious one makes `reliable` false."""
    regime: str | None = None
    """The law that `asymptotic` has used: "wkb", "weakly-damped", "weakly-forced", "critical" or "subcritical"."""
    phases: Phases | None = field(default=None, kw_only=True)
    """With periodic rates, by `exact` and the samplers: when in the period the runs end."""


@dataclass(frozen=True)
class PassageTime(ExtinctionTime):
    """The probability of reaching a target, and the mean time T given that it is reached, by one method.

    `log_time` is −∞ if the target holds at the start. `regime` may also be "deterministic".
    """

    log_probability: float | None = None
    """ln of the probability. It is None only in the row of `action`, if N has no value and other ends compete."""
    log_probability_stderr: float | None = None
    """Its standard error, if it was sampled."""

    @property
    def probability(self) -> float | None:
        """The probability itself, which is 0 if it is too small for a float."""
        return None if self.log_probability is None else math.exp(self.log_probability)


def row_text(row: ExtinctionTime) -> str:
    """Write a row on one line, as in "ffs: ln T = 9.22 ± 0.048", to be shown before the table is complete."""

    def estimate(name: str, value: float | None, stderr: float | None) -> list[str]:
        error = f" ± {stderr:.2g}" if stderr else ""
        return [] if value is None else [f"{name} = {rounded(value, stderr):.9g}{error}"]

    parts = estimate("ln T", row.log_time, row.stderr) or estimate("S", row.action, None)
    if isinstance(row, PassageTime):
        parts += estimate("ln P", row.log_probability, row.log_probability_stderr)
    doubts = dict.fromkeys(caveat.code for caveat in row.caveats if caveat.serious)
    return f"{row.method}: {', '.join(parts)}" + (f" (unreliable: {', '.join(doubts)})" if doubts else "")


def as_passage(row: ExtinctionTime, *, certain: bool) -> PassageTime:
    """Give a method's row the type that `passage` returns. With `certain`, the target is known to be reached."""
    passage = PassageTime(**vars(row))
    return replace(passage, log_probability=0.0) if certain else passage


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Extinction(Result):
    """The mean time to extinction. ``result["exact"].log_time`` is one method's ln T."""

    rows: tuple[ExtinctionTime, ...]
    """One row for each method that answered."""
    reference: str | None
    """The method that the others are compared with: of the reliable rows `exact`, else the best sample, else `wkb`."""
    _title: Text
    _offered: Sequence[str]
    """The names of all methods, whose order gives each its colour."""

    _quantity = ("log_time", r"$\ln T$")

    def __getitem__(self, method: str) -> ExtinctionTime:
        return row_of(self.rows, method)

    def _rows(self) -> list[Record]:
        return [_record(row) for row in self.rows]

    def _extras(self) -> Record:
        return {"reference": self.reference}

    @property
    def _phases(self) -> list[tuple[Assessed, Phases]]:
        return [(row, row.phases) for row in self.rows if row.phases is not None]

    def _chance_columns(self) -> list[tuple[Text, list[Text]]]:
        return []

    def _report(self) -> Report:
        columns: list[tuple[Text, list[Text]]] = [
            ("method", [row.method for row in self.rows]),
            *self._chance_columns(),
            (LOG_TIME, [rounded(row.log_time, row.stderr) for row in self.rows]),
            ("standard error", [rounded(row.stderr, row.stderr) for row in self.rows]),
            (TIME, [None if row.log_time is None else Exponential(row.log_time) for row in self.rows]),
            (f"difference from {self.reference}", [_difference(row, self) for row in self.rows]),
            (("action ", ACTION), [row.action for row in self.rows]),
            ("regime", [row.regime for row in self.rows]),
            ("events", [row.events for row in self.rows]),
            caveat_column(self.rows),
        ]
        facts = []
        if "start" in self.about:
            facts.append(f"Start: {', '.join(f'{name} = {n}' for name, n in self.about['start'].items())}.")
        if "seed" in self.about:
            facts.append(f"Seed: {self.about['seed']}.")
        table = filled_columns(columns, digits=9)
        return Report(
            self._title, [table, *phase_blocks(self._phases), *([Paragraph(" ".join(facts))] if facts else [])]
        )

    def _panels(self) -> Sequence[Panel]:
        answers = [(row, row.log_time, row.stderr) for row in self.rows if row.log_time is not None]
        if not answers:
            return super()._panels()
        times = side_by_side(r"$\ln T$", self._offered, answers)
        return [times, phase_panel(self._offered, self._phases)] if self._phases else [times]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Passage(Extinction):
    """The first passage to a target. ``result["exact"]`` has one method's `probability` and `log_time`."""

    rows: tuple[PassageTime, ...]
    """One row for each method that answered."""

    def __getitem__(self, method: str) -> PassageTime:
        return row_of(self.rows, method)

    @property
    def _certain(self) -> bool:
        return not any(row.log_probability for row in self.rows)

    def _rows(self) -> list[Record]:
        return [each | {"probability": row.probability} for each, row in zip(super()._rows(), self.rows, strict=True)]

    def _chance_columns(self) -> list[tuple[Text, list[Text]]]:
        logs = [rounded(row.log_probability, row.log_probability_stderr) for row in self.rows]
        chances: list[Text] = [None if log is None else Exponential(log) for log in logs]
        if self._certain:
            return [("probability", chances)]
        errors: list[Text] = [rounded(row.log_probability_stderr, row.log_probability_stderr) for row in self.rows]
        return [("probability", chances), (LOG_PROBABILITY, list(logs)), ("its standard error", errors)]

    def _panels(self) -> Sequence[Panel]:
        if any(row.log_time == -math.inf for row in self.rows):
            return Result._panels(self)
        chances = [(r, r.log_probability, r.log_probability_stderr) for r in self.rows if r.log_probability is not None]
        return [*super()._panels(), *([] if self._certain else [side_by_side(r"$\ln P$", self._offered, chances)])]


def _record(row: ExtinctionTime) -> Record:
    record = asdict(row) | trust_record(row.caveats)
    del record["phases"]
    return record if row.phases is None else record | {"phases": phase_record(row.phases)}


def _difference(row: ExtinctionTime, result: Extinction) -> float | None:
    if row.difference is None or result.reference is None:
        return None
    return rounded(row.difference, row.stderr or result[result.reference].stderr or abs(row.difference) / 10)
