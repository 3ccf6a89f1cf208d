"""An intake for each NEMO. The base's `pod` component adds what all services' pods share."""

from collections.abc import Iterator

from tieline.settings.file import Settings
from tieline_runtime.identity.names import Identity, service
from tieline_runtime.manifests.objects import Line, Object, named

PORT = 7400
LABELS = {"app.kubernetes.io/part-of": "tieline", "app.kubernetes.io/name": "intake"}
RESOURCES = Line(requests={"cpu": "100m", "memory": "128Mi"}, limits={"memory": "2Gi"})


def workload_name(identity: Identity) -> str:
    """A service's name in Kubernetes."""
    return identity.user.removeprefix("service.").replace(".", "-")


def intakes(settings: Settings) -> Iterator[Object]:
    """The objects that run each NEMO's intake."""
    for nemo in settings.nemos:
        identity = service("intake", nemo.id)
        name = workload_name(identity)
        own = {"app.kubernetes.io/instance": name}
        # One word with its flag, since Kubernetes would read an id such as `Y` or `1e3` as no text.
        options = [f"--nemo={nemo.id}", "--host=0.0.0.0", f"--port={PORT}", "--tls=/etc/tieline/tls"]
        container = {
            "name": "tieline",
            "args": ["serve", "intake", *options],
            "ports": [{"name": "grpc", "containerPort": PORT}],
            "resources": RESOURCES,
        }
        pod = {"containers": [container], "volumes": [Line(name="certificate", secret={"secretName": identity.user})]}
        deployment = {
            "replicas": 1,
            "strategy": Line(type="RollingUpdate", rollingUpdate={"maxSurge": 1, "maxUnavailable": 0}),
            "selector": Line(matchLabels=own),
            "template": {"metadata": Line(labels=LABELS | own), "spec": pod},
        }
        yield named("apps/v1", "Deployment", name, deployment, LABELS)
        budget = Line(maxUnavailable=1, unhealthyPodEvictionPolicy="AlwaysAllow", selector={"matchLabels": own})
        yield named("policy/v1", "PodDisruptionBudget", name, budget)
        ports = [{"name": "grpc", "port": PORT, "targetPort": "grpc"}]
        yield named("v1", "Service", name, Line(selector=own, ports=ports), LABELS)
