"""Rate laws as operations on registers, for the kernel that simulates any reaction network."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import sympy

from symsis.errors import NotApplicableError
from symsis.model.symbols import count, with_size
from symsis.systems.system import CountSystem
from symsis_ext import reactions

PROPOSED = 2**45
"""A value of the order parameter beyond all counts, by which a kernel signals a proposed reaction."""
_FACTORS = 4
"""The kernel multiplies so many registers to a rate."""
_MAX_REPEATS = 8
"""Up to here a whole power is a product."""
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
_OF_RECIPROCALS = {f"a{name}": f"a{other}" for name, other in _RECIPROCALS.items()}


def compile_network(
    system: CountSystem, order_parameter: sympy.Expr, instructions: int = reactions.BEST
) -> reactions.ReactionNetwork:
    """Build the kernel whose states are the counts of all species, with an `order_parameter` in those counts."""
    species = [count(name) for name in system.model.species]
    numbers = with_size(system.exact_values)
    rates = [reaction.rate.xreplace(numbers) for reaction in system.model.reactions]
    program = RateProgram(species, rates, order_parameter)
    factors = [program.rate(rate, needs.tolist()) for rate, needs in zip(rates, system.needs, strict=True)]
    top = program.register(order_parameter)
    losable = system.model.target is not None
    return reactions.ReactionNetwork(
        system.changes, program.forms, program.values, program.code, factors, top, instructions, losable
    )


def compile_thinned(
    system: CountSystem, rare: Sequence[int], floor: float, order_parameter: sympy.Expr | None = None
) -> reactions.ReactionNetwork:
    """Build the kernel in which the `rare` reactions are only proposed, at the rate `floor`, where they are slower.

    A state has one more count, which a proposal raises by 1 + the number of its reaction. A proposal also lifts the
    `order_parameter`, which is the number of infected unless it is given, to `PROPOSED` or beyond.
    """
    model, marker = system.model, sympy.Dummy()
    rates = [reaction.rate.xreplace(with_size(system.exact_values)) for reaction in model.reactions]
    if order_parameter is None and model.target is not None:
        raise ValueError("a target needs its order parameter: call `CountProcess.thinned`")
    if order_parameter is None:
        order_parameter = sympy.Add(*map(count, model.infected))
    order_parameter = operation("add", order_parameter, PROPOSED * marker)
    program = RateProgram([*map(count, model.species), marker], rates, order_parameter)
    factors = [program.rate(rate, [*needs.tolist(), 0]) for rate, needs in zip(rates, system.needs, strict=True)]
    changes = np.zeros((len(rates) + len(rare), len(model.species) + 1))
    changes[: len(rates), :-1], changes[len(rates) :, -1] = system.changes, np.add(rare, 1)
    for reaction in rare:
        factors[reaction], proposal = program.thinned(factors[reaction], floor)
        factors.append(proposal)
    top = program.register(order_parameter)
    losable = model.target is not None
    return reactions.ReactionNetwork(
        changes, program.forms, program.values, program.code, factors, top, losable=losable
    )


def compile_formulas(
    species: Sequence[sympy.Symbol], formulas: Sequence[sympy.Expr]
) -> tuple[list[list[float]], list[float], list[list[int]], list[int]]:
    """Return the forms, values and code of a program without reactions, and the register of each formula."""
    program = RateProgram(species, [], sympy.Tuple(*formulas))
    registers = [program.register(formula) for formula in formulas]
    return program.forms, program.values, program.code, registers


def operation(name: str, *operands: sympy.Basic | float) -> sympy.Expr:
    """One of the kernel's OPERATIONS as a formula, which SymPy leaves as it is."""
    return sympy.Function(name)(*operands)


def _whole_form(expression: sympy.Basic, bound: int = 2**20) -> bool:
    """Whether this is a sum of counts with whole coefficients, which the kernel can keep up to date without error."""
    terms = [term.as_coeff_Mul() for term in expression.args] if expression.is_Add else []
    return bool(terms) and all(k.is_Integer and abs(k) < bound and (x.is_Symbol or x == 1) for k, x in terms)


def _repeated(factor: sympy.Expr) -> list[sympy.Expr]:
    base, power = factor.as_base_exp()
    return [base] * int(power) if power.is_Integer and 1 < power <= _MAX_REPEATS else [factor]


