"""Networks that PyPSA solves, and that Tieline must clear at the same prices."""

import re
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import tieline
from tieline import InputError, from_pypsa

HOURS = pd.date_range("2026-03-01", periods=6, freq="h")

pytestmark = pytest.mark.filterwarnings("ignore:::pypsa.*")


def empty_network(snapshots):
    """PyPSA loads here, since it takes seconds and every process of a test run collects this file."""
    import pypsa

    with patch("logging.basicConfig"):  # PyPSA would turn on INFO lines for all later tests
        network = pypsa.Network()
    network.set_snapshots(snapshots)
    return network


def european_sketch(seed, snapshots):
    """A meshed AC grid with a transformer, a meshed DC grid, a radial grid and an island, joined by links.

    Random numbers leave no price open, since a tie has no chance.
    """
    random = np.random.default_rng(seed)
    network = empty_network(snapshots)

    def varying(low, high):
        return pd.Series(random.uniform(low, high, len(snapshots)), snapshots)

    network.add("Bus", ["a", "b", "c", "r", "s", "island"], v_nom=380)
    network.add("Bus", "low", v_nom=220)
    network.add("Bus", ["x", "y", "z"], carrier="DC", v_nom=400)
    for name in ("ab", "bc", "ca", "xy", "yz", "zx", "ab2"):
        x, r = random.uniform(5, 30, 2)
        network.add("Line", name, bus0=name[0], bus1=name[1], x=x, r=r, s_nom=60, s_max_pu=varying(0.4, 1))
    network.add("Line", "rs", bus0="r", bus1="s", s_nom=33.3)
    network.add("Line", "typed", bus0="b", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=80, s_nom=41)
    network.add("Line", "off", bus0="a", bus1="island", x=1, s_nom=500, active=False)
    network.add(
        "Transformer", ["t1", "t2"], bus0=["a", "c"], bus1="low", x=[0.01, 0.02], s_nom=[45, 55], tap_ratio=1.05
    )
    network.add("Link", "both", bus0="a", bus1="x", p_nom=70, p_min_pu=-0.6, p_max_pu=varying(0.5, 1))
    network.add("Link", "lossy", bus0="b", bus1="island", p_nom=300, efficiency=0.93, marginal_cost=1.7)
    network.add("Link", "forced", bus0="r", bus1="c", p_nom=50, p_min_pu=0.21)
    for bus in network.buses.index:
        network.add("Load", bus, bus=bus, p_set=varying(60, 200))
        network.add("Generator", bus, bus=bus, p_nom=400, marginal_cost=varying(60, 140), efficiency=0.4)
        network.add(
            "Generator", f"wind {bus}", bus=bus, p_nom=260, p_max_pu=varying(0, 1), marginal_cost=varying(-9, 30)
        )
    network.add("Load", "rooftops", bus="b", p_set=varying(-30, 10))
    network.add("Generator", "must run", bus="c", p_nom=80, p_min_pu=0.3, marginal_cost=95.5)
    network.add("Generator", "scheduled", bus="s", p_nom=80, p_set=varying(5, 20), marginal_cost=300)
    network.add("Generator", "smelter", bus="a", p_nom=90, p_min_pu=-1, p_max_pu=-0.2, marginal_cost=71.3)
    network.add("Generator", "coal", bus="y", p_nom=333, marginal_cost=41.1, ramp_limit_up=0.07, ramp_limit_down=0.11)
    network.snapshot_weightings["stores"] = (snapshots[1] - snapshots[0]) / pd.Timedelta(hours=1)
    losses = {"efficiency_store": 0.95, "efficiency_dispatch": 0.9, "marginal_cost": 0.7}
    network.add("StorageUnit", ["s", "z"], bus=["s", "z"], p_nom=[47, 130], p_min_pu=-0.8, max_hours=0.4, **losses)
    return network


def small_network():
    network = empty_network(HOURS)
    network.add("Bus", ["a", "b"])
    network.add("Generator", "gas", bus="a", p_nom=100, marginal_cost=50)
    network.add("Load", "town", bus="a", p_set=pd.Series([10, 20, 30, 40, 50, 60], HOURS))
    return network


def assert_same_prices(network):
    result = tieline.clear(from_pypsa(network))
    assert network.optimize(log_to_console=False, include_objective_constant=False) == ("ok", "optimal")
    theirs = network.buses_t.marginal_price.tz_localize(UTC)
    assert result.prices.index.tolist() == theirs.index.tolist()
    assert result.prices[theirs.columns].to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-3)
    return result


