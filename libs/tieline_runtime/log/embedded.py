"""The log in one SQLite file."""

import asyncio
import json
import sqlite3
import time
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from tieline_runtime.log.interface import Log, LogError, Record, StoredRecord, WorkQueue, check_sizes

FILE_NAME = "log.sqlite"
BATCH_BYTES = 8_000_000
BATCH_RECORDS = 2_000
POLL_S = 0.25
"""How soon a reader sees what another process wrote. Writes of this process wake it at once."""

SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
-- On macOS a plain fsync leaves the data in the drive's cache. Other systems ignore these two.
PRAGMA fullfsync = ON;
PRAGMA checkpoint_fullfsync = ON;
CREATE TABLE IF NOT EXISTS records (
    topic TEXT NOT NULL, position INTEGER NOT NULL, time_ms INTEGER NOT NULL, headers TEXT NOT NULL,
    value BLOB NOT NULL, PRIMARY KEY (topic, position));
CREATE TABLE IF NOT EXISTS finished (
    member_of TEXT NOT NULL, topic TEXT NOT NULL, next_position INTEGER NOT NULL, PRIMARY KEY (member_of, topic));
"""

T = TypeVar("T")


class EmbeddedLog(Log):
    """For a market on one machine. Several processes can share it, and take turns to write."""

    _database: sqlite3.Connection

    def __init__(self, directory: Path) -> None:
        self._path = directory / FILE_NAME
        # One thread owns the connection, which keeps fsync off the event loop and appends in call order.
        self._thread = ThreadPoolExecutor(1, "embedded-log")
        self._waiting: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._last_write_failed = False

    @classmethod
    async def open(cls, directory: Path) -> Self:
        """Open the log in a folder, and create both if need be."""
        log = cls(directory)
        await log._run(log._connect)
        return log

    async def create(self, *topics: str) -> None:
        """A topic here is only a name on its records."""

    async def append(self, topic: str, records: Sequence[Record]) -> int:
        check_sizes(records)
        try:
            offset = await self._run(self._insert, topic, records)
        except LogError:
            self._last_write_failed = True
            raise
        self._last_write_failed = False
        for event in self._waiting[topic]:
            event.set()
        return offset

    async def check_writes(self) -> None:
        if self._last_write_failed:
            await self.execute("PRAGMA user_version = 0")  # changes nothing, and has to write a page to do so
            self._last_write_failed = False

    async def read(self, topic: str, offset: int = 0) -> AsyncGenerator[list[StoredRecord], None]:
        while True:
            batch = await self.next_batch({topic: offset})
            offset = batch[-1].offset + 1
            yield batch

    async def next_batch(self, offsets: dict[str, int]) -> list[StoredRecord]:
        """Wait for records of any one of the topics."""
        written = asyncio.Event()
        for topic in offsets:
            self._waiting[topic].add(written)
        try:
            while True:
                written.clear()
                for topic, offset in offsets.items():
                    if batch := await self._run(self._select, topic, offset):
                        return batch
                with suppress(TimeoutError):
                    async with asyncio.timeout(POLL_S):
                        await written.wait()
        finally:
            for topic in offsets:
                self._waiting[topic].discard(written)

    async def end_offset(self, topic: str) -> int:
        return await self._run(self._end, topic)

    async def offset_at(self, topic: str, time_ms: int) -> int:
        def taken_ms(offset: int) -> int:
            query = "SELECT time_ms FROM records WHERE topic = ? AND position >= ? ORDER BY position LIMIT 1"
            return int(self._database.execute(query, (topic, offset)).fetchone()[0])

        return await self._run(lambda: bisect_left(range(self._end(topic)), time_ms, key=taken_ms))

    async def trim(self, topic: str, offset: int) -> None:
        await self.execute("DELETE FROM records WHERE topic = ? AND position < ?", topic, offset)

    @asynccontextmanager
    async def work_queue(self, topics: Sequence[str], group: str) -> AsyncIterator[WorkQueue]:
        finished = dict(await self.execute("SELECT topic, next_position FROM finished WHERE member_of = ?", group))
        yield _Queue(self, group, {topic: finished.get(topic, 0) for topic in topics})

    async def close(self) -> None:
        await self._run(self._database.close)
        self._thread.shutdown()

    async def execute(self, statement: str, *values: object) -> list[Any]:
        """Run one SQL statement, and give its rows."""
        return await self._run(lambda: self._database.execute(statement, values).fetchall())

    async def _run(self, function: Callable[..., T], *arguments: object) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, function, *arguments)
        except (sqlite3.Error, OSError) as error:
            raise LogError(f"cannot use the log in {self._path}: {error}") from error

    def _connect(self) -> None:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._database = sqlite3.connect(self._path, timeout=30, isolation_level=None)
        self._database.executescript(SCHEMA)

    def _end(self, topic: str) -> int:
        (last,) = self._database.execute("SELECT max(position) FROM records WHERE topic = ?", (topic,)).fetchone()
        return 0 if last is None else int(last) + 1

    def _insert(self, topic: str, records: Sequence[Record]) -> int:
        with self._database:
            self._database.execute("BEGIN IMMEDIATE")
            first = self._end(topic)
            time_ms = time.time_ns() // 1_000_000
            self._database.executemany(
                "INSERT INTO records VALUES (?, ?, ?, ?, ?)",
                [
                    (topic, offset, time_ms, json.dumps(dict(record.headers)), record.value)
                    for offset, record in enumerate(records, first)
                ],
            )
        return first

    def _select(self, topic: str, offset: int) -> list[StoredRecord]:
        rows = self._database.execute(
            "SELECT position, time_ms, headers, value FROM records"
            " WHERE topic = ? AND position >= ? ORDER BY position LIMIT ?",
            (topic, offset, BATCH_RECORDS),
        )
        batch = []
        size = 0
        for position, time_ms, headers, value in rows:
            batch.append(StoredRecord(topic, position, time_ms, value, json.loads(headers)))
            size += len(value)
            if size > BATCH_BYTES:
                break
        rows.close()
        return batch


class _Queue:
    """The one member of a group gets every topic."""

    def __init__(self, log: EmbeddedLog, group: str, offsets: dict[str, int]) -> None:
        self._log = log
        self._group = group
        self._offsets = offsets
        self._fetched: deque[StoredRecord] = deque()

    async def take(self) -> StoredRecord:
        if not self._fetched:
            self._fetched.extend(await self._log.next_batch(self._offsets))
            self._offsets[self._fetched[-1].topic] = self._fetched[-1].offset + 1
        return self._fetched.popleft()

    async def finish(self, record: StoredRecord) -> None:
        statement = "INSERT OR REPLACE INTO finished VALUES (?, ?, ?)"
        await self._log.execute(statement, self._group, record.topic, record.offset + 1)

    async def position(self, topic: str) -> int | None:
        return self._fetched[0].offset if self._fetched and self._fetched[0].topic == topic else self._offsets[topic]
