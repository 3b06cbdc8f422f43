"""The target of an optimal path: how it is chosen, and how a figure shows it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from symsis.arrays import Floats
from symsis.errors import NotApplicableError
from symsis.model.absorbing import absorbing_sets
from symsis.questions.setup import ModelLike, Setup, Start, Values, aimed_model, set_up
from symsis.report.figures.chart import Line, Mark, Points
from symsis.watch import Watch

if TYPE_CHECKING:
    from symsis.solvers.path.optimal import MinimumActionPath
    from symsis.solvers.path.region import TargetRegion

_GRID = 161


def aimed_setup(
    model: ModelLike,
    values: Values | None,
    target: str | None,
    network: object,
    start: Start | None,
    command: str,
    *,
    timed: bool = False,
) -> Setup:
    """Set up a question about the action: to this target, or the model's own, or else to extinction.

    Rates that change in time are refused unless the question is `timed`.
    """
    model = aimed_model(model, target)
    if model.target is None and not model.infected:
        example = f"`symsis {command} … --target '{model.free[-1]} <= N/2'`"
        if absorbing_sets(model.reactions, model.species):
            raise NotApplicableError(f"several sets of species can die out; choose with --extinct, or as in {example}")
        raise NotApplicableError(f"the model has no absorbing state, so say where the path is to end, as in {example}")
    setup = set_up(model, values, network=network, start=start, aimed=True, timed=True)
    if setup.system.in_time is not None and not timed:
        raise NotApplicableError("the optimal path needs constant rates, and these change in time")
    return setup


@dataclass(frozen=True, eq=False)
class PathGoal:
    """What the report of a path shows of a target other than extinction. Curves hold the densities of species."""

    species: tuple[str, ...]
    """Those that the target names."""
    downhill: dict[str, Floats]
    """The course of the rate equations from the saddle on; empty if the path ends at none."""
    arrives: bool
    """Whether that course ends in the target."""
    surface: dict[str, Floats]
    """With two variables, the edge of the target near the path. A NaN separates its pieces."""

    def marks(self, horizontal: str, vertical: str | None) -> list[Mark]:
        """Draw the curves in the plane of two species, or of one and its momentum, which is 0 downhill."""
        marks: list[Mark] = []
        if horizontal in self.surface and vertical in self.surface:
            marks.append(Line(self.surface[horizontal], self.surface[vertical], "edge of target", 3, "dotted"))
        if horizontal in self.downhill and (vertical is None or vertical in self.downhill):
            x = self.downhill[horizontal]
            y = 0 * x if vertical is None else self.downhill[vertical]
            marks.append(Line(x, y, "downhill", series=0, dash="dashed"))
            marks += [Points(x[-1:], y[-1:], "target", series=3)] * self.arrives
        return marks


def goal_of(path: "MinimumActionPath", watch: Watch) -> PathGoal | None:
    """Describe the target of a path; None if that is extinction."""
    from symsis.solvers.path.downhill import course

    if (region := path.route.region) is None:
        return None
    system, way = region.system, path.shown
    states, downhill, surface, arrives = way.state_in(system, way.rough.corners), {}, {}, False
    if way.onward is not None and system.blocks == 1:
        _, onward, arrives = course(region, way.state_in(system, way.onward), watch)
        states, downhill = (
            np.vstack([states, onward]),
            dict(zip(system.model.species, system.mean_densities(onward).T, strict=True)),
        )
    if system.blocks == 1 and system.width == 2:
        surface = dict(zip(system.model.species, _edge(region, states).T, strict=True))
    named = tuple(name for name in system.model.species if name in system.target.written.names)
    return PathGoal(named or system.model.free, downhill, arrives, surface)


def _edge(region: "TargetRegion", states: Floats) -> Floats:
    """Trace the edge of a target in two variables, a little beyond these states, as the densities of all species."""
    from contourpy import contour_generator

    low, high = states.min(axis=0), states.max(axis=0)
    axes = np.linspace(np.maximum(low - 0.1 * (high - low), 0), high + 0.1 * (high - low), _GRID).T
    grid = np.stack(np.meshgrid(*axes), axis=-1)
    gaps = np.ma.masked_where(region.system.mean_densities(grid).min(axis=-1) < 0, region.gap(grid))
    pieces = [np.asarray(piece, dtype=float) for piece in contour_generator(axes[0], axes[1], gaps).lines(0.0)]
    gap = np.full((1, 2), np.nan)
    return region.system.mean_densities(np.vstack([gap, *(np.vstack([piece, gap]) for piece in pieces)]))
