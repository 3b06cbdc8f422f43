"""The transient master equation, against closed forms and against repeated squaring of the whole matrix."""

import math

import numpy as np
import pytest

import symsis
from symsis.questions.setup import aimed_model, set_up
from symsis.solvers.master.transient.solve import passage_law
from symsis.solvers.master.transient.uniformisation import Uniformisation
from symsis.watch import Watch

SEIS = "S + I -> E + I @ beta\nE -> I @ sigma\nI -> S @ 1"
VILLAGES = "0 -> A ; (2*A + eps*B)*(N - A)/N\nA -> 0 @ 1\n0 -> B ; (b*B + eps*A)*(N - B)/N\nB -> 0 @ 1"
GAME = "B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(a + A/N)"
SIS = "S + I -> 2 I @ beta\nI -> S @ 1"
LINEAR = "I -> 2 I @ b\nI -> 0 @ 1"


def solved(text, values, start, target=None, until=None, within=None):
    setup = set_up(aimed_model(symsis.parse_model(text), target), values, start=start, counts=True, aimed=True)
    return passage_law(setup.system, setup.start, until, Watch(), within)


def squared(generator, time):
    """The complement and the survival from exp(tQ), by a series of positive terms and squarings that keep row sums."""
    size = generator.size
    rates = np.zeros((size + 3, size + 3))
    np.add.at(rates, (generator.sources, generator.targets), generator.rates)
    rates[:size, size:] = generator.ends.T
    totals = rates.sum(axis=1)
    squarings = max(math.ceil(math.log2(totals.max() * time)) + 4, 5)
    step = (rates + np.diag(totals.max() - totals)) * time / 2**squarings
    whole = term = np.eye(size + 3)
    for k in range(1, 20):
        term = term @ step / k
        whole = whole + term
    for _ in range(squarings):
        whole = np.where(whole < 1e-150, 0, whole / whole.sum(axis=1)[:, None])
        whole = whole @ whole
    ends = generator.start @ whole[:size]
    return ends[size], ends[:size].sum() + ends[size + 2]


@pytest.fixture
def without_ticks(monkeypatch):
    monkeypatch.setattr(Uniformisation, "seconds", lambda *_: math.inf)


@pytest.mark.parametrize(
    ("text", "values", "start", "target", "times"),
    [
        (SIS, {"beta": 10, "N": 85}, {"I": 76}, None, [1, 50, 1e20, 1e50, 1e52]),
        (SIS, {"beta": 4, "N": 60}, {"I": 1}, None, [0.01, 1, 5, 1e4, 1e16, 1e17]),
        (SEIS, {"beta": 3, "sigma": 5000, "N": 12}, {"I": 8}, None, [0.1, 10, 1e3, 1e4]),
        (SEIS, {"beta": 3, "sigma": 1e-4, "N": 12}, {"I": 8}, None, [1, 100, 1e6, 1e8]),
        (VILLAGES, {"eps": 1e-9, "b": 8, "N": 9}, {"A": 5, "B": 0}, None, [1, 100, 1e3, 1e5, 1e6]),
        (GAME, {"a": 1.2, "N": 100}, {"A": 40}, "B = 0", [3, 1e3, 1e5, 1e9]),
    ],
    ids=["long", "early deaths", "fast stage", "slow stage", "two wells", "two ends"],
)
def test_small_chances_keep_their_digits(text, values, start, target, times):
    law = solved(text, values, start, target).law
    curve = law.at(np.array(times, dtype=float))
    expected = np.array([squared(law.generator, time) for time in times])
    assert np.exp(curve.log_complement) == pytest.approx(expected[:, 0], rel=1e-8, abs=0)
    assert np.exp(curve.log_survival) == pytest.approx(expected[:, 1], rel=1e-8, abs=0)


def test_a_sharp_front_and_its_quantiles(without_ticks):
    """Each of 1000 individuals dies on its own. The eigenvectors of such a chain are nearly parallel."""
    law = solved("I -> 0 @ 1", {"N": 1}, {"I": 1000}).law
    times = np.array([5.0, 8, 20, 80])
    log_ended = 1000 * np.log1p(-np.exp(-times))
    curve = law.at(times)
    assert curve.log_complement == pytest.approx(log_ended, abs=1e-8)
    assert curve.log_survival == pytest.approx(np.log(-np.expm1(log_ended)), abs=1e-8)
    assert law.time_of(math.log(0.75)) == pytest.approx(-math.log(1 - 0.75**1e-3), rel=1e-8)


