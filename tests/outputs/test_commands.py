"""The options that ask `clear` and `publish` for tables, documents and a report."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.cleared import iberian_case
from tieline import write_case

WITHOUT_FRAMES = "import sys; sys.modules.update(pandas=None, pyarrow=None); "


@pytest.fixture(autouse=True)
def in_a_folder_with_cases(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_case(iberian_case(), "a.json")
    write_case(iberian_case(pt="X"), "x.json")


def tieline(arguments, prelude=""):
    command = [sys.executable, "-c", f"{prelude}from tieline_cli.main import main; main()", *arguments.split()]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert "Traceback" not in done.stderr
    return done


def test_one_command_writes_everything_and_a_failure_sets_it_aside():
    command = "clear a.json --out-dir out --report --format csv --format parquet --format entsoe"
    done = tieline(command)
    assert done.stdout.splitlines()[-5:] == [
        "Wrote out/a.result.json",
        "Wrote out/a.*.csv (9 tables)",
        "Wrote out/a.*.parquet (9 tables)",
        "Wrote out/a.entsoe (8 documents)",
        "Wrote out/a.report.html",
    ]
    assert ",PT,-5.50" in Path("out/a.prices.csv").read_text()
    assert "Wednesday 11 March 2026" in Path("out/a.report.html").read_text()

    Path("a.json").write_text("{")
    assert tieline(command).returncode == 1
    assert [path.suffix for path in Path("out").rglob("*") if path.is_file()] == [".stale"] * 28


def test_a_plain_install_lacks_only_parquet():
    assert tieline("clear a.json --out-dir out --report --format csv --format entsoe", WITHOUT_FRAMES).returncode == 0
    done = tieline("clear a.json --out-dir other --format parquet", WITHOUT_FRAMES)
    assert (done.returncode, Path("other").exists()) == (1, False)
    assert "pip install pyarrow" in done.stderr


def test_a_zone_without_an_eic_fails_alone_and_publish_takes_one():
    done = tieline("clear a.json x.json --out-dir out --format entsoe --workers 1")
    assert (done.returncode, sorted(path.name for path in Path("out").iterdir())) == (1, ["a.entsoe", "a.result.json"])
    assert "MISSING_EIC: 'X'" in done.stderr and "--eic" in done.stderr

    Path("out/x.report.html").mkdir()
    done = tieline("clear x.json --out-dir out --report")
    assert done.returncode == 1 and "was cleared into out/x.result.json, but" in done.stderr

    done = tieline("publish x.json out/x.result.json --format entsoe --format csv --eic X=10YPT-REN------W")
    assert done.returncode == 0 and Path("out/x.exchanges.csv").exists()
    assert "10YPT-REN------W" in Path("out/x.entsoe/prices.X.xml").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [("--eic X", "give ZONE=EIC"), ("--sender me", "not an EIC"), ("--eic X=10YPT-REN------W", "go with --format")],
)
def test_wrong_options_do_nothing(options, message):
    done = tieline(f"clear a.json --out-dir out {options}")
    assert (done.returncode, Path("out").exists()) == (2, False)
    assert message in done.stderr
