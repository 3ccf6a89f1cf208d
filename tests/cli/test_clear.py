"""`tieline clear` as a user runs it: a real process, real files and real signals."""

import gzip
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from msgspec.structs import replace

from tests.support.cases import block, buy, complex_order, make_case, pun, sell
from tieline.auction.verification import verify
from tieline.formats.auction_files import read_case, read_result, write_case
from tieline.generator import generate_case

# The block would push the price from 60 down to 10, below its own 30, so it is paradoxically rejected.
TINY = make_case(sell("cheap", 60, 10), sell("dear", 100, 60), buy("load", 100, 90), block("big", [50], 30))
CLEAR = [sys.executable, "-m", "tieline_cli", "clear"]


@pytest.fixture(autouse=True)
def in_a_folder_with_a_tiny_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(TINY, "a.json")


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    """A case with a quick first result and no proof in sight."""
    path = tmp_path_factory.mktemp("hard") / "hard.json"
    write_case(generate_case(scale=0.2, periods=24, period_minutes=60, lumpy=True), path)
    return path


def clear(*arguments):
    done = subprocess.run(
        [*CLEAR, *map(str, arguments), "--out-dir", "out"], capture_output=True, text=True, timeout=120
    )
    assert "Traceback" not in done.stderr
    return done


@contextmanager
def running(*arguments, stderr=subprocess.PIPE):
    command = [*CLEAR, *map(str, arguments), "--out-dir", "out", "--write-improvements", "--time-limit", "100"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, text=True, start_new_session=True) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def workers_of(process):
    return [int(pid) for pid in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()]


def test_one_case_gives_a_result_and_a_table():
    done = clear("a.json")
    result = read_result("out/a.result.json")
    assert (done.returncode, done.stderr) == (0, "")
    assert (result.status, result.zones["A"].price, result.surplus) == ("optimal", [60], 6000)
    assert done.stdout.splitlines()[1].split() == ["A", "60.00", "60.00", "60.00", "100.0", "100.0", "1"]
    assert "Surplus 6,000.00 EUR, optimal" in done.stdout and "big missed 1,500.00 EUR" in done.stdout
    phases_s = result.statistics.phases_s
    assert phases_s["write"] > 0 and result.statistics.first_result_s > phases_s["start_up"] + phases_s["read"] > 0


def test_orders_that_the_real_market_rules_out_are_cleared_with_a_warning():
    children = [block(name, [1], 5, parent="big", exclusive_group="g") for name in ("one", "two")]
    stopping = complex_order("stop", "mic", [(0, 1, 5)], "buy", fixed_term=1, scheduled_stop_periods=1)
    write_case(replace(TINY.with_orders(children, stopping, pun("national", 1, 70)), auction="IDA1"), "odd.json")
    run = clear("a.json", "odd.json")
    assert run.returncode == 0
    assert run.stderr.splitlines() == [
        f"Warning: odd.json: the real market takes no {rule}, and the case has {ids}."
        for rule, ids in (
            ("child block in an exclusive group", "'one' and 1 more"),
            ("scheduled stop on a purchase", "'stop'"),
            ("PUN order in an intraday auction", "'national'"),
        )
    ]


def test_a_tiny_case_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *CLEAR[1:], "a.json", "--out-dir", "out"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "highspy" in loaded and not loaded & {"scipy", "rich", "grpc", "aiokafka", "faust", "multiprocessing"}


def test_bad_files_do_not_stop_the_rest_and_leave_no_stale_result():
    Path("b.json.gz").write_bytes(gzip.compress(Path("a.json").read_bytes()))
    Path("broken.json").write_text('{"auction": ')
    write_case(make_case(sell("greedy", 1, 9999)), "invalid.json")
    Path("out").mkdir()
    Path("out/broken.result.json").write_text("yesterday")
    done = clear("broken.json", "a.json", "missing.json", "invalid.json", "b.json.gz")
    assert done.returncode == 1 and "Cleared 2 of 5 cases into out, 3 failed" in done.stdout
    assert sorted(os.listdir("out")) == ["a.result.json", "b.result.json", "broken.result.json.stale"]
    assert Path("out/broken.result.json.stale").read_text() == "yesterday"
    assert read_result("out/b.result.json").surplus == 6000
    for cause in ("INVALID_JSON", "No such file", "PRICE_OUTSIDE_LIMITS: 'greedy'", "broken.result.json.stale"):
        assert cause in done.stderr