def test_the_prices_are_pypsas_own():
    snapshots = pd.date_range("2026-03-01", periods=8, freq="15min")
    network = european_sketch(2, snapshots)
    result = assert_same_prices(network)
    assert len(result.shadow_prices) > len(snapshots) and result.prices.nunique(axis="columns").min() > 4
    positions_mw = result.storage_positions.to_numpy()
    assert positions_mw == pytest.approx(network.storage_units_t.p.to_numpy(), abs=1e-2) and positions_mw.max() > 10
    assert result.line_flows.to_numpy() == pytest.approx(network.links_t.p0[result.line_flows.columns], abs=1e-2)


def test_a_quadratic_cost_is_a_slope_and_a_dear_generator_widens_the_limits():
    network = small_network()
    network.add("Generator", "hydro", bus="a", p_nom=45, p_min_pu=0.1, marginal_cost=5, marginal_cost_quadratic=0.6)
    network.add("Generator", "shedding", bus="b", p_nom=100, marginal_cost=10_000)
    network.add("Load", "farm", bus="b", p_set=1)
    prices = assert_same_prices(network).prices
    assert prices.to_dict("list") == {"a": pytest.approx([17, 29, 41, 50, 50, 50]), "b": [10_000] * 6}


def test_snapshots_are_picked_or_dated():
    network = small_network()
    case = from_pypsa(network, snapshots=HOURS[2:4], max_price=99)
    assert (case.start, case.periods) == (datetime(2026, 3, 1, 2, tzinfo=UTC), 2)
    assert [(order.mw, order.price) for order in case.curves if order.side == "buy"] == [([30], [99]), ([40], [99])]
    with pytest.raises(InputError, match="120 minutes apart"):
        from_pypsa(network, snapshots=HOURS[::2])
    network.set_snapshots(range(3))
    with pytest.raises(InputError, match="they are not times; give `start`"):
        from_pypsa(network)
    assert from_pypsa(network, start=case.start).periods == 3


def test_all_that_a_case_cannot_represent_is_named_and_may_be_ignored():
    network = small_network()
    network.add("Generator", "new", bus="a", p_nom_extendable=True)
    network.add("Generator", "unit", bus="a", p_nom=5, committable=True, start_up_cost=9, e_sum_max=3)
    network.add("Generator", "slow", bus="a", p_nom=5, p_min_pu=0.5, ramp_limit_up=0.1)
    network.add("Generator", "mothballed", bus="a", committable=True, active=False)
    network.add("Link", "back", bus0="a", bus1="b", p_nom=5, p_min_pu=-1, efficiency=0.9)
    network.add("Link", "chp", bus0="a", bus1="b", bus2="b", marginal_cost=pd.Series(range(6), HOURS))
    network.add("Line", ["one", "two"], bus0="a", bus1="b", x=[0, 1])
    network.add("StorageUnit", "dam", bus="a", p_nom=1, inflow=2, cyclic_state_of_charge=True)
    network.add("StorageUnit", "full", bus="a", p_nom=1, state_of_charge_initial=1)
    network.add("Store", "tank", bus="b")
    network.add("GlobalConstraint", "co2", constant=0)
    with pytest.raises(InputError) as refused:
        from_pypsa(network)
    named = {(each.subject, each.field) for each in refused.value.refusals}
    assert named == {
        ("Generator new", "p_nom_extendable"),
        ("Generator unit", "committable"),
        ("Generator unit", "e_sum_max"),
        ("Generator slow", "ramp_limit_up"),
        ("Link back", "efficiency"),
        ("Link chp", "bus2"),
        ("Link chp", "marginal_cost"),
        ("Line one", "x"),
        ("StorageUnit dam", "inflow"),
        ("StorageUnit dam", "cyclic_state_of_charge"),
        ("StorageUnit full", "state_of_charge_initial"),
        ("Store tank", ""),
        ("GlobalConstraint co2", ""),
    }
    case = from_pypsa(network, ignore=[field or subject.split()[0] for subject, field in named])
    assert [line.id for line in case.lines] == ["back", "chp"]


def test_the_documented_examples_print_what_they_say():
    page = (Path(__file__).parents[2] / "docs/how-to/pypsa.md").read_text(encoding="utf-8")
    printed = []
    with patch("logging.basicConfig"):
        exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {"print": printed.append})
    assert list(map(str, printed)) == re.findall("# prints: (.*)", page)
