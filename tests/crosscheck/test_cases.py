import ast
import shlex
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest

import symsis
from crosscheck.cases import case
from crosscheck.families import FAMILIES
from crosscheck.families.draw import MAX_SEPARATION
from crosscheck.methods import METHODS
from symsis.cli.main import run
from symsis.questions.first_passage.methods import METHODS as OFFERED

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.slow
def test_a_case_is_the_same_alone_in_another_interpreter():
    program = "from crosscheck.cases import case; print(case(3, 46).problem.fingerprint)"
    alone = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True, cwd=ROOT)
    assert [case(3, number) for number in range(47)][-1].problem.fingerprint == alone.stdout.strip()


def test_the_cases_differ_and_cover_what_they_should():
    cases = [case(seed, number) for seed in (1, 2) for number in range(250)]
    problems = [drawn.problem for drawn in cases]
    assert len({problem.fingerprint for problem in problems}) == len({drawn.sampler_seed for drawn in cases}) == 500
    assert {drawn.family for drawn in cases} == set(FAMILIES)
    assert MAX_SEPARATION / 2 < max(problem.separation for problem in problems) <= MAX_SEPARATION
    assert 20 < sum(not problem.finite for problem in problems) < 50


def test_the_families_know_which_means_are_infinite():
    endless = [drawn.problem for number in range(400) if not (drawn := case(1, number)).problem.finite]
    kinds = {problem.text.partition("extinct")[0]: problem for problem in endless}
    assert len(kinds) == 7
    for problem in kinds.values():
        with pytest.raises(symsis.NotApplicableError, match=r"infinite|impossible|explosion"):
            problem.ask(symsis.extinction, method="exact")


@pytest.mark.parametrize("number", [5, 9], ids=["well mixed", "hypergraph"])
def test_the_saved_files_give_the_same_answer(number, tmp_path, capsys):
    problem = case(1, number).problem
    assert run([*shlex.split(problem.save(tmp_path / "a case"))[1:], "--method", "exact", "--format", "json"]) == 0
    assert repr(problem.ask(symsis.extinction, method="exact")["exact"].log_time) in capsys.readouterr().out


def test_every_method_of_extinction_is_checked():
    assert set(OFFERED.names) <= set(METHODS)


def test_only_the_public_interface_is_used():
    for path in (ROOT / "crosscheck").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith("symsis"), path
            elif isinstance(node, ast.Import):
                assert not any(alias.name.startswith(("symsis.", "symsis_")) for alias in node.names), path
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "symsis":
                assert node.attr in symsis.__all__, path


def test_the_last_cases_of_each_thousand_have_rates_that_change_in_time():
    problems = [case(1, number).problem for number in range(799, 820)]
    assert [symsis.parse_model(problem.text).time for problem in problems] == [None, *"t" * 20]
    assert {(problem.periodic, bool(problem.target)) for problem in problems[1:]} == {*product([True, False], repeat=2)}
