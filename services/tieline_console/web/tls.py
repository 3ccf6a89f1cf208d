"""HTTPS from a certificate folder. People log in, so no client certificate is asked for."""

import ssl

from cryptography import x509

from tieline_runtime.identity.certificate import CERTIFICATE, KEY, Certificate


def server_context(certificate: Certificate) -> ssl.SSLContext:
    """The TLS context of the console's port."""
    certificate.ssl_context()  # says what is wrong with the files
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate.folder / CERTIFICATE, certificate.folder / KEY)
    return context


def host_names(certificate: Certificate) -> list[str]:
    """The names under which the certificate lets the console be reached."""
    extensions = x509.load_pem_x509_certificate((certificate.folder / CERTIFICATE).read_bytes()).extensions
    try:
        names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return []
    return [name.lower() for name in names.get_values_for_type(x509.DNSName)]