@pytest.mark.parametrize("birth", [0.5, 1, 2])
def test_a_population_without_a_bound(birth):
    """Kendall's law for the linear birth-death process, which above the threshold grows for ever."""
    law, latest, note, _ = solved(LINEAR, {"b": birth, "N": 1}, {"I": 3}, until=8)
    times = np.array([0.1, 2, 8])
    decay = np.exp((1 - birth) * times)
    one = times / (1 + times) if birth == 1 else (1 - decay) / (birth - decay)
    assert np.exp(law.at(times).log_complement) == pytest.approx(one**3, rel=1e-8)
    assert "cut off" in note
    assert (latest == 8) == (birth == 1)
    if birth == 2:
        assert law.log_probability == pytest.approx(math.log(1 / 8))


def test_a_target_beyond_the_first_cut_off_is_not_taken_for_an_escape():
    law = solved(LINEAR, {"b": 2, "N": 1}, {"I": 1}, "I = 0 or I >= 500").law
    assert law.log_probability == 0
    assert law.at(np.array([30.0])).log_survival[0] < -15


def test_work_beyond_the_budget_is_refused():
    with pytest.raises(symsis.NotApplicableError, match="ask for it"):
        solved(SEIS, {"beta": 3, "sigma": 5000, "N": 200}, {"I": 100}, within=0.5).law.at(np.array([1e3]))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_the_stated_error_holds_on_random_models(seed, without_ticks):
    rng = np.random.default_rng(seed)

    def some(low, high):
        return float(f"{10 ** rng.uniform(low, high):.3g}")

    size, few = int(rng.integers(30, 200)), int(rng.integers(6, 14))
    text, values, start, target = [
        (SIS, {"beta": some(-1, 0.6), "N": size}, {"I": int(rng.integers(1, size))}, None),
        (SIS, {"beta": some(0, 0.6), "N": size}, {"I": int(rng.integers(1, 9))}, "I >= N/2"),
        (SEIS, {"beta": some(-0.5, 1), "sigma": some(-4, 4), "N": few + 4}, {"I": few}, None),
        (VILLAGES, {"eps": some(-15, -1), "b": some(0, 1), "N": few}, {"A": 3, "B": int(rng.integers(2))}, None),
        (GAME, {"a": some(-0.2, 0.2), "N": size}, {"A": int(rng.integers(1, size))}, "B = 0"),
        ("S + I -> 2 I @ beta\nI -> R @ 1\nR -> S @ w", {"beta": 4, "w": some(-4, 1), "N": few + 4}, {"I": 2}, "I = 0"),
    ][seed % 6]
    law = solved(text, values, start, target).law
    times = math.exp(law.outlook.log_time) * np.array([1e-6, 1e-3, 0.1, 0.3, 0.6, 1, 2, 5, 20, 60])
    curve = law.at(times)
    expected = np.array([squared(law.generator, time) for time in times])
    found = np.where(expected[:, 0] < expected[:, 1], curve.log_complement, curve.log_survival)
    smaller = expected.min(axis=1)
    assert (np.abs(np.exp(found) - smaller) <= 10 * np.exp(curve.log_error) + 1e-10 * smaller + 1e-40).all()
    assert curve.within(1e-6)[(times > times[1]) & (smaller > 1e-12)].all()


@pytest.mark.parametrize("size", [301, 303, 304, 307])
def test_a_space_for_early_times_does_not_take_a_lasting_well_for_empty(size):
    """Most runs die at once, and the rest last for e¹⁰⁰. Rounding gives that mode a rate of 1e-16 in an early space."""
    text = "S + I -> 2 I @ 0.9\nS + 2 I -> 3 I @ 5.4\nI -> S @ 1"
    law = solved(text, {"N": size}, {"S": size - 3, "I": 3}).law
    plateau = law.at(np.array([1e4])).log_survival
    assert plateau > -3 and law.at(np.array([1e25])).log_survival == pytest.approx(plateau, abs=1e-8)
    assert law.time_of(math.log(0.95)) > 1e40
