"""What must hold of the engine on any small auction. Each function asserts one property."""

from collections import defaultdict

import pytest
from msgspec.structs import replace

from tests.support.brute_force import BruteForce, selection_of
from tests.support.outcomes import differences, flat
from tests.support.random_auctions import shuffled
from tieline.auction.clearing import clear
from tieline.auction.explanation import explain_order, explain_price
from tieline.auction.verification import verify
from tieline.errors import InfeasibleNetworkError, NoValidResultError

EUR = 0.02


class Trial:
    """A case with the engine's result and the brute force's, each None if there is no valid one."""

    def __init__(self, case):
        self.case, self.search = case, BruteForce(case)
        self.known = self.search.best_results()
        self.result = cleared(case)
        # The brute force cuts no order back, so it may keep the curtailment rules less well. Its surplus is then moot.
        if self.result and self.known and self.compare_shortfalls() < 0:
            self.known = []

    def compare_shortfalls(self):
        """Below 0 if the engine keeps the curtailment rules better than the brute force, and above 0 if worse."""
        pairs = zip(self.search.shortfalls_of(self.result), self.search.shortfalls, strict=True)
        return next((own - known for own, known in pairs if abs(own - known) > 1e-4), 0)

    def at_a_price_limit(self):
        return any(
            abs(price - limit) < 1e-3
            for zone in self.case.zones
            for price in self.result.zones[zone.id].price
            for limit in {zone.min_price, zone.max_price} - {None}
        )


def cleared(case, **options):
    try:
        return clear(case, workers=1, time_limit_s=20, **options)
    except (InfeasibleNetworkError, NoValidResultError):
        return None


def is_valid_and_no_worse_than_brute_force(trial):
    if trial.result is None:
        assert not trial.known, "no result, but a valid one exists"
        return
    assert verify(trial.case, trial.result) == []
    # The search cannot always close its gap with PUN orders, and then says so.
    assert trial.result.status == "optimal" or any(order.pun for order in trial.case.merit_orders), "not proved"
    for known in trial.known:
        assert trial.compare_shortfalls() == 0, f"the curtailment rules can be kept to {trial.search.shortfalls}"
        assert trial.result.surplus >= known.surplus - EUR, f"{trial.result.surplus} is below {known.surplus}"


def volumes_maximise_surplus_given_the_selection(trial):
    """PUN volumes and orders cut back at a price limit follow rules of their own."""
    if trial.result is None or any(order.pun for order in trial.case.merit_orders):
        return
    long_curves = any(curve.length > trial.search.unit[curve.zone] for curve in trial.case.curves)
    schedules = trial.case.storage_orders or any(order.always_active for order in trial.case.complex_orders)
    if not ((long_curves or schedules) and trial.at_a_price_limit()):
        (best,) = trial.search.dispatches([selection_of(trial.result)])
        assert trial.result.surplus == pytest.approx(best.surplus, abs=EUR), (
            f"{trial.result.surplus} is not {best.surplus}"
        )


def bought_mw(case, result):
    units = {zone.id: case.unit_periods(zone) for zone in case.zones}
    volumes = [(order, order.length * result.curves[order.id]) for order in case.curves]
    volumes += [(order, sum(order.mw) * result.blocks[order.id]) for order in case.blocks]
    volumes += [(order, units[order.zone] * result.merit_orders[order.id]) for order in case.merit_orders]
    volumes += [(o, units[o.zone] * o.mw * (result.flexible_orders[o.id] >= 0)) for o in case.flexible_orders]
    volumes += [(o, units[o.zone] * sum(result.complex_orders[o.id].accepted_mw)) for o in case.complex_orders]
    charged_mw = sum(sum(schedule.charge_mw) for schedule in result.storage_orders.values())
    return charged_mw + sum(mw for order, mw in volumes if order.side == "buy")


def equal_surplus_never_has_more_volume(trial):
    """Curtailment comes before volume, so this need not hold at a price limit.

    Nor need it with a store that has no losses, which is kept from buying what it sells at the same time.
    """
    lossless = any(
        o.charge_efficiency == o.discharge_efficiency == 1 and not o.spread for o in trial.case.storage_orders
    )
    if trial.result and not trial.at_a_price_limit() and not lossless:
        for known in trial.known:
            if known.surplus >= trial.result.surplus - 1e-6:
                got_mw, known_mw = bought_mw(trial.case, trial.result), bought_mw(trial.case, known)
                assert got_mw >= known_mw - 0.01, f"{got_mw} MW bought, but {known_mw} can be"


def _with_identical_orders_pooled(case, result):
    table, twins = flat(result), defaultdict(list)
    for block in case.blocks:
        twins[repr(replace(block, id="", parents=sorted(block.parents)))].append(table.pop(block.id))
    for order in case.complex_orders:
        twins[repr(replace(order, id=""))] += table.pop(order.id)
    return table | {shape: sorted(outcomes) for shape, outcomes in twins.items()}


def file_order_changes_nothing(trial):
    other_case = shuffled(trial.case, 1)
    other = cleared(other_case)
    assert (other is None) == (trial.result is None)
    if other:
        expected = _with_identical_orders_pooled(trial.case, trial.result)
        # No rule says how parallel constraints split a shadow price.
        expected = {key: value for key, value in expected.items() if not key.startswith("shadow")}
        changed = differences(_with_identical_orders_pooled(other_case, other), expected, 1e-4)
        assert not changed, f"shuffled, original: {changed}"


def bound_holds_wherever_the_search_stops(trial):
    if trial.result is None:
        return
    optimum = max(result.surplus for result in [trial.result, *trial.known])
    assert trial.result.surplus_bound >= optimum - EUR, f"final bound {trial.result.surplus_bound} is below {optimum}"
    work = trial.result.statistics.work
    for work_limit in sorted({0, 1, 2, 3, work // 2, work - 1} & set(range(work))):
        if stopped := cleared(trial.case, work_limit=work_limit):
            assert verify(trial.case, stopped) == []
            assert stopped.surplus_bound >= optimum - EUR, f"bound {stopped.surplus_bound} at work {work_limit}"


def everything_is_explained_and_strangers_stay_unnamed(trial):
    case, result = trial.case, trial.result
    if result is None:
        return
    linked = {name for block in case.blocks for parent in block.parent_ids for name in (parent, block.id)}
    linked |= {block.id for block in case.blocks if block.exclusive_group or block.loop}
    for order in case.orders():
        words = explain_order(case, result, order.id)
        named = {other.id for other in case.orders() if repr(other.id) in words}
        assert {order.id} <= named <= (linked if order.id in linked else {order.id}), words
        assert "nan" not in words.split() and "inf" not in words.split(), words
    for zone in case.zones:
        for period in range(case.periods):
            words = explain_price(case, result, zone.id, period)
            assert words.count(". ") >= 1 and "inf " not in words, words


PROPERTIES = [
    is_valid_and_no_worse_than_brute_force,
    volumes_maximise_surplus_given_the_selection,
    equal_surplus_never_has_more_volume,
    file_order_changes_nothing,
    bound_holds_wherever_the_search_stops,
    everything_is_explained_and_strangers_stay_unnamed,
]
