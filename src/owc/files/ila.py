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
from owc.files.notation import DIGIT_BITS, FLOAT_BITS

_RADIX_LINE = re.compile(r"^(?:[\w\" ]*+[,;\t])*+[\" ]*+Radix\s?-\s?\w+.*", re.I | re.M)
_FIRST_HEADING = re.compile(r"\s*+[^\n]*Sample in (?:Buffer|Window)", re.I)
_HEADING_CHARS = 1 << 17
_BOOKKEEPING = ("sample in buffer", "sample in window", "trigger", "gap")
_RADICES = {"hex": 16, "hexadecimal": 16, "binary": 2, "bin": 2, "octal": 8, "unsigned": 10, "signed": 10}
_CELLS = {16: "[0-9a-fxzu]+h?", 10: "-?[0-9]{1,1300}|[xzu]+", 8: "[0-7xzu]+", 2: "[01xzu]+"}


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

    def word(self, line: int, cell: str) -> tuple[int, int]:
        """A cell's value, and a mask of its unknown bits. Only the radix SIGNED gives negative values."""
        if (radix := _RADICES.get(self.radix.lower())) is None:
            raise ContentError(
                f"{shown(self.heading)} has the radix {shown(self.radix)}; export it as HEX or SIGNED"
            )
        if re.fullmatch(_CELLS[radix], text := cell.lower()):
            if not (text := text.removesuffix("h")).strip("xzu"):
                return 0, -1
            value = int(re.sub("[xzu]", "0", text), radix)
            unknown = re.sub("[xzu]", f"{radix - 1:x}", re.sub("[^xzu]", "0", text))
            if not abs(value) >> (self.bits or 64):
                return value, int(unknown, radix)
        raise ContentError(
            f"line {line}: {shown(cell)} is no value of {shown(self.heading)} in the radix {self.radix}"
        )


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
            (len(cells[probe.column]) for _, cells in islice(self.rows(), 1000)), default=1
        )

    def blocks(self, probes: Sequence[Probe], *, lenient: bool = False) -> Iterator[Block]:
        """The probes' values, clock by clock. Only if `lenient` may they be unknown, or have up to 64 bits."""
        most, widths = 64 if lenient else 32, [self.width(each) or 0 for each in probes]
        for probe, bits in zip(probes, widths, strict=True):
            if bits > most:
                advice = "declare its lanes" if lenient else f"probe one value of at most {most} bits"
                raise ContentError(f"{shown(probe.heading)} has {bits} bits; {advice}")
        rows = self.rows()
        while some := list(islice(rows, 1 << 14)):
            words = [probe.word(line, cells[probe.column]) for line, cells in some for probe in probes]
            lines = np.repeat([line for line, _ in some], len(probes))
            if not lenient and (unknown := [at for at, (_, mask) in enumerate(words) if mask]):
                raise ContentError(f"line {lines[unknown[0]]}: a probe has unknown bits")
            values = [np.nan if mask else value for value, mask in words]
            yield Block(np.array(values, object if max(widths) > FLOAT_BITS else float), lines, {len(probes)})

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The cells of each line of values, with its number."""
        for number, line in lines_of(self.path):
            if number > self.radix_line and any(cells := cells_of(line, self.delimiter)):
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
    headings = cells_of(next((line for line in reversed(above) if line.strip(",; \t")), ""), delimiter)
    radices = cells_of(start.split("\n", len(above) + 1)[len(above)], delimiter)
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


def cells_of(line: str, delimiter: str) -> list[str]:
    """A line's cells, without quotes and padding."""
    try:
        return [cell.strip() for cell in next(csv.reader([line.strip("\n\x1a")], delimiter=delimiter))]
    except csv.Error:
        return [line]
