"""Tables as CSV, Parquet and data frames."""

import csv
import re

import pandas as pd
import pytest
from msgspec.structs import replace

from tests.support import continuous
from tests.support.cases import block, buy, complex_order, flexible, make_case, merit, pun, sell, zone
from tests.support.cleared import autumn_case, cleared, european_hour, iberian_case
from tieline import ClearedAuction, InputError, clear, trades_frame, write_trades

HOURS = ["2026-03-10T23:00:00Z", "2026-03-11T00:00:00Z", "2026-03-11T01:00:00Z", "2026-03-11T02:00:00Z"]


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_csv_holds_the_values_worked_out_on_paper(tmp_path):
    cleared(iberian_case()).write_csv(tmp_path)

    def table(name):
        header, *body = rows(tmp_path / f"{name}.csv")
        if header[0] != "period":
            return [",".join(row) for row in (header, *body)]
        assert all(row[1:3] == HOURS[int(row[0]) :][:2] for row in body)
        return [",".join(row[:1] + row[3:]) for row in (header, *body)]

    assert table("prices") == [
        "period,zone,price_eur_per_mwh",
        *("0,ES,10.00", "0,PT,60.00", "1,ES,50.25", "1,PT,-5.50", "2,ES,20.00", "2,PT,20.00"),
    ]
    assert table("net_positions")[:3] == [
        "period,zone,net_position_mw,bought_mw,sold_mw",
        *("0,ES,30.0,50.0,80.0", "0,PT,-30.0,100.0,70.0"),
    ]
    assert table("flows")[1:] == [
        "0,ES,PT,ES-PT,,30.0,0.0,30,40,50.00,true,1500.00",
        "1,ES,PT,ES-PT,,-40.0,0.0,30,40,-55.75,true,2230.00",
        "2,ES,PT,ES-PT,,10.0,0.0,30,40,0.00,false,0.00",
    ]
    assert {"0,zone,ES,PT,ES-PT,30.0,30.0", "1,zone,PT,ES,ES-PT,40.0,40.0"} < set(table("exchanges"))
    assert {
        "wind,ES,sell,curve,partly_accepted,200,80,,",
        "town,ES,buy,curve,accepted,50,50,,",
        "oil,PT,sell,curve,rejected,5,0,,",
        "big,PT,sell,block,paradoxically_rejected,80,0,2400,",
    } < set(table("orders"))
    assert "1,sun,PT,sell,50.0,-5.50" in table("executions")
    assert table("pun_prices") == ["period,price_eur_per_mwh"]


def test_every_product_counts_its_energy_in_a_zone_with_longer_units():
    orders = [
        buy("load", 100, 90, length=4),
        sell("margin", 100, 50, length=4),
        block("block", [10] * 4, 1),
        flexible("flexible", 20, 1),
        merit("merit", 30, 1),
        complex_order("mic", "mic", [(0, 5, 1), (0, 7, 80)]),
    ]
    frame = cleared(make_case(zone("A", period_minutes=60), *orders, periods=4, period_minutes=15)).orders
    assert frame[["product", "outcome", "offered_mwh", "accepted_mwh"]].T.to_dict("list") == {
        "load": ["curve", "accepted", 100, 100],
        "margin": ["curve", "partly_accepted", 100, 35],
        "block": ["block", "accepted", 10, 10],
        "flexible": ["flexible", "accepted", 20, 20],
        "mic": ["mic", "partly_accepted", 12, 5],
        "merit": ["merit", "accepted", 30, 30],
    }


def test_a_pun_purchase_pays_the_national_price():
    orders = [sell("a", 99, 10), sell("b", 99, 50, "B"), pun("north", 30, 200), pun("south", 10, 200, zone="B")]
    auction = cleared(make_case(*orders))
    assert auction.table("pun_prices")["price_eur_per_mwh"].tolist() == [20]
    paid = auction.table("executions").set_index("order")["price_eur_per_mwh"]
    assert paid.to_dict() == {"a": 10, "b": 50, "north": 20, "south": 20}


