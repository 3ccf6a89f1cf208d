"""What the command line gives the console, as its context's `options`."""

from dataclasses import dataclass

from tieline_runtime.identity.users import Users


@dataclass(frozen=True)
class Options:
    """Who may log in, and whether any free port will do."""

    users: Users
    any_port: bool = False
    """Take a free port if the given one is busy."""
