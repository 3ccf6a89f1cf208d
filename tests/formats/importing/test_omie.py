from datetime import date
from pathlib import Path

import pytest

from tests.support.market_files import (
    cab,
    det,
    earlier_cab,
    earlier_det,
    imported,
    omie_book,
    omie_capacities,
    omie_prices,
    write,
)
from tieline.auction.clearing import clear
from tieline.auction.orders import Block, ComplexOrder, Step
from tieline.errors import InputError


@pytest.mark.parametrize(
    ("sent", "day", "periods"),
    [
        ("20250329", "30/03/2025", 23),
        ("20250603", "04/06/2025", 24),
        ("20241026", "27/10/2024", 25),
        ("20260328", "29/03/2026", 92),
        ("20251102", "03/11/2025", 96),
        ("20251025", "26/10/2025", 100),
    ],
)
def test_a_day_of_any_length(sent, day, periods):
    quarters = [f"H{hour + 1}Q{quarter + 1}" for hour in range(periods // 4) for quarter in range(4)]
    borders = omie_capacities(day, quarters if periods > 25 else range(1, periods + 1))
    case, said = imported(borders, *omie_book(periods, sent))
    (line,) = case.lines
    assert (case.period_minutes, line.forward_mw, line.backward_mw) == (
        15 if periods > 25 else 60,
        [2000] * periods,
        [1250.5] * periods,
    )
    assert clear(case, workers=1).zones["PT"].price == pytest.approx(range(1, periods + 1))
    assert "dropped: the border ES-FR, as FR has no orders" in said


@pytest.mark.parametrize(
    ("periods", "day"), [(92, "2025-11-03"), (100, "2025-11-03"), (96, "2025-10-26"), (24, "2025-03-30")]
)
def test_another_day_s_book_is_neither_padded_nor_cut(periods, day):
    with pytest.raises(InputError, match=f"steps: WRONG_DAY_LENGTH: the book has {periods} periods, but {day} has"):
        imported(*omie_book(periods, "20250101"), day=date.fromisoformat(day))


def test_quarter_hourly_capacities_are_mw_under_the_hourly_title():
    case, said = imported(omie_capacities("03/11/2025", range(1, 97), "MWh"))
    assert (case.lines[0].forward_mw, "assumed: its values are MW" in said) == ([2000] * 96, True)


def test_a_standing_offer_s_25th_hour_is_dropped():
    case, said = imported(*omie_book(25, "20250620"))
    assert (case.periods, "dropped: 2 steps after period 24" in said) == (24, True)


def test_blocks_exclusive_groups_and_scalable_orders():
    steps = det(1, 2, 30, 10, block=1, group=1, ratio=0.5) + det(1, 4, 30, 20, block=1, group=1, ratio=0.5)
    steps += det(2, 1, -5, 80, min_mw=70) + det(2, 1, 9, 15, step=2) + det(2, 24, 9, 1)
    case, _ = imported(write("a", steps), write("b", cab(1) + cab(2, zone=2, fixed=900)))
    assert case.blocks == [
        Block(
            id="1-1", zone="ES", side="sell", price=30, period=1, mw=[10, 0, 20], min_ratio=0.5, exclusive_group="1-g1"
        )
    ]
    parts = [Step(period=0, mw=80, price=-5), Step(period=0, mw=15, price=9), Step(period=23, mw=1, price=9)]
    assert case.complex_orders == [
        ComplexOrder(
            id="2", zone="PT", side="sell", kind="scalable", steps=parts, fixed_term=900, min_mw=[70] + [0] * 23
        )
    ]


def test_the_earlier_layout_has_mic_orders_with_a_scheduled_stop():
    steps = "".join(earlier_det(1, hour, 5, 40, stop=hour < 3) + earlier_det(2, hour, 99, 30) for hour in range(1, 25))
    case, said = imported(write("a", earlier_cab(1, "V", 700, 12.5, 2) + earlier_cab(2, "C")), write("b", steps))
    (order,) = case.complex_orders
    assert (order.kind, order.fixed_term, order.variable_term, order.scheduled_stop_periods) == ("mic", 700, 12.5, 2)
    assert {(curve.side, *curve.mw, *curve.price) for curve in case.curves} == {("buy", 30, 99)}
    assert "the delivery day is 2025-03-18" in said
    assert "dropped: the load gradients of 1 offer" in said


def test_an_hourly_book_keeps_its_unit_beside_quarter_hours():
    table = write("fr.csv", "period,last_period,minutes,zone,side,price,mw\n1,96,15,FR,buy,50,10\n")
    case, _ = imported(*omie_book(24, "20250620"), omie_capacities("21/06/2025", range(1, 25), "MWh"), table)
    assert {zone.id: zone.period_minutes for zone in case.zones} == {"ES": 60, "FR": None, "PT": 60}
    assert clear(case, workers=1).zones["ES"].sold_mw == pytest.approx([70] * 96)


def test_a_neighbour_trades_at_its_prices_as_far_as_the_border_allows():
    prices = write("fr.csv", "hour;price\n" + "".join(f"{hour};12,5\n" for hour in range(24)))
    files = *omie_book(24, "20250620"), omie_capacities("21/06/2025", range(1, 25))
    case, _ = imported(*files, neighbours={"fr": prices})
    assert case == imported(*files, neighbours={"FR": 12.5})[0]
    result = clear(case, workers=1)
    assert result.zones["FR"].net_position == pytest.approx([-40] * 12 + [60] * 12)
    assert result.zones["ES"].price == pytest.approx([12.5] * 24)
    for neighbours, cause in [
        ({"PT": 1}, "orders of its own"),
        ({"BE": 1}, "no file gives the capacity"),
        ({"FR": omie_prices("2025-06-21", [1] * 24)}, "it has no prices of FR"),
        ({"FR": write("short.csv", "period,price\n1,5\n2,5\n")}, "short.csv: MISSING_PERIOD.*first at 02:00 CEST"),
    ]:
        with pytest.raises(InputError, match=cause):
            imported(*files, neighbours=neighbours)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp850"])
def test_bids_saved_again_read_the_same(encoding):
    files = omie_book(24, "20250620")
    clean, _ = imported(*files)
    for name in files:
        text = Path(name).read_text("latin-1").replace("VO", "vo")
        write(name, "Ofertas del día\n\n" + text.replace("\n", "  \r\n\r\n"), encoding)
    assert imported(*files)[0] == clean


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (det(1, 3, 1, 1)[:-9], "INVALID_LINE: line 49"),
        (det(1, 3, 1, 1), "DUPLICATE_ID: line 49: it repeats the step of line 5"),
        (det(7, 3, 1, 1), "UNKNOWN_OFFER: line 49: offer 7 is not in heads"),
        (det(1, 3, 5000, 1, step=2), "PRICE_OUTSIDE_LIMITS: line 49"),
        (det(1, 3, 1, 1, step=2).replace("1.000", "1.0.0"), "INVALID_NUMBER: line 49: the price"),
        (det(1, 3, 1, 1, block=1) + det(1, 4, 2, 1, block=1), "CONFLICTING_VALUES: line 50"),
    ],
)
def test_a_bad_step_names_its_line(extra, cause):
    heads, steps = omie_book(24, "20250620")
    with pytest.raises(InputError, match=f"steps: {cause}"):
        imported(heads, write(steps, Path(steps).read_text() + extra))


