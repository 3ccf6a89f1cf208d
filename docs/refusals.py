"""Writes refusals.md from the registry of refusal codes."""

from pathlib import Path

from tieline.refusal_codes import MEANINGS

PAGE = Path(__file__).parent / "reference/refusals.md"
INTRODUCTION = """# Refusal codes

Input that Tieline does not take gets a refusal. It has one of these codes, the id and the field at fault, and a reason
that gives the details. Test the code in a program: it keeps its meaning in later releases, while a reason's wording may
change. In Python, `InputError.refusals` holds the refusals, and `tieline.refusal_codes.MEANINGS` is this table.

The verifier's [faults](auction-files.md) and an auction's [incidents](../concepts/fallback.md) have codes of their own.

| Code | Meaning |
|---|---|
"""


def page_text() -> str:
    return INTRODUCTION + "".join(f"| `{code}` | {meaning} |\n" for code, meaning in MEANINGS.items())


if __name__ == "__main__":
    PAGE.write_text(page_text(), encoding="utf-8")
