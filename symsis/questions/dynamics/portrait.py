"""The figure of steady states and cycles: a phase line, a phase plane, or the nodes of a structure."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress

import numpy as np

from symsis.arrays import Floats
from symsis.errors import SymsisError
from symsis.report.figures.chart import Line, Mark, Panel, Points
from symsis.report.notation import label, name_latex
from symsis.solvers.linear.jacobian import Linear
from symsis.solvers.linear.stability import Steady, spectrum
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.shooting import Orbit
from symsis.solvers.ode.trajectories import rate_range
from symsis.solvers.steady.states import infected_state, leading_species
from symsis.systems.system import System
from symsis.watch import Watch

_STEPS = 400
"""The most steps of the integrator in each trajectory that is drawn."""


def portrait(system: System, states: Sequence[Steady], orbits: Sequence[Orbit]) -> list[Panel]:
    """Choose the panels that suit the system's dimension, and add one period of each of the first two cycles."""
    if system.blocks > 1 and system.width == 1:
        panels = [_profiles(system, states)]
    elif system.width == 1:
        panels = [_phase_line(system, states)]
    else:
        panels = [_phase_plane(system, states, orbits)]
    return panels + [_one_period(system, orbit) for orbit in orbits[:2]]


def seasonal_portrait(system: System, orbits: Sequence[Orbit]) -> list[Panel]:
    """Draw the prevalence on each orbit of periodic rates against time, over the longest of their periods."""
    longest = max((orbit.period for orbit in orbits), default=0)
    curves = [orbit.densities @ system.counted for orbit in orbits]
    deep = any(0 < 100 * curve.min() < curve.max() for curve in curves)
    marks = []
    for orbit, curve in zip(orbits, curves, strict=True):
        turns = np.arange(round(longest / orbit.period))
        kind = "stable" if orbit.stable else "marginal" if orbit.neutral else "unstable"
        name = f"{kind}, period {orbit.period:.4g}" if curve.any() else f"{kind}, disease-free"
        if curve.any() or not deep:
            times = (orbit.period * turns[:, None] + orbit.times).ravel()
            marks.append(Line(times, np.tile(curve, len(turns)), name, dash="solid" if orbit.stable else "dashed"))
    return [Panel("time", "prevalence", marks, ylog=deep)]


def _state_markers(states: Sequence[Steady], places: Floats) -> list[Mark]:
    """Mark the steady states at these places in a panel, filled if they are stable and hollow if not."""
    groups = {
        "stable": [state.stable for state in states],
        "unstable": [not state.stable and not state.marginal for state in states],
        "marginal": [state.marginal for state in states],
    }
    return [
        Points(places[chosen, 0], places[chosen, 1], name, 2 * (name == "marginal"), hollow=name != "stable")
        for name, chosen in groups.items()
        if any(chosen)
    ]


def _phase_line(system: System, states: Sequence[Steady]) -> Panel:
    """Draw dx/dt against x for a single variable, with the steady states on the axis."""
    roots = np.array([state.x[0] for state in states])
    x = np.linspace(0, 1.2 * roots.max(initial=0) or 1.0, 400)
    x = x[system.densities(x[:, None]).min(axis=(1, 2)) >= 0]
    name = name_latex(system.model.free[0])
    marks = [Line(x, 0 * x, faint=True), Line(x, system.drift(x[:, None])[:, 0], series=0)]
    return Panel(f"${name}$", f"$d{name}/dt$", [*marks, *_state_markers(states, np.column_stack([roots, 0 * roots]))])


def _profiles(system: System, states: Sequence[Steady]) -> Panel:
    """Draw each steady state on a structure as the densities of its nodes, from the highest to the lowest."""
    ranks = np.unique(np.geomspace(1, system.blocks, 1000).round().astype(int))
    marks = [
        Line(
            ranks,
            np.sort(state.x)[::-1][ranks - 1],
            f"{'stable' if state.stable else 'unstable'}, mean {system.prevalence(state.x):.3g}",
            dash="solid" if state.stable else "dashed",
        )
        for state in states
    ]
    name = label(system.model.free[0])
    return Panel(f"rank by {name}", name, marks, xlog=system.blocks > 1000)


