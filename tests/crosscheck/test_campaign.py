import json
import os
import time
from dataclasses import replace

import pytest
from click.testing import CliRunner

from crosscheck import workers
from crosscheck.__main__ import main
from crosscheck.answers import Answer, Outcome, append, key, read
from crosscheck.campaign import run
from crosscheck.cases import case
from crosscheck.methods import Question, ask
from crosscheck.problem import Problem
from crosscheck.report import report
from crosscheck.verdict import judge_all


@pytest.mark.slow
@pytest.mark.parametrize("numbers", [(16, 19, 536, 539), (18, 20, 23, 24, 510, 511, 512)])
def test_a_slice_of_the_campaign(numbers, tmp_path):
    """Cases of several families, with time to spare for a busy machine."""
    cases = [case(1, number) for number in numbers]
    methods = "action", "wkb", "asymptotic", "ffs", "gillespie"
    verdicts = judge_all(run(cases, methods, tmp_path / "slice.jsonl", time_limit=90, error=0.2)).values()
    assert len(verdicts) == 3
    assert [report(verdict) for verdict in verdicts if verdict.failures] == []
    assert all(
        any(verdict.tallies[name].misfits for verdict in verdicts if name in verdict.tallies) for name in methods
    )


def command(*words):
    return CliRunner().invoke(main, ["--jobs", "1", *map(str, words)])


@pytest.mark.slow
def test_the_command_resumes_reuses_and_fails_on_a_wrong_answer(tmp_path):
    first, second, stored = tmp_path / "first.jsonl", tmp_path / "second.jsonl", tmp_path / "stored.jsonl"
    selection = "--cases", "40-49", "--family", "saturation", "--method", "wkb"
    assert command(*selection, "--results", first).exit_code == 0
    text = first.read_text()
    assert [json.loads(line)["method"] for line in text.splitlines()] == ["exact", "wkb"]
    assert command(*selection, "--results", first).exit_code == 0
    assert first.read_text() == text

    for (*_, name), answer in read(first).items():  # Only the exact one of these two may be taken over.
        append(stored, case(1, 48), name, replace(answer, value=answer.value + 1))
    failed = command(*selection, "--results", second, "--exact-from", stored)
    assert failed.exit_code == 1
    assert "--seed 1 --cases 48 --method wkb" in failed.output


def test_an_answer_belongs_to_its_problem_and_outlives_a_line_cut_short(tmp_path):
    path, drawn, answer = tmp_path / "a.jsonl", case(1, 0), Answer(Outcome.ANSWERED, value=1.5, start={"I": 3})
    append(path, drawn, "exact", answer)
    line = path.read_text()
    for length in range(len(line) - 1):
        path.write_text(line[:length])
        append(path, drawn, "wkb", answer)
        assert read(path) == {key(drawn, "wkb"): answer}
    assert key(replace(drawn, problem=drawn.problem.resized()), "wkb") not in read(path)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--cases", "9-3"], "9-3"),
        (["--method", "fs"], "'fs'"),
        (["--cases", "0", "--family", "network"], "none of these"),
        (["--cases", "0", "--exact-from", "absent.jsonl"], "absent.jsonl"),
        (["--cases", "0", "--results", "notes.txt"], "line 1"),
    ],
)
def test_bad_options_are_named(words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    refused = command(*words)
    assert refused.exit_code == 2
    assert cause in refused.output
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_error_is_told_from_a_refusal():
    assert ask(Question(case(1, 2), "wkb", 10, 0.1)).outcome is Outcome.DECLINED
    unreadable = ask(Question(replace(case(1, 0), problem=Problem("S + -> @")), "exact", 10, 0.1))
    assert unreadable.outcome is Outcome.CRASHED
    assert "Traceback" in unreadable.message


class Act:
    """Becomes a call of `function` in the process that unpickles it."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


@pytest.mark.slow
def test_a_hang_or_a_dead_process_costs_one_answer():
    question = Question(case(1, 48), "exact", 0.5, 0.1)
    questions = [replace(question, error=Act(time.sleep, 600)), replace(question, error=Act(os._exit, 9))]
    found = workers.answers([*questions, replace(question, time_limit=60)], 1, grace=2)
    assert [answer.outcome for _, answer in found] == [Outcome.OVERRAN, Outcome.CRASHED, Outcome.ANSWERED]
