"""gRPC ports: who may call, how much they may send, and the way from a call to the log."""
