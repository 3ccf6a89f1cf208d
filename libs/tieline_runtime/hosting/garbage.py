"""Keeping Python's garbage collector from pausing a state machine."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

COLLECTIONS_PER_FULL_ONE = 1_000


@contextmanager
def rare_full_collections() -> Iterator[None]:
    """A full collection stops the market to walk every book, though orders that leave one make no cycles."""
    thresholds = gc.get_threshold()
    gc.set_threshold(*thresholds[:2], COLLECTIONS_PER_FULL_ONE)
    try:
        yield
    finally:
        # In one process, the other machine may have stopped first and put the default back.
        gc.set_threshold(*thresholds[:2], min(thresholds[2], gc.get_threshold()[2]))
