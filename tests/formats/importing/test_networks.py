"""ENTSO-E's and JAO's capacities."""

import json
from datetime import date
from pathlib import Path

import pytest

from tests.support.market_files import ES, FR, imported, market_document, time_series, write
from tieline.auction.clearing import clear
from tieline.errors import InputError

START, NOON, END = "2025-10-25T22:00Z", "2025-10-26T11:00Z", "2025-10-26T23:00Z"
SOUND = market_document(time_series([(1, 100), (3, 250.5)], START, END))
ORDERS = "period,last_period,zone,side,price,mw\n1,25,ES,sell,10,999\n1,25,FR,buy,90,999\n"


def test_a03_points_hold_until_the_next_and_a_missing_direction_is_closed():
    case, said = imported(write("a", SOUND))
    (line,) = case.lines
    assert (line.id, line.forward_mw, line.backward_mw) == ("ES-FR", [100] * 2 + [250.5] * 23, [0] * 25)
    assert "assumed: the capacity from FR to ES is 0" in said


def test_mixed_resolutions_meet_on_the_orders_periods():
    series = time_series([(1, 7)], START, NOON), time_series([(1, 9), (2, 5), (3, 9)], NOON, END, "PT15M")
    back = time_series([(1, 3)], START, END, "P1D", "A01", zones=(FR, ES))
    document = write("a", market_document(*series, back, kind="A26", root="Capacity"))
    (line,) = imported(document)[0].lines
    assert (line.forward_mw, line.backward_mw) == ([7] * 52 + [9, 5] + [9] * 46, [3] * 100)
    case, said = imported(document, write("b", ORDERS))
    assert case.lines[0].forward_mw == [7] * 13 + [5] + [9] * 11
    assert "its lowest value holds" in said


@pytest.mark.parametrize(
    ("encoding", "declared"), [("utf-16", "UTF-8"), ("utf-8-sig", "UTF-16"), ("cp1253", "windows-1253")]
)
def test_a_document_saved_again_reads_the_same(encoding, declared):
    text = SOUND.replace("UTF-8", declared).replace("<type>A61", "<!-- ΑΔΜΗΕ --><type> a61 ").replace("\n", "\r\n")
    assert imported(write("a", text, encoding))[0] == imported(write("b", SOUND))[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("A03", "A01", "MISSING_PERIOD: the capacity from ES to FR is missing for 23 hours.*first at 01:00 CEST"),
        ("A03", "A05", "line 2: curve type 'A05'"),
        ("<position>3", "<position>26", "line 4: position 26"),
        ("<position>3", "<position>1", "line 4: position 1"),
        ("250.5", "lots", "line 4: quantity: 'LOTS' is not a number"),
        ("PT60M", "PT5M", "resolution 'PT5M'"),
        ("<curveType>", "<quantity_Measure_Unit.name>MWH</quantity_Measure_Unit.name><curveType>", "'MWH', not MAW"),
        ("</Period>", "", "INVALID_XML.*line 4"),
        ("Publication", "Acknowledgement", "an acknowledgement without data"),
    ],
)
def test_a_bad_document(old, new, cause):
    with pytest.raises(InputError, match=f"a: .*{cause}"):
        imported(write("a", SOUND.replace(old, new)), write("b", ORDERS))


def test_what_is_allocated_already_is_no_capacity():
    allocated = time_series([(1, 700)], START, END).replace("A27", "A29")
    case, said = imported(write("a", market_document(allocated, time_series([(1, 100)], START, END), kind="A31")))
    assert (case.lines[0].forward_mw, "dropped: 1 time series" in said) == ([100] * 25, True)
    with pytest.raises(InputError, match="neither capacities nor prices"):
        imported(write("a", market_document(allocated, kind="A31")))


def test_another_auction_s_document_is_refused():
    contract = "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
    document = write("a", market_document(time_series([(1, 9)], START, END, extra=contract)))
    with pytest.raises(InputError, match=r"another auction than SDAC \(contract type A07"):
        imported(document)
    assert imported(document, auction="IDA1")[0].lines[0].forward_mw == [9] * 25
    monthly = write("b", Path(document).read_text().replace("A07", "A03"))
    assert "its monthly figures hold for SDAC" in imported(monthly)[1]


def test_entities_are_never_expanded():
    doctype = f'\n<!DOCTYPE d [<!ENTITY mw SYSTEM "{Path(write("value", "42")).resolve().as_uri()}">]>\n<Pub'
    with pytest.raises(InputError, match="entities are off"):
        imported(write("a", SOUND.replace("\n<Pub", doctype).replace("250.5", "&mw;")))


def test_two_files_that_disagree_are_both_named():
    with pytest.raises(InputError, match=r"b: CONFLICTING_VALUES: line 4: .* is 300 here, but 250\.5 in a, line 4"):
        imported(write("a", SOUND), write("b", SOUND.replace("250.5", "300")))


def domain_row(hour, ram, presolved=True):
    ptdf = {"ptdf_DE": 0.25, "ptdf_FR": -0.25, "ptdf_CH": None}
    return {
        "dateTimeUtc": f"2025-06-21T{hour:02}:00:00Z",
        "cneName": "Vigy",
        "presolved": presolved,
        "ram": ram,
        **ptdf,
    }


def test_a_domain_limits_the_exchange():
    domain = write("a", json.dumps({"data": [domain_row(8, 50), domain_row(8, 1, False), domain_row(9, 20)]}))
    orders = "time,zone,side,price,mw\n" + "".join(
        f"2025-06-21 {hour}:00,{party},999\n" for hour in (10, 11) for party in ("DE-LU,sell,10", "fr,buy,90")
    )
    case, said = imported(domain, write("b", orders))
    assert (case.start.hour, case.regions[0].id, case.regions[0].zones) == (8, "Core", ["DE_LU", "FR"])
    assert clear(case, workers=1).zones["DE_LU"].net_position == pytest.approx([100, 40])
    assert "dropped: 1 row that JAO marks as redundant" in said
    with pytest.raises(InputError, match=r"a: MISSING_PERIOD: the domain is missing.*first at 12:00 CEST"):
        imported(domain, write("b", orders + "2025-06-21 12:00,FR,buy,1,1\n"))


def test_border_capacities_as_json_or_as_a_table():
    rows = [
        {
            "dateTimeUtc": f"2025-06-{day}T10:{minute}:00Z",
            "border_DE_DK1": int(minute),
            "border_DK1_DE_LU": 7,
            "border_FR_IT": None,
        }
        for day in (21, 22)
        for minute in ("00", "15")
    ]
    with pytest.raises(InputError, match="the files cover 2025-06-21 to 2025-06-22; choose with --day"):
        imported(write("a", json.dumps({"data": rows})))
    case, _ = imported("a", day=date(2025, 6, 22))
    assert [(line.id, line.forward_mw, line.backward_mw) for line in case.lines] == [("DE_LU-DK1", [0, 15], [7, 7])]
    table = "DateTimeUtc;Border_DE_DK1;Border_DK1_DE\n22.06.2025 10:00;0;7\n22.06.2025 10:15;15;7\n"
    assert imported(write("b", table))[0] == case
