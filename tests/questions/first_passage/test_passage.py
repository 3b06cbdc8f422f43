import json
import math

import pytest

import symsis
from symsis.cli.main import run

SIS = {"beta": 2, "N": 40}
GAME = "B -> A ; A*B/N*(1 + B/N)\nA -> B ; A*B/N*(a + A/N)\na = 1.2"
MORAN = "A + B -> 2 A @ r\nA + B -> 2 B @ 1"


def test_the_fixation_of_a_mutant_has_the_probability_of_the_gamblers_ruin():
    model = symsis.parse_model(f"{MORAN}\ntarget: A = N")
    result = symsis.passage(model, {"r": 0.5, "N": 60}, start={"A": 1}, method="exact")
    assert result["exact"].log_probability == pytest.approx(-math.log(2**60 - 1))
    (row,) = json.loads(result.to_json())["rows"]
    assert row["probability"] == pytest.approx(2.0**-60, rel=1e-9, abs=0)
    assert result.about["target"] == "A = N"
    assert "8.674e-19" in result.to_text()
    assert r"$\ln P$" in result.to_latex()
    assert len(result.plot().axes) == 2


@pytest.mark.parametrize("target", ["I = 0", "I < 1", "S >= N", "S = 100%", "2*I <= 1"])
def test_extinction_in_other_words_is_extinction(target):
    methods = {"method": "wkb,asymptotic,exact,gillespie", "error": 0.3, "seed": 1}
    values = {"beta": 1.5, "N": 40}
    rows = symsis.passage("sis", values, target=target, **methods).rows
    assert [row.log_time for row in rows] == [row.log_time for row in symsis.extinction("sis", values, **methods).rows]
    assert {row.probability for row in rows} == {1}


def test_a_target_that_holds_at_the_start_takes_no_time():
    result = symsis.passage("sis", SIS, target="I >= 10%", start={"I": 4}, method="wkb,ffs")
    assert [(row.method, row.log_time, row.probability) for row in result.rows] == [
        ("wkb", -math.inf, 1),
        ("ffs", -math.inf, 1),
    ]
    assert "holds at the start" in result.to_text()


@pytest.mark.parametrize(
    ("model", "start", "target", "cause"),
    [
        ("sis", None, "I > N", "cannot be reached"),
        ("sis", None, "I = N/3", "cannot be reached"),
        ("sis", None, "I > 30 and S > 10", "cannot be reached"),
        ("sis", {"I": 0}, "I > 3", "no reaction can fire"),
        ("I -> 3 I @ beta\n2 I -> 0 @ 1", {"I": 7}, "I = 0", "cannot be reached"),
        ("S + I -> 2 I @ beta\nI -> R @ 1\nR -> S @ 1", {"R": 5}, "R > 5", "bring I back"),
        ("sis", None, "I - Q > 3", "names 'Q', which is neither a species"),
        ("sis", None, None, "there is no target"),
    ],
)
def test_a_target_that_cannot_be_used_is_refused(model, start, target, cause):
    with pytest.raises(symsis.InputError, match=cause):
        symsis.passage(model if model == "sis" else symsis.parse_model(model), SIS, target=target, start=start)


def test_a_decimal_is_shown_as_it_was_typed():
    result = symsis.passage("sis", SIS, target="I >= 0.85*N", method="exact")
    assert "I ≥ 0.85·N" in result.to_text()
    assert result.about["target"] == "I >= 0.85*N"


def test_a_target_in_counts_needs_a_size():
    with pytest.raises(symsis.InputError, match="target is in counts"):
        symsis.passage("sis", {"beta": 2}, target="I <= 5", method="action")


def test_an_infinite_mean_points_to_passage():
    with pytest.raises(symsis.NotApplicableError, match="passage --target 'B = 0'"):
        symsis.extinction(symsis.parse_model(f"{GAME}\nextinct: B"), {"N": 20})


def test_an_end_that_only_the_master_equation_finds_overrules_the_theory(monkeypatch):
    monkeypatch.setattr("symsis.solvers.certainty.require_finite_mean", lambda *_: None)
    model, options = symsis.parse_model(f"{GAME}\nextinct: B"), {"start": {"A": 80}, "method": "action,exact"}
    with pytest.raises(symsis.NotApplicableError, match="the mean time is infinite"):
        symsis.extinction(model, {"N": 200}, **options)
    row = symsis.passage(model, {"N": 200}, target="B = 0", **options)["exact"]
    assert (row.log_probability, row.log_time) == pytest.approx((-25.440911972, 20.03782761))


def test_other_questions_pass_over_the_target():
    text = "S + I -> 2 I @ beta\nI -> S @ 1"
    aimed, plain = (symsis.parse_model(each) for each in (f"{text}\ntarget: I > cap*N", text))
    assert symsis.extinction(aimed, SIS, method="exact").rows == symsis.extinction(plain, SIS, method="exact").rows


def test_the_default_start_lies_outside_the_target():
    model = symsis.parse_model("2 X -> 3 X @ 6\n3 X -> 2 X @ 1\n0 -> X @ 6\nX -> 0 @ 11")
    starts = [symsis.passage(model, {"N": 20}, target=t, method="exact").about["start"] for t in ("X >= 3*N", "X <= N")]
    assert starts == [{"X": 20}, {"X": 60}]


def test_a_sweep_varies_the_target_and_its_checkpoint_records_it(tmp_path, capsys):
    words = ["passage", "sis", "beta=2", "N=40", "c=0.7,0.9", "--start", "I=20", "--method", "exact"]
    words += ["--checkpoint", str(tmp_path / "a.db"), "--plot", str(tmp_path / "a.png"), "--format", "json"]
    assert run([*words, "--target", "I >= c*N"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    singles = [symsis.passage("sis", SIS, target=f"I >= {n}", start={"I": 20}, method="exact") for n in (28, 36)]
    assert [row["log_probability"] for row in rows] == [single["exact"].log_probability for single in singles]
    assert run([*words, "--target", "I>=N c"]) == 0
    assert "holds 2 of the 2" in capsys.readouterr().err
    assert run([*words, "--target", "I > c*N"]) == 2
    assert "differs in its target" in capsys.readouterr().err
