"""Judges what the clients were told. It reads no log, and uses none of the market's rules or code."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

QUARTER_MS = 900_000
ROW = "ABC"
BORDERS = {"A-B": ("A", "B"), "B-C": ("B", "C")}
BUY, SELL = 1, 2
ENDED_STATES = {4: "killed", 5: "cancelled", 6: "expired"}
REQUESTED, GRANTED, REFUSED = 1, 2, 3
TSO = "tso"


@dataclass
class Record:
    books: dict = field(default_factory=lambda: defaultdict(dict))
    """MW by order id, for each auction and NEMO, as acknowledged."""
    listed: dict = field(default_factory=dict)
    """The same, as the market listed it after the gate."""
    late: list = field(default_factory=list)
    """(auction, order id, refusal codes) of orders that were sent after a gate which fell during an outage."""
    surprises: list = field(default_factory=list)
    """Answers that a request which takes effect once cannot get."""
    cancelled: set = field(default_factory=set)
    entered: dict = field(default_factory=dict)
    """The tenths of each acknowledged continuous order, by NEMO and id."""
    live: dict = field(default_factory=dict)
    granted: list = field(default_factory=list)
    offered_tenths: dict = field(default_factory=dict)
    """By border, either way."""
    ramps: list = field(default_factory=list)
    """(border, first quarter-hour, end, tenths): the most that its flow may change into each, either way."""
    recalls: dict = field(default_factory=dict)
    """`GRANTED` or `REFUSED` by trade id, as the operator's decision was acknowledged."""
    schedules: list = field(default_factory=list)
    still_halted: list = field(default_factory=list)
    limit_changes_due: list = field(default_factory=list)
    streams: dict = field(default_factory=lambda: defaultdict(list))
    """By kind and reader, as they came through all the faults."""
    streams_again: dict = field(default_factory=dict)
    """Read from the start, once all was calm."""

    def events(self, reader, kind):
        return [value for event in self.streams["events", reader] if (value := getattr(event, kind))]

    @property
    def trades(self):
        return [trade for response in self.streams["trades", "public"] for trade in response.trades]

    @property
    def recalled(self):
        return [trade for response in self.streams["trades", "public"] for trade in response.recalled]

    def nemo_updates(self):
        for nemo in (reader for stream, reader in list(self.streams) if stream == "updates" and reader != TSO):
            yield from ((nemo, response.update) for response in self.streams["updates", nemo])

    def reports(self, kind):
        for nemo, update in self.nemo_updates():
            yield from ((nemo, getattr(each, kind)) for each in update.reports if each.HasField(kind))


def violations(record):
    checks = streams, auction_orders, gates, results, continuous_orders, trades, recalls, capacity, halts, limits
    return [f"{check.__name__}: {text}" for check in checks for text in check(record)]


def streams(record):
    for key, told in record.streams.items():
        if [each.sequence for each in told] != list(range(1, len(told) + 1)):
            yield f"{key} has a gap or a repeat"
        if record.streams_again[key] != told:
            yield f"{key} now reads differently"


def auction_orders(record):
    yield from record.surprises
    for (auction, nemo), book in record.books.items():
        listed = record.listed[auction, nemo]
        for name in sorted(book.keys() | listed.keys()):
            if book.get(name) != listed.get(name):
                yield f"{name} of {nemo} in {auction}: acknowledged as {book.get(name)}, held as {listed.get(name)}"
        for result in record.events(nemo, "result"):
            if result.auction_id == auction and sorted(e.order_id for e in result.executions) != sorted(book):
                yield f"{auction} was not cleared on the acknowledged orders of {nemo}"


def gates(record):
    for auction, name, codes in record.late:
        if codes != ["GATE_CLOSED"]:
            yield f"{name} came after the gate of {auction}, and got {codes}"


def results(record):
    readers = [reader for stream, reader in record.streams if stream == "events"]
    for auction in sorted({auction for auction, _ in record.books}):
        told = {each: [r for r in record.events(each, "result") if r.auction_id == auction] for each in readers}
        due = 0 if auction in record.cancelled else 1
        if wrong := {reader: len(found) for reader, found in told.items() if len(found) != due}:
            yield f"{auction} should have {due} final result, and has {wrong}"
        elif due:
            shown = [
                r for each in readers for r in record.events(each, "preliminary_result") if r.auction_id == auction
            ]
            final = told[TSO][0]
            if any((r.zones, r.lines) != (final.zones, final.lines) for r in shown + [r for (r,) in told.values()]):
                yield f"{auction} was told in more than one way"


def continuous_orders(record):
    """Each tenth that was acknowledged has traded, has been dropped or is still open, and no other has."""
    accounted = Counter(record.live)
    for nemo, fill in record.reports("fill"):
        accounted[nemo, fill.order_id] += fill.quantity_tenths
    for nemo, report in record.reports("order"):
        accounted[nemo, report.id] += report.open_tenths if report.state in ENDED_STATES else 0
    for key in sorted(accounted.keys() | record.entered.keys()):
        if accounted[key] != record.entered.get(key, 0):
            yield f"{key} was acknowledged with {record.entered.get(key, 0)} tenths, and {accounted[key]} took effect"


