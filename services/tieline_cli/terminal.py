"""Text for a terminal. What users wrote stays text: nothing in it can move the cursor or change a colour."""

import io
import shutil
import sys

import click

from tieline.text.plain import printable


def tolerate_any_character() -> None:
    """Has the standard streams spell out what their encoding lacks. On Windows, redirected output is not UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(text: str = "", *, err: bool = False) -> None:
    """Print lines, whatever the terminal's encoding. Pass names through `printable` first, to keep them on a line."""
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    safe = "\n".join(map(printable, text.split("\n")))
    click.echo(safe.encode(encoding, "backslashreplace").decode(encoding), err=err)


class StatusLine:
    """A line on standard error that is redrawn in place, or repeated now and then if that is not a terminal."""

    QUIET_S = 1.0
    REDRAW_INTERVAL_S = 0.1
    LOG_INTERVAL_S = 10.0
    ECHO_WIDTH = len("^C")
    """Kept free, so that the echo of Ctrl-C does not wrap the line."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._next_s = self.QUIET_S if self._terminal else self.LOG_INTERVAL_S
        self._drawn = 0

    def show(self, elapsed_s: float, text: str) -> None:
        """Draws the line, unless it is too soon for that."""
        if elapsed_s < self._next_s:
            return
        if self._terminal:
            line = printable(text)[: max(shutil.get_terminal_size().columns - self.ECHO_WIDTH - 1, 1)]
            click.echo("\r" + line.ljust(self._drawn), nl=False, err=True)
            self._drawn = max(self._drawn, len(line))
            self._next_s = elapsed_s + self.REDRAW_INTERVAL_S
        else:
            say(printable(text), err=True)
            self._next_s = elapsed_s + self.LOG_INTERVAL_S

    def erase(self) -> None:
        """Clears the line for other output."""
        if self._drawn:
            click.echo("\r" + " " * (self._drawn + self.ECHO_WIDTH) + "\r", nl=False, err=True)
            self._drawn = 0
