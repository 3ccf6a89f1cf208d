"""The market's processes. Only children started here are ever signalled, and all listen on loopback."""

import asyncio
import multiprocessing
import os
import random
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

from tieline.errors import TielineError
from tieline_runtime.log import broker

STEADY_PORTS = range(20_000, 30_000)
"""Below the range that outgoing connections use, one of which could take the port of a service that is down."""
LONGEST_SCRATCH_PATH = 60
"""It must leave room for a socket's name."""

_claims = []


def steady_ports(count):
    """Free TCP ports. This process keeps the UDP port of each number, so that a run beside it takes others."""
    ports = []
    while len(ports) < count:
        claim = socket.socket(type=socket.SOCK_DGRAM)
        with suppress(TielineError, OSError):
            claim.bind((broker.HOST, port := random.choice(STEADY_PORTS)))
            ports.append(broker.free_port(port))
        _claims.append(claim)
    return ports


class Child:
    """A process that can be started again and again. It is ready once its output has `ready_text`."""

    def __init__(self, name, command, folder, ready_text):
        self.name = name
        self.command = command
        self.output = folder / f"{name.replace(' ', '-')}.log"
        self.wanted = False
        self.own_exits = 0
        self._folder = folder
        self._ready_text = ready_text.encode()
        self._said_ready = False
        self._process = None
        self._output_from = 0

    def copy(self, name, command):
        return type(self)(name, command, self._folder, self._ready_text.decode())

    @property
    def alive(self):
        return self._process is not None and self._process.poll() is None

    @property
    def pid(self):
        return self._process.pid

    @property
    def ready(self):
        if not self._said_ready:
            with self.output.open("rb") as file:
                file.seek(self._output_from)
                self._said_ready = self._ready_text in file.read()
        return self.alive and self._said_ready

    def start(self):
        self.wanted = True
        self._said_ready = False
        environment = {key: value for key, value in os.environ.items() if not key.startswith("TIELINE_")}
        if len(str(self._folder)) < LONGEST_SCRATCH_PATH:  # a killed process cannot clear up its scratch files
            environment["TMPDIR"] = str(self._folder)
        self.output.touch()
        self._output_from = self.output.stat().st_size
        self._process = self._launch(environment)

    def _launch(self, environment):
        with self.output.open("ab") as file:
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            return subprocess.Popen(self.command, cwd=self._folder, env=environment, **streams)

    def send(self, number):
        if self._process:
            self._process.send_signal(number)  # does nothing once the child has been reaped

    async def stop(self, number=signal.SIGKILL):
        """Gives the exit status."""
        self.wanted = False
        self.send(number)
        while self.alive:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        return self._process.returncode

    def end(self):
        self.wanted = False
        if self._process:
            self._process.kill()
            self._process.wait()

    def supervise(self):
        """As an orchestrator would: a service ends by itself if it cannot reach its log at the start."""
        if self.wanted and not self.alive:
            self.own_exits += 1
            self.start()


class Service(Child):
    """Its command is the arguments of `tieline`."""

    def _launch(self, environment):
        from tests.chaos import forked

        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([forked.__name__])
        return _Fork(context.Process(target=forked.serve, args=(self.command, self._folder, self.output, environment)))

    def step_clock(self, offset_s):
        """Set this process's wall clock off from the machine's, which is never touched."""
        from tests.chaos import forked

        Path(f"{self.output}.clock").write_text(str(offset_s))
        if self.ready:
            self.send(forked.STEP_SIGNAL)


class _Fork:
    """As much of `subprocess.Popen` as `Child` uses."""

    def __init__(self, process):
        process.start()
        self._process = process
        self.pid = process.pid
        self.kill = process.kill
        self.wait = process.join

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


async def until_ready(children, patience_s=180):
    try:
        async with asyncio.timeout(patience_s):
            while not all(child.ready for child in children):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
    except TimeoutError:
        raise TimeoutError(f"not ready: {[str(each.output) for each in children if not each.ready]}") from None
