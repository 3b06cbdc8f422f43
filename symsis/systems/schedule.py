"""How the rates of a system change in time: their period, their switches, and steps that miss no pulse."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
import sympy
from sympy.core.relational import Relational

from symsis.arrays import Floats, Mask
from symsis.errors import InputError, NotApplicableError
from symsis.model.enclosure import Range, enclose
from symsis.model.evaluate import vectorize
from symsis.model.model import Model
from symsis.model.symbols import count, parameter, with_size
from symsis.model.time import common_period, drivers, late_form

MAX_PIECES = 2_000_000
"""The most switches, or steps of a partition, within one span of time."""
_RESOLUTION = 4e-16
_ROUNDING = 1e-12


class Schedule:
    """The dependence on time of a system's rates, which it offers as `system.in_time`.

    The clock starts at 0. `system.at(t)` is the system with the constant rates of one moment.

    Attributes
    ----------
    symbol
        The time.
    rates
        The exact rate of each reaction, with the values put in: a formula in the counts and the time.
    drivers
        The largest parts of those formulas that hold the time and no count. Time acts through these alone.
    """

    def __init__(self, model: Model, values: dict[str, sympy.Rational]) -> None:
        self._model, self.symbol = model, parameter(model.time or "")
        self.rates = [reaction.rate.xreplace(with_size(values)) for reaction in model.reactions]
        self.drivers = drivers(model, self.rates)

    @property
    def varying(self) -> Mask:
        """Which reactions have a rate that changes in time."""
        return np.array([rate.has(self.symbol) for rate in self.rates])

    @cached_property
    def separated(self) -> list[tuple[sympy.Expr, sympy.Expr] | None]:
        """Each rate as a function of time times one of the counts; None for a rate that is no such product."""
        species = [count(name) for name in self._model.species]
        pairs = [sympy.factor_terms(rate).as_independent(*species, as_Add=False) for rate in self.rates]
        return [None if rest.has(self.symbol) else (factor, rest) for factor, rest in pairs]

    @cached_property
    def period(self) -> float | None:
        """The time after which the rates repeat, from the start on; None if they do not."""
        period = common_period(self.drivers, self.symbol)
        return None if period is None else float(period)

    def require_period(self, method: str) -> float:
        """Return the period, or refuse the `method`, which is named as in "the action"."""
        if self.period is None:
            raise NotApplicableError(f"{method} needs rates that are constant or periodic, and these do not repeat")
        return self.period

    @cached_property
    def settling(self) -> tuple[float, float] | None:
        """A time after which the rates are periodic, and their period, which is 0 if they are then constant.

        It is None if no such time is found.
        """
        times, forms = zip(*(late_form(driver, self.symbol) for driver in self.drivers), strict=True)
        period = common_period(forms, self.symbol) if any(form.has(self.symbol) for form in forms) else 0
        return None if period is None else (float(max(times)), float(period))

    @property
    def late_moment(self) -> float | None:
        """A time whose rates hold for ever after, or None if the rates never become constant."""
        return 2 * self.settling[0] + 1 if self.settling is not None and not self.settling[1] else None

    def values(self, times: Floats | float) -> Floats:
        """The value of each driver at these times, of shape (..., drivers)."""
        return self._compiled(times)

    def bounds(self, formula: sympy.Basic, starts: Floats, ends: Floats) -> Range:
        """Lower and upper bounds of a formula in the time over each of the intervals, their ends included."""
        return enclose(formula, {self.symbol: (starts, ends)})

    def switches(self, start: float, end: float) -> Floats:
        """The times strictly between these two at which a driver may jump or bend, in rising order.

        Each is found to rounding error. So take the rates of a piece a little inside its ends, not at them.
        """
        found = [np.zeros(0)]
        for step in self._steps:

            def changing(starts: Floats, ends: Floats, step: sympy.Basic = step) -> Mask:
                low, high = self.bounds(step, starts, ends)
                return low < high

            starts, ends, unresolved = _bisected(np.array([start, end]), changing)
            low, high = (self.bounds(step, edge[unresolved], edge[unresolved])[0] for edge in (starts, ends))
            found.append(ends[unresolved][low != high])
        times = np.unique(np.concatenate(found))
        margin = 16 * _RESOLUTION * max(abs(start), abs(end))
        times = times[(times > start + margin) & (times < end - margin)]
        return times[np.diff(times, prepend=-np.inf) > margin]

    def partition(self, start: float, end: float, variation: float = 0.25, switches: Floats | None = None) -> Floats:
        """Rising times from `start` to `end` that include the `switches`, and between which no driver changes much.

        In each step a driver changes by at most `variation` times its range over the whole span, or its size if that is
        less. So a solver that stops at these times steps over no pulse, however short and smooth. A caller that has
        found the `switches` already may pass them.
        """
        edges = np.array([start, *(self.switches(start, end) if switches is None else switches), end])
        # The functions within a driver count on their own, or a large wave would hide a small pulse.
        inner = {part for driver in self.drivers for part in driver.atoms(sympy.Function, sympy.Pow)}
        inner = {p for p in inner if isinstance(p, sympy.Expr) and p.has(self.symbol) and not _is_plain_power(p)}
        for part in dict.fromkeys([*self.drivers, *sorted(inner, key=sympy.default_sort_key)]):
            edges = self._refined(edges, part, variation, 1e-3 if part in self.drivers else 1)
        return edges

    def require_valid(self, end: float) -> None:
        """Raise an InputError, naming the reaction and the time, if a rate turns negative or undefined before `end`.

        This covers the rates that are `separated`. The others can only be judged at the counts that a run has then.
        """
        if self.settling is not None:
            end = min(end, sum(self.settling) * (1 + _ROUNDING) + _ROUNDING)
        for reaction, parts, varies in zip(self._model.reactions, self.separated, self.varying, strict=True):
            if parts is not None and varies and (fault := self._first_fault(*parts, end)) is not None:
                time, value = fault
                kind = "negative" if value < 0 else "infinite" if value > 0 else "undefined"
                raise InputError(f"the rate of {reaction} is {kind} at {self.symbol} = {time:.6g}")

    @cached_property
    def _compiled(self) -> Callable[..., Floats]:
        return vectorize(self.drivers, [self.symbol])

    @cached_property
    def _steps(self) -> list[sympy.Basic]:
        """Functions of the time that are constant while the drivers keep one smooth formula."""
        steps: set[sympy.Basic] = set()
        for driver in self.drivers:
            steps |= driver.atoms(Relational, sympy.floor, sympy.ceiling, sympy.sign, sympy.Heaviside)
            steps |= {sympy.floor(each.args[0] / each.args[1]) for each in driver.atoms(sympy.Mod)}
            steps |= {each.args[0] < 0 for each in driver.atoms(sympy.Abs)}
            steps |= {a < b for each in driver.atoms(sympy.Min, sympy.Max) for a, b in combinations(each.args, 2)}
        return sorted((step for step in steps if step.has(self.symbol)), key=sympy.default_sort_key)

    def _inner_bounds(self, formula: sympy.Basic, starts: Floats, ends: Floats) -> Range:
        """Bounds that leave out the very ends, at which a switch may lie."""
        margin = np.minimum(32 * _RESOLUTION * np.maximum(ends, 1e-300), (ends - starts) / 2)
        return self.bounds(formula, starts + margin, ends - margin)

    def _refined(self, edges: Floats, driver: sympy.Expr, variation: float, least: float) -> Floats:
        """Halve the steps over which it changes by much of its size, taken as at `least` this share of its range."""
        seen = [math.inf, -math.inf]

        def coarse(starts: Floats, ends: Floats) -> Mask:
            low, high = self._inner_bounds(driver, starts, ends)
            middle = self.bounds(driver, (starts + ends) / 2, (starts + ends) / 2)[0]
            middle = middle[np.isfinite(middle)]
            seen[:] = min(seen[0], middle.min(initial=math.inf)), max(seen[1], middle.max(initial=-math.inf))
            size = np.maximum(np.abs(low), np.abs(high))
            spread = max(seen[1] - seen[0], 0)
            with np.errstate(invalid="ignore"):
                return high - low > np.maximum(variation * np.clip(size, least * spread, spread), 1e-9 * size)

        return np.append(_bisected(edges, coarse)[0], edges[-1])

    def _first_fault(self, factor: sympy.Expr, rest: sympy.Expr, end: float) -> tuple[float, float] | None:
        """The first time at which a rate is not valid because of its factor in time, and that factor's value."""
        typical = rest.xreplace(dict.fromkeys(rest.free_symbols, sympy.Integer(101)))
        if not rest.is_nonnegative and not (typical.is_positive and self.bounds(factor, *np.zeros((2, 1)))[0] >= 0):
            return None  # the sign of the whole is that of neither part
        first, scale = (math.inf, math.nan), 0.0

        def doubtful(starts: Floats, ends: Floats) -> Mask:
            nonlocal first, scale
            low, high = self._inner_bounds(factor, starts, ends)
            times = (starts + ends) / 2
            middle = self.bounds(factor, times, times)[0]
            scale = max(scale, np.abs(middle[np.isfinite(middle)]).max(initial=0))
            if (wrong := ~(middle >= -_ROUNDING * scale) | np.isinf(middle)).any():
                first = min(first, (float(times[wrong].min()), float(middle[wrong][times[wrong].argmin()])))
            return ~((low >= -1e-6 * scale) & (high < math.inf)) & (starts < first[0] * (1 - 1e-7))

        _bisected(np.array([0, *self.switches(0, end), end]), doubtful)
        return None if first[0] == math.inf else (first[0] if first[0] > _ROUNDING * end else 0.0, first[1])


