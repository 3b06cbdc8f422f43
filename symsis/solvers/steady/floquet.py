"""The growth of a small infection under periodic rates: its Floquet exponent, R₀ and the threshold.

Along the disease-free periodic orbit, a small infection obeys linear equations with periodic coefficients. One period
multiplies it by the *monodromy matrix*, whose largest eigenvalue, the Floquet multiplier, is 1 at the threshold.
"""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import pairwise
from statistics import median_low

import numpy as np

from symsis.arrays import Floats
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.solvers.linear.jacobian import basis_size, is_dense, scales
from symsis.solvers.ode.flow import steps
from symsis.solvers.ode.forced import period_of, relaxed
from symsis.solvers.steady.threshold import disease_free_start, require_linear, shapes_disease_free, threshold
from symsis.systems.passive import without_tallies
from symsis.systems.staircases import may_jump
from symsis.systems.system import System
from symsis.watch import Watch

MAX_FOLDS = 1500
"""The most factors of e through which a small infection is followed, up or down, within one period."""
_WHOLE = 8
"""Up to so many infected coordinates the whole monodromy matrix is integrated; beyond, only its products."""
_FACTORS = (1.1, 1.5, 3, 10, 30, 100, 1000)
"""A root is sought at these multiples and fractions of a first guess."""
_PHASES = (0.13, 0.47, 0.79)
"""The shares of the period at which the rates are sampled for a first guess."""
_NOISE = 1e-7
"""The sign of a logarithm of a multiplier that is smaller than this is not trusted."""


def disease_free_orbit(system: System, watch: Watch) -> Floats:
    """The state at t = 0 on the periodic orbit into which the population settles without the species that die out."""
    x = disease_free_start(system)
    try:
        return x if system.infected.all() else relaxed(system, x, ~system.infected, watch)
    except NotApplicableError as error:
        names = ", ".join(system.model.extinct)
        raise NotApplicableError(f"no disease-free orbit is found: without {names}, {error}") from None


def log_multiplier(system: System, x: Floats, watch: Watch) -> float:
    """The logarithm of the factor by which a small infection grows in one period of the disease-free orbit from `x`."""
    size = int(system.infected.sum())
    if size <= _WHOLE:
        images, folds = _carried(system, x, np.eye(size), watch)
        return folds + math.log(np.abs(np.linalg.eigvals(images)).max())
    # Arnoldi's method, which stops as soon as it can, since each product costs the integration of a period.
    most = 2 * basis_size(size)
    basis, hessenberg, unit = [np.full(size, size**-0.5)], np.zeros((most + 1, most)), 0.0
    for k in range(most):
        (image,), folds = _carried(system, x, basis[-1][None], watch)
        unit = unit if k else folds
        image = image * math.exp(folds - unit)
        for j, vector in 2 * list(enumerate(basis)):
            hessenberg[j, k] += (overlap := vector @ image)
            image -= overlap * vector
        hessenberg[k + 1, k] = rest = np.linalg.norm(image)
        values, vectors = np.linalg.eig(hessenberg[: k + 1, : k + 1])
        top = np.abs(values).argmax()
        if rest * abs(vectors[-1, top]) < 1e-8 * abs(values[top]):
            return unit + math.log(abs(values[top]))
        basis.append(image / rest)
    raise MethodError("the Floquet multiplier of the infection did not converge")


def _carried(system: System, x: Floats, infections: Floats, watch: Watch) -> tuple[Floats, float]:
    """Carry small infections, one per row, through a period. Return them divided by a factor, and its logarithm.

    They are rescaled whenever they have grown or shrunk much, so that a deep trough costs no accuracy.
    """
    infected, period = system.infected, period_of(system)
    time, folds, travelled = 0.0, 0.0, 0.0
    while True:
        largest = float(np.abs(infections).max())
        infections = infections / largest
        folds, travelled = folds + math.log(largest), travelled + abs(math.log(largest))
        if time >= period * (1 - 1e-13):
            return infections, folds
        if travelled > MAX_FOLDS:
            raise NotApplicableError(f"a small infection changes by more than a factor e^{MAX_FOLDS} within one period")
        unit = 1e3 * scales(system, x).max()
        directions = np.zeros((len(infections), len(x)))
        directions[:, infected] = unit * infections
        accuracy = 1e-11 if is_dense(system) else 1e-9
        for solver in steps(system, x, period, watch, accuracy, directions=directions, start=time):
            infections = solver.y.reshape(-1, len(x))[1:, infected] / unit
            if not 1e-4 < np.abs(infections).max() < 1e8:
                break
        time, x = solver.t, solver.y[: len(x)]


