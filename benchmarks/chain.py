"""A full-size synthetic European day through the chain: real Kafka, and each service in its own process."""

import argparse
import asyncio
import re
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.support import auction_clients as clients
from tests.support.chain import auction_instances, market, services
from tieline.errors import TielineError
from tieline.generator import generate_case
from tieline.settings.file import european_settings_text, load_settings
from tieline_proto.auction.v1.chain_pb2 import SolverFinished
from tieline_runtime import topics
from tieline_runtime.log.broker import local_broker
from tieline_runtime.log.location import LogLocation
from tieline_runtime.log.messages import history

DAY = date(2026, 1, 15)
INTAKE_TARGET_S = 30
OVERHEAD_TARGET_S = 10


async def measure(location: LogLocation, settings_path: Path, seed: int) -> bool:
    async with (
        services(location, auction_instances(load_settings(settings_path)), settings_path) as processes,
        market(location, settings_path, addresses=processes.addresses) as chain,
    ):
        await chain.open(DAY)
        auction = chain.auction
        case = generate_case(seed=seed, start=auction.start, periods=auction.periods)
        books = clients.share_out(case, auction)
        segments, rows = sum(len(c.mw) for c in case.curves), sum(len(r.constraints) for r in case.regions)
        print(f"{segments:,} segments, {len(case.blocks):,} blocks, {rows:,} flow-based rows, {len(books)} NEMOs")

        started = time.perf_counter()
        await clients.send_network(chain.addresses["tso"], auction.id, case)
        await clients.send_books(chain.addresses, auction.id, books)
        intake_s = time.perf_counter() - started
        print(f"intake, with the clients' encoding: {intake_s:.1f} s (target {INTAKE_TARGET_S} s)", flush=True)

        started = time.perf_counter()
        result = await chain.close()
        executions = [len(view.executions) for view in await asyncio.gather(*map(chain.nemo_result, books))]
        total_s = time.perf_counter() - started
        if executions != [len(book) for book in books.values()] or result.exchange_faults:
            sys.exit("the published result is incomplete")

        entries = history(chain.log, topics.AUCTION_COMMANDS)
        finished = [entry async for entry in entries if entry.type == SolverFinished.DESCRIPTOR.full_name]
        solver_s = SolverFinished.FromString(finished[0].value).elapsed_s
        print(f"gate closure to the last NEMO's result: {total_s:.1f} s, of which the solver {solver_s:.1f} s")
        print(f"added by the chain: {total_s - solver_s:.1f} s (target {OVERHEAD_TARGET_S} s)")
        print(f"the TSOs' result: {result.ByteSize() / 1000:,.0f} kB")
        return intake_s < INTAKE_TARGET_S and total_s - solver_s < OVERHEAD_TARGET_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=30, help="for the solver, in seconds")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, local_broker(Path(scratch) / "kafka") as broker:
        settings_path = Path(scratch) / "europe.toml"
        limit = f"time_limit_s = {arguments.time_limit}"
        # The time that people take to declare and to confirm is not the chain's.
        unattended = re.sub(r"(?m)^(await_books|confirmation_minutes) = .*$", "", european_settings_text())
        settings_path.write_text(unattended.replace("time_limit_s = 1800", limit))
        try:
            met = asyncio.run(measure(LogLocation(kafka=broker.address), settings_path, arguments.seed))
        except TielineError as error:
            sys.exit(str(error))
    sys.exit(0 if met else "a target was missed")


if __name__ == "__main__":
    main()
