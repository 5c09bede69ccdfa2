"""The rules by which places may have been mixed up. In each, place i holds what belongs in place `source[i]`."""

from collections.abc import Iterator
from math import gcd, log2
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Integers
from owc.vectors.judging.structure.places import joined

_MOST_STRIDES = 512


class Order(NamedTuple):
    """`words` have {} for the noun, such as "sample"."""

    words: str
    source: Integers
    cost: float


def orders(count: int, places: Integers, sources: Integers, first: int = 0) -> Iterator[Order]:
    """The usual mistakes, and the rules that fit the `sources` that are known of some `places`.

    Users count the places from `first`.
    """
    i, one = np.arange(count), log2(count)
    yield Order("the {}s are in reverse order", i[::-1], 2)
    yield Order("the {}s run backwards after the first, as i -> -i", -i % count, 3)
    common = np.bincount((places - sources) % count, minlength=count).argsort()[::-1][: min(len(places), 2)]
    for shift in {1, count - 1, count // 2, *common.tolist()} - {0}:
        size, way = (shift, "later") if shift <= count // 2 else (count - shift, "earlier")
        words = (
            "the two halves of the {}s are swapped" if 2 * shift == count else f"each {{}} comes {size} {way}"
        )
        yield Order(words, (i - shift) % count, 3 + 2 * log2(size))
    for width in (width for width in (2, 3, 4, 5, 6, 8, 16, 32, 64) if width < count):
        words = (
            "neighbouring {}s are swapped in pairs"
            if width == 2
            else f"each {width} {{}}s are in reverse order"
        )
        yield Order(
            words, np.where(i < count // width * width, i - 2 * (i % width) + width - 1, i), 3 + log2(width)
        )
    for width in (width for width in range(2, min(count // 2, 128) + 1) if count % width == 0 and count > 4):
        words = f"the {{}}s are transposed: written in rows of {width}, and read by columns"
        yield Order(words, i.reshape(-1, width).T.ravel(), 4 + one)
    if count.bit_count() == 1 and count > 4:
        bits = count.bit_length() - 1
        yield Order("the {}s are in bit-reversed order", _with_bits(i, list(range(bits))[::-1]), 2)
    if len(places):
        yield from _fitted(count, places, sources, first)
    elif count <= _MOST_STRIDES:
        yield from (
            Order(f"{{}} i holds {{}} {a} i mod {count}", a * i % count, 5 + one) for a in range(2, count - 1)
        )


def _with_bits(addresses: Integers, picked: list[int]) -> Integers:
    return np.asarray(sum((addresses >> bit & 1) << at for at, bit in enumerate(picked)))


def _fitted(count: int, places: Integers, sources: Integers, first: int) -> Iterator[Order]:
    i, one = np.arange(count), log2(count)
    for at in range(1, min(len(places), 8)):
        if gcd(step := int(places[at] - places[0]), count) == 1:
            a = int(sources[at] - sources[0]) * pow(step, -1, count) % count
            b = int(sources[0] + first - a * (places[0] + first)) % count
            if a > 1:
                rule = f"{b} - i" if a == count - 1 else f"{a} i" + f" + {b}" * bool(b)
                yield Order(
                    f"{{}} i holds {{}} ({rule}) mod {count}",
                    (a * (i + first) + b - first) % count,
                    5 + one * (1 + bool(b)),
                )
                break
    if (sources == sources[0]).all():
        yield Order(
            f"every {{}} repeats {{}} {sources[0] + first}", 0 * i + sources[0], 3 + log2(1 + sources[0])
        )
    for base in {0, first}:
        if (period := int(np.gcd.reduce(places - sources))) > 1 and (sources < places).all():
            words = f"the count of {{}}s wraps at {period}, so that they repeat"
            yield Order(
                words, np.maximum((i + base) % period - base, 0), 3 + one - 3 * (period.bit_count() == 1)
            )
        yield from _address_bits(count, places + base, sources + base, base)
    for width in (width for width in (2, 3, 4, 8, 16) if 2 * width <= count):
        moves = np.zeros(width, int)
        moves[places % width] = sources - places
        if np.abs(moves).max() >= width:
            continue
        words = joined([f"lane {lane} holds lane {lane + move}" for lane, move in enumerate(moves) if move])
        yield Order(
            f"in each {width} {{}}s, {words}",
            (i + moves[i % width]).clip(0, count - 1),
            4 + (2 + log2(width)) * np.count_nonzero(moves),
        )


def _address_bits(count: int, places: Integers, sources: Integers, base: int) -> Iterator[Order]:
    """Each bit of the source's address is one of the place's, its inverse, or stuck."""
    width, i = (count - 1 + base).bit_length(), np.arange(count) + base
    source, words = 0 * i, []
    for bit in range(width):
        options = [
            ("", i >> bit & 1),
            ("is stuck at 0", 0 * i),
            ("is stuck at 1", 0 * i + 1),
            ("is inverted", ~i >> bit & 1),
        ]
        options += [(f"is bit {other}", i >> other & 1) for other in range(width)]
        fitting = next(
            (each for each in options if np.array_equal(each[1][places - base], sources >> bit & 1)), None
        )
        if fitting is None:
            return
        source += fitting[1] << bit
        words += [f"bit {bit} {fitting[0]}"] * bool(fitting[0])
    yield Order(
        f"in the address of a {{}}, {joined(words)}",
        (source - base).clip(0, count - 1),
        4 + (2 + log2(width)) * len(words),
    )


def spelt_out(count: int, places: Integers, sources: Integers, first: int = 0) -> Order:
    """The known places alone: as swaps, or as runs that have moved together."""
    source = np.arange(count)
    source[places] = sources
    if len(places) <= 8 and np.array_equal(source[sources], places):
        swaps = [
            f"{{}}s {one + first} and {other + first}"
            for one, other in zip(places, sources, strict=True)
            if one < other
        ]
        return Order(f"{', and '.join(swaps)} are swapped", source, 1.5 * log2(count) * len(swaps))
    runs = np.split(np.c_[places, sources] + first, np.flatnonzero(np.diff(sources - places)) + 1)
    words = [
        f"{{}}s {run[0, 0]} to {run[-1, 0]} hold {run[0, 1]} to {run[-1, 1]}"
        if len(run) > 1
        else f"{{}} {run[0, 0]} holds {run[0, 1]}"
        for run in runs[:6]
    ]
    more = f", and {len(runs) - 6} more moves" * (len(runs) > 6)
    return Order(
        f"the {{}}s are in other places: {', '.join(words)}{more}",
        source,
        4 + log2(count) * sum(min(len(run), 2) + 1 for run in runs),
    )
