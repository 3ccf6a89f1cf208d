"""A folder with a certificate, its key and the authority to trust, laid out as a Kubernetes TLS secret is."""

import os
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tieline.errors import TielineError

if TYPE_CHECKING:
    import grpc

CERTIFICATE = "tls.crt"
KEY = "tls.key"
AUTHORITY = "ca.crt"


@dataclass(frozen=True)
class Certificate:
    """A folder with a certificate, its key and the authority to trust.

    Holds only the path, so that no key can show in a log or a traceback.
    """

    folder: Path

    def ssl_context(self) -> ssl.SSLContext:
        """A TLS context for Kafka."""
        for name in (CERTIFICATE, KEY, AUTHORITY):
            if not (self.folder / name).is_file():
                raise TielineError(f"{self.folder} has no {name}; give one of the folders that `tieline certs` makes")
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            context.load_verify_locations(self.folder / AUTHORITY)
        except OSError as error:
            raise TielineError(f"{self.folder / AUTHORITY} is no readable PEM certificate: {error}") from None
        try:
            # Without a password, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(self.folder / CERTIFICATE, self.folder / KEY, password="")
        except OSError as error:
            reason = f"{CERTIFICATE} and {KEY} must be a PEM certificate and its own unencrypted key"
            raise TielineError(f"{self.folder}: {reason}: {error}") from None
        return context

    def server_credentials(self) -> "grpc.ServerCredentials":
        """For a gRPC port that asks every caller for a certificate."""
        import grpc

        authority, key, certificate = self._read()
        return grpc.ssl_server_credentials([(key, certificate)], authority, require_client_auth=True)

    def _read(self) -> list[bytes]:
        self.ssl_context()  # gRPC would not say what is wrong with the files
        return [(self.folder / name).read_bytes() for name in (AUTHORITY, KEY, CERTIFICATE)]


def tls_credentials(folder: str | os.PathLike[str]) -> "grpc.ChannelCredentials":
    """A client's `credentials`, from a folder with tls.crt, tls.key and ca.crt."""
    import grpc

    return grpc.ssl_channel_credentials(*Certificate(Path(folder))._read())


def write_secret(path: Path, content: bytes) -> None:
    """Write a private key. The file is its owner's alone from its first byte."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(content)
