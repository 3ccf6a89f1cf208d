"""Stubs in other languages keep their import paths."""

import re
from pathlib import Path

PROTOS = Path(__file__).parents[2] / "protos"


def test_every_contract_names_its_go_and_java_package_after_its_folder():
    paths = sorted(PROTOS.rglob("*.proto"))
    assert paths
    for path in paths:
        subject, version = path.parts[-3:-1]
        options = dict(re.findall(r'(?m)^option (\w+) = "(.*)";', path.read_text(encoding="utf-8")))
        assert options == {
            "go_package": f"tieline/proto/{subject}/{version};{subject}{version}",
            "java_package": f"tieline_proto.{subject}.{version}",
        }, path
