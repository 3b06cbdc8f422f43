import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import symsis
from symsis.solvers.ode import shooting
from symsis.solvers.ode.cycles import limit_cycles
from symsis.solvers.steady.states import classify
from symsis.systems.mixed import MixedSystem
from symsis.watch import Watch

BRUSSELATOR = symsis.parse_model("0 -> X @ 1\n2 X + Y -> 3 X @ 1\nX -> Y @ b\nX -> 0 @ 1")
RATE = st.integers(1, 99).map(lambda k: k / 100)


@settings(max_examples=4)
@given(RATE, RATE, RATE, RATE, RATE)
def test_the_states_are_the_roots_of_the_eliminated_quadratic(beta1, gamma, alpha, rho, phi):
    values = {"beta1": beta1, "beta2": 20, "gamma": gamma, "alpha": alpha, "rho": rho, "phi": phi}
    susceptible = np.array([-(phi + alpha), phi]) / (phi + rho)
    roots = np.roots(np.polysub(np.polymul(susceptible, [20, beta1]), [gamma + alpha]))
    expected = [0, *sorted(root.real for root in roots if not root.imag and root.real > 1e-12)]
    result = symsis.equilibria("birth-death-sis", values)
    assert result.exhaustive
    assert [point.state["I"] for point in result.points] == pytest.approx(expected)


@pytest.mark.slow
def test_the_brusselator_cycle_matches_a_long_plain_run():
    def drift(time, z):
        return [1 - 4 * z[0] + z[0] ** 2 * z[1], 3 * z[0] - z[0] ** 2 * z[1]]

    run = solve_ivp(drift, (0, 50), [1, 1], "DOP853", rtol=1e-11, atol=1e-12, events=lambda t, z: drift(t, z)[0])
    result = symsis.equilibria(BRUSSELATOR, {"b": 3})
    (point,), (cycle,) = result.points, result.cycles
    assert (point.type, point.stable, cycle.stable) == ("focus", False, True)
    assert point.eigenvalues == pytest.approx([0.5 + 0.75**0.5 * 1j, 0.5 - 0.75**0.5 * 1j])
    assert cycle.period == pytest.approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-8)
    assert [cycle.low["X"], cycle.high["X"]] == pytest.approx(sorted(run.y_events[0][-2:, 0]), rel=1e-6)
    assert [row["kind"] for row in pickle.loads(pickle.dumps(result)).to_dict()["rows"]] == ["point", "cycle"]
    assert "limit cycle" in result.to_latex()
    assert len(result.plot().axes) == 2


def test_an_unstable_cycle_inside_a_stable_one():
    # Round (3, 3) the angle turns at rate 1 and r' = −r·(r² − 1/4)(r² − 1)/20; each drift is a gain less a loss.
    growth = "(-((X/N - 3)^2 + (Y/N - 3)^2 - 1/4)*((X/N - 3)^2 + (Y/N - 3)^2 - 1)/20)"
    drifts = {"X": f"({growth}*(X/N - 3) - (Y/N - 3))", "Y": f"({growth}*(Y/N - 3) + (X/N - 3))"}
    lines = [f"0 -> {s} ; N*{drift} + {s}\n{s} -> 0 @ 1" for s, drift in drifts.items()]
    system = MixedSystem(symsis.parse_model("\n".join(lines)), {})
    orbits = limit_cycles(system, [classify(system, np.array([3.0, 3.0]), Watch())], [], Watch()).orbits
    inner, outer = sorted(orbits, key=lambda orbit: orbit.high[0])
    assert [inner.high[0], outer.high[0], inner.period] == pytest.approx([3.5, 4, 2 * np.pi], rel=1e-6)
    assert [inner.multiplier, outer.multiplier] == pytest.approx(np.exp(np.pi * np.array([3 / 80, -3 / 20])), rel=1e-5)


def test_closed_orbits_are_no_limit_cycles():
    result = symsis.equilibria(symsis.parse_model("A -> 2 A @ 1\nA + B -> 2 B @ 1\nB -> 0 @ 0.5"))
    assert [point.type for point in result.points] == ["saddle", "marginal"]
    assert not result.cycles
    assert "closed orbits" in result.notes[0]


def test_a_line_of_steady_states_is_said_to_be_one():
    result = symsis.equilibria(symsis.parse_model("S + I -> 2 I @ 2\nI -> R @ 1"), start={"I": "1%"})
    assert not result.exhaustive
    assert "not isolated" in result.notes[0]
    assert result.points[0].state["S"] == pytest.approx(
        brentq(lambda s: s - 0.99 * np.exp(2 * s - 2), 0, 0.5), rel=1e-5
    )


def test_a_rate_that_is_not_rational_is_searched():
    result = symsis.equilibria(symsis.parse_model("A -> 2 A ; 3*A*exp(-A/N)\nA -> 0 @ 1"))
    assert not result.exhaustive
    assert [point.state["A"] for point in result.points] == pytest.approx([0, np.log(3)])


@pytest.mark.parametrize("nodes", [30, 400])
def test_a_regular_network_is_well_mixed(nodes):
    result = symsis.equilibria("sis", {"beta": 0.5}, network=nx.random_regular_graph(4, nodes, seed=1))
    assert [(point.prevalence, point.stable) for point in result.points] == [(0, False), (pytest.approx(0.5), True)]
    assert [point.eigenvalues[0] for point in result.points] == pytest.approx([1, -1], abs=1e-7)
    assert not result.exhaustive


def test_shooting_without_a_matrix_agrees_with_shooting_with_one(monkeypatch):
    system = MixedSystem(symsis.parse_model("0 -> X @ 1\n2 X + Y -> 3 X @ 1\nX -> Y @ 2.2\nX -> Z @ 1\nZ -> 0 @ 1"), {})
    whole = shooting.shoot(system, np.array([1.5, 1.6, 1.2]), 6.4, Watch())
    monkeypatch.setattr(shooting, "WHOLE_MONODROMY", 0)
    free = shooting.shoot(system, 1.001 * whole.x, 6.4, Watch())
    assert [free.period, *free.high] == pytest.approx([whole.period, *whole.high], rel=1e-6)
    assert free.multiplier == pytest.approx(whole.multiplier, rel=1e-3)


def test_a_rate_that_has_decayed_beyond_all_floats_counts_as_zero():
    model = symsis.parse_model("0 -> V ; exp(-k)*I*(N - V)/N\nV -> 0 @ 1\n0 -> I ; V*(N - I)/N\nI -> 0 @ 1")
    result = symsis.equilibria(model, {"k": 5_000_000})
    assert ([row["state"] for row in result.to_dict()["rows"]], result.notes) == ([{"V": 0, "I": 0}], ())
