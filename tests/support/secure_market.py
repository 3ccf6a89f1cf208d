"""The market of three zones in a row, with a party of each role and their certificates."""

from contextlib import asynccontextmanager

import grpc

from tests.support.chain import settings_file
from tests.support.market_day import ROW
from tieline.settings.file import load_settings
from tieline_client import tls_credentials
from tieline_client.transport import OPTIONS
from tieline_runtime.identity.authority import Authority
from tieline_runtime.identity.names import identities

PARTIES = """
parties = [
    { id = "West", role = "tso", zones = ["A"] },
    { id = "East", role = "tso", zones = ["C"] },
    { id = "Calc", role = "calculator", zones = ["A", "B"] },
    { id = "Trader", role = "participant" },
    { id = "Ada", role = "operator" },
    { id = "Agency", role = "regulator" },
    { id = "Second", role = "parallel" },
]
"""


class Keys:
    """A settings file, and a certificate for everybody in it."""

    def __init__(self, folder, more_settings=""):
        self.settings_path = settings_file(folder, ROW + PARTIES + more_settings)
        self.settings = load_settings(self.settings_path)
        self.folder = folder / "certs"
        self.authority = Authority(self.folder)
        for identity in identities(self.settings):
            self.authority.issue(identity)

    def __getitem__(self, user):
        return self.folder / user

    def client(self, client_type, address, user, **options):
        return client_type(address, credentials=tls_credentials(self[user]), retry_s=0, **options)


@asynccontextmanager
async def channel(address, credentials=None):
    if credentials is None:
        opened = grpc.aio.insecure_channel(address, OPTIONS)
    else:
        opened = grpc.aio.secure_channel(address, credentials, OPTIONS)
    async with opened:
        yield opened


async def outcome(opened, method, request=b""):
    """The status and its text, for a call of any kind. A stream that stays open counts as OK."""
    call = opened.stream_stream(method)(iter([request]), timeout=60)
    try:
        await call.read()
    except grpc.RpcError as error:
        return error.code().name, error.details()
    finally:
        call.cancel()
    return "OK", ""
