"""What Vivado's logic analyser (ILA) exports as CSV: a line of probes, a line of their radices, and a line a clock."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from owc._base.model import shown
from owc.files.dump_text import Block
from owc.files.inputs import ContentError
from owc.files.labels import names_strobe
from owc.files.lines import lines_of
from owc.files.notation import DIGIT_BITS

_RADIX_LINE = re.compile(r"^(?:[\w\" ]*+[,;\t])*+[\" ]*+Radix\s?-\s?\w+.*", re.I | re.M)
_FIRST_HEADING = re.compile(r"\s*+[^\n]*Sample in (?:Buffer|Window)", re.I)
_HEADING_CHARS = 1 << 17
_BOOKKEEPING = ("sample in buffer", "sample in window", "trigger", "gap")
_RADICES = {"hex": 16, "hexadecimal": 16, "binary": 2, "bin": 2, "octal": 8, "unsigned": 10, "signed": 10}
_CELLS = {16: "[0-9a-f]{1,9}", 10: "-?[0-9]{1,10}", 8: "[0-7]{1,11}", 2: "[01]{1,32}"}


@dataclass(frozen=True)
class Probe:
    """A column of the export."""

    column: int
    heading: str
    radix: str
    bits: int | None
    """As its heading states them, by [11:0]."""

    @property
    def name(self) -> str:
        """Without its path in the design and its range."""
        return re.sub(r".*/|\[[\d:]*\]$", "", self.heading)


@dataclass(frozen=True)
class Export:
    """The probes of a file, whose values start after the line `radix_line`."""

    path: Path
    delimiter: str
    radix_line: int
    columns: int
    probes: tuple[Probe, ...]

    def named(self, name: str) -> list[Probe]:
        """The probes with that heading or name."""
        return [each for each in self.probes if name.lower() in (each.heading.lower(), each.name.lower())]

    def signals(self) -> list[Probe]:
        """The buses or, if there are none, the probes that are no handshake."""
        buses = [each for each in self.probes if (each.bits or 1) > 1]
        return buses or [each for each in self.probes if not names_strobe(each.name)] or list(self.probes)

    def width(self, probe: Probe) -> int | None:
        """The bits that a probe states or is written with. Decimal numbers do not show them."""
        radix = _RADICES.get(probe.radix.lower(), 10)
        if probe.bits or radix == 10:
            return probe.bits
        return DIGIT_BITS[radix] * max(
            (len(cells[probe.column]) for _, cells in islice(self._rows(), 1000)), default=1
        )

    def blocks(self, probes: Sequence[Probe]) -> Iterator[Block]:
        """The probes' values, clock by clock. Only the radix SIGNED gives negative ones."""
        for probe in probes:
            if probe.radix.lower() not in _RADICES:
                raise ContentError(
                    f"{shown(probe.heading)} has the radix {shown(probe.radix)}; export it as HEX or SIGNED"
                )
            if (probe.bits or 0) > 32:
                raise ContentError(
                    f"{shown(probe.heading)} has {probe.bits} bits; probe one value of at most 32 bits"
                )
        rows = self._rows()
        while some := list(islice(rows, 1 << 14)):
            values = [_value(probe, line, cells[probe.column]) for line, cells in some for probe in probes]
            yield Block(
                np.array(values, float), np.repeat([line for line, _ in some], len(probes)), {len(probes)}
            )

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in lines_of(self.path):
            if number > self.radix_line and any(cells := _cells(line, self.delimiter)):
                if len(cells) < self.columns or any(cells[self.columns :]):
                    raise ContentError(f"line {number} has {len(cells)} values for {self.columns} columns")
                yield number, cells


def is_export(start: str) -> bool:
    """Whether a text starts as one."""
    return bool(_FIRST_HEADING.match(start) or _RADIX_LINE.search(start[:_HEADING_CHARS]))


def read_export(path: Path, start: str) -> Export:
    """The probes that the `start` of a file names."""
    if not (match := _RADIX_LINE.search(start[:_HEADING_CHARS])):
        raise ContentError(
            "is an ILA export that does not state its radices; add them as line 2, as in "
            '"Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX"'
        )
    above, delimiter = (
        start[: match.end()].split("\n")[:-1],
        next((each for each in ";\t" if each in match[0]), ","),
    )
    headings = _cells(next((line for line in reversed(above) if line.strip(",; \t")), ""), delimiter)
    radices = _cells(start.split("\n", len(above) + 1)[len(above)], delimiter)
    radices = [each.rpartition("-")[2].strip() for each in radices if each]
    if len(radices) != len(list(filter(None, headings))):
        raise ContentError(f"states {len(radices)} radices for {len(headings)} columns")
    probes = []
    for column, (heading, radix) in enumerate(zip(headings, radices, strict=False)):
        ends = re.search(r"\[(\d{1,6}):(\d{1,6})\]$", heading)
        if heading.lower() not in _BOOKKEEPING:
            probes.append(
                Probe(column, heading, radix, abs(int(ends[1]) - int(ends[2])) + 1 if ends else None)
            )
    if not probes:
        raise ContentError("is an ILA export without probes")
    return Export(path, delimiter, len(above) + 1, len(radices), tuple(probes))


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line.strip("\n\x1a")], delimiter=delimiter))]
    except csv.Error:
        return [line]


def _value(probe: Probe, line: int, cell: str) -> int:
    radix = _RADICES[probe.radix.lower()]
    if not re.fullmatch(_CELLS[radix], cell, re.I) or abs(value := int(cell, radix)) >> (probe.bits or 32):
        raise ContentError(
            f"line {line}: {shown(cell)} is no value of {shown(probe.heading)} in the radix {probe.radix}"
        )
    return value
