"""The reference of the command line, from its help texts."""

import inspect
from collections.abc import Iterator

import click

from tieline_cli.main import main

from .markdown import heading, paragraphs, prose, table


def reference(level: int) -> str:
    """Every command, in the groups of `tieline --help`."""
    context = click.Context(main, info_name="tieline")
    parts = []
    for title, names in main.sections(context).items():
        parts.append(heading(level, title))
        for name in names:
            parts += _command(level + 1, main, name, context)
    return paragraphs(parts)


def _command(level: int, group: click.Group, name: str, parent: click.Context) -> Iterator[str]:
    command = group.get_command(parent, name)
    assert command
    context = click.Context(command, info_name=name, parent=parent)
    yield heading(level, context.command_path)
    yield f"```text\n{' '.join([context.command_path, *command.collect_usage_pieces(context)])}\n```"
    yield prose(inspect.cleandoc(command.help or ""))
    yield table(["Option", "Meaning"], _options(command, context))
    if isinstance(command, click.Group):
        for each in command.list_commands(context):
            yield from _command(level + 1, command, each, context)


def _options(command: click.Command, context: click.Context) -> Iterator[list[str]]:
    for option in command.params:
        if record := option.get_help_record(context):
            flags, meaning = record
            yield [f"`{flags}`", prose(meaning) + (f" Variable: `{option.envvar}`." if option.envvar else "")]
