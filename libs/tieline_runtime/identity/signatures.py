"""Signatures on commands, which tell a state machine who wrote each.

Kafka knows who writes a record, but does not tell its readers. So a service signs each command with the key that it
shows Kafka, and puts its certificate in a header. The reader checks both against the authorities that are on the log,
at the record's log time, so that a replay years later comes to the same verdict.
"""

import hashlib
from base64 import b64decode, b64encode
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.x509.oid import NameOID

from tieline_runtime.identity.certificate import AUTHORITY, CERTIFICATE, KEY

SIGNED_HEADERS = ("type", "expires")
MAX_SIGNER_LENGTH = 20_000
"""Of the header with the certificates. It bounds the work that a forged one can cause."""
CACHED_SIGNERS = 256
DER = serialization.Encoding.DER


class UntrustedError(Exception):
    """A command does not prove who wrote it, or says more than that writer may."""


class Signer:
    """A service's key and certificate, from its folder."""

    def __init__(self, folder: Path) -> None:
        self._key: Any = serialization.load_pem_private_key((folder / KEY).read_bytes(), None)
        self._header = ",".join(b64encode(each).decode() for each in _read_certificates(folder / CERTIFICATE))
        self.authorities = _read_certificates(folder / AUTHORITY)
        """Those that this service trusts, in DER."""

    def sign(self, topic: str, headers: Mapping[str, str], value: bytes) -> dict[str, str]:
        """The headers to add to a command."""
        signature = self._key.sign(_signed_bytes(topic, headers, value), *_scheme(self._key))
        return {"signer": self._header, "signature": b64encode(signature).decode()}

    def is_issued_by(self, authorities: Sequence[bytes]) -> bool:
        """Whether a reader that trusts these authorities would take this service's commands."""
        try:
            _certified(self._header, tuple(authorities))
        except UntrustedError:
            return False
        return True


def writer_of(topic: str, headers: Mapping[str, str], value: bytes, time_ms: int, authorities: Sequence[bytes]) -> str:
    """The Kafka user who signed a command. Raises `UntrustedError` if that is not proved."""
    if "signature" not in headers:
        raise UntrustedError("it has no signature")
    if len(header := headers.get("signer", "")) > MAX_SIGNER_LENGTH:
        raise UntrustedError("its certificate is too long")
    writer = _certified(header, tuple(authorities))
    if time_ms > writer.expires_ms:
        raise UntrustedError(f"the certificate of {writer.user} has expired")
    try:
        writer.key.verify(b64decode(headers["signature"]), _signed_bytes(topic, headers, value), *_scheme(writer.key))
    except Exception:  # each kind of key and of malformed input has its own
        raise UntrustedError(f"its signature is not that of {writer.user}") from None
    return writer.user


class _Writer(NamedTuple):
    user: str
    key: Any
    expires_ms: int


@lru_cache(CACHED_SIGNERS)
def _certified(header: str, authorities: tuple[bytes, ...]) -> _Writer:
    try:
        chain = [x509.load_der_x509_certificate(b64decode(each)) for each in header.split(",")]
        for certificate, issuer in pairwise(chain):
            certificate.verify_directly_issued_by(issuer)
        trusted = any(_has_issued(x509.load_der_x509_certificate(each), chain[-1]) for each in authorities)
        if trusted and all(
            each.extensions.get_extension_for_class(x509.BasicConstraints).value.ca for each in chain[1:]
        ):
            (name,) = chain[0].subject.get_attributes_for_oid(NameOID.COMMON_NAME)
            expires = min(each.not_valid_after_utc for each in chain)
            return _Writer(str(name.value), chain[0].public_key(), int(expires.timestamp()) * 1000)
    except Exception:  # as above
        raise UntrustedError("its certificate is malformed") from None
    raise UntrustedError("its certificate is from another authority")


def _has_issued(authority: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return True


def _read_certificates(path: Path) -> list[bytes]:
    return [each.public_bytes(DER) for each in x509.load_pem_x509_certificates(path.read_bytes())]


def _signed_bytes(topic: str, headers: Mapping[str, str], value: bytes) -> bytes:
    """The first words keep a signature from being mistaken for one of TLS, which uses the same key."""
    lines = ["tieline command", topic, *(headers.get(name, "") for name in SIGNED_HEADERS), ""]
    return "\n".join(lines).encode() + hashlib.sha256(value).digest()


def _scheme(key: object) -> tuple[object, ...]:
    if isinstance(key, ec.EllipticCurvePrivateKey | ec.EllipticCurvePublicKey):
        return (ec.ECDSA(hashes.SHA256()),)
    if isinstance(key, rsa.RSAPrivateKey | rsa.RSAPublicKey):
        return padding.PKCS1v15(), hashes.SHA256()
    return ()  # Edwards keys have only one
