"""Turn the repository's Markdown, which is written for GitHub's view, into the pages of the MkDocs site."""

import posixpath
import re
import runpy
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from owc.report.matrix import Matrix
from owc.report.matrix_files import matrix_page
from owc.spec.checks import check_checkout

ROOT = Path(__file__).resolve().parents[2]
REFERENCES = "tests/release/references.py"
MATRIX = "traceability.html"
OUTSIDE = {
    "README.md": "index.md",
    "spec_map.md": "spec_map.md",
    **{
        f"examples/{page.parent.name}/README.md": f"examples/{page.parent.name}/index.md"
        for page in ROOT.glob("examples/*/README.md")
    },
}
"""The pages that stand outside docs/, each with its place in the site."""

_LINK = re.compile(r"\[([^\[\]]*)\]\((?!\w+://)([^)#]+)(#[^)]*)?\)")
_FENCED = re.compile(r"(^```.*?^```)", re.MULTILINE | re.DOTALL)
_CODE = re.compile(r"(`[^`]*`)")


def on_pre_build(config: MkDocsConfig) -> None:
    """Refuse to publish a generated page that no longer agrees with the source."""
    problems = [
        f"docs/{name} is stale: run `python {REFERENCES}`"
        for name, text in runpy.run_path(str(ROOT / REFERENCES))["PAGES"].items()
        if Path(config.docs_dir, name).read_text(encoding="utf-8") != text()
    ]
    if problems := problems + check_checkout(ROOT):
        raise PluginError("\n".join(problems))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages outside docs/, the traceability matrix, and as plain text each file that a page links to."""
    for path, place in OUTSIDE.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / path)))
    linked = {
        _target(page.src_uri, link[2])
        for page in files.documentation_pages()
        for link in _LINK.finditer(page.content_string)
    }
    for path in sorted(linked):
        if _place(path).startswith("source/") and (ROOT / path).is_file():
            files.append(File.generated(config, _place(path), abs_src_path=str(ROOT / path)))
    files.append(
        File.generated(config, MATRIX, content=matrix_page(Matrix(), lambda path: _address(path, files)))
    )
    return files


def _address(path: str, files: Files) -> str | None:
    """The URL of a file of the repository, from the top of the site."""
    file = files.get_file_from_path(_place(path))
    return file and file.url


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    return for_site(markdown, page.file.src_uri)


def for_site(markdown: str, page: str) -> str:
    """The text of the site's page `page`, with links into the site and in Python-Markdown's dialect."""

    def relinked(link: re.Match[str]) -> str:
        path = _target(page, link[2])
        if (ROOT / path).is_dir():
            return link[1]
        return (
            f"[{link[1]}]({posixpath.relpath(_place(path), posixpath.dirname(page) or '.')}{link[3] or ''})"
        )

    parts = _FENCED.split(markdown)
    parts[::2] = [_in_dialect(_LINK.sub(relinked, text)) for text in parts[::2]]
    return "".join(parts)


def _target(page: str, link: str) -> str:
    """The path in the repository that a link on a page of the site means. A folder means the file that describes it."""
    source = next((path for path, place in OUTSIDE.items() if place == page), f"docs/{page}")
    path = posixpath.normpath(posixpath.join(posixpath.dirname(source), link))
    described = (f"{path}/{name}" for name in ("README.md", "manifest.json"))
    return next((each for each in described if (ROOT / each).is_file()), path)


def _place(path: str) -> str:
    """Where a file of the repository stands in the site. With `.txt`, a browser shows code and does not save it."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return OUTSIDE.get(path, f"source/{path.removeprefix('.')}.txt")


def _in_dialect(text: str) -> str:
    """Python-Markdown nests lists by four spaces, shows the backslash of `\\|` in code, and takes <id> for a tag."""
    parts = _CODE.split(re.sub(r"^  (?=- )", "    ", text, flags=re.MULTILINE))
    parts[::2] = [re.sub(r"<(?=\w+>)", "&lt;", prose) for prose in parts[::2]]
    parts[1::2] = [code.replace(r"\|", "|") for code in parts[1::2]]
    return "".join(parts)
