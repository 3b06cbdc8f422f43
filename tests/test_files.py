import os

import pytest

from symsis import InputError
from symsis.files import write_whole


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write_whole(tmp_path / "table.csv", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_whole(tmp_path / "table.csv", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("table.csv", "old")]


def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "times.csv").touch(mode=0o600)
    write_whole(tmp_path / "times.csv", "new")
    assert (tmp_path / "times.csv").stat().st_mode & 0o777 == 0o600
