# What differs between the services. ../pod adds the rest, and `tieline manifests` the intakes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - auctions.yaml
  - console.yaml
  - gates.yaml
  - halts.yaml
  - limits.yaml
  - matching.yaml
  - monitor.yaml
  - archive.yaml
  - publisher.yaml
  - solver.yaml
  - tso.yaml
