"""Many days on a real Dask scheduler on loopback, with two worker processes."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest

from tests.support.days import prices_of_a, small_day, write_days
from tieline import TielineError, clear_days
from tieline.days.cluster import connected

DAYS = 12
DASK = [sys.executable, "-m", "dask"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    """Of a scheduler. It ends by itself when it is idle, and its workers end with it."""
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    shared = f"--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --scheduler-file {file.name}"
    scheduler = f"scheduler --port 0 --idle-timeout 300 {shared}"
    worker = f"worker --no-nanny --nthreads 1 --memory-limit 0 --death-timeout 120 --local-directory . {shared}"
    with ExitStack() as stack:
        for command in (scheduler, worker, worker):
            process = stack.enter_context(subprocess.Popen([*DASK, *command.split()], cwd=folder))
            stack.callback(process.kill)
        with connect(scheduler_file=str(file)) as client:
            client.wait_for_workers(2, timeout=120)
            scheduler_address = client.scheduler.address
        yield scheduler_address


def connect(**where):
    from distributed import Client  # here, since every process of a test run collects this file

    return Client(**where, timeout=120, set_as_default=False)


def tasks_so_far(address):
    with connect(address=address) as client:
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def test_no_day_is_lost_when_a_worker_is_killed_midway(address):
    with connect(address=address) as client:
        process_ids = client.run(os.getpid)
        killed = []

        def kill_the_busier_worker(progress):
            if progress.cleared >= 2 and not killed:
                tasks = client.processing()
                killed.append(max(tasks, key=lambda worker: len(tasks[worker])))
                os.kill(process_ids[killed[0]], signal.SIGKILL)

        days = clear_days(map(small_day, range(DAYS)), client=client, on_progress=kill_the_busier_worker)
        assert len(set(process_ids.values()) - {os.getpid()}) == 2
        assert len(killed) == 1 and set(client.nthreads()) == set(process_ids) - set(killed)
    assert days.failures == {} and days.prices["A"].tolist() == prices_of_a(range(DAYS))
    with pytest.raises(TielineError, match="the Dask client is closed"):
        clear_days(small_day(0), client=client)


@pytest.mark.parametrize("malformed", ["nonsense://127.0.0.1:1", "127.0.0.1:port"])
def test_a_malformed_address_is_named(malformed):
    with pytest.raises(TielineError, match=f"cannot reach a Dask scheduler at {malformed}"), connected(malformed):
        pass


def test_the_command_takes_a_schedulers_address(address, tmp_path):
    write_days(tmp_path / "cases", 2)
    command = [sys.executable, "-m", "tieline_cli", "clear-days", "cases", "--out-dir", "out", "--format", "csv"]
    before = tasks_so_far(address)
    subprocess.run([*command, "--scheduler", address], cwd=tmp_path, check=True)
    assert tasks_so_far(address) == before + 2
    prices = pd.read_csv(tmp_path / "out/prices.csv")
    assert prices.query("zone == 'A'")["price_eur_per_mwh"].tolist() == prices_of_a(range(2))
