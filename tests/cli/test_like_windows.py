"""Commands in a Python that lacks what Windows lacks, and has its legacy encodings. This is not Windows itself."""

import os
import signal
import subprocess
import sys

import pytest

from tests.support.cases import block, buy, make_case, sell
from tests.support.chain import settings_file
from tieline import write_case

LIKE_WINDOWS = """
import asyncio, multiprocessing, os, subprocess, sys

def no_handlers(*arguments):
    raise NotImplementedError

asyncio.SelectorEventLoop.add_signal_handler = no_handlers
multiprocessing.get_all_start_methods = lambda: ["spawn"]
multiprocessing.context._default_context._default_context = multiprocessing.get_context("spawn")
for method in ("fork", "forkserver"):
    del multiprocessing.context._concrete_contexts[method]
for name in ("fork", "killpg", "sched_getaffinity"):
    delattr(os, name)
sys.modules.update(dict.fromkeys(["fcntl", "multiprocessing.forkserver", "resource", "termios"]))
"""
SEARCH = """
import asyncio
from tieline import read_case
from tieline_proto.auction.v1 import case_pb2, chain_pb2
from tieline_runtime.codecs.wire import to_message
from tieline_solver.search import prepare, search

prepare()
book = chain_pb2.FrozenBook(case=to_message(read_case("a.json"), case_pb2.Case), time_limit_s=60)
print(asyncio.run(search(book, 1, lambda progress: None)).result.surplus)
"""
TIELINE = [sys.executable, "-m", "tieline_cli"]
ZONE = "Łódź"


@pytest.fixture
def like_windows(tmp_path):
    """Options for a subprocess. Its streams are cp1252, and a file that is opened with no encoding takes only ASCII."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site/sitecustomize.py").write_text(LIKE_WINDOWS)
    orders = [sell("wind", 60, 10, ZONE), sell("gas", 100, 60, ZONE), buy("load", 100, 90, ZONE)]
    write_case(make_case(*orders, block("Bełchatów", [50], 30, zone=ZONE)), tmp_path / "a.json")
    variables = {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    variables["PYTHONPATH"] = os.pathsep.join([str(tmp_path / "site"), *map(os.path.abspath, sys.path)])
    return {"cwd": tmp_path, "env": os.environ | variables, "stdout": subprocess.PIPE, "encoding": "cp1252"}


def test_a_name_outside_the_legacy_encoding_is_spelled_out_on_screen_and_whole_in_files(like_windows, tmp_path):
    def tieline(command):
        return subprocess.run([*TIELINE, *command.split()], check=True, **like_windows).stdout

    assert r"Be\u0142chatów missed" in tieline("clear a.json --out-dir out --format csv --report")
    assert r"\u0141ód\u017a" in explained(like_windows)
    assert "Cleared 1 of 1" in tieline("clear-days a.json --out-dir days --format csv")
    for name in ("out/a.orders.csv", "out/a.report.html", "days/orders.csv"):
        assert "Bełchatów" in (tmp_path / name).read_text(encoding="utf-8")


def explained(options):
    """Windows passes arguments as Unicode, which an ASCII locale cannot."""
    arguments = ["explain", "a.json", "out/a.result.json", "--order", "Bełchatów"]
    code = f"from tieline_cli.main import main; main({arguments!a})"
    return subprocess.run([sys.executable, "-c", code], check=True, **options).stdout


def test_the_solver_searches_in_a_spawned_process(like_windows):
    assert subprocess.run([sys.executable, "-c", SEARCH], check=True, **like_windows).stdout == "6000.0\n"


def test_the_market_starts_and_stops_in_good_order_on_ctrl_c(like_windows, tmp_path):
    command = [*TIELINE, "up", "--port", "0", "--settings", settings_file(tmp_path)]
    with subprocess.Popen(command, **like_windows) as process:
        try:
            assert any(line.startswith("solver is ready") for line in process.stdout)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()
