from tieline_auctions.machine import AuctionsMachine
from tieline_runtime import topics
from tieline_runtime.host import Host
from tieline_runtime.service import Context


async def run(context: Context) -> None:
    host = Host(context.log, "auctions", topics.AUCTION_COMMANDS, AuctionsMachine(), in_thread=True)
    await host.run(lambda: context.ready(""))
