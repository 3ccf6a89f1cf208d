"""Decides on each call at a port that runs on TLS."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from tieline.settings.file import Settings
from tieline_runtime.identity.names import Identity, Role, identities
from tieline_runtime.identity.rates import Allowance, Bucket
from tieline_runtime.serving.borders import NotAllowedError, Scope
from tieline_runtime.serving.permissions import GRID, RULES, Rule
from tieline_runtime.serving.request_sizes import CallRefusedError

logger = logging.getLogger(__name__)


class Pass:
    """One admitted call."""

    def __init__(self, scope: Scope, rule: Rule, allowance: Allowance) -> None:
        self._scope = scope
        self._rule = rule
        self._allowance = allowance

    def count(self, size: int) -> None:
        """Count a request's bytes against the party's rate."""
        self._allowance.bytes.take(size)

    async def pace(self) -> None:
        """Hold a stream to its party's rates.

        A stream is slowed, because ending it would leave the fate of its last requests unknown.
        """
        allowance = self._allowance
        while wait_s := max(allowance.stream_requests.wait_s(), allowance.bytes.wait_s()):  # noqa: ASYNC110
            await asyncio.sleep(wait_s)
        allowance.stream_requests.take(1)

    def check(self, request: Any) -> None:
        """Fill in the sender's name, and raise `NotAllowedError` if the request touches what is another's."""
        identity = self._scope.identity
        field = self._rule.sender
        if field:
            if getattr(request, field) not in ("", identity.name):
                raise NotAllowedError(f"{identity} may not act as {getattr(request, field)[:100]!r}")
            setattr(request, field, identity.name)
        if self._rule.check:
            self._rule.check(self._scope, request)

    def narrow(self, response: Any) -> None:
        """Take out of a response what the party may not see."""
        if self._rule.narrow and self._scope.identity.role in GRID:
            self._rule.narrow(self._scope, response)


class Guard:
    """Knows the parties of one port, and what each has sent lately."""

    def __init__(self, settings: Settings, nemo: str) -> None:
        """`nemo` is the one NEMO that this port serves, if any."""
        self._nemo = nemo
        self._rates = settings.rates
        self._scopes = {identity.uri.encode(): Scope(identity, settings) for identity in identities(settings)}
        self._allowances: defaultdict[Identity, Allowance] = defaultdict(lambda: Allowance(settings.rates))
        self._log_lines = Bucket(1, 100)

    @contextmanager
    def admit(self, method: str, call: grpc.aio.ServicerContext[Any, Any]) -> Iterator[Pass]:
        """Around a call. Raises `CallRefusedError` if its party is unknown, may not make it, or is over its rate."""
        who = "an unknown party"
        try:
            scope = self._identify(call)
            who = str(scope.identity)
            with self._counted(scope.identity) as allowance:
                yield Pass(scope, self._rule(scope.identity, method), allowance)
        except CallRefusedError as refusal:
            if not self._log_lines.wait_s():
                self._log_lines.take(1)
                logger.warning("refused %s to %s: %s", method, who, refusal.status.name)
            raise

    def _identify(self, call: grpc.aio.ServicerContext[Any, Any]) -> Scope:
        names = [name for name in call.auth_context().get("peer_uri", ()) if name.startswith(b"tieline:")]
        if len(names) != 1:
            reason = "the certificate must have exactly one name of the form tieline://ROLE/PARTY"
        elif names[0] not in self._scopes:
            reason = f"the market's settings have no party {names[0].decode(errors='replace')[:200]!r}"
        else:
            return self._scopes[names[0]]
        raise CallRefusedError(grpc.StatusCode.UNAUTHENTICATED, f"UNKNOWN_PARTY: {reason}")

    def _rule(self, identity: Identity, method: str) -> Rule:
        rule = RULES.get(method)
        if rule is None or identity.role not in rule.roles:
            raise NotAllowedError(f"{identity} may not call {method.rpartition('/')[2]}")
        if identity.role == Role.NEMO and identity.name != self._nemo:
            raise NotAllowedError(f"this is not the intake of {identity.name}")
        return rule

    @contextmanager
    def _counted(self, identity: Identity) -> Iterator[Allowance]:
        allowance = self._allowances[identity]
        rates = self._rates
        if allowance.open_calls >= rates.open_calls:
            reason = f"TOO_MANY_CALLS: {identity} may have {rates.open_calls:,} calls open at once"
            raise CallRefusedError(grpc.StatusCode.RESOURCE_EXHAUSTED, reason)
        if wait_s := max(allowance.calls.wait_s(), allowance.bytes.wait_s()):
            rate = f"{rates.calls_per_s:,g} calls and {rates.bytes_per_s:,.0f} bytes a second"
            reason = f"RATE_EXCEEDED: {identity} may send {rate}; try again in {wait_s:.3f} s"
            raise CallRefusedError(grpc.StatusCode.RESOURCE_EXHAUSTED, reason)
        allowance.calls.take(1)
        allowance.open_calls += 1
        try:
            yield allowance
        finally:
            allowance.open_calls -= 1
