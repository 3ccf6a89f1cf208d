"""How Sphinx builds the manual. `make docs` runs it."""

import gc
import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

# The pages' trees live until the end, so looking for garbage in them only costs time.
gc.set_threshold(1_000_000)

project = "Tieline"
release = metadata.version("tieline")
extensions = ["myst_parser", "sphinx.ext.autodoc", "extension"]

# The pages keep to the Markdown that also reads well in the repository.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # it would turn a flag's two hyphens into a dash

# Docstrings put code between single backticks.
default_role = "code"
autodoc_member_order = "bysource"
python_use_unqualified_type_names = True
python_maximum_signature_line_length = 90
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "Tieline"
html_math_renderer = "mathml"
html_static_path = ["extension/static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_search_summary = False  # a page that is opened as a file may not fetch the others
html_show_copyright = False
html_use_index = False
html_domain_indices = False
