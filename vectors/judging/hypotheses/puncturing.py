"""Faults in dropping bits from the codewords."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.trial import Guess, Trial

_MOST_GAPS = 4
_LEAST_AGREEING = 20
"""It takes so many equal bits after a gap to show where it ends."""


def puncturing(trial: Trial) -> Iterator[Guess]:
    """Other bits dropped, or none."""
    ours, source = trial.setting("code").dropped, trial.source
    if not ours:
        return
    yield Guess("puncturing", f"no bits are dropped, but {_ranges(ours)} should be", source)
    if not trial.found.size or trial.found.size % len(source):
        return
    found = trial.found.reshape(len(source), -1)
    gaps = _gaps(source, found)
    if not gaps:
        return
    # Equal bits at its edge leave a gap's place open, and then it most likely starts where ours does.
    for at, (start, _) in product(range(len(gaps)), ours):
        moved = gaps.copy()
        moved[at] = (start, start + gaps[at][1] - gaps[at][0])
        dropped = np.concatenate([np.arange(*gap) for gap in moved]) % source.shape[1]
        if np.array_equal(np.delete(source, dropped, axis=1), found):
            gaps = moved
    yield Guess(
        "puncturing", f"the bits dropped are about {_ranges(gaps)}, and should be {_ranges(ours)}", found
    )


def _gaps(source: Array, found: Array) -> list[tuple[int, int]]:
    """A few ranges of columns without which the source is what was found. Or nothing."""
    gaps: list[tuple[int, int]] = []
    length, spare = found.shape[1], source.shape[1] - found.shape[1]
    at = offset = 0

    def agreeing(offset: int) -> int:
        wrong = (found[:, at:] != source[:, at + offset : length + offset]).any(axis=0)
        return int(wrong.argmax()) if wrong.any() else length - at

    while spare > 0 and len(gaps) <= _MOST_GAPS:
        at += agreeing(offset)
        if at == length:
            if offset < spare:
                gaps.append((length + offset, length + spare))
            return gaps
        further = max(range(offset + 1, spare + 1), key=agreeing, default=None)
        if further is None or agreeing(further) * len(source) < _LEAST_AGREEING:
            break
        gaps.append((at + offset, at + further))
        offset = further
    return []


def _ranges(ranges: Sequence[tuple[int, int]]) -> str:
    return " and ".join(f"{start} to {stop - 1}" for start, stop in ranges)
