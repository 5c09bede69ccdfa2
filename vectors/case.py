"""An entry of the catalogue."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from owc._base.errors import OwcError
from owc._base.model import shown
from owc.vectors.judging.results import Result as Result
from owc.vectors.judging.results import Verdict as Verdict
from owc.vectors.manifest import Vector, VectorKind


@dataclass(frozen=True)
class Case:
    """A vector that can be made on demand."""

    id: str
    kind: VectorKind
    mode: str
    summary: str
    build: Callable[[], Vector] = field(repr=False)
    sets: tuple[str, ...] = ()
    features: Mapping[str, str | int | float | bool] = field(default_factory=dict)
    """What an implementation must support, known without building. docs/vectors.md lists the keys."""


def selected(identifiers: Sequence[str], only: str | Sequence[str] | None) -> list[str]:
    """The IDs that match any of the patterns. A pattern that matches none is an error."""
    patterns = [only] if isinstance(only, str) else only or ["*"]
    for pattern in patterns:
        if not any(fnmatchcase(identifier, pattern) for identifier in identifiers):
            raise OwcError(f"only: must match a vector's ID, such as {identifiers[0]}, got {shown(pattern)}")
    return [each for each in identifiers if any(fnmatchcase(each, pattern) for pattern in patterns)]
