"""Who is who, and what each may do, on gRPC and on Kafka."""
