"""Results as flat tables, to compare with values worked out on paper."""

import numpy as np
import pytest

from tieline.auction.clearing import clear


def flat(result):
    """`price A`, `position A`, `flow AB` and `shadow k`, and each order's id with what it got."""
    table = {"surplus": result.surplus, "pun_price": result.pun_price}
    for name, zone in result.zones.items():
        table |= {f"price {name}": zone.price, f"position {name}": zone.net_position}
    for name, line in result.lines.items():
        table[f"flow {name}"] = np.subtract(line.forward_mw, line.backward_mw).tolist()
    for name, part in (result.lines | result.regions).items():
        table[f"income {name}"] = part.congestion_income_eur
    table |= {f"shadow {name}": price for name, price in result.shadow_prices.items()}
    table |= {name: outcome.accepted_mw for name, outcome in result.complex_orders.items()}
    for name, schedule in result.storage_orders.items():
        table |= {f"charge {name}": schedule.charge_mw, f"discharge {name}": schedule.discharge_mw}
    return table | result.curves | result.blocks | result.flexible_orders | result.merit_orders


def differences(table, expected, tolerance):
    pairs = {key: (table.get(key), value) for key, value in expected.items()}
    return {key: (got, value) for key, (got, value) in pairs.items() if got != pytest.approx(value, abs=tolerance)}


def assert_clears_to(case, expected):
    result = clear(case, workers=1)
    table = flat(result)
    wrong = differences(table, expected, 1e-3)
    assert not wrong, f"got, expected: {wrong}"
    assert result.status == "optimal", f"surplus {result.surplus}, bound {result.surplus_bound}"
    return result
