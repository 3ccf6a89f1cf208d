"""An overlay as kustomize renders it."""

import copy
import os
import subprocess
from functools import cache
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
OVERLAYS = ROOT / "deploy/k8s/overlays"
VERSIONS = dict(line.split("=") for line in (ROOT / "deploy/versions.env").read_text().split())
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
KUSTOMIZE = CACHE / "tieline" / f"kustomize-{VERSIONS['KUSTOMIZE_VERSION']}" / "kustomize"
BY_HAND = {"console-users": {"users.toml"}}
"""The secrets that docs/operating/operations.md has the reader make, with their keys."""


def require(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this check needs {what}")


def build(folder):
    require(KUSTOMIZE.exists(), "kustomize, which `make kustomize` builds with Go")
    return subprocess.run([KUSTOMIZE, "build", folder], capture_output=True, text=True)


@cache
def rendered(folder):
    done = build(folder)
    assert (done.returncode, done.stderr) == (0, "")
    return Overlay(list(yaml.load_all(done.stdout, yaml.CSafeLoader)))


class Overlay:
    def __init__(self, objects):
        self.objects = objects

    def all(self, kind):
        return {name_of(each): each for each in self.objects if each["kind"] == kind}

    def one(self, kind, name):
        return self.all(kind)[name]

    def copy(self):
        return Overlay(copy.deepcopy(self.objects))

    @property
    def namespace(self):
        (name,) = self.all("Namespace")
        return name

    @property
    def kafka(self):
        (cluster,) = self.all("Kafka").values()
        return cluster

    @property
    def pods(self):
        """The pod template of each workload."""
        jobs = {name: each["spec"]["jobTemplate"] for name, each in self.all("CronJob").items()}
        return {name: each["spec"]["template"] for name, each in (self.all("Deployment") | jobs).items()}

    def container(self, workload):
        (only,) = self.pods[workload]["spec"]["containers"]
        return only

    def environment(self, workload):
        container, found = self.container(workload), {}
        for source in container.get("envFrom", []):
            found |= self.all("ConfigMap").get(source["configMapRef"]["name"], {}).get("data", {})
        return found | {each["name"]: each["value"] for each in container.get("env", [])}

    def options(self, workload):
        """What a service is told, by variable or by flag, under the flag's name."""
        variables = self.environment(workload).items()
        given = {name.removeprefix("TIELINE_").lower().replace("_", "-"): value for name, value in variables}
        flags = (each.removeprefix("--").partition("=") for each in self.container(workload)["args"] if "=" in each)
        return given | {name: value for name, _, value in flags}

    def mounts(self, workload):
        """The volume at each path."""
        volumes = {each["name"]: each for each in self.pods[workload]["spec"]["volumes"]}
        return {each["mountPath"]: volumes.get(each["name"]) for each in self.container(workload)["volumeMounts"]}

    def certificate(self, workload, option="kafka-tls"):
        """The spec of the certificate that lies where the option says, if one does."""
        volume = self.mounts(workload).get(self.options(workload).get(option)) or {}
        return self.certificates.get(volume.get("secret", {}).get("secretName"))

    @property
    def certificates(self):
        """Their specs, by the names of their secrets."""
        return {each["spec"]["secretName"]: each["spec"] for each in self.all("Certificate").values()}


def name_of(item):
    return item["metadata"]["name"]


def selects(selector, labels):
    def holds(term):
        values = {"In": term.get("values"), "Exists": labels.values()}[term["operator"]]
        return term["key"] in labels and labels[term["key"]] in values

    wanted = selector.get("matchLabels", {}).items()
    return wanted <= labels.items() and all(map(holds, selector.get("matchExpressions", [])))


def covers(certificate, host):
    return bool({host, "*." + host.partition(".")[2]} & set(certificate.get("dnsNames", [])))
