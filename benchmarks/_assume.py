"""Clears a plain case with ASSUME's complex clearing, and prints its time and surplus as JSON.

It runs in ASSUME's own venv, without Tieline. Only the call to `clear` is timed.
"""

import json
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from assume.common.market_objects import MarketConfig, MarketProduct
from assume.markets.clearing_algorithms.complex_clearing import ComplexClearingRole
from dateutil.rrule import DAILY, rrule

Entry = dict[str, Any]


def order_book(case: Entry, times: list[datetime]) -> list[Entry]:
    """ASSUME takes a bid for each step, and writes a purchase as a negative volume."""

    def bid(order: Entry, name: str, length: int, **fields: Any) -> Entry:
        first = order.get("period", 0)
        place = {"node": order["zone"], "start_time": times[first], "end_time": times[first + length]}
        return {"bid_id": name, "only_hours": None, **place, **fields}

    book = []
    for curve in case["curves"]:
        sign = 1 if curve["side"] == "sell" else -1
        book += [
            bid(curve, f"{curve['id']}#{k}", 1, bid_type="SB", price=price, volume=sign * mw, min_acceptance_ratio=None)
            for k, (mw, price) in enumerate(zip(curve["mw"], curve["price"], strict=True))
        ]
    for block in case["blocks"]:
        sign = 1 if block["side"] == "sell" else -1
        volume = {times[period]: sign * mw for period, mw in enumerate(block["mw"], block.get("period", 0))}
        terms = {"price": block.get("price", 0), "volume": volume, "min_acceptance_ratio": block.get("min_ratio", 1)}
        book.append(bid(block, block["id"], len(volume), bid_type="BB", **terms))
    return book


def market(case: Entry, times: list[datetime]) -> ComplexClearingRole:
    if case.get("regions") or any(len({*line["forward_mw"], *line["backward_mw"]}) > 1 for line in case["lines"]):
        sys.exit("ASSUME takes only lines with one capacity, both ways and all day")
    lines = {
        line["id"]: {"bus0": line["from_zone"], "bus1": line["to_zone"], "s_nom": line["forward_mw"][0]}
        for line in case["lines"]
    }
    grid = {
        "buses": pd.DataFrame(index=[zone["id"] for zone in case["zones"]]),
        "lines": pd.DataFrame.from_dict(lines, orient="index"),
    }
    config = MarketConfig(
        opening_hours=rrule(DAILY, dtstart=times[0], until=times[-1]),
        market_products=[MarketProduct(times[1] - times[0], case["periods"], timedelta(0))],
        additional_fields=["bid_type", "min_acceptance_ratio", "node"],
        param_dict={"grid_data": grid},
    )
    return ComplexClearingRole(config)


def main() -> None:
    case = json.loads(Path(sys.argv[1]).read_text())
    step = timedelta(minutes=case["period_minutes"])
    times = [datetime.fromisoformat(case["start"]) + k * step for k in range(case["periods"] + 1)]
    role, book = market(case, times), order_book(case, times)
    started = time.perf_counter()
    accepted, *_ = role.clear(book, [(start, start + step, None) for start in times[:-1]])
    seconds = time.perf_counter() - started
    cost = sum(
        bid["price"] * (sum(bid["accepted_volume"].values()) if bid["bid_type"] == "BB" else bid["accepted_volume"])
        for bid in accepted
    )
    print(json.dumps({"seconds": seconds, "surplus": -cost * case["period_minutes"] / 60}))


if __name__ == "__main__":
    main()
