"""A gRPC server with health checking and reflection."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from types import ModuleType
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from tieline.errors import TielineError
from tieline_runtime.listening import listening_host
from tieline_runtime.log.interface import LogError
from tieline_runtime.observability.service_health import ServiceHealth
from tieline_runtime.service import Context, modules_of
from tieline_runtime.serving.guard import Guard
from tieline_runtime.serving.request_sizes import MAX_MESSAGE_BYTES
from tieline_runtime.serving.screening import Screening

GRACE_S = 2.0
READINESS_EVERY_S = 0.5
HEALTH = health_pb2.HealthCheckResponse
PING_EVERY_MS = 60_000
"""Load balancers drop a flow that is idle for a few minutes, and a quiet stream is."""
SHORTEST_PING_INTERVAL_MS = 1_000
"""A party that pings more often is cut off. gRPC's default is five minutes."""
OPTIONS = [
    ("grpc.keepalive_time_ms", PING_EVERY_MS),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", SHORTEST_PING_INTERVAL_MS),
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # Otherwise two NEMOs' intakes could share a port, and each get some of the other's calls.
    ("grpc.so_reuseport", 0),
]


async def serve_grpc(context: Context, apis: ModuleType) -> None:
    """Serve each module of the package `apis` until cancelled. A module has:

        async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str

    which adds its servicer and gives the gRPC service's full name. If one of its `tasks` fails, the server ends.
    """
    host = listening_host(context.host, tls=context.tls is not None)
    guard = Guard(context.settings, context.nemo) if context.tls else None
    server = grpc.aio.server(options=OPTIONS, interceptors=[Screening(guard)])
    address = f"{host}:{context.port}"
    try:
        if context.tls:
            port = server.add_secure_port(address, context.tls.server_credentials())
        else:
            port = server.add_insecure_port(address)
    except RuntimeError:
        raise TielineError(f"cannot listen on {address}: the port is in use or not allowed") from None
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    async with asyncio.TaskGroup() as tasks:
        try:
            names = [await module.attach(server, context, tasks) for module in modules_of(apis)]
            reflection.enable_server_reflection([*names, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
            for name in ["", *names]:
                await checks.set(name, HEALTH.SERVING)
            await server.start()
            context.ready(f"{host}:{port}")
            await _follow_readiness(context.health, checks, ["", *names])
        finally:
            await checks.enter_graceful_shutdown()
            await server.stop(GRACE_S)


async def _follow_readiness(service_health: ServiceHealth, checks: Any, names: list[str]) -> None:
    """gRPC's health says what /readyz says."""
    service_health.started = True  # also under a `Context.ready` that does not say so
    serving = True
    while True:
        await asyncio.sleep(READINESS_EVERY_S)
        if serving == bool(service_health.why_not_ready()):
            serving = not serving
            for name in names:
                await checks.set(name, HEALTH.SERVING if serving else HEALTH.NOT_SERVING)


@asynccontextmanager
async def unavailable_without_log(call: grpc.aio.ServicerContext[Any, Any]) -> AsyncIterator[None]:
    """End the call with `UNAVAILABLE` if the log fails, which tells a client to try again."""
    try:
        yield
    except LogError as error:
        await call.abort(grpc.StatusCode.UNAVAILABLE, f"{error}. The outcome is unknown: send the same request again.")
