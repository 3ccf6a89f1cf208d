"""Many days on this machine, from Python and the command line, in real worker processes."""

import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import tieline
from tests.support.cases import sell
from tests.support.days import prices_of_a, small_day, write_days
from tieline import FailedDaysWarning, InputError, clear, clear_days
from tieline.days.folder import RunFolder
from tieline.days.job import DayJob, clear_day
from tieline.days.processes import Lost, run_in_processes
from tieline.days.records import Limits
from tieline.days.summary import describe_days
from tieline_cli.main import main

COMMAND = [sys.executable, "-m", "tieline_cli", "clear-days"]


def run(*arguments, **options):
    """The days, and the last progress."""
    seen = []
    return clear_days(*arguments, workers=1, on_progress=seen.append, **options), seen[-1]


def test_days_join_in_order_of_time_and_only_changed_ones_are_cleared_again(tmp_path):
    cases = write_days(tmp_path / "cases", 3)
    (cases / "day-99.result.json").write_text("{}")
    out = tmp_path / "out"
    days, progress = run(cases, out, formats=["parquet", "csv"])
    assert (progress.total, progress.cleared, progress.resumed, days.failures) == (3, 3, 0, {})
    assert days.prices.to_dict("list") == {"A": prices_of_a(range(3)), "B": [3900] * 73}
    assert days.prices.index.equals(pd.date_range("2025-10-25", periods=73, freq="h", tz="Europe/Brussels"))
    single = tieline.ClearedAuction(small_day(1), tieline.clear(small_day(1)))
    assert days.flows.loc["2025-10-26"].equals(single.flows.set_index("start"))
    assert days.table("orders").loc["2025-10-26"]["order"].tolist() == single.orders.index.tolist()
    for name in ("prices", "constraints", "days"):
        stored = pd.read_parquet(out / f"{name}.parquet")
        assert stored.index.tolist() == days.table(name).index.tolist()
        assert list(stored) == list(days.table(name))
    assert pd.read_csv(out / "prices.csv").query("zone == 'A'")["price_eur_per_mwh"].tolist() == prices_of_a(range(3))
    assert ",'=b0," in (out / "orders.csv").read_text()

    tieline.write_case(small_day(0).with_capacity("A", "B", 50), cases / "day-99.json")
    (cases / "day-97.json").unlink()
    days, progress = run(cases, out)
    assert (progress.cleared, progress.resumed) == (2, 1)
    assert days.prices["B"].tolist() == [*range(24), *[3900] * 25]
    assert len(pd.read_parquet(out / "prices.parquet")) == 2 * 49
    assert {path.name for path in out.glob("prices.*")} == {"prices.parquet", "prices.csv.stale"}


