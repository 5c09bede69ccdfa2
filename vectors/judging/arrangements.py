"""Which columns of a dump are the stage. Test benches print indices, times and strobes beside it.

They also print what they expect. So a column is left out only if it cannot be the design's own output.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from math import prod

import numpy as np

from owc._base.arrays import Array
from owc._base.model import shown
from owc.files.dumps import StoredArray
from owc.files.labels import names_index, names_strobe, names_time
from owc.vectors.manifest import StageInfo

_SURE_ROWS = 8
"""No stage's own columns rise through so many rows by chance."""
_MOST_INDICES = 5
_OUTPUT = re.compile(r"actual|dut|out|got|found|result|rtl|measured")


def values_a_tick(stage: StageInfo) -> int:
    """The values that one unit of latency stands for: a sample of several emitters has one for each."""
    return prod(stage.shape[1:]) if stage.axes[:1] == ("sample",) else 1


def numbers_a_value(stage: StageInfo, stored: StoredArray) -> int:
    """Two for a complex value in a file of real numbers."""
    return 1 + (stage.kind == "complex" and not np.iscomplexobj(stored.values))


def arrangements(stored: StoredArray, stage: StageInfo) -> list[StoredArray]:
    """The ways to take the stage from the numbers, the likeliest first."""
    values, names = stored.values, [name.lower() for name in stored.headings]
    if values.ndim != 2 or min(values.shape) < 2:
        return [stored]
    if len(names) > 1 and re.match("im|q$", names[-2]) and re.match("re|i$", names[-1]):
        return arrangements(_with(stored, [*range(len(names) - 2), -1, -2]), stage)
    own = _own_columns(stored, stage)
    ways = [stored]
    if len(own) < values.shape[1]:
        fits = values.size == prod(stage.shape) * numbers_a_value(stage, stored)
        ways.insert(int(fits or len(values) < _SURE_ROWS), _with(stored, own))
    # A first row of numbers above the columns is a data frame's heading, and one above a long row its times.
    numbered = not names and np.array_equal(values[0], np.arange(values.shape[1]))
    if numbered or (values.shape[1] >= _SURE_ROWS and len(values) == 2 and _ascends(values[:1].T)):
        ways.append(replace(stored, values=values[1:], lines=None))
    return ways


def only_index(stored: StoredArray, stage: StageInfo) -> str | None:
    """What to say of a column that is headed as an index, counts, and has nothing beside it."""
    alone = stored.values.shape[1:] == (1,) and len(stored.values) >= _SURE_ROWS and _ascends(stored.values)
    if alone and any(map(names_index, stored.headings)):
        return f"has the column {shown(stored.headings[0])}, and no values of {stage.name}"
    return None


def surplus_columns(stored: StoredArray, stage: StageInfo) -> str | None:
    """What to say if each of too many columns could hold the whole stage."""
    rows, columns = stored.values.shape if stored.values.ndim == 2 else (0, 0)
    own, row = (
        each * numbers_a_value(stage, stored) for each in (values_a_tick(stage), prod(stage.shape[1:]))
    )
    if (
        columns <= own
        or "row" in stage.axes
        or columns == row
        or not _SURE_ROWS <= prod(stage.shape) // values_a_tick(stage) <= rows
    ):
        return None
    names = f" ({', '.join(map(shown, stored.headings[:8]))})" if stored.headings else ""
    return (
        f"has {columns} columns{names}, each as long as the stage, which takes {own}; "
        f"save only the stage's own, or name that column {shown(stage.name)}"
    )


def _own_columns(stored: StoredArray, stage: StageInfo) -> list[int]:
    values, count = stored.values, stored.values.shape[1]
    names = [name.lower() for name in stored.headings] or [""] * count
    if named := [
        at
        for at, name in enumerate(names)
        if re.fullmatch(rf"{re.escape(stage.name)}([\W_](?!exp|gold|ref|model).*)?", name)
    ]:
        exact = [at for at in named if names[at] == stage.name]
        return exact or named
    # Behind a block of values that were only skimmed, the rows are no longer the file's.
    probe = values[: len(values) // 2] if stored.shortened else values
    sure, least = len(probe) >= _SURE_ROWS, values_a_tick(stage) * numbers_a_value(stage, stored)
    most = min(count - 1, _MOST_INDICES if sure else 1)
    keys = next((each for each in range(1, most + 1) if _ascends(probe[:, :each])), 0)
    while sure and 0 < keys < count - least and _ascends(probe[:, [keys]]):
        keys += 1

    def is_other(at: int) -> bool:
        if not names[at]:
            return at < keys
        if names_strobe(names[at]):
            return bool((values[:, at] == 1).all())
        if _OUTPUT.search(names[at]):
            return False
        return at < keys or ((names_index(names[at]) or names_time(names[at])) and _ascends(probe[:, [at]]))

    return [at for at in range(count) if not is_other(at)] or list(range(count))


def _ascends(keys: Array) -> bool:
    """Whether each row comes after the one before, as times do, or whole indices with the last running fastest."""
    if np.iscomplexobj(keys) and keys.imag.any():
        return False
    increments = np.diff(keys.real.astype(float), axis=0)
    first = np.take_along_axis(increments, (increments != 0).argmax(axis=1)[:, None], axis=1)
    return bool((first > 0).all() and (keys.shape[1] == 1 or not (increments % 1).any()))


def _with(stored: StoredArray, columns: Sequence[int]) -> StoredArray:
    headings = tuple(stored.headings[at] for at in columns) if stored.headings else ()
    return replace(stored, values=stored.values[:, columns], headings=headings)
