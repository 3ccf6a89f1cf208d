"""The console's users: those of a file, or two that last for one run."""

import hmac
import logging
import os
import re
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Protocol

import msgspec

from tieline.errors import Refusal, TielineError
from tieline.text.files import FileError, write_bytes
from tieline.text.toml_documents import read_toml
from tieline_runtime.identity import passwords

FORMAT_VERSION = 1
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}")
NAME_RULE = "a name has up to 64 letters, digits and _ . @ -, and begins with a letter or a digit"

Role = Literal["viewer", "operator"]

logger = logging.getLogger(__name__)


class User(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Somebody who may log in to the console."""

    role: Role
    password_hash: str


class _File(msgspec.Struct, forbid_unknown_fields=True):
    format_version: Literal[1] = 1
    users: dict[str, User] = {}


class Users(Protocol):
    """Where the console looks up its users."""

    def find(self, name: str) -> User | None:
        """None for an unknown name."""

    def accepts(self, user: User | None, password: str) -> bool:
        """Check a user's password. Slow on purpose."""


class FileUsers:
    """The users of a file. Follows the file, so that a user who is removed is out at once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen = _version(path)
        self._users = read_users(path)

    def find(self, name: str) -> User | None:
        """The user of this name, as the file now stands."""
        if (version := _version(self._path)) != self._seen:
            self._seen = version
            try:
                self._users = read_users(self._path)
            except TielineError as error:
                # A slip in an editor must not lock the operators out at 12:40.
                logger.error("the console keeps the users that it had: %s", str(error))
        return self._users.get(name)

    def accepts(self, user: User | None, password: str) -> bool:
        """Check a password against the user's hash. It takes as long for an unknown user."""
        return passwords.matches(password, user.password_hash if user else passwords.NOBODYS) and user is not None


class OneRunUsers:
    """`operator` and `viewer`, with random passwords that are stored nowhere."""

    def __init__(self) -> None:
        self.passwords = {role: "-".join(secrets.token_hex(2) for _ in range(4)) for role in ("operator", "viewer")}
        # No password is checked against these, but a browser's mark is made from them.
        self._users = {
            "operator": User("operator", secrets.token_hex()),
            "viewer": User("viewer", secrets.token_hex()),
        }

    def find(self, name: str) -> User | None:
        """The user of this name."""
        return self._users.get(name)

    def accepts(self, user: User | None, password: str) -> bool:
        """Check a password against the one that was made for this run."""
        return user is not None and hmac.compare_digest(password.encode(), self.passwords[user.role].encode())


def read_users(path: Path) -> dict[str, User]:
    """The users in a file, by name."""
    users = read_toml(path, _File, "INVALID_USERS").users
    refusals = [Refusal("INVALID_USERS", name[:64], "", NAME_RULE) for name in users if not NAME.fullmatch(name)]
    refusals += [
        Refusal("INVALID_USERS", name[:64], "password_hash", "it is not one that `tieline users add` writes")
        for name, user in users.items()
        if not re.match(passwords.PATTERN, user.password_hash)
    ]
    if refusals:
        raise FileError(path, refusals)
    return users


def write_users(path: Path, users: Mapping[str, User]) -> None:
    """Write the file of users. A new file is its owner's alone. One that exists keeps its mode."""
    text = f"# The users of Tieline's console. `tieline users` changes them.\nformat_version = {FORMAT_VERSION}\n"
    for name, user in sorted(users.items()):
        text += f'\n[users."{name}"]\nrole = "{user.role}"\npassword_hash = "{user.password_hash}"\n'
    os.close(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600))
    write_bytes(path, text.encode())


def _version(path: Path) -> tuple[int, int, int] | None:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns, stat.st_size
