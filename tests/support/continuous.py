"""Short ways to say things to a continuous market, and seeded streams of commands."""

import random

from tieline.continuous import (
    Area,
    Basket,
    Border,
    Cancel,
    CancelAll,
    ContinuousMarket,
    Deactivate,
    Grid,
    Halt,
    Hub,
    Modify,
    Order,
    Reactivate,
    Refused,
    RequestCapacity,
    Resume,
    SetCapacity,
    Trade,
    to_ms,
)

MINUTE = 60_000
Q = 15 * MINUTE
NOW = to_ms("2026-03-10T15:00:00Z")
NINE = to_ms("2026-03-11T09:00:00Z")
QUARTER, HALF, HOUR, BLOCK = ((NINE, NINE + count * Q) for count in (1, 2, 4, 6))


def grid(*borders, areas=None, **options):
    """`grid("AB", "BC")` is a chain of three areas."""
    borders = tuple(Border(*each, explicit=True) if isinstance(each, str) else each for each in borders)
    names = sorted({end for each in borders for end in (each.from_area, each.to_area)}) or ["A"]
    return Grid(areas or tuple(map(Area, names)), borders, **options)


def buy(name, area, quantity, price, span=QUARTER, **options):
    return Order(name, area, "buy", *span, quantity, price, **options)


def sell(name, area, quantity, price, span=QUARTER, **options):
    return Order(name, area, "sell", *span, quantity, price, **options)


def offer(ends, quantity, span=BLOCK, **options):
    return SetCapacity(*ends, *span, quantity, **options)


def run(market, *commands, at=NOW):
    """The events of commands that must all be taken."""
    events = [event for command in commands for event in market.apply(at, command)]
    assert not [event for event in events if isinstance(event, Refused)]
    return events


def market_with(shape, *commands, **options):
    market = ContinuousMarket(shape, **options)
    run(market, *commands)
    return market


def trades(events):
    return [(e.buy_order, e.sell_order, e.quantity_tenths, e.price_cents) for e in events if isinstance(e, Trade)]


def refusal_code(market, command, at=NOW):
    market.advance(at)
    before = market.snapshot()
    (event,) = market.apply(at, command)
    assert market.snapshot() == before
    return event.refusal.code


def random_grid(rng):
    names = "ABCDEF"[: rng.randint(2, 6)]
    ends = [(rng.choice(names[:k]), names[k]) for k in range(1, len(names))]
    ends += [rng.sample(names, 2) for _ in range(rng.randint(0, 4))]
    ramps = rng.choice([[None], [None, None, 0, 4, 12, 30]])
    borders = [
        Border(*pair, f"L{k}", rng.randint(0, 3), rng.random() < 0.3, rng.choice(ramps), explicit=True)
        for k, pair in enumerate(ends)
    ]
    # A2 and A3 share a zone with A, and one border lands there.
    areas = (*map(Area, names), Area("A2", "A"), Area("A3", "A"))
    borders += [Border("A2", names[-1], "far", explicit=True), Border("A2", "A3", "inner")]
    hubs = [Hub(nemo, a.id, rng.choice(["", "ccp"]), rng.choice(["", "x", "y"])) for a in areas for nemo in "xy"]
    return Grid(areas, tuple(borders), tuple(hubs))


def random_commands(seed, count):
    """A grid, and (time, command) pairs that keep it congested."""
    rng = random.Random(seed)
    shape = random_grid(rng)
    borders = [border for border in shape.borders if border.id != "inner"]
    spans = [QUARTER, (NINE + Q, NINE + 2 * Q), (NINE + 3 * Q, NINE + 4 * Q), HALF, HOUR, HOUR]
    entered = []

    def some_span():
        first = rng.randint(-1, 4)
        return NINE + first * Q, NINE + rng.randint(first + 1, 7) * Q

    def some_arc():
        border = rng.choice(borders)
        return rng.sample([border.from_area, border.to_area], 2), border.id

    def order(hub, execution, at):
        side = rng.choice(["buy", "sell"])
        span, quantity, options = rng.choice(spans), rng.randint(1, 40), {}
        if execution == "AON":
            span, quantity = rng.choice([BLOCK, (NINE + Q, NINE + 3 * Q)]), rng.choice([5, 20])
        if execution in ("NON", "AON") and rng.random() < 0.2:
            options["good_till_ms"] = at + rng.randint(1, 60) * 500
        if execution == "NON" and rng.random() < 0.25:
            step = rng.randint(0, 2) * (1 if side == "sell" else -1)
            options |= {"peak_tenths": rng.randint(2, 12), "peak_price_delta_cents": step}
        entered.append((f"o{len(entered)}", hub.nemo))
        price = rng.randint(-9, 9)
        return Order(entered[-1][0], hub.area, side, *span, quantity, price, execution, nemo=hub.nemo, **options)

    commands = [
        (NOW, offer(ends, rng.randint(0, 30), border=border.id))
        for border in borders
        for ends in ((border.from_area, border.to_area), (border.to_area, border.from_area))
    ]
    for at in range(NOW, NOW + count * 1000, 1000):
        hub, draw = rng.choice(shape.hubs), rng.random() if entered else 0
        name, nemo = rng.choice(entered[-25:]) if entered else ("", "")
        ends, border = some_arc()
        if draw < 0.6:
            command = order(hub, rng.choice(["NON"] * 6 + ["IOC", "FOK", "AON", "AON"]), at)
        elif draw < 0.65:
            command = Basket(tuple(order(hub, "FOK", at) for _ in range(rng.randint(1, 3))))
        elif draw < 0.72:
            command = Modify(name, rng.choice([5, 20, 33]), rng.randint(-9, 9), nemo)
        elif draw < 0.83:
            command = rng.choice([Cancel, Deactivate, Deactivate, Reactivate, Reactivate])(name, nemo)
        elif draw < 0.84:
            command = CancelAll(hub.area, hub.nemo)
        elif draw < 0.93:
            command = offer(ends, rng.choice([0, 7, 25, 60]), some_span(), border=border)
        elif draw < 0.96:
            command = RequestCapacity("r", "p", *ends, *some_span(), rng.randint(1, 20), rng.random() < 0.5, border)
        elif draw < 0.975:
            command = Halt(rng.choice("hi"), *some_span(), rng.choice([(), (border,), (border,)]))
        else:
            command = Resume(rng.choice("hi"))
        commands.append((at, command))
    return shape, commands
