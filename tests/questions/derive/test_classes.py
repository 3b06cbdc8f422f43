import networkx as nx
import numpy as np
import pytest
import sympy

import symsis
from symsis import Classes, NotApplicableError
from symsis.questions.setup import set_up

BETA, MU, G, K1, K2 = sympy.symbols("beta mu g k_1 k_2", positive=True)


def test_two_degrees_give_hindes_equations_22_23_and_25():
    shares, degrees = [1 - G, G], [K1, K2]
    found = symsis.derive("sis", {"mu": 1}, network=Classes.from_degrees(degrees, shares))
    moment = [sum(g * k**n for g, k in zip(shares, degrees, strict=True)) for n in range(4)]
    ends = list(
        zip(
            [g * k / moment[1] for g, k in zip(shares, degrees, strict=True)],
            found.variables,
            found.momenta,
            strict=True,
        )
    )
    for k, (_, x, p) in zip(degrees, ends, strict=True):
        velocity = BETA * k * (1 - x) * sympy.exp(p) * sum(o * y for o, y, _ in ends) - x * sympy.exp(-p)
        force = BETA * k * sum(o * (y * (sympy.exp(p) - 1) - (1 - y) * (sympy.exp(q) - 1)) for o, y, q in ends)
        assert sympy.cancel(found.hamilton_equations[x] - velocity) == 0
        assert sympy.cancel(found.hamilton_equations[p] - force + sympy.exp(-p) - 1) == 0
    (point,) = found.bifurcations
    assert sympy.cancel(point.at - moment[1] / moment[2]) == 0
    assert sympy.cancel(point.coefficient * point.at**2 - moment[2] ** 3 / moment[3] ** 2 / 2) == 0
    assert (point.exponent, "Near the threshold" in found.to_latex()) == (2, True)


KARATE = symsis.load_network(list(nx.karate_club_graph().edges), groups="cliques", max_size=3)


@pytest.mark.parametrize(
    ("model", "values", "classes"),
    [
        ("sis", {"mu": 2}, Classes([0.7, 0.3], [[1, 4], [0.5, 6]])),
        ("sis", {"mu": 1}, Classes([0.5, 0.3, 0.2], [[1, 2, 0], [1, 0, 3], [2, 7, 5]])),
        ("triangle-sis", {"mu": 1, "beta2": 0.05}, Classes.by_degree(KARATE).binned(0.3)),
    ],
)
@pytest.mark.slow
def test_the_coefficient_is_that_of_the_computed_path(model, values, classes):
    (point,) = symsis.derive(model, values, network=classes).bifurcations
    at = float(point.at)
    action = symsis.path(model, values | {"beta": 1.001 * at}, network=classes).action
    assert action == pytest.approx(float(point.coefficient) * (0.001 * at) ** 2, rel=0.005)


def test_a_symbolic_coupling_agrees_with_numbers():
    entries = sympy.symbols("a b c d", positive=True)
    numbers = dict(zip([*entries, G, MU], [1, 4, 2, 6, sympy.Rational(3, 10), 1], strict=True))
    general = symsis.derive("sis", network=Classes([1 - G, G], [entries[:2], entries[2:]])).bifurcations[0]
    special = symsis.derive("sis", {"mu": 1}, network=Classes([0.7, 0.3], [[1, 4], [2, 6]])).bifurcations[0]
    assert float(general.coefficient.xreplace(numbers)) == pytest.approx(float(special.coefficient))


def test_one_class_of_degree_one_is_well_mixed():
    one = symsis.derive("sis", network=Classes([1], [[1]]), control="mu").bifurcations[0]
    assert (one.at, one.side, sympy.cancel(one.coefficient * BETA**2)) == (BETA, -1, sympy.Rational(1, 2))


def test_several_species_get_their_hamiltonian():
    values = {"beta1": 0.3, "beta2": 0.4, "gamma": 0.1, "alpha": 0.05, "rho": 0.02, "phi": 0.5, "k1": 1, "k2": 1}
    classes = Classes.by_degree(KARATE).binned(0.5)
    found, x = symsis.derive("birth-death-sis", values, network=classes), np.array([0.1, 0.2, 0.3, 0.15])
    drift = [float(change.xreplace(dict(zip(found.variables, x, strict=True)))) for change in found.rate_equations]
    assert drift == pytest.approx(set_up("birth-death-sis", values, network=classes).system.drift(x))
    assert "no action near the threshold" in found.notes[0]


def test_a_backward_bifurcation_has_no_scaling_law():
    found = symsis.derive("triangle-sis", {"mu": 1, "beta2": 2}, network=Classes.homogeneous(KARATE))
    assert found.bifurcations[0].coefficient is None
    assert "backward" in found.to_text()


def test_too_many_classes_are_refused():
    with pytest.raises(NotApplicableError, match="up to 12 classes"):
        symsis.derive("sis", network=Classes.from_degrees(np.arange(1, 21), np.full(20, 0.05)))
