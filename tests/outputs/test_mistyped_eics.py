"""An EIC whose check character shows a mistake is taken, with a warning."""

import warnings

import pytest
from click.testing import CliRunner

from tests.support.chain import IBERIA, market, settings_file
from tests.support.cleared import cleared, iberian_case
from tieline import AsyncTsoClient, clear, write_case, write_result
from tieline.market.eic import is_valid_eic
from tieline.settings.file import load_settings
from tieline_cli.main import main

ES, PT, REE = "10YES-REE------0", "10YPT-REN------W", "10XES-REE------E"
BAD_PT, BAD_REE = "10YPT-RNE------W", "10XES-REE------F"


def mistake_in(code):
    return f"the check character of {code} shows a mistake in this EIC"


def settings_with(folder, pt, operator, more=""):
    zones = IBERIA.replace('id = "ES" }', f'id = "ES", eic = "{ES}" }}').replace('"PT" }', f'"PT", eic = "{pt}" }}', 1)
    return settings_file(folder, f'operator_eic = "{operator}"\n{more}{zones}')


def test_every_european_code_is_valid_and_none_with_one_character_changed():
    for zone in load_settings().zones:
        assert is_valid_eic(zone.eic), zone
        for place, character in enumerate(zone.eic):
            assert not is_valid_eic(zone.eic[:place] + "17"[character == "1"] + zone.eic[place + 1 :])
    assert not any(map(is_valid_eic, ["", ES.lower(), f" {ES}", f"{ES}\n", ES[:-1]]))


def test_the_settings_are_taken_with_a_warning_for_each_bad_code(tmp_path):
    good = settings_with(tmp_path, PT, REE, f'tsos = ["{REE}", "REN"]')
    assert CliRunner().invoke(main, ["settings", str(good)]).stderr == ""
    bad = settings_with(tmp_path, BAD_PT, "OMIE", f'tsos = ["{BAD_REE}", "REN"]')
    expected = [
        "operator_eic: 'OMIE' is not an EIC, which has 16 capitals, digits and hyphens",
        f"zone PT: {mistake_in(BAD_PT)}",
        f"tsos: {mistake_in(BAD_REE)}",
    ]
    done = CliRunner().invoke(main, ["settings", str(bad)])
    assert (done.exit_code, done.stderr.splitlines()) == (0, [f"Warning: {line}" for line in expected])
    (orders := tmp_path / "orders.csv").write_text(f"zone,period,side,mw,price\n{BAD_PT},1,buy,5,30\n")
    done = CliRunner().invoke(main, ["import", str(orders), "--settings", str(bad), "--day", "2025-06-21"])
    assert done.stderr.splitlines()[:3] == [f"Warning: {bad}: {line}" for line in expected]


def test_documents_are_written_with_a_warning_for_each_bad_code(tmp_path):
    auction = cleared(iberian_case())
    with warnings.catch_warnings(action="error"):
        auction.write_entsoe(tmp_path / "good", eics={"PT": PT}, sender=REE)
    with pytest.warns(UserWarning) as warned:
        auction.write_entsoe(tmp_path / "bad", eics={"PT": BAD_PT}, sender=REE, receiver=BAD_REE)
    assert [str(each.message) for each in warned] == [mistake_in(BAD_PT), mistake_in(BAD_REE)]
    assert BAD_PT in (tmp_path / "bad/prices.PT.xml").read_text()

    write_case(iberian_case(), case := tmp_path / "a.json")
    write_result(clear(iberian_case()), result := tmp_path / "a.result.json")
    options = ["--format", "entsoe", "--eic", f"PT={BAD_PT}", "--sender", BAD_REE, "--receiver", REE]
    done = CliRunner().invoke(main, ["publish", str(case), str(result), *options])
    assert done.exit_code == 0 and BAD_PT in (tmp_path / "a.entsoe/prices.PT.xml").read_text()
    assert [line for line in done.stderr.splitlines() if "Warning" in line] == [
        f"Warning: --eic: {mistake_in(BAD_PT)}",
        f"Warning: --sender: {mistake_in(BAD_REE)}",
    ]


async def test_a_running_market_warns_its_operator_and_each_tso_whose_documents_have_a_bad_code(
    embedded_location, tmp_path, caplog
):
    async with market(embedded_location, settings_with(tmp_path, BAD_PT, REE)) as m:
        assert f"in the settings, zone PT: {mistake_in(BAD_PT)}" in caplog.messages
        await m.open()
        await m.submit("North", *iberian_case().orders())
        await m.close()
        async with AsyncTsoClient(m.addresses["tso"]) as tso:
            for zone, expected in (("ES", []), ("PT", [f"Warning: EIC_CHECK_CHARACTER: {mistake_in(BAD_PT)}"])):
                caplog.clear()
                assert f"prices.{zone}.xml" in await tso.documents(m.auction.id, zone)
                assert [line for line in caplog.messages if "EIC" in line] == expected
