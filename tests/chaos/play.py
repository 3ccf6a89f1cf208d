"""Whole market days under load, through the public clients, with a record of every answer."""

import asyncio
import dataclasses
import itertools
import random
from contextlib import aclosing, suppress
from datetime import date, timedelta

from tests.chaos.auditor import GRANTED, REFUSED, TSO, Record
from tests.chaos.traffic import Traffic, steady_hours_ms
from tests.support.market_day import DAY_AHEAD, MINUTE, Day, curves, lines
from tieline import continuous
from tieline.auction.orders import Curve
from tieline.continuous.units import HOUR_MS, QUARTER_MS
from tieline.lifecycle.network import Network
from tieline_client import AsyncNemoClient, ServiceError
from tieline_runtime.hosting.clock import reach
from tieline_runtime.log.interface import LogError

FIRST_DAY = date(2025, 6, 21)
AREAS = {"North": "ABC", "South": "AB"}
OFFERED_TENTHS = {"A-B": 1_500, "B-C": 500}
SPIKE = ("C", "buy", 200, 2801)
SPIKE_DAYS = 2
INTRADAY = {"North": [("A", "sell", 100, 20)], "South": [("B", "buy", 15, 90), ("B", "sell", 100, 70)]}
RESENT_SHARE = 0.15
RAMP_TENTHS = 50
"""On B-C. No auction changes that flow within a day, so only continuous trades could break it."""
RECALL_HOUR = 16
"""Only the trades that are then recalled deliver in this hour of a day."""


