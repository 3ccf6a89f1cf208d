import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

from tests.support.market_files import imported, run, workbook, write
from tieline.auction.clearing import clear
from tieline.auction.orders import Block
from tieline.errors import InputError
from tieline.formats.auction_files import read_case
from tieline.formats.importing import import_case
from tieline.formats.importing.recognition import TABLES

DOCS = Path(__file__).parents[3] / "docs/how-to/importing.md"
DAY = date(2026, 3, 11)
HEADER = "period,minutes,zone,side,price,mw"


def test_the_templates_are_one_auction_in_either_form():
    run("import", "--template", "tables")
    run("import", "--template", "book.xlsx")
    run("import", *Path("tables").iterdir(), "--out", "a.json")
    case = read_case("a.json")
    assert imported("book.xlsx")[0] == case
    assert case.blocks[:2] == [
        Block(id="coal", zone="ES", side="sell", price=35, period=7, mw=[50] + [100] * 12),
        Block(id="coal extra", zone="ES", side="sell", price=38, period=8, mw=[40] * 12, min_ratio=0.5, parent="coal"),
    ]
    # Wind covers 400 of 700 MW, and 300 MW up the gas slope cost 70. In the evening peak the line is full.
    zones = clear(case, workers=1).zones
    assert (zones["ES"].price[0], zones["PT"].price[0], zones["PT"].price[18]) == pytest.approx((70, 70, 75.5))
    write("tables/orders.csv", "filled in")
    assert "exists already" in run("import", "--template", "tables", status=1)
    assert Path("tables/orders.csv").read_text() == "filled in"


def test_the_documented_examples(capsys):
    blocks = re.findall(r"```(csv|python)\n(.*?)```", DOCS.read_text(encoding="utf-8"), re.DOTALL)
    for name, (_, text) in zip(["orders.csv", "capacities.csv"], blocks, strict=False):
        write(name, text)
    code = "".join(text for language, text in blocks if language == "python")
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"# prints: (.*)", code) != []


def test_a_german_spreadsheet_gives_the_same_case():
    clean = write("a", f"day,{HEADER}\n2026-03-11,1,15,DE_LU,sell,-10.5,1200.5\n2026-03-11,1,15,DE_LU,buy,1500,80\n")
    saved = "Gebote für März\n\nMW;Price (€/MWh);Side;Zone;Time;Bemerkung\n"
    time = "11.03.2026 00:00 - 11.03.2026 00:15"
    saved += f"1.200,5;-10,5;SELL; de-lu ;{time};\n;;;;;\n80;1.500;Buy;DE;{time};groß\n"
    case, said = imported(write("b", saved.replace("\n", "\r\n"), "cp1252"))
    assert case == imported(clean)[0]
    assert "dropped: the unknown columns Bemerkung" in said
    assert "assumed: its text is in Windows-1252" in said


def test_mwh_become_mw_and_a_bare_volume_is_refused():
    table = "period,minutes,zone,side,price,{}\n1,15,ES,sell,5,10\n2,30,ES,sell,5,10\n"
    for heading, expected in [("mw", [10, 10]), ("MWh", [40, 20]), ("Volume [MWh]", [40, 20]), ("volume_mw", [10, 10])]:
        assert [curve.mw[0] for curve in imported(write("a", table.format(heading)), day=DAY)[0].curves] == expected
    for heading, cause in [("volume", "AMBIGUOUS_UNIT"), ("volume (kW)", "WRONG_UNIT")]:
        with pytest.raises(InputError, match=f"a: {cause}: field mw: line 1"):
            imported(write("a", table.format(heading)), day=DAY)


def test_a_unit_or_a_currency_in_a_column_of_its_own_counts():
    table = "period,minutes,zone,side,price,{},unit,currency\n1,15,ES,sell,5,10,{},{}\n"
    for *cells, mw in [("volume", "MWh", "€", 40), ("mw", "Aldeadávila", "eur", 10), ("volume (MWh/h)", "", "", 10)]:
        assert imported(write("a", table.format(*cells)), day=DAY)[0].curves[0].mw == [mw]
    for cells in [("mw", "MWh", ""), ("volume", "kW", ""), ("mw", "", "GBP"), ("volume (MW/h)", "", "")]:
        with pytest.raises(InputError, match="a: WRONG_UNIT"):
            imported(write("a", table.format(*cells)), day=DAY)


