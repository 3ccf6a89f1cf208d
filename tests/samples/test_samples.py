"""The sample cases, against figures worked out on paper."""

from datetime import timedelta
from itertools import pairwise

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

import tieline
from tieline.auction.validation import check_case
from tieline.samples import SAMPLES
from tieline_cli.main import main


def prices(result):
    return {zone: each.price[0] for zone, each in result.zones.items()}


def test_the_paradox_rejects_a_block_that_the_price_would_pay():
    result = tieline.clear(tieline.sample_case("paradox"))
    assert prices(result) == pytest.approx({"ES": 10, "PT": 60})
    assert result.paradoxically_rejected == pytest.approx({"coal": (60 - 30) * 80})


def test_the_flow_based_sample_prices_its_importer_above_every_offer():
    """One more MW for Belgium takes 2 MW more from the Netherlands and 1 MW less from France."""
    result = tieline.clear(tieline.sample_case("flow-based"))
    assert prices(result) == pytest.approx({"BE": 2 * 50 - 20, "FR": 20, "NL": 50})
    assert result.shadow_prices == pytest.approx({"north-south": (50 - 20) / (0.5 - 0.25)})


def test_the_month_is_thirty_sound_days_in_a_row_and_always_the_same():
    month = tieline.sample_month()
    assert [later.start - day.start for day, later in pairwise(month)] == [timedelta(days=1)] * 29
    assert [refusal for day in month for refusal in check_case(day)] == []
    assert month == tieline.sample_month()
    assert month[0] == tieline.sample_case("day")


@pytest.mark.parametrize("name", SAMPLES)
def test_the_command_writes_the_sample(name, tmp_path):
    assert CliRunner().invoke(main, ["sample", name, str(tmp_path / "new/a.json")]).exit_code == 0
    assert tieline.read_case(tmp_path / "new/a.json") == tieline.sample_case(name)
    assert f"`{name}`" in CliRunner().invoke(main, ["sample", "--help"], terminal_width=500).stdout


def test_an_unknown_sample_is_refused_with_the_names_that_exist(tmp_path):
    done = CliRunner().invoke(main, ["sample", "paradocs", str(tmp_path / "a.json")])
    assert done.exit_code == 1
    assert "there is no sample 'paradocs'; choose from paradox, flow-based, day" in done.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("status", "ending"), [("optimal", "no better one accepts"), ("feasible", "might accept")])
def test_the_paradox_s_explanation_says_whether_the_rejection_is_proved(status, ending, tmp_path):
    case, paths = tieline.sample_case("paradox"), [str(tmp_path / "a.json"), str(tmp_path / "a.result.json")]
    tieline.write_case(case, paths[0])
    tieline.write_result(replace(tieline.clear(case), status=status), paths[1])
    rejected, accepted = (CliRunner().invoke(main, ["explain", *paths, "--order", name]) for name in ("coal", "gas"))
    assert "moves the prices" in rejected.stdout and rejected.stdout.endswith(f"{ending} this order.\n")
    assert accepted.exit_code == 0 and "moves the prices" not in accepted.stdout
