"""The results of `prevalence` and `threshold`: their rows, tables and figures."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import sympy

from symsis.arrays import Floats
from symsis.caveats import Assessed, Caveat, trust_record
from symsis.model.symbols import SIZE, count, parameter
from symsis.questions.comparison import caveat_column, filled_columns, rounded, row_of, side_by_side
from symsis.questions.result import Result
from symsis.report.blocks import Block, Equation, Equations, Paragraph, Piece, Record, Report, Text, listed
from symsis.report.figures.chart import Panel
from symsis.report.notation import label
from symsis.solvers.discrete_time.critical import FOLD_ERROR


@dataclass(frozen=True, eq=False)
class SteadyShare(Assessed):
    """The steady infected share by one method."""

    method: str
    """The name of the method."""
    prevalence: float
    """The share of the population that is infected."""
    stderr: float | None = None
    """The standard error, if the value was sampled."""
    events: int | None = None
    """The number of changes of state that were simulated."""
    by_node: Floats | None = field(default=None, repr=False)
    """The probability that each node is infected, in the order of the structure's labels; of `qmf`, `mmca`, `ele`."""
    by_link: Floats | None = field(default=None, repr=False)
    """The probability that both ends of each link are infected, in the order of the structure's links; of `ele`."""
    caveats: tuple[Caveat, ...] = ()
    """Reservations about this answer; a serious one makes `reliable` false."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prevalence(Result):
    """The steady infected share. ``result["qmf"].prevalence`` is one method's."""

    rows: tuple[SteadyShare, ...]
    """One row for each method that answered."""
    homogeneous: dict[str, sympy.Expr] | None
    """The change per step of each density in `mf-discrete`, with k_2, k_3, … for the mean degrees in links,
    triangles, …. None without that method, and where reactions with different outcomes compete for a node."""
    _title: Text
    _offered: Sequence[str]
    _degrees: tuple[Piece, ...]

    _quantity = ("prevalence", "prevalence")

    def __getitem__(self, method: str) -> SteadyShare:
        return row_of(self.rows, method)

    def _rows(self) -> list[Record]:
        keys = ("method", "prevalence", "stderr", "events")
        return [{key: getattr(row, key) for key in keys} | trust_record(row.caveats) for row in self.rows]

    def _extras(self) -> Record:
        return {} if self.homogeneous is None else {"homogeneous": self.homogeneous}

    def _report(self) -> Report:
        columns: list[tuple[Text, list[Text]]] = [
            ("method", [row.method for row in self.rows]),
            ("prevalence", [rounded(row.prevalence, row.stderr) for row in self.rows]),
            ("standard error", [rounded(row.stderr, row.stderr) for row in self.rows]),
            ("events", [row.events for row in self.rows]),
            caveat_column(self.rows),
        ]
        blocks: list[Block] = [filled_columns(columns)]
        if self.homogeneous is not None:
            blocks.append(
                Paragraph(("mf-discrete is the change per step of the densities, with ", *self._degrees, ":"))
            )
            blocks.append(Equations([Equation(f"Δ{name}", change) for name, change in self.homogeneous.items()]))
        if "seed" in self.about:
            blocks.append(Paragraph(f"Seed: {self.about['seed']}."))
        return Report(self._title, blocks)

    def _panels(self) -> Sequence[Panel]:
        answers = [(row, row.prevalence, row.stderr) for row in self.rows]
        return [side_by_side("prevalence", self._offered, answers)]


@dataclass(frozen=True)
class CriticalPoint(Assessed):
    """The epidemic threshold by one method."""

    method: str
    """The name of the method."""
    threshold: float
    """The value of the control at which a small infection begins to grow."""
    stderr: float | None = None
    """The standard error, if the value was sampled."""
    fold: float | None = None
    """With `hysteresis`: where the upper branch ends. None without a loop, or if it never ends; a caveat says which."""
    fold_prevalence: float | None = None
    """The prevalence at the end of the upper branch."""
    caveats: tuple[Caveat, ...] = ()
    """Reservations about this answer; a serious one makes `reliable` false."""
    reproduction_number: float | None = None
    """R₀ at the control's value, if it has one; of the rate equations, well mixed or with periodic rates."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Threshold(Result):
    """The epidemic threshold. ``result["qmf"].threshold`` is one method's."""

    rows: tuple[CriticalPoint, ...]
    """One row for each method that answered."""
    control: str
    """The name of the parameter that varies."""
    infected: tuple[str, ...] = ()
    """The species whose growth is meant."""
    disease_free_state: dict[str, float] | None = None
    """Of "mf", well mixed and with constant rates: the density of each species that the first cases meet. It is taken
    at the control's value or, if it has none, at the threshold."""
    _title: Text
    _offered: Sequence[str]
    _value: float | None = None
    """The value of the control at which R₀ is given."""
    _size: float | None = None

    _quantity = ("threshold", "threshold")

    def __getitem__(self, method: str) -> CriticalPoint:
        return row_of(self.rows, method)

    def _rows(self) -> list[Record]:
        records = [asdict(row) | trust_record(row.caveats) for row in self.rows]
        unused = "reproduction_number" if self._value is None else None
        return [{key: value for key, value in record.items() if key != unused} for record in records]

    def _extras(self) -> Record:
        state = {} if self.disease_free_state is None else {"disease_free_state": self.disease_free_state}
        return {"infected": list(self.infected), **state}

    def _report(self) -> Report:
        control, rows = parameter(self.control), self.rows
        columns: list[tuple[Text, list[Text]]] = [
            ("method", [row.method for row in rows]),
            (("threshold in ", control), [rounded(row.threshold, row.stderr) for row in rows]),
            ("standard error", [rounded(row.stderr, row.stderr) for row in rows]),
            (("R₀ at ", control, " = ", self._value or 0), [rounded(row.reproduction_number, None) for row in rows]),
            ("upper branch ends at", [rounded(row.fold, 10 * FOLD_ERROR * row.threshold) for row in rows]),
            ("with prevalence", [rounded(row.fold_prevalence, 0.1) for row in rows]),
            caveat_column(rows),
        ]
        blocks: list[Block] = [filled_columns(columns), Paragraph(self._population())]
        if "seed" in self.about:
            blocks.append(
                Paragraph(f"A simulated threshold is the peak of the susceptibility. Seed: {self.about['seed']}.")
            )
        return Report(self._title, blocks)

    def _population(self) -> Text:
        """Name the infected species and the disease-free state: in counts if N has a value, else in shares of N."""
        named = ("Infected species: ", *listed(map(count, self.infected)), ".")
        if self.disease_free_state is None:
            return named
        size, unit = (self._size, ()) if self._size else (1, ("·", SIZE))
        present = [(name, float(f"{size * x:.6g}")) for name, x in self.disease_free_state.items() if x]
        amounts = listed((count(name), " = ", *((SIZE,) if unit and x == 1 else (x, *unit))) for name, x in present)
        return (*named, " Disease-free state: ", *(amounts or ("nobody",)), ".")

    def _panels(self) -> Sequence[Panel]:
        answers = [(row, row.threshold, row.stderr) for row in self.rows]
        return [side_by_side(f"threshold in {label(self.control)}", self._offered, answers)]