def test_python_takes_one_path_and_checks_its_options():
    table = write("orders.csv", f"day,{HEADER}\n{DAY},1,60,ES,buy,1,1\n")
    assert import_case(table) == import_case([table]) and import_case(Path(table)).case.periods == 1
    for option, value in [("period_minutes", 20), ("day", "2026-03-11")]:
        with pytest.raises(InputError, match=f"INVALID_VALUE: field {option}"):
            imported(table, **{option: value})


def test_a_row_may_give_both_directions():
    table = write("a", "period,minutes,from,to,forward_mw,backward_mw\n1,15,PT,ES,5,-2\n")
    (line,) = imported(table, day=DAY)[0].lines
    assert (line.id, line.forward_mw, line.backward_mw) == ("ES-PT", [-2], [5])


def test_a_zone_without_orders_stays_only_if_power_can_pass_through():
    borders = "period,minutes,from,to,mw\n" + "".join(
        f"1,60,{pair},9\n" for pair in ("PT,ES", "ES,FR", "FR,BE", "BE,NL")
    )
    orders = f"{HEADER}\n1,60,PT,sell,1,20\n1,60,FR,buy,50,20\n"
    case, _ = imported(write("a", borders), write("b", orders), day=DAY)
    assert [zone.id for zone in case.zones] == ["ES", "FR", "PT"]
    assert clear(case, workers=1).zones["FR"].net_position == pytest.approx([-9])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER}\n0,60,ES,buy,1,1", "line 2: periods in a table count from 1"),
        (f"{HEADER}\n97,15,ES,buy,1,1", "line 2: there is no period 97: 2026-03-11 has 96"),
        (f"{HEADER}\n1,15,ES,buy,1,1\n92,15,ES,buy,1,1", "the files have 92 periods, but 2026-03-11 has 96"),
        (f"{HEADER}\n1,20,ES,buy,1,1", "line 2: 20 is not 15, 30 or 60"),
        (f"{HEADER}\n1,,ES,buy,1,1", "line 2: nothing shows how long its period is"),
        (f"{HEADER}\n1,60,ES,hold,1,1", "line 2: 'hold' is none of buy, sell"),
        (f"{HEADER}\n1,60,ES,buy,1,-1", "line 2: it is below 0"),
        (f"{HEADER}\n1,60,ES,buy,4001,1", "line 2: 4001 EUR/MWh is outside the limits"),
        (f"{HEADER},price_end\n1,60,ES,buy,1,1,2", "WRONG_SLOPE.*a, line 2"),
        (f"{HEADER},min_ratio\n1,60,ES,buy,1,1,0.5", "line 2: only a block has min_ratio"),
        (f"{HEADER},block\n1,60,ES,buy,1,1,k\n2,60,ES,buy,2,1,k", "field price: line 3: block 'k' has another"),
        (f"{HEADER},block\n1,60,ES,buy,1,1,k\n1,60,ES,buy,1,1,k", "line 3: block 'k' already has a volume"),
        (f"{HEADER},block,parent\n1,60,ES,buy,1,1,k,p", "'k', field parent: a, line 2"),
        (f"day,{HEADER}\n2026-03-12,1,60,ES,buy,1,1", "it is for 2026-03-12, but the day asked for is 2026-03-11"),
        ("period,zone,price,mw\n1,ES,1,1", "line 1: the header of a table of orders lacks 'side'"),
        ("zone,side,price,mw\nES,buy,1,1", "neither a column 'period' nor times"),
        ("time,minutes,zone,side,price,mw\n2026-03-11 09:15,60,ES,buy,1,1", "no period of 60 minutes starts at"),
        (HEADER, "there are no rows"),
        ("period,minutes,price\n1,60,5", "NOTHING_TO_IMPORT"),
        ("Dear colleague,\nhere it is.", "UNKNOWN_FORMAT"),
        ("", "the file is empty"),
    ],
)
def test_a_bad_table(text, cause):
    with pytest.raises(InputError, match=cause):
        imported(write("a", text), day=DAY)


