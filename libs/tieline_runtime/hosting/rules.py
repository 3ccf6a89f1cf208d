"""Rule versions, which let a release decide otherwise than the last and still replay what that one decided.

A log begins under version 1. When the host of `auctions` or `matching` finds an older version in force, or other
authorities than its own, it writes a `Rules` record to the machine's input. The records after it follow the new rules,
in this run and in every replay. Any gateway can write to that input, so the record counts only if it is also on the
machine's journal, after the rules in force.
"""

import logging
import time
import uuid
from collections.abc import Sequence

from tieline.market.rule_versions import FIRST_RULE_VERSION, RULE_VERSION
from tieline_proto.common.v1.storage_pb2 import Rules
from tieline_runtime.log.interface import Log, LogError

__all__ = ["FIRST_RULE_VERSION", "RULE_VERSION", "next_rules", "version_of"]

UNSIGNED_GRACE_MS = 600_000
"""When a running market begins to ask for signatures, the old copies of its services have this long to stop."""

logger = logging.getLogger(__name__)


def version_of(rules: Rules) -> int:
    """The version that a record names. Raises `LogError` if this release does not have it."""
    if rules.version > RULE_VERSION:
        raise LogError(f"the log follows rule version {rules.version}, and this release knows up to {RULE_VERSION}")
    return rules.version or FIRST_RULE_VERSION


def next_rules(log: Log, in_force: Rules, nemos: Sequence[str], *, has_run: bool) -> Rules | None:
    """What a host has to put on the log before it is ready, if anything. `has_run` is false for a new market."""
    authorities = _authorities(log, in_force)
    wanted = Rules(version=RULE_VERSION, authorities=authorities, nemos=nemos if authorities else ())
    if (wanted.version, wanted.authorities, wanted.nemos) == (in_force.version, in_force.authorities, in_force.nemos):
        return None
    wanted.id = uuid.uuid4().hex
    wanted.unsigned_until_ms = in_force.unsigned_until_ms
    if has_run and authorities and not in_force.authorities:
        wanted.unsigned_until_ms = time.time_ns() // 1_000_000 + UNSIGNED_GRACE_MS
    return wanted


def _authorities(log: Log, in_force: Rules) -> Sequence[bytes]:
    if log.signer is None:
        return ()
    if log.signer.is_issued_by(log.signer.authorities):
        return log.signer.authorities
    mend = "add the authority that issues the services' certificates to ca.crt in the folder of --kafka-tls"
    if in_force.authorities:
        raise LogError(f"this service could no longer tell who writes a command: {mend}")
    logger.error("commands are taken from any writer; to authenticate them, %s", mend)
    return ()