def test_two_cases_never_share_a_result_file():
    write_case(make_case(sell("s", 1, 1), buy("b", 1, 2)), "a.json.gz")
    done = clear("a.json", "./a.json", "a.json.gz")
    assert done.returncode == 1 and "out/a.result.json is already the result of a.json" in done.stderr
    assert "Cleared 1 of 2" in done.stdout and read_result("out/a.result.json").surplus == 6000


def test_a_result_never_overwrites_an_input():
    Path("out").mkdir()
    write_case(TINY, "out/a.result.json")
    done = clear("a.json", "out/a.result.json")
    assert done.returncode == 1 and "would overwrite the input" in done.stderr
    assert read_case("out/a.result.json") == TINY


def test_users_text_cannot_drive_the_terminal():
    name = "[red]\x1b]0;x\x07\u202e\n"
    write_case(replace(TINY, blocks=[block("[bold]\u202ebig", [50], 30)]), f"{name}.json")
    Path(f"bad{name}.json").write_text('{"\\u001b[2J": 1}')
    for done in (clear(f"{name}.json"), clear(f"{name}.json", f"bad{name}.json")):
        text = done.stdout + done.stderr
        assert r"[red]\x1b]0;x\x07\u202e\n" in text and text.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    "options", ["--time-limit nan", "--time-limit 0", "--workers 0", "--time-limit 9 --extended-time-limit 5"]
)
def test_a_bad_option_is_named(options):
    done = clear("a.json", *options.split())
    assert done.returncode == 2 and options.split()[-2] in done.stderr.splitlines()[-1]


def test_a_time_limit_stops_the_search_and_its_work_repeats_it(hard):
    assert clear(hard, "--time-limit", 3).returncode == 0
    timed = read_result("out/hard.result.json")
    assert timed.status == "feasible"
    again = clear(hard, "a.json", "--work-limit", timed.statistics.work, "--time-limit", 0.01)
    assert again.returncode == 0 and "the time limits do not apply" in again.stderr
    assert replace(read_result("out/hard.result.json"), statistics=timed.statistics) == timed


def test_a_terminal_shows_progress_and_ctrl_c_writes_the_best_so_far(hard):
    screen, terminal = pty.openpty()
    with running(hard, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"gap" not in shown:
            shown += os.read(screen, 4096)
        early = read_result("out/hard.result.json")
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(30) == 130
    os.close(screen)
    final = read_result("out/hard.result.json")
    assert b"best surplus" in shown and b"\n" not in shown
    assert final.surplus >= early.surplus and "write" in final.statistics.phases_s
    assert verify(read_case(hard), early) == verify(read_case(hard), final) == []


def test_ctrl_c_with_many_files_finishes_those_begun_and_starts_no_more(hard):
    with running(hard, "a.json", "--workers", 1) as process:
        wait_until(Path("out/hard.result.json").exists)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=30)
    assert process.returncode == 130 and "Cleared 1 of 2 cases into out, 1 not started" in output
    assert "Traceback" not in errors and os.listdir("out") == ["hard.result.json"]


@pytest.mark.skipif(sys.platform != "linux", reason="finds the worker in /proc")
def test_a_crashed_worker_costs_only_its_own_file(hard):
    with running(hard, "a.json", "--workers", 1) as process:
        wait_until(Path("out/hard.result.json").exists)
        [worker] = workers_of(process)
        os.kill(worker, signal.SIGKILL)
        _, errors = process.communicate(timeout=30)
    assert process.returncode == 1 and "ended with signal 9" in errors and "holds the best result found" in errors
    assert read_result("out/a.result.json").surplus == 6000


def test_workers_do_not_outlive_a_killed_command(hard):
    with running(hard, "a.json") as process:
        wait_until(Path("out/hard.result.json").exists)
        process.kill()
        # Workers hold the same pipes, so these close only once every one of them has ended.
        output, _ = process.communicate(timeout=30)
    assert (process.returncode, output) == (-signal.SIGKILL, "")
