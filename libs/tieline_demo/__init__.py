"""`tieline demo`: a market day on a simulated clock, played by clients over gRPC."""
