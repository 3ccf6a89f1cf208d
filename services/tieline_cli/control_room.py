"""Starting the console: who may log in, and what the person at the terminal is told."""

from collections.abc import Mapping
from pathlib import Path

import click

DEFAULT_PORT = 7399
NEEDS_USERS = "with --tls, the console needs --console-users; `tieline users add` makes that file"

users_option = click.option(
    "--console-users",
    envvar="TIELINE_CONSOLE_USERS",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Who may log in to the console. Without it, logins for this run are printed.",
)


class ControlRoom:
    """The console as an instance to start, with its users."""

    def __init__(self, port: int, users_path: Path | None, *, tls: bool = False, any_port: bool = False) -> None:
        from tieline_cli.launch import Instance
        from tieline_console.options import Options
        from tieline_runtime.identity.users import FileUsers, OneRunUsers

        # On TLS an operator needs a certificate, so being able to read a service's output must not be enough.
        if tls and users_path is None:
            raise click.UsageError(NEEDS_USERS)
        users = FileUsers(users_path) if users_path else OneRunUsers()
        self._passwords = users.passwords if isinstance(users, OneRunUsers) else {}
        self._scheme = "https" if tls else "http"
        self.instance = Instance("console", port=port, options=Options(users, any_port))

    def announce(self, addresses: Mapping[str, str]) -> None:
        """Print the console's address, and any passwords that were made for this run."""
        address = addresses["console"].replace("0.0.0.0:", "127.0.0.1:").replace("[::]:", "[::1]:")
        lines = [f"Open {self._scheme}://{address}/"]
        lines += [f"  Log in as {name} with the password {password}" for name, password in self._passwords.items()]
        print("\n".join(lines), flush=True)
