"""The rows of a table, once its dialect and its columns are known."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from owc._base.arrays import Array
from owc._base.limits import MAX_HEADING_LINES
from owc._base.model import shown
from owc.files.dialect import NO_VALUE, TOO_MANY_HEADING_LINES, Dialect, is_comment
from owc.files.inputs import ContentError
from owc.files.overloads import MARK


class LateColumnError(ContentError):
    """A number in a column that was empty in all the `rows` before it, as the first rows of a capture may be."""

    rows: range


@dataclass
class RowParser:
    """Turns lines into rows of numbers. Text may follow the last row, and in a `capture` stand between two.

    `first` is the number of lines above the rows. Those that are `labelled` all begin with text.
    """

    dialect: Dialect
    columns: list[int]
    place: str
    first: int
    capture: bool
    labelled: bool
    length: int = field(default=0, init=False)
    dropped: int = field(default=0, init=False)
    """Rows without a value, at either end."""
    breaks: dict[int, ContentError] = field(default_factory=dict, init=False)
    hole: ContentError | None = field(default=None, init=False)
    """The first of the rows without a value since the last good one."""
    _text: ContentError | None = field(default=None, init=False)
    _done: int = field(default=0, init=False)

    def parse(self, lines: list[str]) -> Array:
        """(rows, columns)"""
        values = None if self._text or self.hole else self._plain(lines)
        if values is None:
            rows = (self._row(line, number) for number, line in enumerate(lines, self.first + self._done + 1))
            values = np.array([row for row in rows if row], np.float64).reshape(-1, len(self.columns))
        else:
            self.length += len(values)
        self._done += len(lines)
        return values

    def _plain(self, lines: list[str]) -> Array | None:
        """NumPy's quick reading of lines that hold their numbers and nothing else, or None."""
        dialect, text, delimiter = self.dialect, "".join(lines), self.dialect.delimiter
        if (
            '"' in text
            or not text.strip()
            or (dialect.decimal_comma and not dialect.decimal_point and "." in text)
        ):
            return None
        if dialect.decimal_comma and delimiter != ",":
            text = text.replace(",", ".")
        if delimiter:
            lead = "\n" + delimiter * self.columns[0]
            text = "\n" + text.removesuffix("\n")
            if text.count(lead) != len(lines):
                return None
            text = (text.replace(lead, "\n") + "\n").replace(delimiter + "\n", "\n")
        if not text.strip() or self.columns[-1] - self.columns[0] != len(self.columns) - 1:
            return None
        try:
            values = np.loadtxt(text.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return values if values.shape[1] == len(self.columns) and np.isfinite(values).all() else None

    def _row(self, line: str, number: int) -> list[float]:
        cells = [] if is_comment_line(line) else self.dialect.cells(line.replace("\x1a", ""))
        # A line of two quotes is how a missing value is written in a single column.
        if not any(cells) and (line.strip() != '""' or len(self.columns) > 1):
            return []
        if self.labelled and number > MAX_HEADING_LINES and unlabelled_places(cells, self.dialect):
            raise ContentError(TOO_MANY_HEADING_LINES)
        is_cut, where = len(cells) <= self.columns[-1] and not line.endswith("\n"), f"{self.place} {number}"
        cells += [""] * (self.columns[-1] + 1 - len(cells))
        own = [cells[each] for each in self.columns]
        values = [self.dialect.number(cell) if cell else math.nan for cell in own]
        row = [value for value in values if value is not None]
        if len(row) < len(values) or (any(cells) and not any(own)):
            self._not_numbers(cells, own[values.index(None)] if None in values else "", where)
        elif any(map(math.isnan, row)) or (not self.capture and any(map(math.isinf, row))):
            problem = (
                ": a value is missing"
                if "" in own
                else " holds NaN or an infinite value; samples must be finite"
            )
            if is_cut or not self.capture:
                raise ContentError(where + problem)
            self.hole, self.dropped = self.hole or ContentError(where + problem), self.dropped + 1
        else:
            self._begin_row(cells, number)
            return [math.copysign(MARK, value) if math.isinf(value) else value for value in row]
        return []

    def _not_numbers(self, cells: list[str], cell: str, where: str) -> None:
        error = ContentError(f"{where}: {f'{shown(cell)} is not a number' if cell else 'a value is missing'}")
        if re.match(r"[-+(.]*\d", next(filter(None, cells))) or is_damaged(cells, self.columns, self.dialect):
            raise error
        self._text = self._text or error

    def _begin_row(self, cells: list[str], number: int) -> None:
        """A good row shows that what came before it was no footer."""
        if self.hole and self.length and not self._text:
            raise self.hole
        if self._text and not self.capture:
            raise self._text
        if self._text and self.length:
            self.breaks[self.length] = self.hole or self._text
        if len(cells) > len(self.columns) and not unlabelled_places(cells, self.dialect) <= set(self.columns):
            problem = f"{self.place} {number} has more numbers than the {len(self.columns)} of the other {self.place}s"
            if not (self.capture and self.place == "line" and len(self.columns) == 1 and self.length > 100):
                raise ContentError(problem)
            late = LateColumnError(problem)
            late.rows = range(self.first, number - 1)
            raise late
        self.hole = self._text = None
        self.length += 1


def is_comment_line(line: str) -> bool:
    """Whether a line of any length is a comment."""
    return is_comment(line[:200].lstrip())


def unlabelled_places(cells: Sequence[str], dialect: Dialect) -> set[int]:
    """The places of the numbers that have no text to their left, and so are not the value of a setting."""
    places = set()
    for place, cell in enumerate(cells):
        if dialect.number(cell) is not None:
            places.add(place)
        elif cell:
            break
    return places


def is_damaged(row: Sequence[str], columns: Sequence[int], dialect: Dialect) -> bool:
    """Whether a row beside the numbers is one of them gone wrong, and no heading or footer."""
    cells = [row[each] if each < len(row) else "" for each in columns]
    if columns[0] in unlabelled_places(row, dialect):
        return True
    if len(cells) == 1:
        return bool(NO_VALUE.fullmatch(cells[0])) and cells[0].lower() not in ("x", "z", "error")
    # pandas and Keysight number their columns in the heading.
    if not all(dialect.number(cell) is not None for cell in cells[1:]) or all(
        cell.isdigit() and len(cell) == 1 for cell in cells[1:]
    ):
        return False
    return not cells[0] or bool(NO_VALUE.fullmatch(cells[0]) or re.search(r"\d[.,]\d", cells[0]))
