"""Whatever a plain table says is understood or refused."""

from datetime import date

import openpyxl
import pytest

from tests.support.market_files import imported, run, workbook, write
from tieline.errors import InputError
from tieline.formats.tables import Conventions

DAY = date(2026, 3, 11)
ORDERS = "hour,zone,side,price,mw\n1,{},sell,10,100\n1,{},buy,90,100\n"


def orders(headings, *cells, **options):
    """Sales of 10 MW in the first hours, each with more cells."""
    rows = (f"{hour},FR,sell,40,10,{own}\n" for hour, own in enumerate(cells, 1))
    return imported(write("a", f"hour,zone,side,price,mw,{headings}\n" + "".join(rows)), day=DAY, **options)[0]


def capacities(text, day=DAY):
    case, _ = imported(write("lines", text), write("orders", ORDERS.format("FR", "DE-LU")), day=day)
    return [(line.id, line.backward_mw[0], line.forward_mw[0]) for line in case.lines]


@pytest.mark.parametrize(
    "header",
    [
        "Date,Hour,Area,Buy/Sell,Price,Qty",
        "Delivery Day,MTU,Bidding Zone,Bid/Ask,Limit Price (€/MWh),Volume (MW)",
        "Datum,Stunde,Country,Type,Preis,Menge",
    ],
)
def test_ordinary_headings(header):
    case, _ = imported(
        write("a", f"{header}\n2026-03-11,2,France,Ask,40,80\n2026-03-11,2,FR,Bid,99,5\n"), period_minutes=60
    )
    assert case.start.isoformat() == "2026-03-11T00:00:00+00:00"
    assert [(curve.zone, curve.side, *curve.price, *curve.mw) for curve in case.curves] == [
        ("FR", "sell", 40, 80),
        ("FR", "buy", 99, 5),
    ]


@pytest.mark.parametrize("none", ["No", "FALSE", "0", "0.0", "-", "n", "n/a", "None", "FALSCH"])
def test_a_way_of_saying_none_names_no_block(none):
    case = orders("block,parent,exclusive_group", f"{none},{none},{none}", f"k,{none},{none}")
    assert len(case.curves) == 1
    assert [(block.id, block.parent, block.exclusive_group) for block in case.blocks] == [("k", None, None)]


@pytest.mark.parametrize(
    ("heading", "yes", "no"), [("Block", "Yes", "No"), ("is_block", 1, 0), ("Type", "Block", "Limit")]
)
def test_a_flag_makes_the_block_that_the_id_names(heading, yes, no):
    case = orders(f"{heading},id,MAR", f"{yes},a,50%", f"{yes},a,0.5", f"{yes},b,", f"{no},c,")
    assert [(block.id, block.mw, block.min_ratio) for block in case.blocks] == [("a", [10, 10], 0.5), ("b", [10], 1)]
    assert [curve.id for curve in case.curves] == ["c"]
    assert len(orders(heading, yes, no).blocks) == 1
    with pytest.raises(InputError, match="may be one block or two"):
        orders(heading, yes, yes, no)


def test_numbered_blocks_keep_their_numbers():
    assert [block.id for block in orders("block", 1, 1, 2, 0).blocks] == ["1", "2"]
    assert [block.mw for block in orders("block", 1, 1, "").blocks] == [[10, 10]]
    with pytest.raises(InputError, match="0 may be a name or mean none"):
        orders("block", 0, 1, "")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("Status", ["Active", "Cancelled"]), ("Active", ["TRUE", "FALSE"]), ("Market", ["Day-ahead", "IDA2"])],
)
def test_rows_that_do_not_count_are_dropped(heading, cells):
    assert [curve.period for curve in orders(heading, *cells).curves] == [0]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Min volume", ["5"]),
        ("Linked order", ["a"]),
        ("Verfügbarkeit", ["90%"]),
        ("Teilbar", ["nein"]),
        ("Gültig bis", ["12:00"]),
        ("Währung", ["PLN"]),
        ("Execution", ["FOK"]),
        ("Scenario", ["low", "high"]),
        ("", ["0.5"]),
    ],
)
def test_an_unknown_column_that_may_matter_is_refused_until_it_is_ignored(heading, cells):
    name = heading or "column 6"
    with pytest.raises(InputError, match=f"UNKNOWN_COLUMN: line 1: the column '{name}'.*--ignore"):
        orders(heading, *cells)
    assert len(orders(heading, *cells, conventions=Conventions(ignored=(name.upper(),))).curves) == len(cells)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Comment", "block 3 of 4"), ("Type", "gas"), ("Row", "7"), ("Scenario", "base"), ("Created", "2026-03-10")],
)
def test_a_column_that_only_describes_is_dropped(heading, cell):
    assert orders(heading, cell) == orders("", "")


def test_a_title_s_currency_and_a_sheet_of_figures_are_refused():
    with pytest.raises(InputError, match="the title speaks of PLN"):
        imported(write("a", "Bids in PLN/MWh\n" + ORDERS.format("PL", "PL")), day=DAY)
    rows = [row.split(",") for row in ORDERS.format("FR", "BE").split()]
    book = workbook("b", orders=rows, notes=[["Read me", 1]], NTC=[[None, "FR", "BE"], ["FR", None, 500]])
    assert "sheet 'NTC', row 1" in run("import", book, "--day", DAY, status=1)
    assert "sheet 'NTC', which is no input" in run("import", book, "--day", DAY, "--ignore", "ntc")


