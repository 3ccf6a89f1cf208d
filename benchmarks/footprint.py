"""Each service's memory and the log's growth, for one synthetic European day: `python benchmarks/footprint.py`.

Kafka and each service are processes of their own, on a simulated clock. The day has a full-size day-ahead auction,
three smaller intraday auctions, and continuous orders from every NEMO. It needs Linux, whose /proc gives the figures.
"""

import argparse
import asyncio
import os
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

from _continuous_traffic import Traffic
from msgspec.structs import replace

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.support.chain import services
from tieline.definitions.auction import define_auction
from tieline.definitions.trading_days import continuous_grid
from tieline.generator import generate_case
from tieline.lifecycle.network import Network
from tieline.market.calendar import to_ms
from tieline.settings.file import european_settings_text, load_settings
from tieline_cli.launch import Instance, all_instances
from tieline_demo.parties import TSO, Parties, connected
from tieline_demo.sharing import share_out
from tieline_runtime.log.broker import local_broker
from tieline_runtime.log.location import LogLocation, open_log

DAY = date(2026, 1, 15)
INTRADAY_SCALE = 0.2
ORDERS_IN_A_REQUEST = 20
MIB = 2**20


def resident_mib(pid: int, field: str) -> float:
    """With its descendants, which are the solver's searches. What they share counts for each."""
    with suppress(OSError, TypeError):  # it has just ended
        own = int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024
        children = " ".join(each.read_text() for each in Path(f"/proc/{pid}/task").glob("*/children")).split()
        return own + sum(resident_mib(int(child), field) for child in children)
    return 0.0


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def log_mib(folder: Path) -> Counter[str]:
    """By the first word of each topic. Snapshots are left out, as each deletes those before it."""
    sizes: Counter[str] = Counter()
    for path in folder.glob("tieline.*/*.log"):
        topic = path.parent.name.removeprefix("tieline.").removesuffix("-0")
        if not topic.endswith("snapshots"):
            sizes[topic.partition(".")[0]] += path.stat().st_size / MIB
    return sizes


async def auction(parties: Parties, definition, scale: float) -> str:
    await parties.at((definition.halts or definition.network_closes) - timedelta(minutes=1))
    case = await asyncio.to_thread(
        generate_case, seed=1, scale=scale, start=definition.start, periods=definition.periods
    )
    if definition.halts:  # its lines come from the halt, and it offers fewer products
        case = replace(definition.empty_case(), curves=case.curves, blocks=case.blocks)
    else:
        await parties.tso.submit_network(definition.id, Network(lines=case.lines, regions=case.regions), tso=TSO)
    for nemo, book in share_out(case, definition).items():
        (await parties.nemos[nemo].submit(definition.id, book)).check()
    await parties.declare(definition.id, definition.nemos)
    if definition.halts:
        await parties.at(definition.halts)
        await parties.halt(definition.id)
    await parties.at(definition.closes)
    await parties.confirm(await parties.phase(definition.id, "preliminary"))
    await parties.result(definition.id)
    await parties.resumption(definition.id)
    return f"{definition.auction}, {sum(len(each.mw) for each in case.curves):,} segments"


async def trading(parties: Parties, settings, now, count: int) -> str:
    await parties.at(now)
    traffic = Traffic(continuous_grid(settings), DAY, to_ms(now), seed=1)
    hubs = {nemo: [hub for hub in traffic.grid.hubs if hub.nemo == nemo] for nemo in parties.nemos}
    taken = 0

    async def send(nemo: str) -> None:
        nonlocal taken
        for _ in range(count * len(hubs[nemo]) // len(traffic.grid.hubs) // ORDERS_IN_A_REQUEST):
            kinds = traffic.rng.choices([False, True], [70, 30], k=ORDERS_IN_A_REQUEST)
            orders = [traffic.order("NON", aggressive, traffic.rng.choice(hubs[nemo])) for aggressive in kinds]
            refused = (await parties.nemos[nemo].trade(orders)).refused
            taken += len(orders) - len(refused)

    await asyncio.gather(*map(send, hubs))
    return f"{taken:,} continuous orders"


async def measure(kafka: str, broker_pid: int, folder: Path, options: argparse.Namespace) -> None:
    path = folder / "europe.toml"
    text = re.sub(r"(?m)^(time_limit_s|trial_minutes) = .*\n", "", european_settings_text())
    path.write_text(re.sub(r'(?m)^name = "(SDAC|IDA.)"$', rf"\g<0>\ntime_limit_s = {options.time_limit}", text))
    settings, location = load_settings(path), LogLocation(kafka=kafka)
    day_ahead, *intraday = (define_auction(settings, daily, DAY) for daily in settings.auctions)
    instances = [*all_instances(settings), Instance("console")]
    async with services(location, [], path) as processes, open_log(location, simulated_clock=True) as log:
        for first in range(0, len(instances), 4):
            await processes.start(*instances[first : first + 4])
        pids = {name: process.pid for name, process in processes.by_name.items()} | {"Kafka": broker_pid}
        idle = {name: resident_mib(pid, "VmRSS") for name, pid in pids.items()}
        peak, before = Counter(), Counter()

        async def watch() -> None:
            while True:
                peak.update(Counter({name: resident_mib(pid, "VmHWM") for name, pid in pids.items()}) - peak)
                await asyncio.sleep(0.5)

        async def step(work) -> None:
            nonlocal before
            name = await work
            await asyncio.sleep(options.settle)
            grown, before = (now := log_mib(folder / "kafka/data")) - before, now
            largest = ", ".join(f"{topic} {mib:,.1f}" for topic, mib in grown.most_common(5))
            print(f"{name}: the log grew by {grown.total():,.1f} MiB ({largest})", flush=True)

        watching, started_s = asyncio.create_task(watch()), time.monotonic()
        started_cpu_s = {name: cpu_s(pid) for name, pid in pids.items()}
        async with connected(log, processes.addresses) as parties:
            await step(auction(parties, day_ahead, 1.0))
            for definition in intraday:
                await step(auction(parties, definition, INTRADAY_SCALE))
                if definition is intraday[0]:
                    await step(trading(parties, settings, definition.last_deadline, options.orders))
            await step(end_of_day(parties, day_ahead))
        watching.cancel()
        print(f"{time.monotonic() - started_s:.0f} s, load average {os.getloadavg()[1]:.1f}")
        print(f"{'':20}{'idle MiB':>10}{'peak MiB':>10}{'CPU s':>10}   (CPU without the solver's searches)")
        for name, pid in pids.items():
            print(f"{name:20}{idle[name]:10,.0f}{peak[name]:10,.0f}{cpu_s(pid) - started_cpu_s[name]:10.1f}")


async def end_of_day(parties: Parties, day_ahead) -> str:
    await parties.at(day_ahead.end + timedelta(hours=1))
    return "The close of every contract"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=100_000, help="in continuous trading")
    parser.add_argument("--time-limit", type=float, default=30, help="for each search, in seconds")
    parser.add_argument("--settle", type=float, default=10, help="the seconds that readers get after each step")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the services and the broker end too
    with tempfile.TemporaryDirectory() as scratch, local_broker(Path(scratch) / "kafka") as broker:
        asyncio.run(measure(broker.address, broker.process.pid, Path(scratch), options))


if __name__ == "__main__":
    main()
