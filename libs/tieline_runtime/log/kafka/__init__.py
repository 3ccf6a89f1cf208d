"""The log on Apache Kafka.

Records are written and read through aiokafka's connections and wire formats, but not through its producer and
consumer. Its producer cannot take back a batch that the caller has given up on, and fails for good once a batch has
expired. Both wait out their whole timeout on a silent broker, long after Kafka has replaced it.

    cluster         who leads each topic, and connections that are dropped when that changes
    producer        idempotent writes that can be withdrawn
    reading         records and offsets
    topic_settings  what the guarantees need of a topic
    topic_admin     creating topics, and checking those that exist
    sasl            logging in with a name and a password
    groups          consumer groups, which do use aiokafka's consumer
    log             all of these behind the interface that services use
"""

from tieline_runtime.log.kafka.groups import GROUP_REQUEST_TIMEOUT_S, SESSION_TIMEOUT_S, stop_client
from tieline_runtime.log.kafka.log import DEADLINE_S, KafkaLog
from tieline_runtime.log.kafka.topic_settings import topic_configs

__all__ = ["DEADLINE_S", "GROUP_REQUEST_TIMEOUT_S", "SESSION_TIMEOUT_S", "KafkaLog", "stop_client", "topic_configs"]
