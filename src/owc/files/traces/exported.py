"""A logic analyser's CSV file as a trace, whose times are the numbers of its lines."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from owc._base.arrays import Array
from owc._base.model import shown
from owc.files import ila, signaltap
from owc.files.inputs import ContentError
from owc.files.lines import start_of
from owc.files.traces.signals import Changes, Signal, split_range


class ExportedTrace:
    """The probes of Vivado's ILA, or the signals of SignalTap."""

    is_sampled = True

    def __init__(self, path: Path) -> None:
        start = start_of(path)
        self._is_signaltap = signaltap.is_export(start)
        if not (self._is_signaltap or ila.is_export(start)):
            raise ContentError(
                "has no signals to name: it is no VCD or FST file, and no CSV export of an ILA or SignalTap"
            )
        export = (signaltap if self._is_signaltap else ila).read_export(path, start)
        # SignalTap shows what it did not store as a line of X.
        rows = [
            (line, cells)
            for line, cells in export.rows()
            if not self._is_signaltap or "".join(cells[1:]).strip("Xxh")
        ]
        if not rows:
            raise ContentError("is an export without samples")
        self._lines = np.array([line for line, _ in rows])
        self._cells = list(zip(*(cells[: export.columns] for _, cells in rows), strict=True))
        self._probes = {each.column: each for each in export.probes}
        self.signals = [self._signal(export, each) for each in export.probes]

    def load(self, signals: Sequence[Signal]) -> list[Changes]:
        """Their values on every line."""
        return [Changes(self._lines, self._values(each)) for each in signals]

    def place(self, time: int) -> str:
        """A time as messages give it."""
        return f"line {time}"

    def samples(self, used: Sequence[Signal]) -> Array:
        """The lines that are a clock each. Where SignalTap shows its own clock, it writes each sample twice."""
        others = self._probes.keys() - {each.source for each in used} if self._is_signaltap else ()
        for column in others:
            cells = self._cells[column]
            if (
                len(cells) > 3
                and len(set(cells[::2])) == 1 == len(set(cells[1::2]))
                and {*cells} == {"0", "1"}
            ):
                rest = [self._cells[each.source] for each in used]
                for first in (0, 1):
                    if all(each[first:-1:2] == each[first + 1 :: 2] for each in rest):
                        return self._lines[cells.index("1") :: 2]
        return self._lines

    def _signal(self, export: ila.Export, probe: ila.Probe) -> Signal:
        name, ends = split_range(probe.heading)
        if ends and ends[0] != ends[1]:
            return Signal(name, abs(ends[0] - ends[1]) + 1, probe.column, ends)
        if self._is_signaltap or {*self._cells[probe.column]} <= {"0", "1", "X", "x"}:
            return Signal(name, 1, probe.column, ends)
        return Signal(probe.heading, export.width(probe), probe.column)

    def _values(self, signal: Signal) -> Array:
        """A decimal probe of unknown width is a real number."""
        cells, width = self._cells[signal.source], signal.width
        probe = replace(self._probes[signal.source], bits=width)
        probe = replace(probe, radix=probe.radix or _radix(probe, set(cells)))
        lines = dict(zip(cells[::-1], self._lines[::-1].tolist(), strict=True))
        words = {cell: probe.word(lines[cell], cell) for cell in dict.fromkeys(cells)}
        if width is None:
            return np.array([np.nan if words[cell][1] else words[cell][0] for cell in cells], float)
        size = -(-width // 8)
        octets = {
            cell: b"".join((each % (1 << width)).to_bytes(size, "little") for each in word)
            for cell, word in words.items()
        }
        return np.frombuffer(b"".join(map(octets.__getitem__, cells)), np.uint8).reshape(-1, 2, size)


def _radix(probe: ila.Probe, cells: set[str]) -> str:
    """That of one of SignalTap's buses, as far as its digits show it."""
    width, known = probe.bits or 1, {each for each in cells if "x" not in each.lower()}
    lengths, digits = set(map(len, known)), "".join(known)
    if width == 1 or (not digits.strip("01") and max(lengths, default=width) > width // 3 + 1):
        return "BINARY"
    padded = any(re.match(r"0.", each) for each in known)
    if re.search("[a-fh]", digits, re.I) or (padded and lengths == {-(-width // 4)}):
        return "HEX"
    if lengths == {width} and not digits.strip("01"):
        return "BINARY"
    if max(lengths, default=1) == 1 or (not padded and ("-" in digits or max(lengths) > -(-width // 4))):
        return "SIGNED"
    raise ContentError(
        f"does not show the radix of {shown(probe.heading)}; export its single bits too, or a VCD file"
    )
