"""Two ways in which one NEMO could stop the market, at full size and with the default quotas."""

from tests.support.continuous import HOUR, NOW, buy, grid, market_with, run, sell, trades
from tieline.continuous import ContinuousMarket
from tieline.continuous.matching import Matcher


def icebergs(count):
    return [sell(f"i{n}", "A", 10_000, 50, HOUR, peak_tenths=1) for n in range(count)]


def test_a_sweep_that_implies_ten_million_trades_stops_and_its_remainder_is_cancelled():
    market = ContinuousMarket(grid())
    answers = [market.apply(NOW, order)[0] for order in icebergs(1_000)]
    *events, report = run(market, buy("sweep", "A", 10**7, 50, HOUR))
    made = 10_295  # 350,000 units of work, at 34 a trade
    assert len(trades(events)) == made
    assert (report.id, report.state, report.open_tenths, report.reason) == (
        "sweep",
        "cancelled",
        10**7 - made,
        "WORK_LIMIT",
    )
    assert [each.refusal.code for each in answers[25:]] == ["TOO_MANY_SLICES"] * 975
    assert sum(order.open_tenths for order in market.orders()) == 250_000 - made


def test_fok_orders_that_are_a_little_too_large_try_no_trade(monkeypatch):
    market, tried, trade = market_with(grid(), *icebergs(10)), [], Matcher.trade
    monkeypatch.setattr(Matcher, "trade", lambda *arguments: tried.append(1) or trade(*arguments))
    for number in range(25):
        (report,) = run(market, buy(str(number), "A", 100_001, 50, HOUR, execution="FOK"))
        assert (report.state, len(tried)) == ("killed", 0)
    assert len(trades(run(market, buy("small", "A", 3, 50, HOUR, execution="FOK")))) == len(tried) == 3
