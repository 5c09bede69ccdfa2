"""The rules by which places may have been mixed up. In each, place i holds what belongs in place `source[i]`."""

from collections.abc import Iterator
from math import gcd, log2
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Integers
from owc.vectors.judging.structure.words import joined

_MOST_STRIDES = 512
"""Up to so many places, every stride is tried if no source is known."""
_MOST_SWAPPED = 8
_SHOWN = 6


class Order(NamedTuple):
    """`words` have {} for the noun, such as "sample"."""

    words: str
    source: Integers
    cost: float


def shorter_way(shift: int, count: int) -> tuple[int, str]:
    """A delay in a circle of so many places, as a size and "later" or "earlier"."""
    return (shift, "later") if 2 * shift <= count else (count - shift, "earlier")


def orders(count: int, places: Integers, sources: Integers, first: int) -> Iterator[Order]:
    """The usual mistakes, and the rules that fit the `sources` that are known of some `places`.

    Users count the places from `first`.
    """
    i = np.arange(count)
    yield Order("the {}s are in reverse order", i[::-1], 2)
    yield Order("the {}s run backwards after the first, as i -> -i", -i % count, 3)
    yield from _shifts(count, places, sources)
    yield from _regrouped(count)
    if len(places):
        yield from _affine(count, places, sources, first)
        yield from _counters(count, places, sources, first)
        yield from _lanes(count, places, sources)
    elif count <= _MOST_STRIDES:
        for stride in range(2, count - 1):
            yield Order(f"{{}} i holds {{}} {stride} i mod {count}", stride * i % count, 5 + log2(count))