def test_the_three_forms_agree_and_balance_across_europe(tmp_path):
    auction = ClearedAuction(*european_hour(), timezone="UTC")
    for text, binary in zip(auction.write_csv(tmp_path), auction.write_parquet(tmp_path), strict=True):
        frame = auction.table(text.stem)
        assert len(frame) or text.stem in ("pun_prices", "storage")
        pd.testing.assert_frame_equal(pd.read_parquet(binary), frame)
        pd.testing.assert_frame_equal(pd.read_csv(text).astype(frame.dtypes), frame, atol=1e-6, rtol=0)

    flows, positions = auction.flows, auction.net_positions.stack()
    out_of_from = flows.flow_mw + flows.loss_mw * (flows.flow_mw < 0)
    out_of_to = -flows.flow_mw + flows.loss_mw * (flows.flow_mw > 0)
    ends = [out_of_from.set_axis([flows.start, flows.from_zone]), out_of_to.set_axis([flows.start, flows.to_zone])]
    assert flows.loss_mw.any() and flows.region.notna().any()
    assert pd.concat(ends).groupby(level=[0, 1]).sum().to_dict() == pytest.approx(positions.to_dict(), abs=1e-6)
    trades = auction.table("executions")
    sold = trades.volume_mw.where(trades.side == "sell", -trades.volume_mw).groupby([trades.start, trades.zone]).sum()
    assert sold.to_dict() == pytest.approx(positions.to_dict(), abs=1e-6)


def test_the_long_day_keeps_both_of_its_two_o_clocks():
    prices = cleared(autumn_case()).prices["FR"]
    assert prices.tolist() == list(range(100))
    assert [str(time) for time in prices.index[[8, 12]]] == ["2025-10-26 02:00:00+02:00", "2025-10-26 02:00:00+01:00"]


@pytest.mark.parametrize("name", ["=1+1", "+cmd", "-2", "@SUM(A1)", " =1", "'quoted"])
def test_ids_stay_text_in_csv_and_unchanged_in_parquet(name, tmp_path):
    auction = cleared(iberian_case(pt=name, big=name, line=name))
    cells = {cell for path in auction.write_csv(tmp_path) for row in rows(path) for cell in row}
    assert f"'{name}" in cells and name not in cells
    auction.write_parquet(tmp_path)
    assert name in pd.read_parquet(tmp_path / "orders.parquet")["order"].tolist()


@pytest.mark.parametrize("name", ["a;=1+1;", 'a;"=1";', "a\t@b", "a\n-1", "a\r +1", "a;'b", "a;b-c"])
def test_ids_stay_text_where_a_spreadsheet_expects_another_separator(name, tmp_path):
    market = continuous.market_with(continuous.grid())
    events = continuous.run(market, continuous.sell(name, "A", 1, 0), continuous.buy("b", "A", 1, 0))
    write_trades(events, path := tmp_path / "trades.csv")
    for cell in re.split("[;\t\r\n]", path.read_text()):
        assert not cell.lstrip(' "').startswith(("=", "+", "-", "@"))
    assert re.sub("(?<=[;\t\r\n])'", "", rows(path)[1][5]) == name


def test_trades_come_from_a_markets_events(tmp_path):
    market = continuous.market_with(continuous.grid())
    events = continuous.run(market, continuous.sell("=s", "A", 55, -101), continuous.buy('b,"é"', "A", 99, 0))
    for name in ("trades.csv", "trades.parquet"):
        write_trades(events, tmp_path / name)
    times = ["2026-03-10T15:00:00Z", "2026-03-11T09:00:00Z", "2026-03-11T09:15:00Z"]
    assert rows(tmp_path / "trades.csv")[1:] == [
        ["1", *times, 'b,"é"', "'=s", "5.5", "-1.01", "A", "A", "", "", "continuous"]
    ]
    frame = trades_frame(events, timezone="UTC")
    assert frame[["sell_order", "mw", "price"]].to_numpy().tolist() == [["=s", 5.5, -1.01]]
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "trades.parquet"), frame)


def test_wrong_input_is_refused_by_name(tmp_path):
    case = iberian_case()
    result = clear(case)
    with pytest.raises(InputError, match="INVALID_RESULT"):
        ClearedAuction(replace(case, lines=[replace(case.lines[0], forward_mw=[1] * 3)]), result)
    with pytest.raises(InputError, match="UNKNOWN_TIMEZONE: 'Madrid'"):
        ClearedAuction(case, result, timezone="Madrid")
    with pytest.raises(InputError, match="UNKNOWN_TIMEZONE: 'Europe'"):
        trades_frame([], timezone="Europe")
    with pytest.raises(InputError, match="the tables are prices"):
        ClearedAuction(case, result).table("price")
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file: UNWRITABLE_FILE"):
        ClearedAuction(case, result).write_csv(tmp_path / "file")
