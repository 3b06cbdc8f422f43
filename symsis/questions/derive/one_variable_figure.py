"""The figure of a one-variable theory: branches, phase portraits, and the action with its derivatives."""

import math
from collections.abc import Iterator, Mapping, Sequence

import mpmath
import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.errors import MethodError, NotApplicableError
from symsis.model.model import Model
from symsis.model.symbols import SIZE, exact
from symsis.questions.derive.functions import Function
from symsis.report.figures.chart import Band, Line, Mark, Panel, Points, Rule
from symsis.report.notation import label, name_latex
from symsis.theory.algebra.budget import DEFAULT_TIME_LIMIT, Budget
from symsis.theory.algebra.precise import precision
from symsis.theory.one_variable.barrier import quasi_potential, uphill_segments
from symsis.theory.one_variable.chain import obstacle
from symsis.theory.one_variable.derivation import OneVariableTheory, derive_theory
from symsis.theory.one_variable.imports import is_recurrent
from symsis.theory.one_variable.quantities import Quantities
from symsis.theory.one_variable.switching import two_states
from symsis.watch import Watch

_DIGITS = 40
_Range = tuple[str, float, float]


def panels(model: Model, given: Mapping[str, sympy.Rational], control: str | None) -> list[Panel]:
    """Draw the branches of fixed points, the phase portraits, and the action with its two derivatives.

    Where nothing dies out, the quasi-potential and the actions of switching take their place. A parameter without a
    value takes its default, else 1, or 2 if it is in an exponent. The first title lists the
    values used.
    """
    powers = {s.name for rate in model.large_n for power in rate.w.atoms(sympy.Pow) for s in power.exp.free_symbols}
    sized = [SIZE.name] * any(rate.w.has(SIZE) for rate in model.large_n)
    others = [name for name in (*model.parameters, *sized) if name != control]
    values = {name: given.get(name, model.defaults.get(name, sympy.Integer(1 + (name in powers)))) for name in others}
    theory = derive_theory(model, values, control, 0, Budget(Watch(DEFAULT_TIME_LIMIT)))
    if not theory.regimes:
        raise MethodError(f"no figure: {theory.budget.notes[0]}")
    found = Quantities(model, values, () if control is None else (control,), control, theory.chain.x, {}, {}, None)
    title = ", ".join(f"${name_latex(name)} =${float(value):g}" for name, value in values.items())
    if control is None:
        return [(_potential if theory.is_renewed else _portrait)(theory, found, {}, title)]

    ranges = _ranges(theory)
    rules = [Rule(_number(theory, point.at), label(point.at.name)) for point in theory.bifurcations]
    figure = [_branches(theory, found, ranges, rules, title)]
    bistable = [span for span in ranges if span[0] == "bistable" and is_recurrent(model)]
    if theory.is_renewed:
        living = bistable or [span for span in ranges if span[0].endswith("stable")][:1]
    else:
        living = [span for span in ranges if span[0] in ("bistable", "endemic") and obstacle(model, values) is None]
    for kind, low, high in living[:2]:
        value = exact(float(f"{(low + high) / 2:.{2 - math.floor(math.log10(1 - low / high))}g}"))
        draw = _potential if theory.is_renewed else _portrait
        figure.append(draw(theory, found, {control: value}, f"{kind}, ${name_latex(control)} =${float(value):g}"))
    figure += [_switching(found, control, low, high) for _, low, high in bistable[:1]]
    return figure if theory.is_renewed else [*figure, *_actions(found, control, living, rules)]


def _number(theory: OneVariableTheory, expression: sympy.Expr | None) -> float:
    return math.inf if (number := theory.number(expression)) is None else float(number)


def _ranges(theory: OneVariableTheory) -> list[_Range]:
    """Return the kind and the ends of each regime, cut to a window about the bifurcations."""
    ranges = [(r.kind, _number(theory, r.low), _number(theory, r.high)) for r in theory.regimes]
    ends = [end for _, *pair in ranges for end in pair if 0 < end < math.inf] or [1.0]
    width = max(ends) - min(ends)
    first, last = (min(ends) - width, max(ends) + 2 * width) if width else (0, 2.5 * max(ends))
    return [(kind, max(low, first), min(high, last)) for kind, low, high in ranges]


