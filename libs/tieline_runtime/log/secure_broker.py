"""What turns the development broker into one that takes only TLS with client certificates, and enforces ACLs."""

import re
from collections.abc import Mapping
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
super.users=User:CN={BROKER.user};User:CN={ADMIN.user};User:{ADMIN.user}
"""
SASL_PROPERTIES = """sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
listener.name.sasl_ssl.plain.sasl.jaas.config={modules}.plain.PlainLoginModule required {users};
listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config={modules}.scram.ScramLoginModule required;
listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config={modules}.scram.ScramLoginModule required;
"""


def secured(properties: str, certificate: Certificate, directory: Path) -> str:
    """Make a development broker take only TLS. Puts the broker's key into its directory, and gives its properties."""
    certificate.ssl_context()
    key, chain, authority = ((certificate.folder / name).read_bytes() for name in (KEY, CERTIFICATE, AUTHORITY))
    write_secret(directory / "keystore.pem", key + chain)
    (directory / "truststore.pem").write_bytes(authority)
    return properties.replace("PLAINTEXT", "SSL") + PROPERTIES  # the controller's port too


def with_sasl(properties: str, address: str, passwords: Mapping[str, str]) -> str:
    """Adds a port to a secured broker, at which these users log in. Only for tests: the passwords stand in clear."""
    properties = re.sub(r"(?m)^(advertised\.)?listeners=", rf"\g<0>SASL_SSL://{address},", properties)
    properties = properties.replace("protocol.map=", "protocol.map=SASL_SSL:SASL_SSL,")
    users = " ".join(f'user_{name}="{password}"' for name, password in passwords.items())
    return properties + SASL_PROPERTIES.format(modules="org.apache.kafka.common.security", users=users)


def scram_options(passwords: Mapping[str, str]) -> list[str]:
    """What makes Kafka's storage tool enrol these users."""
    return [
        f'--add-scram=SCRAM-SHA-{bits}=[name={name},password="{password}"]'
        for name, password in passwords.items()
        for bits in (256, 512)
    ]
