"""What cert-manager and Strimzi would make of the rendered objects, made by hand on a local broker."""

import asyncio
import ipaddress
from datetime import UTC, datetime, timedelta

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.protocol.admin import CreateAclsRequest_v1
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from tieline_runtime.identity.certificate import Certificate
from tieline_runtime.identity.topic_rights import Acl
from tieline_runtime.log import provision
from tieline_runtime.log.kafka import KafkaLog
from tieline_runtime.log.kafka.protocol import Pinned

USES = {"client auth": ExtendedKeyUsageOID.CLIENT_AUTH, "server auth": ExtendedKeyUsageOID.SERVER_AUTH}


class CertManager:
    def __init__(self, overlay):
        self._overlay = overlay
        self._issued = {}

    def secret(self, spec, addresses=()):
        """The files of a Certificate's secret. `addresses` stand in for its DNS names."""
        key, certificate, authority = self._issue(spec, addresses)
        encodings = {"PKCS1": PrivateFormat.TraditionalOpenSSL, "PKCS8": PrivateFormat.PKCS8}
        encoding = encodings[spec["privateKey"].get("encoding", "PKCS1")]
        return {
            "tls.key": key.private_bytes(Encoding.PEM, encoding, NoEncryption()),
            "tls.crt": certificate.public_bytes(Encoding.PEM),
            "ca.crt": authority.public_bytes(Encoding.PEM),
        }

    def _issue(self, spec, addresses=()):
        if spec["secretName"] in self._issued:
            return self._issued[spec["secretName"]]
        assert (spec["privateKey"]["algorithm"], spec["privateKey"]["size"]) == ("ECDSA", 256)
        key = ec.generate_private_key(ec.SECP256R1())
        subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, spec["commonName"])])
        issuer = self._overlay.one("Issuer", spec["issuerRef"]["name"])["spec"].get("ca")
        signer, parent, _ = self._issue(self._overlay.certificates[issuer["secretName"]]) if issuer else (key, None, 0)
        now, is_authority = datetime.now(UTC), spec.get("isCA", False)
        usages = spec.get("usages", ["digital signature"])
        draft = (
            x509.CertificateBuilder(parent.subject if parent else subject, subject, key.public_key())
            .serial_number(x509.random_serial_number())
            .not_valid_before(now - timedelta(seconds=5))
            .not_valid_after(now + timedelta(hours=int(spec["duration"].removesuffix("h"))))
            .add_extension(x509.BasicConstraints(is_authority, None), critical=True)
            .add_extension(x509.KeyUsage("digital signature" in usages, *[False] * 4, is_authority, *[False] * 3), True)
        )
        names = [
            *map(x509.UniformResourceIdentifier, spec.get("uris", [])),
            *map(x509.DNSName, spec.get("dnsNames", [])),
            *(x509.IPAddress(ipaddress.ip_address(each)) for each in (*spec.get("ipAddresses", []), *addresses)),
        ]
        if names:
            draft = draft.add_extension(x509.SubjectAlternativeName(names), critical=False)
        if uses := [USES[each] for each in usages if each != "digital signature"]:
            draft = draft.add_extension(x509.ExtendedKeyUsage(uses), critical=False)
        certificate = draft.sign(signer, hashes.SHA256())
        self._issued[spec["secretName"]] = key, certificate, parent or certificate
        return self._issued[spec["secretName"]]


async def make_topics_and_users(overlay, address, super_user):
    context = Certificate(super_user).ssl_context()
    admin = AIOKafkaAdminClient(bootstrap_servers=address, security_protocol="SSL", ssl_context=context)
    await admin.start()
    try:
        specs = [each["spec"] for each in overlay.all("KafkaTopic").values()]
        topics = [NewTopic(each["topicName"], each["partitions"], 1, topic_configs=each["config"]) for each in specs]
        assert not any(code for _, code, *_ in (await admin.create_topics(topics, timeout_ms=120_000)).topic_errors)
    finally:
        await admin.close()
    bindings = {provision._binding(acl, "User:CN=") for acl in rendered_acls(overlay)}
    log = await KafkaLog.open(address, "unused", context)
    try:
        answer = await log.cluster.ask_any(Pinned(CreateAclsRequest_v1(sorted(bindings))))
        assert not any(code for code, _ in answer.creation_responses)
        async with asyncio.timeout(120):
            while await provision._bindings(log) != bindings:  # noqa: ASYNC110
                await asyncio.sleep(0.1)
    finally:
        await log.close()


def rendered_acls(overlay):
    for name, user in overlay.all("KafkaUser").items():
        assert user["spec"]["authentication"] == {"type": "tls-external"}, "its user would not be CN=<name>"
        for rule in user["spec"]["authorization"]["acls"]:
            resource = {"name": "kafka-cluster", "patternType": "literal"} | rule["resource"]
            for operation in rule["operations"]:
                yield Acl(name, resource["type"], resource["name"], operation, resource["patternType"])
