"""The log: ordered, durable topics on Apache Kafka or SQLite."""
