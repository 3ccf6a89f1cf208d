"""The site's sidebar, its search terms, and its links into the repository."""

import re
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
LINK = re.compile(r"\[([^\]]+)\]\(([^):#]+)\)")


def with_sidebar(index: str) -> str:
    """The front page with a table of contents for each `##` section: the pages that its list items begin with."""
    for heading, body in re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", index):
        if pages := re.findall(r"(?m)^- (\[.*?)\]\((.*?)\.md\)", body):
            entries = "\n".join(f"{title[1:]} <{page}>" for title, page in pages)
            index += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}\n```\n"
    return index


def with_search_terms(glossary: str) -> str:
    """Each term and synonym of the glossary as a main index entry, which the search puts first."""

    def mark(cell: re.Match[str]) -> str:
        return re.sub(r"\w[\w -]*\w", lambda term: f"{{index}}`{term[0]} <!{term[0]}>`", cell[0].replace("`", ""))

    return re.sub(r"(?m)^\| (?!Term )[^|]+", mark, glossary)


def with_source_paths(text: str, folder: Path) -> str:
    """Links into the repository, as the site can offer them.

    A file becomes a download, and a folder plain text. Its path follows, so that it can be found in a checkout, unless
    the link's text is a path already.
    """

    def rewrite(link: re.Match[str]) -> str:
        target = (folder / link[2]).resolve()
        if target.is_relative_to(DOCS) and target.suffix != ".py":
            return link[0]
        shown = link[1] if target.is_dir() else link[0]
        return shown if "/" in link[1] else f"{shown} (`{target.relative_to(DOCS.parent).as_posix()}`)"

    return LINK.sub(rewrite, text)
