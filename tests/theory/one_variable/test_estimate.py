"""The `wkb` time at a given N, and its caveats, against the master equation."""

import math

import pytest
from scipy.integrate import quad

import symsis
from symsis.caveats import reliable
from symsis.model.symbols import exact
from symsis.theory.one_variable.barrier import barrier
from symsis.watch import Watch
from tests.theory.one_variable.chains import FAMILIES, SIS, trial


def wkb(text, start=None, **values):
    """The error of ln T, and the row."""
    result = symsis.extinction(symsis.parse_model(text), values, start=start, method="wkb,exact")
    return result["wkb"].log_time - result["exact"].log_time, result["wkb"]


def codes(row):
    return [caveat.code for caveat in row.caveats]


@pytest.mark.slow
def test_a_reliable_time_is_right_to_a_factor_of_two_and_most_are_reliable():
    trials = [trial(seed) for seed in range(len(FAMILIES))]
    assert not [t for t in trials if reliable(t.caveats) and abs(t.error) > math.log(2)]
    assert any(abs(t.error) > math.log(2) for t in trials)
    high = [reliable(t.caveats) for t in trials if t.barrier > 5]
    assert sum(high) > 0.7 * len(high)


def test_the_last_nine_cannot_leave_in_a_batch():
    error, row = wkb(FAMILIES["batches"][0], b=2, c=0.5, N=200)
    assert row.log_time == pytest.approx(14.296868865, abs=0.05)
    assert abs(error) < 0.05
    assert row.reliable
    assert codes(row) == ["matched"]


@pytest.mark.parametrize(
    ("family", "values"),
    [
        ("logistic", {"b": 1, "m": 1e-4, "N": 40}),  # the last one dies far more slowly than any other
        ("power", {"b": 2, "m": 0.5, "N": 2000}),  # no mass action
        ("shy", {"b": 2, "N": 300}),
        ("near R = 1", {"b": 1.0001, "c": 4, "N": 100}),
    ],
)
def test_the_exact_rates_of_the_last_few_mend_the_prefactor(family, values):
    error, row = wkb(FAMILIES[family][0], **values)
    assert abs(error) < 0.1
    assert row.reliable
    assert "matched" in codes(row)


@pytest.mark.parametrize(
    ("family", "values", "infected"), [("sis", {"b": 1.25, "N": 2000}, 1), ("no pairs", {"b": 5, "N": 2490}, 690)]
)
def test_runs_that_die_out_before_they_settle_shorten_the_mean(family, values, infected):
    error, row = wkb(FAMILIES[family][0], {"I": infected}, **values)
    assert abs(error) < 0.1
    assert codes(row) == ["early-extinction"]


@pytest.mark.parametrize(
    ("text", "values", "code"),
    [
        (FAMILIES["no pairs"][0], {"b": 5.07, "N": 22}, "low-barrier"),
        (FAMILIES["triangles"][0], {"b": 1.0001, "c": 1.3, "N": 100_000}, "near-threshold"),
        (SIS + "I -> S ; 500*max(0, I - N/2)", {"b": 2.0001, "N": 300}, "few-individuals"),
        (FAMILIES["batches"][0], {"b": 4.1, "c": 0.275, "N": 18}, "few-individuals"),
        (FAMILIES["slow end"][0], {"b": 1.39, "m": 1e-5, "N": 16}, "slow-descent"),
        ("S + I -> 2 I @ 5\nI -> S ; I*(1 + 0.9*tanh(5*(I - 5000)))", {"N": 30_000}, "rough-rates"),
        ("S + I -> 2 I @ 2\nI -> S ; I*min(1, 0.001 + abs(I - 700))", {"N": 3000}, "rough-rates"),
    ],
)
@pytest.mark.slow
def test_a_time_that_is_off_twofold_says_why(text, values, code):
    error, row = wkb(text, **values)
    assert abs(error) > math.log(2)
    assert code in [caveat.code for caveat in row.caveats if caveat.serious]


def test_a_start_just_below_a_saddle_may_reach_the_deeper_state():
    text, values = FAMILIES["two wells"][0], {"b": 1.05, "c": 14, "N": 5000}
    found = barrier(symsis.parse_model(text), {name: exact(value) for name, value in values.items()})
    saddle = int(5000 * sorted(found._potential)[2])
    error, row = wkb(text, {"I": saddle}, **values)
    assert error < -math.log(2)
    assert not row.reliable
    assert "near-saddle" in codes(row)


@pytest.mark.slow
def test_a_steep_change_of_a_rate_is_not_stepped_over():
    model = symsis.parse_model("S + I -> 2 I @ 2\nI -> S ; I*(1 + tanh(c*(I/N - 1/6))/4)")
    action, _ = quad(
        lambda x: math.log(2 * (1 - x) / (1 + math.tanh(15000 * (x - 1 / 6)) / 4)),
        0,
        0.375,
        points=[1 / 6 - 0.002, 1 / 6 + 0.002],
    )
    assert symsis.extinction(model, {"c": 15000}, method="action")["action"].action == pytest.approx(action, rel=1e-7)
    assert symsis.derive(model, time_limit=0.01).function("action")(c=15000.0) == pytest.approx(action, rel=1e-7)


def test_an_action_that_changes_with_n_is_no_slope():
    rows = [
        symsis.extinction(symsis.parse_model(f"S + I -> 2 I ; {rate}\nI -> S @ 1"), {"N": 100}, method="action")[
            "action"
        ]
        for rate in ("2*S*I/N", "S*I/50")
    ]
    assert rows[0].action == pytest.approx(rows[1].action)
    assert [codes(row) for row in rows] == [[], ["size-dependent"]]


def test_the_theory_stops_at_the_time_limit():
    class Short(Watch):
        """Expires after so many looks, whatever the machine's speed."""

        looks = 0

        @property
        def expired(self):
            self.looks += 1
            return self.looks > self.allowed

    model, values = symsis.parse_model(SIS), {"b": exact(2), "N": exact(100)}
    watch = Short(1000)
    watch.allowed = math.inf
    barrier(model, values, watch=watch).caveats(100, prefactor=True)
    for allowed in (0, watch.looks // 2, watch.looks - 2):
        watch.looks, watch.allowed = 0, allowed
        with pytest.raises(symsis.MethodError, match="time limit"):
            barrier(model, values, watch=watch).caveats(100, prefactor=True)


@pytest.mark.parametrize(("rate", "size"), [("0.014*max(0, I - 9)", 200), ("0.08*min(1, max(0, I - 9))", 40)])
def test_a_batch_of_fixed_size_bends_the_slope(rate, size):
    model = symsis.parse_model(f"S + I -> 2 I @ 2.05\nI -> S @ 1\n10 I -> 10 S ; {rate}")
    row = symsis.extinction(model, {"N": size}, method="action")["action"]
    times = [symsis.extinction(model, {"N": n}, method="exact")["exact"].log_time for n in (size, 2 * size)]
    assert abs(times[1] - times[0] - size * row.action) > 1
    assert codes(row) == ["size-dependent"]
