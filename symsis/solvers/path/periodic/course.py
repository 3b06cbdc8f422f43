"""A path on the clock of the rates, with its action and the scales on which its errors are measured."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symsis.arrays import Floats
from symsis.solvers.path.hamilton.equations import Hamiltonian
from symsis.solvers.path.hamilton.spline import Spline
from symsis.solvers.path.periodic.forcing import Forcing
from symsis.solvers.path.periodic.orbits import EndemicOrbit, Terminus


@dataclass(frozen=True, eq=False)
class Course:
    """A curve of points (ln x, p) between two periodic orbits. Its action is S = ∫ (p·dx/dt − H) dt."""

    curve: Spline
    start: EndemicOrbit
    end: Terminus

    def along(self, curve: Spline) -> "Course":
        return Course(curve, self.start, self.end)

    @property
    def forcing(self) -> Forcing:
        return self.start.forcing

    @property
    def to_saddle(self) -> bool:
        return self.end.order == 2

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        """The Hamiltonian at the curve's times."""
        return self.forcing.at(self.curve.times)

    @cached_property
    def points(self) -> tuple[Floats, Floats]:
        """x and p at each of the curve's times."""
        return self.hamiltonian.split(self.curve.values)

    @property
    def is_physical(self) -> bool:
        """Whether no density is negative, and the action is a positive number."""
        return 0 < self.action < np.inf and self.forcing.system.physical(self.hamiltonian.state(self.points[0]))

    @cached_property
    def _costs(self) -> Floats:
        """The action before the first point, between each point and the next, and after the last."""
        times, z = self.curve.times, self.curve.values
        between = self.curve.integrals(self.hamiltonian.lagrangian(*self.points))
        return np.concatenate(
            [self.start.action_beyond(times[:1], z[:1]), between, self.end.action_beyond(times[-1:], z[-1:])]
        )

    @cached_property
    def action(self) -> float:
        return float(self._costs.sum())

    @cached_property
    def action_before(self) -> Floats:
        """The action from the start to each point."""
        return np.maximum.accumulate(np.cumsum(self._costs)[:-1])

    @cached_property
    def action_after(self) -> Floats:
        """The action from each point to the end. It keeps its digits where it is tiny."""
        return np.maximum.accumulate(np.cumsum(self._costs[::-1])[:-1])[::-1]

    def time_at(self, shares: Floats | float) -> Floats:
        """The times by which these shares of the action have been spent."""
        return np.interp(np.atleast_1d(shares) * self.action, self.action_before, self.curve.times)

    @cached_property
    def scales(self) -> Floats:
        """How much each of ln x and p strays from the endemic orbit at each point, but at most 1."""
        times, size = self.curve.times, self.start.size
        scales = self.start.scales(times, self.action)
        scales[:, size:] *= np.exp(np.clip(self.start(times) - self.curve.values, 0, 50)[:, :size])
        return np.minimum(scales, 1)

    @cached_property
    def units(self) -> Floats:
        """The size against which an error is measured: finer where the path is near an orbit with all species."""
        near = np.minimum(self.action_before, self.action_after) if self.to_saddle else self.action_before
        units = self.scales * np.clip(near / self.action, 1e-4, 1)[:, None] ** (1 / 4)
        late = np.clip(1e4 * self.action_after / self.action, 1e-4, 1) ** (-1 / 4)
        return units if self.to_saddle else units * late[:, None]

    @cached_property
    def mesh_defect(self) -> float:
        return float(self.curve.errors(self.units).max())

    def remeshed(self, tolerance: float) -> "Course":
        """Move the path to a new mesh, if its own is too coarse or much too fine."""
        knots = self.forcing.adapted(self.curve, self.units, tolerance)
        if self.mesh_defect <= 2 * tolerance and len(knots) > 0.7 * len(self.curve.knots):
            return self
        return self.along(Spline.sampled(self.curve, knots))

    def refitted(self, reach: float) -> "Course":
        """Lengthen or shorten the path until about this share of the action lies beyond each end, or less."""
        curve, times = self.curve, self.curve.times
        early, late = (orbit.remoteness(times, curve.values, self.action) for orbit in (self.start, self.end))
        first, last = times[0], times[-1]
        if early[0] < 1e-5 * reach and (k := int(np.argmax(early > 1e-2 * reach))) > 8:
            first = self.forcing.clear(times[k - 1])
        if late[-1] < 1e-8 * reach and (k := int(np.argmax(late[::-1] > 1e-3 * reach))) > 8:
            last = self.forcing.clear(times[-k])
        if (first, last) != (times[0], times[-1]) and first < last:
            edges = np.array([first, *curve.knots[(curve.knots > first) & (curve.knots < last)], last])
            widths = curve.widths[np.searchsorted(curve.knots, (edges[1:] + edges[:-1]) / 2) - 1]
            curve = Spline.sampled(curve, self.forcing.knots(edges, widths))
        if early[0] > reach:
            duration = math.log(30 * early[0] / reach) / (2 * self.start.decay)
            curve = self.start.continued(first, curve.values[0], -duration).joined(curve)
        if late[-1] > reach:
            duration = math.log(30 * late[-1] / reach) / (self.end.order * self.end.decay)
            curve = curve.joined(self.end.continued(last, curve.values[-1], duration))
        return self if curve is self.curve else self.along(curve)

    def shifted(self, delay: float) -> "Course":
        """The same departure from the endemic orbit, this much later. It is near a solution if the forcing is weak."""
        edges, size = self.curve.knots + delay, self.start.size
        edges[0], edges[-1] = self.forcing.clear(edges[0]), self.forcing.clear(edges[-1])

        def moved(times: Floats) -> Floats:
            share = np.interp(times - delay, self.curve.times, self.action_before / self.action)[:, None]
            first, last = (orbit(times) - orbit(times - delay) for orbit in (self.start, self.end))
            if not self.to_saddle:
                last[:, :size] = 0
            return self.curve(times - delay) + (1 - share) * first + share * last

        return self.along(Spline.sampled(moved, self.forcing.knots(edges, self.curve.widths)))

    def is_like(self, other: "Course", tolerance: float) -> bool:
        """Whether two paths are the same but for whole periods of the endemic orbit, within a share of their scales."""
        if self.end is not other.end or abs(self.action / other.action - 1) > tolerance / 5:
            return False
        times, period = self.time_at(np.linspace(0.2, 0.8, 7)), self.start.period
        lag = float(np.mean(other.time_at(np.linspace(0.2, 0.8, 7)) - times))
        delay, size = period * round(lag / period), self.start.size
        apart = np.abs(self.curve(times) - other.curve(times + delay)) / self.start.scales(times, self.action)
        return bool(apart[:, :size].max() < tolerance and abs(lag - delay) < 2 * tolerance * period)