def test_an_interrupted_run_goes_on_and_a_damaged_day_is_cleared_again(tmp_path):
    def interrupt(progress):
        if progress.cleared == 2:
            raise KeyboardInterrupt

    def double(case):
        return case.with_capacity("A", "B", 8)

    with pytest.raises(KeyboardInterrupt):
        clear_days(map(small_day, range(4)), tmp_path, change=double, workers=1, on_progress=interrupt)
    assert not list(tmp_path.glob("*.parquet"))
    damaged = next(tmp_path.glob("cleared/*.msgpack"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    days, progress = run(map(small_day, range(4)), tmp_path, change=double, time_limit_s=5)
    assert (progress.total, progress.cleared, progress.resumed) == (4, 4, 1)
    assert days.prices["A"].tolist() == prices_of_a(range(4)) and set(days.net_positions["A"]) == {8}


def test_each_failure_is_told_and_costs_only_its_own_day(tmp_path):
    (tmp_path / "broken.json").write_text('{"auction": ')
    greedy = small_day(1).with_orders(sell("greedy", 1, 9999))
    tieline.write_case(small_day(0), tmp_path / "twin.json")
    given = [small_day(0), greedy, small_day(2), *(tmp_path / f"{name}.json" for name in ("broken", "gone", "twin"))]
    with pytest.warns(FailedDaysWarning, match="4 of 6 days failed"):
        days, progress = run(given)
    assert (progress.cleared, progress.failed) == (2, 4) and days.prices["A"].tolist() == prices_of_a([0, 2])
    assert [reason.split(":")[0].split(";")[0] for reason in days.failures.values()] == [
        "PRICE_OUTSIDE_LIMITS",
        "INVALID_JSON",
        "UNREADABLE_FILE",
        "its periods overlap those of 2025-10-25",
    ]
    assert list(describe_days(days))[-1] == "The tables have no prices for 2025-10-26"
    assert days.days["status"].tolist() == ["optimal"] * 2 + ["failed"] * 4


@pytest.mark.parametrize(
    ("days", "options", "message"),
    [
        ([], {}, "no day to clear"),
        (".", {}, "the folder has no case files"),
        ([7], {}, "and not int"),
        ({"monday": small_day(0)}, {}, "and not dict"),
        (small_day(0), {"change": lambda case: None}, "must return the changed case"),
        (small_day(0), {"formats": "xlsx"}, "parquet or csv"),
        (small_day(0), {"workers": 0}, "at least 1"),
        (small_day(0), {"client": "tcp://127.0.0.1:1"}, "must be a Dask Client"),
        (small_day(0), {"out_dir": ".", "formats": "csv"}, "orders.csv: .*no earlier run wrote this file"),
    ],
)
def test_a_slip_is_named_and_nothing_is_lost(days, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "orders.csv").write_text("mine")
    with pytest.raises(InputError, match=message):
        clear_days(days, **options)
    assert os.listdir() == ["orders.csv"] and (tmp_path / "orders.csv").read_text() == "mine"


def test_a_day_that_lacks_tie_rules_is_named_and_cleared_again_with_more_time(tmp_path, monkeypatch):
    def hasty(case, **options):
        return tieline.replace(clear(case, **options), skipped_tie_rules=["flows"])

    monkeypatch.setattr("tieline.days.job.clear", hasty)
    monkeypatch.setattr("tieline.auction.clearing.clear", hasty)
    monkeypatch.chdir(tmp_path)
    tieline.write_case(small_day(0), "a.json")
    job = DayJob.of("a.json", (tmp_path / "a.json").read_bytes(), Limits(600.0, None))
    folder = RunFolder(tmp_path, [])
    folder.begin()
    folder.keep(clear_day(job, threading.Event(), print))
    warning = "Warning: these tie rules failed or ran out of time in a.json: flows."
    assert warning in CliRunner().invoke(main, ["clear", "a.json", "--out-dir", "."]).stderr
    done = subprocess.run(
        [*COMMAND, "a.json", "--out-dir", ".", "--format=csv"], capture_output=True, text=True, check=True
    )
    assert warning in done.stderr and pd.read_csv("days.csv")["skipped_tie_rules"].tolist() == ["flows"]
    days, progress = run("a.json", ".", time_limit_s=700)
    assert (progress.resumed, days.outcomes[0].skipped_tie_rules) == (0, [])


def test_the_documented_way_from_a_spreadsheet_to_a_month(tmp_path):
    page = (
        (Path(__file__).parents[2] / "docs/how-to/many-days.md").read_text(encoding="utf-8").partition("## Options")[0]
    )
    for name, text in re.findall(r"`(\w+\.csv)`:\n\n```csv\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    commands, ending, script = (
        re.search(f"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("sh", "text", "python")
    )
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "check": True}
    importing, _, with_battery = commands.splitlines()
    subprocess.run([*COMMAND[:-1], *importing.split()[1:]], **options)
    assert subprocess.run([*COMMAND[:-1], *with_battery.split()[1:]], **options).stdout.startswith(ending)
    (tmp_path / "study.py").write_text(script)  # with no `__main__` guard
    done = subprocess.run([sys.executable, "study.py"], **options)
    assert (done.stdout.splitlines(), done.stderr) == (re.findall("# prints: (.*)", script), "")


def shout_or_die(job, stop, report):
    print("noise on standard output")
    return job.upper() if job != "die" else os._exit(7)


def test_a_dead_worker_loses_only_its_own_job():
    reports = run_in_processes(shout_or_die, ["a", "die", "b"], 1, threading.Event())
    reason = "its worker process ended with status 7; if memory ran out, use fewer workers"
    assert list(filter(None, reports)) == ["A", Lost("die", reason), "B"]


def test_the_command_stops_on_ctrl_c_and_then_goes_on(tmp_path):
    write_days(tmp_path / "cases", 2)
    os.mkfifo(tmp_path / "slow.json")
    command = [*COMMAND, "cases", "slow.json", "--out-dir", "out", "--format", "csv", "--workers", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        with open(tmp_path / "slow.json", "wb"):  # returns once the command has come to this day
            process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=60)[1]
    assert process.returncode == 130 and "The same command goes on" in errors and "Traceback" not in errors
    (tmp_path / "slow.json").unlink()
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "Cleared 2 of 3 days, 2 of them by an earlier run; 1 failed" in done.stdout
    assert "Error: slow.json was not cleared:\n  UNREADABLE_FILE" in done.stderr
    assert pd.read_csv(tmp_path / "out/days.csv")["day"].tolist() == ["day-99.json", "day-98.json.gz", "slow.json"]
