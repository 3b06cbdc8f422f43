"""What the report of an optimal path says and draws where the rates are periodic."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from symsis.arrays import Floats
from symsis.report.figures.chart import Line, Mark, Panel, verbatim

if TYPE_CHECKING:
    from symsis.solvers.path.periodic.optimal import PeriodicPath

_GRID = 2000
_DRAWN = 1e-3
"""The figure shows the times between those at which this share of the action has been spent, and is left."""


@dataclass(frozen=True, eq=False)
class PathSeasons:
    """The periodic orbits and rates beside a path, as functions of its `times`."""

    period: float
    doubled: bool
    """Whether the endemic orbit has twice that period."""
    phase: float
    """The time within the period by which half of the action has been spent."""
    times: Floats
    endemic: Floats
    """The prevalence on the endemic orbit."""
    saddle: Floats | None
    """That on the saddle orbit, if the path ends at one."""
    rates: dict[str, Floats]
    """Each rate that changes in time, at one fixed state, as a share of its highest value."""

    @property
    def summary(self) -> str:
        end = "the extinct orbit" if self.saddle is None else "a saddle orbit, from which it falls on unaided"
        return (
            f"The rates have the period {self.period:.6g}. The path climbs from the endemic orbit"
            f"{', which has twice that period,' * self.doubled} to {end}. Half of the action is spent by"
            f" {self.phase:.4g} into a period, and the path may come any number of"
            f" {'double ' * self.doubled}periods later."
        )

    def panels(self, time: Floats, prevalence: Floats, momentum: dict[str, Floats], spent: Floats) -> list[Panel]:
        """Draw the path against the time, with the share of the action that it has `spent`."""
        span, shown = (self.times[0], self.times[-1]), (time >= self.times[0]) & (time <= self.times[-1])
        time, deep = time[shown], bool(self.endemic.min() < 0.02 * self.endemic.max())
        levels: list[Mark] = [Line(time, prevalence[shown], "path"), Line(self.times, self.endemic, "endemic orbit")]
        levels += [] if self.saddle is None else [Line(self.times, self.saddle, "saddle orbit")]
        momenta = [Line(time, values[shown], verbatim(name)) for name, values in momentum.items()]
        shares = [Line(time, spent[shown], "action so far")]
        shares += [Line(self.times, values, verbatim(name)) for name, values in self.rates.items()]
        return [
            Panel("time", "prevalence", levels, "Path", xlim=span, ylog=deep),
            Panel("time", "momentum $p$", momenta, "Momentum", xlim=span),
            Panel("time", "share of the highest value", shares, "Action and rates", xlim=span),
        ]


def seasons_of(path: "PeriodicPath", times: Floats, progress: Floats, prevalence: Floats) -> PathSeasons:
    """Describe the orbits and rates beside the points of a path, by which these shares of its action are spent."""
    course, system = path.course, path.subsystem.system
    first, last = np.interp([_DRAWN, 1 - _DRAWN], progress, times)
    if not course.to_saddle:  # after a deep trough the infection may yet flare up, at no cost
        last = max(last, times[np.flatnonzero(prevalence > _DRAWN * prevalence.max())[-1]])
    grid = np.linspace(max(first - path.period, times[0]), min(last + path.period / 4, times[-1]), _GRID)
    rates = system.at(grid % path.period).rates(np.tile(path.x[0], (_GRID, 1)))[:, 0]
    highest = system.at(np.linspace(0, path.period, _GRID)).rates(np.tile(path.x[0], (_GRID, 1)))[:, 0].max(axis=0)
    assert system.in_time is not None
    varying = np.flatnonzero(system.in_time.varying & (highest > 0))
    names = [str(reaction).split(" @")[0].split(" ;")[0].strip() for reaction in system.model.reactions]
    return PathSeasons(
        path.period,
        course.start.period > 1.5 * path.period,
        float(course.time_at(0.5)[0] % path.period),
        grid,
        course.start.level(grid),
        course.end.level(grid) if course.to_saddle else None,
        {f"rate of {names[k]}": rates[:, k] / highest[k] for k in varying},
    )