def _is_plain_power(term: sympy.Expr) -> bool:
    """Whether this is a positive power, which is no sharper than its base."""
    return bool(term.is_Pow and term.exp.is_number and term.exp.is_positive)


def _bisected(edges: Floats, too_wide: Callable[[Floats, Floats], Mask]) -> tuple[Floats, Floats, Mask]:
    """Halve the intervals between `edges` while they are `too_wide`, down to rounding error.

    Returns the starts and the ends of all intervals in order, and marks those that are too wide even so.
    """
    starts, ends, done, total = edges[:-1], edges[1:], [], 0
    finest = _RESOLUTION * float(np.abs(edges).max())
    while len(starts):
        if (total + len(starts)) / 64 > MAX_PIECES or len(starts) > MAX_PIECES:
            raise NotApplicableError(
                f"the rates change more than {MAX_PIECES:,} times between {edges[0]:g} and {edges[-1]:g}"
            )
        wide = too_wide(starts, ends)
        halved = wide & (ends - starts > finest)
        done.append((starts[~halved], ends[~halved], wide[~halved]))
        total += len(done[-1][0])
        middles = (starts[halved] + ends[halved]) / 2
        starts, ends = np.concatenate([starts[halved], middles]), np.concatenate([middles, ends[halved]])
    starts, ends, marks = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    return starts[order], ends[order], marks[order]


@lru_cache(maxsize=64)
def schedule(model: Model, values: tuple[tuple[str, sympy.Rational], ...]) -> Schedule:
    """The schedule of a model at these values, which systems with equal models and values share."""
    return Schedule(model, dict(values))
