"""A program written against a release keeps working. To move or rename something, see `tieline.moved`."""

import importlib
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.compatibility import interface
from tieline.moved import MOVED_MODULES, RENAMED, current_path


@pytest.fixture(params=sorted(Path(__file__).parent.glob("*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text())


def breaks(old, new):
    """How a call that fitted the old parameters can fail on the new ones."""
    positional = old.get("positional", [])
    if new.get("positional", [])[: len(positional)] != positional:
        yield f"its positional parameters no longer begin with {positional}"
    for name in set(old.get("named", ())) - {*new.get("named", ()), *new.get("positional", ())}:
        yield f"it lost {name}"
    for kind in set(old.get("variadic", ())) - set(new.get("variadic", ())):
        yield f"it lost its {kind}"
    for name in set(new.get("required", ())) - set(old.get("required", ())):
        yield f"it now requires {name}"


def test_every_module_can_still_be_imported(release):
    for path in release["modules"]:
        assert importlib.import_module(path) is importlib.import_module(current_path(path))


def test_every_public_name_still_takes_its_parameters(release):
    found = []
    for name, old in release["names"].items():
        try:
            found += [f"{name}: {each}" for each in breaks(old, interface.parameters(name))]
        except AttributeError:
            found.append(f"{name} is gone")
    assert found == []


def test_every_command_still_takes_its_flags(release):
    today = interface.commands()
    found = []
    for words, old in release["commands"].items():
        new = today[words]
        found += [f"{words} lost {each}" for each in old["accepted"] if each not in new["accepted"]]
        found += [f"{words} now requires {each}" for each in new["required"] if each not in old["required"]]
    assert found == []


@pytest.mark.parametrize(
    "new",
    [
        {"positional": ["b", "a"], "named": ["c"]},
        {"positional": ["a", "b"]},
        {"positional": ["a", "b"], "named": ["c", "d"], "required": ["d"]},
    ],
)
def test_a_break_is_noticed(new):
    assert len(list(breaks({"positional": ["a", "b"], "named": ["c"]}, new))) == 1


def test_an_old_name_gives_the_new_thing():
    for old, new in RENAMED.items():
        assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new)


def test_no_module_hides_behind_an_old_path():
    assert [path for path in interface.module_paths() if current_path(path) != path] == []


def test_an_old_path_works_as_a_programs_first_import():
    """Each top-level package must load the table by itself."""
    packages = sorted({path.partition(".")[0] for path in MOVED_MODULES})
    script = f"""
import importlib, sys
for package in {packages}:
    for name in [name for name in sys.modules if name.startswith("tieline")]:
        del sys.modules[name]
    importlib.import_module(package)
    assert "tieline.moved" in sys.modules, package
"""
    subprocess.run([sys.executable, "-c", script], check=True)
