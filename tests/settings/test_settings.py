from datetime import UTC, date, datetime

import pytest

from tests.support.chain import IBERIA, settings_file
from tieline.definitions.auction import define_auction, upcoming_auctions
from tieline.errors import InputError
from tieline.settings.file import load_settings

IDA3 = """{ name = "IDA3", delivery_from = "12:00:00", min_price = -9999, max_price = 9999, \
 products = ["curve", "block"],\
 opens = { days_before = 0, time = 00:00:00 }, network_closes = { days_before = 0, time = 09:45:00 },\
 closes = { days_before = 0, time = 10:00:00 } }, """


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


def test_the_european_default_has_a_hub_in_every_area():
    europe = load_settings()
    assert (len(europe.zones), len(europe.borders)) == (38, 65)
    assert {area for nemo in europe.nemos for area in nemo.areas} == set(europe.area_zones)


@pytest.mark.parametrize(
    ("day", "start", "periods", "closes"),
    [
        (date(2025, 6, 21), utc(2025, 6, 20, 22), 96, utc(2025, 6, 20, 10)),
        (date(2025, 3, 30), utc(2025, 3, 29, 23), 92, utc(2025, 3, 29, 11)),
        (date(2025, 3, 31), utc(2025, 3, 30, 22), 96, utc(2025, 3, 30, 10)),
        (date(2025, 10, 26), utc(2025, 10, 25, 22), 100, utc(2025, 10, 25, 10)),
        (date(2025, 10, 27), utc(2025, 10, 26, 23), 96, utc(2025, 10, 26, 11)),
    ],
)
def test_days_and_gates_follow_brussels_time(day, start, periods, closes):
    europe = load_settings()
    auction = define_auction(europe, europe.auctions[0], day)
    assert (auction.start, auction.periods, auction.closes) == (start, periods, closes)


def test_an_auction_is_upcoming_from_its_notice_to_its_closure(tmp_path):
    settings = load_settings(settings_file(tmp_path))

    def upcoming(*time):
        return [auction.id for auction in upcoming_auctions(settings, utc(2025, 6, *time))]

    assert upcoming(20, 9, 59, 59) == ["SDAC-2025-06-21", "SDAC-2025-06-22"]
    assert upcoming(20, 10) == ["SDAC-2025-06-22"]
    assert upcoming(20, 20) == ["SDAC-2025-06-22", "SDAC-2025-06-23"]


def test_products_are_set_per_hub_and_auction(tmp_path):
    text = IBERIA.replace("auctions = [", "auctions = [" + IDA3).replace(
        'id = "South",', 'id = "South", products.SDAC = ["curve"], hub_products.PT.SDAC = ["merit"],'
    )
    settings = load_settings(settings_file(tmp_path, text))
    ida3, sdac = (define_auction(settings, daily, date(2025, 10, 26)) for daily in settings.auctions)
    assert (ida3.start, ida3.periods) == (utc(2025, 10, 26, 11), 48)
    assert {tuple(hub.products) for hub in ida3.hubs} == {("curve", "block")}
    offers = {hub.id: hub.products for hub in sdac.hubs}
    assert (offers["South@ES"], offers["South@PT"], len(offers["North@ES"])) == (["curve"], ["merit"], 9)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("zones = [", "zones = [[", "INVALID_SETTINGS.*line 3"),
        ("zones =", "colour = 1\nzones =", "unknown field `colour`"),
        ("zones =", "format_version = 2\nzones =", "format_version"),
        ("zones =", 'timezone = "Europe/Atlantis"\nzones =', "UNKNOWN_TIMEZONE"),
        ('{ id = "PT" }', '{ id = "PT" }, { id = "PT" }', "DUPLICATE_ID: 'PT'"),
        ('to_zone = "PT"', 'to_zone = "FR"', "UNKNOWN_ZONE: 'ES-FR', field to_zone"),
        ('"North", areas = ["ES"', '"North", areas = ["FR"', "UNKNOWN_AREA: 'North'"),
        ('"North"', '"No/rth"', r"nemos\[0\].id"),
        ('"North",', '"North", products.IDA1 = [],', "UNKNOWN_AUCTION: 'North'"),
        ("period_minutes = 60", "period_minutes = 20", "period_minutes"),
        ("period_minutes = 60", "min_price = nan", "min_price"),
        ("period_minutes = 60", "min_price = 5000", "'SDAC', field min_price"),
        ("period_minutes = 60", 'closes = { days_before = 0, time = "12:00:00" }', "must come before delivery"),
        ("period_minutes = 60", 'opens = { days_before = 1, time = "11:30:00" }', "'SDAC', field opens"),
        ('"curve"', '"swap"', "swap"),
    ],
)
def test_bad_settings_name_their_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(settings_file(tmp_path, IBERIA.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "windows.toml").write_text(IBERIA, encoding=encoding, newline="\r\n")
    assert load_settings(tmp_path / "windows.toml") == load_settings(settings_file(tmp_path))


def test_the_intraday_auctions_follow_the_regulation_by_their_names_alone(tmp_path):
    named = 'auctions = [{ name = "IDA1" }, { name = "IDA2" }, { name = "IDA3" }, '
    for settings in (load_settings(), load_settings(settings_file(tmp_path, IBERIA.replace("auctions = [", named)))):
        auctions = [define_auction(settings, d, date(2025, 10, 26)) for d in settings.auctions if d.name != "SDAC"]
        assert [(each.halts, each.closes, each.last_deadline, each.periods) for each in auctions] == [
            (utc(2025, 10, 25, 12, 45), utc(2025, 10, 25, 13), utc(2025, 10, 25, 13, 30), 100),
            (utc(2025, 10, 25, 19, 45), utc(2025, 10, 25, 20), utc(2025, 10, 25, 20, 30), 100),
            (utc(2025, 10, 26, 8, 45), utc(2025, 10, 26, 9), utc(2025, 10, 26, 9, 30), 48),
        ]
        assert {(zone.min_price, zone.max_price) for each in auctions for zone in each.zones} == {(-9999, 9999)}
        assert not {"mic", "pun"} & {product for each in auctions for hub in each.hubs for product in hub.products}


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ('products = ["curve", "pun"]', "no PUN orders"),
        ("halt_minutes = 21", "halt_minutes"),
        ("last_deadline_minutes = 31", "30 minutes of cross-zonal trading"),
        ("partial_decoupling_minutes = 30", "below last_deadline_minutes"),
    ],
)
def test_an_intraday_auction_keeps_to_the_regulation(tmp_path, terms, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(
            settings_file(tmp_path, IBERIA.replace("auctions = [", f'auctions = [{{ name = "IDA3", {terms} }}, '))
        )
