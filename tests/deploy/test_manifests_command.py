"""`tieline manifests`, and the folders that it has made in deploy/."""

import re
import shlex
import shutil

import pytest
from click.testing import CliRunner

from tests.deploy.operators import rendered_acls
from tests.deploy.overlay import OVERLAYS, ROOT, rendered
from tests.deploy.references import dangling
from tests.deploy.test_schemas import STRIMZI, all_faults, group_of
from tieline.settings.file import load_settings
from tieline_cli.main import main
from tieline_runtime.identity.names import WHOLE_MARKET, identities
from tieline_runtime.identity.topic_rights import acls, all_topics
from tieline_runtime.log.kafka import topic_configs


def manifests(*arguments):
    return CliRunner().invoke(main, ["manifests", *map(str, arguments)])


def market(folder, nemos=("North",), zones=("A",)):
    listed = ", ".join(f'{{ id = "{nemo}", areas = ["{zones[0]}"] }}' for nemo in nemos)
    text = f"""# Zürich\nzones = [{", ".join(f'{{ id = "{zone}" }}' for zone in zones)}]\nnemos = [{listed}]\n"""
    (folder / "own.toml").write_text(text, encoding="utf-8")
    return folder / "own.toml"


def test_the_committed_folders_are_current(monkeypatch):
    monkeypatch.chdir(ROOT)
    commands = re.findall(r'tieline" manifests (.*) \$\(ARGS\)', (ROOT / "Makefile").read_text())
    assert len(commands) == len(list(OVERLAYS.iterdir()))
    for command in commands:
        done = manifests(*shlex.split(command), "--check")
        assert done.exit_code == 0, f"{done.output}Run `make manifests`."


def test_the_rendered_topics_rights_and_names_are_the_code_s(overlay, tmp_path):
    (text,) = (
        each["data"]["market.toml"] for each in overlay.all("ConfigMap").values() if "market.toml" in each["data"]
    )
    (tmp_path / "market.toml").write_text(text)
    settings = load_settings(tmp_path / "market.toml")
    assert set(rendered_acls(overlay)) == {each for each in acls(settings, "tieline") if each.user != WHOLE_MARKET.user}
    specs = [each["spec"] for each in overlay.all("KafkaTopic").values()]
    assert {each["topicName"]: (each["partitions"], each["config"]) for each in specs} == {
        f"tieline.{topic}": (1, topic_configs(topic)) for topic in all_topics(settings)
    }
    names = {(spec["commonName"], *spec["uris"]) for spec in overlay.certificates.values() if not spec.get("isCA")}
    assert names <= {(each.user, each.uri) for each in identities(settings)}


def test_a_copy_of_production_takes_own_settings_with_awkward_names(tmp_path):
    shutil.copytree(OVERLAYS.parent, tmp_path / "k8s")
    own = shutil.copytree(OVERLAYS / "production", tmp_path / "k8s/overlays/own")
    kustomization = own / "kustomization.yaml"
    kustomization.write_text(kustomization.read_text().replace("namespace: tieline", "namespace: power"))
    nemos = ["Y", "1e3", "Nord_Pool_", "N" * 49]
    settings = market(tmp_path, nemos, ["NO", "b_"])
    assert manifests("--settings", settings, "-o", own / "market", "--namespace", "power").exit_code == 0
    overlay = rendered(own)
    assert dangling(overlay) == []
    intakes = [name for name in overlay.pods if name.startswith("intake-")]
    assert sorted(overlay.options(name)["nemo"] for name in intakes) == sorted(nemos)
    assert all_faults(e for e in overlay.objects if group_of(e) != STRIMZI and "intake" in e["metadata"]["name"]) == {}


def test_check_finds_a_change_and_writes_nothing(tmp_path):
    options = "--settings", market(tmp_path), "-o", tmp_path / "market"
    assert manifests(*options, "--check").exit_code == 1
    assert not (tmp_path / "market").exists()
    assert manifests(*options).exit_code == manifests(*options, "--check").exit_code == 0
    assert "up to date" in manifests("--settings", tmp_path / "market/market.toml", *options[2:]).output
    market(tmp_path, ["North", "South"])
    done = manifests(*options, "--check")
    assert (done.exit_code, "topics.yaml, users.yaml" in done.output) == (1, True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_reach_the_pods_as_utf_8(tmp_path, encoding):
    path = market(tmp_path)
    settings = load_settings(path)
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert manifests("--settings", path, "-o", tmp_path / "market").exit_code == 0
    assert "Zürich" in (tmp_path / "market/market.toml").read_text(encoding="utf-8")
    assert load_settings(tmp_path / "market/market.toml") == settings


@pytest.mark.parametrize("name", ["kustomization.yaml", "market.toml", "users.yaml"])
def test_somebody_s_own_file_is_kept(tmp_path, name):
    (folder := tmp_path / "market").mkdir()
    (folder / name).write_text("mine")
    done = manifests("--settings", market(tmp_path), "-o", folder)
    assert (done.exit_code, f"{name} is not from" in done.output) == (1, True)
    assert {path.name: path.read_text() for path in folder.iterdir()} == {name: "mine"}


@pytest.mark.parametrize(
    ("parts", "options", "error"),
    [
        ({"nemos": ["a_b", "A-B"]}, [], "would both be the Kafka user"),
        ({"nemos": ["N" * 50]}, [], "over the 64 characters"),
        ({"zones": ["a_b", "A-B"]}, [], "would both be the KafkaTopic"),
        ({}, ["--namespace", "Tie line"], "--namespace"),
        ({}, ["--domain", "example.org\nkind: Secret"], "--domain"),
    ],
)
def test_what_kubernetes_could_not_take_is_refused(tmp_path, parts, options, error):
    done = manifests("--settings", market(tmp_path, **parts), "-o", tmp_path / "market", *options)
    assert done.exit_code != 0 and error in done.output
    assert not (tmp_path / "market").exists()
