import re
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").rglob("*.md"))]
INDEX = CHECKOUT / "docs/index.md"


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each as a path and an anchor."""
    targets = (target.partition("#") for target in re.findall(r"\]\(([^):]+)\)", page.read_text()))
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in targets]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    assert [(path, at) for path, at in links(page) if not path.exists() or (at and at not in anchors(path))] == []


def test_the_front_page_lists_every_page():
    assert set(PAGES[1:]) - {path for path, _ in links(INDEX)} == {INDEX}


def test_the_readme_links_every_section():
    sections = {page.parent.name for page in PAGES[1:] if page != INDEX}
    assert sections == {anchor for path, anchor in links(PAGES[0]) if path == INDEX and anchor}


def test_every_page_that_the_code_names_exists():
    files = [path for folder in ("libs", "services", "protos", "deploy") for path in (CHECKOUT / folder).rglob("*")]
    texts = (path.read_text() for path in files if path.suffix in (".py", ".proto", ".toml", ".yaml"))
    named = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert "docs/operating/runbook.md" in named
    assert [name for name in named if not (CHECKOUT / name).exists()] == []
