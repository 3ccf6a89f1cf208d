"""The entry point. Subcommands load on use, so that `tieline clear` never pays for Kafka or gRPC."""

import importlib
import pkgutil
from typing import Any

import click

from tieline.errors import TielineError
from tieline.text.plain import printable
from tieline_cli import commands
from tieline_cli.listing import ListingGroup
from tieline_cli.terminal import tolerate_any_character

SECTIONS = {
    "To see it work": ["demo", "sample", "generate"],
    "For analysts, on files": [
        "import",
        "clear",
        "clear-days",
        "verify",
        "explain",
        "publish",
        "compare",
        "what-if",
        "match",
        "limits",
    ],
    "For NEMOs and TSOs": ["submit", "history"],
    "For market operators": ["settings", "up", "operator", "measure", "clock", "users"],
    "For regulators and auditors": ["indicators", "statistics", "report", "scalability", "change", "audit", "export"],
    "For administrators": ["serve", "kafka", "certs", "acls", "manifests", "repair"],
}
"""The commands by who uses them, as `tieline --help` lists them."""


class Commands(ListingGroup):
    """The group of all commands.

    Every module of `commands` is a subcommand. An error of the user's ends in a message, and no traceback.
    """

    def sections(self, ctx: click.Context) -> dict[str, list[str]]:
        others = [name for name in self.list_commands(ctx) if not any(name in each for each in SECTIONS.values())]
        return SECTIONS | ({"Other commands": others} if others else {})

    def main(self, *args: Any, **kwargs: Any) -> Any:
        tolerate_any_character()
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly on this
        except (TielineError, OSError) as error:
            raise click.ClickException("\n".join(map(printable, str(error).split("\n")))) from error


@click.group(cls=Commands)
@click.version_option(package_name="tieline")
def main() -> None:
    """Tieline: European electricity market coupling.

    `tieline demo` plays a whole market day, and `tieline COMMAND --help` gives a command's options.
    """
