"""A certificate authority for development. Its key lies unencrypted beside the certificates."""

import ipaddress
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from tieline.errors import TielineError
from tieline_runtime.identity.certificate import AUTHORITY, CERTIFICATE, KEY, write_secret
from tieline_runtime.identity.names import BROKER, WHOLE_MARKET, Identity, Role

AUTHORITY_KEY = "ca.key"
AUTHORITY_DAYS = 3_650
LOOPBACK = ("localhost", "127.0.0.1", "::1")
CLOCK_SKEW = timedelta(minutes=5)
MAX_COMMON_NAME_LENGTH = 64
PEM = serialization.Encoding.PEM


class Authority:
    """Issues the certificates of a market, each in a folder of its own."""

    def __init__(self, folder: Path) -> None:
        """Takes the authority in `folder`, or makes one."""
        self._folder = folder
        if not (folder / AUTHORITY).exists() and not (folder / AUTHORITY_KEY).exists():
            self._create()
        try:
            self._certificate = x509.load_pem_x509_certificate((folder / AUTHORITY).read_bytes())
            key = serialization.load_pem_private_key((folder / AUTHORITY_KEY).read_bytes(), None)
        except (OSError, ValueError, TypeError) as error:
            raise TielineError(f"{folder} has no whole authority ({AUTHORITY}, {AUTHORITY_KEY}): {error}") from None
        if not isinstance(key, ec.EllipticCurvePrivateKey) or key.public_key() != self._certificate.public_key():
            raise TielineError(f"{folder / AUTHORITY_KEY} is not the elliptic-curve key of {AUTHORITY}")
        self._key = key

    def issue(self, identity: Identity, *, hosts: Sequence[str] = (), days: float = 90) -> Path:
        """Make a certificate and its key.

        Only a server's certificate names hosts and may serve, so that no party can pose as the market.
        """
        if len(identity.user) > MAX_COMMON_NAME_LENGTH:
            raise TielineError(f"{identity.user} is over the {MAX_COMMON_NAME_LENGTH} characters of a common name")
        names: list[x509.GeneralName] = [x509.UniformResourceIdentifier(identity.uri)]
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH]
        if _serves(identity):
            names += map(host_name, dict.fromkeys([*LOOPBACK, *hosts]))
            uses.append(ExtendedKeyUsageOID.SERVER_AUTH)
        key = ec.generate_private_key(ec.SECP256R1())
        certificate = (
            _draft(identity.user, key, days)
            .issuer_name(self._certificate.subject)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(x509.ExtendedKeyUsage(uses), critical=False)
            .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()), critical=False)
            .sign(self._key, hashes.SHA256())
        )
        folder = self._folder / identity.user
        _write_key(folder / KEY, key)
        (folder / AUTHORITY).write_bytes(self._certificate.public_bytes(PEM))
        (folder / CERTIFICATE).write_bytes(certificate.public_bytes(PEM))
        return folder

    def _create(self) -> None:
        key = ec.generate_private_key(ec.SECP256R1())
        name = "Tieline development authority"
        certificate = (
            _draft(name, key, AUTHORITY_DAYS)
            .issuer_name(_subject(name))
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .sign(key, hashes.SHA256())
        )
        _write_key(self._folder / AUTHORITY_KEY, key)
        (self._folder / AUTHORITY).write_bytes(certificate.public_bytes(PEM))


def host_name(host: str) -> x509.GeneralName:
    """A host as a certificate names it."""
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        if not re.fullmatch(r"(\*\.)?[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63})*", host):
            raise TielineError(f"{host!r} is neither a host name nor an IP address") from None
        return x509.DNSName(host)


def _serves(identity: Identity) -> bool:
    listens = identity.role == Role.SERVICE and identity.name.partition(".")[0] in ("tso", "intake", "console")
    return listens or identity in (WHOLE_MARKET, BROKER)


def _subject(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _draft(common_name: str, key: ec.EllipticCurvePrivateKey, days: float) -> x509.CertificateBuilder:
    now = datetime.now(UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(_subject(common_name))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - CLOCK_SKEW)
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _write_key(path: Path, key: ec.EllipticCurvePrivateKey) -> None:
    write_secret(path, key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
