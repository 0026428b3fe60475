"""Sweeps on pools of threads and processes, and on a Dask cluster on this machine's loopback interface."""

import asyncio
import multiprocessing
import os
import shutil
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import MODELS, assert_same_bits, cellml

import cellmlc

SPAWN = multiprocessing.get_context("spawn")
STUDY = {"t_end": 5000, "sample": {"g_K": ("uniform", 0.2, 0.3)}, "samples": 400, "measure": ["max(V)", "mean(V)"]}


@pytest.fixture(scope="module")
def expected(cell):
    return cell.sweep(**STUDY)


@pytest.fixture(scope="module")
def client():
    # The scheduler serves some pages even with no dashboard, so those get a port on loopback too.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def once_under_way(action):
    """A function for `progress`, which acts once some runs are done and others are not."""
    shares = []

    def watch(share, label):
        if not shares and 0 < share < 1:
            shares.append(share)
            action()

    watch.shares = shares
    return watch


def test_pools_give_the_same_bits(cell, expected):
    for pool in [ThreadPoolExecutor(2), ProcessPoolExecutor(2, SPAWN)]:
        with pool:
            table = cell.sweep(**STUDY, executor=pool)
        assert_same_bits(table, expected)


def test_failed_runs_and_traces_cross_too():
    model = cellmlc.load(cellml("t x=1 u=1", {"x'": ("times", "x", "x", "u")}))
    study = {"t_end": 1, "grid": {"x": [0.5, 4]}, "input": {"u": ([0, 1], [0, 1])}, "measure": "max(x)"}
    with ThreadPoolExecutor(1) as pool, pytest.warns(cellmlc.CellmlcWarning, match="1 failed"):
        assert_same_bits(model.sweep(**study, executor=pool), model.sweep(**study))


def test_runs_go_in_batches_and_a_worker_compiles_once(decay, monkeypatch):
    class Counting(ThreadPoolExecutor):
        batches = 0

        def submit(self, *arguments):
            self.batches += 1
            return super().submit(*arguments)

    compiled = []
    worker = cellmlc._native.Worker

    class CountingWorker:
        def compile(plan):
            compiled.append(plan)
            return worker.compile(plan)

    monkeypatch.setattr(cellmlc._native, "Worker", CountingWorker)
    with Counting(2) as pool:
        assert len(decay.sweep(1, grid={"k": np.arange(5000.0)}, executor=pool)) == 5000
    assert pool.batches < 200 and len(compiled) == 1


def test_dask_gives_the_same_bits_with_no_shared_disk(client, tmp_path):
    shutil.copytree(MODELS / "noble_1962", tmp_path / "noble")
    model = cellmlc.load(tmp_path / "noble/model.cellml")
    shutil.rmtree(tmp_path / "noble")
    study = {"t_end": 500, "grid": {model.states[0].name: np.linspace(-80, -60, 40)}}
    local = model.sweep(**study)
    for executor in [client, client.get_executor()]:
        assert_same_bits(model.sweep(**study, executor=executor), local)


def test_dask_may_be_slow_to_hand_results_over(decay, client, monkeypatch):
    gather = client._gather
    transfers = []

    async def slow_gather(*arguments, **options):
        # Otherwise the sweep could try for ever.
        assert transfers[-1:] != ["begun"], "a transfer was cut short"
        transfers.append("begun")
        await asyncio.sleep(0.2)
        transfers.append("whole")
        return await gather(*arguments, **options)

    monkeypatch.setattr(client, "_gather", slow_gather)
    study = {"t_end": 1, "grid": {"k": [1.0, 2.0]}}
    assert_same_bits(decay.sweep(**study, executor=client), decay.sweep(**study))
    assert transfers == ["begun", "whole"] * 2


def test_a_killed_dask_worker_loses_nothing(cell, client, expected):
    victim = min(client.run(os.getpid).values())
    watch = once_under_way(lambda: os.kill(victim, signal.SIGKILL))
    assert_same_bits(cell.sweep(**STUDY, executor=client, progress=watch), expected)
    assert watch.shares and victim not in client.run(os.getpid, on_error="ignore").values()


def test_a_broken_pool_loses_nothing(cell, expected):
    with ProcessPoolExecutor(1, SPAWN) as pool:
        victim = pool.submit(os.getpid).result()
        watch = once_under_way(lambda: os.kill(victim, signal.SIGKILL))
        with pytest.warns(cellmlc.CellmlcWarning, match="a worker died"):
            assert_same_bits(cell.sweep(**STUDY, executor=pool, progress=watch), expected)


def test_an_interrupted_sweep_resumes(cell, client, expected, tmp_path):
    output = tmp_path / "rows.csv"
    watch = once_under_way(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        cell.sweep(**STUDY, executor=client, output=output, progress=watch)
    table = cell.sweep(**STUDY, executor=client, output=output, resume=True)
    assert 0 < table.statistics["runs"] < len(expected)
    assert_same_bits(table, expected)
    cell.sweep(**STUDY, output=tmp_path / "whole.csv")
    assert output.read_text() == (tmp_path / "whole.csv").read_text()


def test_an_executors_failure_is_an_error_of_ours(decay):
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(cellmlc.ExecutorError, match="shutdown"):
        decay.sweep(1, grid={"k": [1, 2]}, executor=pool)