def reproduction_number(system: System, watch: Watch) -> float | None:
    """R₀: the number by which new infections must be divided to make the Floquet multiplier 1; None if there is none.

    What a reaction adds to the infected species counts as new infections if the reaction raises their total.
    """
    system = _without_tallies(system)
    x, infected = disease_free_orbit(system, watch), system.infected[: system.width]
    new = np.maximum(system.jumps, 0) * infected * (system.jumps[:, infected].sum(axis=1, keepdims=True) > 0)

    def growth(factor: float) -> float:
        divided = copy.copy(system)
        divided.jumps = system.jumps + (factor - 1) * new
        return log_multiplier(divided, x, watch)

    # The search starts where new infections and recoveries are about as frequent, since the multiplier is cheap there.
    gains = losses = 0.0
    for phase in _PHASES:
        moment = system.at(phase * period_of(system))
        seeded = x + 1e-9 * scales(system, x).max() * system.infected
        rates = system.shares @ (moment.rates(seeded) - moment.rates(x))
        gains, losses = gains + rates @ new.sum(axis=1), losses + rates @ (new - system.jumps * infected).sum(axis=1)
    guess = losses / gains if gains > 0 and losses > 0 else 1.0
    factor = _root(growth, guess, (*_FACTORS, 1e4, 1e6)) if new.any() else None
    return None if factor is None else 1 / factor


def periodic_threshold(system: System, control: str, watch: Watch) -> float:
    """Find the value of `control` at which the Floquet multiplier of a small infection is 1.

    It is sought outwards from the threshold of the rates of a moment, or else from the present value.
    """
    period, guesses = period_of(system), []
    for phase in _PHASES:
        with suppress(NotApplicableError):
            guesses.append(threshold(system.frozen(phase * period), control, watch))
    guess = median_low(guesses) if guesses else float(system.values[control]) or 1.0
    orbits: dict[tuple[float, float], Floats] = {}
    shaping = shapes_disease_free(system.model, control)
    faults: list[InputError] = []
    tried: list[float] = []

    def growth(value: float) -> float:
        changed = _without_tallies(system.with_values({control: value}))
        try:
            if (key := (value * shaping, period_of(changed))) not in orbits:
                orbits[key] = disease_free_orbit(changed, watch)
            x = orbits[key]
            if may_jump(changed.model):
                require_linear(changed.at(0.0), x)
            found = log_multiplier(changed, x, watch)
        except InputError as error:  # no disease-free orbit, or no valid rates, at this value
            faults.append(error)
            return math.nan
        tried.append(value)
        return found

    for first in dict.fromkeys([guess, float(system.values[control]) or guess]):
        if not tried and (root := _root(growth, first, _FACTORS)) is not None:
            return root
    if not tried:
        raise faults[0]
    raise NotApplicableError(
        f"no threshold in {control} is found: the Floquet multiplier of the infection does not cross 1 wherever it was"
        f" tried from {min(tried):.3g} to {max(tried):.3g}; name another parameter with --control"
    )


def _without_tallies(system: System) -> System:
    """The system without its tallies, which never settle, unless theirs are the only rates that change in time."""
    smaller = without_tallies(system).system
    return system if smaller.in_time is None else smaller


def _root(function: Callable[[float], float], guess: float, factors: tuple[float, ...]) -> float | None:
    """A zero of a function that is NaN where it is not defined, near `guess`; None if no change of sign is found."""
    from scipy.optimize import brentq

    known, values = cache(function), {guess}

    def bracket() -> tuple[float, float] | None:
        signed = sorted(value for value in values if abs(known(value)) > _NOISE)
        return next(((a, b) for a, b in pairwise(signed) if known(a) * known(b) < 0), None)

    def defined(value: float) -> float:
        if math.isnan(known(value)):
            raise MethodError(f"the Floquet multiplier is not defined at {value:.6g}, near where it crosses 1")
        return known(value)

    def explore(power: int) -> None:
        last = guess
        for factor in factors:
            if bracket() is not None:
                return
            values.add(value := guess * factor**power)
            if math.isnan(known(value)) and not math.isnan(known(last)):
                for _ in range(8):  # it may lie next to the values at which the function is not defined
                    if bracket() is None:
                        values.add(middle := (last + value) / 2)
                        last, value = (last, middle) if math.isnan(known(middle)) else (middle, value)
                return
            last = value

    downhill = 1 if abs(known(guess * factors[0])) < abs(known(guess)) else -1
    values.add(guess * factors[0])
    explore(downhill)
    explore(-downhill)
    return None if (ends := bracket()) is None else float(brentq(defined, *ends, xtol=1e-300, rtol=1e-9))
