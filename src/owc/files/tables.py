"""The block of numbers in a text file, found by its shape and parsed in bounded memory."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import TextIO

import numpy as np

from owc._base.arrays import Array
from owc._base.limits import MAX_CHANNELS, MAX_HEADING_LINES, MAX_ROW_CHARS, MIB, size_text
from owc._base.model import shown
from owc.files.dialect import Dialect, is_comment, sniff
from owc.files.inputs import ContentError, open_text
from owc.files.labels import stated_length
from owc.files.raw import interleaved
from owc.files.recording import Waveform
from owc.files.sample_types import COMPLEX
from owc.files.spool import Spool

_PROBE_LINES = 200
_QUANTITY = re.compile(r"([-+]?[\d.,]++(?:[eE][-+]?\d+)?)\s*+([^\d\s]{0,12})")
_NO_VALUE = re.compile(
    r"n/?a|null|none|err(?:or)?|over(?:load|flow)?|[xz]+|[-+?.]|--|#.*|-?1\.#.*|-?nan\(.*", re.I
)
_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d[ij]\)?|\([-+\d.eE]+,.*")


@dataclass(frozen=True)
class Table:
    """Columns of numbers, the labels above each, and the named numbers in the rest of the heading."""

    numbers: Waveform
    labels: Sequence[Sequence[str]]
    settings: Sequence[tuple[str, float]] = ()


def read_table(path: Path) -> Table:
    """The table in a text file. One with more numbers in a line than it has lines is read as rows."""
    with open_text(path) as stream:
        lines = text_lines(stream)
        head = _head(lines)
        dialect, place = sniff(head), "line"
        if len(head) < MAX_HEADING_LINES + _PROBE_LINES and _in_rows(head, dialect):
            cells = [dialect.cells(line.strip().strip("[]")) for line in head if not _is_comment(line)]
            lines = ("\t".join(column) + "\n" for column in zip_longest(*cells, fillvalue=""))
            dialect, place = Dialect("\t", dialect.decimal_comma), "column"
            head = _head(lines)
        rows = [[] if _is_comment(line) else dialect.cells(line) for line in head]
        first, columns = _find_block(rows, dialect)
        parser = _Parser(dialect, columns, place, first)
        spool, length = Spool(), 0
        tail: list[str] = []
        for block in _blocks(chain(head[first:], lines)):
            values = parser.parse(block)
            spool.write(values.tobytes())
            length, tail = length + len(values), (tail + block[-16:])[-16:]
    heading = [dialect.cells(line.lstrip("#%/ ") if _is_comment(line) else line) for line in head[:first]]
    beside = [row[: columns[0]] for row in rows[first:]]
    # Where spaces part the cells, they also part the words of a label.
    phrases = [[" ".join(row)] for row in heading] if dialect.delimiter is None else []
    settings = list(_settings(phrases or heading + beside, dialect))
    _refuse_cut(tail, length, stated_length(settings))
    full = [row for row in heading if len(row) > columns[-1] and all(row[each] for each in columns[1:])]
    labels = [[row[each] for row in full[-2:]] for each in columns]
    stored = np.dtype(np.float64)
    pieces = interleaved(spool.open, stored, len(columns), [(0, length)])
    return Table(Waveform(str(path), length, len(columns), stored, pieces), labels, settings)


def text_lines(stream: TextIO) -> Iterator[str]:
    """The lines of a text, none of them longer than the limit."""
    while line := stream.readline(MAX_ROW_CHARS):
        if len(line) == MAX_ROW_CHARS:
            raise _too_wide()
        yield line


@dataclass
class _Parser:
    """Turns lines into rows of numbers. Text may follow the last row, but never stand between two."""

    dialect: Dialect
    columns: list[int]
    place: str
    done: int
    footer: ContentError | None = field(default=None, init=False)

    def parse(self, lines: list[str]) -> Array:
        values = None if self.footer else self._plain(lines)
        if values is None:
            rows = (self._row(line, number) for number, line in enumerate(lines, self.done + 1))
            values = np.array([row for row in rows if row], np.float64).reshape(-1, len(self.columns))
        self.done += len(lines)
        return values

    def _plain(self, lines: list[str]) -> Array | None:
        """NumPy's quick reading of lines that hold their numbers and nothing else, or None."""
        text, delimiter = "".join(lines), self.dialect.delimiter
        if '"' in text or not text.strip() or (self.dialect.decimal_comma and "." in text):
            return None
        if self.dialect.decimal_comma and delimiter != ",":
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
        cells = [] if _is_comment(line) else self.dialect.cells(line.replace("\x1a", ""))
        # A line of two quotes is how a missing value is written in a single column.
        if line.strip() == '""' and len(self.columns) == 1:
            raise ContentError(f"{self.place} {number}: a value is missing")
        if not any(cells):
            return []
        cells += [""] * (self.columns[-1] + 1 - len(cells))
        values = [self.dialect.number(cells[each]) for each in self.columns]
        where = f"{self.place} {number}"
        if None in values:
            cell = cells[self.columns[values.index(None)]]
            problem = f"{shown(cell)} is not a number" if cell else "a value is missing"
            error = ContentError(f"{where}: {problem}")
            if re.match(r"[-+(.]*\d", next(filter(None, cells))) or _is_damaged(
                cells, self.columns, self.dialect
            ):
                raise error
            self.footer = self.footer or error
            return []
        if self.footer:
            raise self.footer
        if len(cells) > len(self.columns) and not _unlabelled(cells, self.dialect) <= set(self.columns):
            raise ContentError(
                f"{where} has more numbers than the {len(self.columns)} of the other {self.place}s"
            )
        row = [value for value in values if value is not None and math.isfinite(value)]
        if len(row) < len(values):
            raise ContentError(f"{where} holds NaN or an infinite value; samples must be finite")
        return row


