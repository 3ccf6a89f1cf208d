"""Starting services in this process."""

import asyncio
import contextvars
import importlib
import logging
import os
import sys
import threading
import warnings
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from tieline.errors import TielineError
from tieline.settings.file import Settings
from tieline_cli.options import SERVICES
from tieline_cli.signals import on_stop_signal
from tieline_runtime.identity.certificate import Certificate
from tieline_runtime.identity.topic_rights import all_topics
from tieline_runtime.listening import LOOPBACK, listening_host
from tieline_runtime.log.interface import OUTLASTS_OUTAGES, Log
from tieline_runtime.log.location import LogLocation, open_log
from tieline_runtime.log.messages import SequenceGapError
from tieline_runtime.observability.discreet_logging import describe, log_discreetly
from tieline_runtime.observability.expiry import export_expiry
from tieline_runtime.observability.health import Health
from tieline_runtime.observability.probes import serve_probes
from tieline_runtime.observability.service_health import CURRENT, ServiceHealth
from tieline_runtime.observability.watch import watching
from tieline_runtime.service import Context

ANSWERING_CALLS = ("intake", "tso", "console")
"""These owe their callers an answer in time. The others wait for a log that is away."""
EXIT_DEADLINE_S = 10.0
LAST_SCRAPE_S = 60.0
"""How long a service that a sequence gap has ended waits for Prometheus to learn of it."""

logger = logging.getLogger(__name__)


class Instance(NamedTuple):
    """One service to start. An intake is that of one NEMO."""

    service: str
    nemo: str = ""
    port: int = 0
    options: object = None

    @property
    def name(self) -> str:
        """As the user sees it, such as "intake OMIE"."""
        return f"{self.service} {self.nemo}".rstrip()


def all_instances(settings: Settings, first_port: int = 0) -> list[Instance]:
    """The services of a whole market, all but the console."""
    single = (service for service in SERVICES if service not in ("intake", "console"))
    instances = [Instance(service, port=first_port * (service == "tso")) for service in single]
    return instances + [
        Instance("intake", nemo.id, first_port and first_port + number) for number, nemo in enumerate(settings.nemos, 1)
    ]


@asynccontextmanager
async def running(
    log: Log,
    settings: Settings,
    instances: Sequence[Instance],
    *,
    host: str = LOOPBACK,
    tls: Path | None = None,
    health: Health | None = None,
) -> AsyncIterator[dict[str, str]]:
    """Run services in this process.

    Enters once all are ready, with their addresses by name. If one fails, the body is cancelled.

    `health` gets their metrics, readiness and liveness.
    """
    await log.check_topics(all_topics(settings))
    loop = asyncio.get_running_loop()
    addresses: dict[str, asyncio.Future[str]] = {instance.name: loop.create_future() for instance in instances}
    health = health or Health()
    services = [health.add(instance.service, instance.nemo) for instance in instances]

    def ready(service_health: ServiceHealth, address: str) -> None:
        service_health.started = True
        addresses[service_health.name].set_result(address)

    def drain() -> None:
        for service_health in services:
            service_health.stopping = True

    try:
        async with watching(log, services), asyncio.TaskGroup() as tasks:
            started = []
            for instance, service_health in zip(instances, services, strict=True):
                context = Context(
                    log=log,
                    settings=settings,
                    nemo=instance.nemo,
                    port=instance.port,
                    ready=partial(ready, service_health),
                    host=host,
                    tls=Certificate(tls) if tls else None,
                    options=instance.options,
                    health=service_health,
                )
                service = importlib.import_module(f"tieline_{instance.service}.service")
                variables = contextvars.copy_context()
                variables.run(CURRENT.set, service_health)
                variables.run(OUTLASTS_OUTAGES.set, instance.service not in ANSWERING_CALLS)
                started.append(tasks.create_task(service.run(context), name=instance.name, context=variables))
                started[-1].add_done_callback(lambda task: drain() if task.cancelled() or task.exception() else None)
            await asyncio.wait(addresses.values())
            try:
                yield {name: address.result() for name, address in addresses.items()}
            finally:
                drain()
                # Those that listen stop first, while the others can still answer the calls under way.
                if listening := [task for task in started if addresses[task.get_name()].result()]:
                    for task in listening:
                        task.cancel()
                    await asyncio.wait(listening)
            for task in started:
                task.cancel()
    except BaseExceptionGroup as group:
        # The first failure is the cause, and the others follow from it.
        cause: BaseException = group
        while isinstance(cause, BaseExceptionGroup):
            cause = cause.exceptions[0]
        raise cause from cause.__cause__