def _shifts(count: int, places: Integers, sources: Integers) -> Iterator[Order]:
    votes = np.bincount((places - sources) % count, minlength=count)
    commonest = votes.argsort()[::-1][: min(len(places), 2)]
    for shift in {1, count - 1, count // 2, *commonest.tolist()} - {0}:
        size, way = shorter_way(shift, count)
        words = (
            "the two halves of the {}s are swapped" if 2 * shift == count else f"each {{}} comes {size} {way}"
        )
        yield Order(words, (np.arange(count) - shift) % count, 3 + 2 * log2(size))


def _regrouped(count: int) -> Iterator[Order]:
    """Groups in reverse order, rows for columns, and addresses in reverse order."""
    i = np.arange(count)
    for width in (2, 3, 4, 5, 6, 8, 16, 32, 64):
        if width >= count:
            break
        words = (
            "neighbouring {}s are swapped in pairs"
            if width == 2
            else f"each {width} {{}}s are in reverse order"
        )
        mirrored = i - 2 * (i % width) + width - 1
        yield Order(words, np.where(i < count // width * width, mirrored, i), 3 + log2(width))
    if count <= 4:
        return
    for width in range(2, min(count // 2, 128) + 1):
        if count % width == 0:
            words = f"the {{}}s are transposed: written in rows of {width}, and read by columns"
            yield Order(words, i.reshape(-1, width).T.ravel(), 4 + log2(count))
    if count.bit_count() == 1:
        bits = count.bit_length() - 1
        source = sum((i >> bit & 1) << (bits - 1 - bit) for bit in range(bits))
        yield Order("the {}s are in bit-reversed order", np.asarray(source), 2)


def _affine(count: int, places: Integers, sources: Integers, first: int) -> Iterator[Order]:
    """Place i holds (a i + b) mod count, from the first two places that settle a and b."""
    for at in range(1, min(len(places), 8)):
        step = int(places[at] - places[0])
        if gcd(step, count) != 1:
            continue
        a = int(sources[at] - sources[0]) * pow(step, -1, count) % count
        b = int(sources[0] + first - a * (places[0] + first)) % count
        if a <= 1:
            continue
        if a == count - 1:
            rule = f"{b} - i"
        elif b:
            rule = f"{a} i + {b}"
        else:
            rule = f"{a} i"
        source = (a * (np.arange(count) + first) + b - first) % count
        yield Order(f"{{}} i holds {{}} ({rule}) mod {count}", source, 5 + log2(count) * (2 if b else 1))
        return


def _counters(count: int, places: Integers, sources: Integers, first: int) -> Iterator[Order]:
    """An address counter that stands still, wraps early, or has wrong bits."""
    if (sources == sources[0]).all():
        words = f"every {{}} repeats {{}} {sources[0] + first}"
        yield Order(words, np.full(count, sources[0]), 3 + log2(1 + sources[0]))
    period = int(np.gcd.reduce(places - sources))
    for base in {0, first}:
        if period > 1 and (sources < places).all():
            source = np.maximum((np.arange(count) + base) % period - base, 0)
            cost = log2(count) if period.bit_count() == 1 else 3 + log2(count)
            yield Order(f"the count of {{}}s wraps at {period}, so that they repeat", source, cost)
        yield from _address_bits(count, places + base, sources + base, base)


def _address_bits(count: int, places: Integers, sources: Integers, base: int) -> Iterator[Order]:
    """Each bit of the source's address is one of the place's, its inverse, or stuck."""
    width, i = (count - 1 + base).bit_length(), np.arange(count) + base
    source, words = np.zeros_like(i), []
    for bit in range(width):
        options = {
            "": i >> bit & 1,
            "is stuck at 0": np.zeros_like(i),
            "is stuck at 1": np.ones_like(i),
            "is inverted": ~i >> bit & 1,
            **{f"is bit {other}": i >> other & 1 for other in range(width)},
        }
        known = sources >> bit & 1
        how = next((how for how, bits in options.items() if np.array_equal(bits[places - base], known)), None)
        if how is None:
            return
        source += options[how] << bit
        if how:
            words.append(f"bit {bit} {how}")
    cost = 4 + (2 + log2(width)) * len(words)
    yield Order(f"in the address of a {{}}, {joined(words)}", (source - base).clip(0, count - 1), cost)


def _lanes(count: int, places: Integers, sources: Integers) -> Iterator[Order]:
    """The lanes of a parallel bus, wired to others."""
    i = np.arange(count)
    for width in (2, 3, 4, 8, 16):
        moves = np.zeros(width, int)
        moves[places % width] = sources - places
        if 2 * width > count or np.abs(moves).max() >= width:
            continue
        words = [f"lane {lane} holds lane {lane + move}" for lane, move in enumerate(moves) if move]
        source = (i + moves[i % width]).clip(0, count - 1)
        yield Order(f"in each {width} {{}}s, {joined(words)}", source, 4 + (2 + log2(width)) * len(words))


def spelt_out(count: int, places: Integers, sources: Integers, first: int) -> Order:
    """The known places alone: as swaps, or as runs that have moved together."""
    source = np.arange(count)
    source[places] = sources
    pairs = np.c_[places, sources] + first
    if len(places) <= _MOST_SWAPPED and np.array_equal(source[sources], places):
        swaps = [f"{{}}s {one} and {other}" for one, other in pairs if one < other]
        return Order(f"{', and '.join(swaps)} are swapped", source, 1.5 * log2(count) * len(swaps))
    runs = np.split(pairs, np.flatnonzero(np.diff(sources - places)) + 1)
    words = [_move_words(run) for run in runs[:_SHOWN]]
    if len(runs) > _SHOWN:
        words.append(f"and {len(runs) - _SHOWN} more moves")
    cost = 4 + log2(count) * sum(min(len(run), 2) + 1 for run in runs)
    return Order(f"the {{}}s are in other places: {', '.join(words)}", source, cost)


def _move_words(run: Integers) -> str:
    """For rows of a place and its source."""
    if len(run) == 1:
        return f"{{}} {run[0, 0]} holds {run[0, 1]}"
    return f"{{}}s {run[0, 0]} to {run[-1, 0]} hold {run[0, 1]} to {run[-1, 1]}"
