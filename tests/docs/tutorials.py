"""Follows a tutorial as its reader would, in the current folder.

A `python` block is run, and the `text` block right after it is what it prints. A `console` block has commands after
`$ ` and then their output, in which `...` stands for any text. A `toml` block is saved under the name before it.
"""

import contextlib
import doctest
import io
import re
import shlex
import signal
import subprocess
from pathlib import Path
from unittest.mock import patch

TUTORIALS = Path(__file__).parents[2] / "docs/tutorials"
BLOCK = re.compile(
    r"(?s)(?:`(?P<file>[\w.]+)`:\n\n)?```(?P<kind>\w+)\n(?P<text>.*?)```(?:\n\n```text\n(?P<out>.*?)```)?"
)
PORTS = {"tso": 7400, "intake OMIE": 7401, "intake EPEX": 7402}
"""Those that the page gives. The market of a test takes free ones."""


def same_output(wanted, printed):
    return doctest.OutputChecker().check_output(wanted, printed, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)


def charts(page):
    """The files of the pictures that the page's code draws, in order."""
    return [page.parent / path for path in re.findall(r"!\[.*\]\((.*\.png)\)", page.read_text(encoding="utf-8"))]


class Reader:
    def __init__(self):
        self.names = {}
        self.figures = []
        self.market = None
        self.addresses = {}

    def follow(self, page):
        """Each block's promised output that differs from its real one."""
        differences = []
        try:
            for block in BLOCK.finditer(page):
                run = {"python": self.run_python, "console": self.run_commands, "toml": self.save}[block["kind"]]
                differences += [(wanted, printed) for wanted, printed in run(block) if not same_output(wanted, printed)]
        finally:
            self.stop_market()
        return differences

    def save(self, block):
        Path(block["file"]).write_text(block["text"])
        return []

    def run_python(self, block):
        code = block["text"]
        for documented, real in self.addresses.items():
            code = code.replace(f'"{documented}"', f'"{real}"')
        show = patch("plotly.graph_objects.Figure.show", lambda figure: self.figures.append(figure))
        with show, contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, self.names)
        yield block["out"] or "", printed.getvalue()

    def run_commands(self, block):
        self.stop_market()
        for command, wanted in re.findall(r"(?ms)^\$ (.*?)\n(.*?)(?=^\$ |\Z)", block["text"]):
            if command.startswith("tieline up "):
                self.start_market(shlex.split(command))
            else:
                yield wanted, subprocess.run(shlex.split(command), stdout=subprocess.PIPE, text=True, check=True).stdout

    def start_market(self, command):
        self.market = subprocess.Popen([*command, "--port", "0"], stdout=subprocess.PIPE, text=True)
        for line in self.market.stdout:
            if (ready := re.match(r"(.*) is ready.*?(127\.0\.0\.1:\d+)", line)) and ready[1] in PORTS:
                self.addresses[f"127.0.0.1:{PORTS[ready[1]]}"] = ready[2]
            if len(self.addresses) == len(PORTS):
                return
        raise AssertionError("the market ended before it was ready")

    def stop_market(self):
        for client in (self.names.pop(name) for name in ("tso", "omie", "epex") if name in self.names):
            client.close()
        if self.market:
            market, self.market = self.market, None
            market.send_signal(signal.SIGTERM)
            market.communicate(timeout=60)
            assert market.returncode == 0
