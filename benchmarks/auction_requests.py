"""The requests that hold up `auctions` longest, against a large book with all the blocks that it may have.

It feeds the state machine directly, with the commands that intake would make, and gives the processor time of the
slowest command of each request. That is how long another NEMO can have to wait for it.
"""

import argparse
import gc
import random
import sys
import time
from datetime import date
from typing import Any, get_args

from msgspec.structs import replace

from tieline.auction.clearing import clear
from tieline.auction.network import Constraint, Region
from tieline.auction.orders import Block, ComplexOrder, Curve, Order, Step
from tieline.definitions.auction import define_auction
from tieline.generator import generate_case
from tieline.lifecycle.book import Submission
from tieline.lifecycle.network import Network
from tieline.market.calendar import to_ms
from tieline.market.products import Product
from tieline.settings.file import load_settings
from tieline_demo.sharing import share_out
from tieline_machines.auctions.machine import AuctionsMachine
from tieline_proto.auction.v1 import definition_pb2, network_pb2, result_pb2
from tieline_proto.auction.v1.chain_pb2 import Answer, Command, FrozenBook, SolverFinished
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_runtime.codecs import request_work
from tieline_runtime.codecs.auction_wire import order_message
from tieline_runtime.codecs.wire import from_message, to_message
from tieline_runtime.hosting.garbage import rare_full_collections

DAY = date(2026, 1, 15)
NEMO, ZONE = "EPEX", "FR"
TARGET_S = 1.0


class Bench:
    def __init__(self) -> None:
        settings = load_settings()
        terms = define_auction(settings, settings.auctions[0], DAY)
        # Volume limits make every order dearer.
        hubs = [replace(hub, max_mw=1e12, products=list(get_args(Product))) for hub in terms.hubs]
        self.terms = replace(terms, hubs=hubs, await_books=False, await_network=False, trial=None)
        self.machine = AuctionsMachine()
        self.time_ms = to_ms(terms.opens)
        self.requests = 0
        self.worst_s = 0.0
        self.apply(to_message(self.terms, definition_pb2.AuctionDefinition))

    def apply(self, message: Any) -> tuple[float, list[Any]]:
        value = message.SerializeToString()
        started = time.process_time()
        outputs = [output.message for output in self.machine.apply(type(message).FromString(value), self.time_ms)]
        for output in outputs:
            output.SerializeToString()
        return time.process_time() - started, outputs

    def ask(self, name: str, nemo: str = NEMO, **fields: Any) -> tuple[float, Any]:
        self.requests += 1
        if "request_id" in Command.DESCRIPTOR.fields_by_name[name].message_type.fields_by_name:
            fields["request_id"] = str(self.requests)
        took_s, outputs = self.apply(Command(nemo=nemo, **{name: {"auction_id": self.terms.id, **fields}}))
        return took_s, getattr(next(each for each in outputs if isinstance(each, Answer)), name)

    def enter(self, orders: list[Any], name: str = "submit_orders", nemo: str = NEMO) -> tuple[float, set[str]]:
        messages = [order_message(each if isinstance(each, Submission) else Submission(each)) for each in orders]
        answers = [self.ask(name, nemo, orders=part) for part in request_work.batch_parts(messages)]
        return max(took_s for took_s, _ in answers), {each.code for _, answer in answers for each in answer.refusals}

    def show(self, what: str, took_s: float, outcome: Any) -> None:
        codes = outcome if isinstance(outcome, set) else {each.code for each in outcome.refusals}
        self.worst_s = max(self.worst_s, took_s)
        print(f"{took_s:5.2f} s  {what}  {' '.join(sorted(codes))}", flush=True)


def block(name: str, zone: str = ZONE, **links: Any) -> Order:
    return Block(id=name, zone=zone, side="sell", price=50.0, mw=[1.0] * 4, **links)


