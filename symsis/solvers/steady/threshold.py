"""The disease-free state, and the value of a parameter at which it turns unstable."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import sympy

from symsis.arrays import Floats
from symsis.errors import MethodError, NotApplicableError
from symsis.model.absorbing import vanishes_without
from symsis.model.model import Model
from symsis.model.outset import switched_off
from symsis.model.symbols import SIZE, count, parameter, with_size
from symsis.model.transmission import first_hosts, hosts
from symsis.solvers.linear.jacobian import Linear, is_dense, scales
from symsis.solvers.linear.newton import newton
from symsis.solvers.linear.stability import spectrum
from symsis.solvers.ode.trajectories import UnsettledError, settle
from symsis.solvers.steady.next_generation import SEED, linear_point
from symsis.systems.reachability import substituted
from symsis.systems.staircases import may_jump
from symsis.systems.system import System
from symsis.watch import Watch

MAX_DECADES = 15
"""A threshold is sought within this many powers of ten of the control's value."""


def susceptible(model: Model) -> int:
    """The index of the species that counts as susceptible.

    It is the first host of the infection; failing that, the first that does not die out but reacts with one that does;
    failing that, the first that does not die out.
    """
    if found := _hosts(model):
        return model.species.index(found[0])
    infected = set(model.infected or model.free[-1:])
    exposed = {name for r in model.reactions if infected & r.reactants.keys() for name in r.reactants}
    return min(range(len(model.species)), key=lambda k: (model.species[k] in infected, model.species[k] not in exposed))


@lru_cache(maxsize=64)
def _hosts(model: Model) -> tuple[str, ...]:
    return hosts(model.reactions, model.species, model.infected)


def initial_state(system: System, *, healed: bool = False) -> Floats:
    """The state that the model's own initial counts give; without any, a closed population is all susceptible.

    If `healed`, the species that die out are absent, and in a closed population they count as susceptible.
    """
    model = system.model
    numbers = with_size(system.exact_values)
    amounts = [model.initial.get(name, sympy.S.Zero) for name in model.species]
    if model.closed and SIZE.name not in system.values:  # counts say nothing about densities
        amounts = [amount if amount.has(SIZE) else sympy.S.Zero for amount in amounts]
    counts = [amount.xreplace(numbers) for amount in amounts]
    given = np.array([float(count) if count.is_number else 0.0 for count in counts]) / system.size
    given[[healed and name in model.infected for name in model.species]] = 0
    for densities in (given, 0 * given):
        if model.closed and len(model.laws) == 1:
            densities[susceptible(model)] += max(1 - densities.sum(), 0)
        else:
            _fill_with_hosts(system, densities)
        if system.physical(x := system.state(densities)):
            break
    return x


def _fill_with_hosts(system: System, densities: Floats) -> None:
    """Give what is left of each conserved population to its first host, rather than to whichever species it removes."""
    model = system.model
    for law in model.laws:
        own = [name for name in _hosts(model) if [other for other in model.laws if name in other.weights] == [law]]
        if own and min(law.weights.values()) > 0:
            taken = sum(float(weight) * densities[model.species.index(name)] for name, weight in law.weights.items())
            rest = system.offset[model.species.index(law.removed)] - taken
            densities[model.species.index(own[0])] += max(rest, 0) / float(law.weights[own[0]])


def disease_free_start(system: System) -> Floats:
    """The state from which the population is let settle without the species that die out."""
    infected, x = system.infected, initial_state(system, healed=True)
    if system.prevalence(x) != 0:
        names = ", ".join(system.model.extinct)
        raise NotApplicableError(f"there is no disease-free state: a conserved sum keeps {names} from dying out")
    if not system.model.closed and not x.any() and not infected.all():
        model = system.model
        unbound = set(first_hosts(model.reactions, model.species, model.infected)).difference(
            *(law.weights for law in model.laws)
        )
        seeded = 1.0 * np.array([name in unbound for name in model.free] * system.blocks)
        if not unbound and not system.mean_densities(x)[np.isin(model.species, _hosts(model))].any():
            seeded[np.argmin(infected)] = 1
        x = seeded if system.physical(seeded) else x  # a conserved total may leave no room
    return x


def disease_free_state(system: System, watch: Watch | None = None) -> Floats:
    """The steady state into which the population settles without the species that die out.

    Where there is a whole line of them, as in SIR, it is the one that the model's initial counts lead to: without
    any, that in which everybody is susceptible.
    """
    infected, names = system.infected, ", ".join(system.model.extinct)
    x = disease_free_start(system)
    if infected.all():
        return x
    if (mixed := system.in_counts) is not None and np.isnan(system.rates(x)).any():  # as I²/(I + R) with neither
        model = system.model
        idle = [reaction for reaction in model.reactions if vanishes_without(reaction, model.infected)]
        system = mixed.with_model(switched_off(model, idle, system.exact_values), system.exact_values)
    try:
        x = settle(system, x, watch or Watch())
        absent = (x == 0) & ~infected
        # An absent species may invade, as hosts do on empty sites.
        if absent.any() and spectrum(Linear(system, x, absent, watch=watch), tolerance=1e-6).unstable:
            x = settle(system, x + 1e-3 * absent * scales(system, x), watch or Watch())
    except UnsettledError:
        raise NotApplicableError(f"there is no disease-free state: without {names} the population oscillates") from None
    except NotApplicableError as error:
        raise NotApplicableError(f"there is no disease-free state: without {names} there is an {error}") from None
    return x


@lru_cache(maxsize=256)
def shapes_disease_free(model: Model, control: str) -> bool:
    """Whether the disease-free state, or orbit, may depend on this parameter."""
    absent = {count(name): sympy.S.Zero for name in model.infected}
    terms = [*(substituted(reaction.rate, absent) for reaction in model.reactions), *model.initial.values()]
    return any(term.has(parameter(control), sympy.nan) for term in [*terms, *(law.share for law in model.laws)])


