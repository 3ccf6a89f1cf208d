"""The gRPC port of TSOs, participants and operators."""

from tieline_runtime.service import Context
from tieline_runtime.serving.grpc_server import serve_grpc
from tieline_tso import apis


async def run(context: Context) -> None:
    """Serve until cancelled."""
    await serve_grpc(context, apis)
