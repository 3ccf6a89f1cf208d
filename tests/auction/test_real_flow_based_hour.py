"""A published hour of the Core domain, with invented orders."""

import json

import numpy as np
import pytest

from tests.support.brute_force import BruteForce
from tests.support.cases import buy, make_case, sell
from tests.support.shared import SHARED, needs_shared
from tieline.auction.clearing import clear
from tieline.auction.network import Constraint, Region

pytestmark = needs_shared
JAO = SHARED / "data" / "jao"


@pytest.fixture
def published_mw():
    zones = json.loads((JAO / "net_positions_2024-09-02.json").read_text())["zones"]
    return {zone["key"].removeprefix("hub_"): zone["values"][0] for zone in zones}


@pytest.fixture
def core(published_mw):
    rows = json.loads((JAO / "fb_domain_slice_2024-09-01T22_00_00.json").read_text())["constraints"]
    constraints = [
        Constraint(id=f"row {k}", ram_mw=row["ram"], ptdf=[row["ptdfs"][f"ptdf_{hub}"] for hub in published_mw])
        for k, row in enumerate(rows)
    ]
    assert len(constraints) == 109
    return Region(id="Core", zones=list(published_mw), constraints=constraints)


def test_the_published_net_positions_fit_the_domain(core, published_mw):
    orders = [sell(hub, mw, 10, hub) if mw > 0 else buy(hub, -mw, 90, hub) for hub, mw in published_mw.items()]
    result = clear(make_case(*orders, core), workers=1)
    # Published positions and margins are rounded, so a little of them may not fit.
    assert {hub: zone.net_position[0] for hub, zone in result.zones.items()} == pytest.approx(published_mw, abs=5)


def test_deep_books_run_into_the_domain_and_shadow_prices_account_for_the_rent(core):
    hubs = [hub for hub in core.zones if not hub.startswith("AL")]
    orders = [sell(f"s{hub}", 9000, 30 + 10 * k, hub, price_end=[90 + 10 * k]) for k, hub in enumerate(hubs)]
    orders += [buy(f"d{hub}", 4000, 500, hub) for hub in hubs]
    case = make_case(*orders, core)
    result = clear(case, workers=1)
    assert result.surplus == pytest.approx(BruteForce(case).best_results()[0].surplus, abs=0.05)
    assert np.ptp([result.zones[hub].price for hub in hubs]) > 10
    rent_eur = sum(result.shadow_prices.get(row.id, 0) * row.ram_mw for row in core.constraints)
    assert result.regions["Core"].congestion_income_eur == pytest.approx([rent_eur], abs=0.5)
