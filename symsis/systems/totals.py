"""Named totals, as in `Nh = Sh + Ih`: from their counts to N, the shares of the conserved sums, and a start."""

import warnings
from collections.abc import Collection, Iterator, Mapping

import sympy

from symsis.errors import InputError, SymsisWarning
from symsis.model.conservation import Law
from symsis.model.model import Model
from symsis.model.symbols import SIZE, exact, parameter, plain, with_size
from symsis.systems.start import MAX_COUNT, Amounts

Numbers = Mapping[str, sympy.Rational]


def is_counted(model: Model, given: Collection[str]) -> bool:
    """Whether the user or the model's text gives a named total its count."""
    return any(name in given or total.count is not None for name, total in model.totals.items())


def total_counts(model: Model, values: Numbers) -> dict[str, sympy.Rational]:
    """The count of each named total, at these values of N and of the shares."""
    numbers = with_size(values)
    return {name: (SIZE * total.share(model.laws)).xreplace(numbers) for name, total in model.totals.items()}


def in_shares(model: Model, given: Numbers) -> dict[str, sympy.Rational]:
    """Return the values with N and the shares that they imply in the place of any named totals."""
    others = {name: value for name, value in given.items() if name not in model.totals}
    return others if len(others) == len(given) else others | sizes(model, given, {}, model.initial)


def share_notes(model: Model) -> list[str]:
    """Say what each parameter such as `Sv_total` is in terms of the named totals."""
    shares = {total.share(model.laws): name for name, total in model.totals.items()}
    return [f"{name} is {shares[parameter(name)]}/N" for name in model.total_parameters if parameter(name) in shares]


def sizes(model: Model, given: Numbers, named: Amounts, filed: Amounts) -> dict[str, sympy.Rational]:
    """Find N and the share of each further conserved sum.

    The counts of the conserved sums and N are the unknowns of linear equations. All that is `given` must hold.
    What it leaves open comes from the start that the user `named`, then from the model's text and its `filed` start.
    """
    system = _Equations(model)
    for name in (name for name in (*model.totals, SIZE.name, *model.total_parameters) if name in given):
        if name in model.totals:
            _check_count(name, given[name])
        if not system.add(system.gap(name, given[name])):
            earlier = ", ".join(f"{key} = {plain(given[key])}" for key in system.names if key in given and key != name)
            raise InputError(f"{name} = {plain(given[name])} does not agree with {earlier}; leave one of them out")
    for gap in _known(system, model, given, named, filed):
        system.add(gap)
    if not model.closed and not system.value(SIZE).is_number:
        covered = {name for total in model.totals.values() for name in total.weights} == set(model.species)
        if not any(r.rate.has(SIZE) for r in model.reactions) and not (
            model.target and SIZE.name in model.target.names
        ):
            system.add(SIZE - 1)  # the rates are in counts alone, so densities are counts
        elif covered:
            system.add(SIZE - sympy.Add(*map(system.quantity, model.totals)))
    for name in (name for name in system.names if not system.value(system.quantity(name)).is_number):
        example = f"{name}=0.5, a share of N" if name in model.total_parameters else f"{name}=1000"
        raise InputError(f"{name} has no value: give one, as in {example}")
    for name in model.totals:
        if (found := system.value(system.quantity(name))) <= 0:
            raise InputError(f"these values leave {name} = {plain(found)}: the totals add up to more than N allows")
    size = system.value(SIZE)
    if size <= 0:
        raise InputError(f"these totals give N = {plain(size)}, which must be positive")
    shares = {law.total_name: system.value(system.counts[law.removed]) / size for law in model.laws}
    return {name: share for name, share in shares.items() if name in model.parameters} | {SIZE.name: size}


def _check_count(name: str, value: sympy.Rational) -> None:
    if not (value.is_Integer and 0 < value <= MAX_COUNT):
        raise InputError(f"{name} is a count, a positive whole number up to {MAX_COUNT:.0e}, not {plain(value)}")


