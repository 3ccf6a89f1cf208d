"""The recipes of docs/operating/operations.md, as far as they go without a cluster."""

import re
import shutil
import subprocess

import yaml
from cryptography import x509

from tests.deploy.overlay import OVERLAYS, ROOT, rendered, require
from tests.deploy.references import dangling
from tests.deploy.test_schemas import all_faults
from tieline_runtime.identity.names import Identity, Role

BLOCKS = re.findall(r"(?s)```\w+\n(.*?)```", (ROOT / "docs/operating/operations.md").read_text())


def block(word):
    (found,) = (each for each in BLOCKS if word in each)
    return found


def test_the_patch_exposes_the_grpc_ports_and_nothing_else(tmp_path):
    own = shutil.copytree(OVERLAYS.parent, tmp_path / "k8s") / "overlays/production"
    with (own / "kustomization.yaml").open("a") as file:
        file.write(block("LoadBalancer"))
    overlay = rendered(own)
    services = overlay.all("Service")
    assert [name for name in services if services[name]["spec"].get("type") != "LoadBalancer"] == ["console"]
    assert (all_faults(services.values()), dangling(overlay)) == ({}, [])


def test_a_party_s_request_has_its_names_and_goes_to_the_market_s_issuer(production, tmp_path):
    require(shutil.which("openssl"), "openssl")
    request = block("CertificateRequest").partition("END\nkubectl")[0].replace("kubectl -n tieline create -f -", "cat")
    script = f"{block('openssl req -new')}{request}END\n"
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, capture_output=True, check=True)
    item, nemo = yaml.safe_load(done.stdout), Identity(Role.NEMO, "EPEX")
    assert all_faults([item]) == {}
    assert item["spec"]["issuerRef"] == production.certificates["service.tso"]["issuerRef"]
    asked = x509.load_pem_x509_csr((tmp_path / "epex.csr").read_bytes())
    assert asked.subject.rfc4514_string() == f"CN={nemo.user}"
    assert [name.value for extension in asked.extensions for name in extension.value] == [nemo.uri]
