"""What simulators write: VCD and FST, read by pywellen in a process of its own."""

import marshal
import os
import re
import subprocess
import sys
from collections import deque
from collections.abc import Sequence
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.files.inputs import ContentError, trailing_bytes
from owc.files.traces.headers import copy_with_numbers, declared_variables, is_fst
from owc.files.traces.signals import Changes, Signal, plain_name, split_range

EXTENSIONS = (".vcd", ".fst")
DAMAGED = "is damaged or cut short, or is no VCD or FST file; the simulation must finish and close it"

_PATIENCE_S = 20
_SLOWEST_BYTES_A_SECOND = 20_000
"""Far below the rate of even a tightly compressed trace."""
_Ranges = dict[str, deque[tuple[int, int]]]
_UNITS = {0: "s", -3: "ms", -6: "us", -9: "ns", -12: "ps", -15: "fs"}


class SimulatedTrace:
    """A trace whose signals are known, and whose changes are read on demand."""

    def __init__(self, path: Path) -> None:
        if find_spec("pywellen") is None:
            raise ContentError(
                "needs the package pywellen, which has no wheel for Windows; "
                "run owc under WSL, or have the test bench write a .hex file"
                if sys.platform == "win32"
                else "needs the package pywellen: pip install pywellen"
            )
        self.path = path
        try:
            declared = declared_variables(path)
        except ValueError:
            raise ContentError(DAMAGED) from None
        ranges = _ranges(declared)
        # pywellen joins the pieces of a bus, and gets their first values wrong if they start after the trace.
        self._is_renamed = not is_fst(path) and any(len(each) > 1 for each in ranges.values())
        version, self._scale, variables = self._asked([])
        if self._is_renamed:
            variables = [(_own_range(*declared[int(name[1:])])[0], *rest) for name, *rest in variables]
        self._is_ila = any(name.endswith("._TRIGGER") for name, _, _ in variables)
        self.is_sampled = self._is_ila or "QUARTUS_VCD_EXPORT" in version
        sources: dict[str, int] = {}
        self.signals = [
            _signal(name, width, sources.setdefault(net, at), ranges)
            for at, (name, width, net) in enumerate(variables)
        ]

    def load(self, signals: Sequence[Signal]) -> list[Changes]:
        """Their changes, in one pass over the file."""
        return [
            Changes(
                np.frombuffer(times, np.int64),
                np.frombuffer(values, np.uint8).reshape(-1, 2, -(-signal.width // 8))
                if signal.width
                else np.frombuffer(values),
            )
            for signal, (times, values) in zip(
                signals, self._asked([each.source for each in signals]), strict=True
            )
        ]

    def place(self, time: int) -> str:
        """A time as messages give it: in nanoseconds, unless the trace's own unit is longer."""
        if not self._scale or self._scale[1] not in _UNITS:
            return f"at time {time}"
        factor, exponent = self._scale
        unit = max(exponent, -9)
        value = Decimal(time * factor).scaleb(exponent - unit).normalize()
        return f"at {value:f} {_UNITS[unit]}" + (f" (#{time})" if value != time else "")

    def samples(self, used: Sequence[Signal]) -> Array:
        """An ILA takes one at every step of time. A simulation has none but those that a clock takes."""
        if self._is_ila and (times := re.findall(rb"^#(\d{1,7})\s", trailing_bytes(self.path), re.M)):
            return np.arange(int(times[-1]) + 1)
        raise ContentError("is sampled just before each rising edge of a clock: declare that signal as clock")

    def _asked(self, sources: Sequence[int]) -> Any:
        with TemporaryDirectory() as folder:
            answer, program = Path(folder, "answer"), Path(__file__).with_name("_wellen.py")
            trace = Path(folder, "trace.vcd") if self._is_renamed else self.path.absolute()
            if self._is_renamed:
                copy_with_numbers(self.path, trace, body=bool(sources))
            try:
                done = subprocess.run(
                    [sys.executable, "-P", program, trace, answer, *map(str, sources)],
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                    timeout=_PATIENCE_S + self.path.stat().st_size / _SLOWEST_BYTES_A_SECOND,
                    check=False,
                )
            except subprocess.TimeoutExpired:
                raise ContentError(DAMAGED) from None
            # pywellen only warns, and leaves out the changes.
            if back := re.search(rb"time decreased from (\d+) to (\d+)", done.stdout + done.stderr):
                raise ContentError(f"is damaged: its time goes back from #{int(back[1])} to #{int(back[2])}")
            if done.returncode:
                raise ContentError(DAMAGED)
            return marshal.loads(answer.read_bytes())


def _own_range(name: str, width: int) -> tuple[str, tuple[int, int] | None]:
    """A range of another size than its variable is an index into an array, and part of the name."""
    base, ends = split_range(name)
    return (base, ends) if ends and abs(ends[0] - ends[1]) + 1 == width else (name, None)


def _ranges(declared: Sequence[tuple[str, int]]) -> _Ranges:
    ranges: _Ranges = {}
    for name, width in declared:
        base, ends = _own_range(name, width)
        if ends:
            ranges.setdefault(plain_name(base), deque()).append(ends)
    return ranges


def _signal(name: str, width: int | None, source: int, ranges: _Ranges) -> Signal:
    """pywellen joins neighbouring pieces of a bus, and takes Quartus's range [3..0] for a level of the path."""
    name = re.sub(r"\.\[\d+\.\.\d+\]$", "", name).replace(".[", "[")
    waiting, pieces, bits = ranges.get(plain_name(name)), list[tuple[int, int]](), 0
    while waiting and bits < (width or 0):
        pieces.append(ends := waiting.popleft())
        bits += abs(ends[0] - ends[1]) + 1
    if bits != width:
        return Signal(name, width, source)
    joined = max(map(max, pieces)), min(map(min, pieces))
    return Signal(name, width, source, pieces[0] if len(pieces) == 1 else joined)
