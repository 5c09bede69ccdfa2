"""Objects that packages offer through entry points. A slip in another package's code gets a message that names it."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Generic, NoReturn, TypeVar

from owc._base.errors import OwcError
from owc._base.model import FieldError, shown, suggestion

Item = TypeVar("Item")


@dataclass(frozen=True)
class Guard:
    """Stands between owc and one plug-in."""

    title: str
    """Such as "the mode balanced"."""

    def refuse(self, problem: str) -> NoReturn:
        """Blame the plug-in."""
        raise OwcError(f"{self.title}: {problem}")

    @contextmanager
    def running(self) -> Iterator[None]:
        """Turn an exception in the plug-in's code into one message, with its place."""
        try:
            yield
        except (OwcError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            calls = traceback.extract_tb(error.__traceback__)
            place = next((each for each in calls if Path(each.filename).name not in _OURS), calls[-1])
            raise OwcError(
                f"{self.title} failed at {Path(place.filename).name}:{place.lineno}: {error!r}"
            ) from error

    def call(self, function: Callable[..., Any], /, *arguments: object, **keywords: object) -> Any:
        """The result of one of the plug-in's functions."""
        with self.running():
            return function(*arguments, **keywords)


_OURS = ("plug_ins.py", "guarded.py")


@dataclass
class Registry(Generic[Item]):
    """One entry-point group. What is built in is found the same way, and a plug-in cannot take its name."""

    group: str
    noun: str
    setting: str
    """The field that an unknown name is blamed on."""
    default: str
    guarded: Callable[[Any, Guard], Item]
    """Holds a plug-in to its interface."""

    @cached_property
    def entries(self) -> dict[str, EntryPoint]:
        """By name."""
        return {entry.name: entry for entry in sorted(entry_points(group=self.group), key=_is_built_in)}

    @cached_property
    def _loaded(self) -> dict[EntryPoint, Item]:
        return {}

    def names(self) -> list[str]:
        """All that are installed, with the default first."""
        return sorted(self.entries, key=lambda name: (name != self.default, name))

    def is_plug_in(self, name: str) -> bool:
        """Whether one that is installed comes from another package."""
        return not _is_built_in(self.entries[name])

    def get(self, name: str) -> Item:
        """The one of that name."""
        if not isinstance(name, str) or name not in self.entries:
            advice = suggestion(str(name), self.names())
            raise FieldError(self.setting, f"must be installed, got {shown(name)}; {advice}")
        if (entry := self.entries[name]) not in self._loaded:
            title = f"the {self.noun} {name}"
            try:
                item = entry.load()
            except (Exception, SystemExit) as error:
                raise OwcError(f"{title} ({entry.value}) failed to load: {error!r}") from error
            held = item if _is_built_in(entry) else self.guarded(item, Guard(title))
            if (own := getattr(item, "name", None)) != name:
                raise OwcError(f"{title} ({entry.value}) must have that name, got {shown(own)}")
            self._loaded[entry] = held
        return self._loaded[entry]

    def loaded(self, names: Iterable[str]) -> tuple[list[Item], list[str]]:
        """Those that load, and why each plug-in among the others does not."""
        items, problems = [], []
        for name in names:
            try:
                items.append(self.get(name))
            except OwcError as error:
                if not self.is_plug_in(name):
                    raise
                problems.append(str(error))
        return items, problems


def _is_built_in(entry: EntryPoint) -> bool:
    return entry.value.startswith("owc.")
