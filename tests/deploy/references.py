"""What no schema can say: that each name in an object leads to something."""

from pathlib import PurePosixPath

from tests.deploy.overlay import BY_HAND, covers, name_of, selects

TLS_KEYS = {"tls.crt", "tls.key", "ca.crt"}


def dangling(overlay):
    found = [*_certificates(overlay), *_kafka(overlay), *_selectors(overlay)]
    for name in overlay.pods:
        found += (f"{name}: {fault}" for fault in (*_files(overlay, name), *_kafka_user(overlay, name)))
    for name in overlay.all("Deployment"):
        found += (f"{name}: {fault}" for fault in _ports(overlay, name))
    homes = {each["metadata"].get("namespace") for each in overlay.objects if each["kind"] != "Namespace"}
    return found + [f"an object is in the namespace {each}" for each in homes - {overlay.namespace}]


def _keys(overlay, volume):
    """None if nothing makes the volume's source."""
    if "secret" in volume:
        name = volume["secret"]["secretName"]
        return TLS_KEYS if name in overlay.certificates else BY_HAND.get(name)
    if "configMap" in volume:
        return overlay.all("ConfigMap").get(volume["configMap"]["name"], {}).get("data")
    return set()


def _files(overlay, workload):
    for source in overlay.container(workload)["envFrom"]:
        if source["configMapRef"]["name"] not in overlay.all("ConfigMap"):
            yield f"no config map {source['configMapRef']['name']}"
    present = set()
    for path, volume in overlay.mounts(workload).items():
        if volume is None or (keys := _keys(overlay, volume)) is None:
            yield f"nothing to mount at {path}"
        else:
            present |= {path, *(f"{path}/{key}" for key in keys)}
    for option, value in overlay.options(workload).items():
        if value.startswith("/") and value not in present:
            yield f"no file {value} for --{option}"


def _kafka_user(overlay, workload):
    cluster, options = overlay.kafka, overlay.options(workload)
    addresses = [f"{name_of(cluster)}-kafka-bootstrap:{each['port']}" for each in cluster["spec"]["kafka"]["listeners"]]
    if options.get("kafka") not in addresses:
        yield f"no listener at {options.get('kafka')}"
    certificate = overlay.certificate(workload) or {}
    # Kafka takes the whole subject for the user.
    if certificate.get("commonName") not in overlay.all("KafkaUser") or "subject" in certificate:
        yield "its certificate is no Kafka user's"


def _ports(overlay, workload):
    container, options = overlay.container(workload), overlay.options(workload)
    declared = {each["name"]: str(each["containerPort"]) for each in container["ports"]}
    opened = {options.get(f"{kind}port") for kind in ("", "probe-") if options.get(f"{kind}host") == "0.0.0.0"}
    if opened != set(declared.values()):
        yield f"it declares the ports {sorted(declared.values())}, and opens others"
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        if declared.get(container[probe]["httpGet"]["port"]) != options.get("probe-port"):
            yield f"its {probe} asks the wrong port"


def _selectors(overlay):
    labels = {name: pod["metadata"]["labels"] for name, pod in overlay.pods.items()}

    def chosen(selector):
        return [name for name in labels if selects(selector, labels[name])]

    def has_port(workload, port):
        return port in [each["name"] for each in overlay.container(workload).get("ports", [])]

    budgets = [chosen(each["spec"]["selector"]) for each in overlay.all("PodDisruptionBudget").values()]
    if sorted(budgets) != sorted([name] for name in overlay.all("Deployment")):
        yield "the disruption budgets are not one for each deployment"
    for name, each in overlay.all("Deployment").items():
        if chosen(each["spec"]["selector"]) != [name]:
            yield f"the deployment {name} does not select just its own pods"
    services = overlay.all("Service")
    for name in labels:
        if "port" in overlay.options(name) and name not in services:
            yield f"{name} listens, and has no service"
    for name, each in services.items():
        if chosen({"matchLabels": each["spec"]["selector"]}) != [name]:
            yield f"the service {name} does not select just its own pods"
            continue
        if not all(has_port(name, port["targetPort"]) for port in each["spec"]["ports"]):
            yield f"the service {name} leads to no port"
        certificate = overlay.certificate(name, "tls") or {}
        if not covers(certificate, f"{name}.{overlay.namespace}.svc") or "server auth" not in certificate["usages"]:
            yield f"the service {name} has no certificate for its name"
    scraped = {
        name
        for each in overlay.all("PodMonitor").values()
        for name in chosen(each["spec"]["selector"])
        if all(has_port(name, endpoint["port"]) for endpoint in each["spec"]["podMetricsEndpoints"])
    }
    yield from (f"nothing scrapes {name}" for name in overlay.all("Deployment").keys() - scraped)


