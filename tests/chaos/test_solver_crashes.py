"""The searches are this process's own children, and are ended by their ids."""

import asyncio
import multiprocessing
import os
import resource
import signal
from contextlib import aclosing, suppress
from datetime import date

import pytest

from tests.stored.record import SETTINGS
from tests.support.chain import settings_file
from tests.support.market_day import prices, whole_market
from tieline.generator import generate_case
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_proto.auction.v1.case_pb2 import Case
from tieline_proto.auction.v1.chain_pb2 import FrozenBook, SolverProgress
from tieline_runtime import topics
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import follow, send
from tieline_solver.service import MAX_STARTS, TRIES


def kill(search):
    search.kill()


def starve(search):
    resource.prlimit(search.pid, resource.RLIMIT_AS, (1, 1))


def freeze(search):
    os.kill(search.pid, signal.SIGSTOP)


async def strike(harm, count):
    struck = set()
    while len(struck) < count:
        for search in multiprocessing.active_children():
            if search not in struck:
                struck.add(search)
                with suppress(ProcessLookupError):
                    harm(search)
        await asyncio.sleep(0.001)


async def outcome(location, harm=kill, count=0, earlier_starts=0):
    case = to_message(generate_case(scale=0.02, periods=8, plain=True), Case)
    async with open_log(location) as log, running(log, load_settings(), [Instance("solver")]), asyncio.timeout(40):
        for _ in range(earlier_starts):
            await send(log, topics.SOLVER_PROGRESS, SolverProgress(auction_id="a", attempt=1))
        book = FrozenBook(auction_id="a", attempt=1, case=case, time_limit_s=1, extended_time_limit_s=4)
        await send(log, topics.SOLVER_BOOKS[0], book)
        await strike(harm, count)
        async with aclosing(follow(log, topics.AUCTION_COMMANDS)) as entries:
            return (await anext(entries)).message()


LINUX = pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Linux only")


@pytest.mark.parametrize(("harm", "count"), [(kill, TRIES - 1), pytest.param(starve, 1, marks=LINUX), (freeze, 1)])
async def test_a_search_that_crashes_is_tried_again(embedded_location, harm, count, caplog, monkeypatch):
    monkeypatch.setattr("tieline_solver.search.OVERRUN_S", 0)
    finished = await outcome(embedded_location, harm, count)
    assert (finished.HasField("result"), caplog.text.count("crashed in try")) == (True, count)


async def test_a_book_that_keeps_taking_the_service_down_is_given_up(embedded_location):
    (fault,) = (await outcome(embedded_location, earlier_starts=MAX_STARTS)).faults
    assert (fault.code, "no solver lived to finish" in fault.reason) == ("SOLVER_CRASHED", True)


async def test_after_the_last_try_the_auction_falls_back(embedded_location, tmp_path):
    async with whole_market(embedded_location, settings_file(tmp_path, SETTINGS.replace("60,", "15,"))) as day_of:
        day = day_of(date(2025, 6, 21))
        parties, sdac = day.parties, day.sdac
        await day.open_day_ahead()
        await asyncio.gather(parties.at(sdac.closes), strike(kill, TRIES))
        (fault,) = (await parties.phase(sdac.id, "failed")).faults
        assert (fault.code, fault.reason.endswith("ended by signal 9")) == ("SOLVER_CRASHED", True)
        await parties.at(sdac.last_deadline)
        local = (await parties.phase(sdac.id, "decoupled")).local_auctions
        found = [prices(await parties.result(name)) for name in local]
        assert sorted(found, key=list) == [{"A": {10}}, {"B": {50}}, {"C": {80}}]
