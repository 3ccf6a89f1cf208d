import pytest

from tests.support.chain import IBERIA, settings_file
from tieline.errors import InputError
from tieline.settings.file import load_settings


def monitoring(folder, text):
    return load_settings(settings_file(folder, f"{IBERIA}[monitoring]\n{text}")).monitoring


def test_a_breach_is_a_value_beyond_its_level(tmp_path):
    terms = monitoring(
        tmp_path,
        """
        thresholds.block = { warning = 3, critical = 10 }
        thresholds.surplus_eur = { warning = 1000, critical = 10 }
        thresholds.gap_percent = {}
        auctions.IDA1.block = { critical = 1 }
        growth = { block = 0.5 }
        """,
    )

    def levels(auction="SDAC", **figures):
        return [(breach.level, breach.threshold) for breach in terms.breaches(figures, auction)]

    assert [levels(block=count) for count in (3, 4, 10, 11)] == [[], *[[("warning", 3)]] * 2, [("critical", 10)]]
    assert [levels(surplus_eur=eur) for eur in (1000, 999, 9)] == [[], [("warning", 1000)], [("critical", 10)]]
    assert levels("IDA1", block=2) == [("critical", 1)]
    assert (levels(gap_percent=50), levels(first_result_s=301), levels()) == ([], [("warning", 300)], [])
    assert str(terms.breaches({"surplus_eur": 12.5})[0]) == (
        "surplus_eur is 12.5 EUR, below its warning threshold of 1,000 EUR"
    )
    assert list(map(terms.growth_rate, ["block", "curve", "zones"])) == [0.5, 0.1, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("thresholds.gap_euro = { warning = 1 }", "UNKNOWN_INDICATOR.*did you mean gap_eur"),
        ("auctions.SDAC.order_p99_ms = { warning = 1 }", "not measured on auctions"),
        ("auctions.IDA9.gap_eur = { warning = 1 }", "IDA9"),
        ("thresholds.gap_eur = { warning = 5, critical = 4 }", "critical may not be below warning"),
        ("thresholds.surplus_eur = { warning = 4, critical = 5 }", "critical may not be above warning"),
        ("thresholds.gap_eur = { warning = nan }", "finite"),
        ("thresholds.gap_eur = { alarm = 1 }", "alarm"),
        ("growth.blocks = 0.1", "UNKNOWN_FUNCTIONALITY"),
        ("growth.block = -1", "growth"),
    ],
)
def test_bad_settings_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        monitoring(tmp_path, text)
