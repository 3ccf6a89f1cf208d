"""Logging refusals by their code and ids. A refusal's reason may quote a price or a volume, so it is left out."""

import logging

from tieline_proto.common.v1.common_pb2 import Refusal
from tieline_runtime.identity.rates import Bucket

LINES_PER_S = 1
BURST_S = 100

logger = logging.getLogger(__name__)


class RefusalLog:
    """Logs refusals at a limited rate, so that one party cannot flood the log."""

    def __init__(self, level: int = logging.INFO) -> None:
        self._level = level
        self._lines = Bucket(LINES_PER_S, BURST_S)
        self._left_out = 0

    def note(self, what: str, refusal: Refusal, **ids: str) -> None:
        """Log that `what` was refused, or count it as left out."""
        if self._lines.wait_s():
            self._left_out += 1
            return
        self._lines.take(1)
        skipped = f", after {self._left_out:,} refusals that were not logged" if self._left_out else ""
        self._left_out = 0
        logger.log(self._level, "refused %s%s", what, skipped, extra={"code": refusal.code, **ids})
