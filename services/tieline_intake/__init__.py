"""The gRPC front door of one NEMO."""
