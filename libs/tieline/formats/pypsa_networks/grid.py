"""PyPSA's links as lines, and its lines and transformers as flow-based regions."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tieline.auction.network import Border, Constraint, Line, Region
from tieline.auction.validation.fields import CAPACITY
from tieline.formats.pypsa_networks.bids import power_range
from tieline.formats.pypsa_networks.reader import NetworkReader

PTDF_DECIMALS = 12
"""Beyond these a factor is noise from the inversion, which would only make the program dense."""


class _Branch(NamedTuple):
    """A line or transformer, whose flow follows from the physics."""

    component: str
    name: str
    from_bus: str
    to_bus: str
    impedance_attribute: str
    impedance_pu: float
    limits_mw: list[float]


def link_lines(reader: NetworkReader) -> list[Line]:
    """A link's efficiency is the line's loss, and its marginal cost the tariff."""
    links = reader.static("Link")
    least_mw, most_mw = power_range(reader, "Link")
    # PyPSA lets a flow backwards gain what a flow forwards loses, and earn what that pays.
    two_way = (least_mw < 0).any()
    loss = 1 - reader.constant("Link", "efficiency")
    tariff = reader.constant("Link", "marginal_cost")
    for attribute, values, gain in (("efficiency", loss, "above 1"), ("marginal_cost", tariff, "below 0")):
        reader.refuse("Link", attribute, links.index[values < 0], f"on a line it cannot be {gain}")
        reason = "a line loses and pays alike both ways, and a link does not; use one link for each direction"
        reader.refuse("Link", attribute, links.index[two_way & (values > 0)], reason)
    return [
        Line(
            id=name,
            from_zone=links.at[name, "bus0"],
            to_zone=links.at[name, "bus1"],
            forward_mw=_capacities(most_mw[name]),
            backward_mw=_capacities(0.0 - least_mw[name]),
            loss=max(loss[name], 0.0),
            tariff=max(tariff[name], 0.0),
        )
        for name in links.index
    ]


def regions(reader: NetworkReader) -> list[Region]:
    """One for each grid that lines and transformers join, named after its first bus."""
    import networkx  # PyPSA needs it too

    branches = list(_branches(reader))
    graph = networkx.Graph((branch.from_bus, branch.to_bus) for branch in branches)
    found = []
    for members in networkx.connected_components(graph):
        # A bus that the network lacks goes last, for validation to name.
        buses = [bus for bus in reader.buses if bus in members] + sorted(members.difference(reader.buses))
        found.append(_region(reader, buses, [branch for branch in branches if branch.from_bus in members]))
    return found


def _capacities(limits_mw: Any) -> list[float]:
    return list(limits_mw.clip(upper=CAPACITY.largest).tolist())


def _branches(reader: NetworkReader) -> Iterator[_Branch]:
    reader.network.calculate_dependent_values()  # per-unit impedances, and the values of standard types
    carriers = reader.network.buses["carrier"]
    for component in ("Line", "Transformer"):
        static = reader.static(component)
        limits_mw = reader.series(component, "s_max_pu") * static["s_nom"]
        for name, row in static.iterrows():
            attribute = "x" if carriers.get(row["bus0"], "AC") == "AC" else "r"
            impedance_pu = row[f"{attribute}_pu_eff"]
            yield _Branch(component, name, row["bus0"], row["bus1"], attribute, impedance_pu, limits_mw[name].tolist())


def _region(reader: NetworkReader, buses: list[str], branches: list[_Branch]) -> Region:
    factors = _ptdf(buses, branches, _susceptances(reader, branches, is_radial=len(branches) == len(buses) - 1))
    constraints = [
        Constraint(id=f"{branch.component} {branch.name} {way} {period}", period=period, ram_mw=mw, ptdf=ptdf)
        for branch, forward in zip(branches, factors, strict=True)
        for way, ptdf in (("forward", forward.tolist()), ("backward", (0.0 - forward).tolist()))
        for period, mw in enumerate(branch.limits_mw)
        if mw != np.inf
    ]
    borders = {
        frozenset([branch.from_bus, branch.to_bus]): Border(from_zone=branch.from_bus, to_zone=branch.to_bus)
        for branch in branches
    }
    return Region(id=f"Grid {buses[0]}", zones=buses, constraints=constraints, borders=list(borders.values()))


def _susceptances(reader: NetworkReader, branches: list[_Branch], is_radial: bool) -> NDArray[np.float64]:
    """In a radial grid power has only one way to go, so impedances make no difference and may be missing."""
    if is_radial:
        return np.ones(len(branches))
    for branch in branches:
        if not 0 < abs(branch.impedance_pu) < np.inf:
            reader.refuse(branch.component, branch.impedance_attribute, [branch.name], "a meshed grid needs its value")
    return np.array([1 / branch.impedance_pu if 0 < abs(branch.impedance_pu) < np.inf else 1.0 for branch in branches])


def _ptdf(buses: list[str], branches: list[_Branch], susceptances: NDArray[np.float64]) -> NDArray[np.float64]:
    """By branch and bus: the flow that a MW causes on its way from that bus to the first one, in a DC load flow."""
    places = {bus: place for place, bus in enumerate(buses)}
    incidence = np.zeros((len(branches), len(buses)))
    for row, branch in enumerate(branches):
        incidence[row, places[branch.from_bus]] += 1
        incidence[row, places[branch.to_bus]] -= 1
    flow_per_angle = susceptances[:, None] * incidence[:, 1:]
    factors = np.linalg.solve(incidence[:, 1:].T @ flow_per_angle, flow_per_angle.T).T
    return np.column_stack([np.zeros(len(branches)), factors.round(PTDF_DECIMALS)])
