"""The Kubernetes objects that follow from a market's settings. deploy/k8s/base has those that do not."""
