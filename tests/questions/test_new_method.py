"""The manual's recipe for a new method, followed on a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MANUAL = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
METHODS = Path("symsis", "questions", "first_passage", "methods")
ONE_CASE = "extinction sis N=100000 --start I=1"


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ROOT / "symsis", tmp_path / "symsis")
    (source,) = re.findall(r"<!-- file: branching.py -->\n```python\n(.*?)```", MANUAL, re.DOTALL)
    (tmp_path / METHODS / "branching.py").write_text(source, encoding="utf-8")
    table = tmp_path / METHODS / "__init__.py"
    imported = "from symsis.questions.first_passage.methods.branching import Branching\nMETHODS ="
    text = table.read_text(encoding="utf-8").replace("METHODS =", imported).replace(",\n)", ",\n    Branching(),\n)")
    table.write_text(text, encoding="utf-8")
    return tmp_path


def symsis(folder, line):
    paths = os.pathsep.join([str(folder), str(ROOT)])
    command = [sys.executable, "-m", "symsis", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=os.environ | {"PYTHONPATH": paths})
    assert done.returncode == 0, done.stderr
    return done


def test_it_is_in_the_help_and_has_its_own_row_among_the_defaults(copy):
    assert "branching (one case below the threshold)" in " ".join(symsis(copy, "extinction --help").stdout.split())
    result = json.loads(symsis(copy, f"{ONE_CASE} beta=0.5 --seed 1 --format json --plot rows.png").stdout)
    rows = {row["method"]: row for row in result["rows"]}
    assert (result["reference"], rows["branching"]["reliable"]) == ("exact", True)
    assert 0 < abs(rows["branching"]["difference"]) < 1e-4
    assert (copy / "rows.png").stat().st_size


@pytest.mark.slow
def test_it_is_swept_and_resumed(copy):
    line = f"{ONE_CASE} beta=0.2,0.5,2 --method branching --checkpoint kept.db --format json"
    first = json.loads(symsis(copy, line).stdout)["rows"]
    assert [row["method"] for row in first] == ["branching"] * 3
    assert first[1]["log_time"] == pytest.approx(0.32663, abs=1e-4)  # ln(2·ln 2)
    assert first[2]["reason"] == "it holds only below the threshold"

    source = copy / METHODS / "branching.py"
    source.write_text(source.read_text(encoding="utf-8").replace("math.log(", "7 + math.log("), encoding="utf-8")
    resumed = symsis(copy, line)
    assert "holds 2 of the 3 points" in resumed.stderr
    assert json.loads(resumed.stdout)["rows"] == first


def test_the_files_that_the_manual_walks_through_are_there():
    walk = MANUAL[MANUAL.index("## One call") : MANUAL.index("## Rules")]
    files = re.findall(r"`([\w./]+\.pyx?)`", walk)
    assert len(files) > 20
    assert [name for name in files if not (ROOT / "symsis" / name).is_file()] == []
