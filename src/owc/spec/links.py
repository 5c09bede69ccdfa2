"""Links from requirements to code, tests and vectors: found in a checkout, and shipped as JSON."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from owc._base.errors import OwcError
from owc._base.model import Model, Versioned
from owc.spec.markers import Marker, python_markers, toml_markers
from owc.spec.requirements import PACKAGE
from owc.spec.skips import Suite

LINKS_FILE = "links.json"
_FOLDERS = ("numerology", "phy", "mac", "vectors", "src", "examples", "benchmarks", "tests")
_READERS = {".py": python_markers, ".toml": toml_markers}


class Links(Model):
    """Code and tests as `path::symbol`, or `path` for a whole file, and vectors by their IDs."""

    code: tuple[str, ...] = ()
    tests: tuple[str, ...] = ()
    vectors: tuple[str, ...] = ()
    skipped: dict[str, str] = Field(default_factory=dict)
    """Those of the tests that a user's run may skip, each with the reason."""

    def tests_text(self) -> list[str]:
        """The tests, each with its reason if it has one."""
        return [f"{each} ({self.skipped[each]})" if each in self.skipped else each for each in self.tests]


class _File(Versioned):
    links: dict[str, Links] = Field(default_factory=dict)


def read_links(package: Path = PACKAGE) -> dict[str, Links]:
    """The links that ship in `package`, by requirement."""
    path = package / LINKS_FILE
    try:
        return _File(**json.loads(path.read_bytes())).links
    except (OSError, TypeError, ValueError) as error:
        raise OwcError(f"cannot read {path}: {error}; `owc trace --write` makes it in a checkout") from None


def links_text(links: dict[str, Links]) -> str:
    """The content of the file that `read_links` reads."""
    return json.dumps(_File(links=links).model_dump(), indent=1) + "\n"


def scan(root: Path) -> tuple[dict[str, Links], list[str]]:
    """The links of the checkout at `root`, and a message for each marker that stands in a wrong place."""
    places: defaultdict[str, defaultdict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    problems, suite, skipped = [], Suite(root / "tests"), {}
    for path, marker in _markers(root):
        kind = "tests" if path.startswith("tests/") else "code"
        if marker.symbol is None:
            problems.append(
                f"{path}:{marker.line}: a marker must stand directly above a definition or a TOML table"
            )
        elif kind == "tests" and not marker.symbol.rpartition(".")[2].lower().startswith("test"):
            problems.append(f"{path}:{marker.line}: a marker among the tests must stand above a test")
        else:
            place = f"{path}::{marker.symbol}" if marker.symbol else path
            for key in marker.ids:
                places[key][kind].add(place)
            if kind == "tests" and (reasons := suite.skips(root / path, marker.symbol)):
                skipped[place] = " and ".join(reasons)
    for manifest in sorted(root.glob("vectors/golden/*/manifest.json")):
        vector, keys = _manifest(manifest)
        for key in keys:
            places[key]["vectors"].add(vector)
    links = {
        key: Links(
            skipped={test: skipped[test] for test in sorted(places[key]["tests"] & skipped.keys())},
            **{kind: tuple(sorted(found)) for kind, found in places[key].items()},
        )
        for key in sorted(places)
    }
    return links, problems


def _markers(root: Path) -> Iterator[tuple[str, Marker]]:
    for path in sorted(_sources(root)):
        name = path.relative_to(root).as_posix()
        try:
            markers = _READERS[path.suffix](path.read_text(encoding="utf-8"))
        except (OSError, SyntaxError, ValueError) as error:
            raise OwcError(f"cannot read the markers of {name}: {error}") from None
        yield from ((name, marker) for marker in markers)


def _sources(root: Path) -> Iterator[Path]:
    """Each file once: os.walk does not enter the links from src/owc to the top-level folders."""
    for top in _FOLDERS:
        for folder, subfolders, names in os.walk(root / top):
            subfolders[:] = [name for name in subfolders if not name.startswith(".")]
            paths = (Path(folder, name) for name in names)
            yield from (path for path in paths if path.suffix in _READERS and not path.is_symlink())


def _manifest(path: Path) -> tuple[str, list[str]]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise OwcError(f"cannot read {path}: {error}") from None
    match content:
        case {"id": str(vector), "requirements": list(keys)} if all(isinstance(key, str) for key in keys):
            return vector, keys
    raise OwcError(f"{path} must have an `id` and a list of IDs as its `requirements`")
