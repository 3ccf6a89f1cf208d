"""What services share: the log, state-machine hosts and gRPC serving."""
