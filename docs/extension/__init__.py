"""What Sphinx needs to turn the repository's Markdown pages into the site.

The pages are plain Markdown. As Sphinx reads one, `generated` fills in its reference from the code, and `navigation`
builds the sidebar and mends the links that only work in the repository. `mathml` renders equations, so that the site
needs no script or font from elsewhere, and `offline` checks that.
"""

from pathlib import Path

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

from . import generated, mathml, navigation, offline, python_api

SPECIAL_PAGES = {"index": navigation.with_sidebar, "concepts/glossary": navigation.with_search_terms}


def prepare(app: Sphinx, name: str, source: list[str]) -> None:
    """Change a page's text before it is parsed."""
    text = navigation.with_source_paths(generated.expand(source[0]), Path(app.env.doc2path(name)).parent)
    source[0] = SPECIAL_PAGES[name](text) if name in SPECIAL_PAGES else text


def setup(app: Sphinx) -> ExtensionMetadata:
    """Sphinx's entry point."""
    app.connect("source-read", prepare)
    app.connect("autodoc-process-signature", python_api.tidy_signature)
    app.connect("build-finished", offline.check)
    app.add_html_math_renderer("mathml", (mathml.visit_inline, None), (mathml.visit_block, None))
    app.add_lexer("csv", TextLexer)
    return {"parallel_read_safe": True}
