"""Rates that change in time, as programs for the kernel that thins: the rates themselves, and bounds on them."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import sympy

from symsis.errors import NotApplicableError
from symsis.model.enclosure import JOINED, RISING
from symsis.model.symbols import count
from symsis.model.time import as_number, pure_parts
from symsis.sampling.processes.ratecode import RateProgram
from symsis.systems.schedule import Schedule
from symsis.systems.system import CountSystem
from symsis_ext import reactions

_Pair = tuple[int, int]
"""The registers of a lower and an upper bound."""
_INSTRUCTIONS = {np.add: "add", np.minimum: "Min", np.maximum: "Max"}


class TimedNetworks:
    """The two networks of `ThinnedRuns`.

    A rate f(t)·g(counts) is bounded by g times the bounds of f. Any other is bounded by interval arithmetic on its
    formula, which the kernel does at each event from the counts and the bounds of the parts that hold only the time.

    Attributes
    ----------
    drivers
        The functions of time whose bounds the kernel needs.
    exact, bounding
        The networks with the rates, and with their bounds.
    """

    def __init__(
        self, system: CountSystem, schedule: Schedule, order: sympy.Expr, instructions: int = reactions.BEST
    ) -> None:
        time, counts = schedule.symbol, [count(name) for name in system.model.species]
        products = [
            _oriented(schedule, *parts) if parts and varies else None
            for parts, varies in zip(schedule.separated, schedule.varying, strict=True)
        ]
        parts = [
            part
            for rate, product in zip(schedule.rates, products, strict=True)
            for whole in product or [rate]
            for part in pure_parts(whole, time, set(counts), lambda term: _operands(term, time))
        ]
        self.drivers = list(dict.fromkeys(as_number(part) for part in parts if part.has(time)))
        ranges = {driver: (sympy.Dummy(), sympy.Dummy()) for driver in self.drivers}
        species = [*counts, time, *(bound for pair in ranges.values() for bound in pair)]
        timeless = [part for part in parts if not part.has(time)]
        extra = [(0, 0), (0, len(species) - len(counts))]
        changes, needs = np.pad(system.changes, extra), np.pad(system.needs, extra).tolist()

        exact = RateProgram(species, timeless, order)
        factors = [exact.rate(rate, need) for rate, need in zip(schedule.rates, needs, strict=True)]
        self.exact = reactions.ReactionNetwork(changes, exact.forms, exact.values, exact.code, factors, 0)

        program = _IntervalProgram(species, timeless, order, time, ranges)
        lower, upper = [], []
        for rate, product, need in zip(schedule.rates, products, needs, strict=True):
            low, high = [bound * product[1] for bound in ranges[product[0]]] if product else program.bounds(rate)
            lower.append(program.rate(low, need))
            upper.append(program.rate(high, need))
        top = program.register(order)
        self.bounding = reactions.ReactionNetwork(
            np.vstack([changes, changes]), program.forms, program.values, program.code, upper + lower, top, instructions
        )


def _oriented(schedule: Schedule, factor: sympy.Expr, rest: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """The two factors of a rate, if the one in time seems never to be negative. Otherwise their signs both matter."""
    times = np.append(0, np.geomspace(1e-6, 1e9, 400))
    if rest.is_nonnegative or not (schedule.bounds(factor, times, times)[0] < 0).any():
        return factor, rest
    return None


def _is_mixed(term: sympy.Basic, time: sympy.Symbol) -> bool:
    return term.has(time) and term.free_symbols != {time}


def _operands(term: sympy.Basic, time: sympy.Symbol) -> Sequence[sympy.Basic]:
    """The operands of a term. In a sum or product, those that hold only the time are joined, for tighter bounds."""
    if isinstance(term, sympy.Piecewise):
        return [part for branch in term.args for part in branch.args]
    if term.is_Add or term.is_Mul:
        alone = [part for part in term.args if part.free_symbols <= {time}]
        return [*([term.func(*alone)] if alone else []), *(part for part in term.args if part not in alone)]
    return term.args


class _IntervalProgram(RateProgram):
    """A program that also bounds formulas in the counts and the time, given the `ranges` of their drivers."""

    def __init__(
        self,
        species: Sequence[sympy.Symbol],
        timeless: Sequence[sympy.Expr],
        order: sympy.Basic,
        time: sympy.Symbol,
        ranges: dict[sympy.Expr, tuple[sympy.Symbol, sympy.Symbol]],
    ) -> None:
        super().__init__(species, timeless, order)
        self._time, self._ranges = time, ranges

    def bounds(self, rate: sympy.Expr) -> list[sympy.Expr]:
        """Formulas that this program knows, for the lower and the upper bound of a rate."""
        if not rate.has(self._time):
            return [rate, rate]
        names = [sympy.Dummy(), sympy.Dummy()]
        self._known.update(zip(names, self._enclosed(rate), strict=True))
        return names

    def _enclosed(self, term: sympy.Basic) -> _Pair:
        if not term.has(self._time):
            return self.register(term), self.register(term)
        if not _is_mixed(term, self._time):
            low, high = self._ranges[as_number(term)]
            return self.register(low), self.register(high)
        name, parts = type(term).__name__, [self._enclosed(part) for part in _operands(term, self._time)]
        low, high = parts[0]
        if name in RISING:
            return self._apply(name, low), self._apply(name, high)
        if name in JOINED:
            return self._joined(_INSTRUCTIONS[JOINED[name]], parts)
        if name == "Mul":
            return reduce(lambda a, b: self._corners("mul", a, b), parts)
        if name == "Pow":
            return self._power(parts[0], parts[1], term.args[1])
        if name == "Abs":
            return self._size(parts[0])
        if name in ("StrictLessThan", "LessThan", "StrictGreaterThan", "GreaterThan"):
            small, large = parts if "Less" in name else parts[::-1]
            below = "less" if "Strict" in name else "at_most"
            return self._apply(below, small[1], large[0]), self._apply(below, small[0], large[1])
        if name == "Not":
            return self._apply("sub", self._number(1), high), self._apply("sub", self._number(1), low)
        if name == "Piecewise":
            result = self._number(np.nan), self._number(np.nan)
            for value, condition in zip(parts[-2::-2], parts[::-2], strict=True):
                result = self._chosen(condition, value, result)
            return result
        raise NotApplicableError(f"a rate joins the time and the counts in {term}, for which there are no bounds")

    def _joined(self, operation: str, parts: Sequence[_Pair]) -> _Pair:
        return reduce(lambda a, b: (self._apply(operation, a[0], b[0]), self._apply(operation, a[1], b[1])), parts)

    def _hull(self, registers: Sequence[int]) -> _Pair:
        first, *others = dict.fromkeys(registers)
        low = high = first
        for other in others:
            low, high = self._apply("Min", low, other), self._apply("Max", high, other)
        return low, high

    def _corners(self, operation: str, a: _Pair, b: _Pair) -> _Pair:
        return self._hull([self._apply(operation, x, y) for x in a for y in b])

    def _size(self, pair: _Pair) -> _Pair:
        zero = self._number(0)
        low, high = self._joined("Max", [pair, (self._apply("sub", zero, pair[1]), self._apply("sub", zero, pair[0]))])
        return self._apply("Max", low, zero), high

    def _power(self, base: _Pair, exponent: _Pair, written: sympy.Expr) -> _Pair:
        if not written.is_Integer:
            return self._corners("pow", base, exponent)
        if written.is_even:
            base = self._size(base)
        one = self._number(1), self._number(1)
        low, high = self._corners("div", one, base) if written == -1 else self._corners("pow", base, exponent)
        if written > 0:
            return low, high
        pole = self._apply("less", self._apply("mul", *base), self._number(0))
        return self._chosen((pole, pole), (self._number(-np.inf), self._number(np.inf)), (low, high))

    def _chosen(self, condition: _Pair, chosen: _Pair, otherwise: _Pair) -> _Pair:
        always, ever = condition
        low, high = (
            self._apply("choose", always, a, b if always == ever else self._apply("choose", ever, either, b))
            for a, b, either in zip(chosen, otherwise, self._hull([*chosen, *otherwise]), strict=True)
        )
        return low, high
