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
from tieline_runtime.observability.service_health import ServiceHealth


@dataclass(frozen=True, kw_only=True)
class Context:
    """The log, the settings and the options with which one copy of a service runs."""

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
    health: ServiceHealth = field(default_factory=ServiceHealth)
    """Where the service declares its metrics, and the topics that it must keep up with."""

    @property
    def vitals(self) -> ServiceHealth:
        """The name that `health` had in release 0.1.0."""
        return self.health


def modules_of(package: ModuleType) -> list[ModuleType]:
    """Lets a service grow by a file in one of its folders."""
    names = sorted(module.name for module in pkgutil.iter_modules(package.__path__))
    return [importlib.import_module(f"{package.__name__}.{name}") for name in names]
