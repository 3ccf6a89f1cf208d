"""Many days on a real Dask scheduler on loopback, with two worker processes."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from tests.support.days import prices_of_a, small_day, write_days
from tieline import TielineError, clear_days

DAYS = 12


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    folder = tmp_path_factory.mktemp("dask")
    with LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, local_directory=folder, **options) as cluster:
        yield cluster


def test_no_day_is_lost_when_a_worker_is_killed_midway(cluster):
    with Client(cluster, set_as_default=False) as client:
        process_ids = client.run(os.getpid)
        killed = []

        def kill_the_busier_worker(progress):
            if progress.cleared >= 2 and not killed:
                tasks = client.processing()
                killed.append(max(tasks, key=lambda address: len(tasks[address])))
                os.kill(process_ids[killed[0]], signal.SIGKILL)

        days = clear_days(map(small_day, range(DAYS)), client=client, on_progress=kill_the_busier_worker)
        assert len(set(process_ids.values()) - {os.getpid()}) == 2
        assert len(killed) == 1 and killed[0] not in client.nthreads()
    assert days.failures == {} and days.prices["A"].tolist() == prices_of_a(range(DAYS))
    with pytest.raises(TielineError, match="the Dask client is closed"):
        clear_days(small_day(0), client=client)


def test_the_command_takes_a_schedulers_address(cluster, tmp_path):
    write_days(tmp_path / "cases", 2)
    command = [sys.executable, "-m", "tieline_cli", "clear-days", "cases", "--out-dir", "out", "--format", "csv"]
    before = cluster.scheduler.n_tasks
    subprocess.run([*command, "--scheduler", cluster.scheduler_address], cwd=tmp_path, check=True)
    assert cluster.scheduler.n_tasks == before + 2
    prices = pd.read_csv(tmp_path / "out/prices.csv")
    assert prices.query("zone == 'A'")["price_eur_per_mwh"].tolist() == prices_of_a(range(2))
