"""Real schedulers and workers, on loopback."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace

import cloudpickle
import dask
import pytest
from distributed import Client, LocalCluster

from denguecast import InputError, forecast_regions
from denguecast.workflow.executors import scheduling
from denguecast.workflow.executors.cluster import cluster_at
from denguecast.workflow.executors.worker import Outcome, attempt

cloudpickle.register_pickle_by_value(sys.modules[__name__])

# Without a dashboard address Dask still takes port 8787, which parallel tests would share.
LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, a client to watch it with, and the workers' processes."""
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--no-dashboard"]
            command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
            process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        address = free_address()
        start("scheduler", "--port", address.rpartition(":")[2])
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        yield address, client, workers


def test_a_killed_worker_loses_nothing(cluster, simulated, tmp_path):
    address, client, workers = cluster
    regions = {f"Town {n}": simulated(30, seed=n) for n in range(24)}
    journal = tmp_path / ".far.csv.unfinished/journal"
    with ThreadPoolExecutor(1) as thread:
        batch = thread.submit(forecast_regions, regions, tmp_path / "far.csv", scheduler=address)
        # Mid-run: some regions are finished, and both workers have others in hand.
        while not (
            journal.exists() and journal.stat().st_size and all(client.processing().values())
        ):
            assert not batch.done(), batch.result()
            time.sleep(0.01)
        workers[0].kill()
        assert not batch.done()
        assert batch.result().done == tuple(regions)
    assert len(client.nthreads()) == 1
    forecast_regions(regions["Town 0"], tmp_path / "one.csv", scheduler=address)
    assert len((tmp_path / "one.csv").read_text().splitlines()) == 1 + 4 * 23
    forecast_regions(regions, tmp_path / "here.csv", workers=1)
    assert (tmp_path / "far.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def deadly_for_c(cases, saved):
    time.sleep(0.2)  # until its neighbours have been taken up by the other threads
    return os._exit(1) if cases.region == "c" else Outcome(cases.region)


def failed_on(cluster):
    chunks = ([(SimpleNamespace(region=name), None)] for name in "cabd")
    with cluster_at(cluster.scheduler_address) as pool:
        outcomes = scheduling.pooled(pool, partial(attempt, deadly_for_c, 1), chunks)
        return {o.region: bool(o.failure) for o in outcomes}


def test_a_region_that_kills_its_worker_fails_alone():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=4, silence_logs=50, **LOOPBACK) as cluster,
    ):
        assert failed_on(cluster) == {"a": False, "b": False, "c": True, "d": False}


def test_a_worker_paused_at_its_memory_limit_is_reported(monkeypatch, simulated, tmp_path):
    monkeypatch.setattr("denguecast.workflow.executors.cluster._PAUSED_SECONDS", 0)
    options = {"n_workers": 1, "processes": False, "memory_limit": "20MB", "silence_logs": 50}
    with LocalCluster(**options, **LOOPBACK) as cluster:
        while cluster.workers[0].status.name != "paused":
            time.sleep(0.05)
        with pytest.raises(InputError, match="paused 1 of 1 workers at their memory limit of 20"):
            forecast_regions({"a": simulated(9)}, scheduler=cluster.scheduler_address)


@pytest.mark.parametrize(
    ("address", "cause"),
    [(free_address, "No Dask scheduler answers"), (lambda: "tcp://127.0.0.1", "tcp://HOST:PORT")],
)
def test_a_scheduler_that_cannot_be_reached_is_bad_input(
    cli, write, panel, monkeypatch, address, cause
):
    monkeypatch.setattr("denguecast.workflow.executors.cluster._CONNECT_SECONDS", 0.3)
    result = cli("forecast", write(panel), "--scheduler", address())
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
