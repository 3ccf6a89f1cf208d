"""OMIE's offers as curves, blocks and complex orders."""

from collections import Counter, defaultdict
from typing import TypedDict

from tieline.auction.orders import Block, ComplexOrder, Curve, Side, Step
from tieline.formats.importing.draft import CaseDraft, FilePlace
from tieline.formats.importing.omie.bid_layouts import Record
from tieline.formats.importing.quarters import period_quarters

PORTUGAL = 2


class ZoneAndSide(TypedDict):
    """What all orders from one offer share."""

    zone: str
    side: Side


class BookBuilder:
    """Turns offers into orders. Plain steps share a curve per zone, side and period."""

    def __init__(self, draft: CaseDraft, minutes: int) -> None:
        self.draft = draft
        self.minutes = minutes
        self.counts: Counter[str] = Counter()
        self._plain: dict[tuple[str, Side, int], list[Record]] = defaultdict(list)

    def add(self, offer: Record, records: list[Record]) -> None:
        """Take one offer with its steps."""
        name = f"{offer['offer']:.0f}"
        party = ZoneAndSide(
            zone="PT" if offer["zone"] == PORTUGAL else "ES", side="buy" if offer.texts["side"] == "C" else "sell"
        )
        blocks: dict[float, list[Record]] = defaultdict(list)
        for record in records:
            blocks[record["block"]].append(record)
        steps = blocks.pop(0, [])
        for number, profile in blocks.items():
            self.draft.add_order(self._block(name, number, party, profile), self.minutes, profile[0].place)
            self.counts["block"] += 1
        if steps and (offer["fixed_term"] or offer["variable_term"] or any(step["min_mw"] for step in steps)):
            order = self._complex_order(name, party, offer, steps)
            self.draft.add_order(order, self.minutes, offer.place)
            self.counts["MIC order" if order.kind == "mic" else "scalable order"] += 1
            return
        for step in steps:
            self._plain[party["zone"], party["side"], int(step["period"])].append(step)
            self.counts["plain step"] += 1

    def add_curves(self, place: FilePlace) -> None:
        """Add the curves of all plain steps, once every offer is in."""
        for (zone, side, period), steps in sorted(self._plain.items()):
            quarters = period_quarters(period, self.minutes)
            curve = Curve(
                id=f"{zone}-{side}-{period - 1}",
                zone=zone,
                side=side,
                period=quarters.start,
                length=len(quarters),
                mw=[step["mw"] for step in steps],
                price=[step["price"] for step in steps],
            )
            self.draft.add_order(curve, self.minutes, place)

    def _block(self, offer: str, number: float, party: ZoneAndSide, profile: list[Record]) -> Block:
        first = profile[0]
        mw: dict[int, float] = defaultdict(float)
        for record in profile:
            if any(record[term] != first[term] for term in ("price", "min_ratio", "group")):
                reason = f"the block's price, minimum ratio or group differs from that on {first.place.where}"
                raise record.place.refuse("CONFLICTING_VALUES", reason)
            for quarter in self._quarters(record):
                mw[quarter] += record["mw"]
        return Block(
            id=f"{offer}-{number:.0f}",
            **party,
            price=first["price"],
            period=min(mw),
            mw=[mw.get(quarter, 0.0) for quarter in range(min(mw), max(mw) + 1)],
            min_ratio=first["min_ratio"],
            exclusive_group=f"{offer}-g{first['group']:.0f}" if first["group"] else None,
        )

    def _complex_order(self, name: str, party: ZoneAndSide, offer: Record, steps: list[Record]) -> ComplexOrder:
        min_mw = [0.0] * self.draft.day.quarters
        for step in steps:
            for quarter in self._quarters(step):
                min_mw[quarter] = max(min_mw[quarter], step["min_mw"])
        stops = [self._quarters(step).stop for step in steps if step.texts.get("withdrawable") == "N"]
        return ComplexOrder(
            id=name,
            **party,
            kind="mic" if "variable_term" in offer.numbers else "scalable",
            steps=[Step(period=self._quarters(step).start, mw=step["mw"], price=step["price"]) for step in steps],
            fixed_term=offer["fixed_term"],
            variable_term=offer["variable_term"],
            min_mw=min_mw if any(min_mw) else [],
            scheduled_stop_periods=max(stops, default=0),
        )

    def _quarters(self, record: Record) -> range:
        return period_quarters(int(record["period"]), self.minutes)
