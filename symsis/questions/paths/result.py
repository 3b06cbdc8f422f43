"""The result of `path`: its rows, its table and its figure."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from symsis.arrays import Floats
from symsis.model.symbols import SIZE
from symsis.questions.paths.goal import PathGoal
from symsis.questions.paths.seasons import PathSeasons
from symsis.questions.result import Result
from symsis.report.blocks import Equation, Equations, Paragraph, Record, Report, Table, Text
from symsis.report.figures.chart import Line, Mark, Panel, Points, verbatim
from symsis.report.notation import ACTION, LOG_PROBABILITY, LOG_TIME

_TABLE_ROWS = 13
_NAMED_BLOCKS, _DRAWN_BLOCKS = 4, 40


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OptimalPath(Result):
    """The optimal path to extinction or another target, as `path` returns it.

    Its arrays have an entry for each point, from the metastable state to the end.

    Attributes
    ----------
    action : float
        The action S per individual. The mean time T to the target obeys ln T ≈ N·(S − handicap).
    handicap : float
        By how much the action of an end that forestalls the target is less, so that the target has the probability
        P ≈ e^(−N·handicap). It is 0 if there is no such end.
    residual : float
        The defect in Hamilton's equations. Its square is about the relative error that it leaves in S.
    mesh_error : float
        The estimated error of S that is due to the mesh.
    end : str
        Where the path stops: "extinct", "saddle", or "target" if that is on the surface of a target.
    time : numpy.ndarray
        The time at each point. It is infinite at an end that is a steady state. With periodic rates it is their own
        time, and the first and last points lie next to the periodic orbits.
    prevalence : numpy.ndarray
        The total density of the infected species; of the variables, if none can die out.
    cumulative_action : numpy.ndarray
        The action s up to each point. The quasi-stationary probability of the point goes as e^(−N·s).
    state : dict of str to numpy.ndarray
        The density of each species; on a network, the mean over nodes.
    momentum : dict of str to numpy.ndarray
        The momentum of each species that no conservation law removes; on a network, the mean over nodes.
    state_by_node, momentum_by_node : dict of str to numpy.ndarray
        The same for each node or class, of shape (points, nodes or classes). A well-mixed population has one column.
    labels : sequence
        The nodes, or the numbers of the classes, in the order of those columns.
    """

    action: float
    handicap: float
    residual: float
    mesh_error: float
    end: str
    time: Floats
    prevalence: Floats
    cumulative_action: Floats
    state: dict[str, Floats]
    momentum: dict[str, Floats]
    state_by_node: dict[str, Floats]
    momentum_by_node: dict[str, Floats]
    labels: Sequence[Hashable]
    _leading: tuple[str, ...]
    _title: Text
    _goal: PathGoal | None
    _seasons: PathSeasons | None = None

    _quantity = ("action", r"action $\mathcal{S}$")

    @property
    def _size(self) -> float | None:
        size: float | None = self.about["values"].get(SIZE.name)
        return size

    def _rows(self) -> list[Record]:
        return [
            {
                "time": self.time[k] if np.isfinite(self.time[k]) else None,
                "prevalence": self.prevalence[k],
                "state": {name: values[k] for name, values in self.state.items()},
                "momentum": {name: values[k] for name, values in self.momentum.items()},
                "cumulative_action": self.cumulative_action[k],
            }
            for k in range(len(self.time))
        ]

    def _extras(self) -> Record:
        found = {"action": self.action, "residual": self.residual, "mesh_error": self.mesh_error, "end": self.end}
        if self._seasons is not None:
            return found | {"period": self._seasons.period}
        return found if self._goal is None else found | {"handicap": self.handicap}

    def _report(self) -> Report:
        lines = [Equation(ACTION, self.action, "action per individual")]
        if self._size is not None:
            lines.append(Equation(LOG_TIME, self._size * (self.action - self.handicap), "without a prefactor", "≈"))
        if self._size is not None and self.handicap:
            lines.append(Equation(LOG_PROBABILITY, -self._size * self.handicap, "without a prefactor", "≈"))
        rival = f" Another end is easier: its action is less by {self.handicap:.6g}." if self.handicap else ""
        way = f"The path climbs from {self._place(0)} to {self._destination()}.{rival}"
        quality = (
            way if self._seasons is None else self._seasons.summary,
            f" It has {len(self.time):,} points,",
            f" a residual of {self.residual:.0e} and a mesh error of {self.mesh_error:.0e} in the action.",
        )
        steps = np.linalg.norm(np.diff(list(self.state.values()), axis=1), axis=0)
        covered = np.concatenate([[0], np.cumsum(steps)])
        if self._seasons is not None or covered[-1] > 5 * np.linalg.norm(np.ptp(list(self.state.values()), axis=1)):
            covered = self.cumulative_action  # most of a spiral's length is in its first turns, where little happens
        inner = np.searchsorted(covered, np.linspace(0, covered[-1], _TABLE_ROWS)[:-1])
        columns = [*self.state.values(), *self.momentum.values(), self.cumulative_action]
        heads = [*self.state, *(f"momentum of {name}" for name in self.momentum), "action so far"]
        if self._seasons is not None:
            columns, heads = [self.time, *columns], ["time", *heads]
        rows = [[float(column[k]) for column in columns] for k in np.unique([*inner, len(covered) - 1])]
        caption = "Points along the path" + (", as means over the nodes" if len(self.labels) > 1 else "")
        return Report(self._title, [Equations(lines), Paragraph(quality), Table(heads, rows, caption, digits=5)])

    def _place(self, point: int) -> str:
        if self._goal is None:
            return f"prevalence {self.prevalence[point]:.6g}"
        return ", ".join(f"{name}/N = {self.state[name][point]:.6g}" for name in self._goal.species)

    def _destination(self) -> str:
        if self.end == "saddle":
            return "a saddle, from which it falls on unaided"
        return "the extinct state" if self._goal is None else self._place(-1)

    @property
    def _abscissa(self) -> tuple[str, Floats]:
        """The label and the values of what the other quantities are drawn against."""
        if self._goal is None:
            return "prevalence", self.prevalence
        name = max(self._goal.species, key=lambda name: abs(self.state[name][-1] - self.state[name][0]))
        return f"density of {verbatim(name)}", self.state[name]

    def _panels(self) -> Sequence[Panel]:
        if self._seasons is not None:
            return self._seasons.panels(self.time, self.prevalence, self.momentum, self.cumulative_action / self.action)
        (label, x), origin = self._abscissa, "endemic" if self._goal is None else "start"
        chance = rf"$\ln\,(P/P_{{\mathrm{{{origin}}}}})$" + ("" if self._size else r"$\,/\,N$")
        last = Panel(label, chance, [Line(x, -(self._size or 1) * self.cumulative_action)], "Large fluctuations")
        if len(self.labels) > 1:
            return [*self._by_node(), last]
        if len(self.momentum) > 1:
            marks = [Line(x, values, verbatim(name), arrows=True) for name, values in self.momentum.items()]
            return [self._plane(), Panel(label, "momentum $p$", marks, "Momentum"), last]
        (p,) = self.momentum.values()
        onward = [] if self._goal is None else self._goal.marks(next(n for n in self.state if self.state[n] is x), None)
        return [Panel(label, "momentum $p$", [Line(x, p, arrows=True), *self._ends(x, p), *onward], "Momentum"), last]

    def _ends(self, x: Floats, y: Floats) -> list[Mark]:
        """Mark both ends of a curve."""
        origin = "endemic" if self._goal is None else "start"
        return [Points(x[:1], y[:1], origin, series=1), Points(x[-1:], y[-1:], self.end, series=2, hollow=True)]

    def _plane(self) -> Panel:
        """Draw the path in the plane of one other species and one that is infected, or that the target names."""
        vertical = self._leading[-1]
        horizontal = next(
            name for name in (*(self._goal.species if self._goal else ()), *self.state) if name != vertical
        )
        x, y = self.state[horizontal], self.state[vertical]
        marks = [Line(x, y, series=0, arrows=True), *self._ends(x, y)]
        marks += [] if self._goal is None else self._goal.marks(horizontal, vertical)
        return Panel(f"density of {verbatim(horizontal)}", f"density of {verbatim(vertical)}", marks, "Path")

    def _by_node(self) -> list[Panel]:
        """Draw the state and momentum of a sample of the nodes, or of each if there are few."""
        label, x = self._abscissa
        name = next((name for name in reversed(self._leading) if name in self.momentum), next(iter(self.momentum)))
        order = np.argsort(-self.state_by_node[name][0], kind="stable")
        drawn = order[np.unique(np.linspace(0, len(order) - 1, _DRAWN_BLOCKS).astype(int))]
        kind = "node" if "nodes" in self.about["network"] else "class"

        def marks(values: Floats, mean: Floats) -> list[Mark]:
            if len(order) <= _NAMED_BLOCKS:
                return [Line(x, values[:, b], verbatim(f"{kind} {self.labels[b]}")) for b in drawn]
            return [
                *(Line(x, values[:, b], faint=True) for b in drawn[1:]),
                Line(x, values[:, drawn[0]], verbatim(f"most infected {kind}: {self.labels[drawn[0]]}")),
                Line(x, mean, "mean", arrows=True),
            ]

        states = marks(self.state_by_node[name], self.state[name])
        momenta = marks(self.momentum_by_node[name], self.momentum[name])
        return [
            Panel(label, f"probability of {verbatim(name)}", states, "Path"),
            Panel(label, f"momentum of {verbatim(name)}", momenta, "Momentum"),
        ]
