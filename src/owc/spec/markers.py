"""The `spec:` comments of a Python or TOML file, each with the symbol that it stands above."""

import ast
import io
import re
import tokenize
import tomllib
from collections.abc import Iterator
from typing import NamedTuple

_MARKER = re.compile(r"#\s*spec:(.*)")
_TABLE = re.compile(r"\s*\[\[?\s*([\w.\"' -]+?)\s*\]\]?\s*(#.*)?")


class Marker(NamedTuple):
    """One comment. Its `symbol` is "" for a whole TOML file, and None when it stands above nothing."""

    ids: tuple[str, ...]
    symbol: str | None
    line: int


def python_markers(text: str) -> list[Marker]:
    r"""Markers above functions, classes and constants. Text inside strings is no marker.

    >>> python_markers("class A:\n    # spec: X, Y\n    @property\n    def b(self): ...\n")
    [Marker(ids=('X', 'Y'), symbol='A.b', line=2)]
    """
    if not _MARKER.search(text):
        return []
    symbols, lines = dict(_symbols(ast.parse(text).body, "")), text.split("\n")
    found = []
    for token in tokenize.generate_tokens(io.StringIO(text).readline):
        if token.type == tokenize.COMMENT and (match := _MARKER.match(token.string)):
            line, column = token.start
            alone = not token.line[:column].strip()
            found.append(Marker(_ids(match), symbols.get(_line_below(lines, line)) if alone else None, line))
    return found


def toml_markers(text: str) -> list[Marker]:
    r"""Markers above tables. One above a top-level key stands for the whole file.

    >>> [marker.symbol for marker in toml_markers("# spec: X\na = 1\n# spec: Y\n[[b]]\n")]
    ['', 'b']
    """
    lines = text.split("\n")
    matches = {line: match for line, each in enumerate(lines, 1) if (match := _MARKER.search(each))}
    content = tomllib.loads(text, parse_float=str) if matches else {}
    found = []
    for line, match in matches.items():
        before = lines[line - 1][: match.start()]
        if (
            _is_in_comment([*lines[: line - 1], before, *lines[line:]], content)
            and "#" not in before.strip()[:1]
        ):
            found.append(Marker(_ids(match), None if before.strip() else _toml_symbol(lines, line), line))
    return found


def _is_in_comment(lines_without_it: list[str], content: dict[str, object]) -> bool:
    """Only a comment can be cut from a TOML file without changing what the file holds."""
    try:
        return tomllib.loads("\n".join(lines_without_it), parse_float=str) == content
    except tomllib.TOMLDecodeError:
        return False


def _toml_symbol(lines: list[str], line: int) -> str | None:
    below = "".join(lines[_line_below(lines, line) - 1 :][:1])
    if table := _TABLE.fullmatch(below):
        return table[1]
    return "" if "=" in below and not any(_TABLE.fullmatch(each) for each in lines[:line]) else None


def _ids(match: re.Match[str]) -> tuple[str, ...]:
    return tuple(each.strip() for each in match[1].split(","))


def _line_below(lines: list[str], line: int) -> int:
    """The first line after `line` that is no comment. Both count from 1."""
    while line < len(lines) and lines[line].lstrip().startswith("#"):
        line += 1
    return line + 1


def _symbols(body: list[ast.stmt], scope: str) -> Iterator[tuple[int, str]]:
    """Each line on which a definition or one of its decorators starts, with the qualified name."""
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            for line in (node.lineno, *(decorator.lineno for decorator in node.decorator_list)):
                yield line, scope + node.name
            if isinstance(node, ast.ClassDef):
                yield from _symbols(node.body, f"{scope}{node.name}.")
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if isinstance(target, ast.Name):
                yield node.lineno, scope + target.id