def require_linear(system: System, free: Floats) -> None:
    """Refuse rates that jump as soon as there is any infection, as ceil(I/10) does, for they have no slope there."""
    small = system.infected * scales(system, free).max() / max(system.size, 1) * 1e-9
    once, twice = (np.abs(system.drift(free + times * small))[system.infected].sum() for times in (1, 2))
    if abs(twice - once) < 1e-3 * once:
        raise NotApplicableError(
            "a threshold needs smooth rates, and here one jumps as soon as there is any infection; "
            "the master equation and simulation take it as it is"
        )


def _valid(system: System, x: Floats) -> bool:
    """Whether the rates are finite, and no rate constant is negative."""
    numbers = with_size(system.exact_values)
    constants = (r.constant for r in system.model.reactions if r.constant is not None and r.constant.args)
    with np.errstate(all="ignore"):
        finite = any(np.isfinite(system.rates(x + seed * system.infected)).all() for seed in (0, SEED))
        return finite and not any(k.xreplace(numbers).is_negative for k in constants)


class GrowthRate:
    """The growth rate of a small infection, as a function of changes to the parameters.

    It is the largest real part of an eigenvalue of the Jacobian in the infected species, at the disease-free state.
    Each call starts from the state and the eigenvector of the one before.
    """

    def __init__(self, system: System, watch: Watch | None = None) -> None:
        self.system, self.watch = system, watch or Watch()
        self.state = disease_free_state(system, self.watch)
        if may_jump(system.model):
            require_linear(system, self.state)
        self.noise = 0.0
        """The rounding error of the last answer."""
        self._mode: Floats | None = None

    def __call__(self, changed: dict[str, float]) -> float:
        self.watch.check("finding the threshold")
        system = self.system.with_values(changed)
        if not _valid(system, self.state):
            raise NotApplicableError(f"the rates are not valid at {changed}")
        totals = any(law.total_name in changed for law in system.model.laws)
        moves = any(shapes_disease_free(system.model, name) for name in changed)
        if totals or (moves and not self._update_state(system)):
            self.state = disease_free_state(system, self.watch)
        near = linear_point(system, self.state)
        modes = spectrum(Linear(system, near, system.infected, watch=self.watch), guess=self._mode)
        self._mode, self.noise = np.abs(modes.vectors[:, 0]), float(modes.noise[0])
        return float(modes.values[0].real)

    def _update_state(self, system: System) -> bool:
        """Move the disease-free state to new parameter values by Newton's method; False if it must be found afresh."""
        if system.infected.all() or (not is_dense(system) and not system.drift(self.state).any()):
            return True
        try:
            self.state = newton(system, self.state, radius=1e-2, watch=self.watch)
        except MethodError:
            return False
        return system.physical(self.state) and bool(self.state[~system.infected].all())


def threshold(system: System, control: str, watch: Watch | None = None) -> float:
    """Find the epidemic threshold: the value of `control` at which the growth rate of a small infection changes sign.

    A change of sign is sought outwards from the present value, so of several thresholds a near one is found. Brent's
    method then refines it. A NotApplicableError says so if there is none.
    """
    from scipy.optimize import brentq

    growth = GrowthRate(system, watch)
    known: dict[float, float] = {}
    signs: dict[float, float] = {}
    faults: list[NotApplicableError] = []

    def rate(value: float) -> float:
        if value not in known:
            try:
                known[value] = growth({control: value})
            except NotApplicableError as error:  # no disease-free state, or no valid rates, at this value
                faults.append(error)
                known[value] = np.nan
            signs[value] = np.sign(known[value]) if abs(known[value]) > growth.noise else 0
        return known[value]

    def bracket() -> tuple[float, float] | None:
        tried = sorted(value for value, sign in signs.items() if sign)
        return next((pair for pair in pairwise(tried) if signs[pair[0]] != signs[pair[1]]), None)

    middle = float(system.values[control]) or 1.0
    slope = (rate(2 * middle) - rate(middle)) / middle
    if slope and 1e-15 < (guess := middle - rate(middle) / slope) / middle < 1e15:
        # Exact where the growth rate is linear in the control, as it is for most rates of infection.
        if abs(rate(guess)) <= growth.noise < 1e-8 * abs(slope * guess):
            return guess - rate(guess) / slope
        middle = guess if bracket() is None else middle
    for power in sorted(range(-2 * MAX_DECADES, 2 * MAX_DECADES + 1), key=abs):
        if abs(power) <= 4 or power % (2 if is_dense(system) else 6) == 0:
            rate(middle * 10 ** (power / 2))
        if bracket() is not None:
            break
    for _ in range(50):  # it may lie next to the values at which there is no rate of growth
        edges = [pair for pair in pairwise(sorted(known)) if np.isnan(known[pair[0]]) != np.isnan(known[pair[1]])]
        if bracket() is not None or not edges:
            break
        rate(sum(max(edges, key=lambda pair: pair[1] / pair[0])) / 2)
    if (ends := bracket()) is not None:
        return float(brentq(rate, *ends, xtol=1e-300, rtol=1e-14 if is_dense(system) else 1e-11))
    if len(faults) == len(known):
        raise faults[0]
    state = {1: "unstable", -1: "stable", 0: "marginal"}[int(next((sign for sign in signs.values() if sign), 0))]
    raise NotApplicableError(
        f"there is no threshold in {control}: the disease-free state is {state} wherever it was tried"
        f" from {min(known):.3g} to {max(known):.3g}; name another parameter with --control"
    )