def _certificates(overlay):
    issuers = {name: each["spec"] for name, each in overlay.all("Issuer").items()}
    for name, spec in overlay.certificates.items():
        if spec["issuerRef"]["name"] not in issuers:
            yield f"no issuer for {name}"
    for name, spec in issuers.items():
        if "ca" in spec and not overlay.certificates.get(spec["ca"]["secretName"], {}).get("isCA"):
            yield f"no authority for the issuer {name}"
    if len({spec["issuerRef"]["name"] for spec in overlay.certificates.values() if not spec.get("isCA")}) != 1:
        yield "with two issuers, a secret's ca.crt does not verify every peer"


def _kafka(overlay):
    cluster, kafka = name_of(overlay.kafka), overlay.kafka["spec"]["kafka"]
    for kind in ("KafkaNodePool", "KafkaTopic", "KafkaUser"):
        for name, each in overlay.all(kind).items():
            if each["metadata"]["labels"].get("strimzi.io/cluster") != cluster:
                yield f"the {kind} {name} belongs to no cluster"
    known = {each["spec"]["topicName"] for each in overlay.all("KafkaTopic").values()}
    for name, user in overlay.all("KafkaUser").items():
        for resource in (rule["resource"] for rule in user["spec"]["authorization"]["acls"]):
            if resource["type"] == "topic" and resource["name"] not in known:
                yield f"{name} has a right to {resource['name']}, which is no topic"
    prefix = overlay.kafka["spec"]["entityOperator"]["userOperator"].get("secretPrefix", "")
    for name in sorted({prefix + user for user in overlay.all("KafkaUser")} & {*overlay.certificates, *BY_HAND}):
        yield f"Strimzi's user operator would take the secret {name} for its own"
    pools = overlay.all("KafkaNodePool")
    brokers = sum(each["spec"]["replicas"] for each in pools.values() if "broker" in each["spec"]["roles"])
    counts = [count for key, count in kafka["config"].items() if key.endswith(("replication.factor", "replicas"))]
    if any(count > brokers for count in counts):
        yield f"{brokers} brokers are too few for the replicas"

    # The names that Strimzi gives the brokers of an internal listener.
    hosts = [f"{cluster}-{pool}-0.{cluster}-kafka-brokers.{overlay.namespace}.svc" for pool in pools]
    volumes = {each["name"]: each for each in kafka["template"]["pod"]["volumes"]}
    mounts = {each["mountPath"]: volumes[each["name"]] for each in kafka["template"]["kafkaContainer"]["volumeMounts"]}
    for listener in kafka["listeners"]:
        source = listener["configuration"]["brokerCertChainAndKey"]
        certificate = overlay.certificates.get(source["secretName"], {})
        if (source["certificate"], source["key"]) != ("tls.crt", "tls.key"):
            yield "the brokers' secret has no such keys"
        for host in (f"{cluster}-kafka-bootstrap", *hosts):
            if not covers(certificate, host):
                yield f"the brokers have no certificate for {host}"
        trusted = PurePosixPath(listener["authentication"]["listenerConfig"]["ssl.truststore.location"])
        secret = mounts.get(str(trusted.parent), {}).get("secret", {})
        found = {"key": "ca.crt", "path": trusted.name} in secret.get("items", [])
        # Strimzi mounts a volume of the user's nowhere but under /mnt.
        if not (found and secret["secretName"] in overlay.certificates and trusted.is_relative_to("/mnt")):
            yield f"the brokers find no authority at {trusted}"
