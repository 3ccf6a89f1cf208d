"""An auction as one HTML page that needs no other file and no network."""

import base64
import gzip
import hashlib
from importlib import resources

import msgspec
from jinja2 import Environment, PackageLoader, StrictUndefined

from tieline.outputs.day import PublishedDay
from tieline.outputs.report.charts import chart_data
from tieline.outputs.report.figures import page_figures
from tieline.text.files import FilePath, write_bytes

__all__ = ["write_report"]


def write_report(day: PublishedDay, path: FilePath) -> None:
    """Writes the page. Its scripts, styles and data are all inside it."""
    templates = Environment(
        loader=PackageLoader(__name__, ""), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    templates.filters["number"] = lambda value, places=0: f"{value:z,.{places}f}".replace("-", "\N{MINUS SIGN}")
    scripts = [_text("plotly", "package_data/plotly.min.js"), _text(__name__, "page.js")]
    page = templates.get_template("page.html").render(
        **page_figures(day),
        # In base64, no id can end the element that holds it.
        data=base64.b64encode(gzip.compress(msgspec.json.encode(chart_data(day)), 6, mtime=0)).decode(),
        style=_text(__name__, "page.css"),
        scripts=scripts,
        script_hashes=[base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts],
    )
    write_bytes(path, page.encode())


def _text(package: str, name: str) -> str:
    return resources.files(package).joinpath(name).read_text(encoding="utf-8")
