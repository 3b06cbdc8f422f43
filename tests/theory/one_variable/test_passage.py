"""The theory of one variable for any target, against the master equation."""

import math

import numpy as np
import pytest

import symsis
from symsis import parse_model
from symsis.errors import NotApplicableError

MODELS = {
    "sis": symsis.load_model("sis"),
    "schloegl": parse_model("2 X -> 3 X @ 6\n3 X -> 2 X @ 1\n0 -> X @ 6\nX -> 0 @ 11"),
    "imported": parse_model("I + S -> 2 I @ beta\nS -> I ; 0.3*S/N\nI -> S @ 1"),
    "game": parse_model("B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(a + A/N)"),
    "litters": parse_model("A -> 3 A @ b\n2 A -> 0 @ 1/2\nA -> 0 @ d\n0 -> A ; 0.1"),
    "pairs": parse_model("A -> 2 A @ b\n2 A -> 0 @ 1/2\nA -> 0 @ d"),
    "bursts": parse_model("0 -> 5 X ; N*(a + 2*X^2/(N^2 + X^2))/5\nX -> 0 @ 1"),
    "three": parse_model("0 -> X ; N*(1/20 + X^6/(X^6 + (N/2)^6) + X^10/(X^10 + (3*N/2)^10))\nX -> 0 @ 1"),
    "neutral": parse_model("A + B -> 2 A @ 1\nA + B -> 2 B @ 1"),
}


def rows(name, target, start, methods, **values):
    return symsis.passage(MODELS[name], values, target=target, start=start, method=methods).rows


def misfit(row, exact):
    return max(abs(row.log_time - exact.log_time), abs(row.log_probability - exact.log_probability))


@pytest.mark.parametrize(
    ("name", "target", "size", "values"),
    [
        ("schloegl", "X <= N", 8000, {}),
        pytest.param("schloegl", "X <= 2.8*N", 20000, {}, marks=pytest.mark.slow),
        ("sis", "I >= 0.95*N", 400, {"beta": 2}),
        ("imported", "I = 0", 200, {"beta": 2}),
        pytest.param("litters", "A >= 3*N", 100, {"b": 1, "d": 0.5}, marks=pytest.mark.slow),
    ],
)
def test_the_error_of_the_large_n_formula_falls_as_one_over_n(name, target, size, values):
    errors = []
    for n in (size, 4 * size):
        exact, wkb = rows(name, target, None, "exact,wkb", N=n, **values)
        assert not wkb.caveats
        errors.append(misfit(wkb, exact))
    assert 3.3 < errors[0] / errors[1] < 5


@pytest.mark.parametrize(
    ("name", "target", "start", "values", "regime"),
    [
        ("schloegl", "X <= 2*N", None, {"N": 3000}, "wkb"),
        ("schloegl", "X <= N", {"X": 6020}, {"N": 3000}, "wkb"),
        pytest.param("three", "X >= 2*N", {"X": 10}, {"N": 200}, "wkb", marks=pytest.mark.slow),
        ("game", "B = 0", {"A": 80}, {"a": 1.2, "N": 200}, "wkb"),
        ("sis", "I >= 0.3*N", {"I": 100}, {"beta": 0.8, "N": 1000}, "wkb"),
        ("sis", "I >= 0.3*N", {"I": 1}, {"beta": 2, "N": 1000}, "deterministic"),
        ("imported", "I >= 50", {"I": 0}, {"beta": 0.7, "N": 1000}, "wkb"),
        ("neutral", "B = 0", {"A": 30}, {"N": 300}, "critical"),
        pytest.param("bursts", "X <= N/10", None, {"a": 0.05, "N": 500}, "wkb", marks=pytest.mark.slow),
        # A stable state lies among the states next to an end.
        ("pairs", "A >= 1100", {"A": 153}, {"b": 0.32, "d": 0.002, "N": 383}, "wkb"),
    ],
)
def test_ends_saddles_and_starts_within_each_others_noise(name, target, start, values, regime):
    exact, law = rows(name, target, start, "exact,asymptotic", **values)
    assert law.reliable and law.regime == regime
    assert misfit(law, exact) < 0.06


