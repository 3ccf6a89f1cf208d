"""The values of a PyPSA network, and the list of what in it a case cannot represent."""

from collections.abc import Collection, Iterable
from typing import Any

from tieline.errors import InputError, Refusal

SHOWN_NAMES = 3


class NetworkReader:
    """Reads the active components of a network, in the chosen snapshots."""

    def __init__(self, network: Any, snapshots: Any, ignore: Collection[str]) -> None:
        if not hasattr(network, "get_switchable_as_dense"):
            raise InputError([Refusal("WRONG_TYPE", "", "network", f"{type(network).__name__} is no pypsa.Network")])
        if network.has_investment_periods or network.has_scenarios:
            reason = "a case has neither investment periods nor scenarios; take one of them as a network of its own"
            raise InputError([Refusal("NOT_REPRESENTABLE", "", "network", reason)])
        self.network = network
        self.snapshots = network.snapshots if snapshots is None else _chosen(network.snapshots, snapshots)
        self.buses: list[str] = network.buses.index.tolist()
        self._ignore = set(ignore)
        self._misfits: dict[tuple[str, str, str], list[str]] = {}

    def static(self, component: str) -> Any:
        """A frame with a row for each active component of this kind."""
        frame = self.network.components[component].static
        return frame[frame["active"]] if "active" in frame else frame

    def series(self, component: str, attribute: str) -> Any:
        """A frame with a row for each snapshot and a column for each active component, whether it varies or not."""
        frame = self.network.get_switchable_as_dense(component, attribute)
        return frame.loc[self.snapshots, self.static(component).index].astype(float)

    def constant(self, component: str, attribute: str) -> Any:
        """A Series by component, for an attribute that a case has only once. It gives the first snapshot's value."""
        frame = self.series(component, attribute)
        self.refuse(component, attribute, frame.columns[frame.nunique(dropna=False) > 1], "it must not vary in time")
        return frame.iloc[0]

    def refuse(self, component: str, attribute: str, names: Iterable[str], reason: str) -> None:
        """Notes that these components cannot be represented, unless the user has chosen to ignore that."""
        if (listed := list(names)) and (attribute or component) not in self._ignore:
            self._misfits.setdefault((component, attribute, reason), []).extend(listed)

    def refusals(self) -> list[Refusal]:
        """One for each attribute and reason, with the components that it concerns."""
        refusals = []
        for (component, attribute, reason), names in self._misfits.items():
            rest = f" and {len(names) - SHOWN_NAMES} more" if len(names) > SHOWN_NAMES else ""
            subject = f"{component} {', '.join(names[:SHOWN_NAMES])}{rest}".rstrip()
            advice = f"ignore=[{attribute or component!r}] goes on regardless"
            refusals.append(Refusal("NOT_REPRESENTABLE", subject, attribute, f"{reason}; {advice}"))
        return refusals


def _chosen(known: Any, snapshots: Any) -> Any:
    places = known.get_indexer(list(snapshots))
    if not len(places) or (places < 0).any():
        raise InputError([Refusal("INVALID_VALUE", "", "snapshots", "they must be one or more of the network's own")])
    return known[places]
