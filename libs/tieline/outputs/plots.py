"""Plotly figures of an auction."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from plotly import graph_objects as go

from tieline.auction.orders import Side
from tieline.errors import InputError, Refusal, RefusalCode
from tieline.outputs.curves import Curves
from tieline.outputs.day import PublishedDay

SIDES: dict[Side, tuple[str, str]] = {"sell": ("Supply", "#c2570c"), "buy": ("Demand", "#1d63b8")}
MOST_TICKS = 9
PRICE_MARGIN = 10.0


def plot_prices(day: PublishedDay, zones: Sequence[str] | None) -> go.Figure:
    """The prices of these zones, or of all, through the day."""
    published = day.publication.zones
    names = _known(zones, list(published), "UNKNOWN_ZONE")
    return _over_time(day, "Prices", "EUR/MWh", [(name, np.divide(published[name].price_cents, 100)) for name in names])


def plot_flows(day: PublishedDay, borders: Sequence[str] | None) -> go.Figure:
    """The flows on these borders, or on all, through the day."""
    names = _known(borders, [border.name for border in day.borders], "UNKNOWN_BORDER")
    series = [(each.name, np.divide(each.flow_tenths, 10)) for each in day.borders if each.name in names]
    return _over_time(day, "Flows", "MW", series)


def plot_curves(day: PublishedDay, curves: Curves, zone: str, period: int) -> go.Figure:
    """Supply and demand in one zone and period, with the clearing point."""
    _known(zone, list(day.publication.zones), "UNKNOWN_ZONE")
    if not 0 <= period < day.case.periods:
        reason = f"period {period} is not among periods 0 to {day.case.periods - 1}"
        raise InputError([Refusal("PERIOD_OUTSIDE_AUCTION", zone, "period", reason)])
    figure = _figure(f"{zone}, {day.labels[period]} to {day.labels[period + 1]}", "MW", "EUR/MWh")
    price = day.publication.zones[zone].price_cents[period] / 100
    sides = {side: curves.curve(zone, side, period) for side in SIDES}
    prices = np.concatenate([[price], *(curve.price for curve in sides.values())])
    reach = [prices.min() - PRICE_MARGIN, prices.max() + PRICE_MARGIN]
    for side, curve in sides.items():
        first, last = reach if side == "sell" else reach[::-1]
        x = np.pad(curve.mw, 1, "edge")
        y = np.concatenate([[first], curve.price, [last]])
        figure.add_scatter(x=x.tolist(), y=y.tolist(), name=SIDES[side][0], mode="lines", line_color=SIDES[side][1])
    point = {"x": [curves.clearing_mw(zone, period)], "y": [price]}
    return figure.add_scatter(**point, name="Clearing point", mode="markers", marker={"size": 11, "color": "#17212b"})


def _over_time(day: PublishedDay, title: str, unit: str, series: list[tuple[str, Any]]) -> go.Figure:
    """The axis counts periods, since a clock would fold the night on which it goes back."""
    figure = _figure(title, day.timezone, unit)
    edges = list(range(day.case.periods + 1))
    for name, values in series:
        steps = [*values.tolist(), float(values[-1])]
        figure.add_scatter(x=edges, y=steps, name=_plain(name), text=day.labels, mode="lines", line_shape="hv")
    figure.update_traces(hovertemplate=f"%{{text}}: %{{y:,.2f}} {unit}")
    step = tick_periods(day)
    return figure.update_xaxes(tickvals=edges[::step], ticktext=day.labels[::step])


def tick_periods(day: PublishedDay) -> int:
    """How many periods lie between two labels of a time axis."""
    steps = (minutes // day.case.period_minutes for minutes in (15, 30, 60, 120, 180, 360, 720, 1440))
    return next((step for step in steps if day.case.periods <= step * MOST_TICKS), day.case.periods // MOST_TICKS + 1)


def _figure(title: str, x_title: str, y_title: str) -> go.Figure:
    layout = {"title": _plain(title), "xaxis_title": x_title, "yaxis_title": y_title}
    return go.Figure().update_layout(**layout, template="plotly_white", showlegend=True)


def _plain(text: str) -> str:
    """Plotly reads links and other tags in its labels."""
    return escape(text, quote=False)


def _known(asked: Sequence[str] | None, known: list[str], code: RefusalCode) -> Sequence[str]:
    asked = known if asked is None else [asked] if isinstance(asked, str) else asked
    reason = f"the case has only {', '.join(known) or 'none'}"
    if refusals := [Refusal(code, name, "", reason) for name in asked if name not in known]:
        raise InputError(refusals)
    return asked