@pytest.mark.parametrize(
    "text",
    [
        "From,To,NTC\nFR,DE,500",
        "Border,ATC (MW)\nFR>DE-LU,500",
        "border,capacity\nFR-DE-LU,500",
        "date,from,to,mw\n2026-03-10,FR,GER,1\n2026-03-11,FR,GER,500",
        "month,from,to,mw\n2026-02,FR,DE,1\nMar 2026,FR,DE,500",
        "start,end,from,to,mw\n2026-03-01,2026-03-11,FR,DE,500\n2026-03-12,2026-03-31,FR,DE,1",
        "MTU (UTC),Out Area,In Area,Capacity (MW)\n28/02/2026 23:00 - 31/03/2026 22:00,BZN|FR,BZN|DE-LU,500",
        "Time (CET),BZN|FR > BZN|DE-LU [MW]\n11.03.2026 00:00 - 11.03.2026 01:00,500",
        "from,to,mw,cable\nFR,DE,250,one\nFR,DE,250,two",
        "hour,from,to,mw,name\n1,FR,DE,500,night\n2,FR,DE,9,day",
    ],
)
def test_ways_to_give_a_capacity(text):
    assert capacities(text) == [("DE_LU-FR", 500, 0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,to,mw\nFR,DE,250\nFR,DE,250", "line 3: row 2 gives .* twice"),
        ("from,to,mw,cable\nFR,DE,250,one\nFR,DE,250,", "name every cable"),
        ("from,to,mw,ramp\nFR,DE,250,20", "the column 'ramp' is not understood"),
        ("from,to,mw,loss\nFR,DE,250,2%\nDE,FR,250,", "the loss of DE_LU-FR is 0 here, but 0.02"),
        ("from,to,mwh\nFR,DE,250", "give MW and not MWh"),
        ("hour,AT>BE,BE>AT,AT>FR,FR>AT,AT>NL\n1,1,1,1,1,1", "maximum exchanges"),
        ("from,to,NTC,ATC\nFR,DE,250,100", "the column 'NTC' is not understood"),
        ("from,to,mw\nFR,DE_AMPRION,250", "only a part of the zone DE_LU"),
        ("from,to,mw\nFR,Germnay,250", "'GERMNAY'.* may stand under DE_LU"),
        ("from,to,mw\nFR,Allemagne,250", "'ALLEMAGNE'.* may stand under DE_LU"),
        ("hour,BZN|FR > BZN|DE-LU,BZN|DE-LU > BZN|FR\n1,500,0\n2,0,80", "as with flows"),
        (",0\n2026-03-11 00:00,500", "a series without a name"),
        ("from,to,Leistung\nFR,DE,250", "a table of capacities lacks 'mw'; its other headings are 'Leistung'"),
    ],
)
def test_a_doubtful_capacity_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        capacities(text)


@pytest.mark.parametrize(
    ("one", "other", "zone"),
    [
        ("IT-North", "NORD", "IT_NORD"),
        ("GER", "Germany/Luxembourg", "DE_LU"),
        ("BZN|CH", "10YCH-SWISSGRIDZ", "CH"),
        ("Austria (AT)", "AT BZN", "AT"),
        ("DK West", "dk-1", "DK1"),
        ("Far North", "far_north", "FAR NORTH"),
    ],
)
def test_spellings_of_one_zone(one, other, zone):
    assert [own.id for own in imported(write("a", ORDERS.format(one, other)), day=DAY)[0].zones] == [zone]


def test_a_country_beside_its_zones_is_refused_and_a_bad_eic_code_is_pointed_out():
    with pytest.raises(InputError, match=r"'SWEDEN'.* may stand under SE3"):
        imported(write("a", ORDERS.format("Sweden", "FI")), write("b", "from,to,mw\nFI,SE3,5"), day=DAY)
    said = imported(write("a", ORDERS.format("10YUA-WEPS-----0", "10YUA-WEPS-----1")), day=DAY)[1]
    assert [line.split()[1] for line in said.splitlines() if "check character" in line] == ["10YUA-WEPS-----1"]


def test_a_currency_s_symbol_in_a_heading_counts():
    table = "hour,zone,side,{},mw\n1,FR,sell,40,10"
    assert imported(write("a", table.format("Price €/MWh")), day=DAY)[0].curves[0].price == [40]
    with pytest.raises(InputError, match="lacks 'price'; its other headings are 'hour', 'Price £'"):
        imported(write("a", table.format("Price £")), day=DAY)


def test_a_merged_cell_holds_in_all_its_rows():
    book = openpyxl.Workbook()
    rows = [["hour", "zone", "side", "price", "mw", "block"], [None, None, None, "EUR/MWh", "MW"]]
    for row in [*rows, [1, "FR", "sell", 4, 10, "coal"], [2, None, "sell", 4, 20], [3, None, "sell", 4, 30]]:
        book.active.append(row)
    for merged in ("A1:A2", "B1:B2", "B3:B5", "F3:F4"):
        book.active.merge_cells(merged)
    book.save("a.xlsx")
    case, _ = imported("a.xlsx", day=DAY)
    assert ([block.mw for block in case.blocks], [curve.mw for curve in case.curves]) == ([[10, 20]], [[30]])


def test_a_border_s_loss():
    assert imported(write("a", "from,to,mw,Loss (%)\nNO2,NL,700,3.2"), day=DAY)[0].lines[0].loss == 0.032
