"""Whether modifications fit the days that they are to be tried on."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tieline.errors import Refusal
from tieline.studies.modifications import Modifications
from tieline.studies.modifications.editing import Misfit
from tieline.studies.trials.days import TrialDay


class Fit(NamedTuple):
    """What trying a request's modifications on the days has shown, before any is run."""

    refusals: list[Refusal]
    """What fits no market, or not one that was asked for by name."""
    remarks: list[str]
    """What fits some markets only, as a border that is a line in continuous trading and flow-based in the auctions."""
    idle: bool
    """They fit, and leave every day as it is."""


def fits(days: Sequence[TrialDay], named: Mapping[str, Modifications], seed: int) -> dict[str, Fit]:
    """Whether each request's modifications fit the days, each on top of those before it.

    One day alone may well lack a line, as after a decoupling.
    """
    lasting: dict[str, dict[str, list[Misfit]]] = {name: {} for name in named}
    changing: set[str] = set()
    for day in days:
        changed = day
        for name, modifications in named.items():
            if day.market in modifications.affected_markets():
                before = changed
                changed, misfits = before.modified(modifications, seed)
                if changed != before:
                    changing.add(name)
                lasting[name][day.market] = [each for each in lasting[name].get(day.market, misfits) if each in misfits]
    return {name: _fit(lasting[name], bool(named[name].markets), name in changing) for name in named}


def _fit(by_market: Mapping[str, list[Misfit]], asked_for: bool, changing: bool) -> Fit:
    places: dict[tuple[str, str], dict[str, Misfit]] = defaultdict(dict)
    for market, misfits in by_market.items():
        for misfit in misfits:
            places[misfit.field, misfit.subject][market] = misfit
    refusals, remarks = [], []
    for (field, subject), where in places.items():
        first = next(iter(where.values()))
        refusal = Refusal(first.code, subject, field, f"in {', '.join(where)}, {first.reason}")
        if asked_for or where.keys() >= by_market.keys() & first.markets:
            refusals.append(refusal)
        else:
            remarks.append(f"{subject!r} of {field} is left out in {', '.join(where)}: {first.reason}.")
    return Fit(refusals, remarks, not changing and not refusals)
