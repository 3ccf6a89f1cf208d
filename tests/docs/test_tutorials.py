"""Each tutorial does what it says."""

import os
import sys
from pathlib import Path

import pytest

from tests.docs.pictures import NOTEBOOK, notebook
from tests.docs.tutorials import TUTORIALS, Reader, charts


@pytest.fixture(autouse=True)
def in_an_empty_folder_with_the_environment_active(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


@pytest.mark.parametrize("name", ["first-auction", "battery", "play-a-day"])
def test_a_tutorial_prints_and_draws_what_it_shows(name):
    page, reader = TUTORIALS / f"{name}.md", Reader()
    assert reader.follow(page.read_text(encoding="utf-8")) == []
    assert reader.names, "no code was run"
    assert len(reader.figures) == len(charts(page))


def test_a_wrong_or_unmentioned_output_is_noticed():
    page = "```python\nprint(1)\n```\n\n```text\n2\n```\n\n```python\nprint(3)\n```\n\n```console\n$ echo 4\n5\n```\n"
    assert Reader().follow(page) == [("2\n", "1\n"), ("", "3\n"), ("5\n", "4\n")]


def test_the_notebook_is_its_page():
    assert NOTEBOOK.read_text(encoding="utf-8") == notebook(), "run `make pictures`"
