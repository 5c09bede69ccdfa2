"""Random choices from SHAKE-256, so that no library's random stream decides them."""

import hashlib
import json
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from owc._base.arrays import Integers

T = TypeVar("T")


class Draws:
    """Each choice depends on the key and on its own name alone, and not on the choices before it.

    >>> Draws("random", 0, 7).octets("payload", 4).hex()
    '9b927d0f'
    """

    def __init__(self, *key: object) -> None:
        self._key = key

    def within(self, *key: object) -> "Draws":
        """Other choices, which follow from these and a further key."""
        return Draws(*self._key, *key)

    def octets(self, name: str, count: int) -> bytes:
        """So many random octets."""
        return hashlib.shake_256(json.dumps([*self._key, name]).encode()).digest(count)

    def numbers(self, name: str, count: int, below: int) -> Integers:
        """(count,) whole numbers from 0."""
        return np.asarray(np.frombuffer(self.octets(name, 8 * count), "<u8") % np.uint64(below), np.int64)

    def choice(self, name: str, values: Sequence[T]) -> T:
        """One of the values."""
        return values[int.from_bytes(self.octets(name, 8), "little") % len(values)]

    def early(self, name: str, values: Sequence[T]) -> T:
        """The earliest of three such choices."""
        return values[int(self.numbers(name, 3, len(values)).min())]
