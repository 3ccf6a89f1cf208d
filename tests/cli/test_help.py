import re

import click
from click.testing import CliRunner

from tieline_cli.main import SECTIONS, main


def test_the_help_lists_each_command_once_under_those_who_use_it():
    text = CliRunner().invoke(main, ["--help"]).stdout
    assert re.findall(r"(?m)^(\S.*):$", text) == ["Options", *SECTIONS]
    listed = re.findall(r"(?m)^  ([a-z][a-z-]*)  ", text)
    assert sorted(listed) == main.list_commands(click.Context(main))
