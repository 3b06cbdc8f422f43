"""The constants of reactions on a contact structure as functions of time, in the form that the kernels read."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NoReturn

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.errors import InputError, NotApplicableError
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import with_size
from symsis.sampling.options import Stop
from symsis.sampling.processes.ratecode import compile_formulas, operation
from symsis.sampling.processes.time_spans import TimeSpans
from symsis.systems.schedule import Schedule
from symsis.systems.system import NodeSystem
from symsis_ext.sites_gauge import Factors
from symsis_ext.sites_thinning import LARGEST, Span

_ROUNDING = 1e-12
_EARLY_SPANS = 4
"""If the rates never settle, their typical values are their means over so many spans."""
_TOLERATED = 1.03
"""A piece of time is short enough if its upper bounds exceed the rates by this ratio."""
_STEPS = 2**16
"""The probabilities of so many steps are checked at once."""


def constants_in_time(system: NodeSystem) -> list[sympy.Expr]:
    """The constant of each reaction, as a formula in the time alone."""
    numbers = with_size(system.exact_values)
    return [sympy.S.One * rule.constant.xreplace(numbers) for rule in system.rules]


def _compiled(time: sympy.Symbol, formulas: Sequence[sympy.Expr]) -> Factors:
    # The compiler keeps sums such as t − 10 in registers of their own, which suits counts but not the time.
    hidden = {time: operation("add", time, 0)}
    _, values, code, results = compile_formulas([time], [formula.xreplace(hidden) for formula in formulas])
    return Factors(values, code, results)


class SiteFactors(TimeSpans):
    """Each constant as its typical value times a *factor*, a function of time that is about 1 on the average.

    Reactions with the same factor are of one *kind*, and those with constant rates have the factor 1.

    Attributes
    ----------
    kinds
        The kind of each reaction.
    typical
        The typical constant of each reaction: its mean over a period, if there is one. It is positive unless the
        reaction never fires. These values set the speed of a simulation, but not its law.
    """

    def __init__(self, system: NodeSystem, schedule: Schedule) -> None:
        self._reactions, time = system.model.reactions, schedule.symbol
        pairs = [_split(constant, time) for constant in constants_in_time(system)]
        shapes = list(dict.fromkeys(shape for _, shape in pairs))
        super().__init__(schedule, shapes)
        self.kinds = [shapes.index(shape) for _, shape in pairs]
        self._found: dict[int, tuple[Floats, Floats]] = {}
        self._spans: dict[int, Span] = {}
        self._faults: dict[int, tuple[float, int]] = {}
        self._doubtful_from, self._valid_until = math.inf, 0.0
        self._checker = schedule if all(schedule.separated) else _by_mass_action(system)
        self._scales = self._means()
        self.typical: Floats = np.array([number for number, _ in pairs]) * self._scales[self.kinds]

    @cached_property
    def program(self) -> Factors:
        """The factors, for the kernel to work out."""
        scaled = [shape / sympy.Rational(scale) for shape, scale in zip(self._drivers, self._scales, strict=True)]
        return _compiled(self._schedule.symbol, scaled)

    def span(self, number: int) -> Span:
        """The bounds of the factors in a span of time. If a run cannot get that far, an error says why."""
        if number - 1 in self._faults:
            self._explain(*self._faults[number - 1])
        if number not in self._spans:
            self._spans[number] = self._tabulated(number)
        return self._spans[number]

    def require_valid(self, end: float) -> None:
        """Raise an InputError, naming the reaction and the time, if a rate turns negative or undefined before `end`."""
        if end > self._valid_until:
            self._checker.require_valid(end)
            self._valid_until = end

    def require_valid_as_run(self, end: float) -> None:
        """The same after runs that got to `end`, at no cost unless the bounds that they used leave a doubt."""
        if end > self._doubtful_from:
            self.require_valid(end)

    def _pieces_of(self, number: int) -> tuple[Floats, Floats]:
        """The edges of the pieces of a span, and the bounds in each, of shape (pieces, kinds, 2)."""
        if number not in self._found:
            edges, bounds = self._pieces(*self._extent(number)[:2])
            self._found[number] = edges, bounds.reshape(len(bounds), -1, 2)
        return self._found[number]

    def _means(self) -> Floats:
        """The mean of each shape once the rates have settled; or before, if it is then 0."""
        if self._schedule.settling is None:
            stretches = [range(_EARLY_SPANS)]
        else:
            stretches = [range(1)] if self._extent(0)[2] else [range(1), range(1, 2)]
        means = np.ones(len(self._drivers))
        for stretch in stretches:
            widths = np.concatenate([np.diff(self._pieces_of(number)[0]) for number in stretch])
            upper = np.concatenate([self._pieces_of(number)[1][..., 1] for number in stretch])
            mean = widths / widths.sum() @ np.nan_to_num(upper, posinf=0).clip(0)
            means = np.where(mean > 1e-9 * means if stretch[0] else mean > 0, mean, means)
        return np.where([shape == 1 for shape in self._drivers], 1, means.clip(1e-30, 1e30))

    def _tabulated(self, number: int) -> Span:
        (edges, bounds), repeats = self._pieces_of(number), self._extent(number)[2]
        with np.errstate(over="ignore"):
            upper = bounds[..., 1] / self._scales
        if (doubtful := ~(bounds[..., 0] >= 0).all(axis=1)).any():
            self._doubtful_from = min(self._doubtful_from, float(edges[doubtful.argmax()]))
        if (wrong := ~((upper >= -_ROUNDING) & (upper < LARGEST))).any():
            piece, kind = np.argwhere(wrong)[0]
            self._faults[number] = float(edges[piece]), int(kind)
            edges, upper = edges[: piece + 1], upper[:piece]
        grid = np.linspace(edges[0], edges[-1], len(upper) + 2)
        margin = 32 * math.ulp(edges[-1])  # a time may be rounded into the next cell
        with np.errstate(over="ignore"):
            cells = self._bounds(np.maximum(grid[:-1] - margin, 0), grid[1:] + margin) / self._scales[:, None]
        cells[np.isnan(cells).any(axis=2)] = -math.inf, math.inf
        return Span(edges[0], *_tree(edges, upper.clip(0)), cells, repeats, bool(wrong.any()))

    def _explain(self, time: float, kind: int) -> NoReturn:
        """Say why runs cannot go on from this time."""
        later = 1.01 * time + 1e-9
        self.require_valid(later)
        reaction, when = self._reactions[self.kinds.index(kind)], f"{self._schedule.symbol} = {time:.6g}"
        moments = np.linspace(time, later, 100)
        values = self._schedule.bounds(self._drivers[kind], moments, moments)[0]
        if not (values >= 0).all():
            raise InputError(f"the rate of {reaction} is {'negative' if (values < 0).any() else 'undefined'} at {when}")
        raise NotApplicableError(f"the rate of {reaction} is too large, or has no bounds, at {when}")


def _by_mass_action(system: NodeSystem) -> Schedule:
    """The schedule of the same reactions, each written as its constant times the counts, so that its sign is known."""
    pairs = zip(system.model.reactions, system.rules, strict=True)
    reactions = [Reaction(each.reactants, each.products, constant=rule.constant) for each, rule in pairs]
    return Schedule(Model(reactions, time=system.model.time), system.exact_values)


def _split(constant: sympy.Expr, time: sympy.Symbol) -> tuple[float, sympy.Expr]:
    """A constant as a number that is not negative times a *shape* in time."""
    number, shape = sympy.factor_terms(constant).as_independent(time, as_Add=False)
    if number.is_real and number:
        return float(abs(number)), shape * sympy.sign(number)
    return (0.0, sympy.S.One) if constant == 0 else (1.0, constant)


def _tree(edges: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """Join pieces in pairs until one is left. Return the ends, upper bounds and excess that `Span` takes."""
    padding = (1 << max(len(upper) - 1, 0).bit_length()) - len(upper)
    edges, upper = np.pad(edges, (0, padding), mode="edge"), np.pad(upper, [(0, padding), (0, 0)])
    area, levels = upper * np.diff(edges)[:, None], []
    while True:
        levels.append((edges[1:], upper, upper * np.diff(edges)[:, None] - _TOLERATED * area))
        if len(upper) == 1:
            break
        edges, upper, area = edges[::2], np.maximum(upper[::2], upper[1::2]), area[::2] + area[1::2]
    ends, upper, excess = map(np.concatenate, zip(levels[-1], *levels[::-1], strict=True))  # row 0 is not used
    return ends, upper, excess


class StepChances:
    """The probabilities per step in discrete time, each of which is the constant at the start of its step."""

    def __init__(self, system: NodeSystem, schedule: Schedule) -> None:
        self._reactions, self._schedule, self._constants = system.model.reactions, schedule, constants_in_time(system)
        self._checked = 0
        self.program = _compiled(schedule.symbol, self._constants)
        self.typical: Floats = np.array([0.0 if constant == 0 else 0.5 for constant in self._constants])
        """Only tells which reactions can fire."""

    def require_probabilities(self, steps: int, stop: Stop) -> None:
        """Raise an error, naming the reaction and the time, unless the first so many steps have probabilities."""
        for first in range(self._checked, steps, _STEPS):
            stop.check()
            times = np.arange(first, min(first + _STEPS, steps), dtype=float)
            chances = np.array([self._schedule.bounds(constant, times, times)[0] for constant in self._constants]).T
            if (wrong := ~((chances >= -_ROUNDING) & (chances <= 1 + _ROUNDING))).any():
                step, reaction = np.argwhere(wrong)[0]
                self._refuse(int(reaction), float(times[step]), float(chances[step, reaction]))
        self._checked = max(self._checked, steps)

    def _refuse(self, reaction: int, time: float, chance: float) -> NoReturn:
        fault = "undefined" if math.isnan(chance) else f"{chance:.6g}, {'above 1' if chance > 1 else 'below 0'}"
        raise NotApplicableError(
            f"in discrete time the constant of {self._reactions[reaction]} is a probability per step, but at "
            f"{self._schedule.symbol} = {time:.0f} it is {fault}"
            + ("; choose a shorter step by scaling all rates down" if chance > 1 else "")
        )
