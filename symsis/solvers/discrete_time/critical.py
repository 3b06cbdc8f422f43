"""The epidemic threshold of a map, and the fold at which its endemic branch ends if there is hysteresis."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from symsis.arrays import Floats
from symsis.errors import MethodError, NotApplicableError
from symsis.solvers.discrete_time.iteration import Step, fixed_point
from symsis.solvers.discrete_time.maps import DiscreteMap
from symsis.solvers.steady.states import infected_state
from symsis.solvers.steady.threshold import disease_free_state
from symsis.systems.system import CoupledSystem
from symsis.watch import Watch

_DENSE = 60
_DECADES = 12
_SAME = 1e-3
FOLD_ERROR = 1e-4
"""The end of the upper branch is found to this share of the threshold."""
_NARROWEST = 1e-3
"""A hysteresis loop narrower than this share of the threshold is not detected."""


class GrowthFactor:
    """The factor by which a small infection grows per step, as a function of the parameter `control`.

    For a linear map on nodes it is the leading eigenvalue at the disease-free state. Otherwise it comes from power
    iteration, which needs only a map that is homogeneous of degree one. Each call starts from earlier ones' vectors.
    """

    def __init__(self, equations: DiscreteMap, control: str, watch: Watch) -> None:
        self.equations, self.control, self.watch = equations, control, watch
        self._free = equations.start(disease_free_state(equations.system, watch))
        self._mode = np.ones(int(equations.infected.sum()))
        self._modes: dict[float, Floats] = {}

    def __call__(self, value: float) -> float:
        equations = self.equations.with_values({self.control: value})
        infected = equations.infected
        self._free = equations.settled(self._free, self.watch, 1e-13)

        def grown(mode: Floats) -> Floats:
            self.watch.check("finding the threshold")
            return equations.grown(self._free, mode)

        if equations.linear and equations.system.dimension == len(infected):
            factor, self._mode = _leading_eigenpair(grown, self._mode)
            return factor

        def normalised(mode: Floats) -> Floats:
            image = grown(mode) + 0.1 * mode  # the shift breaks the period of a bipartite structure
            return image / image.max()

        try:
            mode = fixed_point(normalised, self._start(value), infected, self.watch, 1e-9)
        except MethodError:
            if equations.linear:
                raise
            # The closure divides by probabilities. Where some are tiny, the linearised map holds too short a way.
            mode = fixed_point(normalised, self._start(value), infected, self.watch, 1e-9, accelerate=False)
        self._modes = dict(sorted([*self._modes.items(), (value, mode)], key=lambda known: abs(known[0] - value))[:2])
        return float(grown(mode).sum() / mode.sum())

    def _start(self, value: float) -> Floats:
        """Guess the mode from those at the nearest values.

        A little infection is added everywhere, since another part of the structure may lead at this value. A value that
        all but equals a known one can do without.
        """
        everywhere = self.equations.start(np.full(self.equations.system.dimension, 0.5))
        if not self._modes:
            return everywhere
        (near, mode), *others = sorted(self._modes.items(), key=lambda known: abs(known[0] - value))
        for far, other in others:
            if abs(value - near) < abs(far - near):
                mode = np.maximum(mode + (other - mode) * ((value - near) / (far - near)), mode / 2)
        return mode if abs(value - near) < _SAME * abs(value) else mode + 1e-6 * everywhere


def _leading_eigenpair(grown: Step, guess: Floats) -> tuple[float, Floats]:
    """Find the leading eigenvalue and eigenvector of a linear map that accepts only non-negative vectors."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    size = len(guess)
    if size <= _DENSE:
        values, vectors = np.linalg.eig(np.array([grown(unit) for unit in np.eye(size)]).T)
    else:
        level = grown(np.ones(size))

        def product(v: Floats) -> Floats:
            shift = np.abs(v).max()
            return grown(v + shift) - shift * level

        try:
            operator = LinearOperator((size, size), matvec=product, dtype=float)
            values, vectors = eigs(operator, 1, which="LR", v0=guess + 1e-6, ncv=16, tol=1e-12, maxiter=500)
        except ArpackError:
            raise MethodError("the growth factor of a small infection did not converge") from None
    mode = np.abs(vectors[:, values.real.argmax()])
    return float(values.real.max()), mode / mode.max()


