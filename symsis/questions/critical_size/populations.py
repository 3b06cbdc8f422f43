"""One model at every population size: which sizes it allows, and how its start follows N."""

import copy
import math
from collections.abc import Iterator, Mapping

import sympy

from symsis.contacts.classes import Classes
from symsis.errors import InputError, MethodError, NotApplicableError
from symsis.model.conservation import Total
from symsis.model.model import Model
from symsis.model.symbols import SIZE, count, exact, plain, without_size
from symsis.questions.setup import Setup, Start, Values, set_up
from symsis.solvers.steady.states import steady_states
from symsis.solvers.steady.threshold import susceptible
from symsis.systems.start import Amounts, implied_size, read_start
from symsis.systems.system import System
from symsis.systems.totals import is_counted, sizes, total_counts, within_totals
from symsis.systems.values import moved_totals, split_values
from symsis.watch import Watch

LARGEST = 10**12
"""No size beyond this is tried."""


class Populations:
    """The model with its values and its start, ready to be set up at any N.

    Attributes
    ----------
    large
        The set-up at a very large N, from which everything that does not depend on N can be read.
    step
        Individuals can be counted only where N is a multiple of this.
    smallest
        The least N that has room for a start in counts.
    notes
        How the start was read, for the report.
    """

    def __init__(self, model: Model, values: Values | None, classes: Classes | None, start: Start | None) -> None:
        values, start = moved_totals(model, values, start)
        self._values, species = split_values(model, values)
        if SIZE.name in self._values:
            raise InputError("N is what critical-size looks for: give it no value")
        if SIZE.name in model.aliases:
            raise NotApplicableError(
                f"the file's N is the ordinary parameter {model.aliases[SIZE.name]}, so there is no size to vary; "
                "if it is the size, write the model with `convert` and rename it N"
            )
        if classes is None and not model.laws and not any(reaction.rate.has(SIZE) for reaction in model.reactions):
            raise NotApplicableError("no rate of this model depends on N, so it has no size to vary")
        self._classes = classes
        self.notes: list[str] = []
        named = read_start(model, species) | read_start(model, start or {})
        self._model = copy.copy(model)
        size = model.defaults.get(SIZE.name)
        if counted := is_counted(model, self._values):
            size = self._fix_shares(named)
        self._model.initial = self._following(self._model.initial, size, tell=not named)
        named = self._following(named, None if model.closed and not counted else size, tell=True)
        self._start = {name: a if a.is_number else f"{100 * a / SIZE}%" for name, a in named.items()}
        self.large = self.at(LARGEST)
        if _without_n(self.at(LARGEST // 2).values) != self.values:
            totals = ", ".join(name for name in model.parameters if name not in model.rate_parameters)
            raise InputError(f"a start in counts does not say how {totals} follows N: give it as a share, or the start")
        self.step = size_step(self.large.system)
        fixed = {name: amount for name, amount in self.large.amounts.items() if amount.is_number and amount}
        self.smallest = self._room_for(fixed)
        if fixed:
            listed = ", ".join(f"{name} = {plain(amount)}" for name, amount in fixed.items())
            self.notes.append(
                f"the start has {listed} at every size; a share, as in {min(fixed)}=1%, would grow with N"
            )

    @property
    def values(self) -> dict[str, int | float]:
        """The values of the parameters, without N."""
        return _without_n(self.large.values)

    def at(self, size: int) -> Setup:
        """Set the model up with N = `size`."""
        return set_up(
            self._model, {**self._values, SIZE.name: size}, network=self._classes, start=self._start, timed=True
        )

    def has_endemic_state(self, watch: Watch) -> bool:
        """Whether some steady state has infection, so that ln T may grow in proportion to N. In doubt, it has."""
        system = self.large.system
        try:
            return any(system.prevalence(state.x) > 0 for state in steady_states(system, watch))
        except (NotApplicableError, MethodError):
            watch.check("finding the steady states")
            return True

    def _fix_shares(self, named: Amounts) -> sympy.Rational:
        """Replace the counts of named totals by their shares, which hold at every size. Return the N that they give."""
        model, given = self._model, {name: exact(value, name) for name, value in self._values.items()}
        shares = sizes(model, given, named, model.initial)
        if model.initial:
            model.initial = within_totals(model, model.initial, {}, model.defaults | given | shares)
        listed = ", ".join(f"{name} = {plain(n)}" for name, n in total_counts(model, shares).items())
        size, model.totals = shares.pop(SIZE.name), {name: Total(each.weights) for name, each in model.totals.items()}
        self._values = {name: value for name, value in self._values.items() if name not in model.totals} | shares
        self.notes.append(f"the totals {listed} are those of N = {plain(size)}, and are scaled to each size")
        return size

    def _following(self, amounts: Amounts, size: sympy.Rational | None, *, tell: bool) -> Amounts:
        """Turn counts that describe a whole population, its susceptibles included, into shares of that population."""
        model = self._model
        if size is None and (size := implied_size(model, amounts)) is not None:
            amounts = dict.fromkeys(model.species, sympy.S.Zero) | amounts
        bulk = [model.species[susceptible(model)], *(law.removed for law in model.laws)]
        counts = [name for name, amount in amounts.items() if amount != 0 and not amount.has(SIZE)]
        if size is None or not any(name in counts and name not in model.infected for name in bulk):
            return dict(amounts)
        if tell:
            self.notes.append(f"the start's counts are those of N = {plain(size)}, and are scaled to each size")
        return {name: SIZE * amount / size if name in counts else amount for name, amount in amounts.items()}

    def _room_for(self, fixed: Amounts) -> int:
        """Return the least N at which every conserved sum holds these counts beside the start's shares."""
        numbers, least = without_size(self.large.system.exact_values), 1
        shares = {name: amount.diff(SIZE) for name, amount in self.large.amounts.items()}
        for law in self._model.laws:
            left = law.share.xreplace(numbers) - sum(w * shares.get(name, 0) for name, w in law.weights.items())
            if left > 0:
                least = max(least, math.ceil(sum(w * fixed.get(name, 0) for name, w in law.weights.items()) / left))
        return int(least)


def size_step(system: System) -> int:
    """Return the number of which N must be a multiple for the individuals of this system to be counted."""
    return math.lcm(*(int(sympy.fraction(share)[1]) for share in _whole_shares(system)))


def _whole_shares(system: System) -> Iterator[sympy.Expr]:
    """Yield each share of N that must be a whole count: conserved totals, and the k of a factor k·N − V."""
    model, numbers = system.model, without_size(system.exact_values)
    for law in model.laws:
        yield law.share.xreplace(numbers) * math.lcm(*(int(weight.q) for weight in law.weights.values()))
    counts = [count(name) for name in model.species]
    for reaction in model.reactions:
        for factor in sympy.Mul.make_args(reaction.rate.xreplace(numbers)):
            room = sympy.fraction(sympy.together(factor))[0].as_poly(SIZE, *counts) if factor.is_Add else None
            if room is not None and room.total_degree() == 1 and room.coeff_monomial(SIZE).is_Rational:
                slopes = [slope for slope in map(room.coeff_monomial, counts) if slope]
                if slopes and all(slope.is_Rational and slope * room.coeff_monomial(SIZE) < 0 for slope in slopes):
                    yield room.coeff_monomial(SIZE) / sympy.gcd(slopes)


def _without_n(values: Mapping[str, int | float]) -> dict[str, int | float]:
    return {name: value for name, value in values.items() if name != SIZE.name}
