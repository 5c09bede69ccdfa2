"""An entry of the catalogue."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import partial
from itertools import count

from owc._base.errors import OwcError
from owc._base.model import shown
from owc.vectors.judging.results import Result as Result
from owc.vectors.judging.results import Verdict as Verdict
from owc.vectors.manifest import Vector, VectorKind

DRAWN = ("random", "covering")
"""The sets of the cases that are drawn from a space. Their IDs are set, seed, number and the space's tag."""
DRAWN_ID = re.compile(r"(random|covering)-(0|[1-9][0-9]{0,19})-([0-9]{5,40})(?:-([0-9a-f]{6}))?")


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
    origin: str = field(default="", repr=False)
    """For a case that nobody has named: a digest of the input that it is from, such as a file and its settings."""


def is_drawn(identifier: str) -> bool:
    """Whether an ID has the form of a random or covering case's."""
    return bool(DRAWN_ID.fullmatch(identifier))


def distinct(cases: Iterable[Case]) -> list[Case]:
    """The cases of one set. Where unnamed ones from two inputs share an ID, the later input's get -2, -3, ...

    Any other two with one ID are an error.
    """
    listed = list(cases)
    origins: dict[str, list[str]] = {}
    for case in listed:
        origins.setdefault(case.origin, []).append(case.id.lower())
    taken, endings = set(origins.pop("", ())), {"": ""}
    for origin, names in origins.items():
        numbered = (f"-{number}" if number > 1 else "" for number in count(1))
        endings[origin] = next(end for end in numbered if taken.isdisjoint(name + end for name in names))
        taken.update(name + endings[origin] for name in names)
    listed = [_renamed(case, case.id + endings[case.origin]) for case in listed]
    # Some file systems do not tell capitals from small letters.
    repeats = Counter(case.id.lower() for case in listed)
    if twice := next((case for case in listed if repeats[case.id.lower()] > 1), None):
        advice = "the same frame is given twice" if twice.origin else "leave one out, or give it another name"
        raise OwcError(f"two cases have the ID {twice.id}: {advice}")
    return listed


def _renamed(case: Case, identifier: str) -> Case:
    if identifier == case.id:
        return case
    return replace(case, id=identifier, build=partial(_built_as, case.build, identifier))


def _built_as(build: Callable[[], Vector], identifier: str) -> Vector:
    vector = build()
    return replace(vector, manifest=vector.manifest.replace(id=identifier))


def selected(identifiers: Sequence[str], only: str | Sequence[str] | None, noun: str = "vector") -> list[str]:
    """The IDs that match any of the patterns. A pattern that matches none is an error."""
    patterns = [only] if isinstance(only, str) else only or ["*"]
    for pattern in patterns:
        if not any(fnmatchcase(identifier, pattern) for identifier in identifiers):
            raise OwcError(f"only: must match a {noun}'s ID, such as {identifiers[0]}, got {shown(pattern)}")
    return [each for each in identifiers if any(fnmatchcase(each, pattern) for pattern in patterns)]
