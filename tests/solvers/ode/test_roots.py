import itertools
import time
from fractions import Fraction

import pytest
import sympy

import symsis
from symsis.solvers.steady import roots
from symsis.watch import Watch

SIR = "0 -> S @ 1/10\nS -> 0 @ 1/10\nS + I -> 2 I @ beta\nI -> 0 @ 1"


def test_roots_have_forty_digits_even_beside_another_at_the_end_of_their_interval():
    x = sympy.Symbol("x")
    polynomial = sympy.Poly(x * (x - 1) * (x**2 - 2) * (x - 2) * (3 * 10**60 * x - 1) * (x + 5), x, domain=sympy.QQ)
    zero, tiny, one, root, two = roots._nonnegative_roots(polynomial, Watch())
    assert zero == 0
    for ratio in tiny * 3 * 10**60, one, root**2 / 2, two / 2:
        assert abs(ratio - 1) < Fraction(1, 10**40)


def test_the_limit_on_the_algebra_is_one_of_work_and_not_of_time(monkeypatch):
    model, hours = symsis.parse_model(SIR), itertools.count(0, 3600)
    for clock in "monotonic", "thread_time", "process_time":
        monkeypatch.setattr(time, clock, lambda: next(hours))
    found = roots.exact_roots(model, {"beta": sympy.Integer(4)}, Watch())
    assert found == [pytest.approx([0.25, 0.075]), [1, 0]]
    monkeypatch.setattr(roots, "MAX_SECONDS", 1e-5)
    with pytest.raises(roots.NoAlgebraError, match="too large"):
        roots.exact_roots(model, {"beta": sympy.Integer(5)}, Watch())