class _Equations:
    """Linear equations in N and the counts of the conserved sums, which are solved as they come."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.names = [*model.totals, SIZE.name, *model.total_parameters]
        self.counts = {law.removed: sympy.Dummy() for law in model.laws}
        self._solved: dict[sympy.Symbol, sympy.Expr] = {}
        if model.closed:
            self.add(sympy.Add(*self.counts.values()) - SIZE)

    def sum_of(self, weights: Mapping[str, sympy.Rational]) -> sympy.Expr:
        """A conserved sum of species in the unknowns."""
        return sympy.Add(*(weights.get(name, 0) * unknown for name, unknown in self.counts.items()))

    def quantity(self, name: str) -> sympy.Expr:
        """The count of a named total, of N, or of the sum whose share has this name."""
        if name in self.model.totals:
            return self.sum_of(self.model.totals[name].weights)
        return next((self.counts[law.removed] for law in self.model.laws if law.total_name == name), SIZE)

    def gap(self, name: str, value: sympy.Expr) -> sympy.Expr:
        """What is 0 if one of the `names` has this value."""
        return self.quantity(name) - value * (SIZE if name in self.model.total_parameters else 1)

    def value(self, formula: sympy.Expr) -> sympy.Expr:
        return formula.xreplace(self._solved).expand()

    def add(self, gap: sympy.Expr) -> bool:
        """Take `gap` = 0 to hold, unless the earlier equations settle it. Return False if they contradict it."""
        gap = self.value(gap)
        unknowns = [each for each in (*self.counts.values(), SIZE) if gap.has(each)]
        if not unknowns or gap.free_symbols - set(unknowns) or not all(gap.diff(x).is_Rational for x in unknowns):
            return bool(gap == 0)
        found = {unknowns[0]: (unknowns[0] - gap / gap.diff(unknowns[0])).expand()}
        self._solved = {unknown: value.xreplace(found).expand() for unknown, value in self._solved.items()} | found
        return True


def _known(system: _Equations, model: Model, given: Numbers, named: Amounts, filed: Amounts) -> Iterator[sympy.Expr]:
    """Yield what else is known about the totals, as formulas that should be 0, the most binding first."""
    sums = [total.weights for total in model.totals.values()] + list(map(_removed_first, model.laws))

    def started(weights: Mapping[str, sympy.Rational], amounts: Amounts) -> sympy.Expr:
        return system.sum_of(weights) - sympy.Add(*(w * amounts.get(name, 0) for name, w in weights.items()))

    yield from (started(weights, named) for weights in sums if weights.keys() <= named.keys())
    counts = {name: total.count for name, total in model.totals.items() if total.count is not None}
    typed = counts | {name: value for name, value in model.defaults.items() if name in system.names}
    alone = _Equations(model)
    for name, value in typed.items():
        if name in counts:
            _check_count(name, value)
        if not alone.add(alone.gap(name, value)):
            raise InputError(f"the model's {name} = {plain(value)} does not agree with its other totals")
    size = alone.value(SIZE)
    if (
        model.closed
        and size.is_number
        and given.get(SIZE.name, size) != size
        and not given.keys() & model.totals.keys()
    ):
        if not given.keys() >= set(model.total_parameters):
            message = f"the model's totals add up to {plain(size)}; they are scaled to N = {plain(given[SIZE.name])}"
            warnings.warn(message, SymsisWarning, stacklevel=2)
        yield from (system.gap(name, SIZE * value / size) for name, value in counts.items())
    yield from (system.gap(name, value) for name, value in typed.items() if name != SIZE.name)
    yield from (started(weights, filed) for weights in sums if weights.keys() <= filed.keys())
    yield from (system.gap(name, value) for name, value in typed.items())
    for amounts in (named, filed):
        yield from (started(weights, amounts) for weights in sums if next(iter(weights)) in amounts)


def _removed_first(law: Law) -> dict[str, sympy.Rational]:
    return {law.removed: law.weights[law.removed]} | law.weights


def within_totals(model: Model, amounts: Amounts, named: Amounts, values: Numbers) -> Amounts:
    """Return a start that lacks, of each total, only the species that is to take its rest.

    That is its first species that has no amount. The model's own amount of its first species gives way if the total is
    not that of the model's text, unless the user has `named` that amount.
    """
    amounts, numbers = dict(amounts), with_size(values)
    for name, wanted in total_counts(model, values).items():
        total = model.totals[name]
        first = next(iter(total.weights))
        held = exact(sympy.Add(*(w * amounts.get(each, 0) for each, w in total.weights.items())).xreplace(numbers))
        if first not in named and held != wanted and (wanted != total.count or total.weights.keys() <= amounts.keys()):
            amounts.pop(first, None)
    unnamed = [[name for name in total.weights if name not in amounts] for total in model.totals.values()]
    takers = {names[0] for names in unnamed if names}
    return amounts | {name: sympy.S.Zero for names in unnamed for name in names if name not in takers}