class RateProgram:
    """Each distinct subexpression gets one register, and is worked out once for each event."""

    def __init__(self, species: Sequence[sympy.Symbol], rates: Sequence[sympy.Expr], order: sympy.Basic) -> None:
        self.species = species
        sums = [x for rate in rates for x in sympy.preorder_traversal(rate) if _whole_form(x)]
        sums = list(dict.fromkeys(sums + [x for x in sympy.preorder_traversal(order) if _whole_form(x, 2**52)]))
        weights = [form.as_coefficients_dict() for form in sums]
        self.forms = [[float(form.get(name, 0)) for name in species] for form in weights]
        self.values = [0.0] * len(species) + [float(form.get(sympy.S.One, 0)) for form in weights]
        self.values += [0.0] * (len(self.values) % 2)  # the kernel changes these registers in pairs
        self.code: list[list[int]] = []
        self._known: dict[object, int] = {expression: k for k, expression in enumerate([*species, *sums])}

    def rate(self, rate: sympy.Expr, needs: Sequence[int]) -> list[int]:
        """The registers whose product is the rate, or NaN where it is positive without the reactants."""
        constant, varying = rate.as_independent(*self.species, as_Add=False)
        factors = [part for factor in sympy.Mul.make_args(varying) for part in _repeated(factor)]
        plain = all(factor.is_Symbol or _whole_form(factor) for factor in factors)
        unguarded = [
            (name, need)
            for name, need in zip(self.species, needs, strict=True)
            if need and not (plain and all(name - k in factors for k in range(need)))
        ]
        registers = [self.register(factor) for factor in (constant, *factors)]
        while len(registers) > (1 if unguarded else _FACTORS):
            registers.append(self._apply("mul", registers.pop(), registers.pop()))
        for name, need in unguarded:
            registers = [self._apply("needing", registers[0], self.register(name), self._number(need))]
        return registers + [self._number(1)] * (_FACTORS - len(registers))

    def thinned(self, factors: Sequence[int], floor: float) -> tuple[list[int], list[int]]:
        """The factors of two rates: this one, but 0 below `floor`; and `floor` where this is positive but lower."""
        zero, one, least = self._number(0), self._number(1), self._number(floor)
        rate = reduce(lambda a, b: self._apply("mul", a, b), [factor for factor in factors if factor != one] or [one])
        low = self._apply("mul", self._apply("less", zero, rate), self._apply("less", rate, least))
        return [self._apply("choose", low, zero, rate), one, one, one], [low, least, one, one]

    def register(self, expression: sympy.Basic) -> int:
        if expression not in self._known:
            self._known[expression] = self._translate(expression)
        return self._known[expression]

    def _new(self, key: object, value: float) -> int:
        self._known[key] = len(self.values)
        self.values.append(value)
        return self._known[key]

    def _number(self, value: float) -> int:
        key = ("number", float(value))
        return self._known[key] if key in self._known else self._new(key, float(value))

    def _apply(self, operation: str, *operands: int) -> int:
        key = (operation, *operands)
        if key not in self._known:
            self.code.append([reactions.OPERATIONS.index(operation), self._new(key, 0.0), *(operands * 3)[:3]])
        return self._known[key]

    def _fold(self, operation: str, parts: Sequence[sympy.Basic]) -> int:
        return reduce(lambda a, b: self._apply(operation, a, b), [self.register(part) for part in parts])

    def _translate(self, expression: sympy.Basic) -> int:
        name, parts = type(expression).__name__, expression.args
        if expression in (sympy.true, sympy.false):
            return self._number(bool(expression))
        if not expression.free_symbols and isinstance(expression, sympy.Expr):
            return self._number(float(expression) if expression.is_extended_real else float("nan"))
        if expression.is_Mul or expression.is_Pow:
            return self._product(expression)
        if isinstance(expression, sympy.Piecewise):
            otherwise = self._number(float("nan"))
            for value, condition in reversed(parts):
                otherwise = self._apply("choose", self.register(condition), self.register(value), otherwise)
            return otherwise
        if folded := {"Add": "add", "And": "Min", "Or": "Max", "Min": "Min", "Max": "Max"}.get(name):
            return self._fold(folded, parts)
        if compared := {"StrictLessThan": "less", "LessThan": "at_most", "Equality": "equal"}.get(name):
            return self._fold(compared, parts)
        if name in ("StrictGreaterThan", "GreaterThan"):
            return self.register(expression.reversed)
        if name in ("Not", "Unequality"):
            return self._apply("equal", self._fold("equal", parts), self._number(0))
        if name in ("Xor", "Implies", "ITE", "Equivalent"):
            return self.register(expression.to_nnf())
        if name == "Heaviside":
            return self.register(expression.rewrite(sympy.Piecewise))
        if name in _RECIPROCALS:
            return self._apply("div", self._number(1), self._apply(_RECIPROCALS[name], self.register(parts[0])))
        if name in _OF_RECIPROCALS:
            return self._apply(_OF_RECIPROCALS[name], self.register(1 / parts[0]))
        if name not in reactions.OPERATIONS:
            raise NotApplicableError(f"a rate or the target uses the function {name}, which cannot be simulated")
        return self._apply(name, *map(self.register, parts))

    def _product(self, product: sympy.Expr) -> int:
        factors = sympy.Mul.make_args(product)
        below = [factor for factor in factors if factor.is_Pow and factor.free_symbols and factor.exp.is_negative]
        if below:
            above = [factor for factor in factors if factor not in below] or [sympy.S.One]
            divisor = self._fold("mul", [factor.base**-factor.exp for factor in below])
            return self._apply("div", self._fold("mul", above), divisor)
        if len(parts := factors if product.is_Mul else _repeated(product)) > 1:
            return self._fold("mul", parts)
        if product.exp == sympy.S.Half:
            return self._apply("sqrt", self.register(product.base))
        return self._fold("pow", product.args)
