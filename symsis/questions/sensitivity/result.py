"""The result of `sensitivity`."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.model.symbols import SIZE, count, parameter
from symsis.questions.result import Result
from symsis.questions.sensitivity.campaign import Campaign, campaign_blocks, campaign_panels, campaign_record
from symsis.report.blocks import (
    Block,
    Equation,
    Equations,
    Heading,
    Math,
    Paragraph,
    Record,
    Report,
    Table,
    Text,
    listed,
)
from symsis.report.figures.chart import Bars, Line, Panel, verbatim
from symsis.report.notation import label, name_latex, name_text

_RANKED = 15
"""The number of nodes in the text and the figure. The JSON has all."""
_TIMES = 11
"""The number of times in the text of a trajectory."""


@dataclass(frozen=True)
class Elasticity:
    """How a quantity Q responds to a parameter q.

    Attributes
    ----------
    parameter : str
        The name of q.
    elasticity : float
        (q/Q)·∂Q/∂q: the percentage by which Q changes for one percent of q.
    derivative : float
        ∂Q/∂q.
    formula : sympy.Expr or None
        The elasticity in closed form, if one was found.
    """

    parameter: str
    elasticity: float
    derivative: float
    formula: sympy.Expr | None


@dataclass(frozen=True)
class Treatment:
    """How the action S responds to a factor μ on the recovery rate of one node.

    Attributes
    ----------
    node : hashable
        The label of the node.
    elasticity : float
        ∂ln S/∂ln μ.
    derivative : float
        ∂S/∂ln μ. N times this is the response of ln T, where T is the mean time to the target.
    """

    node: Hashable
    elasticity: float
    derivative: float


@dataclass(frozen=True, eq=False)
class Response:
    """How the density X of each species responds to one parameter q, at each time of a trajectory.

    Attributes
    ----------
    derivative : dict of str to numpy.ndarray
        ∂X/∂q, by species.
    semi_relative : dict of str to numpy.ndarray
        q·∂X/∂q.
    elasticity : dict of str to numpy.ndarray
        (q/X)·∂X/∂q, the logarithmic sensitivity; NaN where X is 0.
    """

    derivative: dict[str, Floats]
    semi_relative: dict[str, Floats]
    elasticity: dict[str, Floats]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Result):
    """The elasticities of a quantity, as `sensitivity` returns them.

    ``result["beta"]`` is the `Elasticity` in one parameter. What was not asked for is None or empty.

    Attributes
    ----------
    of : str
        The quantity: "threshold", "prevalence", "action" or "trajectory".
    value : float or None
        The threshold, the prevalence or the action.
    formula : sympy.Expr or None
        That value in closed form, if one was found.
    names : mapping of sympy.Symbol to float
        The value of each symbol in the formulas that is not a parameter.
    rows : tuple of Elasticity
        The elasticity in each parameter.
    nodes : tuple of Treatment
        For the action on a network, the nodes, beginning with that at which a faster recovery lowers it most; or
        raises it most, for a target that recovery puts off.
    times : numpy.ndarray
        The times along a trajectory.
    state : mapping of str to numpy.ndarray
        The density of each species at `times`.
    responses : mapping of str to Response
        The sensitivities of the trajectory, by parameter.
    period : float or None
        The period of the rates, if they have one.
    campaigns : tuple of Campaign
        For the action under periodic rates, the effect of a brief change of each parameter and of each reaction's
        rate, beginning with the strongest.
    campaign_times : numpy.ndarray
        The times within the period at which their responses are given.
    """

    of: str
    value: float | None = None
    formula: sympy.Expr | None = None
    names: Mapping[sympy.Symbol, float] = field(default_factory=dict)
    rows: tuple[Elasticity, ...] = ()
    nodes: tuple[Treatment, ...] = ()
    times: Floats = field(default_factory=lambda: np.zeros(0))
    state: Mapping[str, Floats] = field(default_factory=dict)
    responses: Mapping[str, Response] = field(default_factory=dict)
    period: float | None = None
    campaigns: tuple[Campaign, ...] = ()
    campaign_times: Floats = field(default_factory=lambda: np.zeros(0))
    _title: Text
    _meanings: Mapping[sympy.Symbol, str] = field(default_factory=dict)
    _shown: Sequence[str] = ()
    """The species in the tables and figures of a trajectory."""

    _quantity = ("elasticity", "elasticity")

    def __getitem__(self, name: str) -> Elasticity:
        for row in self.rows:
            if row.parameter == name:
                return row
        raise KeyError(f"no elasticity in '{name}'; there is one in {', '.join(row.parameter for row in self.rows)}")

    def _rows(self) -> list[Record]:
        rows = [{"node": None} | asdict(row) if self.nodes else asdict(row) for row in self.rows]
        rows += [{"parameter": None} | vars(node) for node in self.nodes]
        for k, time in enumerate(self.times.tolist()):
            for name, response in self.responses.items():
                courses = {"state": self.state} | vars(response)
                at = {key: {s: _number(values[k]) for s, values in course.items()} for key, course in courses.items()}
                rows.append({"time": time, "parameter": name} | at)
        return rows

    def _extras(self) -> Record:
        extras: Record = {"of": self.of, "value": self.value, "formula": self.formula, "names": self.names}
        if self.period is None:
            return extras
        campaigns = [campaign_record(each, self._size) for each in self.campaigns]
        return extras | {"period": self.period, "campaign_times": self.campaign_times, "campaigns": campaigns}

    @property
    def _size(self) -> float | None:
        return self.about["values"].get(SIZE.name)

    def _report(self) -> Report:
        if self.responses:
            return Report(self._title, self._trajectory_tables())
        timing = campaign_blocks(self.campaigns, self.period or 0, self._size)
        return Report(self._title, [*self._elasticities(), *self._ranking(), *timing])

    def _elasticities(self) -> list[Block]:
        """Report the quantity, the table of its elasticities and their closed forms."""
        subject = (
            ("The threshold of ", parameter(self.about["control"])) if "control" in self.about else (f"The {self.of}",)
        )
        explicit = (self.formula, " = ") if self.formula is not None and not self.formula.is_Atom else ()
        blocks: list[Block] = [Paragraph((*subject, " is ", *explicit, self.value, "."))]
        values = self.about["values"]
        rows = [(parameter(r.parameter), values[r.parameter], r.elasticity, r.derivative) for r in self.rows]
        blocks += [Table(("parameter", "value", "elasticity", "derivative"), rows)] if rows else []
        if lines := [Equation(_epsilon(r.parameter), r.formula) for r in self.rows if r.formula is not None]:
            blocks.append(Equations(lines))
        where = listed((s, " = ", self.names[s], f" is {meaning}") for s, meaning in self._meanings.items())
        return blocks + ([Paragraph(("Here ", *where, "."))] if where else [])

    def _ranking(self) -> list[Block]:
        """Report the nodes whose treatment changes the action most, with their running share of the effect of all."""
        if not self.nodes:
            return []
        total = sum(node.derivative for node in self.nodes)
        shares = np.cumsum([node.derivative / total for node in self.nodes[:_RANKED]]).tolist()
        rows = [(k + 1, str(n.node), n.elasticity, shares[k]) for k, n in enumerate(self.nodes[:_RANKED])]
        text = f"Elasticities of the action in one node's recovery rate: the first {len(rows)} of {len(self.nodes):,}."
        return [
            Heading("Whom to treat"),
            Paragraph(text),
            Table(("rank", "node", "elasticity", "running share"), rows, digits=5),
        ]

    def _trajectory_tables(self) -> list[Block]:
        """Report the semi-relative and logarithmic sensitivities of the leading species at a few times."""
        shown = np.unique(np.linspace(0, len(self.times) - 1, _TIMES).round().astype(int))
        blocks: list[Block] = []
        for name in self._shown:
            for kind, word in (("semi_relative", "Semi-relative"), ("elasticity", "Logarithmic")):
                columns = [self.times, self.state[name], *(getattr(r, kind)[name] for r in self.responses.values())]
                rows = [[_number(column[k]) for column in columns] for k in shown.tolist()]
                heads = ("time", count(name), *map(parameter, self.responses))
                blocks += [Heading((f"{word} sensitivities of ", count(name))), Table(heads, rows, digits=4)]
        return blocks

    def _panels(self) -> Sequence[Panel]:
        if self.responses:
            return [
                self._trajectory_panel(name, kind)
                for name in self._shown[:2]
                for kind in ("semi_relative", "elasticity")
            ]
        rows = sorted(self.rows, key=lambda row: -abs(row.elasticity))
        bars = Bars([label(row.parameter) for row in rows], [row.elasticity for row in rows])
        panels = [Panel(f"elasticity of the {self.of}", "", [bars])] if rows else []
        if best := self.nodes[:_RANKED]:
            bars = Bars([verbatim(node.node) for node in best], [node.elasticity for node in best])
            panels.append(Panel("elasticity in the node's recovery rate", "", [bars]))
        panels += campaign_panels(self.campaigns, self.campaign_times, self.period or 0, self._size)
        return panels or super()._panels()

    def _trajectory_panel(self, name: str, kind: str) -> Panel:
        marks = [Line(self.times, getattr(r, kind)[name], label(q)) for q, r in self.responses.items()]
        species = name_latex(name)
        factor = "q" if kind == "semi_relative" else f"(q/{species})"
        return Panel("time", rf"${factor}\,\partial {species}/\partial q$", marks)


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _epsilon(name: str) -> Math:
    return Math(f"ε({name_text(name)})", rf"\varepsilon({name_latex(name)})")
