"""The interval arithmetic of the kernel for events, against NumPy at many points of each interval."""

import numpy as np
import pytest
import sympy

from symsis.model.evaluate import vectorize
from symsis.sampling.processes.ratecode import RateProgram
from symsis_ext.formulas import Formulas

x, y = sympy.symbols("x y", real=True)
FUNCTIONS = "sqrt exp log Abs sign floor ceiling sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
CONDITIONS = [x < y, x >= y, sympy.Eq(sympy.floor(x), 1), sympy.Ne(sympy.floor(x), 1), (x > 0) & (y > 0) | (x < -1)]
FORMULAS = [
    *(getattr(sympy, name)(x) for name in FUNCTIONS.split()),
    *(x * y, x / y, x - y, x**10, x**11, x**-10, sympy.Abs(x) ** y, 2**x, sympy.Min(x, y), sympy.Max(x, y)),
    *(sympy.Mod(x, 2), sympy.Mod(x, -2), sympy.Mod(x, y)),
    *(sympy.Piecewise((x, condition), (y + 9, True)) for condition in CONDITIONS),
]


def compiled(formulas):
    program = RateProgram([x, y], [], sympy.Tuple())
    outputs = [program.register(formula) for formula in formulas]
    return Formulas(2, program.values, program.code, outputs)


def test_bounds_hold_and_are_the_values_at_a_point():
    kernel, plain, rng = compiled(FORMULAS), vectorize(FORMULAS, [x, y]), np.random.default_rng(1)
    for _ in range(100):
        low = rng.normal(0, 3, 2)
        high = low + 10 ** rng.uniform(-3, 1, 2) * (rng.random(2) < 0.8)
        least, most = kernel.bounds(low, high)
        values = plain(*rng.uniform(low, high, (50, 2)).T)
        slack = 1e-12 * np.abs(values)
        inside = np.isnan(values) | ((least - slack <= values) & (values <= most + slack))
        assert [formula for formula, held in zip(FORMULAS, inside.T, strict=True) if not held.all()] == []
        np.testing.assert_allclose(kernel.bounds(low, low), [plain(*low)] * 2, rtol=1e-12)


def test_bounds_close_in_on_the_value():
    least, most = compiled(FORMULAS).bounds([0.3, 0.7], [0.3 + 1e-9, 0.7 + 1e-9])
    assert np.nanmax((most - least) / (1 + np.abs(most))) < 1e-7


def test_a_register_that_does_not_exist_is_refused():
    with pytest.raises(ValueError, match="no such register"):
        Formulas(1, [0.0], [], [1])
