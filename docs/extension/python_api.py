"""The reference of a package's public names. It lists them for Sphinx's autodoc, which reads their docstrings."""

import importlib
import inspect
import re
from typing import Any

from sphinx.application import Sphinx

import tieline
from tieline.auction.orders import Order

from .fields import docstring
from .markdown import paragraphs


def reference(level: int, package: str) -> str:
    """The functions and then the classes of the package's `__all__`, without those that `tieline` offers too."""
    module = importlib.import_module(package)
    members = {name: getattr(module, name) for name in module.__all__}
    if module is not tieline:
        members = {name: each for name, each in members.items() if each is not getattr(tieline, name, None)}
    functions = [f".. autofunction:: {name}" for name, each in members.items() if inspect.isfunction(each)]
    classes = [_class(name, each) for name, each in members.items() if inspect.isclass(each)]
    return paragraphs(["```{eval-rst}", f".. currentmodule:: {package}", *functions, *classes, "```"])


def tidy_signature(app: Sphinx, what: str, name: str, *event: Any) -> tuple[str, str | None] | None:
    """Correct what autodoc shows of a signature.

    A default such as `<factory>` is no Python, so autodoc could not lay it out. A blocking client's streams carry the
    annotations of the asynchronous ones that they wrap.
    """
    *_, signature, returns = event
    if returns and re.search(r"\.(?!Async)\w+Client\.", name):
        returns = returns.replace("AsyncGenerator", "Generator")
    return (re.sub(r"<[^<>]+>", "...", signature), returns) if signature else None


def _class(name: str, kind: type) -> str:
    if name.startswith("Async") and (twin := name.removeprefix("Async")) in tieline.__all__:
        return f".. autoclass:: {name}\n\n   It has the methods of :class:`{twin}`, for asyncio."
    directive = "autoexception" if issubclass(kind, Exception) else "autoclass"
    members = ", ".join(_members(kind))
    return f".. {directive}:: {name}" + f"\n   :members: {members}" * bool(members)


def _members(kind: type) -> list[str]:
    """What Tieline's own classes give it. A field without a docstring is left to the signature."""
    all_fields = getattr(kind, "__struct_fields__", getattr(kind, "_fields", ()))
    described = [name for name in all_fields if docstring(kind, name)]
    if issubclass(kind, Order):
        return described  # its methods are for the library, and not for users
    bases = [base for base in kind.__mro__ if base.__module__.startswith("tieline")]
    names = [name for base in bases for name in (*vars(base).get("__annotations__", ()), *vars(base))]
    return [*described, *(name for name in dict.fromkeys(names) if name not in all_fields and name[0] != "_")]