def _branches(
    theory: OneVariableTheory, found: Quantities, ranges: Sequence[_Range], rules: list[Rule], title: str
) -> Panel:
    assert theory.control is not None
    curves: dict[bool, list[tuple[float, float]]] = {True: [], False: []}
    for _, low, high in ranges:
        controls = low + (high - low) * np.sin(np.linspace(0.002, np.pi / 2 - 0.002, 40)) ** 2
        with precision(_DIGITS):
            states = [found.landscape({theory.control.name: exact(value)}).fixed_points() for value in controls]
        pattern = states[len(states) // 2][1]
        for k, stable in enumerate([pattern.dies_out, *pattern.stable]):
            if not k and theory.is_renewed:
                continue
            alike = [(c, [0, *points]) for c, (points, other) in zip(controls, states, strict=True) if other == pattern]
            curves[stable] += [*((c, float(points[k])) for c, points in alike), (math.nan, math.nan)]
    marks = []
    for stable, curve in curves.items():
        c, x = np.reshape(curve, (-1, 2)).T
        if curve:
            marks.append(Line(c, x, "stable" if stable else "unstable", 1 - stable, "solid" if stable else "dashed"))
    wells = np.array([x for _, x in curves[True] if x > 0])
    cap = 5 * float(np.median(wells)) if wells.size and theory.chain.upper == sympy.oo else math.inf
    limits = (-cap / 30, cap) if (wells > cap).any() else None
    return Panel(label(theory.control.name), label(theory.chain.x.name), [*marks, *rules], title, ylim=limits)


def _portrait(theory: OneVariableTheory, found: Quantities, numbers: Mapping[str, sympy.Rational], title: str) -> Panel:
    with precision(_DIGITS):
        landscape = found.landscape(numbers)
        points, pattern = landscape.fixed_points()
        if pattern.kind not in ("bistable", "endemic") or obstacle(found.model, found.values) is not None:
            raise NotApplicableError("no figure: there is no path to extinction from an endemic state at these values")

        def path(low: float, high: float) -> tuple[Floats, Floats]:
            x = np.linspace(low or high / 1000, high, 150)
            return x, np.array([float(landscape.momentum(mpmath.mpf(value))) for value in x])

        places = [float(x) for x in points]
        _, well, top = map(float, uphill_segments(quasi_potential(landscape, points, pattern, 8))[0])
        reach = min(1.3 * places[-1], (2 * places[-1] + float(landscape.upper)) / 3)
        (x, p), whole = path(well, top or well / 1000), path(0, reach)
    depth = max(-p.min(), p.max())
    marks: list[Mark] = [
        Line([0, reach], [0, 0], faint=True),
        Line(*whole, faint=True),
        Band(x, p, np.zeros_like(p), r"$\mathcal{S}$", 0),
        Line(x, p, "optimal path", 0, arrows=True),
        Points([0, *places], [0] * (1 + len(places)), series=1, names=["C", *pattern.letters]),
    ]
    if not top or (pattern.dies_out and top == places[0]):
        marks.append(Line([top, 0], [p[-1], 0], series=0, arrows=True))
    if not top and theory.reproduction_number is not None:
        marks.append(Points([0], [p[-1]], series=1, names=["D"]))
    axes = label(theory.chain.x.name), label(theory.chain.p.name)
    return Panel(*axes, marks, title, xlim=(-reach / 20, 1.06 * reach), ylim=(-1.25 * depth, 0.75 * depth))


def _potential(
    theory: OneVariableTheory, found: Quantities, numbers: Mapping[str, sympy.Rational], title: str
) -> Panel:
    """Draw the quasi-potential ∫p dx about the fixed points, from its lowest value."""
    with precision(_DIGITS):
        landscape = found.landscape(numbers)
        points, pattern = landscape.fixed_points()
        if not points:
            raise NotApplicableError("no figure: there is no steady state at these values")
        margin = (points[-1] - points[0]) / 4 or points[0] / 2
        ends = max(points[0] - margin, points[0] / 4), min(points[-1] + margin, (points[-1] + 3 * landscape.upper) / 4)
        x = np.union1d(np.linspace(float(ends[0]), float(ends[1]), 300), np.array(points, dtype=float))
        rises = np.diff(x) * [float(landscape.momentum(mpmath.mpf(middle))) for middle in (x[1:] + x[:-1]) / 2]
    heights = np.cumsum([0, *rises])
    heights -= heights.min()
    places = np.searchsorted(x, np.array(points, dtype=float))
    top = 1.6 * heights[places].max() or heights.max()
    marks: list[Mark] = [Line(x, heights), Points(x[places], heights[places], series=1, names=pattern.letters)]
    return Panel(label(theory.chain.x.name), r"quasi-potential $\int p\,dx$", marks, title, ylim=(-top / 12, top))


def _switching(found: Quantities, control: str, low: float, high: float) -> Panel:
    """Draw the actions of switching both ways in a bistable range, and where they cross."""
    c = low + (high - low) * np.sin(np.linspace(0.03, np.pi / 2 - 0.03, 30)) ** 2
    with precision(_DIGITS):
        states = [two_states(found.landscape({control: exact(value)})) for value in c]
        up, down = (np.array([float(each.action(way, 5)) for each in states]) for way in ("up", "down"))
    marks: list[Mark] = [Line(c, up, "upwards", 0), Line(c, down, "downwards", 1)]
    for k in np.flatnonzero(np.diff(np.sign(up - down)))[:1]:
        before, after = (up - down)[k : k + 2]
        at = c[k] + (c[k + 1] - c[k]) * before / (before - after)
        marks.append(Points([at], [np.interp(at, c, up)], "equally stable", 2))
    return Panel(label(control), r"$\mathcal{S}$", marks, "switching")


def _actions(found: Quantities, control: str, living: Sequence[_Range], rules: list[Rule]) -> Iterator[Panel]:
    """Draw the action and its first two derivatives by the control, which are finite differences within each regime."""
    if not living:
        return
    action = Function("action", None, found, {}, ())
    pieces = []
    for _, low, high in living:
        shares = np.sin(np.linspace(0.02, np.pi / 2 - 0.02, 80)) ** 2
        c, step = low + (high - low) * shares, (high - low) * shares * (1 - shares) / 50
        before, here, after = action({control: c + step * np.array([[-1], [0], [1]])})
        rows = [c, here, (after - before) / (2 * step), (after - 2 * here + before) / step**2]
        pieces += [np.array(rows), np.full((4, 1), np.nan)]
    c, *orders = np.hstack(pieces)
    name = name_latex(control)
    titles = r"$\mathcal{S}$", rf"$d\mathcal{{S}}/d{name}$", rf"$d^2\mathcal{{S}}/d{name}^2$"
    for title, y in zip(titles, orders, strict=True):
        low, high = np.nanpercentile(y, [12, 88])  # the derivatives may diverge at a bifurcation
        limits = max(np.nanmin(y), 2 * low - high), min(np.nanmax(y), 2 * high - low)
        room = (limits[1] - limits[0]) / 20 or 1
        yield Panel(label(control), title, [Line(c, y), *rules], ylim=(limits[0] - room, limits[1] + 2 * room))
