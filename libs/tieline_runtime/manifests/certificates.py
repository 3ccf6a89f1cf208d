"""cert-manager's certificates. Each secret holds tls.crt, tls.key and the authority's ca.crt."""

from collections.abc import Iterator

from tieline.errors import TielineError
from tieline.settings.file import Settings
from tieline_runtime.identity.authority import MAX_COMMON_NAME_LENGTH
from tieline_runtime.identity.names import ADMIN, BROKER, WHOLE_MARKET, Identity, Role, identities
from tieline_runtime.listening import LOOPBACK
from tieline_runtime.manifests.intakes import workload_name
from tieline_runtime.manifests.kafka import CLUSTER
from tieline_runtime.manifests.objects import Object, named

LISTENING = ("tso", "intake", "console")


def certificates(settings: Settings, namespace: str, domain: str, *, parties: bool) -> Iterator[Object]:
    """A certificate for each service and, if asked for, for each party."""
    for identity in identities(settings):
        if len(identity.user) > MAX_COMMON_NAME_LENGTH:
            raise TielineError(f"{identity.user} is over the {MAX_COMMON_NAME_LENGTH} characters of a common name")
        # Strimzi does the super user's work, and no pod runs the whole market.
        if identity in (ADMIN, WHOLE_MARKET) or not (parties or identity.role == Role.SERVICE):
            continue
        hosts = _hosts(identity, namespace, domain)
        spec = {
            "secretName": identity.user,
            "commonName": identity.user,
            "uris": [identity.uri],
            **({"dnsNames": hosts} if hosts else {}),
            **({"ipAddresses": [LOOPBACK]} if "localhost" in hosts else {}),
            "usages": ["digital signature", "client auth", *(["server auth"] if hosts else [])],
            # A service reads its certificate only at start, and must then have half a year left.
            "duration": "8760h",
            "renewBefore": "4380h",
            # Kafka reads no other encoding.
            "privateKey": {"algorithm": "ECDSA", "size": 256, "encoding": "PKCS8", "rotationPolicy": "Always"},
            "issuerRef": {"name": "market"},
        }
        yield named("cert-manager.io/v1", "Certificate", identity.user, spec)


def _hosts(identity: Identity, namespace: str, domain: str) -> list[str]:
    if identity == BROKER:
        bootstrap = f"{CLUSTER}-kafka-bootstrap"
        inside = [bootstrap, f"{bootstrap}.{namespace}.svc", f"*.{CLUSTER}-kafka-brokers.{namespace}.svc"]
        outside = [f"kafka.{domain}", f"*.kafka.{domain}"]
    elif identity.role == Role.SERVICE and identity.name.partition(".")[0] in LISTENING:
        name = workload_name(identity)
        inside = [name, f"{name}.{namespace}.svc", "localhost"]  # the last for port forwards
        outside = [f"{name}.{domain}"]
    else:
        return []
    return inside + outside if domain else inside
