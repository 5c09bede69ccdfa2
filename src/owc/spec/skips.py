"""Why a user's `run.py test` may skip a test, read from the source of the test, its fixtures and its helpers."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from owc._base.errors import OwcError

_MARKS = {
    "pytest.mark.slow": "is slow",
    "pytest.mark.skip": "is marked to be skipped",
    "pytest.mark.skipif": "is marked to be skipped",
    "pytest.mark.xfail": "is allowed to fail",
}
_CALLS = {
    "support.outside.data": "needs outside data",
    "support.outside.program": "needs an outside program",
    "support.outside.package": "needs an optional package",
    "pytest.importorskip": "needs an optional package",
    "pytest.skip": "skips itself",
    "pytest.xfail": "is allowed to fail",
}
_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


class _Module(NamedTuple):
    body: list[ast.stmt]
    imports: dict[str, str]
    """The full name behind each imported one."""
    definitions: dict[str, ast.stmt]


class Suite:
    """The folder `tests` of a checkout. Nothing in it is run, so a skip in a branch that is never taken counts too."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._modules: dict[Path, _Module] = {}

    def skips(self, path: Path, symbol: str) -> list[str]:
        """The reasons for the test or class `symbol` of a file. Without any it runs for everyone."""
        conftests = [each / "conftest.py" for each in path.parents if each.is_relative_to(self._folder)]
        scopes = [path, *conftests]
        on_import = [
            (each, node)
            for each in scopes
            for node in self._module(each).body
            if not isinstance(node, _Definition)
        ]
        todo = [(path, self._module(path).definitions[symbol.partition(".")[0]])]
        for each in scopes:
            definitions = self._module(each).definitions
            todo += [(each, node) for name, node in definitions.items() if _applies_to_all(name, node)]
        return sorted(
            {_CALLS[name] for name in self._reached(on_import, []) & _CALLS.keys()}
            | {why for name in self._reached(todo, scopes) if (why := (_MARKS | _CALLS).get(name))}
        )

    def _reached(self, start: list[tuple[Path, ast.stmt]], scopes: list[Path]) -> set[str]:
        """The imported names that the statements use, directly or through others. Fixtures come from `scopes`."""
        todo, seen, names = list(start), set(start), set()
        while todo:
            path, statement = todo.pop()
            used = [(path, name) for node in ast.walk(statement) if (name := _dotted(node))]
            used += [
                (scope, name)
                for name in _fixtures(statement)
                for scope in scopes
                if "fixture" in _decorators(self._module(scope).definitions.get(name))
            ]
            for where, name in used:  # It grows as imports are followed.
                module, (first, dot, rest) = self._module(where), name.partition(".")
                if definition := module.definitions.get(first):
                    todo += {(where, definition)} - seen
                    seen.add((where, definition))
                elif first in module.imports and (full := module.imports[first] + dot + rest) not in names:
                    names.add(full)
                    used += self._helpers(full)
        return names

    def _helpers(self, name: str) -> Iterator[tuple[Path, str]]:
        """The file among the tests that a full name lies in, if any, with the rest of the name."""
        parts = name.split(".")
        for count in range(1, len(parts)):
            path = self._folder.joinpath(*parts[:count]).with_suffix(".py")
            if name not in _CALLS and path.is_file():
                yield path, ".".join(parts[count:])

    def _module(self, path: Path) -> _Module:
        if path not in self._modules:
            try:
                tree = ast.parse(path.read_bytes() if path.is_file() else b"")
            except (OSError, SyntaxError, ValueError) as error:
                raise OwcError(f"cannot read {path}: {error}") from None
            self._modules[path] = _Module(tree.body, dict(_imports(tree)), dict(_definitions(tree)))
        return self._modules[path]


def _imports(tree: ast.Module) -> Iterator[tuple[str, str]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from ((each.asname or each.name, f"{node.module}.{each.name}") for each in node.names)
        elif isinstance(node, ast.Import):
            for each in node.names:
                top = each.name.partition(".")[0]
                yield (each.asname, each.name) if each.asname else (top, top)


def _definitions(tree: ast.Module) -> Iterator[tuple[str, ast.stmt]]:
    for node in tree.body:
        if isinstance(node, _Definition):
            yield node.name, node
        else:
            names = (each for each in ast.walk(node) if isinstance(each, ast.Name))
            yield from ((each.id, node) for each in names if isinstance(each.ctx, ast.Store))


def _dotted(node: ast.AST) -> str | None:
    if isinstance(node, ast.Attribute) and (owner := _dotted(node.value)):
        return f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else None


def _fixtures(statement: ast.stmt) -> Iterator[str]:
    """Arguments, and the names given to `usefixtures` or `getfixturevalue`."""
    for node in ast.walk(statement):
        if isinstance(node, ast.arg):
            yield node.arg
        elif isinstance(node, ast.Call) and getattr(node.func, "attr", "") in (
            "usefixtures",
            "getfixturevalue",
        ):
            yield from (str(each.value) for each in node.args if isinstance(each, ast.Constant))


def _applies_to_all(name: str, node: ast.stmt) -> bool:
    return name == "pytestmark" or "autouse=True" in _decorators(node)


def _decorators(node: ast.stmt | None) -> str:
    return " ".join(map(ast.unparse, getattr(node, "decorator_list", ())))
