"""The referee's checks on files as users bring them, run in this process."""

import json
import re
import shutil

import pytest
from click.testing import CliRunner

from tests.support.shared import SHARED, needs_shared
from tieline.formats.auction_files import read_result
from tieline_cli.main import main

pytestmark = needs_shared
FOLDER = SHARED / "cases" / "user-files"
CHECKS = list(map(json.loads, (FOLDER / "checks.jsonl").read_text().splitlines())) if FOLDER.exists() else []


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check["in"])
def test_a_user_s_files(check, tmp_path):
    for file in (FOLDER / check["in"]).iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    commands = [f"import {check['import']} --out f.json", "clear f.json --out-dir ."] if "import" in check else []
    for command in [*commands, *filter(None, [check.get("run")])]:
        done = CliRunner().invoke(main, command.split(), catch_exceptions=False)
        if done.exit_code:
            assert "refusal" in check and re.search(check["refusal"], done.output, re.IGNORECASE), done.output
            return
    assert "prices" in check or "prints" in check, "it should have been refused"
    for zone, price in check.get("prices", {}).items():
        prices = read_result("f.result.json").zones[zone].price
        assert [min(prices), max(prices)] == pytest.approx([price, price], abs=0.005)
    assert re.search(check.get("prints", ""), " ".join(done.stdout.split()))
