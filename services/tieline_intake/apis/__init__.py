"""One module per gRPC service, as `tieline_runtime.serving.grpc_server.serve_grpc` describes."""
