"""What services share: the log, state-machine hosts and gRPC serving."""

import tieline.moved  # noqa: F401 - keeps the paths of earlier releases importable
