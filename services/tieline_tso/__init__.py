"""The gRPC front door of TSOs and capacity calculators."""
