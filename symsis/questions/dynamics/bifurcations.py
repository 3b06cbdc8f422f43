"""The branches of steady states as one parameter varies, and their special points."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise

import numpy as np

from symsis.arrays import Floats, Mask
from symsis.errors import InputError
from symsis.model.smoothness import refuse_staircases
from symsis.model.symbols import Number, count, exact, parameter
from symsis.questions.dynamics.equilibria import by_species
from symsis.questions.result import Result
from symsis.questions.setup import ModelLike, Values, as_model, control_name, set_up, tally_notes
from symsis.report.blocks import Block, Paragraph, Record, Report, Table, Text
from symsis.report.figures.chart import Line, Mark, Panel, Points
from symsis.report.notation import label
from symsis.solvers.continuation import branches as continuation
from symsis.solvers.continuation.arclength import Span
from symsis.solvers.steady.states import leading_species
from symsis.systems.passive import Subsystem, without_tallies
from symsis.systems.system import System
from symsis.systems.values import split_values
from symsis.watch import Progress, Watch

_KINDS = {"fold": "fold", "transcritical": "transcritical", "hopf": "Hopf", "pitchfork": "pitchfork"}


@dataclass(frozen=True)
class SpecialPoint:
    """A bifurcation on a branch of steady states.

    Attributes
    ----------
    kind : str
        "fold", "transcritical", "hopf" or "pitchfork".
    at : float
        The value of the control.
    state : dict of str to float
        The density of each species; on a network, the mean over nodes.
    period : float or None
        At a Hopf point, the period of the small cycles that are born there.
    """

    kind: str
    at: float
    state: dict[str, float]
    period: float | None


@dataclass(frozen=True, eq=False)
class Branch:
    """A stretch of a branch of steady states, along which their stability does not change.

    Attributes
    ----------
    stable : bool
        Whether its states are stable.
    control : numpy.ndarray
        The value of the control at each point, in order along the branch.
    state : dict of str to numpy.ndarray
        The density of each species at those points; on a network, the mean over nodes.
    """

    stable: bool
    control: Floats = field(repr=False)
    state: dict[str, Floats] = field(repr=False)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bifurcations(Result):
    """A bifurcation diagram, as `bifurcations` returns it.

    Attributes
    ----------
    points : tuple of SpecialPoint
        The bifurcations, by rising control.
    branches : tuple of Branch
        The branches of steady states, cut wherever their stability changes.
    """

    points: tuple[SpecialPoint, ...]
    branches: tuple[Branch, ...]
    _title: Text
    _span: Span
    _shown: tuple[str, ...]
    """The species in tables and figures."""

    _quantity = ("at", "control at the bifurcation")

    def _rows(self) -> list[Record]:
        return [asdict(point) for point in self.points]

    def _extras(self) -> Record:
        return {"branches": [asdict(branch) for branch in self.branches]}

    def _report(self) -> Report:
        control = parameter(self._span.control)
        blocks: list[Block] = [Paragraph((control, " runs from ", self._span.low, " to ", self._span.high, "."))]
        if self.points:
            cycles = any(point.period for point in self.points)
            rows = [
                (_KINDS[point.kind], point.at, *(_six_digits(point.state[name]) for name in self._shown))
                + (_six_digits(point.period),) * cycles
                for point in self.points
            ]
            blocks.append(
                Table(("bifurcation", control, *map(count, self._shown), *["period"] * cycles), rows, digits=10)
            )
        else:
            blocks.append(Paragraph("No bifurcation was found in this range."))
        name = self._shown[0]
        stretches = [
            ("stable" if b.stable else "unstable", *b.control[[0, -1]].tolist(), *b.state[name][[0, -1]].tolist())
            for b in self.branches
        ]
        columns = ("branch", ("from ", control), "to", ("from ", count(name)), "to")
        return Report(self._title, [*blocks, Table(columns, stretches, digits=5)])

    def _panels(self) -> Sequence[Panel]:
        return [self._panel(name) for name in self._shown[:2]]

    def _panel(self, name: str) -> Panel:
        """Draw the diagram of one species. The axis is cut off where a branch runs far above the rest."""
        marks: list[Mark] = [
            Line(b.control, b.state[name], "stable" if b.stable else "unstable", 0, "solid" if b.stable else "dashed")
            for b in sorted(self.branches, key=lambda branch: not branch.stable)
        ]
        for series, (kind, word) in enumerate(_KINDS.items(), start=1):
            if points := [point for point in self.points if point.kind == kind]:
                marks.append(Points([p.at for p in points], [p.state[name] for p in points], word, series))
        densities = np.concatenate([branch.state[name] for branch in self.branches])
        top = 2 * max(
            [
                float(np.median(densities[densities > 0])) if densities.any() else 0,
                *(p.state[name] for p in self.points),
            ]
        )
        limits = (-0.03 * top, top) if 0 < 50 * top < densities.max() and not self._span.logarithmic else None
        return Panel(label(self._span.control), label(name), marks, xlog=self._span.logarithmic, ylim=limits)


def _six_digits(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.6g}")


def bifurcations(
    model: ModelLike,
    values: Values | None = None,
    *,
    span: tuple[Number, Number],
    control: str | None = None,
    network: object = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Bifurcations:
    """Follow the steady states of the rate equations as one parameter varies, and locate their bifurcations.

    Steady states are sought at a few values of the control, and followed from there by pseudo-arclength continuation
    [1]_. Folds and transcritical, pitchfork and Hopf points are located on the way.

    Parameters
    ----------
    model, values
        A model, and numbers for its parameters but the control.
    span, control
        The ends of the range, and the parameter that varies over it; by default the model's first.
    network
        A contact structure, anything that `load_network` takes, or `Classes`: the quenched mean field is solved.
        Besides folds, only the points at which a branch gains or loses stability are reported there.
    time_limit, progress
        Seconds after which to give up; a function that is told what is under way.

    Returns
    -------
    Bifurcations
        The bifurcations and the branches.

    Raises
    ------
    InputError
        If the span is not two different numbers, the control is also given a value, or another argument cannot be used.
    NotApplicableError
        If there is no isolated steady state to follow, or a rate rises in steps.
    MethodError
        If the work does not finish within the time limit.

    References
    ----------
    .. [1] H. B. Keller, "Numerical solution of bifurcation and nonlinear eigenvalue problems", in Applications of
       Bifurcation Theory, ed. P. H. Rabinowitz, Academic Press (1977), pp. 359–384.

    Examples
    --------
    >>> import symsis
    >>> result = symsis.bifurcations("simplicial-sis", {"delta": 2}, control="beta", span=(0, 2))
    >>> [(point.kind, round(point.at, 8)) for point in result.points]
    [('fold', 0.75), ('transcritical', 1.0)]
    """
    watch = Watch(time_limit, progress)
    model = as_model(model)
    name = control_name(model, control)
    if not isinstance(span, Sequence | np.ndarray) or isinstance(span, str) or len(span) != 2:
        raise InputError("the span must be the two ends of a range, as in (0, 2)")
    low, high = sorted(float(exact(end, "each end of the range")) for end in span)
    if math.isclose(low, high, rel_tol=1e-9):
        raise InputError(f"the range of {name} needs two different ends, as in --control {name}=0:2")
    given, species = split_values(model, values)
    if name in given:
        raise InputError(f"{name} is the control, so it takes no value besides its range")
    whole = Span(name, low, high)
    if network is None:  # a rate that is negative at either end is an error
        set_up(model, {**given, **species, name: whole.value(1 - 1e-6)})
    setup = set_up(model, {**given, **species, name: whole.value(1e-6)}, network=network)
    setup = replace(setup, unset=(*setup.unset, name))
    refuse_staircases(model, "following a branch")
    reduced = without_tallies(setup.system)
    if name not in reduced.system.model.rate_parameters:
        reduced = Subsystem(setup.system, ())
    system = reduced.system
    found = continuation.diagram(system, whole, watch)
    return Bifurcations(
        about=setup.about(control=name, span=[low, high]),
        notes=(*found.caveats, *tally_notes(reduced)),
        points=tuple(SpecialPoint(s.kind, s.at, by_species(system, s.densities), s.period) for s in found.specials),
        branches=tuple(_split_by_stability(system, found.branches)),
        _title=setup.title("Bifurcations"),
        _span=whole,
        _shown=tuple(leading_species(system.model)[:4]),
    )


def _split_by_stability(system: System, branches: Sequence[continuation.ContinuedBranch]) -> list[Branch]:
    """Cut the branches where their stability changes, each stretch running towards a larger control."""
    found = []
    for branch in branches:
        values, densities = np.array(branch.values), np.maximum(branch.densities, 0)
        steps: Mask = np.array(branch.stable[1:])
        cuts = [0, *(np.flatnonzero(steps[1:] != steps[:-1]) + 1), len(steps)] if len(steps) else []
        for first, last in pairwise(cuts):
            order = np.arange(first, last + 1)[:: 1 if values[last] >= values[first] else -1]
            state = dict(zip(system.model.species, densities[order].T, strict=True))
            found.append(Branch(bool(steps[first]), values[order], state))
    return found
