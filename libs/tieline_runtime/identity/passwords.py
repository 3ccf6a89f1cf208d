"""Passwords as `scrypt$N$r$p$salt$key`. A hash holds its costs, so that later ones can be higher."""

import hashlib
import hmac
import secrets
import unicodedata

N = 2**15
R = 8
P = 3
MAX_MEMORY_BYTES = 2**28
KEY_BYTES = 32
SHORTEST = 12
LONGEST = 256
PATTERN = r"^scrypt\$(16384|32768|65536|131072)\$8\$[1-9]\$([0-9a-f]{2}){16,64}\$[0-9a-f]{64}\Z"
NOBODYS = f"scrypt${N}${R}${P}${'0' * 32}${'0' * 64}"
"""Tried for an unknown name, which then takes as long to refuse as a wrong password."""


def hashed(password: str) -> str:
    """The form in which a password is stored, with a new salt."""
    salt = secrets.token_bytes(16)
    return f"scrypt${N}${R}${P}${salt.hex()}${_key(password, salt, N, R, P).hex()}"


def matches(password: str, password_hash: str) -> bool:
    """Whether a password is the one that was stored."""
    _, n, r, p, salt, key = password_hash.split("$")
    return hmac.compare_digest(_key(password, bytes.fromhex(salt), int(n), int(r), int(p)), bytes.fromhex(key))


def _key(password: str, salt: bytes, n: int, r: int, p: int) -> bytes:
    # A terminal and a browser may spell the same accented letter differently.
    text = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(text, salt=salt, n=n, r=r, p=p, maxmem=MAX_MEMORY_BYTES, dklen=KEY_BYTES)
