"""Plain text for people to read. Nothing that a user wrote can move the cursor or change a colour."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """One line, with control and formatting characters spelled out."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table as text.

    Names on the left and figures on the right. Not drawn with rich, whose import alone outlasts a small auction.
    """
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, figures, widths)]).rstrip() for name, *figures in cells
    )
