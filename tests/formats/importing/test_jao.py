"""JAO's virtual hubs, pages and figures by border. Every reply here is invented."""

import json

import pytest

from tests.support.market_files import imported, run, write
from tieline.auction.clearing import clear
from tieline.errors import InputError

TIME = {"dateTimeUtc": "2026-07-01T08:00:00Z"}


def reply(name, *records, **envelope):
    return write(name, json.dumps({"data": [TIME | record for record in records], **envelope}))


def domain(name, hubs, *rows, **envelope):
    """Each row is a RAM and the PTDFs that are not 0."""
    records = ({"ram": ram} | {f"ptdf_{hub}": ptdf.get(hub, 0) for hub in hubs.split()} for ram, ptdf in rows)
    return reply(name, *records, **envelope)


def orders(seller, buyer):
    rows = f"2026-07-01,11,{seller},sell,20,4000\n2026-07-01,11,{buyer},buy,90,4000\n"
    return write("orders", "day,hour,zone,side,price,mw\n" + rows)


def exports_mw(seller, buyer, *files, **options):
    case, _ = imported(orders(seller, buyer), *files, **options)
    return pytest.approx(clear(case, workers=1).zones[seller].net_position[0], abs=1e-3)


@pytest.mark.parametrize("hub", ["DE_DK1_VH", "DE_DK1_NewCable"])
def test_a_border_ends_in_its_virtual_hub(hub):
    files = domain("a", f"DE FR {hub}", (200, {hub: 0.5})), write("b", "from,to,mw,reverse\nDK1,DE,2500,2500")
    assert exports_mw("DK1", "DE_LU", *files) == 400
    assert exports_mw("DE_LU", "DK1", *files) == 2500


def test_a_link_between_two_regions_is_limited_by_both_domains():
    core = domain("a", "DE NL DE_NO2_BigHub", (1400, {"DE_NO2_BigHub": 1}), (900, {"DE_NO2_BigHub": -1}))
    nordic = domain("b", "NO1 NO2 NO2_NK", (1200, {"NO2_NK": -1}), (1400, {"NO2_NK": 1}))
    assert exports_mw("NO2", "DE_LU", core, nordic) == 1200
    assert exports_mw("DE_LU", "NO2", core, nordic) == 900


def test_jutland_trades_over_its_links_alone():
    nordic = domain("a", "DK1 NO2 SE3 DK1_SK NO2_SK DK1_KS SE3_KS", (1600, {"DK1_SK": 1}), (700, {"SE3_KS": -1}))
    assert exports_mw("NO2", "DK1", nordic) == 2300


def test_empty_hubs_are_dropped_and_unknown_ones_refused():
    row = {"ram": 200, "ptdf_DE": 0, "ptdf_FR": 0.5}
    assert imported(reply("a", row | {"ptdf_DE_DK1_VH": None}))[0].regions[0].zones == ["DE_LU", "FR"]
    for more, cause in [({"ptdf_VIKING": 0.1}, "VIKING is no zone or virtual hub"), ({"ptdf_BE": None}, "blank")]:
        with pytest.raises(InputError, match=cause):
            imported(reply("a", row | more), orders("FR", "DE"))
    with pytest.raises(InputError, match="if 'VIKING' is a hub"):
        imported(write("a", "time,ram,Fmax,DE,FR,VIKING\n2026-07-01 10:00,5,9,0,0.5,0.1"))


def test_every_page_of_a_reply_must_be_there():
    pages = [
        domain(f"page{skip}", "DE FR", (ram, {"FR": 1}), totalRowsWithFilter=3, totalRows=99, skip=skip)
        for skip, ram in enumerate([900, 300, 600])
    ]
    assert exports_mw("FR", "DE_LU", *reversed(pages)) == 300
    with pytest.raises(InputError, match=r"2 of 3 records; add the page that begins at skip=1"):
        imported(pages[0], pages[2])
    with pytest.raises(InputError, match="filtered by tso"):
        imported(domain("a", "DE FR", (1, {}), appliedFilter={"presolved": True, "tso": ["RTE"]}))


def test_long_term_allocations_widen_the_domain_once_they_are_named():
    files = domain("a", "DE FR", (200, {"FR": 0.5})), reply("b", {"border_FR_DE": 700, "border_DE_FR": 700})
    assert "--jao-page b=atc" in run("import", *files, status=1)
    assert "JAO's long-term allocations: 2 directions" in run("import", *files, "--jao-page", "b=LTA")
    assert exports_mw("FR", "DE_LU", *files, jao_pages={"b*": "lta"}) == 700
    assert exports_mw("FR", "DE_LU", files[0], reply("core_lta.json", {"border_FR_DE": 300})) == 400
    with pytest.raises(InputError, match="the flow-based domain governs this border"):
        imported(*files, jao_pages={"b": "atc"})
    assert exports_mw("FR", "DE_LU", files[0], write("c", "from,to,mw,cable\nFR,DE,50,new")) == 450


@pytest.mark.parametrize(
    ("name", "record", "cause"),
    [
        ("a", {"border_AT_BE": 4000}, "maximum exchanges"),
        ("a", {"border_NO1_FI": 4000}, "maximum exchanges"),
        ("a", {"border_DE_DK1": 0, "border_DK1_DE": 812}, "scheduled exchanges"),
        ("ltn.json", {"border_DE_DK1": 9, "border_DK1_DE": 8}, "'ltn' in its name"),
        ("lta.json", {"border_DE_FR": 9}, "no file gives one"),
        ("a", {"ram": 5, "shadowPrice": 3, "hub_DE": 0.1}, "constraints that were active"),
    ],
)
def test_other_pages_do_not_pass_for_capacities(name, record, cause):
    with pytest.raises(InputError, match=cause):
        imported(reply(name, record), orders("DE", "DK1"))
