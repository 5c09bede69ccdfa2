"""Names that a release promised and that have a better one now. The old spelling keeps working, through this file alone.

Keys in stored files, and the arguments of released calls, are not renamed at all: docs/glossary.md lists those.
"""

from operator import attrgetter
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

NAMES: dict[str, dict[str, str]] = {}
"""By package: each released name, and its name now."""

MEMBERS: dict[str, dict[str, str]] = {
    "Frame": {"layout": "part_lengths"},
    "FrameAnalysis": {"layout": "part_symbols"},
    "Encoding": {"step": "lsb"},
    "Waveform": {"pieces": "raw_chunks"},
}
"""The same by class, for methods and attributes."""


def add_released_names(package: dict[str, Any]) -> None:
    """Give a package, by its `globals()`, its old names. They join `__all__`, since `import *` brought them."""
    for old, new in NAMES[package["__name__"]].items():
        package[old] = package[new]
        package["__all__"].append(old)


def with_released_members(kind: Class) -> Class:
    """Give a class its old members."""
    for old, new in MEMBERS[kind.__name__].items():
        member = getattr(kind, new, None)
        setattr(kind, old, member if callable(member) else property(attrgetter(new)))
    return kind
