"""What simulators write: VCD, FST and GHW, read by pywellen in a process of its own."""

import marshal
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.files.inputs import ContentError
from owc.files.traces.signals import Changes, Signal, split_range

EXTENSIONS = (".vcd", ".fst", ".ghw")
DAMAGED = "is damaged or cut short; let the simulation finish and close it"

_PATIENCE_S = 20
_SLOWEST_BYTES_A_SECOND = 20_000
"""Far below the rate of even a tightly compressed trace."""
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
        version, self._scale, variables = self._asked([])
        self.is_sampled = "QUARTUS_VCD_EXPORT" in version
        sources: dict[str, int] = {}
        self.signals = [
            _signal(name, width, sources.setdefault(net, at))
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
        """A simulation has none but those that a clock takes."""
        raise ContentError("is sampled just before each rising edge of a clock: declare that signal as clock")

    def _asked(self, sources: Sequence[int]) -> Any:
        with TemporaryDirectory() as folder:
            answer, program = Path(folder, "answer"), Path(__file__).with_name("_wellen.py")
            try:
                done = subprocess.run(
                    [sys.executable, "-P", program, self.path.absolute(), answer, *map(str, sources)],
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


def _signal(name: str, width: int | None, source: int) -> Signal:
    """pywellen takes Quartus's range [3..0] for a level of the path."""
    base, ends = split_range(name)
    if ends and abs(ends[0] - ends[1]) + 1 == width and width > 1:
        return Signal(base.rstrip("."), width, source, ends)
    return Signal(name.replace(".[", "["), width, source)
