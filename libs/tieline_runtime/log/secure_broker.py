"""What turns the development broker into one that takes only TLS with client certificates, and enforces ACLs."""

from pathlib import Path

from tieline_runtime.identity.certificate import AUTHORITY, CERTIFICATE, KEY, Certificate, write_secret
from tieline_runtime.identity.names import ADMIN, BROKER

PROPERTIES = f"""inter.broker.listener.name=SSL
ssl.client.auth=required
ssl.keystore.type=PEM
ssl.keystore.location=keystore.pem
ssl.truststore.type=PEM
ssl.truststore.location=truststore.pem
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
allow.everyone.if.no.acl.found=false
super.users=User:CN={BROKER.user};User:CN={ADMIN.user}
"""


def secured(properties: str, certificate: Certificate, directory: Path) -> str:
    """Puts the broker's key into its directory, and gives its properties."""
    certificate.ssl_context()
    key, chain, authority = ((certificate.folder / name).read_bytes() for name in (KEY, CERTIFICATE, AUTHORITY))
    write_secret(directory / "keystore.pem", key + chain)
    (directory / "truststore.pem").write_bytes(authority)
    return properties.replace("PLAINTEXT", "SSL") + PROPERTIES  # the controller's port too
