"""A damaged file of any format gives a structure or a clear error, within caps on memory and time."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize("count", [300, pytest.param(10_000, marks=pytest.mark.slow)])
def test_no_traceback_and_no_hang(tmp_path, count):
    done = subprocess.run(
        [sys.executable, "-m", "tests.readers.networks.mutations", "1", str(count), str(tmp_path)],
        cwd=Path(__file__).parents[3],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    tally = json.loads(done.stdout)
    assert tally["failed"] == 0, done.stderr
    assert min(tally["read"], tally["refused"]) > count / 10
