"""Clients of a running market, for NEMOs and TSOs. They retry with the same request id, and resume streams."""

from tieline_client.answers import AuctionEvent, AuctionResult, Decision, OrderExecution
from tieline_client.connection import ServiceError
from tieline_client.nemo import AsyncNemoClient, NemoClient
from tieline_client.operator import AsyncOperatorClient
from tieline_client.tso import AsyncTsoClient, TsoClient
from tieline_runtime.identity.certificate import tls_credentials

__all__ = [
    "AsyncNemoClient",
    "AsyncOperatorClient",
    "AsyncTsoClient",
    "AuctionEvent",
    "AuctionResult",
    "Decision",
    "NemoClient",
    "OrderExecution",
    "ServiceError",
    "TsoClient",
    "tls_credentials",
]
