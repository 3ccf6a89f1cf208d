"""Writing Markdown from docstrings, help texts and comments."""

import re
from collections.abc import Iterable, Sequence

CODE_SPAN = re.compile(r"(`[^`]*`)")
MARKUP = re.compile(r"([<*$\[\\])")


def prose(text: str) -> str:
    """Text in which only backticks are markup."""
    parts = CODE_SPAN.split(text.strip())
    return "".join(part if part.startswith("`") else MARKUP.sub(r"\\\1", part) for part in parts)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table of Markdown cells, without the columns that are empty throughout. Empty if it has no rows."""
    columns = [column for column in zip(headings, *rows, strict=True) if any(column[1:])]
    if not columns:
        return ""
    head, *body = ([" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in zip(*columns, strict=True))
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body))


def heading(level: int, title: str, label: str = "") -> str:
    """A heading. `[text](#label)` leads to it from any page."""
    return f"({label})=\n" * bool(label) + f"{'#' * level} {title}"


def paragraphs(parts: Iterable[str]) -> str:
    """Those parts that are not empty, with blank lines between them."""
    return "\n\n".join(part for part in parts if part)
