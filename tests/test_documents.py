"""The manual's examples run, its links lead somewhere, and its site shows what GitHub's view shows."""

import doctest
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from mkdocs.exceptions import PluginError

from support.outside import ROOT, program

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
HOOKS = runpy.run_path(str(ROOT / "docs/site/hooks.py"))


def path_of(page):
    return page.relative_to(ROOT).as_posix()


def pages_with(text):
    return pytest.mark.parametrize("page", [page for page in PAGES if text in page.read_text()], ids=path_of)


@pages_with(">>> ")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        page.read_text().replace("```", ""), {}, page.name, None, 0
    )
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.slow
@pages_with("```sh\n")
def test_shell_examples(page, tmp_path):
    """A block marked `sh` runs as it stands, after those above it. One marked `console` needs the reader's own files."""
    script = "\n".join(re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.M | re.S))
    if "make -C" in script:
        program("make")
        program("gcc")
    if "iverilog" in script:
        program("iverilog")
    if "tshark" in script:
        program("tshark")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [program("bash"), "-exc", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]


@pages_with("](")
def test_links(page):
    targets = [target for target in re.findall(r"\]\(([^)#]+)", page.read_text()) if "://" not in target]
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page for page in map(path_of, PAGES[1:]) if f"({page})" not in PAGES[0].read_text()] == []


@pytest.mark.parametrize("name", ["api.md", "commands.md"])
def test_the_site_refuses_a_stale_reference(name, tmp_path):
    for each in ("api.md", "commands.md"):
        shutil.copy(ROOT / "docs" / each, tmp_path)
    (tmp_path / name).write_text("# An earlier release\n")
    with pytest.raises(PluginError, match=f"docs/{name} is stale"):
        HOOKS["on_pre_build"](SimpleNamespace(docs_dir=tmp_path))


@pytest.mark.parametrize(
    ("page", "written", "shown"),
    [
        ("index.md", "[a](docs/guides/ci.md#b)", "[a](guides/ci.md#b)"),
        ("guides/review.md", "[a](../../spec_map.md#errata)", "[a](../spec_map.md#errata)"),
        ("guides/ci.md", "[a](../../examples/c)", "[a](../examples/c/index.md)"),
        ("examples/c/index.md", "[a](../../docs/interop.md)", "[a](../../interop.md)"),
        ("spec_map.md", "[a](phy/frame.py) and [b](mac)", "[a](source/phy/frame.py.txt) and b"),
        ("api.md", "- a\n  - b", "- a\n    - b"),
        ("commands.md", r"| `a\|b` | <id> \| `<id>` |", r"| `a|b` | &lt;id> \| `<id>` |"),
        ("api.md", "```text\n  - [a](../run.py)\n```", "```text\n  - [a](../run.py)\n```"),
    ],
)
def test_the_site_adapts_links_and_dialect(page, written, shown):
    assert HOOKS["for_site"](written, page) == shown
