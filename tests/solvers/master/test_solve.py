"""The master equation against dense solutions in many digits, whose matrices are built here from scratch."""

import itertools
import math
import signal

import mpmath
import numpy as np
import pytest

import symsis
from symsis.questions.setup import set_up
from symsis.solvers.master.solve import exact_time, quasi_stationary
from symsis.watch import Watch

SIRS = "S + I -> 2 I @ beta\nI -> R @ 1\nR -> S @ omega"
ANNIHILATION = "A -> 2 A @ 1\n2 A -> 0 @ 1/2"


def system_of(text, network=None, **values):
    model = symsis.parse_model(text) if "->" in text else text
    return set_up(model, values, network=network, counts=True).system


def solve(text, start, network=None, within=None, **values):
    return exact_time(system_of(text, network, **values), np.array(start), Watch(), within)


def dense_log_times(states, moves, digits=60):
    """ln of the mean time from each state. A move to anything but a state is extinction."""
    index = {state: k for k, state in enumerate(states)}
    with mpmath.workdps(digits):
        matrix = mpmath.zeros(len(states))
        for state in states:
            for target, rate in moves(state):
                matrix[index[state], index[state]] += rate
                if target in index:
                    matrix[index[state], index[target]] -= rate
        times = mpmath.lu_solve(matrix, mpmath.ones(len(states), 1))
        return {state: float(mpmath.log(times[k])) for state, k in index.items()}


@pytest.mark.parametrize(("beta", "size", "start"), [(0.5, 30, 30), (2, 30, 1), (1e6, 25, 7), (3, 1, 1)])
def test_steps_of_one(beta, size, start):
    expected = dense_log_times(
        range(1, size + 1), lambda i: [(i + 1, beta * i * (size - i) / size), (i - 1, i)], digits=200
    )
    assert solve("sis", [size - start, start], beta=beta, N=size).log_time == pytest.approx(expected[start], abs=1e-12)


def test_a_time_far_beyond_a_double_is_the_same_by_both_solvers():
    """From the quasi-stationary distribution the time is that from the endemic state, up to e^(−NS)."""
    system, start = system_of("sis", beta=2, N=20_000), np.array([10_000, 10_000])
    wkb = 20_000 * (math.log(2) - 1 / 2) + math.log(2 * math.sqrt(2 * math.pi / 20_000))
    one_pass = exact_time(system, start, Watch()).log_time
    assert one_pass == pytest.approx(wkb, abs=1e-3)
    assert quasi_stationary(system, start, Watch()).log_time == pytest.approx(one_pass, rel=1e-13)


def test_rates_of_extreme_size():
    slow, fast = (solve("sis", [10, 10], beta=2 * mu, mu=mu, N=20).log_time for mu in (1e-250, 1e250))
    assert slow - fast == pytest.approx(500 * math.log(10), rel=1e-13)


def test_two_variables_where_ordinary_elimination_loses_every_digit():
    size, beta, omega = 9, 1e4, 1e4

    def moves(state):
        i, r = state
        return [((i + 1, r), beta * (size - i - r) * i / size), ((i - 1, r + 1), i), ((i, r - 1), omega * r)]

    expected = dense_log_times([(i, r) for i in range(1, size + 1) for r in range(size + 1 - i)], moves)
    found = solve(SIRS, [4, 3, 2], beta=beta, omega=omega, N=size)
    assert found.log_time > 50
    assert (found.log_time, found.states, found.note) == (pytest.approx(expected[3, 2], abs=1e-12), 45, "")


def test_larger_steps_with_a_cut_off():
    found = solve(ANNIHILATION, [5000], N=5000)
    assert found.log_time == pytest.approx(
        10_000 * (1 - math.log(2)) + math.log(2 * math.sqrt(math.pi / 5000)), abs=1e-3
    )
    assert "cut off at A" in found.note


def test_a_start_far_below_the_endemic_state_does_not_fool_the_cut_off():
    """The way up is so unlikely that a low cut-off looks settled; the time spent up there makes up for it."""
    rates = "A -> 0 @ 1\n2 A -> 3 A @ 6\n3 A -> 2 A @ 3"
    one_pass = solve(rates, [2], N=300).log_time
    assert one_pass > 100
    assert solve(f"{rates}\n2 A -> 0 @ 1e-30", [2], N=300).log_time == pytest.approx(one_pass, abs=1e-9)
    assert solve(f"{rates}\n0 -> B @ 1e-9\nB -> 0 @ 1", [2, 0], N=300).log_time == pytest.approx(one_pass, abs=1e-9)


def test_a_branching_process_has_its_closed_form():
    assert solve("A -> 2 A @ 0.999\nA -> 0 @ 1", [1], N=1).log_time == pytest.approx(
        math.log(-math.log(0.001) / 0.999), abs=1e-11
    )


def test_rates_past_the_last_state_reached_may_be_negative():
    expected = dense_log_times(range(1, 21), lambda a: [(a + 1, 3 * a * (1 - a / 20)), (a - 1, a)])
    found = solve("A -> 2 A ; 3*A*(1 - A/N)\nA -> 0 @ 1", [4], N=20)
    assert (found.log_time, found.states) == (pytest.approx(expected[4], abs=1e-12), 20)


