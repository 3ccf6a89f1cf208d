from tieline_runtime.service import Context
from tieline_runtime.serving.grpc_server import serve_grpc
from tieline_tso import apis


async def run(context: Context) -> None:
    await serve_grpc(context, apis)
