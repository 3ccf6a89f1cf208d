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
from tieline_runtime.log.interface import LogError
from tieline_runtime.service import Context, modules_of

HOST = "127.0.0.1"
"""Callers are not authenticated, so nothing listens beyond this machine."""
MAX_MESSAGE_BYTES = 64 * 2**20
GRACE_S = 2.0
OPTIONS = [
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # Otherwise two NEMOs' intakes could share a port, and each get some of the other's calls.
    ("grpc.so_reuseport", 0),
]


async def serve_grpc(context: Context, apis: ModuleType) -> None:
    """Serve each module of the package `apis` until cancelled. A module has:

        async def attach(server: grpc.aio.Server, context: Context, tasks: asyncio.TaskGroup) -> str

    which adds its servicer and gives the gRPC service's full name. If one of its `tasks` fails, the server ends.
    """
    server = grpc.aio.server(options=OPTIONS)
    try:
        port = server.add_insecure_port(f"{HOST}:{context.port}")
    except RuntimeError:
        raise TielineError(f"cannot listen on {HOST}:{context.port}: the port is in use or not allowed") from None
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    async with asyncio.TaskGroup() as tasks:
        try:
            names = [await module.attach(server, context, tasks) for module in modules_of(apis)]
            reflection.enable_server_reflection([*names, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
            for name in ["", *names]:
                await checks.set(name, health_pb2.HealthCheckResponse.SERVING)
            await server.start()
            context.ready(f"{HOST}:{port}")
            await asyncio.Event().wait()
        finally:
            await checks.enter_graceful_shutdown()
            await server.stop(GRACE_S)


@asynccontextmanager
async def unavailable_without_log(call: grpc.aio.ServicerContext[Any, Any]) -> AsyncIterator[None]:
    try:
        yield
    except LogError as error:
        await call.abort(grpc.StatusCode.UNAVAILABLE, f"{error}. The outcome is unknown: send the same request again.")
