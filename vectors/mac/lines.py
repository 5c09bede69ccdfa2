"""The lines of the protocol: a word, and fields `key=value`."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Self

from owc._base.errors import OwcError
from owc._base.model import shown, suggestion

VERSION = 1
_WHOLE = re.compile(r"[0-9]{1,19}")


class ProtocolError(OwcError):
    """A program did not keep to the protocol, so the case cannot go on."""


@dataclass(frozen=True)
class Line:
    """A call or an answer."""

    word: str
    fields: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, word: str, **values: object) -> Self:
        """With those values that are not None."""
        return cls(word, {key: _text(value) for key, value in values.items() if value is not None})

    @classmethod
    def parse(cls, text: str) -> Self:
        """The inverse of `str`."""
        word, *pairs = text.split()
        fields: dict[str, str] = {}
        for pair in pairs:
            key, sign, value = pair.partition("=")
            if not sign or key in fields:
                raise ProtocolError(f"a line needs fields key=value, each once, got {shown(text.strip())}")
            fields[key] = value
        return cls(word, fields)

    def __str__(self) -> str:
        return " ".join([self.word, *(f"{key}={value}" for key, value in self.fields.items())])

    def allow(self, keys: Collection[str]) -> None:
        """Refuse any other key."""
        for key in self.fields:
            if key not in keys:
                raise ProtocolError(
                    f"{self.word}: {shown(key)} is not a field; {suggestion(key, list(keys))}"
                )

    def text(self, key: str, allowed: Collection[str] = ()) -> str:
        """A field that is required."""
        if key not in self.fields:
            raise ProtocolError(f"{self.word}: {key} is required")
        if allowed and self.fields[key] not in allowed:
            raise self.refusal(key, f"one of {', '.join(allowed)}")
        return self.fields[key]

    def number(self, key: str, least: int = 0, most: int = 2**63 - 1, default: int | None = None) -> int:
        """A whole number, which is required unless it has a default."""
        if default is not None and key not in self.fields:
            return default
        if not (_WHOLE.fullmatch(text := self.text(key)) and least <= int(text) <= most):
            raise self.refusal(key, f"a whole number from {least}{f' to {most}' * (most < 2**63 - 1)}")
        return int(text)

    def numbers(self, key: str, count: int, most: int) -> tuple[int, ...]:
        """A list of so many whole numbers."""
        words = self.text(key).split(",")
        if len(words) != count or not all(
            _WHOLE.fullmatch(each) and int(each) <= most for each in set(words)
        ):
            raise self.refusal(key, f"a list of {count} whole numbers from 0 to {most}")
        return tuple(map(int, words))

    def reals(self, key: str) -> tuple[float, ...] | None:
        """A list of real numbers, if there is one."""
        return _reals(self.fields[key]) if key in self.fields else None

    def octets(self, key: str) -> bytes:
        """Octets."""
        try:
            return bytes.fromhex(self.text(key))
        except ValueError as error:
            raise (
                error if isinstance(error, ProtocolError) else self.refusal(key, "octets in hexadecimal")
            ) from None

    def refusal(self, key: str, wanted: str) -> ProtocolError:
        """The error for a field's value."""
        return ProtocolError(f"{self.word}: {key} must be {wanted}, got {shown(self.fields[key])}")


Speaker = Callable[[Line], list[Line]]
"""A MAC. It takes a call, and returns its answer without `done`."""


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return _joined(value, isinstance(value[0], float))
    return value.hex() if isinstance(value, bytes) else str(int(value) if isinstance(value, bool) else value)


@lru_cache(64)
def _joined(values: tuple[float, ...], _: bool) -> str:
    """Whether they are real is part of the cache's key, since 1 equals 1.0."""
    return ",".join(map(str, values))


@lru_cache(64)
def _reals(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))
