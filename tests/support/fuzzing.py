"""Seeded damage to bytes and text. TIELINE_FUZZ_ROUNDS makes a run longer."""

import os
import re

ROUNDS = int(os.environ.get("TIELINE_FUZZ_ROUNDS", 40))
TOKEN = re.compile(r'"[^"\n]*"|[\w.:+-]+|\s+|.', re.DOTALL)
ODD_TOKENS = [
    *["", "0", "-1", "1e999", "nan", "1e-400", "9" * 30, "9" * 5_000, "0.1", "2147483648", "²", "١٢", "null", "true"],
    *['""', '"', "[]", "{}", "[" * 3_000, '"\\ud800"', "\0", "\n", ";", ",", "<", "&x;", "=1/0", "x" * 200_000],
    *["0001-01-01", "9999-12-31", "0001-01-01T00:00Z", "9999-12-31T23:00Z", "2026-02-30", "PT0M", "99991231", "24:60"],
    *['"0001-01-01T00:00:00+23:00"', '"9999-12-31T23:45:00-23:00"'],
]


def flip_bytes(data, chance):
    at = chance.randrange(len(data) + 1)
    return chance.choice(
        [data[:at], data[:at] + chance.randbytes(1) + data[at + 1 :], data[:at] + chance.randbytes(3) + data[at:]]
    )


def swap_tokens(text, chance):
    tokens = TOKEN.findall(text)
    words = [at for at, token in enumerate(tokens) if len(token) > 1 or token.isalnum()]
    for _ in range(chance.choice([1, 1, 2])):
        at = chance.choice(words) if chance.random() < 0.8 else chance.randrange(len(tokens))
        tokens[at] = chance.choice(ODD_TOKENS if chance.random() < 0.7 else tokens)
    return "".join(tokens)
