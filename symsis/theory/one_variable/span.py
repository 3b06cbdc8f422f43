"""The stretch of one variable in which a run stays until it ends, and what lies at each end of it."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import mpmath
import numpy as np
import sympy

from symsis.arrays import Ints, Mask
from symsis.errors import NotApplicableError
from symsis.model.symbols import SIZE, count, with_size
from symsis.systems.system import CountSystem
from symsis.theory.algebra.precise import Real, compiled, sign_changes
from symsis.theory.one_variable.boundary_layer import ExactRates
from symsis.theory.one_variable.landscape import Landscape

Kind = Literal["target", "lost", "wall"]

_STAND_IN = 10**9
"""The N at which the rates near the edges are examined, if N has no value."""
_FAR = 1000
"""An unbounded count is followed to this many times the largest that matters."""
_MAX_COUNT = 2**52
ROUNDING = 1e-30
"""Densities that differ by less than this share are the same."""


class End(NamedTuple):
    """One end of a span. A run reaches the `target` there, or is `lost` for good, or is turned back by a `wall`."""

    kind: Kind
    state: int
    """The first state at which a run has ended, or the last one before a wall."""
    density: Real
    """Where it lies for the large-N theory. It is infinite if the count can grow without bound."""


@dataclass(frozen=True)
class Span:
    """The states between the two ends that lie nearest to the start, one on each side.

    State k has the count `origin` + k·`stride`, in a population of `size`.
    """

    low: End
    high: End
    start: int
    rates: ExactRates
    origin: int
    stride: int
    size: float

    def density(self, state: int) -> Real:
        return mpmath.mpf(self.origin + self.stride * state) / self.size

    def state(self, density: Real) -> int:
        """Return the state that lies nearest to a density."""
        return int(mpmath.nint((density * self.size - self.origin) / self.stride))


def graded_states(low: int, high: int, around: Iterable[int], growth: float) -> Ints:
    """List states from `low` to `high`, at gaps of `growth` times the distance from the nearest of those `around`."""
    near = math.ceil(1 / growth)
    far = near * (1 + growth) ** np.arange(max(math.ceil(math.log(max(high - low, 1) / near) / growth), 0) + 1)
    distances = np.concatenate([np.arange(near), far.round().astype(np.int64)])
    centres = sorted({low, high, *(state for state in around if low < state < high)})
    gaps = [(a, b, distances[distances <= (b - a) // 2]) for a, b in pairwise(centres)]
    return np.unique(np.concatenate([centres, *(np.append(a + d, b - d) for a, b, d in gaps)]))


def snapped(density: Real, places: Iterable[Real], tolerance: float) -> Real:
    """Return the one of these places that the density equals within a relative tolerance, or else the density."""
    return next((x for x in places if abs(x - density) < tolerance * x), density)


def find_span(
    system: CountSystem, landscape: Landscape, start: Real, points: list[Real], *, escapes: bool, whole: bool
) -> Span:
    """Find the ends on both sides of the density `start`, given the fixed `points`. Use it inside `precise.precision`.

    `escapes` says that the density grows above all of them, and `whole` that the start is a whole count. Raise
    NotApplicableError if the target holds at the start, is at neither end, or is so thin that a step can pass over it.
    """
    model, target, numbers = system.model, system.target, with_size(system.exact_values)
    sized = SIZE.name in system.values or any(rate.w.has(SIZE) for rate in model.large_n)
    size = system.size if sized else _STAND_IN
    steps = [r for (r,), each in zip(model.jumps, model.reactions, strict=True) if each.rate.xreplace(numbers) != 0]
    if not (stride := math.gcd(*steps)):
        raise NotApplicableError("every rate is zero at these values")
    first, origin = divmod(int(mpmath.nint(start * size)), stride) if whole else (int(start * size / stride), 0)
    boundaries, in_closure = _boundaries(system, landscape)
    boundaries = [snapped(x, [*points, start], ROUNDING) for x in boundaries]
    if not whole and in_closure(start):
        raise NotApplicableError(f"{target} holds at the start; see --start")

    slopes = system.embedding[0]
    edges = [(-size * offset / slope, slope > 0) for offset, slope in zip(system.offset, slopes, strict=True) if slope]
    fewest = math.ceil(max(edge for edge, below in edges if below) - 1e-6)
    most = min((edge + 1e-6 for edge, below in edges if not below), default=math.inf)
    largest = float(size * max([start, *points, *boundaries, 1 / mpmath.mpf(size)]))
    if largest > _MAX_COUNT / 2:
        raise NotApplicableError(f"the theory follows counts up to {_MAX_COUNT / 2:.1e}")
    rates = ExactRates(model, system.exact_values, size, stride, origin, (fewest, most))
    last = int(most if most < math.inf else min(_FAR * largest, _MAX_COUNT))
    limits = {-1: -((origin - fewest) // stride), 1: (last - origin) // stride}

    def holds(states: Ints) -> Mask:
        return target.holds(system.counts(origin + stride * states[:, None]))

    if whole and holds(np.array([first]))[0]:
        raise NotApplicableError(f"{target} holds at the start; see --start")

    def nearest_target(side: int) -> End | None:
        for x in boundaries[::side]:
            near = (x * size - origin) / stride
            if not whole and side * (x - start) > 0 and in_closure(x):
                return End("target", int(mpmath.nint(near)), x)
            states = int(mpmath.nint(near)) + side * np.arange(-2, 3)
            states = states[(side * (states - first) > 0) & (side * (limits[side] - states) >= 0)]
            if whole and (inside := states[holds(states)]).size:
                beyond = inside[0] + side * np.arange(1, max(int((side * rates.steps).max()), 1))
                if not holds(beyond[side * (limits[side] - beyond) >= 0]).all():
                    raise NotApplicableError(
                        f"a step can pass over {target}, and the theory needs it to stop every run"
                    )
                return End("target", int(inside[0]), x)
        return None

    def end(side: int) -> End:
        aim = nearest_target(side)
        stop = limits[side] if aim is None else aim.state
        states = graded_states(min(first, stop), max(first, stop), (), 1 / 64)[::side][:-1]
        if whole and holds(states).any():
            raise NotApplicableError(f"the theory cannot locate the boundary of {target}")

        def shut(way: int) -> Callable[[Ints], Mask]:
            """Whether no jump in this direction crosses the gap that follows a state on the way to this end."""

            def test(some: Ints) -> Mask:
                _, jumps, flows = rates.across(some - (side < 0))
                return flows[:, jumps * way > 0].sum(axis=1) == 0

            return test

        wall, one_way = _first(states, shut(side)), _first(states, shut(-side))
        if wall is None and aim is not None:
            return aim
        if one_way is not None and (wall is None or side * (wall - one_way) > 0):
            kind, state = "lost", one_way + side
        elif wall is None and side > 0 and most == math.inf:
            return End("lost" if escapes else "wall", stop, mpmath.inf)
        else:
            kind, state = "wall", stop if wall is None else wall
        density = snapped(mpmath.mpf(origin + stride * state) / size, points, ROUNDING)
        if abs(state - limits[side]) <= 2 * rates.longest:
            density = landscape.upper if side > 0 else mpmath.mpf(max(fewest, 0)) / size
        return End("lost" if kind == "lost" else "wall", state, density)

    low, high = end(-1), end(1)
    if "target" not in (low.kind, high.kind):
        raise NotApplicableError(f"{target} cannot be reached from the start")
    return Span(low, high, first, rates, origin, stride, size)


def _first(states: Ints, test: Callable[[Ints], Mask]) -> int | None:
    """Find the first state that passes a test, from a sample of states in order and then by bisection."""
    if not states.size or not (found := np.flatnonzero(test(states))).size:
        return None
    before, after = int(states[max(found[0] - 1, 0)]), int(states[found[0]])
    while abs(after - before) > 1:
        middle = (before + after) // 2
        before, after = (before, middle) if test(np.array([middle]))[0] else (middle, after)
    return after


def _boundaries(system: CountSystem, landscape: Landscape) -> tuple[list[Real], Callable[[Real], bool]]:
    """Return the densities at which the target may begin, and a test of whether one is in it or on its boundary."""
    model, numbers, x = system.model, with_size(system.exact_values), sympy.Dummy(positive=True)
    in_density = numbers | {count(model.free[0]): numbers[SIZE] * x}
    constraints = [each for clause in system.target.clauses for each in clause]
    sides = {each: model.reduced(each.difference).xreplace(in_density) for each in constraints}
    found = [mpmath.mpf(0), *[landscape.upper] * bool(landscape.upper < mpmath.inf)]
    found += [place for side in sides.values() if side.has(x) for place in sign_changes(side, x, landscape.upper)]
    evaluate = compiled(list(sides.values()), [x])

    def in_closure(density: Real) -> bool:
        try:
            values = dict(zip(sides, evaluate(density), strict=True))
        except ZeroDivisionError:
            return False
        met = {c: not v.imag and (abs(v) if c.sign == "=" else v.real) < ROUNDING for c, v in values.items()}
        return any(all(met[each] for each in clause) for clause in system.target.clauses)

    return sorted(found), in_closure