def _phase_plane(system: System, states: Sequence[Steady], orbits: Sequence[Orbit]) -> Panel:
    """Draw steady states, cycles and some trajectories in the plane of two species, projecting out any others."""
    model = system.model
    up = leading_species(model)[0] if model.infected else model.free[-1]
    right = next(name for name in model.free if name != up)
    axes = [model.species.index(right), model.species.index(up)]
    places = np.array([system.mean_densities(state.x)[axes] for state in states]).reshape(-1, 2)
    known = np.vstack([places, *(orbit.densities[:, axes] for orbit in orbits)])
    top = np.where(known.max(axis=0, initial=0) > 0, 1.5 * known.max(axis=0, initial=0), 1.0)
    unstable_manifolds = [_trajectory(system, x)[:, axes] for x in _beside_saddles(system, states)]
    for trajectory in unstable_manifolds:
        top = np.where(trajectory.max(axis=0) < 1e4 * top, np.maximum(top, 1.1 * trajectory.max(axis=0)), top)
    top = np.minimum(top, 1) if model.closed else top
    if system.dimension == 2:
        edge = [(share, side) for share in (0.1, 0.35, 0.6, 0.85) for side in (0.02, 0.98)]
        corners = [top * place for place in [*edge, *((side, share) for share, side in edge)]]
        starts = [corner if model.free[0] == right else corner[::-1] for corner in corners]
        starts = [x / max(1, 1.01 * x.sum()) if model.closed else x for x in starts]
    else:
        starts = [infected_state(system, share) for share in (0.001, 0.1, 0.5, 0.9)] if model.closed else []
        starts += [state.x * factor for state in states if state.x.all() for factor in (0.5, 0.8, 1.2)]
    trajectories = [_trajectory(system, x)[:, axes] for x in filter(system.physical, starts)]
    marks: list[Mark] = [
        Line(trajectory[:, 0], trajectory[:, 1], faint=True, arrows=True) for trajectory in trajectories
    ]
    marks += [
        Line(trajectory[:, 0], trajectory[:, 1], "from a saddle", 2, "solid") for trajectory in unstable_manifolds
    ]
    for orbit in orbits:
        name = "stable cycle" if orbit.stable else "unstable cycle"
        across, upward = orbit.densities[:, axes].T
        marks.append(Line(across, upward, name, 1, "solid" if orbit.stable else "dashed"))
    least = known[known[:, 1] > 0, 1].min(initial=top[1])
    deep = bool(known[:, 1].any() and known[:, 1].max() < 0.02 * top[1])  # an outbreak dwarfs the endemic state
    ylim = (least / 1000, 2 * top[1]) if deep else (-0.03 * top[1], top[1])
    shown = (places[:, 1] > 0) | (not deep)
    marks += _state_markers(list(compress(states, shown)), places[shown])
    return Panel(label(right), label(up), marks, ylog=deep, xlim=(-0.03 * top[0], top[0]), ylim=ylim)


def _beside_saddles(system: System, states: Sequence[Steady]) -> list[Floats]:
    """List the states just beside each saddle with one unstable direction, from which its unstable manifold starts."""
    found = []
    for state in states:
        if np.sum(state.eigenvalues.real > 0) == 1 and not state.marginal:
            direction = spectrum(Linear(system, state.x), tolerance=1e-6).vectors[:, 0].real
            direction *= 1e-4 * (np.abs(state.x).max() or 1) / np.abs(direction).max()
            found += [x for x in (state.x + direction, state.x - direction) if system.physical(x)]
    return found


def _trajectory(system: System, x: Floats) -> Floats:
    """Integrate the rate equations from `x`, and return the mean densities of shape (points, species)."""
    trajectory = [system.mean_densities(x)]
    with suppress(SymsisError):  # an explosion is drawn as far as it goes
        for _, solver in zip(
            range(_STEPS), steps(system, x, 1e3 / rate_range(system, x)[0], Watch(), 1e-7), strict=False
        ):
            between = solver.dense_output()
            trajectory += [system.mean_densities(between(time)) for time in np.linspace(solver.t_old, solver.t, 3)[1:]]
    return np.array(trajectory)


def _one_period(system: System, orbit: Orbit) -> Panel:
    """Draw the species that vary most against time, over one period of a cycle."""
    species = system.model.species
    moving = np.sort(np.argsort(orbit.low - orbit.high)[:6])
    marks = [Line(orbit.times, orbit.densities[:, k], label(species[k])) for k in moving]
    return Panel("time", "density", marks, title=f"one period of the {'' if orbit.stable else 'un'}stable cycle")
