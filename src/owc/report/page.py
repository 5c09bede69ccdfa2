"""Self-contained HTML pages. Everything that goes into one is escaped, so users' text stays text."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2

from owc._base.version import __version__
from owc.files.output import replacing

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text with the characters that XML and HTML cannot hold spelt out."""
    return _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], text)


def page_text(template: str, **values: Any) -> str:
    """Fill a template that extends page.html. Its filter `embedded` turns a PNG file's bytes into a URL."""
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("owc.report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    pages.filters["embedded"] = lambda png: f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return pages.get_template(template).render(version=__version__, **values)


def write_page(path: Path, template: str, **values: Any) -> None:
    """The same as a file."""
    page = page_text(template, **values)
    with replacing(path) as temporary:
        temporary.write_text(page, "utf-8", "backslashreplace")
