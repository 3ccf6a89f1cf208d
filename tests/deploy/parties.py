"""Those who call a local cluster's pods, each with a certificate of the market's authority."""

import http.client
import socket
import ssl

from tieline.settings.file import load_settings
from tieline_client import tls_credentials
from tieline_runtime.log.location import LogLocation, open_log


def settings_of(cluster):
    return load_settings(cluster.pod("gates").environment["TIELINE_SETTINGS"])


def client(cluster, kind, workload, user, address=None):
    return kind(
        f"{address or cluster.addresses[workload]}:7400", credentials=tls_credentials(cluster.certificate(user))
    )


def log_as(cluster, user):
    return open_log(LogLocation(kafka=cluster.kafka, kafka_tls=cluster.certificate(user)))


def console_status(cluster, host):
    """As a browser would ask, which trusts the market's authority."""
    context = ssl.create_default_context(cafile=cluster.certificate("service.auditor") / "ca.crt")
    connection = http.client.HTTPConnection(host)
    plain = socket.create_connection((cluster.addresses["console"], 8443), 60)
    with plain, context.wrap_socket(plain, server_hostname=host) as connection.sock:
        connection.request("GET", "/")
        return connection.getresponse().status
