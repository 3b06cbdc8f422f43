"""Periodic rates at numbers, as sums of products g(t)·v(x): their averages, and their weights along a path."""

from collections.abc import Sequence

import numpy as np
import sympy

from symsis.arrays import Floats, Ints
from symsis.errors import NotApplicableError
from symsis.model.evaluate import vectorize
from symsis.model.model import Model
from symsis.model.reaction import Reaction
from symsis.model.symbols import SIZE, count, with_size
from symsis.solvers.response.fourier import Complexes, Signals
from symsis.solvers.response.timed_path import TimedPath
from symsis.systems.schedule import Schedule
from symsis.systems.system import CountSystem, System
from symsis.theory.periodic_factors import separated

_ROUNDING = 1e-13


def periodic_parts(system: System, method: str) -> tuple[CountSystem, Schedule, float]:
    """Return a well-mixed system with its schedule and period, or refuse the `method`, named as in "the action"."""
    schedule = system.in_time
    assert schedule is not None
    if system.model.events:
        raise NotApplicableError(f"{method} cannot follow events")
    period = schedule.require_period(method)
    if (mixed := system.in_counts) is None:
        raise NotApplicableError(f"with rates that change in time, {method} needs a well-mixed population")
    schedule.require_valid(period)
    return mixed, schedule, period


def large_n_rates(model: Model) -> list[sympy.Expr]:
    """The rate of each reaction per individual, in the densities of the free species."""
    return [model.reduced(rate.w, densities=True) for rate in model.large_n]


class Factors(Signals):
    """Functions of time over one period of a system's rates, which switch only where those do."""

    def __init__(self, system: System, factors: Sequence[sympy.Expr]) -> None:
        _, schedule, self.period = periodic_parts(system, "the response")
        self.at = vectorize([g.xreplace(with_size(system.exact_values)) for g in factors], [schedule.symbol])
        super().__init__(schedule.partition(0, self.period, 0.1), self.at)
        if not np.isfinite(self.values).all():
            raise NotApplicableError("a factor of a rate is infinite or undefined at some time")
        self.means: Floats = self.values[0] + self.weights @ (self.values - self.values[0]) / self.period
        self.means[np.abs(self.means) < _ROUNDING * np.abs(self.values).max(axis=0)] = 0
        self.variances: Floats = self.weights @ (self.values - self.means) ** 2 / self.period

    def harmonics(self, orders: Ints) -> Complexes:
        """The coefficients of exp(2πi·n·t/period), with a row for each n in `orders`."""
        return self.transform(2 * np.pi / self.period, orders).conj() / self.period


def mean_system(system: System) -> CountSystem:
    """Build the system whose rates are the averages over a period of those of this one."""
    mixed, schedule, _ = periodic_parts(system, "the response")
    model = system.model
    terms = separated([r.rate for r in model.reactions], [*map(count, model.species), SIZE], schedule.symbol)
    means = [sympy.Rational(f"{mean:.14g}") for mean in Factors(system, list(terms)).means]
    reactions = [
        Reaction(
            r.reactants, r.products, rate=sympy.Add(*(m * v[k] for m, v in zip(means, terms.values(), strict=True)))
        )
        if r.rate.has(schedule.symbol)
        else r
        for k, r in enumerate(model.reactions)
    ]
    known = {symbol: value for symbol, value in with_size(system.exact_values).items() if symbol != SIZE}
    mean = Model(
        reactions,
        {name: amount.xreplace(known) for name, amount in model.initial.items()},
        extinct=model.infected or None,
        target=model.target,
        inert=model.species,
        name=model.name,
        order=[*model.species, *model.parameters],
    )
    return mixed.with_model(mean, {k: v for k, v in system.exact_values.items() if k in (*mean.parameters, SIZE.name)})


class RateChange:
    """A periodic change of each reaction's large-N rate, δw = Σ g(t)·v(x), given by formulas in the densities."""

    def __init__(self, system: System, changes: Sequence[sympy.Expr]) -> None:
        assert system.in_time is not None
        self.system, state, numbers = system, list(map(count, system.model.free)), with_size(system.exact_values)
        terms = separated([change.xreplace(numbers) for change in changes], state, system.in_time.symbol)
        self.factors = Factors(system, list(terms))
        self._shapes = vectorize([v for shapes in terms.values() for v in shapes], state)

    def shapes(self, x: Floats) -> Floats:
        """The functions v at each row of states, of shape (states, factors, reactions)."""
        return self._shapes(*x.T).reshape(len(x), -1, len(self.system.jumps))

    def weights(self, x: Floats, p: Floats) -> Floats:
        """For each point of a path and each factor g, the action that a unit of g adds in unit time."""
        return costs(self.system, self.shapes(x), p)


def costs(system: System, changes: Floats, p: Floats) -> Floats:
    """Compute −δH = −Σ δw·(exp(ν·p) − 1) for changes δw of the rates, of shape (points, changes, reactions)."""
    exponents = p @ system.jumps.T
    acting = np.abs(exponents).max(axis=0) > _ROUNDING * np.abs(exponents).max()  # not on passive species alone
    found: Floats = -np.einsum("njr,nr->nj", changes[..., acting], np.expm1(exponents[:, acting]))
    if not np.isfinite(found).all():
        raise NotApplicableError("the change of a rate is infinite or undefined on the optimal path")
    return found


def along(course: TimedPath, changes: Sequence[RateChange]) -> Signals:
    """The `weights` of all factors of these changes along a path, side by side."""

    def weights(times: Floats) -> Floats:
        x, p = course.at(times)
        return np.hstack([change.weights(x, p) for change in changes])

    return Signals(course.edges, weights)
