"""One auction: its times, what it has and lacks, and its search."""

from tieline.lifecycle.procedure import TRIAL_ATTEMPT
from tieline.lifecycle.status import Status
from tieline.market.calendar import to_ms
from tieline_console.actions.auctions import possible_actions
from tieline_console.panels.outlook import Circumstances, next_deadline, outlook
from tieline_console.words import Json, last_resort, party
from tieline_proto.auction.v1.chain_pb2 import SolverProgress

SHOWN_FAULTS = 5


def auction(status: Status, around: Circumstances) -> Json:
    """What the page shows of one auction."""
    terms = status.definition
    coupled = [hub for hub in terms.hubs if hub.id not in status.decoupled_hubs]
    staying = {hub.nemo for hub in coupled}
    return {
        "id": terms.id,
        "name": terms.auction,
        "delivery_day": terms.delivery_day,
        "start_ms": to_ms(terms.start),
        "period_minutes": terms.period_minutes,
        "periods": terms.periods,
        "zones": [
            zone.id for zone in terms.zones if zone.id not in status.decoupled_zones or status.phase == "decoupled"
        ],
        "local_of": terms.local_of,
        "couples_day_ahead": terms.couples_day_ahead,
        "phase": status.phase,
        "since_ms": to_ms(status.since),
        "attempt": status.attempt,
        "opens_ms": to_ms(terms.opens),
        "halts_ms": terms.halts and to_ms(terms.halts),
        "closes_ms": to_ms(terms.closes),
        "last_deadline_ms": to_ms(terms.last_deadline),
        "milestones": _milestones(status),
        "next_deadline": next_deadline(status, around.time.now),
        "outlook": outlook(status, around),
        "awaits_books": terms.await_books,
        "books": [
            {"nemo": n, "state": "decoupled" if n not in staying else "missing" if n in status.missing_books else "in"}
            for n in terms.nemos
        ],
        "awaits_network": terms.await_network or terms.halts is not None,
        "borders": [border.id for border in terms.borders],
        "missing_borders": status.missing_borders,
        "decoupled_borders": status.decoupled_borders,
        "coupled_hubs": [hub.id for hub in coupled],
        "decoupled_hubs": status.decoupled_hubs,
        "missing_confirmations": [party(each).removeprefix("NEMO ") for each in status.missing_confirmations],
        "local_auctions": status.local_auctions,
        "faults": [str(fault) for fault in status.faults[:SHOWN_FAULTS]],
        "search": _search(status, around.searches.get((terms.id, status.attempt))),
        "actions": possible_actions(status),
    }


def _milestones(status: Status) -> list[Json]:
    terms = status.definition
    times = {
        "Capacities": None if terms.halts else terms.network_closes,
        "Halt": terms.halts,
        "Trial": terms.trial,
        "Gate closure": terms.closes,
        "Results due": terms.preliminary_due,
        "Partial decoupling": terms.partial_decoupling,
    }
    times = ({} if terms.local_of else times) | {last_resort(status).capitalize(): terms.last_deadline}
    return sorted(({"name": name, "at_ms": to_ms(at)} for name, at in times.items() if at), key=lambda m: m["at_ms"])


def _search(status: Status, progress: SolverProgress | None) -> Json | None:
    if progress is None:
        return None
    solved = progress.HasField("surplus")
    bounded = solved and progress.HasField("surplus_bound")
    return {
        "trial": progress.attempt == TRIAL_ATTEMPT,
        "finished": progress.finished,
        "elapsed_s": progress.elapsed_s,
        "time_limit_s": status.definition.time_limit_s,
        "nodes": progress.nodes,
        "surplus_eur": progress.surplus if solved else None,
        "gap_eur": max(progress.surplus_bound - progress.surplus, 0.0) if bounded else None,
    }
