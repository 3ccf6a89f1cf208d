"""Runs an overlay's pods as local processes, from the replayed image and against a real broker.

A pod gets its image's entry point and variables, its rendered arguments and variables, and nothing of this process's.
These, and nothing else, stand in for what a cluster would supply:

- folders of this machine for the image's and for each mount path, with TMPDIR for the volume at /tmp;
- a loopback address of the pod's own for 0.0.0.0, with the ports as rendered;
- the local broker's address for Kafka's bootstrap address, and addresses in certificates beside the Services' names;
- one broker for the node pools, and operators.py for cert-manager and Strimzi.

Where Linux lets it, the entry point is PID 1, has the pod's user id, and sees a read-only root file system.
"""

import asyncio
import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
import warnings
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.deploy.isolation import UNCHECKED, can_isolate, family, isolated
from tests.deploy.operators import CertManager, make_topics_and_users
from tests.deploy.overlay import covers, require
from tieline_runtime.identity.names import ADMIN
from tieline_runtime.log import secure_broker
from tieline_runtime.log.broker import HOST, local_broker, missing_tools

PASSWORD = "a long enough password"
STARTING_AT_ONCE = 4
MOST_COPIES = 3
READY_S = 180
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_numbers = itertools.count(1)


def new_address():
    """This process's id keeps two test runs apart."""
    return f"127.{1 + os.getpid() // 250 % 250}.{os.getpid() % 250}.{next(_numbers)}"


