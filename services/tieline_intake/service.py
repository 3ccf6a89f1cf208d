from tieline_intake import apis
from tieline_runtime.grpc_server import serve_grpc
from tieline_runtime.service import Context


async def run(context: Context) -> None:
    await serve_grpc(context, apis)
