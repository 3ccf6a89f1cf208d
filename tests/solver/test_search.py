from contextlib import aclosing
from datetime import timedelta
from multiprocessing import Pipe
from random import Random

from tests.support.cases import buy, make_case, sell
from tests.support.chain import DAY, IBERIA, settings_file
from tests.support.market_day import whole_market
from tieline.auction.orders import Block
from tieline.errors import SolverError
from tieline_proto.auction.v1.case_pb2 import Case
from tieline_proto.auction.v1.chain_pb2 import FrozenBook
from tieline_runtime import topics
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.log.messages import follow, history
from tieline_solver import search


def test_a_day_ahead_result_that_cannot_be_published_fails_its_attempt(monkeypatch):
    def unbalanced(case, result):
        raise SolverError("no rounding of the volumes balances")

    book = FrozenBook(attempt=1, case=to_message(make_case(sell("s", 30, 1), buy("b", 30, 9)), Case), time_limit_s=5)
    receiver, sender = Pipe(duplex=False)
    with receiver, sender:
        assert search._clear(book, 1, sender).HasField("result")
        monkeypatch.setattr(search, "round_result", unbalanced)
        finished = search._clear(book, 1, sender)
    assert not finished.HasField("result")
    assert [(each.code, each.reason) for each in finished.faults] == [
        ("SOLVER_FAILED", "no rounding of the volumes balances")
    ]


async def test_a_search_that_no_longer_counts_gives_way_to_the_next_book(location, tmp_path):
    """The first book would take its ten minutes, which is longer than the test may."""
    draw, settings = Random(1), settings_file(tmp_path, IBERIA.replace("time_limit_s = 60", "time_limit_s = 600"))
    blocks = [
        Block(id=str(n), zone="ES", side=side, price=price, mw=[draw.randrange(100, 999) / 10 for _ in range(24)])
        for n, (side, price) in enumerate([("sell", 10.0), ("buy", 90.0)] * 40)
    ]
    async with whole_market(location, settings) as day_of:
        hard, easy = day_of(DAY), day_of(DAY + timedelta(days=1))
        parties = hard.parties

        async def searching(attempt):
            async with aclosing(follow(parties.log, topics.SOLVER_PROGRESS)) as reports:
                await anext(each async for each in reports if each.message().attempt == attempt)

        await parties.at(hard.sdac.opens)
        await hard.send(hard.sdac, {"South": [("ES", "buy", 10, 95), ("ES", "sell", 10, 5)]}, declaring=())
        (await parties.nemos["North"].submit(hard.sdac.id, blocks)).check()
        await parties.at(hard.sdac.closes)
        await searching(1)
        await parties.operator.rerun(hard.sdac.id, reason="a test")
        await searching(2)
        await parties.operator.cancel(hard.sdac.id, reason="a test")
        await parties.at(easy.sdac.closes)
        await parties.result(easy.sdac.id)
        outcomes = [e.message() async for e in history(parties.log, topics.AUCTION_COMMANDS) if "Finished" in e.type]
    assert [each.auction_id for each in outcomes] == [easy.sdac.id]
