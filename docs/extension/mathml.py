"""Equations as MathML, which browsers draw by themselves."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

logger = logging.getLogger(__name__)


def visit_inline(translator: HTML5Translator, node: nodes.math) -> None:
    """Write an equation that stands within a sentence."""
    translator.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def visit_block(translator: HTML5Translator, node: nodes.math_block) -> None:
    """Write an equation that stands by itself."""
    translator.body.append(f'<div class="math">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def _mathml(node: nodes.Element, display: str) -> str:
    markup: str = convert(node.astext(), display=display)
    # The converter prints a command that it does not know as it stands.
    if unknown := re.findall(r"\\[A-Za-z]+", markup):
        logger.warning("unknown LaTeX commands: %s", ", ".join(unknown), location=node)
    return markup
