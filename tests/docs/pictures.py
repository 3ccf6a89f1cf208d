"""`make pictures`: writes the tutorials' charts from their own code, and the notebook from its page."""

import contextlib
import json
import re
import tempfile

from tests.docs.tutorials import TUTORIALS, Reader, charts
from tests.support.chromium import chromium_program

NOTEBOOK = TUTORIALS.parents[1] / "examples/battery.ipynb"
SIZE = {"width": 760, "height": 400}


def notebook():
    """The page's text and code as cells. Its outputs and pictures are for the reader to make."""
    page = (TUTORIALS / "battery.md").read_text(encoding="utf-8")
    page = re.sub(r"(?s)```text\n.*?```|!\[[^\n]*|\[Install Tieline\].*?\n\n", "", page)
    page = re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", page)
    cells = []
    for index, part in enumerate(re.split(r"(?s)```python\n(.*?)```", page)):
        is_code = index % 2
        kind = {"cell_type": "code", "execution_count": None, "outputs": []} if is_code else {"cell_type": "markdown"}
        if part.strip():
            cells.append({**kind, "id": f"cell-{index}", "metadata": {}, "source": part.strip().splitlines(True)})
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    return json.dumps({"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}, indent=1) + "\n"


def draw(figures):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium_program()).new_page(viewport=SIZE)
        for path, figure in figures:
            figure.update_layout(template="plotly_white", margin={"t": 50, "b": 50}, **SIZE)
            tab.set_content(figure.to_html(config={"staticPlot": True}))
            tab.locator(".plot-container .svg-container").screenshot(path=path)


if __name__ == "__main__":
    drawn = []
    for page in filter(charts, TUTORIALS.glob("*.md")):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            reader = Reader()
            reader.follow(page.read_text(encoding="utf-8"))
            drawn += zip(charts(page), reader.figures, strict=True)
    draw(drawn)
    NOTEBOOK.write_text(notebook(), encoding="utf-8")
