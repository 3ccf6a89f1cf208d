"""The site's sidebar, and its links into the repository."""

import re
from pathlib import Path

LINK = re.compile(r"\[([^\]]+)\]\(([^):#]+)\)")


def with_sidebar(index: str) -> str:
    """The front page with a table of contents for each `##` section: the pages that its list items begin with."""
    for heading, body in re.findall(r"(?ms)^## (.*?)\n(.*?)(?=^## |\Z)", index):
        if pages := re.findall(r"(?m)^- (\[.*?)\]\((.*?)\.md\)", body):
            entries = "\n".join(f"{title[1:]} <{page}>" for title, page in pages)
            index += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}\n```\n"
    return index


def without_folder_links(text: str, folder: Path) -> str:
    """A link to a source file becomes a download. A folder cannot be downloaded, so it keeps only its name."""
    return LINK.sub(lambda link: link[1] if (folder / link[2]).is_dir() else link[0], text)
