"""Settings that depart from the texts, and hybrid regions that do not fit the market."""

import pytest
from click.testing import CliRunner

from tieline.errors import InputError
from tieline.settings.file import european_settings_text, load_settings
from tieline.settings.warnings import settings_warnings
from tieline_cli.main import main


def changed(tmp_path, old, new):
    assert old in european_settings_text()
    path = tmp_path / "market.toml"
    path.write_text(european_settings_text().replace(old, new, 1))
    return path


def test_the_european_settings_keep_to_the_texts(tmp_path):
    assert settings_warnings(load_settings()) == []
    on_the_minute = changed(tmp_path, "last_deadline_minutes = 140", "last_deadline_minutes = 210")
    assert settings_warnings(load_settings(on_the_minute)) == []


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("last_deadline_minutes = 140", "last_deadline_minutes = 211", ["after 15:30"]),
        ("halt_minutes = 15", "halt_minutes = 20", ["IDA1: halt_minutes"]),
        ("halt_minutes = 15", "preliminary_minutes = 31", ["IDA1: preliminary_minutes"]),
        ("max_price = 9999", "max_price = 9000", ["limits differ: IDA1 -9999 to 9000, IDA2"]),
        ("min_price = -9999", "min_price = -400", ["limits differ", "IDA1: min_price or max_price lies inside"]),
        ("max_price = 4000", "max_price = 10000", ["IDA1: min", "IDA2: min", "IDA3: min", "continuous: min"]),
        ("format_version = 1", "limit_rule.notice_days = 20", ["notice_days is under 21"]),
    ],
)
def test_a_departure_is_named_and_the_file_still_taken(tmp_path, old, new, expected):
    run = CliRunner().invoke(main, ["settings", str(changed(tmp_path, old, new))])
    assert run.exit_code == 0
    for line, part in zip(run.stderr.splitlines(), expected, strict=True):
        assert line.startswith("Warning: ")
        assert part in line


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ('id = "Nordic_DK1"', 'id = "Nordic"', "DUPLICATE_ID"),
        ('id = "DK2_KO"', 'id = "FR"', "DUPLICATE_ID"),
        ('zones = ["DK1"]', 'zones = ["DK1", "DK3"]', "UNKNOWN_ZONE"),
        ('zones = ["DK1"]', 'zones = ["DK1", "FI"]', "ZONE_IN_TWO_REGIONS"),
        ('zone = "FI", towards = "EE"', 'zone = "LV", towards = "EE"', "UNKNOWN_ZONE"),
        ('towards = "EE"', 'towards = "PT"', "UNKNOWN_BORDER"),
        ('towards = "EE"', 'towards = "SE3"', "DUPLICATE_MEMBER"),
    ],
)
def test_a_hybrid_region_must_fit_the_market(tmp_path, old, new, code):
    with pytest.raises(InputError) as refused:
        load_settings(changed(tmp_path, old, new))
    assert [each.code for each in refused.value.refusals] == [code]
