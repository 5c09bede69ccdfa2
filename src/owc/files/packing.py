"""Several numbers in one word: lanes, I and Q, and packed bits. The first is always in the lowest bits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Array
from owc.files.dumps import StoredArray
from owc.files.inputs import ContentError
from owc.files.notation import FLOAT_BITS

UNKNOWN_BIT = 2


@dataclass(frozen=True, eq=False)
class Words:
    """The words of a bus or of a dump, in order."""

    bits: Array
    """(words, width) of 0, 1 and `UNKNOWN_BIT`, from the lowest; or one column of real numbers."""
    times: Array
    place: Callable[[int], str]
    """Words a time, or a line's number, for a message."""
    name: str = "a word"
    keep: Array | None = None
    """(words, parts): 1 for each of a word's equal parts that holds data."""
    shortened: bool = False
    doubt: str | None = None
    """Why some may be missing, unless their count is right."""

    @property
    def width(self) -> int:
        """The bits of a word."""
        return int(self.bits.shape[1])

    @property
    def is_real(self) -> bool:
        """Whether each is a real number, and has no bits."""
        return self.bits.dtype.kind == "f"


def words_of(stored: StoredArray, width: int) -> Words:
    """A dump's whole numbers as words of that width. Negative ones are two's complement."""
    values = stored.values.ravel()
    numbers = values.astype(complex)
    unknown = ~np.isfinite(numbers)
    if (numbers != numbers.real.round())[~unknown].any():
        raise ContentError("holds fractions, but words with lanes are whole numbers")
    words, size = [int(each.real) for each in np.where(unknown, 0, values).tolist()], -(-width // 8)
    if words and not -(1 << width - 1) <= min(words) <= max(words) < 1 << width:
        raise ContentError(f"has words such as {max(words, key=abs):#x}, of more than {width} bits")
    octets = b"".join([(each % (1 << width)).to_bytes(size, "little") for each in words])
    bits = np.unpackbits(np.frombuffer(octets, np.uint8).reshape(-1, size), axis=1, bitorder="little")
    bits[unknown] = UNKNOWN_BIT
    if stored.lines is None:
        return Words(bits[:, :width], np.arange(len(bits)), "word {} (counted from 0)".format)
    lines = np.repeat(stored.lines, stored.values[:1].size)
    return Words(bits[:, :width], lines, "line {}".format, shortened=stored.shortened)


def pitches(word_bits: int, count: int, width: int | None) -> list[int]:
    """How far apart `count` numbers may lie in a word, the likeliest first: evenly, in whole bytes, or tightly.

    >>> pitches(32, 2, None), pitches(32, 2, 12), pitches(32, 3, 10), pitches(64, 3, 12)
    ([16], [16, 12], [10], [16, 12])
    """
    even = [] if word_bits % count else [word_bits // count]
    if width is None:
        return even
    ways = [*even, -(-width // 8) * 8, width]
    return [each for each in dict.fromkeys(ways) if width <= each <= word_bits // count]


def unpacked(buses: Sequence[Words], count: int, pitch: int, width: int | None = None) -> StoredArray:
    """The numbers in one row: of each word its `count` lanes in turn, and of each lane the buses in turn.

    Bits above `width` are padding, which may be unknown. An unknown number is NaN.
    """
    first = buses[0]
    lanes = np.stack([each.bits[:, : count * pitch].reshape(-1, count, pitch) for each in buses], axis=2)
    times = np.repeat(first.times, count * len(buses))
    lanes = lanes.reshape(-1, pitch)
    if first.keep is not None:
        if first.width % first.keep.shape[1]:
            raise ContentError(
                f"{first.name} has {first.width} bits, which keep's {first.keep.shape[1]} do not divide"
            )
        parts = np.arange(count) * pitch * first.keep.shape[1] // first.width
        kept = np.repeat(first.keep[:, parts].ravel() == 1, len(buses))
        lanes, times = lanes[kept], times[kept]
    name = " or ".join(each.name for each in buses)
    stored = StoredArray(lanes[:, 0], lines=times, place=first.place, subject=name, shortened=first.shortened)
    stored = replace(stored, odd_line=first.doubt)
    if first.is_real:
        return stored
    unknown = (lanes[:, :width] == UNKNOWN_BIT).any(axis=1)
    if width and (lanes[~unknown, width:] == UNKNOWN_BIT).any():
        lanes = lanes[:, :width]
    values = _numbers(lanes == 1)
    values[unknown] = np.nan
    return replace(stored, values=values, word_bits=lanes.shape[1])


def _numbers(bits: Array) -> Array:
    """Floats as far as they are exact, and otherwise Python's integers."""
    octets = np.packbits(bits, axis=1, bitorder="little")
    if bits.shape[1] > FLOAT_BITS:
        return np.array([int.from_bytes(each.tobytes(), "little") for each in octets], object)
    return np.asarray(np.pad(octets, ((0, 0), (0, 8 - octets.shape[1]))).view("<u8")[:, 0], float)