def trades(record):
    if [trade.id for trade in record.trades] != list(range(1, len(record.trades) + 1)):
        yield "trade ids have a gap or a repeat"
    sides = Counter()
    for trade in record.trades:
        terms = trade.id, trade.start_ms, trade.quantity_tenths, trade.price_cents
        sides.update([(*terms, BUY, trade.buy_area), (*terms, SELL, trade.sell_area)])
    sides.subtract(
        (f.trade_id, f.start_ms, f.quantity_tenths, f.price_cents, f.side, f.area) for _, f in record.reports("fill")
    )
    for number in sorted({side[0] for side, count in sides.items() if count}):
        yield f"trade {number} and its two fills disagree"


def recalls(record):
    """Both sides hear of the request and of the decision, and the public of each grant. Nobody hears of any other."""
    told = defaultdict(list)
    for nemo, update in record.nemo_updates():
        for report in update.recalls:
            told[report.fill.trade_id].append((nemo, report.fill, report.state))
    withdrawn = defaultdict(list)
    for trade in record.recalled:
        withdrawn[trade.id].append(trade)
    concerned = record.recalls.keys() | told.keys() | withdrawn.keys()
    trades_by_id = {trade.id: trade for trade in record.trades if trade.id in concerned}
    fills = [(nemo, fill) for nemo, fill in record.reports("fill") if fill.trade_id in concerned]
    for number in sorted(concerned):
        decision = record.recalls.get(number)
        word = {GRANTED: "granted", REFUSED: "refused", None: "never asked for"}[decision]
        steps = [REQUESTED, decision] if decision else []
        heard = [
            [state for *side, state in told[number] if side == [*own]] for own in fills if own[1].trade_id == number
        ]
        if heard != [steps, steps] or len(told[number]) != 2 * len(steps):
            yield f"the recall of trade {number} was {word}, and its two sides heard the states {heard}"
        if withdrawn[number] != [trades_by_id.get(number)] * (decision == GRANTED):
            yield f"the recall of trade {number} was {word}, and the public heard of {len(withdrawn[number])} grants"


def capacity(record):
    """The zones lie in a row, so each transfer has one route. A recalled trade's flow is taken back."""
    flows = Counter()

    def transfer(source, sink, start_ms, end_ms, tenths):
        for border, (left, _) in BORDERS.items():
            sign = (ROW.index(source) <= ROW.index(left)) - (ROW.index(sink) <= ROW.index(left))
            for quarter_ms in range(start_ms, end_ms, QUARTER_MS):
                flows[border, quarter_ms] += sign * tenths

    for result in record.events(TSO, "result"):
        first_ms, period_ms = round(result.start.timestamp() * 1000), result.period_minutes * 60_000
        for border, line in result.lines.items():
            for period, (forward, backward) in enumerate(zip(line.forward_tenths, line.backward_tenths, strict=True)):
                start_ms = first_ms + period * period_ms
                transfer(*BORDERS[border], start_ms, start_ms + period_ms, forward - backward)
    for trade in record.trades:
        transfer(trade.sell_area, trade.buy_area, trade.start_ms, trade.end_ms, trade.quantity_tenths)
    for trade in record.recalled:
        transfer(trade.sell_area, trade.buy_area, trade.start_ms, trade.end_ms, -trade.quantity_tenths)
    for grant in record.granted:
        transfer(grant.from_area, grant.to_area, grant.start_ms, grant.end_ms, grant.quantity_tenths)
    for (border, quarter_ms), tenths in flows.items():
        if abs(tenths) > record.offered_tenths[border]:
            yield f"{border} at {quarter_ms} has {tenths} tenths allocated, of {record.offered_tenths[border]} offered"
    for border, first_ms, end_ms, ramp_tenths in record.ramps:
        for quarter_ms in range(first_ms, end_ms, QUARTER_MS):
            if abs(step := flows[border, quarter_ms] - flows[border, quarter_ms - QUARTER_MS]) > ramp_tenths:
                yield f"{border} changes by {step} tenths into {quarter_ms}, with a ramp of {ramp_tenths}"
    for schedule in record.schedules:
        for quarter, tenths in enumerate(schedule.total_tenths):
            if tenths != (own := flows[schedule.border, schedule.start_ms + quarter * QUARTER_MS]):
                yield f"{schedule.border} in quarter-hour {quarter} is booked with {tenths} tenths, and has {own}"


def halts(record):
    yield from (f"the halt of {auction} outlasted it" for auction in record.still_halted)
    updates = [response.update for response in record.streams["updates", TSO]]
    halted = Counter(each.auction_id for update in updates for each in update.halted)
    resumed = Counter(each.auction_id for update in updates for each in update.resumed)
    for auction in sorted({auction for auction, _ in record.books if auction.startswith("IDA")}):
        if (halted[auction], resumed[auction]) != (1, 1):
            yield f"{auction} halted allocation {halted[auction]} times, and resumed it {resumed[auction]} times"


def limits(record):
    for reader in [reader for stream, reader in record.streams if stream == "events"]:
        told = [(each.timeframe, each.limit, each.value) for each in record.events(reader, "limit_change")]
        if told != record.limit_changes_due:
            yield f"{reader} was told of {told}, and not of {record.limit_changes_due}"