def run_until_signal(
    main: Callable[[], Coroutine[Any, Any, None]], level: int = logging.INFO, log_format: str = "text"
) -> bool:
    """Run `main`, and stop it in good order on SIGINT or SIGTERM. Says whether it ran to its end."""
    log_discreetly(level, log_format)
    _quieten_kafka_clients()

    async def supervise() -> bool:
        task = asyncio.create_task(main())
        on_stop_signal(task.cancel)
        await asyncio.wait([task])
        failure = None if task.cancelled() else task.exception()
        backstop = threading.Timer(EXIT_DEADLINE_S, _exit_now, [failure, log_format])
        backstop.daemon = True
        backstop.start()
        if not task.cancelled():
            task.result()
        return not task.cancelled()

    return asyncio.run(supervise())


def _quieten_kafka_clients() -> None:
    """They report every retry, and stop untidily without a broker. A failure that lasts reaches us as an exception."""
    for library in ("aiokafka", "faust", "mode"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").addFilter(lambda record: "kafka" not in record.getMessage().lower())
    warnings.filterwarnings("ignore", "coroutine .* was never awaited", RuntimeWarning, r"mode\.")
    report = threading.excepthook
    threading.excepthook = lambda failure: None if failure.exc_type is asyncio.CancelledError else report(failure)


def _exit_now(error: BaseException | None, log_format: str) -> None:
    """Kafka clients that have lost their broker leave tasks and threads behind, which would keep the process alive."""
    if error:
        cause = str(error) if isinstance(error, TielineError) else describe(error)
        if log_format == "json":
            logger.critical("%s", cause)
        else:
            print(f"Error: {cause}", file=sys.stderr, flush=True)
    os._exit(1 if error else 0)


def serve_until_signal(
    where: LogLocation,
    settings: Settings,
    instances: Sequence[Instance],
    simulated_clock: bool,
    *,
    host: str = LOOPBACK,
    tls: Path | None = None,
    on_ready: Callable[[dict[str, str]], None] | None = None,
    probe_port: int | None = None,
    probe_host: str = LOOPBACK,
    log_format: str = "text",
) -> None:
    """Opens the log and runs the services, with their probes, until a signal or a failure."""
    health = Health()
    for instance in instances:  # not ready, while the log is being reached
        health.add(instance.service, instance.nemo)

    async def serve() -> None:
        async with (
            open_log(where, simulated_clock=simulated_clock) as log,
            running(log, settings, instances, host=host, tls=tls, health=health) as addresses,
        ):
            for name, address in addresses.items():
                print(f"{name} is ready" + (f" on {address}" if address else ""), flush=True)
            if on_ready:
                on_ready(addresses)
            await asyncio.Event().wait()

    async def main() -> None:
        pulse = asyncio.create_task(health.pulse())
        try:
            await serve()
        except SequenceGapError as gap:
            if probe_port is not None:
                logger.error("%s; ending after the next scrape", gap)
                await _last_scrape(health)
            raise
        finally:
            pulse.cancel()

    sys.excepthook = lambda kind, error, frames: logging.critical("the service failed", exc_info=error)
    log_discreetly(logging.INFO, log_format)
    try:
        # Before the log is touched.
        listening_host(host, tls=tls is not None)
        if tls:
            Certificate(tls).ssl_context()
        with ExitStack() as stack:
            if probe_port is not None:
                export_expiry(health.registry, {"kafka": where.kafka_tls, "port": tls})
                address = stack.enter_context(serve_probes(health, probe_host, probe_port))
                logger.info("the probe port is open", extra={"address": address})
            run_until_signal(main, log_format=log_format)
    except (TielineError, OSError) as error:
        if log_format != "json":
            raise
        logger.critical("%s", str(error))
        sys.exit(1)


async def _last_scrape(health: Health) -> None:
    """A metric that dies with its process raises no alert."""
    health.scraped.clear()
    with suppress(TimeoutError, asyncio.CancelledError):  # a signal cuts the wait short, and the gap is still the cause
        async with asyncio.timeout(LAST_SCRAPE_S):
            while not health.scraped.is_set():  # noqa: ASYNC110
                await asyncio.sleep(0.1)
