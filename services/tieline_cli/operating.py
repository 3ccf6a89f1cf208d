"""What the commands that call the operator's service share."""

from collections.abc import Awaitable, Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import click

from tieline_cli.tls import credentials, tls_option

if TYPE_CHECKING:
    from tieline_client.operator import AsyncOperatorClient

T = TypeVar("T")
RETRY_S = 5.0


class Target(NamedTuple):
    """Where the operator's service listens, and the certificate to show it."""

    address: str
    tls: Path | None


def target_options(function: Callable[..., None]) -> Callable[..., None]:
    """Gives --address and --tls as one `target`."""

    @click.option(
        "--address",
        envvar="TIELINE_OPERATOR_ADDRESS",
        default="127.0.0.1:7400",
        show_default=True,
        metavar="HOST:PORT",
        help="Of the tso service.",
    )
    @tls_option
    @wraps(function)
    def with_target(address: str, tls: Path | None, **others: Any) -> None:
        function(target=Target(address, tls), **others)

    return with_target


def change_options(function: Callable[..., None]) -> Callable[..., None]:
    """Gives `target`, `request_id` and `operator`."""
    for option in (
        target_options,
        click.option("--request-id", help="To repeat a request whose outcome is unknown."),
        click.option("--operator", envvar="TIELINE_OPERATOR", required=True, help="Who acts."),
    ):
        function = option(function)
    return function


def call(target: Target, operator: str, ask: Callable[["AsyncOperatorClient"], Awaitable[T]]) -> T:
    """Make one call as an operator, and give its answer."""
    import asyncio

    from tieline_client.operator import AsyncOperatorClient

    async def main() -> T:
        async with AsyncOperatorClient(
            target.address, credentials=credentials(target.tls), operator=operator, retry_s=RETRY_S
        ) as client:
            return await ask(client)

    try:
        return asyncio.run(main())
    except UnicodeError:
        raise click.UsageError("an argument is not valid text in this terminal's encoding") from None
