"""The names in certificates."""

from tieline.errors import TielineError
from tieline.market.party import Party
from tieline.market.party import Role as Role
from tieline.settings.file import Settings


class Identity(Party):
    """A party, or one of the market's services, as its certificate names it."""

    __slots__ = ()

    @property
    def uri(self) -> str:
        """The certificate's subject alternative name, which gRPC ports go by."""
        return f"tieline://{self.role}/{self.name}"

    @property
    def user(self) -> str:
        """The certificate's common name, which Kafka goes by. It is also a valid name in Kubernetes."""
        return f"{self.role}.{self.name}".lower().replace("_", "-").rstrip("-")


BROKER = Identity(Role.SERVICE, "kafka")
ADMIN = Identity(Role.SERVICE, "admin")
"""Kafka's super user, which makes topics and ACLs."""
AUDITOR = Identity(Role.SERVICE, "auditor")
WHOLE_MARKET = Identity(Role.SERVICE, "all")
"""Every service in one process."""
SINGLE_SERVICES = (
    "gates",
    "auctions",
    "solver",
    "publisher",
    "matching",
    "halts",
    "limits",
    "monitor",
    "archive",
    "console",
    "tso",
)


def service(name: str, nemo: str = "") -> Identity:
    """The identity of one of the market's services. Only an intake has a `nemo`."""
    return Identity(Role.SERVICE, f"{name}.{nemo}" if nemo else name)


def identities(settings: Settings) -> list[Identity]:
    """Every party and service that the market knows."""
    known = [
        *(Identity(Role.NEMO, nemo.id) for nemo in settings.nemos),
        *(Identity(Role(party.role), party.id) for party in settings.parties),
        *map(service, SINGLE_SERVICES),
        *(service("intake", nemo.id) for nemo in settings.nemos),
        *(WHOLE_MARKET, AUDITOR, ADMIN, BROKER),
    ]
    users: dict[str, Identity] = {}
    for identity in known:
        if (other := users.setdefault(identity.user, identity)) != identity:
            raise TielineError(f"{other} and {identity} would both be the Kafka user {identity.user}; rename one")
    return known
