import multiprocessing
import os
import tempfile
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import svmc
from svmc._many import least_busy

GRID = {"seeds": [0, 1], "settings": [{}, {"dynamics.noise": 0.3}], "particles": 100}


def assert_same(runs, serial):
    assert len(runs) == 8
    for run, expected in zip(runs, serial, strict=True):
        assert (run.recording, run.setting, run.seed) == (expected.recording, expected.setting, expected.seed)
        assert_array_equal(run.result.mean, expected.result.mean)


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, multiprocessing.get_context("fork"))]
)
def test_executors_give_the_serial_results(model, rows, pool):
    serial = svmc.run_many(model, [rows, rows[:20]], **GRID)
    assert_array_equal(serial[1].result.mean, svmc.Filter(model, seed=1, particles=100).run(rows).mean)
    with pool(2) as executor:
        assert_same(svmc.run_many(model, [rows, rows[:20]], executor=executor, **GRID), serial)


def test_learners_in_one_bank_give_what_they_give_alone(rows):
    model = svmc.Model(1, dynamics=svmc.Linear(), filter={"warmup": 25})
    long = np.tile(rows, (600 // len(rows) + 1, 1))
    runs = svmc.run_many(model, [long, rows[:20]], seeds=[3, 4], particles=50)
    for run in runs:
        alone = svmc.Filter(model, seed=run.seed, particles=50)
        assert_array_equal(run.result.mean, alone.run([long, rows[:20]][run.recording]).mean)
        assert run.model == alone.model()
    evidences = svmc.scan(model, long, {"filter.ess_threshold": [0.5, 0.9]}, seed=3, particles=50)
    assert evidences[0] == runs[0].summary.log_evidence != evidences[1]


def test_a_dask_cluster_outlives_a_worker(model, rows, tmp_path):
    class Fatal:
        """Kills the first worker that reads it."""

        def __array__(self, dtype=None, copy=None):
            if not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os._exit(1)
            return rows

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        runs = svmc.run_many(model, [Fatal(), rows[:20]], executor=client, **GRID)
    assert Path("died").exists()
    assert_same(runs, svmc.run_many(model, [rows, rows[:20]], **GRID))


def test_a_failed_run_loses_no_other(model, rows):
    with pytest.raises(svmc.RunManyError, match="1 of 2") as failure:
        svmc.run_many(model, [np.ones((5, 7)), rows])
    bad, good = failure.value.runs
    assert isinstance(bad, svmc.InputError) and len(good.result) == 60


def test_a_cancelled_run_loses_no_other(model, rows):
    class Cancelling(ThreadPoolExecutor):
        def submit(self, function, *job):
            if job[-1]["seed"] != 1:
                return super().submit(function, *job)
            (future := Future()).cancel()
            future.set_running_or_notify_cancel()
            return future

    with Cancelling() as pool, pytest.raises(svmc.RunManyError, match="cancelled") as caught:
        svmc.run_many(model, [rows], seeds=range(3), executor=pool)
    assert [isinstance(run, svmc.Run) for run in caught.value.runs] == [True, False, True]


def test_workers_take_a_gpu_each_before_they_share(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with least_busy([0, 2]) as first:
        with least_busy([0, 2]) as second, least_busy([0, 2]) as third:
            assert (first, second, third) == (0, 2, 0)
        with least_busy([0, 2]) as freed:
            assert freed == 2
