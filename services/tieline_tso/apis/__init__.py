"""One module per gRPC service, as `tieline_runtime.grpc_server.serve_grpc` describes."""
