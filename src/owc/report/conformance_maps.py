"""A finding's difference for the page. A map is a PNG with one pixel a cell, and the page draws its axes as text."""

from io import BytesIO
from itertools import count

import numpy as np
from PIL import Image

from owc._base.arrays import Array
from owc.vectors.judging.results import Axis, Cell, Difference, Panel

OUTLINE = "#e8380d"
_SIZES = ("#dbe9f6", "#bdd7ec", "#97c4df", "#69add5", "#4292c6", "#2171b5", "#0a539e", "#08306b")
_COLOURS = ("#ffffff", *_SIZES, "#08306b", "#b5b5b5", "#f0c000")
"""By `Cell`."""
_MEANINGS = {
    Cell.EQUAL: "equal",
    Cell.WRONG: "wrong",
    Cell.MISSING: "missing",
    Cell.NOT_FINITE: "NaN or infinite",
}
_MOST_STROKES = 300
_THIN_ROWS, _THIN_COLUMNS = 24, 80
"""With more cells than these, an outline would cover the cell that it marks."""


def _grid(panel: Panel, text: str) -> Array:
    return np.frombuffer(text.encode("ascii"), np.uint8).reshape(panel.rows.cells, panel.columns.cells)


def png(panel: Panel) -> bytes:
    """The map."""
    image, content = Image.fromarray(_grid(panel, panel.cells)), BytesIO()
    image.putpalette(bytes.fromhex("".join(colour[1:] for colour in _COLOURS)))
    image.save(content, "png", bits=4)
    return content.getvalue()


def outline(panel: Panel) -> str:
    """An SVG path around the marked cells. A region too ragged to draw grows until it is not."""
    marked = _grid(panel, panel.marked) > 0
    if panel.columns.cells > _THIN_COLUMNS or is_square(panel):
        marked = _grown(marked)
    if panel.rows.cells > _THIN_ROWS:
        marked = _grown(marked.T).T
    while (
        len(strokes := _strokes(marked, "M{1} {0}H{2}") + _strokes(marked.T, "M{0} {1}V{2}")) > _MOST_STROKES
    ):
        marked = _grown(_grown(marked).T).T
    return "".join(strokes)


def _grown(marked: Array) -> Array:
    padded = np.pad(marked, ((0, 0), (1, 1)))
    return np.asarray(padded[:, :-2] | marked | padded[:, 2:])


def _strokes(marked: Array, form: str) -> list[str]:
    """Each straight edge between two rows, as the row, its start and its end."""
    edges = np.diff(np.pad(marked, 1), axis=0)
    rows, ends = np.nonzero(np.diff(edges, axis=1))
    return [form.format(*each) for each in zip(rows[::2], ends[::2], ends[1::2], strict=True)]


def ticks(axis: Axis, most: int) -> list[tuple[float, int]]:
    """Round numbers, each with its place along the axis in percent."""
    steps = (digit * 10**power for power in count() for digit in (1, 2, 5))
    step = next(each for each in steps if axis.length <= most * each)
    numbers = sorted({axis.first, *range(step, axis.first + axis.length, step)}) if axis.name else []
    span = axis.cells * axis.per_cell
    return [(round(100 * (number - axis.first + 0.5) / span, 1), number) for number in numbers]


def is_square(panel: Panel) -> bool:
    """Whether it shows a picture."""
    return panel.rows.name == "row"


def height(panel: Panel) -> int:
    """The map's least height in pixels."""
    return min(max(14 * panel.rows.cells, 56), 144) if panel.rows.name else 24


def description(panel: Panel) -> str:
    """The map in words."""
    return f"The difference by {' and '.join(filter(None, (panel.rows.name, panel.columns.name)))}"


def legend(difference: Difference) -> list[tuple[str | None, str]]:
    """The colours in use with their meanings, and the heading of the sizes."""
    used = {Cell.EQUAL, *map(ord, set("".join(panel.cells for panel in difference.panels)))}
    entries: list[tuple[str | None, str]] = [
        (_COLOURS[each], _MEANINGS[each]) for each in _MEANINGS if each in used
    ]
    if used - set(_MEANINGS):
        entries.append((None, "in dB of the signal's RMS, up to:"))
        for cell in range(Cell.LEAST, Cell.GREATEST + 1):
            entries.append(
                (_COLOURS[cell], f"{difference.top_db - difference.STEP_DB * (Cell.GREATEST - cell)}")
            )
    return entries


def notes(difference: Difference) -> str:
    """What the maps do not show."""
    reduced = any(axis.per_cell > 1 for each in difference.panels for axis in (each.rows, each.columns))
    return " ".join(
        ["A cell shows the worst of its values."] * reduced
        + [f"No difference in {'; '.join(difference.equal)}."] * bool(difference.equal)
        + [f"Values beyond the stage's end: {difference.surplus}."] * bool(difference.surplus)
    )
