"""Every module, and every public class, function and method, has a docstring.

ruff's own rule cannot see that a method overrides a documented one, so this looks at the classes themselves.
"""

import ast
import importlib
import inspect
from pathlib import Path

from tests.compatibility.interface import module_paths

DEFINITIONS = (ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def undocumented(scope):
    """The public names of a module or class that have no docstring in any of their definitions."""
    public = [node for node in scope.body if isinstance(node, DEFINITIONS) and not node.name.startswith("_")]
    return sorted({node.name for node in public} - {node.name for node in public if ast.get_docstring(node)})


def gaps(module):
    tree = ast.parse(Path(module.__file__).read_text(encoding="utf-8"))
    if not ast.get_docstring(tree):
        yield module.__name__
    yield from (f"{module.__name__}.{name}" for name in undocumented(tree))
    for node in tree.body:
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
            bases = inspect.getmro(getattr(module, node.name))[1:]
            own = [name for name in undocumented(node) if not any(name in vars(base) for base in bases)]
            yield from (f"{module.__name__}.{node.name}.{name}" for name in own)


def test_every_public_name_outside_the_auction_engine_has_a_docstring():
    assert [gap for path in module_paths() for gap in gaps(importlib.import_module(path))] == []