def critical_point(equations: DiscreteMap, control: str, guess: float, watch: Watch) -> float:
    """Find the threshold: the value of `control` at which the growth factor of a small infection passes 1.

    A bracket is sought outwards from `guess` and narrowed by Brent's method. Raises NotApplicableError if the factor
    does not pass 1 in the range where all constants are probabilities.
    """
    from symsis.contacts.spectrum import largest_eigenvalue

    system = equations.system
    if system.blocks > 1 and system.sizes == {2} and not largest_eigenvalue(system.exposure(2).matrix):
        raise NotApplicableError("there is no threshold: the links form no cycle, so every infection runs out")
    growth = GrowthFactor(equations, control, watch)
    known: dict[float, float] = {}

    def excess(value: float) -> float:
        if value not in known:
            known[value] = growth(value) - 1
        return known[value]

    for value in _outwards(guess, known):
        allowed = _nearest_valid(equations, control, value, equations.system.values[control])
        excess(allowed)
        tried = [value for value in sorted(known) if abs(known[value]) > 1e-13]
        for low, high in pairwise(tried):
            if known[low] * known[high] < 0:
                return _crossing(excess, low, high, 1e-10 if equations.linear else 1e-8)
    grows = max(known.values()) > 1e-13
    reason = "grows at every value tried" if grows else "grows at no value tried"
    cause = "; in these equations strong triangles keep it alive on their own" * (grows and not equations.linear)
    raise NotApplicableError(
        f"there is no threshold in {control}: a small infection {reason} from {min(known):.3g} to "
        f"{max(known):.3g}, within the range in which all constants are probabilities{cause}"
    )


def _outwards(guess: float, known: dict[float, float]) -> Iterator[float]:
    """Yield values ever farther from the guess. The third lies just past the zero of the line through the first two."""
    yield from (guess, 1.15 * guess)
    if len(known) == 2:
        (first, at_first), (second, at_second) = sorted(known.items(), key=lambda pair: abs(pair[1]))
        if at_first != at_second:
            beyond = first + 1.1 * at_first * (first - second) / (at_second - at_first)
            yield from [beyond] if abs(beyond - guess) < abs(guess) / 2 else []
    yield guess / 1.15
    for factor in (2.0, *(10.0**power for power in range(1, _DECADES + 1, 2))):
        yield from (guess * factor, guess / factor)


def _crossing(excess: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Find the zero by Brent's method, but stop at a value that the slope between the last two shows to be close."""
    from scipy.optimize import brentq

    tried: list[tuple[float, float]] = []

    def rounded(value: float) -> float:
        tried.append((value, found := excess(value)))
        before, earlier = tried[-2] if len(tried) > 2 else tried[-1]
        local = 0 < abs(value - before) < _SAME * abs(value)
        close = local and abs(found * (value - before)) < 0.01 * tolerance * abs(value * (found - earlier))
        return 0.0 if close else found

    return float(brentq(rounded, low, high, xtol=1e-300, rtol=tolerance))


def _are_probabilities(system: CoupledSystem, control: str, value: float) -> bool:
    """Tell whether all rate constants lie between 0 and 1 at this value of the control."""
    constants = system.with_values({control: value}).constants
    return bool(np.all((constants >= 0) & (constants <= 1)))


def as_probabilities(system: CoupledSystem, control: str) -> CoupledSystem:
    """Scale the control by the nearest power of ten that makes all constants probabilities, if there is one."""
    value = float(system.values[control])
    tried = (value * 10.0**power for power in sorted(range(-_DECADES, _DECADES + 1), key=abs))
    return system.with_values(
        {control: next((each for each in tried if _are_probabilities(system, control, each)), value)}
    )


def _nearest_valid(equations: DiscreteMap, control: str, value: float, inside: float) -> float:
    """Move the control from `inside` towards `value` for as long as all constants stay probabilities."""
    if _are_probabilities(equations.system, control, value):
        return value
    while abs(value - inside) > 1e-12 * abs(inside) + 1e-300:
        middle = (inside + value) / 2
        inside, value = (middle, value) if _are_probabilities(equations.system, control, middle) else (inside, middle)
    return float(inside)


class Fold(NamedTuple):
    """The end of the upper branch of a hysteresis loop: the value of the control there, and the prevalence."""

    at: float | None
    """None if the branch has no end, because the infection lasts however far the control is moved."""
    prevalence: float


def find_fold(equations: DiscreteMap, control: str, threshold: float, watch: Watch) -> Fold | None:
    """Find by bisection how far past the threshold an established infection lasts; None if there is no hysteresis.

    The upper branch is the state that the map reaches from all nodes infected.
    """
    rising = GrowthFactor(equations, control, watch)(threshold * (1 - _NARROWEST)) < 1
    near = _nearest_valid(equations, control, threshold * (1 - _NARROWEST if rising else 1 + _NARROWEST), threshold)
    far = _nearest_valid(equations, control, 0.0 if rising else 1e6 * threshold, threshold)

    def settled(value: float, start: Floats) -> Floats:
        return equations.with_values({control: value}).settled(start, watch, 1e-4, 1e-3)

    state = settled(near, equations.start(infected_state(equations.system)))
    if not equations.prevalence(state):
        return None
    if (lasting := equations.prevalence(settled(far, state))) > 0:
        return Fold(None, lasting)
    while abs(near - far) > FOLD_ERROR * threshold:
        middle = (near + far) / 2
        if equations.prevalence(found := settled(middle, state)) > 0:
            near, state = middle, found
        else:
            far = middle
    return Fold((near + far) / 2, equations.prevalence(state))