def test_with_two_ends_the_time_has_the_lower_barrier_and_the_probability_the_difference():
    def potential(x):
        return x + (1 - x) * math.log(2 * (1 - x))

    up, down = potential(0.95) - potential(0.5), potential(0) - potential(0.5)
    (row,) = rows("sis", "I >= 0.95*N", None, "action", beta=2, N=1000)
    assert (row.action, row.log_time, row.log_probability) == pytest.approx((up, 1000 * down, 1000 * (down - up)))
    (row,) = rows("sis", "I >= 0.95*N", None, "action", beta=2)
    assert (row.action, row.log_time, row.log_probability) == (pytest.approx(up), None, None)
    assert rows("sis", "I >= 0.8*N", None, "action", beta=2)[0].log_probability == 0


def test_few_imports_are_no_part_of_the_action():
    (row,) = rows("imported", "I = 0", None, "action", beta=2, N=300)
    assert row.action == pytest.approx(math.log(2) - 0.5)


def test_downhill_the_time_is_that_of_the_rate_equation():
    arguments = "sis", "I >= 0.3*N", {"I": "10%"}
    (row,) = rows(*arguments, "asymptotic", beta=2, N=10**6)
    assert (row.regime, row.caveats) == ("deterministic", ())
    assert math.exp(row.log_time) == pytest.approx(math.log(6))
    for method in ("action", "wkb"):
        with pytest.raises(NotApplicableError, match="asymptotic"):
            rows(*arguments, method, beta=2, N=1000)
    (row,) = rows("sis", "I >= N/2", {"I": "10%"}, "asymptotic", beta=2, N=1000)
    assert [caveat.code for caveat in row.caveats] == ["noisy-travel"]


def test_the_sums_keep_their_digits_in_a_huge_population():
    size = 10**10
    (saddle,) = rows("schloegl", "X <= 2*N", None, "wkb", N=size)
    assert saddle.log_time - size * saddle.action == pytest.approx(math.log(2 * math.sqrt(6) * math.pi / 9), abs=2e-3)


def test_a_remainder_that_is_nearly_kept_is_not_passed_over_in_silence():
    exact, law = rows("litters", "A <= 1", {"A": 75}, "exact,asymptotic", b=0.92, d=0.0015, N=26)
    assert misfit(law, exact) < 0.3 or not law.reliable


def test_a_target_that_a_step_can_pass_over_is_refused():
    with pytest.raises(NotApplicableError, match="pass over"):
        rows("bursts", "X = 900", {"X": 700}, "wkb", a=0.05, N=500)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symsis.SymsisWarning")
def test_reliable_rows_are_within_a_factor_of_two_on_random_cases():
    rng, reliable = np.random.default_rng(0), 0

    def between(low, high):
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    ranges = {"beta": (0.5, 4), "a": (0.02, 2), "b": (0.2, 1.5), "d": (0.001, 2)}
    for k in range(300):
        name = list(MODELS)[k % len(MODELS)]
        model, size = MODELS[name], int(between(20, 1500))
        species = next(each for each in "IXA" if each in model.species)
        top = size * (1 if model.closed else 4)
        start, end = (int(rng.integers(4) if rng.random() < 0.2 else rng.integers(top)) for _ in range(2))
        values = {key: between(*ranges[key]) for key in model.parameters if key in ranges}
        if start in (0, end):
            continue
        target = f"{species} {'<=' if end < start else '>='} {end}"
        exact, *law = rows(name, target, {species: start}, "exact,asymptotic", N=size, **values)
        if law and law[0].reliable:
            reliable += 1
            assert misfit(law[0], exact) < math.log(2), (name, target, start, size, values)
    assert reliable > 230
