import itertools
import json
import math
import time

import pytest

import symsis
from symsis.cli import console
from symsis.cli.main import run
from symsis.questions.first_passage import shares
from symsis.questions.first_passage.answers import posed
from symsis.questions.first_passage.methods import METHODS
from symsis.sampling.rare_events import direct
from symsis.sampling.rare_events.trials import SlowPilotError
from symsis.sampling.rare_events.unguided import unguided_runs
from symsis.watch import Watch

SEIS = symsis.parse_model("S + I -> E + I @ beta\nE -> I @ 2\nI -> S @ 1")
SMALL = {"beta": 2, "N": 30}


def left_out(result):
    return {name: note.reason for note in result.notes for name in getattr(note, "methods", ())}


def stop_at(monkeypatch, slack):
    """Let every method set out, but stop it at this fraction of its share."""
    monkeypatch.setattr(shares, "_SLACK", slack)


def test_a_sampler_that_overruns_is_left_out_and_its_flag_runs_it(monkeypatch):
    stop_at(monkeypatch, 1e-3)
    result = symsis.extinction("sis", SMALL, seed=1)
    assert result.complete
    for name in "ffs", "gillespie":
        assert left_out(result)[name] == f"it overran its share of the work; ask for it with --method {name}"
        named = symsis.extinction("sis", SMALL, method=name, seed=1)[name]
        assert abs(named.log_time - result["exact"].log_time) < 4 * named.stderr


def test_the_table_depends_on_neither_workers_nor_clock(monkeypatch):
    stop_at(monkeypatch, 0.02)  # enough for one of the samplers
    values = {"beta": 2, "N": 45}
    alone = symsis.extinction("sis", values, seed=3, workers=1)
    assert [name for name, why in left_out(alone).items() if "overran" in why] == ["gillespie"]
    hours = itertools.count(0, 3600)
    for clock in "monotonic", "thread_time", "process_time", "perf_counter":
        monkeypatch.setattr(time, clock, lambda: next(hours))
    assert symsis.extinction("sis", values, seed=3, workers=3).to_json() == alone.to_json()


def test_a_path_that_an_earlier_call_found_costs_the_same(monkeypatch):
    values = {"beta": 3.25, "N": 10**5}
    stop_at(monkeypatch, 1e-3)

    def refusal():
        with pytest.raises(symsis.NotApplicableError) as error:
            symsis.extinction(SEIS, values, seed=1, error=1e-6)
        return str(error.value)

    before = refusal()
    assert "action: it overran its share of the work; ask for it with --method action" in before
    assert symsis.extinction(SEIS, values, method="wkb")["wkb"].reliable
    assert refusal() == before


def test_behind_a_high_barrier_no_pilot_run_is_made(monkeypatch):
    monkeypatch.setattr("symsis.sampling.options.Threads.map", lambda *_: pytest.fail("a replica was run"))
    reasons = left_out(symsis.extinction(SEIS, {"beta": 3.25, "N": 10**5}, seed=1))
    assert reasons["ffs"].endswith("ask for it with --method ffs")
    assert "years" in reasons["gillespie"]


def test_the_foreseen_least_cost_of_direct_runs_is_near_the_true_one():
    process = posed("sis", SMALL, None, None, None, 0.05, 1, 1, Watch()).process
    result = symsis.extinction("sis", SMALL, method="exact,gillespie", seed=1)
    foreseen = math.exp(direct.least_log_seconds(process, 0.05, result["exact"].log_time)) / process.event_seconds
    assert foreseen < result["gillespie"].events < 4 * foreseen


@pytest.fixture
def slow_pilots(monkeypatch):
    def refuse(*_):
        raise SlowPilotError.of(1)

    for name in "ffs", "gillespie":
        monkeypatch.setattr(METHODS[name], "estimate", refuse)


def test_quick_direct_runs_do_without_a_slow_pilot_run(slow_pilots):
    result = symsis.extinction("sis", {"beta": 2, "N": 25}, start={"I": 1}, seed=1)
    assert left_out(result)["ffs"] == "even its pilot run would take more than 1 s; ask for it with --method ffs"
    assert abs(result["gillespie"].difference) < 4 * result["gillespie"].stderr


def test_but_not_if_a_few_of_them_would_last_for_ages():
    # Nearly all runs end at once, but the mean is set by those that reach the endemic state.
    values, start = {"delta": 30, "beta": 0.2, "N": 900}, {"I": 1}
    exact = symsis.passage("simplicial-sis", values, target="I >= N/2", start=start, method="exact")["exact"]
    assert exact.probability < 1e-6
    assert symsis.extinction("simplicial-sis", values, start=start, method="exact")["exact"].log_time > 10
    problem = posed("simplicial-sis", values, None, None, start, 0.05, 1, 1, Watch())
    with pytest.raises(SlowPilotError, match="had not died out"):
        unguided_runs(problem.process, problem.sampling, 0.1)


@pytest.mark.parametrize("ending", ["--format json", "--format json --method wkb,exact,gillespie"])
def test_rows_reach_standard_error_while_a_slower_method_runs(ending, monkeypatch, capsys):
    seen, last = [], METHODS["gillespie"]

    def waiting(problem, watch, original=last.run):
        for _ in range(500):
            seen.append(capsys.readouterr())
            if "exact: " in "".join(err for _, err in seen):
                break
            time.sleep(0.01)
        return original(problem, watch)

    monkeypatch.setattr(console, "_ROW_DELAY", 0)
    monkeypatch.setattr(last, "run", waiting)
    assert run(f"extinction sis beta=1.01 N=100 --seed 1 {ending}".split()) == 0
    (exact,) = (row for row in json.loads(capsys.readouterr().out)["rows"] if row["method"] == "exact")
    lines = "".join(err for _, err in seen).splitlines()
    assert f"exact: ln T = {exact['log_time']:.9g}" in lines
    assert any(line.startswith("wkb: ln T = 7.84") and "(unreliable: " in line for line in lines)
    assert not any(out for out, _ in seen)


def test_quick_commands_and_python_show_no_rows(monkeypatch, capsys):
    monkeypatch.setattr(console, "_ROW_DELAY", 600)
    assert run(["extinction", "sis", "beta=2", "N=20"]) == 0
    assert "ln T" not in capsys.readouterr().err.replace("runs: ln T", "").replace("sampling: ln T", "")
    monkeypatch.setattr(console, "_ROW_DELAY", 0)
    symsis.extinction("sis", SMALL, seed=1)
    assert capsys.readouterr() == ("", "")


def test_a_default_sweep_is_stored_and_gives_the_same_on_any_workers(tmp_path):
    def table(**options):
        return symsis.run_sweep(symsis.extinction, "sis", {"beta": 2, "N": "20,30"}, seed=1, **options).to_csv()

    stored = table(workers=2, checkpoint=tmp_path / "times.db")
    assert "gillespie" in stored
    assert stored == table(workers=1)


@pytest.mark.slow
def test_a_method_that_is_slow_with_many_variables_names_its_flag():
    stages = [f"I{k} -> I{k + 1} @ 13" for k in range(13)] + [f"S + I{k} -> I0 + I{k} @ 2" for k in range(1, 14)]
    model = symsis.parse_model("\n".join([*stages, "I13 -> S @ 13"]))
    reasons = left_out(symsis.extinction(model, {"N": 30}, seed=1))
    assert reasons["wkb"] == "it is slow with 14 variables; ask for it with --method wkb"
