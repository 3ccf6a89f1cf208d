"""Which contracts an area trades, and which of those a NEMO offers."""

import pytest

from tests.support.continuous import HALF, HOUR, QUARTER, buy, grid, market_with, offer, refusal_code, run, sell, trades
from tieline.continuous import Area, ContinuousMarket, Hub
from tieline.definitions.trading_days import continuous_grid
from tieline.errors import InputError
from tieline.settings.file import european_settings_text, load_settings

QUARTERS_ONLY = ("quarter_hour", "block")
AREAS = Area("A", products=QUARTERS_ONLY), Area("B"), Area("C", products=QUARTERS_ONLY)


@pytest.mark.parametrize("span", [HOUR, HALF])
def test_an_hour_or_half_hour_is_a_block_where_only_its_quarter_hours_are_traded(span):
    block = sell("block", "A", 100, 40, span, execution="AON")
    market = market_with(grid("AB", "BC", areas=AREAS), offer("AB", 999), offer("BC", 999), block)
    market = ContinuousMarket.restore(market.snapshot())
    assert refusal_code(market, buy("b", "A", 100, 40, span)) == "PRODUCT_NOT_TRADED"
    assert refusal_code(market, buy("b", "B", 100, 40, span, execution="AON")) == "AON_OUTSIDE_BLOCK"
    assert trades(run(market, buy("plain", "B", 100, 99, span))) == []
    assert [(len(view.bids), len(view.asks)) for view in (market.local_view(area, *span) for area in "BC")] == [
        (1, 0),
        (0, 1),
    ]
    assert trades(run(market, buy("b", "C", 100, 45, span, execution="AON"))) == [("b", "block", 100, 40)]
    assert refusal_code(market_with(market.grid, sell("s", "B", 1, 1), rule_version=1), block) == "AON_OUTSIDE_BLOCK"


def test_a_nemo_offers_only_its_own_products_and_its_orders_leave_with_one_that_it_drops():
    def hubs(*products):
        return grid(hubs=(Hub("x", "A", products=products), Hub("y", "A")))

    market = market_with(hubs("hour"), sell("hourly", "A", 5, 10, HOUR, nemo="x"), sell("q", "A", 5, 10, nemo="y"))
    assert refusal_code(market, buy("b", "A", 5, 10, QUARTER, nemo="x")) == "PRODUCT_NOT_OFFERED"
    expired = market.change_grid(hubs("quarter_hour"))[-1]
    assert (expired.id, expired.state) == ("hourly", "expired")
    assert trades(run(market, buy("b", "A", 5, 10, QUARTER, nemo="x"))) == [("b", "q", 5, 10)]


def test_the_settings_give_a_nemos_products_and_exceptions_for_its_hubs(tmp_path):
    def settings(entry):
        path = tmp_path / "settings.toml"
        path.write_text(f"{european_settings_text()}\n[continuous.nemo_products]\n{entry}\n", encoding="utf-8")
        return load_settings(path)

    hubs = continuous_grid(settings('EPEX = ["hour"]\n"EPEX@FR" = ["hour", "block"]')).hubs
    assert {(hub.area == "FR", hub.products) for hub in hubs if hub.nemo == "EPEX"} == {
        (False, ("hour",)),
        (True, ("hour", "block")),
    }
    assert {hub.products for hub in hubs if hub.nemo != "EPEX"} == {()}
    for entry, cause in (('Nobody = ["hour"]', "UNKNOWN_HUB"), ("EPEX = []", "length >= 1")):
        with pytest.raises(InputError, match=cause):
            settings(entry)
