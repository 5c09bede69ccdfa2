"""Which columns of a dump are the stage. Test benches print indices, times and strobes beside it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from owc._base.arrays import Array
from owc._base.model import shown
from owc.files.dumps import StoredArray
from owc.files.labels import names_index
from owc.vectors.manifest import StageInfo

_SURE_ROWS = 8
"""No stage's own columns rise through so many rows by chance."""
_MOST_INDICES = 5


def values_a_tick(stage: StageInfo) -> int:
    """The values that one unit of latency stands for: a sample of several emitters has one for each."""
    return prod(stage.shape[1:]) if stage.axes[:1] == ("sample",) else 1


def numbers_a_value(stage: StageInfo, stored: StoredArray) -> int:
    """Two for a complex value in a file of real numbers."""
    return 1 + (stage.kind == "complex" and not np.iscomplexobj(stored.values))


def layouts(stored: StoredArray, stage: StageInfo) -> list[StoredArray]:
    """The ways to take the stage from the numbers, the likeliest first. One of them is to take all."""
    values, names = stored.values, [name.lower() for name in stored.headings]
    if len(names) > 1 and re.match("im|q$", names[-2]) and re.match("re|i$", names[-1]):
        return layouts(_with(stored, [*range(len(names) - 2), -1, -2]), stage)
    if (
        values.ndim != 2
        or min(values.shape) < 2
        or values.size == prod(stage.shape) * numbers_a_value(stage, stored)
    ):
        # An index beside real parts alone fills a complex stage too.
        fits_by_chance = values.ndim == 2 and values.shape[1] == 2 and len(values) >= _SURE_ROWS
        return [stored, _with(stored, [1])] if fits_by_chance and _ascends(values[:, :1]) else [stored]
    if values.shape[1] > len(values) == 2 and _ascends(values[:1].T):
        return [stored, replace(stored, values=values[1], lines=None)]
    fewer = [_with(stored, columns) for columns in _own_columns(stored, stage)]
    return [*fewer, stored] if len(values) >= _SURE_ROWS else [stored, *fewer]


def only_index(stored: StoredArray, stage: StageInfo) -> str | None:
    """What to say of a column that is headed as an index, counts, and has nothing beside it."""
    headed = len(stored.headings) > 0 and names_index(stored.headings[0])
    alone = stored.values.shape[1:] == (1,) and len(stored.values) >= _SURE_ROWS and _ascends(stored.values)
    return (
        f"has the column {shown(stored.headings[0])}, and no values of {stage.name}"
        if headed and alone
        else None
    )


def surplus_columns(stored: StoredArray, stage: StageInfo) -> str | None:
    """What to say if each of too many columns could hold the whole stage."""
    own = values_a_tick(stage) * numbers_a_value(stage, stored)
    if stored.values.ndim != 2 or not _SURE_ROWS <= prod(stage.shape) // values_a_tick(stage) <= len(
        stored.values
    ):
        return None
    if (columns := stored.values.shape[1]) <= own or columns == prod(stage.shape[1:]) * numbers_a_value(
        stage, stored
    ):
        return None
    names = f" ({', '.join(map(shown, stored.headings[:8]))})" if stored.headings else ""
    return (
        f"has {columns} columns{names}, each as long as the stage, which takes {own}; "
        f"save only the stage's own, or head that {shown(stage.name)}"
    )


def _own_columns(stored: StoredArray, stage: StageInfo) -> Iterator[list[int]]:
    values, count = stored.values, stored.values.shape[1]
    own = values_a_tick(stage) * numbers_a_value(stage, stored)
    if (
        0
        < len(named := [at for at, name in enumerate(stored.headings) if name.lower() == stage.name])
        < count
    ):
        yield named
    # Behind a block of values that were only skimmed, the rows are no longer the file's.
    probe = values[: len(values) // 2] if stored.shortened else values
    most = min(count - 1, _MOST_INDICES if len(probe) >= _SURE_ROWS else 1)
    keys = next((each for each in range(1, most + 1) if _ascends(probe[:, :each])), 0)
    rest = list(range(keys, count))
    while len(rest) > own and keys and len(probe) >= _SURE_ROWS and _ascends(probe[:, rest[:1]]):
        rest = rest[1:]
    if not keys and len(probe) >= _SURE_ROWS and _ascends(probe[:, -1:]):
        rest = rest[:-1]
    varying = [at for at in rest if not any((values[:, at] == level).all() for level in (0, 1))]
    if len(varying) == own < len(rest) and len(values) * own >= prod(stage.shape):
        yield varying
    if len(rest) < count:
        yield rest


def _ascends(keys: Array) -> bool:
    """Whether each row comes after the one before, as times do, or whole indices with the last running fastest."""
    if np.iscomplexobj(keys) and keys.imag.any():
        return False
    steps = np.diff(keys.real.astype(float), axis=0)
    first = np.take_along_axis(steps, (steps != 0).argmax(axis=1)[:, None], axis=1)
    return bool((first > 0).all() and (keys.shape[1] == 1 or not (steps % 1).any()))


def _with(stored: StoredArray, columns: Sequence[int]) -> StoredArray:
    headings = tuple(stored.headings[at] for at in columns) if stored.headings else ()
    return replace(stored, values=stored.values[:, columns], headings=headings)
