"""Each expansion of the action against quadrature in high precision, by its order of convergence."""

import mpmath
import pytest
import sympy

from tests.theory.one_variable.zoo import at, derived, holding, quadrature

CASES = [
    ("simplicial-sis", 3, None, {}, {"delta": "7/5"}),
    ("simplicial-sis", 3, None, {"delta": 0}, {}),
    ("simplicial-sis", 2, "delta", {"beta": "3/4"}, {}),
    ("sis3", 3, None, {}, {}),
    ("crowded care", 2, "a", {"beta": "3/4"}, {}),
    ("triangle-sis", 2, None, {"mu": 1}, {"beta2": 3}),
    ("triangle-sis", 2, None, {"mu": 1}, {"beta2": "1/3"}),
    ("mutual aid", 1, None, {}, {"c": 2}),
    ("surd", 1, None, {}, {"a": 2}),
    ("chen", 2, None, {}, {"m": 4}),
    ("twins", 3, None, {}, {}),
    ("two at once", 2, None, {}, {}),
    ("mates", 2, None, {}, {}),
    ("quartic", 2, None, {}, {}),
]


def rational(expression, values):
    return sympy.Rational(str(at(expression, **values).evalf(60)))


@pytest.mark.parametrize(("name", "terms", "control", "given", "values"), CASES)
@pytest.mark.slow
def test_the_error_after_each_term_has_the_order_of_the_next(name, terms, control, given, values):
    theory = derived(name, terms, control, **given)
    points = holding(theory.bifurcations, **values)
    assert points
    exact = {key: sympy.Rational(value) for key, value in values.items()}
    with mpmath.workdps(32):
        for point in points:
            series = [(e, mpmath.mpf(at(c, **values).evalf(32))) for e, c in point.terms]
            centre = rational(point.at, values)
            start = quadrature(theory, exact | {theory.control.name: centre}) if point.exponent == 1 else 0
            steps = [sympy.Rational(1, 10**4), sympy.Rational(1, 10**5)]
            errors = [quadrature(theory, exact | {theory.control.name: centre + point.side * h}) - start for h in steps]
            assert errors[0] > 0
            for exponent, coefficient in series:
                assert mpmath.log10(errors[0] / errors[1]) == pytest.approx(float(exponent), abs=0.02)
                errors = [
                    e - coefficient * mpmath.mpf((h**exponent).evalf(32)) for e, h in zip(errors, steps, strict=True)
                ]
            assert mpmath.log10(errors[0] / errors[1]) > float(exponent) + 0.45


@pytest.mark.parametrize(
    ("name", "terms", "given", "values"),
    [("simplicial-sis", 3, {}, {"delta": "7/5"}), ("triangle-sis", 2, {"mu": 1}, {"beta2": 3})],
)
def test_the_jump_is_that_of_second_differences(name, terms, given, values):
    theory = derived(name, terms, None, **given)
    (point,) = [point for point in holding(theory.bifurcations, **values) if point.jump is not None]
    exact, h = {key: sympy.Rational(value) for key, value in values.items()}, sympy.Rational(1, 10**7)
    with mpmath.workdps(32):
        s = [quadrature(theory, exact | {"beta": point.at + k * h}) for k in range(-2, 3)]
        jump = ((s[0] - 2 * s[1] + s[2]) - (s[2] - 2 * s[3] + s[4])) * 10**14
    assert float(jump) == pytest.approx(float(at(point.jump, **values)), rel=1e-5)


@pytest.mark.slow
def test_a_backward_bifurcation_with_large_steps_has_the_slope_of_the_action():
    theory = derived("bursts")
    point = theory.bifurcations[1]
    below, above = theory.function("action")(beta=[1 + 1e-2, 1 + 2e-2])
    centre = theory.function("action")(beta=1)
    slope = (4 * below - above - 3 * centre) / 2e-2
    assert theory.function(point.coefficient, digits=6)() == pytest.approx(slope, rel=1e-3)