def test_files_that_do_not_belong_together():
    heads, steps = omie_book(96, "20251102")
    with pytest.raises(InputError, match="needs both the CAB and the DET file"):
        imported(heads)
    with pytest.raises(InputError, match="borders: WRONG_DAY_LENGTH: line 95: the table has 92 periods"):
        imported(heads, steps, omie_capacities("03/11/2025", range(1, 93)))
    with pytest.raises(InputError, match=r"it is for 2025-11-04, but DET_20251103\.1 is for 2025-11-03"):
        imported(heads, Path(steps).rename("DET_20251103.1"), omie_capacities("04/11/2025", range(1, 97)))


@pytest.mark.parametrize(
    ("day", "period", "heading", "prices", "minutes"),
    [
        ("02/01/2009", "Hora", "Energía", ["18,030", "5,369"], 60),
        ("02/01/2026", "Periodo", "Potencia", ["180,30", "53,69"], 15),
    ],
)
def test_aggregate_curves_give_the_offered_or_the_matched_steps(day, period, heading, prices, minutes):
    text = f"OMIE - Mercado de electricidad;;;{day};Mercado diario;;;;\n\n{period};Fecha;Pais;Unidad;Tipo Oferta;"
    text += f"{heading} Compra/Venta;Precio Compra/Venta;Ofertada (O)/Casada (C);\n"
    steps = [f"C;1.200,5;{prices[0]};O", f"V;3.000,0;{prices[1]};O", f"V;1.200,5;{prices[1]};C"]
    write("a", text + "".join(f"{'1' if minutes == 60 else 'H1Q1'};{day};MI;;{step};\n" for step in steps), "latin-1")
    case, _ = imported("a")
    assert (case.start.day, case.period_minutes) == (1, minutes)
    assert [(curve.side, *curve.mw, *curve.price) for curve in case.curves] == [
        ("buy", 1200.5, 180.3),
        ("sell", 3000, 53.69),
    ]
    assert [curve.mw for curve in imported("a", omie_curves="matched")[0].curves] == [[1200.5]]
