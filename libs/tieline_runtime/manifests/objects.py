"""Kubernetes objects as short YAML."""

from collections.abc import Iterable
from typing import Any

import yaml

Object = dict[str, Any]


class Line(dict[str, Any]):
    """A mapping that is written on one line."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(Line, lambda dumper, line: dumper.represent_mapping("tag:yaml.org,2002:map", line, True))


def named(api_version: str, kind: str, name: str, spec: Object, labels: dict[str, str] | None = None) -> Object:
    """A Kubernetes object with a name and a spec."""
    metadata = Line(name=name, labels=labels) if labels else Line(name=name)
    return {"apiVersion": api_version, "kind": kind, "metadata": metadata, "spec": spec}


def as_yaml(objects: Iterable[Object]) -> str:
    """Objects as one YAML file."""
    return yaml.dump_all(objects, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=1_000)
