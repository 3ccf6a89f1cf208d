"""Where a port may be opened."""

import ipaddress

from tieline.errors import TielineError

LOOPBACK = "127.0.0.1"


def listening_host(host: str, *, tls: bool) -> str:
    """The host as it stands before `:PORT`. Names are not looked up, as one could lead anywhere."""
    try:
        address = ipaddress.ip_address(LOOPBACK if host == "localhost" else host.removeprefix("[").removesuffix("]"))
    except ValueError:
        raise TielineError(f"a service listens on an IP address or on localhost, not on {host!r}") from None
    if not tls and not address.is_loopback:
        raise TielineError(f"without TLS a service listens on loopback only, not on {host}; give --tls")
    return f"[{address}]" if address.version == 6 else str(address)
