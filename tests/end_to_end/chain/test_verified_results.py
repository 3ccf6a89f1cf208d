"""`auctions` takes only a result that the verifier passes."""

from contextlib import aclosing

from tests.support.chain import auction_instances, market, settings_file
from tieline.auction.case import Case
from tieline.auction.clearing import clear
from tieline.auction.orders import Curve
from tieline.settings.file import load_settings
from tieline_cli.launch import running
from tieline_client import AsyncOperatorClient, AsyncTsoClient
from tieline_proto.auction.v1.chain_pb2 import SolverFinished
from tieline_proto.auction.v1.result_pb2 import Result
from tieline_runtime import topics
from tieline_runtime.codecs.wire import from_message, to_message
from tieline_runtime.hosting.clock import set_clock
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import follow, send


async def test_a_result_with_another_price_is_not_taken_and_the_true_one_is(embedded_location, tmp_path):
    path = settings_file(tmp_path)
    settings = load_settings(path)
    instances = [each for each in auction_instances(settings) if each.service != "solver"]
    async with (
        open_log(embedded_location, simulated_clock=True) as log,
        running(log, settings, instances) as addresses,
        market(embedded_location, path, addresses=addresses) as m,
        AsyncTsoClient(addresses["tso"]) as tso,
        AsyncOperatorClient(addresses["tso"]) as operator,
    ):
        await m.open()
        await m.submit("North", Curve(id="sale", zone="ES", side="sell", period=0, mw=[50.0], price=[10.0]))
        await m.submit("South", Curve(id="purchase", zone="ES", side="buy", period=0, mw=[20.0], price=[90.0]))
        await set_clock(log, m.auction.closes)
        async with aclosing(follow(log, topics.SOLVER_BOOKS[0])) as books:
            case = from_message((await anext(books)).message().case, Case)
        true, dear = (to_message(clear(case), Result) for _ in range(2))
        dear.zones["ES"].price[0] = 80
        for result in (dear, Result(), true):
            await send(log, topics.AUCTION_COMMANDS, SolverFinished(auction_id=m.auction.id, attempt=1, result=result))
        assert (await tso.result(m.auction.id, timeout_s=60)).zones["ES"].price_cents[0] == 1_000
        assert [each.code for each in await operator.incidents()] == ["RESULT_INVALID"] * 2
