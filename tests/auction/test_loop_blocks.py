"""Loop blocks, worked out on paper."""

import pytest
from msgspec.structs import replace

from tests.support.cases import block, buy, make_case, sell
from tests.support.outcomes import assert_clears_to
from tieline.auction.clearing import clear
from tieline.auction.explanation import explain_order
from tieline.auction.validation import check_case
from tieline.auction.verification import verify

MARKET = [sell("s0", 100, 20), buy("d0", 50, 100), sell("s1", 100, 80, period=1), buy("d1", 50, 100, period=1)]
"""It clears at 20 and at 80, with a surplus of 5,000."""


def loop(name="L", mw=10, prices=(10, 60), **fields):
    """Buys in period 0 and sells in period 1."""
    return [
        block(f"{name}-in", [mw], prices[0], "buy", loop=name, **fields),
        block(f"{name}-out", [mw], prices[1], period=1, loop=name, **fields),
    ]


def market(*blocks):
    return make_case(*MARKET, *blocks, periods=2)


def test_one_block_s_gain_covers_the_other_s_loss():
    result = assert_clears_to(case := market(*loop()), {"L-in": 1, "L-out": 1, "surplus": 5000 - 100 + 200})
    assert (result.zones["A"].bought_mw, result.zones["A"].sold_mw) == ([60, 50], [60, 50])
    assert "of 'L-in' and 'L-out', is judged as one and gains 100.00 EUR" in explain_order(case, result, "L-in")


def test_a_block_that_would_gain_falls_with_its_loop():
    result = assert_clears_to(case := market(*loop(prices=(10, 75))), {"L-in": 0, "L-out": 0, "surplus": 5000})
    assert result.paradoxically_rejected == {}
    assert "would lose 50.00 EUR" in explain_order(case, result, "L-out")


def test_a_loop_has_one_ratio_and_the_largest_minimum_of_its_blocks():
    # Period 1 takes only 50 MW. So the loop fits at 62.5 %, where it sets the price at which it breaks even.
    first, second = loop(mw=80, min_ratio=0.1)
    deep = sell("more", 100, 20)
    assert_clears_to(market(first, second, deep), {"L-in": 0.625, "L-out": 0.625, "price A": [20, 70]})
    result = assert_clears_to(market(replace(first, min_ratio=0.7), second, deep), {"L-in": 0, "L-out": 0})
    assert result.paradoxically_rejected == pytest.approx({"L-in": 400, "L-out": 400})


def test_a_loop_that_buys_and_sells_in_one_period_counts_on_both_sides():
    blocks = [block("in", [10], 30, "buy", loop="L"), block("out", [10], 25, loop="L")]
    result = assert_clears_to(market(*blocks), {"in": 1, "out": 1, "surplus": 5050})
    assert (result.zones["A"].bought_mw, result.zones["A"].sold_mw) == ([60, 50], [60, 50])


@pytest.mark.parametrize(("first", "second"), ["LM", "ML"])
def test_of_two_identical_loops_the_earlier_wins(first, second):
    assert_clears_to(market(*loop(first, 40), *loop(second, 40)), {f"{first}-in": 1, f"{second}-in": 0})


def test_the_verifier_judges_a_loop_as_one():
    result = clear(market(*loop()), workers=1)
    assert [fault.code for fault in verify(market(*loop(prices=(10, 75))), result)][:2] == ["ACCEPTED_AT_A_LOSS"] * 2
    apart = clear(market(*(replace(each, loop=None) for each in loop())), workers=1)
    assert "RATIOS_DIFFER_IN_LOOP" in [fault.code for fault in verify(market(*loop()), apart)]


@pytest.mark.parametrize(
    ("other", "refused"),
    [
        (block("k", [1], 1, zone="B", loop="L"), dict.fromkeys(["L-in", "L-out", "k"], "LOOP_IN_TWO_ZONES")),
        (block("k", [1], 1, parent="L-in"), {"k": "LOOP_WITH_OTHER_LINK"}),
        (block("k", [1], 1, loop="L", exclusive_group="g"), {"k": "LOOP_WITH_OTHER_LINK"}),
        (block("k", [1], 1, loop="\n"), {"k": "INVALID_ID"}),
    ],
)
def test_a_loop_lies_in_one_zone_and_has_no_other_link(other, refused):
    assert {refusal.subject: refusal.code for refusal in check_case(market(*loop(), other))} == refused
