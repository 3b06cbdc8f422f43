import csv
import io
import json
import signal
import subprocess
import sys

import pytest

from symsis.cli.main import run

EXACT = "extinction sis beta=2 N=50 --method exact"


@pytest.fixture
def symsis(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (run(line.split()), *capsys.readouterr())


def test_the_formats_hold_one_number(symsis):
    (row,) = json.loads(symsis(f"{EXACT} --format json")[1])["rows"]
    assert row["parameters"] == {"beta": 2, "mu": 1, "N": 50}
    (cells,) = csv.DictReader(io.StringIO(symsis(f"{EXACT} --format csv")[1]))
    assert float(cells["log_time"]) == row["log_time"]
    assert str(row["log_time"])[:7] in symsis(EXACT)[1]
    assert str(row["log_time"])[:7] in symsis(f"{EXACT} --format latex")[1]


def test_the_ending_of_out_sets_the_format(symsis, tmp_path):
    assert symsis(f"{EXACT} --out times.json --plot times.svg")[:2] == (0, "")
    assert json.loads((tmp_path / "times.json").read_text())["rows"][0]["method"] == "exact"
    assert "<svg" in (tmp_path / "times.svg").read_text()


def test_spaces_round_signs_do_no_harm(symsis):
    assert symsis("extinction sis β = 2 N= 50 --method exact")[1] == symsis(EXACT)[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("extinction sis beta=2 N=50 --method exat", "did you mean 'exact'"),
        ("extinction sis 2 N=50", "expected NAME=VALUE"),
        ("extinction sis beta=2 beta=3 N=50", "given twice"),
        ("extinction absent.txt", "no file or built-in model"),
        (f"{EXACT} --out nowhere/times.csv", "no folder"),
        (f"{EXACT} --plot times.doc", "must end in"),
        (f"{EXACT} --directed", "goes with --network"),
        (f"{EXACT} --start I=0", "T is 0"),
        (f"{EXACT} --workers 0", "workers"),
        (f"{EXACT} --time-limit -1", "positive"),
        ("derive sis beta=1,2", "not numeric"),
        ("bifurcations sis --control beta", "beta=0:2"),
        ("extinction sis beta=2 N=5000 --method gillespie", "ffs"),
    ],
)
def test_unusable_input_exits_with_2(symsis, line, message):
    status, out, err = symsis(line)
    assert (status, out) == (2, "")
    assert message in err


def test_extinct_settles_what_dies_out(symsis, tmp_path):
    (tmp_path / "sir.txt").write_text("S + I -> 2 I @ beta\nI -> R @ 2\nS + J -> 2 J @ 1\nJ -> R @ 1")
    assert "'extinct: I' or 'extinct: J'" in symsis("extinction sir.txt beta=0 N=9 I=1")[2]
    out = symsis("extinction sir.txt beta=0 N=9 I=1 --extinct I --method exact --format json")[1]
    assert json.loads(out)["rows"][0]["log_time"] == pytest.approx(-0.6931471805599453)


def test_an_input_is_never_overwritten(symsis, tmp_path):
    (tmp_path / "model.txt").write_text("I -> S @ 1")
    assert symsis("derive model.txt --out model.txt")[0] == 2
    assert (tmp_path / "model.txt").read_text() == "I -> S @ 1"


def test_a_method_that_fails_exits_with_1(symsis):
    status, out, err = symsis("extinction sis beta=2 N=1e9 --method exact --time-limit 0.01")
    assert (status, out) == (1, "")
    assert "time limit" in err


def test_ctrl_c_ends_a_run_that_shows_its_progress():
    line = "extinction sis beta=2 N=1000 --method ffs --error 0.00001 --workers 1"
    with subprocess.Popen(
        [sys.executable, "-m", "symsis", *line.split()],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip().endswith("interrupted")
    assert process.returncode == 130
