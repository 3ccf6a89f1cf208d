"""When the certificates that a process has loaded expire."""

import logging
from collections.abc import Mapping
from pathlib import Path

from prometheus_client import CollectorRegistry, Gauge

from tieline_runtime.identity.certificate import AUTHORITY, CERTIFICATE

logger = logging.getLogger(__name__)


def export_expiry(registry: CollectorRegistry, folders: Mapping[str, Path | None]) -> None:
    """Export when the certificates expire.

    Reads them once, as the services do: a renewed file helps nobody before a restart. The keys are their uses.
    """
    meaning = "When the first certificate in a file expires, as read at the start"
    expiry = Gauge("tieline_certificate_expiry_timestamp_seconds", meaning, ["use", "file"], registry=registry)
    for use, folder in folders.items():
        for path in (folder / CERTIFICATE, folder / AUTHORITY) if folder else ():
            if (expiry_s := _expiry_s(path)) is not None:
                expiry.labels(use, path.name).set(expiry_s)


def _expiry_s(path: Path) -> float | None:
    from cryptography import x509

    try:
        return min(each.not_valid_after_utc.timestamp() for each in x509.load_pem_x509_certificates(path.read_bytes()))
    except (OSError, ValueError, x509.InvalidVersion):  # OpenSSL takes more, and it decides whether the service starts
        logger.warning("no metric tells when %s expires, as it cannot be read", path)
        return None
