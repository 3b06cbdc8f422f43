"""Paths with time scales far apart, weak damping, many stages, several minima, or a limit cycle to start from."""

import math

import numpy as np
import pytest

import symsis

OPEN_SIR = symsis.parse_model("0 -> S @ mu\nS -> 0 @ mu\nS + I -> 2 I @ beta\nI -> 0 @ gamma + mu")
TURNOVER = symsis.parse_model("0 -> S @ mu\nS -> 0 @ mu\nI -> 0 @ mu\nS + I -> 2 I @ 2\nI -> S @ 1")


@pytest.mark.parametrize(
    ("values", "action", "digits"),
    [
        ({"mu": 0.2, "gamma": 1, "beta": 3.6}, 0.0241421281, 8),
        ({"mu": 0.02, "gamma": 1, "beta": 3.06}, 0.0008562403, 7),
        ({"mu": 0.02, "gamma": 100, "beta": 1500}, 9.2732e-7, 5),
    ],
)
def test_sir_with_births_against_other_solvers(values, action, digits):
    """The first two values are by SciPy's collocation, and that for measles by shooting."""
    found = symsis.path(OPEN_SIR, values)
    assert found.action == pytest.approx(action, rel=10.0**-digits)
    assert found.mesh_error < 1e-7 * action
    assert found.momentum["I"][-1] == pytest.approx(-math.log(values["beta"] / (values["gamma"] + values["mu"])))


@pytest.mark.slow
def test_the_weakest_damping_has_the_action_of_the_averaged_oscillation():
    """As the lifetime grows, S tends to a constant times (μ/γ)², with a correction that falls as its square root."""
    scaled = [symsis.path(OPEN_SIR, {"mu": mu, "gamma": 1, "beta": 5}).action / mu**2 for mu in (1e-3, 2e-4)]
    assert scaled[1] == pytest.approx(scaled[0], rel=0.03)


def test_six_stages_keep_the_action_of_sis():
    """In a closed population the action does not depend on how the infectious period is distributed."""
    stages = "".join(f"I{k} -> I{k + 1} @ 6\n" for k in range(1, 6))
    model = symsis.parse_model(f"S + I6 -> I1 + I6 @ 3\n{stages}I6 -> S @ 1")
    assert symsis.path(model).action == pytest.approx(math.log(3) - 1 + 1 / 3, rel=1e-7)


@pytest.mark.slow
def test_slow_turnover_against_its_adiabatic_limit():
    """The population first falls to n, at the cost of a Poisson law, and the infection then dies out as in SIS."""
    n = np.linspace(0.5, 1, 100_001)
    limit = np.min(n * np.log(n) - n + 1 + n * (np.log(2 * n) - 1) + 0.5)
    assert symsis.path(TURNOVER, {"mu": 1e-4}).action == pytest.approx(limit, rel=1e-4)


@pytest.mark.slow
def test_the_action_from_a_limit_cycle_is_the_growth_of_sampled_times():
    """A hundred direct runs each give ln T = 6.40 ± 0.10 at N = 250, and 9.79 ± 0.10 at N = 500."""
    model = symsis.parse_model("A -> 2 A @ 1\n2 A -> A @ 1\nA + B -> 2 B ; A*B/(0.3*N + A)\nB -> 0 @ 0.5\nextinct: B")
    with pytest.warns(symsis.SymsisWarning, match="limit cycle"):
        (row,) = symsis.extinction(model, {"N": 250}, method="action,wkb").rows
    assert 250 * row.action - math.log(2) / 2 == pytest.approx(9.79 - 6.40, abs=0.3)
