"""`distribution` where nothing dies out, and before a target."""

import math

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import binom, poisson

import symsis

SCHLOEGL = "0 -> X ; 6*N + 6*X*(X - 1)/N\nX -> 0 ; 11*X + X*(X - 1)*(X - 2)/N^2"
TOGGLE = "0 -> U ; N*3/(1 + (V/N)^2)\n0 -> V ; N*3/(1 + (U/N)^2)\nU -> 0 @ 1\nV -> 0 @ 1"
GAME = "B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(1.2 + A/N)"


def distribution(text, values, **options):
    return symsis.distribution(symsis.parse_model(text), values, **options)


def slowest_mode(up, down):
    """The quasi-stationary distribution of a birth-death chain that is left at both ends, and its mean time."""
    values, vectors = np.linalg.eig(np.diag(up + down) - np.diag(up[:-1], -1) - np.diag(down[1:], 1))
    vector = vectors[:, values.real.argmin()].real
    return vector / vector.sum(), 1 / values.real.min()


def test_both_wells_obey_detailed_balance_when_switching_takes_1e50():
    size = 20_000
    found = distribution(SCHLOEGL, {"N": size})
    x = np.arange(len(found.counts), dtype=float)
    up, down = 6 * size + 6 * x * (x - 1) / size, 11 * x + x * (x - 1) * (x - 2) / size**2
    logs = np.append(0, np.log(up[:-1] / down[1:]).cumsum())
    logs -= logsumexp(logs)
    assert np.abs(found.log_probability - logs).max() < 1e-8
    low, high = found.wells
    assert (low.mode["X"], high.mode["X"]) == (logs.argmax(), 2 * size + logs[2 * size :].argmax())
    assert high.log_weight == pytest.approx(logsumexp(logs[2 * size :]), abs=1e-8)
    assert high.log_weight < -150 and high.mean["X"] == pytest.approx(3 * size, rel=1e-3)
    assert found.log_time is None


def test_a_symmetric_switch_has_equal_wells():
    found = distribution(TOGGLE, {"N": 6})
    one, other = found.wells
    assert (one.mode["U"], one.mode["V"]) == (other.mode["V"], other.mode["U"])
    assert one.log_weight == pytest.approx(-math.log(2), abs=1e-9)
    assert found.to_text().startswith("Stationary distribution") and "V at the peak" in found.to_text()
    assert len(found.to_dict()["wells"]) == 2 and len(found.plot().axes) == 4


def test_two_stages_with_rates_far_apart_are_poisson():
    found = distribution("0 -> A @ 4\nA -> B + C @ 1000\nB -> 0 @ 1/2", {"N": 1})
    assert found.species == ("A", "B") and len(found.wells) == 1
    assert found.marginal("B")[1][:20] == pytest.approx(poisson.logpmf(range(20), 8), abs=1e-8)
    assert found.marginal("A")[1][:6] == pytest.approx(poisson.logpmf(range(6), 0.004), abs=1e-8)


def test_nodes_that_flip_alone_are_binomial():
    found = distribution("S -> I @ 1\nI -> S @ 3\nS + I -> 2 I @ 1e-30", None, network=[(0, 1), (1, 2), (2, 3)])
    assert found.marginal("I")[1] == pytest.approx(binom.logpmf(range(5), 4, 1 / 4))


def test_before_a_target_with_another_end():
    i = np.arange(1.0, 15)
    up = 2 * i * (20 - i) / 20
    shares, time = slowest_mode(up, i)
    found = symsis.distribution("sis", {"beta": 2, "N": 20}, target="I >= 15")
    assert found.probability == pytest.approx(shares) and found.log_time == pytest.approx(math.log(time))
    assert f"{shares[-1] * up[-1] * time:.6g}" in found.notes[0] and found.about["target"] == "I >= 15"


def test_the_models_own_target_counts():
    assert distribution(SCHLOEGL + "\ntarget: X <= N", {"N": 20}).counts.min() == 21


def test_several_absorbing_sets_give_the_distribution_while_all_last():
    a = np.arange(1.0, 20)
    shares, time = slowest_mode(a * (20 - a) / 20 * (2 - a / 20), a * (20 - a) / 20 * (1.2 + a / 20))
    found = distribution(GAME, {"N": 20})
    assert np.exp(found.marginal("A")[1]) == pytest.approx(shares) and found.log_time == pytest.approx(math.log(time))
    assert "while none has" in found.notes[0]


@pytest.mark.parametrize(
    ("text", "target", "words"),
    [
        ("0 -> A @ 1\nA -> 2 A @ 2\nA -> 0 @ 1", None, "never settles"),
        ("A -> 2 A @ 2\nA -> 0 @ 1", "A <= 1", "never settles"),
        ("0 -> A ; (A - 2)^2*max(0, 9 - A)\nA -> 0 ; A*(A - 7)^2", None, "no single stationary.*--target"),
        ("A -> 2 A + C @ 1\nA -> 0 @ 2", "C >= 50", "C can only rise"),
        ("0 -> A @ 1\nA -> 0 @ 1", "A <= 5", "holds at the start"),
    ],
)
def test_what_never_settles_says_why(text, target, words):
    with pytest.raises(symsis.NotApplicableError, match=words):
        distribution(text, {"N": 1}, target=target, start={"A": 5})
