# The European market on the wall clock. Copy this folder for your own: docs/operating/operations.md says what to change.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: tieline
resources:
  - ../../base
  - market
  - kafka-nodes.yaml
components:
  - ../../base/pod
images:
  # Nobody publishes this image. Build it, and name your own copy here.
  - {name: tieline, newName: images.example.org/tieline, newTag: 0.1.0}
patches:
  - path: kafka.yaml
  - target: {kind: Deployment, labelSelector: "app.kubernetes.io/name in (intake, tso, solver)"}
    patch: |
      - {op: replace, path: /spec/replicas, value: 2}
