import pytest
from click.testing import CliRunner

from tests.support.cases import buy, make_case, sell
from tieline.auction.result import Result, ZoneResult
from tieline.formats.auction_files import write_case, write_result
from tieline_cli.main import main


@pytest.mark.parametrize(
    ("offered_mw", "price", "status", "words"),
    [
        (100, 20, 0, "valid, with a surplus of 1,800.00 EUR"),
        (100, 21, 1, "VOLUME_OFF_PRICE: Curve 's' has 60.000 MW accepted, but a price of 21.000 EUR/MWh calls for 100"),
        (-1, 20, 1, "a.json: NEGATIVE_VOLUME: 's', field mw[0]"),
    ],
)
def test_verify_says_what_is_wrong_and_in_its_exit_status(tmp_path, offered_mw, price, status, words):
    case, result = tmp_path / "a.json", tmp_path / "a.result.json"
    write_case(make_case(sell("s", offered_mw, 20), buy("d", 60, 50)), case)
    zones = {"A": ZoneResult(price=[price], net_position=[0])}
    write_result(
        Result(status="optimal", surplus=1800, surplus_bound=1800, zones=zones, curves={"s": 60, "d": 60}), result
    )
    run = CliRunner().invoke(main, ["verify", str(case), str(result)])
    assert run.exit_code == status
    assert words in run.output
