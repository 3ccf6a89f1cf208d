"""Which of PyPSA's inputs a case represents, and which have no bearing on its dispatch.

Any other input must have its default value. So an attribute that a later PyPSA adds is refused, and never passed over.

A case cannot represent extendable capacities, unit commitment, maintenance, energy sums, piecewise costs and phase
shifts; nor stores, processes and global constraints. Investment periods and scenarios cannot even be ignored.

A storage unit may have no inflow, standing loss, set schedule, or `stores` weighting other than a snapshot's hours. A
storage order begins at a given charge and ends no lower, so a unit that is cyclic or begins charged is refused too. If
that is ignored, it begins at `state_of_charge_initial`.

A link may have no third bus, delay or ramp limit, and no efficiency or cost that varies in time. One with a loss or a
cost may not run backwards, where PyPSA makes it gain. A generator with ramp limits may have no minimum output or
quadratic cost, and needs equal snapshot weightings.
"""

import re
from typing import Any

from tieline.formats.pypsa_networks.reader import NetworkReader

_DISPATCH = "p_nom p_min_pu p_max_pu p_set marginal_cost"
_BRANCH = "bus0 bus1 x r type num_parallel s_nom s_max_pu"
REPRESENTED = {
    "Generator": f"bus {_DISPATCH} marginal_cost_quadratic ramp_limit_up ramp_limit_down",
    "Load": "bus p_set sign",
    "StorageUnit": "bus p_nom p_min_pu p_max_pu marginal_cost max_hours efficiency_store efficiency_dispatch "
    "state_of_charge_initial",
    "Link": f"bus0 bus1 {_DISPATCH} efficiency",
    "Line": _BRANCH,
    "Transformer": f"{_BRANCH} model tap_ratio tap_side tap_position",
}
_LABELS = "name type carrier active length terrain_factor weight"
_POWER_FLOW = "control q_set g b"
_INVESTMENT = """p_nom_min p_nom_max p_nom_mod p_nom_set s_nom_min s_nom_max s_nom_mod s_nom_set
    capital_cost overnight_cost discount_rate fom_cost build_year lifetime
    cyclic_state_of_charge_per_period state_of_charge_initial_per_period"""
_COMMITMENT = """start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before
    ramp_limit_start_up ramp_limit_shut_down maintenance_duration maintenance_pu maintenance_events"""
_EMISSIONS = "efficiency"
WITHOUT_BEARING = frozenset(" ".join([_LABELS, _POWER_FLOW, _INVESTMENT, _COMMITMENT, _EMISSIONS]).split())
"""These matter only to a power flow, or under a flag or a global constraint that is itself refused."""
COMPONENTS_WITHOUT_BEARING = frozenset(
    ["Bus", "Carrier", "LineType", "TransformerType", "Shape", "ShuntImpedance", "SubNetwork"]
)
FURTHER_PORT = re.compile(r"(bus|efficiency|delay|cyclic_delay)([2-9]|\d\d+)")

_FIX_CAPACITIES = "an auction builds nothing, so call network.optimize.fix_optimal_capacities() first"
REASONS = {
    "p_nom_extendable": _FIX_CAPACITIES,
    "s_nom_extendable": _FIX_CAPACITIES,
    "cyclic_state_of_charge": "a storage order begins at a given charge, and ends no lower",
    "committable": "an auction has no unit commitment",
}


def check_coverage(reader: NetworkReader) -> None:
    """Has the reader note each component and attribute that the case leaves out."""
    for component in reader.network.components.values():
        kind = component.name
        if kind in COMPONENTS_WITHOUT_BEARING or reader.static(kind).empty:
            continue
        if kind not in REPRESENTED:
            reader.refuse(kind, "", reader.static(kind).index, "a case has no such component")
            continue
        _check_attributes(reader, component)


def _check_attributes(reader: NetworkReader, component: Any) -> None:
    kind = component.name
    static = reader.static(kind)
    inputs = component.defaults[component.defaults["status"].str.startswith("Input")]
    passed = WITHOUT_BEARING.union(REPRESENTED[kind].split())
    for attribute, default in inputs["default"].items():
        if attribute in passed or FURTHER_PORT.fullmatch(attribute):
            continue
        values = reader.series(kind, attribute) if inputs.at[attribute, "varying"] else static[[attribute]].T
        is_set = (values.notna() & (values != default)).any()
        reader.refuse(kind, attribute, values.columns[is_set], REASONS.get(attribute, "a case has nothing like it"))
    for port in (column for column in static if column.startswith("bus") and FURTHER_PORT.fullmatch(column)):
        reader.refuse(kind, port, static.index[static[port].fillna("") != ""], "a line joins only two zones")
    for attribute, points in getattr(component, "piecewise", {}).items():
        if not points.empty:
            names = static.index.intersection(points.columns.get_level_values(0))
            reader.refuse(kind, attribute, names, "its piecewise values are not read")
