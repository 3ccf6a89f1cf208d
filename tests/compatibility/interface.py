"""What users' programs can rely on: module paths, public names with their parameters, and command-line flags.

At each release, `python -m tests.compatibility.interface > tests/compatibility/VERSION.json` records them.
"""

import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import click

import tieline
import tieline_cli.main

SOURCES = [Path(tieline.__file__).parents[1], Path(tieline_cli.main.__file__).parents[1]]
ENGINE = (
    "engine",
    *("diagnosis", "model", "outcome", "price_system", "pricing", "rejection", "search", "settlement", "ties"),
)
INTERNAL = ("tieline_proto", "tieline_cli.__main__", "tieline.optimisation", *(f"tieline.auction.{m}" for m in ENGINE))
"""The auction engine is free to change. `buf breaking` guards the contracts."""
DOCUMENTED = (
    "tieline.auction.clearing:clear",
    "tieline.formats.publication_files:read_publication",
)
"""Names that the docs give outside a package's exports."""
POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def module_paths():
    found = []
    for source in SOURCES:
        for path in source.rglob("*.py"):
            found.append(".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__"))
    return sorted(name for name in found if not any(f"{name}.".startswith(f"{each}.") for each in INTERNAL))


def public_names():
    """Each as MODULE:NAME, or as MODULE:CLASS.MEMBER."""
    names = list(DOCUMENTED)
    for module in map(importlib.import_module, module_paths()):
        if hasattr(module, "__path__"):
            names += [f"{module.__name__}:{name}" for name in getattr(module, "__all__", ())]
    for name in list(names):
        if inspect.isclass(kind := pkgutil.resolve_name(name)):
            own = [base for base in kind.__mro__ if base.__module__.startswith("tieline")]
            names += [f"{name}.{member}" for base in own for member in vars(base) if not member.startswith("_")]
    return sorted(set(names))


def parameters(name):
    """Those that can be given by position, those that must be named, and those that must be given at all."""
    target = pkgutil.resolve_name(name)
    if not (inspect.isfunction(target) or inspect.ismethod(target) or inspect.isclass(target)):
        return {}
    try:
        found = list(inspect.signature(target).parameters.values())
    except ValueError:  # an exception or an enum that inherits its constructor
        return {}
    found = [each for each in found if each.name != "self"]
    single = [each for each in found if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    groups = {
        "positional": [each.name for each in single if each.kind in POSITIONAL],
        "named": [each.name for each in single if each.kind == each.KEYWORD_ONLY],
        "required": [each.name for each in single if each.default is each.empty],
        "variadic": [each.kind.name for each in found if each not in single],
    }
    return {group: names for group, names in groups.items() if names}


def commands(command=tieline_cli.main.main, path="tieline"):
    """By a command's words: all that it accepts, and what it insists on."""
    accepted, required = [], []
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        label = f"argument {arguments.index(each) + 1}" if each in arguments else each.opts[0]
        takes = "" if getattr(each, "is_flag", False) else " VALUE" * max(each.nargs, 1)
        accepted += [label] if each in arguments else [flag + takes for flag in (*each.opts, *each.secondary_opts)]
        accepted += [f"{label} repeated"] * (each.multiple or each.nargs == -1)
        accepted += [f"{label} from ${each.envvar}"] * bool(each.envvar)
        accepted += [f"{label} = {choice}" for choice in getattr(each.type, "choices", ())]
        required += [label] * each.required
    found = {path: {"accepted": accepted, "required": required}}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            found |= commands(command.get_command(context, name), f"{path} {name}")
    return found


def _entries(mapping):
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in mapping.items()) + "\n}"


if __name__ == "__main__":
    names = {name: parameters(name) for name in public_names()}
    modules = json.dumps(module_paths(), indent=0)
    print(f'{{"modules": {modules},\n"names": {_entries(names)},\n"commands": {_entries(commands())}}}')
