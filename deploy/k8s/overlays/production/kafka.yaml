apiVersion: kafka.strimzi.io/v1
kind: Kafka
metadata:
  name: tieline
spec:
  kafka:
    # Two brokers hold every acknowledged record.
    config:
      default.replication.factor: 3
      min.insync.replicas: 2
      offsets.topic.replication.factor: 3
      # Every write waits this long, and up to half as long again, for a replica that is cut off from its leader.
      replica.lag.time.max.ms: 10000
    template:
      pod:
        # Kafka does not sync each write, so a pool's pods must not share a machine.
        topologySpreadConstraints:
          - topologyKey: kubernetes.io/hostname
            maxSkew: 1
            minDomains: 3
            whenUnsatisfiable: DoNotSchedule
            labelSelector: {matchLabels: {strimzi.io/name: tieline-kafka}}
            matchLabelKeys: [strimzi.io/pool-name]
          - topologyKey: topology.kubernetes.io/zone
            maxSkew: 1
            whenUnsatisfiable: ScheduleAnyway
            labelSelector: {matchLabels: {strimzi.io/name: tieline-kafka}}
            matchLabelKeys: [strimzi.io/pool-name]
