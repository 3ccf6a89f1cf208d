# `tilt up` runs the dev overlay on a local cluster. docs/operating/operations.md says what it needs.

NAMESPACE = "tieline"
TSO_PORT = 7400  # the console is one below, and the intakes follow in the order of their names

# Tilt refuses `local` on a cluster that it does not know to be local, so nothing below can reach one.
local(["kubectl", "--context", k8s_context(), "version"], quiet = True)

manifests = kustomize("deploy/k8s/overlays/dev")
k8s_yaml(manifests)
objects = decode_yaml_stream(manifests)
cluster = [k8s_context(), NAMESPACE]
kubectl = ["kubectl", "--context", k8s_context(), "--namespace", NAMESPACE]

docker_build(
    "tieline",
    ".",
    target = "dev",
    # A change to any other file of the image builds it anew.
    live_update = [
        sync("libs", "/app/libs"),
        sync("services", "/app/services"),
        run("kill -HUP 1"),
    ],
)

def custom_resources(name, group, after):
    """Kept from the objects that Tilt applies first, since their types come with the operators."""
    own = [each for each in objects if each["apiVersion"].startswith(group + "/")]
    selectors = ["%s:%s" % (each["metadata"]["name"], each["kind"]) for each in own]
    k8s_resource(new_name = name, objects = selectors, resource_deps = after, labels = ["platform"])

def step(name, command, after):
    local_resource(name, command, resource_deps = after, labels = ["platform"])

step("operators", ["deploy/install-operators.sh"] + cluster, [])
custom_resources("certificates", "cert-manager.io", ["operators"])
custom_resources("kafka", "kafka.strimzi.io", ["certificates"])
custom_resources("alerts", "monitoring.coreos.com", ["operators"])
step("access", ["deploy/dev-access.sh"] + cluster + [".cache/tilt"], ["certificates"])

# A service that starts before its topics and rights exist ends with an error.
ready = ["wait", "kafka,kafkatopic,kafkauser", "--all", "--for", "condition=Ready", "--timeout", "10m"]
step("kafka-ready", kubectl + ready, ["kafka"])

def workloads():
    intakes = 0
    for each in objects:
        name = each["metadata"]["name"]
        if each["kind"] == "CronJob":
            k8s_resource(name, resource_deps = ["kafka-ready"], pod_readiness = "ignore", labels = ["jobs"])
        elif each["kind"] == "Deployment":
            forwards, links, after = [], [], ["kafka-ready"]
            if name == "console":
                forwards = [port_forward(TSO_PORT - 1, 8443)]
                links = [link("https://localhost:%d" % (TSO_PORT - 1), "Console")]
                after.append("access")
            elif name == "tso":
                forwards = [port_forward(TSO_PORT, 7400)]
            elif name.startswith("intake-"):
                intakes += 1
                forwards = [port_forward(TSO_PORT + intakes, 7400)]
            k8s_resource(name, port_forwards = forwards, links = links, resource_deps = after, labels = ["market"])

workloads()
