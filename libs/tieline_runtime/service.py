"""What a service is given. Each is a package `tieline_<name>` whose `service.run(context)` works until cancelled."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType

from tieline.settings.file import Settings
from tieline_runtime.identity.certificate import Certificate
from tieline_runtime.listening import LOOPBACK
from tieline_runtime.log.interface import Log
from tieline_runtime.observability.vitals import Vitals


@dataclass(frozen=True, kw_only=True)
class Context:
    log: Log
    settings: Settings
    nemo: str = ""
    """The NEMO that an intake serves."""
    port: int = 0
    """Where a gRPC service listens. 0 takes a free port."""
    host: str = LOOPBACK
    tls: Certificate | None = None
    """With it, a gRPC port takes only the parties of the settings. Without it, `host` must be loopback."""
    ready: Callable[[str], None] = lambda address: None
    """To be called once the service can work, with its `HOST:PORT`, or "" if it has none."""
    options: object = None
    """What the command line gives this kind of service alone."""
    vitals: Vitals = field(default_factory=Vitals)
    """Where the service declares its metrics, and the topics that it must keep up with."""


def modules_of(package: ModuleType) -> list[ModuleType]:
    """Lets a service grow by a file in one of its folders."""
    names = sorted(module.name for module in pkgutil.iter_modules(package.__path__))
    return [importlib.import_module(f"{package.__name__}.{name}") for name in names]
