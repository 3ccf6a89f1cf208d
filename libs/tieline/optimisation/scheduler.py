"""Runs HiGHS without disturbing other users of it in the same thread.

HiGHS keeps one task scheduler for each thread. The first solve fixes its size, and a later solve that asks for another
size fails. So Tieline borrows a scheduler that is already there, and removes one that it may have started itself.
"""

from typing import Any

import highspy

ANY_SIZE = 0


def run_highs(highs: Any) -> None:
    """Solves the model of a `highspy.Highs` object, on one thread."""
    highs.setOptionValue("threads", 1)
    if highs.run() == highspy.HighsStatus.kError:
        highs.setOptionValue("threads", ANY_SIZE)
        highs.run()
    else:
        highspy.Highs.resetGlobalScheduler(True)
