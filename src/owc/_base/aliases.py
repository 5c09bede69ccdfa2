"""Names that a release promised and that have a better one now. The old spelling keeps working, through this file alone.

Keys in stored files, and the arguments of released calls, are not renamed at all: docs/glossary.md lists those.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)
Result = TypeVar("Result")

NAMES: dict[str, dict[str, str]] = {
    "owc.mac.multiuser": {"Need": "UserState"},
}
"""By package: each released name, and its name now."""

MEMBERS: dict[str, dict[str, str]] = {
    "Frame": {"layout": "part_lengths"},
    "FrameAnalysis": {"layout": "part_symbols"},
    "Encoding": {"step": "lsb"},
    "Waveform": {"pieces": "raw_chunks"},
    "Cooperation": {"serving_head": "serving_access_point"},
    "Coordinator": {"serving_head": "serving_access_point"},
    "Grant": {"head_numbers": "access_points"},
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


def method_of(thing: object, declared: Callable[..., Result]) -> Callable[..., Result]:
    """A user's version of a renamed method, such as `Coordinator.serving_access_point`, under either name.

    The name that the most derived class defines wins, as it would if there were only one.
    """
    kind, new = declared.__qualname__.split(".")
    names = [new, *(old for old, now in MEMBERS[kind].items() if now == new)]
    defined = (
        name
        for owner in (thing, *type(thing).__mro__)
        for name in names
        if name in getattr(owner, "__dict__", ())
    )
    delegated = (name for name in reversed(names) if hasattr(thing, name))
    method: Callable[..., Result] = getattr(thing, next(defined, None) or next(delegated, new))
    return method
