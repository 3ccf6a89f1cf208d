"""Supply and demand curves, and the figures."""

import numpy as np
import pytest

from tests.support.cases import buy, make_case, reference_set, sell
from tests.support.cleared import autumn_case, cleared, european_hour, iberian_case
from tests.support.shared import needs_shared
from tieline import Curve, InputError, clear
from tieline.outputs.curves import Curves, thinned
from tieline.outputs.day import PublishedDay


def misses(case, result, corners=10**6):
    """Each curve that does not pass through its clearing point."""
    curves = Curves(PublishedDay(case, result))
    for zone, values in result.zones.items():
        for period, price in enumerate(values.price):
            for side, sign in (("sell", 1), ("buy", -1)):
                mw = curves.clearing_mw(zone, period)
                curve = thinned(curves.curve(zone, side, period), mw, corners)
                assert len(curve.mw) <= corners
                least, most = np.interp(sign * price + np.array([-1e-3, 1e-3]), sign * curve.price, curve.mw)
                # Published volumes are rounded.
                if not least - 0.5 <= mw <= most + 0.5:
                    yield zone, period, side, least, mw, most


@pytest.mark.parametrize("corners", [10**6, 8])
def test_european_curves_meet_in_the_clearing_point(corners):
    assert not list(misses(*european_hour(), corners))


@needs_shared
def test_curves_meet_in_the_clearing_point_with_every_product():
    for item in reference_set("auction-small.jsonl.gz")[::5]:
        assert not list(misses(item["case"], clear(item["case"])))


def test_steps_and_slopes_add_up():
    slope = Curve(id="slope", zone="A", side="sell", mw=[100], price=[0], price_end=[50])
    figure = cleared(make_case(slope, sell("step", 30, 20), buy("load", 90, 99))).plot_curves("A", 0)
    supply, demand, point = (list(zip(trace.x, trace.y, strict=True)) for trace in figure.data)
    assert supply[1:-1] == [(0, 0), (40, 20), (70, 20), (130, 50)]
    assert demand[1:-1] == [(0, 99), (90, 99)]
    assert point == [(90, 30)]


def test_figures_show_the_series_and_no_markup():
    auction = cleared(iberian_case(pt="<a href='x'>PT</a>"))
    assert [(trace.name, trace.y[:3]) for trace in auction.plot_prices().data] == [
        ("&lt;a href='x'&gt;PT&lt;/a&gt;", (60, -5.5, 20)),
        ("ES", (10, 50.25, 20)),
    ]
    assert [trace.name for trace in auction.plot_prices("ES").data] == ["ES"]
    assert auction.plot_flows(["ES-PT"]).data[0].y[:3] == (30, -40, 10)
    with pytest.raises(InputError, match="UNKNOWN_ZONE: 'FR'"):
        auction.plot_prices(["FR"])
    with pytest.raises(InputError, match="UNKNOWN_BORDER"):
        auction.plot_flows(["PT-ES"])
    with pytest.raises(InputError, match="PERIOD_OUTSIDE_AUCTION"):
        auction.plot_curves("ES", -1)


def test_the_time_axis_tells_the_two_hours_of_the_autumn_night_apart():
    labels = cleared(autumn_case()).plot_prices().data[0].text
    assert [labels[t] for t in (0, 8, 12, 16, 100)] == ["00:00", "02:00 CEST", "02:00 CET", "03:00", "24:00"]
