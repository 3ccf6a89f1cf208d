"""Clears untidy auctions and lists those that go wrong.

    python -m tests.auction.engine.hunt FIRST_SEED COUNT [extended]

With `extended`, they also have storage orders, loops, curtailment rules and the like.
"""

import logging
import sys
import time
from collections import Counter
from logging.handlers import BufferingHandler

from tests.support.brute_force import BruteForce
from tests.support.untidy_auctions import extended_untidy_case, has_forced_flows, untidy_case
from tieline import clear, verify
from tieline.auction.engine.run import NO_VALID_SELECTION
from tieline.errors import InfeasibleNetworkError, NoValidResultError

WORK_LIMIT = 40
"""Enough for the first result, its tie rules and the start of the tree."""
VALID = "valid"
NONE_EXISTS = "proved to have no valid result"


def outcome(seed, draw=untidy_case):
    """`VALID`, `NONE_EXISTS`, or what went wrong. Also returns the tie rules that the result skipped."""
    case = draw(seed)
    try:
        result = clear(case, work_limit=WORK_LIMIT, workers=1)
    except (InfeasibleNetworkError, NoValidResultError) as error:
        proved = isinstance(error, InfeasibleNetworkError) or str(error) == NO_VALID_SELECTION
        if proved and has_forced_flows(seed) and not BruteForce(case).best_results():
            return NONE_EXISTS, []
        return f"no result: {error}", []
    faults = verify(case, result)
    return f"invalid: {faults[0]}" if faults else VALID, result.skipped_tie_rules


def main(first, count, draw):
    tally, warnings = Counter(), BufferingHandler(sys.maxsize)
    logging.getLogger("tieline").addHandler(warnings)
    for seed in range(first, first + count):
        started_s = time.process_time()
        try:
            verdict, skipped = outcome(seed, draw)
        except Exception as error:
            verdict, skipped = f"error: {error!r}", []
        spent_s = time.process_time() - started_s
        notes = [record.getMessage() for record in warnings.buffer]
        warnings.flush()
        tally[verdict if verdict in (VALID, NONE_EXISTS) else "wrong"] += 1
        tally["with a tie rule skipped"] += bool(skipped)
        tally["with a failed step"] += bool(notes)
        if verdict not in (VALID, NONE_EXISTS) or skipped or notes:
            print(seed, verdict, f"{spent_s:.1f} s", skipped, len(notes), *notes[:1], flush=True)
    print(", ".join(f"{number} {name}" for name, number in tally.items()))
    return tally["wrong"]


if __name__ == "__main__":
    chosen = extended_untidy_case if sys.argv[3:] == ["extended"] else untidy_case
    sys.exit(bool(main(int(sys.argv[1]), int(sys.argv[2]), chosen)))
