"""Every rendered object against its type's schema, with unknown fields forbidden."""

import importlib
import json
import re
from functools import cache
from importlib.metadata import distribution

import jsonschema
import pydantic
import pytest
import yaml
from referencing import Registry, Resource

from tests.deploy.overlay import OVERLAYS, ROOT, VERSIONS, build, name_of, rendered
from tests.support.shared import SHARED, needs_shared
from tieline_runtime.log.broker import KAFKA_VERSION

KUBERNETES = "kubernetes_validate/kubernetes-json-schema/v1.31.0-local-strict"
STRIMZI = "kafka.strimzi.io"
# Generated from those projects' own resource definitions.
MODELS = {"cert-manager.io": "cert_manager", "monitoring.coreos.com": "prometheus_operator"}
LABEL = r"[a-z0-9]([-a-z0-9]*[a-z0-9])?"


def closed(schema):
    """The API server drops an unknown field in silence, where JSON Schema would keep it."""
    schema = dict(schema)
    if "properties" in schema:
        schema["properties"] = {name: closed(each) for name, each in schema["properties"].items()}
        if not schema.get("x-kubernetes-preserve-unknown-fields"):
            schema["additionalProperties"] = False
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            schema[key] = closed(schema[key])
    return schema


@cache
def strimzi_validators():
    found = {}
    for path in (SHARED / "data/strimzi").glob("*.yaml"):
        definition = yaml.load(path.read_text(), yaml.CSafeLoader)["spec"]
        for version in definition["versions"]:
            key = f"{definition['group']}/{version['name']}", definition["names"]["kind"]
            found[key] = jsonschema.Draft4Validator(closed(version["schema"]["openAPIV3Schema"]))
    return found


@cache
def kubernetes_schema(name):
    """The package's own function reads and indexes every definition again for each object."""
    schema = json.loads(distribution("kubernetes-validate").locate_file(f"{KUBERNETES}/{name}.json").read_text())
    return schema, (Resource.from_contents(schema) @ Registry()).crawl()


def kubernetes_validator(api_version, kind):
    schema, _ = kubernetes_schema(f"{kind.lower()}-{re.sub(r'[.].*/|/', '-', api_version)}")
    return jsonschema.Draft202012Validator(schema, registry=kubernetes_schema("_definitions")[1])


def group_of(item):
    return item["apiVersion"].rpartition("/")[0]


def faults(item):
    """A type without a schema raises."""
    pattern = LABEL if item["kind"] in ("Service", "Namespace") else rf"{LABEL}(\.{LABEL})*"
    if not re.fullmatch(pattern, name_of(item)):
        return [f"{name_of(item)} is no name for a {item['kind']}"]
    if package := MODELS.get(group_of(item)):
        models = importlib.import_module(f"cloudcoil.models.{package}.{item['apiVersion'].partition('/')[2]}")
        try:
            getattr(models, item["kind"]).model_validate(item, strict=True, extra="forbid", by_name=False)
        except pydantic.ValidationError as error:
            return [str(error)]
        return []
    key = item["apiVersion"], item["kind"]
    validator = strimzi_validators()[key] if group_of(item) == STRIMZI else kubernetes_validator(*key)
    return [f"{each.json_path}: {each.message}" for each in validator.iter_errors(item)]


def all_faults(objects):
    return {f"{each['kind']} {name_of(each)}": found for each in objects if (found := faults(each))}


def test_objects_fit_their_schemas(overlay):
    assert all_faults(each for each in overlay.objects if group_of(each) != STRIMZI) == {}


@needs_shared
def test_strimzi_s_objects_fit_its_definitions(overlay):
    own = [each for each in overlay.objects if group_of(each) == STRIMZI]
    assert {each["kind"] for each in own} == {"Kafka", "KafkaNodePool", "KafkaTopic", "KafkaUser"}
    assert all_faults(own) == {}
    assert overlay.kafka["spec"]["kafka"]["version"] == KAFKA_VERSION
    assert f"Strimzi {VERSIONS['STRIMZI_VERSION']} " in (SHARED / "data/README.md").read_text()


@pytest.mark.parametrize(
    ("kind", "path", "value"),
    [
        ("Deployment", "spec.template.spec.containers.0.readinesProbe", {}),
        ("Deployment", "spec.replicas", "one"),
        ("NetworkPolicy", "spec.podSelectors", {}),
        ("Certificate", "spec.uriSANs", []),
        ("Certificate", "spec.privateKey.encoding", "PKCS9"),
        ("PodMonitor", "spec.podMetricsEndpoints.0.prot", "probes"),
        ("PrometheusRule", "spec.groups.0.rules.0.expression", "up"),
        pytest.param("Kafka", "spec.kafka.listeners.0.authentication.secrets", [], marks=needs_shared),
        pytest.param("KafkaNodePool", "spec.roles.0", "zookeeper", marks=needs_shared),
        pytest.param("KafkaTopic", "spec.partition", 1, marks=needs_shared),
        pytest.param("KafkaUser", "spec.authorization.acls.0.operation", "Read", marks=needs_shared),
    ],
)
def test_a_wrong_field_is_found(dev, kind, path, value):
    item = part = next(iter(dev.copy().all(kind).values()))
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        part = part[key]
    part[last] = value
    (fault,) = faults(item)
    assert (last if isinstance(last, str) else value) in fault


def test_a_wrong_name_is_found(dev):
    assert faults(dev.one("Service", "tso") | {"metadata": {"name": "intake.epex"}})


def test_the_base_builds_alone():
    assert rendered(ROOT / "deploy/k8s/base").container("auctions")["livenessProbe"]


def test_a_broken_overlay_does_not_build(tmp_path):
    (tmp_path / "kustomization.yaml").write_text((OVERLAYS / "dev/kustomization.yaml").read_text())
    assert build(tmp_path).returncode != 0
