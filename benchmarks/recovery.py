"""How soon `matching` answers again after it is killed, and whether that and its memory grow with the days."""

import argparse
import asyncio
import subprocess
import sys
import time
import uuid
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from _continuous_traffic import Traffic
from google.protobuf.message import Message

from tieline import continuous as c
from tieline.definitions.trading_days import continuous_grid
from tieline.settings.file import load_settings
from tieline_client.encoding import CAPACITY_UPDATES, INSTRUCTIONS, command_messages
from tieline_gates.calendars.continuous import announcements
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.continuous.v1 import capacity_pb2, orders_pb2
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, NemoRequest, NemoRequests, Query, Reply
from tieline_runtime import topics
from tieline_runtime.codecs.wire import timestamp
from tieline_runtime.hosting.requests import Caller
from tieline_runtime.log.interface import Log
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import send

FIRST_DAY = date(2026, 3, 11)
TARGET_S = 15.0
GROWTH = 1.2
"""The most that the last third of the days may exceed the second by, in memory."""
SETTINGS = load_settings()


class Bench:
    def __init__(self, folder: Path, caller: Caller[Reply], log: Log) -> None:
        self._folder, self._caller, self._log = folder, caller, log
        self.processes: list[subprocess.Popen[bytes]] = []

    def start(self) -> subprocess.Popen[bytes]:
        options = ["--data-dir", str(self._folder), "--simulated-clock"]
        command = [sys.executable, "-m", "tieline_cli", "serve", "matching", *options]
        self.processes.append(subprocess.Popen(command, stdout=subprocess.PIPE))
        return self.processes[-1]

    async def send(self, messages: list[Message]) -> None:
        await send(self._log, topics.CONTINUOUS_COMMANDS, *messages)

    async def ask(self) -> Reply:
        query = Query(call_id=uuid.uuid4().hex, live_orders=True)
        return await self._caller.call(query.call_id, query)

    async def open_day(self, day: date, seed: int) -> Traffic:
        now = datetime(day.year, day.month, day.day, 16, tzinfo=UTC) - timedelta(days=1)
        await self.send([*(each.message for each in announcements(SETTINGS, now)), Tick(time=timestamp(now))])
        return Traffic(continuous_grid(SETTINGS), day, c.to_ms(now), seed)

    async def enter(self, commands: Iterable[c.Command]) -> None:
        """In requests of one NEMO, each answered before the next lot goes in."""
        updates: list[c.Command] = []
        by_nemo: dict[str, list[c.Command]] = {}
        for command in commands:
            if isinstance(command, c.SetCapacity):
                updates.append(command)
            else:
                owner = command.orders[0] if isinstance(command, c.Basket) else command
                by_nemo.setdefault(owner.nemo, []).append(command)  # type: ignore[union-attr]
        messages = command_messages(updates, CAPACITY_UPDATES, capacity_pb2.CapacityUpdate)
        records: list[Message] = [CapacityRequests(party="tso", request_id=uuid.uuid4().hex, updates=messages)]
        for nemo, own in by_nemo.items():
            instructions = command_messages(own, INSTRUCTIONS, orders_pb2.Instruction)
            request = NemoRequest(request_id=uuid.uuid4().hex, instructions=instructions)
            records.append(NemoRequests(nemo=nemo, requests=[request]))
        await self.send(records)
        await self.ask()

    async def play(self, traffic: Traffic, count: int, mixed: bool) -> None:
        for _ in range(count // 1_000):
            draws = (traffic.mixed() if mixed else traffic.order("NON", aggressive=False) for _ in range(1_000))
            await self.enter([traffic.play(command)[1] for command in draws])

    async def second_start_s(self) -> float:
        """A second copy recovers as a restart would, and leaves the first with the memory that it has gathered."""
        started, copy = time.monotonic(), self.start()
        assert copy.stdout
        if b"ready" not in await asyncio.to_thread(copy.stdout.readline):
            raise SystemExit("matching did not start")
        copy.kill()
        return time.monotonic() - started


@asynccontextmanager
async def bench() -> AsyncIterator[Bench]:
    with TemporaryDirectory(prefix="tieline-recovery-") as name:
        async with (
            open_log(LogLocation(data_dir=Path(name)), simulated_clock=True) as log,
            asyncio.TaskGroup() as tasks,
        ):
            caller = Caller(log, topics.CONTINUOUS_COMMANDS, Reply)
            before = asyncio.all_tasks()
            await caller.listen(topics.continuous_answers(""), tasks)
            listeners, running = asyncio.all_tasks() - before, Bench(Path(name), caller, log)
            try:
                yield running
            finally:
                for process in running.processes:
                    process.kill()
                    process.wait()
                for task in listeners:
                    task.cancel()


async def after_kills(resting: int, kills: int) -> bool:
    async with bench() as market:
        process, traffic = market.start(), await market.open_day(FIRST_DAY, seed=1)
        await market.enter([traffic.play(command)[1] for command in traffic.capacities()])
        while traffic.number - len(traffic.gone) < resting:
            await market.play(traffic, 1_000, mixed=False)
        seconds = []
        for _ in range(kills):
            process.kill()
            started, process = time.monotonic(), market.start()
            await market.ask()
            seconds.append(time.monotonic() - started)
            await market.play(traffic, 10_000, mixed=True)
    shown = ", ".join(f"{each:.1f}" for each in seconds)
    print(f"{resting:,} resting orders, killed after every 10,000 more commands: answers again after {shown} s")
    return max(seconds) <= TARGET_S


async def over_days(days: int, commands: int) -> bool:
    memory_mb, seconds = [], []
    async with bench() as market:
        process = market.start()
        for number in range(days):
            traffic = await market.open_day(FIRST_DAY + timedelta(days=number), seed=number)
            traffic.number = number * 10**7
            await market.enter([traffic.play(command)[1] for command in traffic.capacities()])
            await market.play(traffic, commands // 2, mixed=False)
            await market.play(traffic, commands // 2, mixed=True)
            resident_kb = await asyncio.to_thread(subprocess.check_output, ["ps", "-o", "rss=", "-p", str(process.pid)])
            memory_mb.append(int(resident_kb) / 1_000)
            if number % 2:
                seconds.append(await market.second_start_s())
    print(f"{days} days of {commands:,} commands\n  memory in MB: {' '.join(f'{each:.0f}' for each in memory_mb)}")
    print(f"  recovery in s, every second day: {' '.join(f'{each:.1f}' for each in seconds)}")
    third = days // 3
    return max(memory_mb[-third:]) <= GROWTH * max(memory_mb[third:-third]) and max(seconds) <= TARGET_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["kills", "days"])
    parser.add_argument("--resting", type=int, default=200_000)
    parser.add_argument("--kills", type=int, default=6)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--commands", type=int, default=6_000, help="each day")
    options = parser.parse_args()
    met = []
    if options.only != "days":
        met.append(asyncio.run(after_kills(options.resting, options.kills)))
    if options.only != "kills":
        met.append(asyncio.run(over_days(options.days, options.commands)))
    if not all(met):
        raise SystemExit("a target was missed")


if __name__ == "__main__":
    main()
