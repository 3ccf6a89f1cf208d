"""`tieline users`: who may log in to the console."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tieline.text.plain import table
from tieline_cli.listing import ListingGroup
from tieline_cli.terminal import say

if TYPE_CHECKING:
    from tieline_runtime.identity.users import Role

file_option = click.option(
    "--console-users",
    "path",
    envvar="TIELINE_CONSOLE_USERS",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The users file.",
)


@click.group("users", cls=ListingGroup)
def command() -> None:
    """Manage the console's users. A running console follows the file."""


@command.command("add")
@click.argument("name")
@click.option("--role", type=click.Choice(["viewer", "operator"]), required=True, help="Only an operator can act.")
@click.option("--password-stdin", is_flag=True, help="Take the first line of standard input, and do not ask.")
@file_option
def add(name: str, role: "Role", password_stdin: bool, path: Path) -> None:
    """Add a user, or give one a new password and role. The file is made if there is none."""
    from tieline_runtime.identity import passwords
    from tieline_runtime.identity.users import NAME, NAME_RULE, User, read_users, write_users

    if not NAME.fullmatch(name):
        raise click.BadParameter(NAME_RULE, param_hint="NAME")
    if path.exists():
        read_users(path)  # a bad file is reported before anyone types a password
    if password_stdin:
        password = sys.stdin.readline().rstrip("\r\n").removeprefix("\ufeff")
    else:
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True)
    if not (passwords.SHORTEST <= len(password) <= passwords.LONGEST and password.isprintable()):
        raise click.UsageError(f"a password has {passwords.SHORTEST} to {passwords.LONGEST} printable characters")
    user = User(role, passwords.hashed(password))
    users = read_users(path) if path.exists() else {}
    write_users(path, users | {name: user})
    say(f"{'Changed' if name in users else 'Added'} {role} {name}")


@command.command("remove")
@click.argument("name")
@file_option
def remove(name: str, path: Path) -> None:
    """Remove a user, who is logged out at once."""
    from tieline_runtime.identity.users import read_users, write_users

    users = read_users(path)
    if users.pop(name, None) is None:
        raise click.BadParameter(f"{path} has no user {name!r}", param_hint="NAME")
    write_users(path, users)
    say(f"Removed {name}")


@command.command("list")
@file_option
def list_users(path: Path) -> None:
    """List the users and their roles."""
    from tieline_runtime.identity.users import read_users

    say(table(["User", "Role"], [[name, user.role] for name, user in read_users(path).items()]))
