"""A running market for tests: in this process, or each service in its own."""

import asyncio
import subprocess
import sys
import uuid
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import date, timedelta

from tests.support import auction_clients as clients
from tieline.definitions.auction import define_auction
from tieline.lifecycle.book import Submission
from tieline.lifecycle.network import Network
from tieline.settings.file import load_settings
from tieline_cli.launch import Instance, running
from tieline_proto.auction.v1 import intake_pb2, network_pb2, tso_pb2
from tieline_proto.auction.v1.intake_pb2_grpc import IntakeServiceStub
from tieline_proto.auction.v1.orders_pb2 import Order
from tieline_proto.auction.v1.tso_pb2_grpc import TsoServiceStub
from tieline_runtime.codecs.auction_wire import order_message
from tieline_runtime.codecs.wire import to_message
from tieline_runtime.hosting.clock import set_clock
from tieline_runtime.log.location import open_log

DAY = date(2025, 6, 21)
TIELINE = [sys.executable, "-m", "tieline_cli"]
ALL_PRODUCTS = '["curve", "block", "linked_block", "exclusive_block", "flexible", "mic", "scalable", "merit", "pun"]'
IBERIA = f"""
zones = [{{ id = "ES" }}, {{ id = "PT" }}]
borders = [{{ from_zone = "ES", to_zone = "PT" }}]
nemos = [{{ id = "North", areas = ["ES", "PT"] }}, {{ id = "South", areas = ["ES", "PT"] }}]
auctions = [{{ name = "SDAC", period_minutes = 60, time_limit_s = 60, products = {ALL_PRODUCTS} }}]
"""


def settings_file(folder, text=IBERIA):
    path = folder / "market.toml"
    path.write_text(text)
    return path


def run(*command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=240, **options)


def auction_instances(settings):
    services = [Instance(name) for name in ("gates", "auctions", "solver", "publisher", "tso")]
    return services + [Instance("intake", nemo.id) for nemo in settings.nemos]


class Processes:
    """`tieline serve` for each instance. `addresses` has their names as keys."""

    def __init__(self, location, settings_path=None, simulated_clock=True):
        self.options = ["--simulated-clock"] * simulated_clock
        self.options += ["--settings", str(settings_path)] if settings_path else []
        if location.kafka:
            self.options += ["--kafka", location.kafka, "--topic-prefix", location.topic_prefix]
        else:
            self.options += ["--data-dir", str(location.data_dir)]
        self.addresses = {}
        self.by_name = {}

    async def start(self, *instances):
        for each in instances:
            command = [*TIELINE, "serve", each.service, "--nemo", each.nemo, "--port", str(each.port), *self.options]
            self.by_name[each.name] = await asyncio.create_subprocess_exec(*command, stdout=subprocess.PIPE)
        for each in instances:
            line = (await asyncio.wait_for(self.by_name[each.name].stdout.readline(), 120)).decode().strip()
            assert line.startswith(f"{each.name} is ready"), f"{each.name} did not start"
            self.addresses[each.name] = line.partition(" ready on ")[2]

    async def kill(self, name):
        process = self.by_name.pop(name)
        process.kill()
        await process.wait()

    async def stop(self):
        """SIGTERM for all. Gives their exit statuses by name."""
        try:
            for process in self.by_name.values():
                if process.returncode is None:
                    process.terminate()
            async with asyncio.timeout(30):
                return {name: await process.wait() for name, process in self.by_name.items()}
        finally:
            for name in [name for name, process in self.by_name.items() if process.returncode is None]:
                await self.kill(name)
            self.by_name = {}


@asynccontextmanager
async def services(location, instances, settings_path=None, simulated_clock=True):
    processes = Processes(location, settings_path, simulated_clock)
    try:
        await processes.start(*instances)
        yield processes
    finally:
        await processes.stop()


class Market:
    """Clients of a running market, for the auction that was last opened."""

    def __init__(self, log, settings, addresses):
        self.log, self.settings, self.addresses = log, settings, addresses
        self._channels = {}
        self.auction = define_auction(settings, settings.auctions[0], DAY)

    def channel(self, name):
        address = self.addresses[name]
        if address not in self._channels:
            self._channels[address] = clients.channel(address)
        return self._channels[address]

    def intake(self, nemo):
        return IntakeServiceStub(self.channel(f"intake {nemo}"))

    @property
    def tso(self):
        return TsoServiceStub(self.channel("tso"))

    async def disconnect(self):
        for channel in self._channels.values():
            await channel.close()

    async def open(self, day=DAY, daily=0):
        self.auction = define_auction(self.settings, self.settings.auctions[daily], day)
        await set_clock(self.log, self.auction.network_closes - timedelta(minutes=1))
        await clients.wait_until_open(self.addresses["tso"], self.auction.id)

    async def close(self):
        """Close the gate, and give the TSOs' result."""
        await set_clock(self.log, self.auction.closes)
        return await clients.tso_result(self.addresses["tso"], self.auction.id)

    def _request(self, request_type, request_id=None, **fields):
        request_id = uuid.uuid4().hex if request_id is None else request_id
        return request_type(request_id=request_id, auction_id=self.auction.id, **fields)

    async def submit(self, nemo, *orders, request_id=None):
        request = self._request(intake_pb2.SubmitOrdersRequest, request_id, orders=map(as_message, orders))
        return await self.intake(nemo).SubmitOrders(request)

    async def replace(self, nemo, *orders, request_id=None):
        request = self._request(intake_pb2.ReplaceOrdersRequest, request_id, orders=map(as_message, orders))
        return await self.intake(nemo).ReplaceOrders(request)

    async def withdraw(self, nemo, *order_ids, request_id=None):
        request = self._request(intake_pb2.WithdrawOrdersRequest, request_id, order_ids=order_ids)
        return await self.intake(nemo).WithdrawOrders(request)

    async def orders(self, nemo):
        found, request = [], intake_pb2.ListOrdersRequest(auction_id=self.auction.id)
        while True:
            page = await self.intake(nemo).ListOrders(request)
            found += page.orders
            if not page.next_page_token:
                return found
            request.page_token = page.next_page_token

    async def network(self, removed_lines=(), **parts):
        network = to_message(Network(**parts), network_pb2.Network)
        request = self._request(tso_pb2.SubmitNetworkRequest, tso="REE", network=network, removed_lines=removed_lines)
        return await self.tso.SubmitNetwork(request)

    async def nemo_result(self, nemo):
        async for each in self.intake(nemo).StreamResults(intake_pb2.StreamResultsRequest(auction_id=self.auction.id)):
            if each.event.HasField("result"):
                return each.event.result


def as_message(order):
    if isinstance(order, Order):
        return order
    return order_message(order if isinstance(order, Submission) else Submission(order))


def faults(response):
    return [(refusal.code, refusal.subject, refusal.field) for refusal in response.refusals]


@asynccontextmanager
async def market(location, settings_path, *, addresses=None, simulated_clock=True):
    """Runs the auction services in this process, unless `addresses` says where they already are."""
    settings = load_settings(settings_path)
    async with AsyncExitStack() as stack:
        log = await stack.enter_async_context(open_log(location, simulated_clock=simulated_clock))
        if addresses is None:
            addresses = await stack.enter_async_context(running(log, settings, auction_instances(settings)))
        opened = Market(log, settings, addresses)
        stack.push_async_callback(opened.disconnect)
        yield opened