def hostile(count: int) -> Bench:
    bench, chance = Bench(), random.Random(1)
    names = [f"{chance.getrandbits(64):x}" for _ in range(count - 21_000)]
    curves = [Curve(id=name, zone=ZONE, side="buy", mw=[1.0], price=[9.0]) for name in names]
    bench.show(f"{len(curves):,} curves", *bench.enter(curves))
    chain = [block(f"c{n}", parent=f"c{n - 1}" if n else None) for n in range(100)]
    children = [block(f"k{n}", parents=["c0", "c1"]) for n in range(4_900)]
    bench.enter(chain)
    bench.show("1,350 children", *bench.enter(children[:1_350]))
    for first in range(1_350, len(children), 1_350):
        bench.enter(children[first : first + 1_350])
    bench.show("blocks up to the limit", *bench.enter([block(f"b{n}") for n in range(15_001)]))
    moved = [replace(each, zone="BE") for each in chain[:-1]]
    bench.show("1,450 blocks whose links fail in turn", *bench.enter(moved[2:] + children[:1_350], "replace_orders"))
    steps = [Step(period=n % 96, mw=1.0, price=5.0) for n in range(20_000)]
    bench.show(
        "20,000 steps", *bench.enter([ComplexOrder(id="s", zone=ZONE, side="sell", kind="scalable", steps=steps)])
    )
    wide = [Curve(id=f"w{n}", zone=ZONE, side="buy", mw=[0.1] * 100_000, price=[9.0] * 100_000) for n in range(5)]
    bench.show("curves of 100,000 segments", *bench.enter(wide))
    bench.show("a page of orders", *bench.ask("list_orders"))
    bench.show("withdrawals", *bench.ask("withdraw_orders", order_ids=names[: request_work.MAX_WITHDRAWALS]))
    bid = {"from_zone": "FR", "to_zone": "ES", "mw": 1.0, "price": 1.0}
    bids = [bid] * request_work.MAX_SHADOW_BIDS
    bench.show("shadow bids", *bench.ask("submit_shadow_bids", "", participant="Ash", bids=bids))
    zones = ["FR", "BE", "NL", "DE_LU", "AT", "CZ", "PL", "SK", "HU", "SI", "HR", "RO"]
    rows = [Constraint(id=str(n), period=n % 96, ram_mw=9.0, ptdf=[0.1] * len(zones)) for n in range(49_000)]
    network = to_message(Network(regions=[Region(id="core", zones=zones, constraints=rows)]), network_pb2.Network)
    bench.show("49,000 constraints", *bench.ask("submit_network", "", tso="RTE", network=network))
    bench.show("that network read back", *bench.ask("get_network", ""))
    return bench


def european_day(time_limit_s: float) -> Bench:
    """What the auction's own steps cost. They grow with the books, and no limit on a request bounds them."""
    bench = Bench()
    terms = bench.terms
    case = generate_case(seed=1, start=terms.start, periods=terms.periods)
    bench.ask("submit_network", "", tso="RTE", network=to_message(Network.of(case), network_pb2.Network))
    books = share_out(case, terms)
    bench.show("a European day's books", max(bench.enter(book, nemo=nemo)[0] for nemo, book in books.items()), set())
    bench.time_ms = to_ms(terms.closes)
    took_s, outputs = bench.apply(Tick())
    print(f"{took_s:5.2f} s  (no request) gate closure")
    frozen = next(each for each in outputs if isinstance(each, FrozenBook))
    result = to_message(
        clear(from_message(frozen.case, type(case)), time_limit_s=time_limit_s, extended_time_limit_s=1800),
        result_pb2.Result,
    )
    took_s, _ = bench.apply(SolverFinished(auction_id=terms.id, attempt=1, result=result))
    print(f"{took_s:5.2f} s  (no request) verifying and passing on its result")
    bench.show("an explanation", *bench.ask("explain_order", order_id=books[NEMO][0].order.id))
    reviews = [bench.ask("review_result", nemo, review={"attempt": 1, "confirm": True}) for nemo in terms.nemos]
    reviews += [
        bench.ask("review_tso_result", "", tso=tso, review={"attempt": 1, "confirm": True})
        for tso in terms.tsos or ["RTE"]
    ]
    bench.show("the last confirmation", *reviews[-1])
    return bench


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orders", type=int, default=200_000, help="In the book, at least 50,000.")
    parser.add_argument("--skip-europe", action="store_true", help="Leave out the day that has to be cleared.")
    options = parser.parse_args()
    worst_s = hostile(options.orders).worst_s
    if not options.skip_europe:
        gc.collect()
        worst_s = max(worst_s, european_day(1.0).worst_s)
    print(f"the slowest request: {worst_s:.2f} s (target {TARGET_S:g} s)")
    sys.exit(worst_s > TARGET_S)


if __name__ == "__main__":
    with rare_full_collections():
        main()
