"""The .sql files are dumps of released checkpoints, cut short in their last point. Never make them again."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import symsis
from symsis.sweep.checkpoint import Checkpoint, StorageError
from symsis.sweep.point import Outcome

VALUES = {"beta": [0.5, 2, 2.5], "N": 60}
OPTIONS = {"method": "action,wkb,exact,ffs", "error": 0.1, "workers": 1}


def query(path, text):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(text).fetchall()


def restored(folder, dump="format-1-unfinished.sql"):
    with closing(sqlite3.connect(folder / "old.db")) as database:
        database.executescript(Path(__file__).with_name(dump).read_text(encoding="utf-8"))
    return folder / "old.db"


def opened(path):
    settings = {name: json.loads(value) for name, value in query(path, "SELECT name, value FROM settings")}
    return closing(Checkpoint(path, settings))


def test_finished_points_keep_their_numbers_and_the_rest_is_computed(tmp_path):
    path = restored(tmp_path)
    stored = [row for (text,) in query(path, "SELECT outcome FROM points") for row in json.loads(text)["rows"]]
    sweep = symsis.run_sweep(symsis.extinction, "sis", VALUES, checkpoint=path, **OPTIONS)
    gaps, old, new = sweep.rows[:2], sweep.rows[2:8], sweep.rows[8:]

    assert [row["reason"] for row in gaps] == ["no endemic state: I dies out at these values"] * 2
    assert not any("left out" in note for note in sweep.notes)
    assert any("no run was split" in note for note in sweep.notes)
    assert [{key: row[key] for key in stored[0]} for row in old] == stored
    trust = {row["method"]: (row["reliable"], [caveat["code"] for caveat in row["caveats"]]) for row in old}
    assert trust == {
        "action": (True, ["older-release"]),
        "wkb": (False, ["unchecked"]),
        "exact": (True, []),
        "ffs": (False, ["unchecked"]),
    }
    fresh = symsis.extinction("sis", {"beta": 2.5, "N": 60}, seed=new[0]["seed"], **OPTIONS)
    assert [(row["log_time"], row["reliable"]) for row in new] == [(row.log_time, True) for row in fresh.rows]

    assert query(path, "PRAGMA user_version") == [(2,)]
    assert symsis.run_sweep(symsis.extinction, "sis", VALUES, checkpoint=path, **OPTIONS).to_json() == sweep.to_json()


def test_old_replicas_never_reach_a_sampler(tmp_path):
    path = restored(tmp_path)
    assert query(path, "SELECT count(*) FROM replicas WHERE point = 2") == [(4,)]
    with opened(path) as checkpoint:
        assert checkpoint.replicas(2) == {}
        checkpoint.store_replica(2, "new", [1.0])
        assert list(checkpoint.replicas(2)) == ["new"]


def test_a_file_that_is_only_read_stays_as_it_is(tmp_path):
    path = restored(tmp_path, "format-1.sql")
    before, values = path.read_bytes(), {"beta": [2, 2.5, 3], "N": 80}
    sweep = symsis.run_sweep(symsis.extinction, "sis", values, checkpoint=path, method="ffs", error=0.1)
    assert sweep.to_text().count("unreliable: unchecked") == 3
    assert path.read_bytes() == before


def test_an_upgrade_that_fails_halfway_is_undone(tmp_path):
    path = restored(tmp_path)
    query(path, "CREATE TRIGGER fault BEFORE DELETE ON replicas BEGIN SELECT RAISE(FAIL, 'no room'); END")
    before = query(path, "SELECT * FROM points"), [(1,)]
    with opened(path) as checkpoint, pytest.raises(StorageError):
        checkpoint.store_outcome(2, Outcome())
    assert (query(path, "SELECT * FROM points"), query(path, "PRAGMA user_version")) == before


def test_format_2_from_other_kernels_keeps_its_points_and_draws_the_rest_again(tmp_path):
    path = restored(tmp_path, "format-2-unfinished.sql")
    stored = [row for (text,) in query(path, "SELECT outcome FROM points") for row in json.loads(text)["rows"]]
    assert len(stored) == 4 and query(path, "SELECT DISTINCT point FROM replicas") == [(1,)]
    values = {"beta": [2, 2.5], "N": 60}
    rows = symsis.run_sweep(symsis.extinction, "sis", values, checkpoint=path, **OPTIONS).rows
    assert [{key: row[key] for key in stored[0]} for row in rows[:4]] == stored
    assert rows[4:] == symsis.run_sweep(symsis.extinction, "sis", values, seed=1, **OPTIONS).rows[4:]
