"""The list of commands in a help text."""

import sys

import click


class ListingGroup(click.Group):
    """Wraps each command's first sentence, where click would cut it off."""

    def sections(self, ctx: click.Context) -> dict[str, list[str]]:
        """The commands' names under their headings."""
        return {"Commands": self.list_commands(ctx)}

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.list_commands(ctx)))
        for heading, names in self.sections(ctx).items():
            commands = {name.ljust(width): self.get_command(ctx, name) for name in names}
            with formatter.section(heading):
                formatter.write_dl(
                    [(name, each.get_short_help_str(sys.maxsize)) for name, each in commands.items() if each]
                )
