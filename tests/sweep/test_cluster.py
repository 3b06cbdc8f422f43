"""A real scheduler and two worker processes, on loopback."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import symsis
from symsis.questions.setup import set_up
from symsis.sweep.pickling import Unpacker, pack

distributed = pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, processes = tmp_path_factory.mktemp("dask"), []
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", str(folder / "scheduler.json")]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(folder)]
    try:
        for role in ["scheduler", "--port", "0"], worker, worker:
            command = [sys.executable, "-m", "dask", *role, *shared]
            processes.append(subprocess.Popen(command, cwd=Path(__file__).parents[2], stderr=subprocess.DEVNULL))
        while not (folder / "scheduler.json").exists():
            assert processes[0].poll() is None
            time.sleep(0.1)
        with distributed.Client(scheduler_file=folder / "scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, json.loads((folder / "scheduler.json").read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def ran(client):
    """How many tasks each worker has run."""
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_whole_points_and_a_structure(cluster):
    network = symsis.load_network([(k, (k + step) % 8) for k in range(8) for step in (1, 3)])
    for method in "exact", "ffs":
        options = {"method": method, "network": network, "error": 0.1, "seed": 1}
        here = symsis.run_sweep(symsis.extinction, "sis", {"beta": [1, 2]}, **options)
        there = symsis.run_sweep(symsis.extinction, "sis", {"beta": [1, 2]}, scheduler=cluster[0], **options)
        assert there.to_json() == here.to_json()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "method"), [(symsis.passage, "exact"), (symsis.passage, "ffs"), (symsis.survival, "gillespie")]
)
def test_a_target_goes_to_the_workers(cluster, question, method):
    ring = symsis.load_network([(k, (k + step) % 8) for k in range(8) for step in (1, 3)])
    for network, values in (None, {"beta": 1.5, "N": 40}), (ring, {"beta": 0.3}):
        options = {"method": method, "network": network, "target": "I >= c*N", "start": {"I": "25%"}, "seed": 1}
        options |= {"until": 20} if question is symsis.survival else {}
        here, there = (
            symsis.run_sweep(question, "sis", values | {"c": [0.7, 0.85]}, error=0.1, scheduler=where, **options)
            for where in (None, cluster[0])
        )
        assert there.to_json() == here.to_json()


def test_the_replicas_of_one_estimate_spread(cluster):
    values, options, before = {"beta": 2, "N": 80}, {"method": "ffs", "error": 0.1, "seed": 1}, ran(cluster[0])
    there = symsis.run_sweep(symsis.extinction, "sis", values, scheduler=cluster[1], **options)
    assert there.rows[0]["log_time"] == symsis.extinction("sis", values, **options)["ffs"].log_time
    assert [count > before[worker] for worker, count in ran(cluster[0]).items()] == [True, True]


@pytest.mark.slow
def test_a_worker_killed_mid_sweep_changes_nothing(cluster):
    _, address, workers = cluster
    values, options, killed_at = {"beta": "2:3:6", "N": 60}, {"method": "ffs", "error": 0.1, "seed": 1}, []

    def kill_once(doing, done):
        if done and not killed_at:
            workers[0].kill()
            killed_at.append(done)

    there = symsis.run_sweep(symsis.extinction, "sis", values, scheduler=address, progress=kill_once, **options)
    assert killed_at[0] < 1
    assert there.to_json() == symsis.run_sweep(symsis.extinction, "sis", values, workers=1, **options).to_json()


@pytest.fixture
def empty(tmp_path):
    """A cluster that has no worker yet, and its client."""
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(
            n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", **where
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


@pytest.mark.parametrize("method", ["exact", "gillespie"])
def test_an_adaptive_cluster_that_starts_empty_gets_to_work(empty, method):
    cluster, client = empty
    cluster.adapt(minimum=0, maximum=1, interval="50ms")
    values, options = {"beta": [1.5, 2], "N": 20}, {"method": method, "error": 0.1, "seed": 1}
    there = symsis.run_sweep(symsis.extinction, "sis", values, scheduler=client, time_limit=120, **options)
    assert there.rows == symsis.run_sweep(symsis.extinction, "sis", values, workers=1, **options).rows


def test_the_time_limit_ends_a_sweep_whose_workers_have_gone(empty, monkeypatch):
    monkeypatch.setattr("symsis.sweep.cluster.Cluster.width", lambda _: 1)
    monkeypatch.setattr("symsis.sweep.scheduling._GRACE", 0)
    options = {"method": "exact", "scheduler": empty[1], "time_limit": 1}
    with pytest.raises(symsis.MethodError, match="no worker finished it within the time limit"):
        symsis.run_sweep(symsis.extinction, "sis", {"beta": [2, 3], "N": 20}, **options)


def test_a_piece_of_work_travels_without_the_structure():
    network = symsis.load_network([(k, k + 1) for k in range(20_000)])
    system = set_up("sis", {"beta": 2}, network=network).system
    payload = pack((system, network), network)
    assert len(payload) < 10_000
    copy, same = Unpacker(network).unpack(payload)
    assert (copy.values, copy.contacts, same) == (system.values, network, network)


def test_an_address_where_no_scheduler_listens(monkeypatch):
    monkeypatch.setattr("symsis.sweep.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(symsis.InputError, match="no Dask scheduler answers"):
            symsis.run_sweep(symsis.extinction, "sis", {"beta": [2, 3], "N": 10}, scheduler=address)
