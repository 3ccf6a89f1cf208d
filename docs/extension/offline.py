"""Fails a build whose pages would load anything from the network."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util import logging

REMOTE = re.compile(r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import )["']?((?:https?:)?//[^"')\s>]+)""")

logger = logging.getLogger(__name__)


def check(app: Sphinx, error: Exception | None) -> None:
    """Warn of each script, style, font or picture that is not part of the site. A link to follow is no fault."""
    for path in (*Path(app.outdir).rglob("*.html"), *Path(app.outdir).rglob("*.css")):
        for address in REMOTE.findall(path.read_text(encoding="utf-8")):
            logger.warning("%s loads %s from the network", path, address)
