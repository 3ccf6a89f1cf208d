"""The scripts that Tilt runs, with stand-ins for kubectl and curl that note how they were called."""

import os
import subprocess

import pytest

from tests.deploy.overlay import ROOT, VERSIONS
from tieline_runtime.identity.users import read_users

KUBECTL = """#!/bin/bash
echo "$*" >>"$CALLS"
case "$*" in
    *"get --ignore-not-found"*) [[ $FOUND != unreachable ]] && echo "$FOUND" ;;
    *"get certificate"*) echo authority service.gates nemo.epex ;;
    *"get secret"*) echo "$*" ;;
    *--dry-run=server*) (($(grep -c -e --dry-run=server "$CALLS") > REFUSALS)) ;;
    *apply*) cat >>"$APPLIED" ;;
esac
"""
CURL = """#!/bin/bash
echo "${@: -1}, namespace: myproject"
"""


@pytest.fixture
def script(tmp_path):
    for name, text in (("kubectl", KUBECTL), ("curl", CURL), ("calls", ""), ("applied", "")):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o700)

    def run(name, *arguments, found="", refusals=0):
        variables = {"CALLS": str(tmp_path / "calls"), "APPLIED": str(tmp_path / "applied"), "FOUND": found}
        variables["REFUSALS"] = str(refusals)
        environment = os.environ | variables | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
        done = subprocess.run([ROOT / "deploy" / name, "kind-kind", "power", *arguments], env=environment)
        calls = (tmp_path / "calls").read_text().splitlines()
        assert calls and all(each.startswith("--context kind-kind ") for each in calls)
        return done.returncode, (tmp_path / "applied").read_text()

    return run


def test_missing_operators_are_installed_in_their_pinned_versions(script):
    status, applied = script("install-operators.sh")
    assert status == 0
    for name in ("CERT_MANAGER", "PROMETHEUS_OPERATOR", "STRIMZI"):
        assert f"/{VERSIONS[f'{name}_VERSION']}/" in applied
    assert applied.endswith(".yaml, namespace: power\n")


def test_operators_that_are_there_are_left_alone(script):
    assert script("install-operators.sh", found="something") == (0, "")


def test_the_operators_are_not_ready_before_cert_manager_takes_an_issuer(script, tmp_path):
    assert script("install-operators.sh", found="something", refusals=1) == (0, "")
    assert (tmp_path / "calls").read_text().count("--dry-run=server") == 2


def test_a_cluster_that_does_not_answer_is_not_taken_for_an_empty_one(script):
    assert script("install-operators.sh", found="unreachable") == (1, "")


def test_the_dev_login_is_made_once_and_only_parties_keys_leave_the_cluster(script, tmp_path):
    folder = tmp_path / "access"
    assert script("dev-access.sh", folder)[0] == 0
    password = (folder / "password").read_text()
    assert script("dev-access.sh", folder)[0] == 0
    assert (folder / "password").read_text() == password
    assert read_users(folder / "users.toml")["operator"].role == "operator"
    files = {
        str(path.relative_to(folder)): path.stat().st_mode & 0o777 for path in folder.rglob("*.*") if path.is_file()
    }
    assert files == dict.fromkeys(["users.toml", "nemo.epex/tls.crt", "nemo.epex/tls.key", "nemo.epex/ca.crt"], 0o600)