def _head(lines: Iterator[str]) -> list[str]:
    head, size = [], 0
    for line in islice(lines, MAX_HEADING_LINES + _PROBE_LINES):
        head.append(line)
        size += len(line)
        if size > MAX_ROW_CHARS:
            raise _too_wide()
    return head


def _blocks(lines: Iterator[str]) -> Iterator[list[str]]:
    block, size = [], 0
    for line in lines:
        block.append(line)
        size += len(line)
        if size > MIB // 8:
            yield block
            block, size = [], 0
    if block:
        yield block


def _too_wide() -> ContentError:
    return ContentError(f"has rows beyond the limit of {size_text(MAX_ROW_CHARS)}; save one sample a line")


def _is_comment(line: str) -> bool:
    return is_comment(line[:200].lstrip())


def _in_rows(lines: Sequence[str], dialect: Dialect) -> bool:
    counts = [
        sum(dialect.number(cell) is not None for cell in dialect.cells(line[: 1 << 16]))
        for line in lines
        if not _is_comment(line)
    ]
    return max(counts, default=0) > max(2, sum(2 * count > max(counts) for count in counts))


def _unlabelled(cells: Sequence[str], dialect: Dialect) -> set[int]:
    """The places of the numbers that have no text to their left, and so are not the value of a setting."""
    places = set()
    for place, cell in enumerate(cells):
        if dialect.number(cell) is not None:
            places.add(place)
        elif cell:
            break
    return places


def _find_block(rows: Sequence[Sequence[str]], dialect: Dialect) -> tuple[int, list[int]]:
    """The first row of the numbers, and the columns that they stand in."""
    if max(map(len, rows), default=0) > 4 * MAX_CHANNELS:
        raise ContentError(f"has more columns than the limit of {MAX_CHANNELS} channels")
    numeric = [
        frozenset(at for at, cell in enumerate(row) if dialect.number(cell) is not None) for row in rows
    ]
    unlabelled = [places for row, places in zip(rows, numeric, strict=True) if _unlabelled(row, dialect)]
    probes = (unlabelled or [places for places in numeric if places])[-_PROBE_LINES:]
    if any(_COMPLEX.fullmatch(cell[:200]) for row in rows[-3:] for cell in row):
        raise ContentError(COMPLEX)
    if not probes:
        raise ContentError("holds no rows of numbers" if any(map(any, rows)) else "is empty")
    usual = Counter(reversed(probes)).most_common(1)[0][0]
    first = next(at for at, places in enumerate(numeric) if places >= usual)
    if first > MAX_HEADING_LINES:
        raise ContentError(f"has more than the limit of {MAX_HEADING_LINES} lines above its numbers")
    while first and _is_damaged(rows[first - 1], sorted(usual), dialect):
        first -= 1
    return first, sorted(usual | _unlabelled(rows[first], dialect))


def _is_damaged(row: Sequence[str], columns: Sequence[int], dialect: Dialect) -> bool:
    """Whether a row beside the numbers is one of them gone wrong, and no heading or footer."""
    cells = [row[each] if each < len(row) else "" for each in columns]
    if columns[0] in _unlabelled(row, dialect):
        return True
    if len(cells) == 1:
        return bool(_NO_VALUE.fullmatch(cells[0])) and cells[0].lower() not in ("x", "z", "error")
    # pandas and Keysight number their columns in the heading.
    if not all(dialect.number(cell) is not None for cell in cells[1:]) or all(
        cell.isdigit() and len(cell) == 1 for cell in cells[1:]
    ):
        return False
    return not cells[0] or bool(_NO_VALUE.fullmatch(cells[0]) or re.search(r"\d[.,]\d", cells[0]))


def _settings(rows: Sequence[Sequence[str]], dialect: Dialect) -> Iterator[tuple[str, float]]:
    """Labels whose number follows in the same cell, to the right or below. Its unit joins the label."""
    for row, below in zip_longest(rows, rows[1:], fillvalue=()):
        for at, cell in enumerate(row):
            if not cell or dialect.number(cell) is not None:
                continue
            label, *rest = re.split(r"[:=]|\s(?=[-+]?\d)", cell[:200], maxsplit=1)
            for text in (*rest, *row[at + 1 : at + 2], *below[at : at + 1]):
                match = _QUANTITY.fullmatch(text.strip(" =:"))
                value = match and (dialect.number(match[1]) or Dialect(None).number(match[1]))
                if match and value is not None:
                    yield f"{label} {match[2]}", value
                    break


def _refuse_cut(tail: Sequence[str], length: int, stated: float | None) -> None:
    """Refuse a file that stops inside a line, where its heading or its fixed number format shows that."""
    if tail[-1].endswith("\n"):
        return
    *others, last = (
        re.sub(r"\d", "0", re.sub(r"[-+\s]", "", re.split(r"[,;\s]", line.strip())[-1])) for line in tail
    )
    shorter = len(others) > 8 and len(set(others)) == 1 and "." in others[0] and len(last) < len(others[0])
    if (shorter and last and others[0].startswith(last)) or (stated or 0) > length:
        raise ContentError(
            f"is cut short in its last line, {shown(tail[-1])}; delete that line to read the rest"
        )
