"""Self-contained HTML pages. Everything that goes into one is escaped, so users' text stays text."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from owc._base.version import __version__
from owc.files.output import replacing


def write_page(path: Path, template: str, **values: Any) -> None:
    """Fill a template that extends page.html. Its filter `embedded` turns a PNG file's bytes into a URL."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("owc.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters["embedded"] = lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}"
    page = pages.get_template(template).render(version=__version__, **values)
    with replacing(path) as temporary:
        temporary.write_text(page, "utf-8", "backslashreplace")
