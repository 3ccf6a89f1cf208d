"""Holds the search against the primal-dual MILP: `python -m tests.auction.engine.against_milp FIRST_SEED COUNT`."""

import sys
import time
from unittest.mock import patch

from benchmarks._primal_dual import solve
from tests.support.mid_size_auctions import mid_size_case
from tieline import clear, verify
from tieline.auction.engine import parameters

EUR = 0.02
"""Each side may call a result optimal that is a cent short."""
MOST_WORK = 300
MILP_TIME_LIMIT_S = 20
STOPS = 4
PRICE_TOLERANCE = 1e-3
RATIO_TOLERANCE = 1e-6


def disagreements(case, best):
    """Where the search and the MILP's result `best` contradict each other, and the search's last result.

    The verifier judges both, so each line says which of the two is wrong.
    """
    reports = []
    with patch.object(parameters, "PROGRESS_INTERVAL_S", 0):  # a report at every count of work
        last = clear(case, work_limit=MOST_WORK, workers=1, on_progress=reports.append)
    if faults := verify(case, best):
        return [f"the MILP is wrong: {faults[0]}"], last

    work = last.statistics.work
    limits = {0, work // 2, *(round(work ** (stop / STOPS)) for stop in range(1, STOPS))}
    results = {f"work {limit}": clear(case, work_limit=limit, workers=1) for limit in sorted(limits)} | {
        "the end": last
    }
    bounds = {f"report {n}": each.surplus_bound for n, each in enumerate(reports) if each.surplus_bound is not None}
    bounds |= {where: result.surplus_bound for where, result in results.items()}
    found = [
        f"the search is wrong: its bound at {where} is {best.surplus - bound:.2f} EUR below a valid result"
        for where, bound in bounds.items()
        if bound < best.surplus - EUR
    ]
    for where, result in results.items():
        lack_eur = best.surplus - result.surplus
        excess_eur = result.surplus - best.surplus_bound
        if faults := verify(case, result):
            found.append(f"the search is wrong at {where}: {faults[0]}")
        elif result.status == "optimal" and lack_eur > EUR:
            found.append(f"the search is wrong: its optimum at {where} is {lack_eur:.2f} EUR short")
        elif excess_eur > EUR and not has_partial_block_in_the_money(case, result):
            found.append(f"the MILP is wrong: a valid result at {where} is {excess_eur:.2f} EUR above its bound")
    return found, last


def has_partial_block_in_the_money(case, result):
    """The rules allow that, and the MILP does not."""
    for block in case.blocks:
        prices = result.zones[block.zone].price[block.period :]
        mean_price = sum(mw * price for mw, price in zip(block.mw, prices, strict=False)) / sum(block.mw)
        is_partial = RATIO_TOLERANCE < result.blocks[block.id] < 1 - RATIO_TOLERANCE
        if is_partial and block.sign * (mean_price - block.price) > PRICE_TOLERANCE:
            return True
    return False


def main(first, count):
    wrong = 0
    proved = 0
    compared = 0
    for seed in range(first, first + count):
        case = mid_size_case(seed)
        started_s = time.process_time()
        if (best := solve(case, MILP_TIME_LIMIT_S)) is None:
            print(f"{seed}: the MILP has no result", flush=True)
            continue
        compared += 1
        solved_s = time.process_time()
        found, last = disagreements(case, best)
        wrong += bool(found)
        proved += last.status == "optimal"
        times = f"MILP {best.status} in {solved_s - started_s:.1f} s, searches {time.process_time() - solved_s:.1f} s"
        print(f"{seed}: {last.status} at work {last.statistics.work}; {times}", *found[:1], flush=True)
    print(f"{compared} of {count} auctions compared, {proved} proved optimal, {wrong} with a disagreement")
    return wrong


if __name__ == "__main__":
    sys.exit(bool(main(int(sys.argv[1]), int(sys.argv[2]))))
