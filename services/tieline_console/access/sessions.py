"""Logins that are in force. They live in memory, so a restart ends them."""

import hmac
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from tieline_runtime.identity.users import User, Users

LIFETIME_S = 12 * 3_600
MAX_SESSIONS_OF_A_USER = 20


@dataclass(frozen=True)
class Session:
    """One login.

    A request needs both secrets. Scripts cannot read the cookie, and no other origin gets the token, not even a server
    on another port of the same host, to which a browser does send the cookie.
    """

    name: str
    user: User = field(repr=False)
    ends: float
    cookie: str = field(default_factory=secrets.token_urlsafe, repr=False)
    token: str = field(default_factory=secrets.token_urlsafe, repr=False)


class Sessions:
    """The logins that are in force, by their cookies."""

    def __init__(self, users: Users, clock: Callable[[], float] = time.time) -> None:
        self._users = users
        self._clock = clock
        self._by_cookie: dict[str, Session] = {}

    def open(self, name: str, user: User) -> Session:
        """Start a session. A user who has too many loses the oldest."""
        own = [each for each in self._by_cookie.values() if each.name == name]
        spent = [each for each in self._by_cookie.values() if not self._holds(each)]
        for each in spent + own[: 1 - MAX_SESSIONS_OF_A_USER]:
            self.close(each)
        session = Session(name, user, self._clock() + LIFETIME_S)
        self._by_cookie[session.cookie] = session
        return session

    def find(self, cookie: str, token: str) -> Session | None:
        """The session that has both this cookie and this token, if it is still in force."""
        session = self._by_cookie.get(cookie)
        if session is None or not token.isascii() or not hmac.compare_digest(session.token, token):
            return None
        if not self._holds(session):
            self.close(session)
            return None
        return session

    def close(self, session: Session) -> None:
        """End a session."""
        self._by_cookie.pop(session.cookie, None)

    def _holds(self, session: Session) -> bool:
        """A new password or role ends it too."""
        return self._clock() < session.ends and self._users.find(session.name) == session.user