def write_files(folder, files):
    folder.mkdir(parents=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


class Pod:
    def __init__(self, cluster, workload, address):
        overlay, image = cluster.overlay, cluster.image
        self.workload, self.address, self.container = workload, address, overlay.container(workload)
        self._image, self._process = image, None
        self._user = overlay.pods[workload]["spec"]["securityContext"]
        self.folder = cluster.folder / f"{workload}-{address}"
        volumes, self.mounts = overlay.mounts(workload), {}
        for path, volume in volumes.items():
            home = cluster.scratch / address if "emptyDir" in volume else self.folder
            self.mounts[path] = write_files(home / volume["name"], cluster.files_of(volume))
        self._supplied = {"0.0.0.0": address, overlay.options(workload)["kafka"]: cluster.kafka}
        given = image.environment | overlay.environment(workload)
        self.environment = {"HOME": "/"} | {name: self.local(value) for name, value in given.items()}
        if "/tmp" in self.mounts:
            self.environment["TMPDIR"] = str(self.mounts["/tmp"])
        self._writable = [self.mounts[path] for path, volume in volumes.items() if "emptyDir" in volume]
        if not self.container["securityContext"]["readOnlyRootFilesystem"]:
            self._writable += [image.local(target) for _, target, owner in image.copies if owner == image.user]

    def local(self, value):
        if value.startswith("--") and "=" in value:
            flag, _, given = value.partition("=")
            return f"{flag}={self.local(given)}"
        for path, folder in self.mounts.items():
            if Path(value).is_relative_to(path):
                return str(folder / Path(value).relative_to(path))
        return self._supplied.get(value) or self._image.local(value)

    def _popen(self, command, **streams):
        command = list(map(self.local, command))
        if can_isolate():
            read_only = [self._image.root, self.folder]
            command = isolated(command, self._user, read_only=read_only, writable=self._writable)
        workdir = self._image.local(self._image.workdir)
        return subprocess.Popen(command, cwd=workdir, env=self.environment, stdin=subprocess.DEVNULL, **streams)

    def start(self):
        with (self.folder / "stdout").open("wb") as out, (self.folder / "stderr").open("wb") as errors:
            self._process = self._popen([*self._image.entrypoint, *self.container["args"]], stdout=out, stderr=errors)

    def execute(self, *command):
        """As `kubectl exec` does. Gives the exit status and the output."""
        with self._popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
            output = process.communicate()[0]
        return process.returncode, output

    @property
    def log(self):
        return (self.folder / "stdout").read_text() + (self.folder / "stderr").read_text()

    @property
    def running(self):
        return self._process is not None and self._process.poll() is None

    def probe(self, kind):
        probe = self.container[kind]
        (port,) = (
            each["containerPort"] for each in self.container["ports"] if each["name"] == probe["httpGet"]["port"]
        )
        try:
            with _direct.open(f"http://{self.address}:{port}{probe['httpGet']['path']}", None, probe["timeoutSeconds"]):
                return True
        except OSError:
            return False

    def passes(self, kind, patience_s=None):
        """By default within the time that the kubelet would give it."""
        probe = self.container[kind]
        deadline_s = time.monotonic() + (patience_s or probe["periodSeconds"] * probe["failureThreshold"])
        while not self.probe(kind):
            assert self.running and time.monotonic() < deadline_s, f"{self.workload} fails its {kind}:\n{self.log}"
            time.sleep(0.1)
        return True

    def signal(self, number):
        """To the entry point, which is all that the kubelet signals."""
        os.kill(family(self._process.pid)[can_isolate()], number)

    @contextmanager
    def frozen(self):
        service = family(self._process.pid)[-1]
        os.kill(service, signal.SIGSTOP)
        try:
            yield
        finally:
            os.kill(service, signal.SIGCONT)

    def wait(self, timeout_s):
        return self._process.wait(timeout_s)

    def kill(self):
        if self.running:
            if can_isolate():
                self._process.kill()  # which ends its whole namespace
            else:
                self.signal(signal.SIGTERM)
            self._process.wait()


class Cluster:
    def __init__(self, overlay, image, folder, scratch):
        self.overlay, self.image, self.folder, self.scratch = overlay, image, folder, scratch
        self.kafka = None
        self.pods = []
        self._behind = {name: [new_address() for _ in range(MOST_COPIES)] for name in overlay.pods}
        self.addresses = {name: own[0] for name, own in self._behind.items()}
        """Of each workload's first pod, and so of its Service."""
        self._cert_manager = CertManager(overlay)

    def files_of(self, volume):
        if "configMap" in volume:
            data = self.overlay.one("ConfigMap", volume["configMap"]["name"])["data"]
            return {name: text.encode() for name, text in data.items()}
        return self._secret(volume["secret"]["secretName"]) if "secret" in volume else {}

    def _secret(self, name):
        if name == "console-users":
            users = self.folder / "users.toml"
            add = [self.image.local("/opt/tieline/bin/tieline"), "users", "add", "operator", "--role", "operator"]
            add += ["--console-users", users, "--password-stdin"]
            if not users.exists():
                subprocess.run(add, input=PASSWORD, text=True, check=True)
            return {"users.toml": users.read_bytes()}
        spec, namespace = self.overlay.certificates[name], self.overlay.namespace
        hosts = {f"{each}.{namespace}.svc": self._behind[each] for each in self.overlay.all("Service")}
        hosts[self.overlay.options("gates")["kafka"].partition(":")[0]] = [HOST]
        return self._cert_manager.secret(
            spec, [each for host, own in hosts.items() if covers(spec, host) for each in own]
        )

    def certificate(self, name):
        """A folder with a rendered certificate, or with one for an identity that has none in the overlay."""
        folder = self.folder / "certificates" / str(getattr(name, "user", name))
        if folder.exists():
            return folder
        if isinstance(name, str):
            return write_files(folder, self._secret(name))
        own = {"secretName": name.user, "commonName": name.user, "uris": [name.uri]}
        return write_files(folder, self._cert_manager.secret(self.overlay.certificates["service.auditor"] | own))

    def pod(self, workload):
        return next(each for each in self.pods if each.workload == workload and each.running)

    def create(self, workload):
        earlier = sum(each.workload == workload for each in self.pods)
        self.pods.append(pod := Pod(self, workload, self._behind[workload][earlier]))
        pod.start()
        return pod

    def start(self, *workloads):
        """A further pod for each, which is ready on return."""
        pods = []
        for workload in workloads:
            if len(pods) >= STARTING_AT_ONCE:
                pods[-STARTING_AT_ONCE].passes("startupProbe")
            pods.append(self.create(workload))
        for pod in pods:
            assert pod.passes("startupProbe") and pod.passes("readinessProbe", READY_S) and pod.passes("livenessProbe")
        return pods

    def healthy(self):
        """The workloads that have a pod, once every pod that runs has passed its probes again."""
        running = [pod for pod in self.pods if pod.running]
        return {
            pod.workload for pod in running if pod.passes("livenessProbe") and pod.passes("readinessProbe", READY_S)
        }

    def stop(self):
        """SIGTERM for all. Gives the exit status of each pod, by its workload and address."""
        running = [pod for pod in self.pods if pod.running]
        for pod in running:
            pod.signal(signal.SIGTERM)
        graces_s = [self.overlay.pods[pod.workload]["spec"].get("terminationGracePeriodSeconds", 30) for pod in running]
        return {pod.folder.name: pod.wait(grace_s) for pod, grace_s in zip(running, graces_s, strict=True)}


@contextmanager
def running_cluster(overlay, image, folder):
    require(sys.platform == "linux", "Linux, for a loopback address to each pod")
    require(not missing_tools(), " and ".join(missing_tools()))
    kafka = overlay.kafka["spec"]["kafka"]
    (listener,) = kafka["listeners"]
    # The local broker must treat clients as the rendered one would.
    assert listener["tls"] and kafka["authorization"] == {"type": "simple"}
    for key in ("ssl.client.auth", "ssl.truststore.type"):
        assert f"{key}={listener['authentication']['listenerConfig'][key]}" in secure_broker.PROPERTIES.split()

    if not can_isolate():
        warnings.warn(UNCHECKED, stacklevel=1)

    with ExitStack() as stack:
        # The solver makes a socket there, whose path may have 107 bytes. pytest's folders leave too few.
        short = "/tmp" if os.access("/tmp", os.W_OK) else None
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=short, ignore_cleanup_errors=True)))
        cluster = Cluster(overlay, image, folder, scratch)
        own = cluster.certificate(listener["configuration"]["brokerCertChainAndKey"]["secretName"])
        cluster.kafka = stack.enter_context(local_broker(folder / "kafka", tls=own)).address
        asyncio.run(make_topics_and_users(overlay, cluster.kafka, cluster.certificate(ADMIN)))
        try:
            yield cluster
        finally:
            for pod in cluster.pods:
                with suppress(OSError):
                    pod.kill()
