"""The block of numbers in a text file, found by its shape and parsed in bounded memory."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import TextIO

import numpy as np

from owc._base.limits import MAX_CHANNELS, MAX_HEADING_LINES, MAX_ROW_CHARS, MIB, size_text
from owc._base.model import shown
from owc.files.dialect import TOO_MANY_HEADING_LINES, Dialect, sniff
from owc.files.inputs import ContentError, open_text
from owc.files.labels import stated_length, stated_time_unit_s
from owc.files.raw import interleaved
from owc.files.recording import Waveform
from owc.files.sample_types import COMPLEX
from owc.files.scpi import without_header
from owc.files.spool import Spool
from owc.files.table_rows import LateColumnError, RowParser, is_comment_line, is_damaged, unlabelled_places

_PROBE_LINES = 200
_FIRST_LINES = MAX_HEADING_LINES + _PROBE_LINES
_TIME_AND_SAMPLE = re.compile(
    r"\s*([-+]?[\d.]++(?:[eE][-+]?\d+)?), ?([-+]?\d++)(?:,(\d++(?:[eE][-+]?\d+)?))?\s*"
)
_QUANTITY = re.compile(r"([-+]?[\d.,]++(?:[eE][-+]?\d+)?)\s*+([^\d\s]{0,12})")
_COMPLEX = re.compile(r"\(?[-+\d.eE ]*\d[ij]\)?|\([-+\d.eE]+,.*")


@dataclass(frozen=True)
class Table:
    """Columns of numbers, the labels above each, and the named numbers in the rest of the heading."""

    numbers: Waveform
    labels: Sequence[Sequence[str]]
    settings: Sequence[tuple[str, float]] = ()
    breaks: Mapping[int, ContentError] = field(default_factory=dict)
    """The rows that have text above them, each with the error that this is unless a segment begins there."""
    time_unit_s: float | None = None
    """As a row of the heading states it."""


def read_table(path: Path, *, capture: bool = False) -> Table:
    """The table in a text file. One with more numbers in a line than it has lines is read as rows.

    A `capture` may lack values in its first and last rows, which are left out, and may have overloads and `breaks`.
    """
    try:
        return _read(path, capture, range(0))
    except LateColumnError as late:
        table = _read(path, capture, late.rows)
        if table.numbers.length < len(late.rows):
            raise
        return table


def _read(path: Path, capture: bool, left_out: range) -> Table:
    with open_text(path) as stream:
        lines: Iterator[str] = (
            line if line[0] in "0123456789-" else without_header(line) for line in text_lines(stream)
        )
        if left_out:
            lines = (line for at, line in enumerate(lines) if at not in left_out)
        first_lines = _first_lines(lines)
        if _has_commas_of_both_kinds(first_lines):
            first_lines, lines = [*map(_times_apart, first_lines)], map(_times_apart, lines)
        dialect, place = sniff(first_lines), "line"
        if len(first_lines) < _FIRST_LINES and _in_rows(first_lines, dialect):
            cells = [
                dialect.cells(line.strip().strip("[]")) for line in first_lines if not is_comment_line(line)
            ]
            lines = ("\t".join(column) + "\n" for column in zip_longest(*cells, fillvalue=""))
            dialect, place = replace(dialect, delimiter="\t"), "column"
            first_lines = _first_lines(lines)
        rows = [[] if is_comment_line(line) else dialect.cells(line) for line in first_lines]
        first, columns = _find_block(rows, dialect)
        labelled = not any(unlabelled_places(row, dialect) for row in rows[first:])
        parser = RowParser(dialect, columns, place, first + len(left_out), capture, labelled)
        spool = Spool()
        tail: list[str] = []
        for block in _blocks(chain(first_lines[first:], lines)):
            spool.write(parser.parse(block).tobytes())
            tail = (tail + block[-16:])[-16:]
        if not (length := parser.length) and parser.hole:
            raise parser.hole
    heading = [
        dialect.cells(line.lstrip("#%/ ") if is_comment_line(line) else line) for line in first_lines[:first]
    ]
    beside = [row[: columns[0]] for row in rows[first:]]
    # Where spaces part the cells, they also part the words of a label.
    phrases = (
        [re.split(r"(?<=\D)[,;]", " ".join(row)) for row in heading] if dialect.delimiter is None else []
    )
    settings = list(_settings(phrases or heading + beside, dialect))
    _refuse_cut(tail, length + parser.dropped, stated_length(settings))
    full = [row for row in heading if len(row) > columns[-1] and all(row[each] for each in columns[1:])]
    labels = [[row[each] for row in full[-2:]] for each in columns]
    stored = np.dtype(np.float64)
    raw_chunks = interleaved(spool.open, stored, len(columns), [(0, length)])
    return Table(
        Waveform(str(path), length, len(columns), stored, raw_chunks),
        labels,
        settings,
        parser.breaks,
        stated_time_unit_s(heading + beside),
    )


def text_lines(stream: TextIO) -> Iterator[str]:
    """The lines of a text, none of them longer than the limit."""
    while line := stream.readline(MAX_ROW_CHARS):
        if len(line) == MAX_ROW_CHARS:
            raise _too_wide()
        yield line


def _first_lines(lines: Iterator[str]) -> list[str]:
    first_lines, size = [], 0
    for line in islice(lines, _FIRST_LINES):
        first_lines.append(line)
        size += len(line)
        if size > MAX_ROW_CHARS:
            raise _too_wide()
    return first_lines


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


def _has_commas_of_both_kinds(first_lines: Sequence[str]) -> bool:
    """Whether lines such as 1.5e-9,0,25 are a time and one sample. Two channels of whole numbers look the same."""
    rows = [match for line in first_lines if (match := _TIME_AND_SAMPLE.fullmatch(line))]
    if 2 * len(rows) < len(first_lines) - 30 or not any("." in row[1] and row[3] for row in rows):
        return False
    above = first_lines[: first_lines.index(rows[0].string)]
    two_headings = bool(above) and len(above[-1].strip(" ,\n").split(",")) == 2
    return two_headings or any(
        row[3] and (row[2] == "-0" or re.match(r"0\d|\d+[eE]", row[3])) for row in rows
    )


def _times_apart(line: str) -> str:
    match = _TIME_AND_SAMPLE.fullmatch(line)
    return f"{match[1]},{match[2]}.{match[3]}{line[match.end(3) :]}" if match and match[3] else line


def _in_rows(lines: Sequence[str], dialect: Dialect) -> bool:
    counts = [
        sum(dialect.number(cell) is not None for cell in dialect.cells(line[: 1 << 16]))
        for line in lines
        if not is_comment_line(line)
    ]
    return max(counts, default=0) > max(2, sum(2 * count > max(counts) for count in counts))


def _find_block(rows: Sequence[Sequence[str]], dialect: Dialect) -> tuple[int, list[int]]:
    """The first row of the numbers, and the columns that they stand in."""
    if max(map(len, rows), default=0) > 4 * MAX_CHANNELS:
        raise ContentError(f"has more columns than the limit of {MAX_CHANNELS} channels")
    numeric = [
        frozenset(at for at, cell in enumerate(row) if dialect.number(cell) is not None) for row in rows
    ]
    unlabelled = [
        places for row, places in zip(rows, numeric, strict=True) if unlabelled_places(row, dialect)
    ]
    probes = (unlabelled or [places for places in numeric if places])[-_PROBE_LINES:]
    if any(_COMPLEX.fullmatch(cell[:200]) for row in rows[-3:] for cell in row):
        raise ContentError(COMPLEX)
    if not probes and len(rows) == _FIRST_LINES:
        raise ContentError(TOO_MANY_HEADING_LINES)
    if not probes:
        raise ContentError("holds no rows of numbers" if any(map(any, rows)) else "is empty")
    usual = Counter(reversed(probes)).most_common(1)[0][0]
    # Where the rows leave the first column empty, a setting has its name there and its value among their numbers.
    left = min(usual) - 1
    indented = left >= 0 and not any(
        rows[max(at for at, places in enumerate(numeric) if places == usual)][: left + 1]
    )
    first = next(
        at for at, places in enumerate(numeric) if places >= usual and not (indented and rows[at][left])
    )
    if first > MAX_HEADING_LINES:
        raise ContentError(TOO_MANY_HEADING_LINES)
    while first and is_damaged(rows[first - 1], sorted(usual), dialect):
        first -= 1
    return first, sorted(usual | unlabelled_places(rows[first], dialect))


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
