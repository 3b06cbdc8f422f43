"""A target as a region of the densities, bounded by smooth walls, and the facets of it on which a path may end."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import sympy

from symsis.arrays import Floats, Mask
from symsis.errors import MethodError, NotApplicableError
from symsis.model.evaluate import vectorize
from symsis.model.symbols import SIZE, count
from symsis.solvers.path.displacements import Displacements
from symsis.systems.system import System
from symsis.systems.target import Constraint

MARGIN = 1e-8
"""A wall counts as reached at this relative distance, so that one on the edge of the state space can be reached."""
_LARGE = 10**12
"""The population size that stands in where N has no value."""
_MAX_WALLS = 3
"""The most walls that may meet at the end of a path."""


class DetourError(MethodError):
    """A path to a facet is no way of its own into the target: it enters elsewhere first, or follows another exit."""


class Wall:
    """One comparison of a target, as a function `gap` of the state that is negative inside and of the order of 1.

    An equation is taken as the side of it on which the state `outside` does not lie.

    Attributes
    ----------
    absent
        If the comparison says that some species are gone, it marks them; otherwise it marks none. They count as gone
        once `last` of them are left.
    """

    def __init__(self, system: System, constraint: Constraint, size: float, outside: Floats, last: float) -> None:
        self.system, self.constraint, self.size = system, constraint, size
        counts, formula = list(map(count, system.model.species)), constraint.difference
        self.absent: Mask = np.zeros(len(counts), dtype=bool)
        self._margin = MARGIN
        if constraint.weights is not None:
            weights = np.array(constraint.weights)
            if weights.max() <= 0 and constraint.limit == -1 and constraint.sign == "<=":  # "there are some"
                formula, self._margin = constraint.gap - 1, -(MARGIN**2)
            for form in [weights] if constraint.sign == "<=" else [weights, -weights]:
                least = form.min() * system.model.closed  # so that S >= N says that all others are gone
                if (form >= least).all() and constraint.limit * (1 if form is weights else -1) == least * size:
                    self.absent = form > least
                    formula = sympy.Add(*(int(weight) * n for weight, n in zip(form - least, counts, strict=True)))
                    formula, self._margin = formula - last, 0 if last else MARGIN
        self._used = [k for k, symbol in enumerate(counts) if formula.has(symbol)] or [0]
        used = [counts[k] for k in self._used]
        slopes = [formula.diff(symbol) for symbol in used]
        self._value, self._slopes = vectorize([formula], used), vectorize(slopes, used)
        self._bends = vectorize([slope.diff(symbol) for slope in slopes for symbol in used], used)
        amounts = self._counts(outside)
        value, typical = self._value(*amounts)[0], np.maximum(amounts, 1e-3 * size * np.abs(outside).mean())
        self._unit = float(np.nan_to_num(abs(value) + np.abs(self._slopes(*amounts)) @ typical, posinf=0)) or 1.0
        self._unit *= -1 if constraint.sign == "=" and value < 0 and not self.absent.any() else 1
        self._lift = np.tile(system.embedding[:, self._used], (system.blocks, 1)) * size

    def _counts(self, states: Floats) -> Floats:
        return np.moveaxis(self.size * self.system.mean_densities(states)[..., self._used], -1, 0)

    def gap(self, states: Floats) -> Floats:
        """How far each state is from meeting the comparison; infinite where its formula is undefined."""
        return np.nan_to_num(self._value(*self._counts(states))[..., 0] / self._unit - self._margin, nan=np.inf)

    def normal(self, states: Floats) -> Floats:
        """The gradient of `gap` per individual of each block, which makes it comparable with a momentum."""
        return self._slopes(*self._counts(states)) @ self._lift.T / self._unit

    def curvature(self, state: Floats) -> Floats:
        """The Hessian of `gap` at one state, in the same units."""
        return self._lift @ self._bends(*self._counts(state)).reshape(len(self._used), -1) @ self._lift.T / self._unit

    def is_invariant(self, state: Floats) -> bool:
        """Whether the wall is a face of the state space that the rate equations never leave, near this state."""
        system = self.system
        if not self.absent.any() or (system.coupled and self.absent.sum() > self.absent[system.free_indices].sum()):
            return False
        return not system.reachable_species((system.densities(state) > 0) & ~self.absent)[:, self.absent].any()


class TargetRegion:
    """The target of a system in the limit of large N, as seen from a state `outside` it. `last` is as for a `Wall`."""

    def __init__(self, system: System, outside: Floats, last: float = 0) -> None:
        self.system, self.outside = system, outside
        sized = system if SIZE.name in system.values else system.with_values({SIZE.name: _LARGE})
        self._target, self._size = sized.target, sized.size
        self.clauses = [[Wall(system, c, sized.size, outside, last) for c in part] for part in sized.target.clauses]
        if sized is not system and not system.target.written.in_shares(system.model.species):
            raise NotApplicableError(f"{system.target} is in counts, not shares of N: give N, as in N=1000")
        for walls in self.clauses:
            if len(walls) > 1 and any(wall.constraint.sign == "=" and not wall.absent.any() for wall in walls):
                raise NotApplicableError(
                    "an equation within 'and' leaves the target no volume, so the large-N theory cannot aim at it;"
                    " write it with <= or >="
                )

    def gap(self, states: Floats) -> Floats:
        """How far each state is from the target. It is negative inside."""
        return np.min([np.max([wall.gap(states) for wall in walls], axis=0) for walls in self.clauses], axis=0)

    def contains(self, state: Floats) -> bool:
        return bool(self.gap(state) <= 0)

    def nearest_wall(self, state: Floats) -> Wall:
        """The wall that decides whether this state is in the target."""

        def gap(wall: Wall) -> float:
            return float(wall.gap(state))

        return min((max(walls, key=gap) for walls in self.clauses), key=gap)

    @cached_property
    def mortal(self) -> list[Mask]:
        """Mark each set of species that can die out for good, and with whose loss the target may be lost too."""
        sets = {frozenset(self.system.model.infected), *(gone for gone, _ in self._target.other_ends)}
        return [np.isin(self.system.model.species, list(gone)) for gone in sorted(sets, key=sorted) if gone]

    def is_lost(self, state: Floats) -> bool:
        """Whether the target is known to be out of reach from this state."""
        return bool(self._target.lost(np.ceil(self._size * self.system.mean_densities(state).clip(0))))

    def facets(self, start: Floats) -> Iterator[list["Facet"]]:
        """Yield, for each clause, the walls and then the corners on which a path from `start` may end.

        A face that the rate equations never leave has none, as it is reached only at its steady states.
        """
        for number, walls in enumerate(self.clauses):
            if any(wall.is_invariant(start) and wall.gap(start) > 0 for wall in walls):
                continue
            sizes = range(1, min(len(walls), _MAX_WALLS, self.system.dimension) + 1)
            sets = [places for size in sizes for places in combinations(range(len(walls)), size)]
            yield [Facet(self, number, places) for places in sets if any(walls[k].gap(start) > 0 for k in places)]


@dataclass(frozen=True, eq=False)
class Facet:
    """A part of the target's surface: the wall of one `clause`, or the corner where several of its walls meet."""

    region: TargetRegion
    clause: int
    places: tuple[int, ...]
    """The numbers of the walls within the clause."""
    avoided: tuple[tuple[Floats, Floats], ...] = ()
    """Boxes about the ends of other exits, each as its centre and half its sides. A path through one is a detour."""

    @property
    def walls(self) -> list[Wall]:
        return [self.region.clauses[self.clause][k] for k in self.places]

    @property
    def is_edge(self) -> bool:
        """Whether some species is gone on it."""
        return any(wall.absent.any() for wall in self.walls)

    def gaps(self, state: Floats) -> Floats:
        return np.array([wall.gap(state) for wall in self.walls])

    def normals(self, state: Floats) -> Floats:
        return np.array([wall.normal(state) for wall in self.walls])

    def multipliers(self, state: Floats, p: Floats, active: Mask) -> Floats:
        """Write a momentum as a sum of the normals. The factors are Lagrange's, and negative at a true end."""
        return np.asarray(np.linalg.lstsq(self.normals(state)[:, active].T, p[active])[0], dtype=float)

    def pushes(self, state: Floats) -> tuple[Floats, Floats]:
        """Return the gradients of the gaps by the state, and for each gap a move that raises it alone, by 1.

        The moves are the shortest in the metric of demographic noise, so they hardly change a density that is small.
        """
        system = self.region.system
        normals, shares = self.normals(state), np.repeat(system.shares, system.width)
        inverse = np.minimum(Displacements(system, state[None]).inverse[0], 1e12 / (state.max() or 1))
        metric = (system.embedding * inverse[:, None, :]) @ system.embedding.T + 1e-12 * np.eye(system.width)
        there = (state != 0).reshape(system.blocks, -1)
        metric = np.where(there[:, :, None] & there[:, None, :], metric, np.eye(system.width))
        moves = np.linalg.solve(metric, (normals * there.ravel()).reshape(len(normals), *there.shape, 1))
        moves = moves.reshape(normals.shape)
        gradients: Floats = np.asarray(normals * shares, dtype=float)
        return gradients, np.asarray(np.linalg.pinv(moves @ gradients.T, rcond=1e-13) @ moves, dtype=float)

    def nearest(self, state: Floats) -> Floats | None:
        """Move a state onto the facet by Newton's method; None if that finds no such state."""
        for _ in range(200):
            if not (np.isfinite(gaps := self.gaps(state)).all() and np.isfinite(self.normals(state)).all()):
                return None
            if np.abs(gaps).max() < 1e-13:
                return state
            move = -gaps @ self.pushes(state)[1]
            state = Displacements(self.region.system, state[None]).moved(move[None])[0]
        return None

    def refuse_detour(self, states: Floats) -> None:
        """Raise DetourError if a path through these states follows another exit."""
        if any(np.all(np.abs(states - centre) <= sides, axis=1).any() for centre, sides in self.avoided):
            raise DetourError("the path to the target's surface follows another exit")

    def check_arrival(self, states: Floats, p: Floats, active: Mask) -> None:
        """Raise DetourError unless a path with this final momentum first enters the target at its last state."""
        self.refuse_detour(states)
        beside = max(wall.gap(states[-1]) for wall in self.region.clauses[self.clause]) > 1e-6
        if beside or self.region.gap(states).min() < -1e-4 or self.multipliers(states[-1], p, active).max() >= 0:
            raise DetourError("the path does not enter the target where it ends")
