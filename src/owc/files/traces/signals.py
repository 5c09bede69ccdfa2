"""A trace's signals and their changes, whatever the format, and the bits that a user's name stands for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc._base.model import shown
from owc.files.inputs import ContentError
from owc.files.packing import UNKNOWN_BIT

_RANGE = re.compile(r"(.+?)\s*[\[(]\s*(-?\d{1,9})\s*(?:(?::|\.\.|downto|to)\s*(-?\d{1,9})\s*)?[\])]")
_LISTED = 8
_MOST_BITS = 1 << 16


@dataclass(frozen=True)
class Signal:
    """A variable of a trace, or a column of an export."""

    name: str
    """With its path, and without its range."""
    width: int | None
    """None for a real number."""
    source: int
    """Where its changes are. A net has one source under all its names."""
    ends: tuple[int, int] | None = None
    """The indices of its highest and its lowest bit, where the file states them."""

    @cached_property
    def path(self) -> str:
        """Its name as names are compared."""
        return plain_name(self.name)

    @property
    def indices(self) -> range:
        """Those of its bits, from the lowest."""
        return _span(*self.ends) if self.ends else range(self.width or 1)


class Changes(NamedTuple):
    """A signal's values, each of which holds from its time on."""

    times: Array
    values: Array
    """Real numbers, or else (changes, 2, octets): the bits from the lowest, and a mask of the unknown ones."""

    def rows_before(self, times: Array) -> Array:
        """The change in force just before each time, or -1."""
        return np.searchsorted(self.times, times) - 1

    def before(self, times: Array, positions: Sequence[int]) -> Array:
        """(times, positions) of 0, 1 and `UNKNOWN_BIT`, or one column of real numbers."""
        rows, is_real = self.rows_before(times), self.values.ndim == 1
        result = np.full((len(rows), len(positions)), np.nan if is_real else np.uint8(UNKNOWN_BIT))
        held = self.values[rows[rows >= 0]]
        if is_real:
            result[rows >= 0, 0] = held
        else:
            octets, shifts = np.divmod(positions, 8)
            bits = held[:, :, octets] >> shifts.astype(np.uint8) & 1
            result[rows >= 0] = np.where(bits[:, 1], UNKNOWN_BIT, bits[:, 0])
        return result


class Part(NamedTuple):
    """Some bits of one signal, by their distance from its lowest."""

    signal: Signal
    positions: list[int]


def split_range(name: str) -> tuple[str, tuple[int, int] | None]:
    """A name without its last range or index, and the ends of that.

    >>> [split_range(name) for name in ("a.b[11:0]", "c[7..4]", "d(3)", "e")]
    [('a.b', (11, 0)), ('c', (7, 4)), ('d', (3, 3)), ('e', None)]
    """
    match = _RANGE.fullmatch(name.strip()) if len(name) < 1 << 12 else None
    return (match[1], (int(match[2]), int(match[3] or match[2]))) if match else (name.strip(), None)


def plain_name(name: str) -> str:
    r"""A path with dots between its levels, and without escapes or Quartus's names of entities.

    >>> [plain_name(name) for name in ("/tb/dut/x", "fft:u0|out", r"tb.\a+b ", "tb.lane(1).q")]
    ['tb.dut.x', 'u0.out', 'tb.a+b', 'tb.lane[1].q']
    """
    name = re.sub(r"(?<![^|./])[^|./:\[(]*:|[\\\s]", "", name)
    return re.sub(r"\.?[\[(](-?\d+)[\])]", r"[\1]", re.sub(r"[/|]", ".", name)).strip(".")


def find(signals: Sequence[Signal], name: str) -> list[Part]:
    """The bits that a name stands for, from the lowest. The start of a path may be left out."""
    base, ends = split_range(name)
    if not (pieces := _named(signals, name)):
        pieces = _named(signals, base) if ends else []
    else:
        ends = None
    if not pieces:
        raise ContentError(f"has no signal {shown(name)}; {_suggestion(signals, base)}")
    if len({each.source for each in pieces}) > 1 and not all(each.ends for each in pieces):
        raise ContentError(f"has several signals called {shown(name)}, and does not say which bits they are")
    if sum(len(each.indices) for each in pieces) > _MOST_BITS:
        raise ContentError(f"{shown(name)} has more than the limit of {_MOST_BITS} bits")
    # A bus may be there whole and bit by bit. Single bits leave no doubt about the radix.
    widest_first = sorted(pieces, key=lambda each: -len(each.indices))
    owners = {index: (each, at) for each in widest_first for at, index in enumerate(each.indices)}
    whole = sorted(owners, reverse=widest_first[0].indices.step < 0)
    wanted: Sequence[int] = _span(*ends) if ends else _span(whole[-1], whole[0])
    if ends and not pieces[0].ends and len(wanted) == len(whole) > 1:
        wanted = whole
    if (absent := next((index for index in wanted if index not in owners), None)) is not None:
        raise ContentError(f"has no bit {absent} of {shown(base)}, whose ends are [{whole[-1]}:{whole[0]}]")
    parts: list[Part] = []
    for signal, position in map(owners.__getitem__, wanted):
        if not parts or parts[-1].signal is not signal:
            parts.append(Part(signal, []))
        parts[-1].positions.append(position)
    return parts


def _span(highest: int, lowest: int) -> range:
    step = 1 if highest >= lowest else -1
    return range(lowest, highest + step, step)


def _named(signals: Sequence[Signal], name: str) -> list[Signal]:
    """The pieces of one bus.

    Verilator puts TOP above a design, GHDL's FST leaves the design's own level out, and VHDL ignores letter case.
    """
    path = plain_name(name)
    for spelt in (str, str.lower):
        full, inner = spelt(path), spelt(path.removeprefix("TOP."))
        ending = [each for each in signals if f".{spelt(each.path)}".endswith(f".{inner}")]
        for paths in ({full}, {inner, spelt("TOP.") + inner}, None):
            buses: dict[str, list[Signal]] = {}
            for each in ending:
                if paths is None or spelt(each.path) in paths:
                    buses.setdefault(each.name, []).append(each)
            if len({tuple(each.source for each in bus) for bus in buses.values()}) > 1:
                raise ContentError(f"has several signals {shown(name)}; name one of {_some(list(buses))}")
            if buses:
                return next(iter(buses.values()))
    top, _, below = path.lower().partition(".")
    if any(each.path.lower().startswith(f"{top}.") for each in signals):
        return []
    return [each for each in signals if each.path.lower() == below]


def _suggestion(signals: Sequence[Signal], name: str) -> str:
    path = plain_name(name).lower()
    for levels in (path.count(".") + 1, 1):
        tails = {".".join(each.path.lower().split(".")[-levels:]): each.name for each in reversed(signals)}
        if near := get_close_matches(".".join(path.split(".")[-levels:]), tails, n=1, cutoff=0.7):
            return f"did you mean {tails[near[0]]!r}?"
    return f"it has {_some(list(dict.fromkeys(each.name for each in signals))) or 'none'}"


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:_LISTED])) + (
        f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    )
