"""Continuous trading from end to end: `python benchmarks/continuous_end_to_end.py`.

Three NEMOs send synthetic orders over gRPC, on the wall clock. Kafka and each service are processes of their own on
this machine, as is this client. Each NEMO also reads a local view, and shipping runs. Orders go out on a fixed
schedule, and latency counts from that schedule to the answer, so a stall cannot hide by slowing the sender.
The latency target is judged on the run with one order to a request, which is the harder of the two.
With `--repeats`, all of it is done again on the same broker, each time with new services and an empty market.
"""

import argparse
import asyncio
import gc
import os
import sys
import tempfile
import time
import uuid
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec
from _continuous_traffic import Traffic

from tieline import continuous as c
from tieline.definitions.trading_days import continuous_grid
from tieline.market.calendar import market_day
from tieline.settings.file import european_settings_text, load_settings
from tieline_cli.launch import Instance
from tieline_runtime.log.broker import local_broker
from tieline_runtime.log.location import LogLocation

sys.path.append(str(Path(__file__).resolve().parents[1]))
from tests.support.chain import services
from tests.support.continuous_clients import Clients, instruction
from tieline_proto.continuous.v1.trading_pb2 import StreamLocalViewRequest, TradeRequest

VIEWS = {"EPEX": "FR", "NordPool": "SE3", "GME": "IT_NORD"}
TARGET_P99_MS = 100
TARGET_ORDERS_PER_S = 5_000
DRAIN_S = 120
LARGE_BOOKS = "\n[continuous.quotas]\nlive_orders = 1_000_000\n"
"""Most orders rest and none is cancelled, so each NEMO soon has more than the default quota allows."""


async def offer_load(clients: Clients, traffic: Traffic, rate: int, per_request: int, seconds: float):
    """Returns the orders answered each second, the sorted latencies in ms, and counts of what came back."""
    count = int(rate * seconds / per_request / len(VIEWS))
    latencies_ms, counts, label = [], Counter(), uuid.uuid4().hex[:6]

    def request(nemo, number):
        hubs, rng = [hub for hub in traffic.grid.hubs if hub.nemo == nemo], traffic.rng
        kinds = rng.choices(
            [("NON", False), ("NON", True), ("IOC", True), ("FOK", True)], [74, 14, 6, 6], k=per_request
        )
        orders = (traffic.order(*kind, rng.choice(hubs)) for kind in kinds)
        return TradeRequest(request_id=f"{label}-{number}", instructions=map(instruction, orders))

    planned = {nemo: [request(nemo, number) for number in range(count)] for nemo in VIEWS}
    traffic.live.clear()
    gc.freeze()  # the client's own pauses are not the market's

    async def trade(nemo, first_s):
        async def requests():
            yield TradeRequest()
            for number, each in enumerate(planned[nemo]):
                await asyncio.sleep(first_s + number * seconds / count - time.monotonic())
                yield each

        async for response in clients.trading(nemo).Trade(requests()):
            now_s = time.monotonic()
            counts["reports"] += len(response.update.reports)
            for answer in response.update.answers:
                number = int(answer.request_id.partition("-")[2])
                latencies_ms.append((now_s - first_s - number * seconds / count) * 1000)
                counts["refused"] += per_request if answer.HasField("refusal") else len(answer.refused)

    started_s = time.monotonic() + 1
    async with asyncio.timeout(seconds + DRAIN_S):
        await asyncio.gather(*(trade(nemo, started_s + k * per_request / rate) for k, nemo in enumerate(VIEWS)))
    if len(latencies_ms) != count * len(VIEWS) or counts["refused"]:
        raise SystemExit(f"{len(latencies_ms)} of {count * len(VIEWS)} answered, {counts['refused']} orders refused")
    achieved = len(latencies_ms) * per_request / (time.monotonic() - started_s)
    latencies_ms.sort()
    p50, p99 = (latencies_ms[int(share * len(latencies_ms))] for share in (0.5, 0.99))
    print(
        f"{rate:,} orders/s offered for {seconds:.0f} s, {per_request} to a request: {achieved:,.0f} answered/s; "
        f"p50 {p50:,.0f} ms, p99 {p99:,.0f} ms, max {latencies_ms[-1]:,.0f} ms; {counts['reports']:,} reports; "
        f"load average {os.getloadavg()[0]:.1f}",
        flush=True,
    )
    return achieved, p99


async def watch(clients: Clients, nemo: str, counts: Counter) -> None:
    async for response in clients.trading(nemo).StreamLocalView(StreamLocalViewRequest(area=VIEWS[nemo])):
        counts["views"] += len(response.contracts)


async def measure(kafka: str, folder: Path, options: argparse.Namespace) -> bool:
    # The day after tomorrow is open from end to end, whatever the time of day.
    path = folder / "market.toml"
    opening = 'opens = { days_before = 1, time = "15:00:00" }'
    always_open = european_settings_text().replace(opening, 'opens = { days_before = 3, time = "00:00:00" }')
    path.write_text(always_open + LARGE_BOOKS)
    now, grid = datetime.now(UTC), continuous_grid(load_settings(path))
    grid = msgspec.structs.replace(grid, hubs=tuple(hub for hub in grid.hubs if hub.nemo in VIEWS))
    traffic = Traffic(grid, market_day(now) + timedelta(days=2), c.to_ms(now + timedelta(minutes=20)), seed=1)
    location = LogLocation(kafka=kafka, topic_prefix=f"bench-{uuid.uuid4().hex[:8]}")
    instances = [*map(Instance, ("gates", "matching", "tso")), *(Instance("intake", nemo) for nemo in VIEWS)]
    async with services(location, instances, path, simulated_clock=False) as up, Clients(up.addresses) as clients:
        await clients.wait_for_gate(*traffic.hours[0])
        await clients.update(*traffic.capacities())
        counts = Counter()
        watchers = [asyncio.create_task(watch(clients, nemo, counts)) for nemo in VIEWS]
        print("warm-up: ", end="")
        await offer_load(clients, traffic, 2_000, 10, 10)
        _, p99 = await offer_load(clients, traffic, 1_000, 1, options.seconds)
        met = [p99 < TARGET_P99_MS]
        if not options.latency_only:
            await offer_load(clients, traffic, 1_000, 10, options.seconds)
            achieved, _ = await offer_load(clients, traffic, options.rate, 20, options.seconds)
            met.append(achieved >= TARGET_ORDERS_PER_S)
        print(f"{counts['views']:,} changes of local views were read")
        for watcher in watchers:
            watcher.cancel()
    return all(met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--rate", type=int, default=5_500, help="what the last run offers")
    parser.add_argument("--repeats", type=int, default=1, help="how many times to measure, on one broker")
    parser.add_argument("--latency-only", action="store_true", help="leave out the runs with larger requests")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(local_broker(folder / "kafka"))
        met = [asyncio.run(measure(broker.address, folder, options)) for _ in range(options.repeats)]
    if not all(met):
        raise SystemExit(f"a target was missed in {met.count(False)} of {len(met)} runs")


if __name__ == "__main__":
    main()
