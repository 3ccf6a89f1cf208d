"""The signals that ask a command to stop, on any system."""

import signal
from collections.abc import Callable

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
"""Ctrl-C, a supervisor's request, and Ctrl-Break on Windows."""


def on_stop_signal(stop: Callable[[], object]) -> None:
    """Has the running event loop call `stop` on each such signal."""
    import asyncio  # which `tieline clear` has no time to load

    loop = asyncio.get_running_loop()

    def hand_to_loop(*_: object) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(stop)

    for number in STOP_SIGNALS:
        try:
            loop.add_signal_handler(number, stop)
        except NotImplementedError:  # as in Windows' event loop
            signal.signal(number, hand_to_loop)