def test_two_o_clock_on_the_autumn_day_needs_an_offset():
    table = "time,zone,side,price,mw\n2025-10-26 02:00{},ES,buy,1,1\n2025-10-26 02:00{},ES,buy,2,1\n"
    with pytest.raises(InputError, match=r"a: AMBIGUOUS_TIME: field time: line 2: 2025-10-26 02:00 occurs twice"):
        imported(write("a", table.format("", "")))
    case, _ = imported(write("a", table.format(" CEST", " CET")))
    assert (case.start.hour, [(curve.period, *curve.price) for curve in case.curves]) == (0, [(0, 1), (1, 2)])


def test_a_day_given_as_its_start_in_utc_is_that_market_day():
    case, _ = imported(write("a", f"day,{HEADER}\n2025-06-20T22:00Z,1,60,ES,buy,1,1\n"))
    assert case.start.isoformat() == "2025-06-20T22:00:00+00:00"


def test_a_sheet_that_lacks_a_column_is_not_skipped():
    rows = [HEADER.split(","), [1, 60, "ES", "buy", 1, 1]]
    with pytest.raises(InputError, match=r"sheet 'blocks', row 1: .* lacks 'zone'"):
        imported(workbook("a", orders=rows, blocks=[row[:2] + row[3:] for row in rows]), day=DAY)


def test_each_sheet_and_each_guessed_zone_is_listed():
    rows = [HEADER.split(","), [1, 60, "it", "buy", 1, 1]]
    said = imported(workbook("a", orders=rows, copy=rows), day=DAY)[1].splitlines()
    assert said[:3] == [
        "read: a table of orders: 1 step (sheet 'orders')",
        "read: a table of orders: 1 step (sheet 'copy')",
        "assumed: IT is the zone IT_NORD",
    ]


def test_the_command_loses_nothing_and_keeps_text_inert():
    table = write("a", "period;zone;side;price;mw;\x1b[2Jnote\n1;ES;buy;1.234;1;text\n")
    options = "--day", "11.03.2026", "--period-minutes", 60
    assert "--decimal" in run("import", table, *options, "--out", write("old.json", "old"), status=1)
    assert Path("old.json").read_text() == "old"
    assert "overwrite an input" in run("import", table, *options, "--out", table, status=2)
    said = run("import", table, table, *options, "--decimal", "comma", "--out", "a.json")
    assert [curve.price for curve in read_case("a.json").curves] == [[1234]]
    assert "\\x1b[2Jnote" in said


def test_other_commands_do_not_load_the_readers():
    code = "import sys, tieline, tieline_cli.main as m; "
    code += "[m.main.get_command(None, n) for n in ('clear', 'import', 'submit')]; "
    code += "print([n for n in sys.modules if n.startswith(('openpyxl', 'lxml', 'grpc', 'tieline.formats.importing'))])"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize("kind", ["MIC", "Minimum income", "Scalable complex order", "flexible", "PUN"])
@pytest.mark.parametrize("other_rows", ["", "1,60,ES,sell,9,10,block\n"])
def test_an_order_type_without_columns_is_refused_by_name_and_never_read_as_steps(kind, other_rows):
    table = write("a", f"{HEADER},Type\n{other_rows}1,60,ES,sell,5,10,{kind}\n")
    with pytest.raises(InputError, match=f"a table cannot hold '{kind}' orders; add them in Python") as raised:
        imported(table, day=DAY)
    assert "--ignore" not in str(raised.value)


def test_every_kind_of_table_has_a_name_and_columns():
    """One without `KIND` would import a single day, and fail only on several."""
    assert [kind for kind in TABLES if not (hasattr(kind, "KIND") and hasattr(kind, "REQUIRED"))] == []