class Player:
    def __init__(self, parties, settings, outage, options):
        """`outage(name)` is a context in which that service is down."""
        self.record = Record(offered_tenths=OFFERED_TENTHS)
        self.traffic = Traffic(self, AREAS, options.seed, options.orders_per_s)
        self.now = None
        """The market time that the state machines have reached."""
        self.days = 0
        self.acknowledged = 0
        self._parties = parties
        self._settings = settings
        self._outage = outage
        self._requests = options.requests
        self._plant = options.plant
        self._chance = random.Random(options.seed)
        self._names = map("o{}".format, itertools.count(1))
        self._setting_clock = asyncio.Lock()

    def _sources(self):
        nemos, tso = self._parties.nemos, self._parties.tso
        sources = {("trades", "public"): nemos["North"].trades}
        for reader, client in (nemos | {TSO: tso}).items():
            sources |= {("events", reader): client.events, ("updates", reader): client.updates}
        return sources

    async def listen(self):
        async def follow(key, source):
            async with aclosing(source()) as stream:
                async for each in stream:
                    self.record.streams[key].append(each)

        async with asyncio.TaskGroup() as tasks:
            for key, source in self._sources().items():
                self.record.streams[key] = []
                tasks.create_task(follow(key, source))

    async def open_market(self):
        await self._at(Day(self._parties, self._settings, FIRST_DAY).sdac.network_closes - 2 * MINUTE)

    async def probe_trading(self):
        """Returns once each intake has answered a new order."""
        await asyncio.gather(*(self.enter_orders(nemo, self.traffic.draw(nemo, 1), may_be_late=True) for nemo in AREAS))

    async def probe_gates(self):
        """Returns once a tick has passed through `gates`."""
        await self._at()

    async def enter_orders(self, nemo, orders, cancels=(), *, may_be_late=False):
        """Gives how many were taken. With `may_be_late`, the clock may jump past their gate on their way."""
        answer = await self._send(self._parties.nemos[nemo].trade, [*orders, *cancels])
        # An order that has traded can no longer be cancelled.
        refused = {each.index: each for each in answer.refused if each.index < len(orders)}
        self._expect_none(
            nemo, [each for each in refused.values() if not (may_be_late and each.refusal.code == "CONTRACT_CLOSED")]
        )
        taken = [order for index, order in enumerate(orders) if index not in refused]
        self.record.entered |= {(nemo, order.id): order.quantity_tenths for order in taken}
        return len(taken)

    async def play_day(self):
        delivery_day = FIRST_DAY + timedelta(days=self.days)
        day = Day(self._parties, self._settings, delivery_day)
        tso, sdac = self._parties.tso, day.sdac
        await self._at(sdac.network_closes - MINUTE)
        await tso.submit_network(sdac.id, Network(lines=lines(sdac)), tso="West")
        spike = [SPIKE] if self.days < SPIKE_DAYS else []
        await self._fill_books(sdac, DAY_AHEAD | {"North": DAY_AHEAD["North"] + spike})
        await self._close_during_outage(sdac)
        await self._conclude(day, sdac)
        offers = [(ends, tenths) for name, tenths in OFFERED_TENTHS.items() for ends in (name[::2], name[::-2])]
        offers = [continuous.SetCapacity(*ends, *day.span_ms, tenths) for ends, tenths in offers]
        ramped_ms = day.span_ms[0] + QUARTER_MS, day.span_ms[1]
        ramps = [continuous.SetRamp(*ends, *ramped_ms, RAMP_TENTHS) for ends in ("BC", "CB")]
        self._expect_none("capacity", (await tso.update_capacity([*offers, *ramps], tso="West")).refused)
        self.record.ramps.append(("B-C", *ramped_ms, RAMP_TENTHS))
        for number, auction in enumerate(day.intraday):
            # The first halt comes before continuous trading opens.
            trading = [self._trade(day, nemo) for nemo in AREAS if number]
            await self._at(auction.halts)
            await asyncio.gather(self._fill_books(auction, INTRADAY), *trading)
            await self._parties.halt(auction.id)
            await self._close(auction)
            await asyncio.gather(
                self._conclude(day, auction, cancel=(self.days + number) % 4 == 1),
                *(self._trade(day, nemo) for nemo in AREAS),
            )
            await asyncio.gather(
                self._request_capacity(day),
                self._recall(day, grant=number != 1),
                *(self._trade(day, nemo) for nemo in AREAS),
            )
        if self._plant and not self.days:
            await self._plant_double_order(day)
        # The steady orders go on trading in their hours, whose schedules are read at the end of the run.
        steady_start_ms, steady_end_ms = steady_hours_ms(delivery_day)
        self.record.schedules += await tso.border_schedules(day.span_ms[0], steady_start_ms)
        self.record.schedules += await tso.border_schedules(steady_end_ms, day.span_ms[1])
        self.days += 1
        if self.days == SPIKE_DAYS:
            self.record.limit_changes_due.append(("day_ahead", "max", 4500))

    async def finish(self, stream_ends):
        """`stream_ends()` gives the last sequence number of each stream. Gives the record as it then stands."""
        record = self.record
        last_day = FIRST_DAY + timedelta(days=self.days - 1)
        record.schedules += await self._parties.tso.border_schedules(*steady_hours_ms(last_day))
        if record.limit_changes_due:
            await self._parties.first("the limit change", lambda event: event.limit_change)
        for nemo, client in self._parties.nemos.items():
            record.live |= {(nemo, order.id): order.open_tenths for order in await client.live_orders()}
        ends = await stream_ends()
        for key in record.streams:
            while len(record.streams[key]) < ends[key]:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
        told = {key: list(stream) for key, stream in record.streams.items()}
        for key, source in self._sources().items():
            async with aclosing(source()) as stream:
                record.streams_again[key] = [await anext(stream) for _ in told[key]]
        return dataclasses.replace(record, streams=told)

    async def ask_without_broker(self, address):
        async with AsyncNemoClient(address, timeout_s=1, retry_s=0) as client:
            with suppress(ServiceError):
                answer = await client.withdraw("no auction", ["no order"])
                self.record.surprises.append(f"without a broker, a request was answered with {answer}")

    async def _at(self, time=None):
        """Without a time, the clock is set to where it stands."""
        async with self._setting_clock:
            while True:
                with suppress(LogError):  # a frozen service may hold the embedded log's lock
                    await reach(self._parties.log, time or self.now)
                    self.now = time or self.now
                    return

    def _expect_none(self, what, refusals):
        if refusals:
            self.record.surprises.append(f"{what} was refused: {refusals}")

    async def _send(self, method, *arguments, **keywords):
        """Beside the clients' own retries, some requests are sent again after their answer."""
        request_id, answers = next(self._names), []
        wanted = 1 + (self._chance.random() < RESENT_SHARE)
        while len(answers) < wanted:
            try:
                answers.append(await method(*arguments, request_id=request_id, **keywords))
            except ServiceError as error:
                if error.code not in ("UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED"):
                    raise
        for answer in answers:
            if hasattr(answer, "repeated"):
                answer.repeated = False
        if answers[0] != answers[-1]:
            self.record.surprises.append(f"request {request_id} got two answers: {answers}")
        self.acknowledged += 1
        return answers[0]

    def _curve(self, auction, name=None):
        chance = self._chance
        return Curve(
            id=name or next(self._names),
            zone=chance.choice("AB"),
            side=chance.choice(["buy", "sell"]),
            period=chance.randrange(auction.periods),
            mw=[float(chance.randint(1, 9))],
            price=[float(chance.randint(5, 95))],
        )

    async def _enter(self, method, auction, nemo, orders):
        decision = await self._send(method, auction.id, orders)
        self.record.books[auction.id, nemo] |= {o.id: o.mw[0] for o in orders if o.id in decision.accepted_ids}
        return decision.refusals

    async def _fill_books(self, auction, books):
        async def fill(nemo, client):
            self._expect_none(nemo, await self._enter(client.submit, auction, nemo, curves(auction, books[nemo])))
            own = []
            for _ in range(self._requests):
                draw = self._chance.random()
                if own and draw < 0.2:
                    decision = await self._send(client.withdraw, auction.id, [name := own.pop()])
                    refusals = decision.refusals
                    del self.record.books[auction.id, nemo][name]
                elif own and draw < 0.4:
                    refusals = await self._enter(client.replace, auction, nemo, [self._curve(auction, own[0])])
                else:
                    orders = [self._curve(auction) for _ in range(3)]
                    refusals = await self._enter(client.submit, auction, nemo, orders)
                    own += [order.id for order in orders]
                self._expect_none(nemo, refusals)
            if self._plant and nemo == "North" and len(self.record.books) <= len(AREAS):
                await client.withdraw(auction.id, [own[0]])  # as if the market had lost it
            await self._send(client.declare_complete, auction.id)

        await asyncio.gather(*itertools.starmap(fill, self._parties.nemos.items()))

    async def _close(self, auction):
        """Orders race the gate. Each is in the auction exactly if its answer says so."""

        async def race(nemo, client):
            for _ in range(3):
                refusals = await self._enter(client.submit, auction, nemo, [self._curve(auction)])
                self._expect_none(nemo, [each for each in refusals if each.code != "GATE_CLOSED"])

        await asyncio.gather(self._at(auction.closes), *itertools.starmap(race, self._parties.nemos.items()))

    async def _close_during_outage(self, auction):
        order = self._curve(auction)
        async with self._outage("auctions"):
            await self._at(auction.closes)
            late = asyncio.create_task(self._enter(self._parties.nemos["South"].submit, auction, "South", [order]))
            await asyncio.sleep(0.3)
        self.record.late.append((auction.id, order.id, [each.code for each in await late]))

    async def _conclude(self, day, auction, cancel=False):
        parties, record = self._parties, self.record
        preliminary = await parties.phase(auction.id, "preliminary")
        for nemo, client in parties.nemos.items():
            record.listed[auction.id, nemo] = {e.order.id: e.order.mw[0] for e in await client.orders(auction.id)}
        if cancel:
            record.cancelled.add(auction.id)
            await self._send(parties.operator.cancel, auction.id, reason="part of the exercise")
        else:
            await parties.confirm(preliminary)
        await parties.phase(auction.id, "final", "cancelled")
        await parties.resumption(auction.id)
        if any(any(border.halted) for border in await parties.tso.capacities(*day.span_ms)):
            record.still_halted.append(auction.id)

    def _hour(self, day):
        start_ms = day.span_ms[1] - self._chance.randint(1, 4) * HOUR_MS
        return start_ms, start_ms + HOUR_MS

    async def _trade(self, day, nemo):
        """Dear in B and cheap in A, so that the border fills up."""
        chance, own = self._chance, []
        for _ in range(self._requests):
            orders = []
            for _ in range(5):
                area, side = chance.choice(AREAS[nemo]), chance.choice(["buy", "sell"])
                terms = 10 * chance.randint(1, 30), 100 * (chance.randint(30, 50) + 8 * (area == "B"))
                execution = chance.choice(["NON", "NON", "NON", "IOC"])
                orders.append(continuous.Order(next(self._names), area, side, *self._hour(day), *terms, execution))
            cancels = [continuous.Cancel(own.pop(0))] if own else []
            await self.enter_orders(nemo, orders, cancels)
            own += [order.id for order in orders]

    async def _request_capacity(self, day):
        for ends in ("BA", "AB"):
            wish = continuous.RequestCapacity(next(self._names), "trader", *ends, *self._hour(day), 50, partial=True)
            answer = await self._send(self._parties.tso.allocate_capacity, [wish], participant="trader")
            self.record.granted += answer.granted

    async def _recall(self, day, grant):
        """Makes a trade against the day's flow, which always finds room, and has its recall decided."""
        start_ms = day.span_ms[0] + RECALL_HOUR * HOUR_MS
        terms = start_ms, start_ms + HOUR_MS, 10 * self._chance.randint(1, 5), 100
        sale = continuous.Order(next(self._names), "B", "sell", *terms)
        updates = self.record.streams["updates", "South"]
        unread = len(updates)
        await self.enter_orders("South", [sale])
        await self.enter_orders("North", [continuous.Order(next(self._names), "A", "buy", *terms, "IOC")])
        while not (ids := _trades_of(sale, updates[unread:])):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        asker = self._chance.choice(list(AREAS))
        answer = await self._send(self._parties.nemos[asker].trade, [continuous.RequestRecall(ids[0], "a slip")])
        self._expect_none("a recall", answer.refused)
        # What is planted looks as if the market had taken back a trade that the operator let stand.
        planted = self._plant and not self.days
        await self._send(self._parties.operator.decide_recall, ids[0], grant=grant or planted, reason="as drawn")
        self.record.recalls[ids[0]] = GRANTED if grant else REFUSED

    async def _plant_double_order(self, day):
        """Under two request ids, as if the market had forgotten the first."""
        order = continuous.Order("twice", "A", "buy", *self._hour(day), 10, 100, "IOC")
        for _ in range(2):
            await self._parties.nemos["North"].trade([order])
        self.record.entered["North", order.id] = order.quantity_tenths


def _trades_of(order, responses):
    fills = (report.fill for response in responses for report in response.update.reports)
    return [fill.trade_id for fill in fills if fill.order_id == order.id]
