"""`tieline demo`, on Kafka and as it is installed."""

import os
import re
import sys
from pathlib import Path

import pytest

from tests.support.chain import TIELINE, run

CHECKOUT = Path(__file__).parents[3]


def assert_demo(done, finals=("SDAC", "IDA1", "IDA2", "IDA3")):
    assert done.returncode == 0, done.stderr
    logged = [re.sub(r".*: (IDA\d)\S+ has no result.*", r"\1", line) for line in done.stderr.splitlines()]
    assert logged == [name for name in ("IDA1", "IDA2", "IDA3") if name not in finals]
    for text in ("14 NEMOs sent", "The gate closed", "DE_LU", "Largest exchanges", "Surplus", "over all stages"):
        assert text in done.stdout
    assert re.findall(r"(SDAC|IDA\d)-\S+ +Final", done.stdout) == list(finals)


def test_the_demo_runs_on_kafka(kafka_location, tmp_path):
    where = ["--kafka", kafka_location.kafka, "--topic-prefix", kafka_location.topic_prefix]
    assert_demo(done := run(*TIELINE, "demo", "--date", "2026-10-25", "--scenario", "late-nemo", *where, cwd=tmp_path))
    for text in ("for 100 periods", "13:05  SDAC-2026-10-25  PARTIAL_DECOUPLING", "Local result for DE_LU/EXAA"):
        assert text in done.stdout


@pytest.mark.skipif(not (CHECKOUT / ".git").exists(), reason="a git URL needs a git checkout")
@pytest.mark.timeout(600)
def test_the_demo_runs_from_a_wheel_and_again_on_the_same_log_from_a_git_url(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    scripts = tmp_path / "venv" / "bin"
    pip = [sys.executable, "-m", "pip", "--python", scripts / "python", "--quiet"]

    def succeed(*command):
        done = run(*command, cwd=tmp_path, env=environment)
        assert done.returncode == 0, done.stderr

    succeed(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, CHECKOUT)
    succeed(sys.executable, "-m", "venv", "--without-pip", scripts.parent)
    auctions = []
    plays = {"normal": ["SDAC", "IDA1", "IDA2", "IDA3"], "failed-ida": ["SDAC", "IDA1", "IDA3"]}
    for source, scenario in zip((*tmp_path.glob("*.whl"), f"git+{CHECKOUT.as_uri()}"), plays, strict=True):
        succeed(*pip, "install", "--no-compile", "--constraint", CHECKOUT / "requirements.txt", source)
        done = run(
            scripts / "tieline", "demo", "--data-dir", "kept", "--scenario", scenario, cwd=tmp_path, env=environment
        )
        assert_demo(done, plays[scenario])
        auctions.append(done.stdout.split()[2])
        succeed(*pip, "uninstall", "--yes", "tieline")
    assert auctions[0] < auctions[1]
