"""One NEMO's gRPC port."""

from tieline_intake import apis
from tieline_runtime.service import Context
from tieline_runtime.serving.grpc_server import serve_grpc


async def run(context: Context) -> None:
    """Serve until cancelled."""
    await serve_grpc(context, apis)