@pytest.mark.parametrize("death", ["A -> 0 @ 1", "2 A -> 0 @ 1"])
def test_a_negative_rate_that_is_reached_is_named(death):
    with pytest.raises(symsis.InputError, match=r"negative .* at A = 11"):
        solve(f"A -> 2 A ; 3*A*(1 - A/10.5)\n{death}", [4], N=20)


def test_a_complex_of_five_nodes():
    links, triangle = [(0, 1), (1, 2), (0, 2), (2, 3), (3, 4)], {0, 1, 2}

    def moves(ill):
        for node in range(5):
            near = sum(node in link and bool(set(link) - {node} <= ill) for link in links)
            force = 2 * near + 3 * (node in triangle and triangle - {node} <= ill)
            yield (ill - {node}, 1) if node in ill else (ill | {node}, force)

    states = [frozenset(nodes) for size in range(1, 6) for nodes in itertools.combinations(range(5), size)]
    expected = dense_log_times(states, moves)
    mean = np.mean([math.exp(value) for ill, value in expected.items() if len(ill) == 2])
    found = solve("triangle-sis", [3, 2], [*links, tuple(triangle)], beta=2, beta2=3)
    assert found.log_time == pytest.approx(math.log(mean), abs=1e-12)


def test_three_species_on_a_complete_graph_are_well_mixed():
    on_sites = solve(SIRS, [2, 2, 1], list(itertools.combinations(range(5), 2)), beta=2, omega=3)
    assert on_sites.log_time == pytest.approx(solve(SIRS, [2, 2, 1], beta=10, omega=3, N=5).log_time, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "start", "words"),
    [
        ("A -> 3 A @ 1\n2 A -> 0 @ 1", [21], "^extinction impossible"),
        ("A -> 2 A @ 1\n2 A -> A @ 1", [20], "^extinction impossible"),
        ("S + I -> 2 I @ 1\nI -> S ; I*S/N\nextinct: I", [10, 10], "mean time is infinite.* I = 20"),
        ("A -> 0 @ 1\nA -> B @ 1\nB -> B + C @ 0\nextinct: A, B", [3, 0, 0], "mean time is infinite"),
        ("A -> 2 A @ 2\nA -> 0 @ 1", [5], "^explosion"),
        ("A -> 3 A @ 2\nA -> 0 @ 1", [5], "^explosion"),
        ("2 A -> 3 A @ 1e-6\nA -> 0 @ 1", [2], "^explosion"),
    ],
)
def test_what_has_no_mean_time_says_why(text, start, words):
    with pytest.raises(symsis.NotApplicableError, match=words):
        solve(text, start, N=20)


def test_an_explosion_of_two_species_is_named():
    with pytest.raises(symsis.NotApplicableError, match="explosion"):
        solve("A -> A + B @ 3\nB -> A @ 1\nA -> 0 @ 1", [1, 1], N=1, within=0.05)


@pytest.mark.parametrize(
    ("text", "start", "values", "words"),
    [
        ("sis", [0, 10**12], {"beta": 2}, "1e.12 states, and the limit is 2,000,000,000"),
        (SIRS, [0, 10**9, 0], {"beta": 2, "omega": 1}, "limit is 5,000,000"),
        (SIRS, [0, 3100, 0], {"beta": 2, "omega": 1}, "limit is [.0-9]+ GB"),
        ("sis", [0, 2000], {"beta": 2, "network": [(k, k + 1) for k in range(1999)]}, "limit is 5,000,000"),
        (SIRS, [0, 900, 0], {"beta": 2, "omega": 1, "within": 1}, "--method exact"),
    ],
)
def test_the_size_is_checked_first(text, start, values, words):
    with pytest.raises(symsis.NotApplicableError, match=words):
        solve(text, start, N=sum(start), **values)


@pytest.mark.parametrize(("text", "start"), [("sis", [0, 10**9]), (SIRS, [0, 300, 0])])
def test_the_time_limit_and_ctrl_c_stop_the_work(text, start):
    system = system_of(text, N=sum(start), beta=2, **({"omega": 1} if text == SIRS else {}))
    with pytest.raises(symsis.MethodError, match="time limit"):
        exact_time(system, np.array(start), Watch(0.05))
    shares = []

    def interrupt(doing, done):
        shares.append(done)
        if done:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        exact_time(system, np.array(start), Watch(progress=interrupt))
    assert 0 < shares[-1] < 0.1


def test_two_species_without_a_bound():
    """B counts the dead for a while and has next to no effect, so the time is that of A alone."""
    rates = "A -> 2 A @ 2\n2 A -> A @ 1\nA -> {} @ 1\n"
    found = solve(rates.format("B") + "B -> 0 @ 2\nA + B -> B @ 1e-14\nextinct: A", [10, 0], N=10)
    assert found.log_time == pytest.approx(solve(rates.format("0"), [10], N=10).log_time, abs=1e-9)
    assert "A = " in found.note and "B = " in found.note
