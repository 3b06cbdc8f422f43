import math

import pytest

import symsis

GUO = {"delta": 1, "beta": 0.95, "N": 200}


def test_all_five_methods_side_by_side():
    result = symsis.extinction("simplicial-sis", GUO, seed=1)
    assert [row.method for row in result.rows] == ["action", "wkb", "exact", "ffs", "gillespie"]
    exact = result["exact"].log_time
    for name in "ffs", "gillespie":
        assert result[name].stderr <= 0.05
        assert abs(result[name].log_time - exact) < 4 * result[name].stderr
    assert result["wkb"].difference == result["wkb"].log_time - exact
    assert result["action"].log_time == 200 * result["action"].action


def test_a_sample_does_not_depend_on_the_other_methods():
    alone, beside = (symsis.extinction("simplicial-sis", GUO, method=m, seed=2) for m in ("ffs", "gillespie,ffs"))
    assert alone["ffs"].log_time == beside["ffs"].log_time


def test_pure_decay_has_a_harmonic_time_and_no_action():
    result = symsis.extinction(symsis.parse_model("I -> R @ 1"), {"N": 10}, start={"I": 10}, seed=1)
    assert math.exp(result["exact"].log_time) == pytest.approx(sum(1 / k for k in range(1, 11)))
    assert any("action, wkb left out: no endemic state" in note for note in result.notes)


def test_a_time_far_beyond_doubles_prints():
    result = symsis.extinction("sis", {"beta": 2, "N": 1_200_000}, method="exact")
    assert f"e{int(result['exact'].log_time / math.log(10))}" in result.to_text()
    assert result["exact"].log_time == pytest.approx(1_200_000 * (math.log(2) - 1 / 2), abs=10)


def test_the_action_alone_needs_no_size():
    row = symsis.extinction("sis", {"beta": 2}, method="action")["action"]
    assert (row.log_time, row.action) == (None, pytest.approx(math.log(2) - 1 / 2))


def test_a_notebook_gets_markdown():
    assert "| exact" in symsis.extinction("sis", {"beta": 2, "N": 20}, method="exact")._repr_markdown_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": "60"}, "the time limit must be a positive number, not '60'"),
        ({"error": 0}, "the target error must be a positive, finite number"),
        ({"progress": True}, "progress must be a function"),
        ({"method": 1}, "the method must be a name"),
        ({"workers": 1.5}, "workers must be a whole number from 1 to 4,096"),
        ({"model": None}, "name or a path, not NoneType"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(options, message):
    with pytest.raises(symsis.InputError, match=message):
        symsis.extinction(**{"model": "sis", "values": {"beta": 2, "N": 10}} | options)


@pytest.mark.parametrize("beta", [0, 1e-9])
def test_one_event_ends_every_run(beta):
    sir = symsis.parse_model("S + I -> 2 I @ beta\nI -> R @ 2")
    result = symsis.extinction(sir, {"beta": beta, "N": 9}, start={"I": 1}, method="ffs,gillespie", seed=1)
    for row in result.rows:
        assert row.log_time == pytest.approx(-math.log(2), abs=4 * row.stderr + 1e-8)
    assert len(result.rows) == 2
