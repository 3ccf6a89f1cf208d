"""Steady continuous orders, beside whatever else the day brings."""

import asyncio
import itertools
import random
import time
from datetime import datetime, timedelta
from datetime import time as time_of_day
from zoneinfo import ZoneInfo

from tieline import continuous
from tieline.continuous.units import HOUR_MS

MARKET_TIME = ZoneInfo("Europe/Brussels")
FIRST_HOUR = 18
HOURS = 2
"""Only the steady orders trade in these hours of a day."""
OPENS_BEFORE_MIDNIGHT = timedelta(hours=9)
REQUEST_EVERY_S = 1.0
"""A request costs the brokers far more than its orders do."""
LARGEST_REQUEST = 500
PRICES_EUR = (38, 42)
"""So few that most orders trade, and the books stay small."""


def steady_hours_ms(day):
    """When the first of them starts, and when the last ends."""
    start_ms = int(datetime.combine(day, time_of_day(FIRST_HOUR), MARKET_TIME).timestamp()) * 1_000
    return start_ms, start_ms + HOURS * HOUR_MS


class Traffic:
    """Each NEMO keeps to its share of the rate. What an outage holds up is sent afterwards, in larger requests."""

    def __init__(self, player, areas, seed, orders_per_s):
        self.orders = 0
        self._player = player
        self._areas = areas
        self._chance = random.Random(seed)
        self._names = map("s{}".format, itertools.count(1))
        self._orders_per_s = orders_per_s
        self._started_s = time.monotonic()
        self._stopped_s = None

    @property
    def orders_per_s(self):
        """As acknowledged."""
        return self.orders / ((self._stopped_s or time.monotonic()) - self._started_s)

    async def run(self, stop):
        """Until the event `stop` is set, and every request has its answer."""
        await asyncio.gather(*(self._trade(nemo, stop) for nemo in self._areas))
        self._stopped_s = time.monotonic()

    async def _trade(self, nemo, stop):
        sent = 0
        while True:
            owed = int((time.monotonic() - self._started_s) * self._orders_per_s / len(self._areas)) - sent
            if stop.is_set() and owed < LARGEST_REQUEST:
                return
            if count := min(owed, LARGEST_REQUEST):
                taken = await self._player.enter_orders(nemo, self.draw(nemo, count), may_be_late=True)
                self.orders += taken
                sent += count
            if owed <= LARGEST_REQUEST:
                await asyncio.sleep(REQUEST_EVERY_S)

    def draw(self, nemo, count):
        """Orders for the latest day that is open."""
        chance = self._chance
        first_ms, _ = steady_hours_ms((self._player.now.astimezone(MARKET_TIME) + OPENS_BEFORE_MIDNIGHT).date())
        orders = []
        for name in itertools.islice(self._names, count):
            start_ms = first_ms + chance.randrange(HOURS) * HOUR_MS
            place = chance.choice(self._areas[nemo]), chance.choice(["buy", "sell"]), start_ms, start_ms + HOUR_MS
            terms = 10 * chance.randint(1, 3), 100 * chance.randint(*PRICES_EUR), chance.choice(["NON", "IOC", "IOC"])
            orders.append(continuous.Order(name, *place, *terms))
        return orders
