"""Logging in to Kafka with a name and a password, as managed clusters require. It is always done over TLS."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from tieline_runtime.identity.certificate import AUTHORITY
from tieline_runtime.log.interface import LogError

MECHANISMS = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN")
"""The first is the default."""


@dataclass(frozen=True)
class SaslLogin:
    """A Kafka user. Its password is left out wherever the object is shown."""

    mechanism: str
    username: str
    password: str = field(repr=False)

    @classmethod
    def read(cls, folder: Path) -> Self:
        """From the files `username`, `password` and perhaps `mechanism`, as a Kubernetes secret lays them out."""
        mechanism = _line_of(folder / "mechanism").upper() if (folder / "mechanism").exists() else MECHANISMS[0]
        if mechanism not in MECHANISMS:
            # Not quoted: the password may have been put into the wrong file.
            raise LogError(f"{folder / 'mechanism'} must hold one of {', '.join(MECHANISMS)}")
        return cls(mechanism, _line_of(folder / "username"), _line_of(folder / "password"))


def broker_trust(folder: Path) -> ssl.SSLContext:
    """Checks a broker's certificate and host name against the folder's `ca.crt`, or else the system's authorities."""
    authority = folder / AUTHORITY
    try:
        return ssl.create_default_context(cafile=authority if authority.exists() else None)
    except OSError as error:
        raise LogError(f"{authority} is no readable PEM certificate: {error}") from None


def _line_of(path: Path) -> str:
    """Without the byte-order mark and the line end that an editor may add. Spaces can be part of a password."""
    try:
        line = path.read_text(encoding="utf-8-sig").rstrip("\n")
    except OSError as error:
        raise LogError(f"cannot read {path}, which --kafka-sasl needs: {error.strerror}") from None
    except UnicodeDecodeError:
        raise LogError(f"{path} must be UTF-8 text") from None
    if not line or "\n" in line or "\0" in line:
        raise LogError(f"{path} must hold one line of UTF-8 text")
    return line
