from datetime import UTC, datetime

import pytest

from tieline.auction.validation import OrderChecker, check_case
from tieline.errors import InputError
from tieline.generator import generate_case
from tieline.settings.file import load_settings


def test_full_scale_has_the_size_and_the_products_of_europe():
    case = generate_case()
    assert sum(len(curve.mw) for curve in case.curves) == pytest.approx(747_000, rel=0.005)
    assert (len(case.zones), len(case.blocks), len(case.complex_orders)) == (38, 5_000, 80)
    assert [len(region.constraints) for region in case.regions] == [11_520]
    assert {(curve.length, bool(curve.price_end)) for curve in case.curves} == {(n, s) for n in (1, 4) for s in (0, 1)}
    assert any(b.parent for b in case.blocks) and any(b.exclusive_group for b in case.blocks)
    assert {order.kind for order in case.complex_orders} == {"mic", "scalable"}
    assert any(line.loss for line in case.lines) and any(line.ramp_mw for line in case.lines)
    assert check_case(case) == []


@pytest.mark.parametrize(
    "options",
    [
        {"periods": 92, "start": datetime(2026, 3, 28, 23, tzinfo=UTC)},
        {"periods": 100, "start": datetime(2026, 10, 24, 22, tzinfo=UTC), "lumpy": True},
        {"periods": 7, "start": datetime(2026, 6, 1, 10, 15, tzinfo=UTC)},
        {"periods": 1},
        {"periods": 5, "period_minutes": 30},
        {"periods": 24, "period_minutes": 60, "plain": True},
    ],
)
def test_any_day_passes_order_entry_on_the_default_borders(options):
    case = generate_case(scale=0.03, **options)
    assert case.periods == options["periods"] and check_case(case) == []
    checker = OrderChecker(case, enforce_ticks=True)
    assert [refusal for order in case.orders() for refusal in checker.check(order)] == []
    borders = [*case.lines, *(border for region in case.regions for border in region.borders)]
    assert sorted(f"{b.from_zone}-{b.to_zone}" for b in borders) == sorted(b.id for b in load_settings().borders)


def test_a_seed_fixes_the_day_and_its_grid_at_every_scale():
    case = generate_case(seed=3, scale=0.01, periods=8)
    assert case == generate_case(seed=3, scale=0.01, periods=8)
    assert case.curves != generate_case(seed=4, scale=0.01, periods=8).curves
    assert case.regions == generate_case(seed=3, scale=0.1, periods=8).regions


def test_a_plain_day_has_only_what_every_model_knows():
    case = generate_case(scale=0.05, periods=8, plain=True)
    assert not case.regions and not case.complex_orders
    assert {(curve.length, len(curve.price_end)) for curve in case.curves} == {(1, 0)}
    assert {(block.parent, block.exclusive_group) for block in case.blocks} == {(None, None)}
    assert all(len({*line.forward_mw, *line.backward_mw}) == 1 and not line.loss for line in case.lines)


@pytest.mark.parametrize(
    ("field", "value"),
    [("scale", 0), ("scale", float("nan")), ("periods", 0), ("period_minutes", 20), ("start", datetime(2026, 1, 1))],
)
def test_a_bad_argument_is_named(field, value):
    with pytest.raises(InputError, match=f"field {field}:"):
        generate_case(**{field: value})
