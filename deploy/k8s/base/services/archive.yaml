# One copy, and Recreate so that two releases do not overlap. Kubernetes cannot promise either, and need not:
# a second copy would write the same pages again, and the gateways take the first.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: archive
  labels: {app.kubernetes.io/part-of: tieline, app.kubernetes.io/name: archive}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/instance: archive}
  template:
    metadata:
      labels:
        app.kubernetes.io/part-of: tieline
        app.kubernetes.io/name: archive
        app.kubernetes.io/instance: archive
    spec:
      containers:
        - name: tieline
          args: [serve, archive]
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {memory: 4Gi}
      volumes:
        - {name: certificate, secret: {secretName: service.archive}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: archive
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/instance: archive}
