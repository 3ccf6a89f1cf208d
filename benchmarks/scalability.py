"""`tieline scalability` on a log with one full-size synthetic European day, until its first result is too poor."""

import argparse
import asyncio
import re
import subprocess
import sys
import tempfile
from datetime import date
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.support import auction_clients as clients
from tests.support.chain import market
from tieline.generator import generate_case
from tieline.settings.file import european_settings_text
from tieline_runtime.log.location import LogLocation

DAY = date(2026, 1, 15)


async def log_a_day(folder: Path) -> None:
    """Nobody declares or confirms, and the solver stops at its first result."""
    unattended = re.sub(r"(?m)^(await_books|confirmation_minutes) = .*$", "", european_settings_text())
    hasty = unattended.replace("time_limit_s = 1800", "time_limit_s = 1\nextended_time_limit_s = 1800")
    (folder / "hasty.toml").write_text(hasty)
    async with market(LogLocation(data_dir=folder / "log"), folder / "hasty.toml") as chain:
        await chain.open(DAY)
        auction = chain.auction
        case = generate_case(start=auction.start, periods=auction.periods)
        await clients.send_network(chain.addresses["tso"], auction.id, case)
        await clients.send_books(chain.addresses, auction.id, clients.share_out(case, auction))
        await chain.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further options go to `tieline scalability`.")
    parser.add_argument("--gap", type=float, default=400_000, help="the critical threshold, in EUR")
    arguments, further = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        asyncio.run(log_a_day(folder))
        threshold = f"[monitoring.thresholds.gap_eur]\ncritical = {arguments.gap}\n"
        (folder / "study.toml").write_text(f"{european_settings_text()}\n{threshold}")
        study = ["scalability", "--data-dir", folder / "log", "--settings", folder / "study.toml", "--market", "SDAC"]
        command = [Path(sys.executable).with_name("tieline"), *study, "--work-limit", "1", "--precision", "0.25"]
        sys.exit(subprocess.run([*command, *further], check=False).returncode)


if __name__ == "__main__":
    main()
