"""What Intel's SignalTap exports as CSV: `Groups:`, `Data:`, a line of signals, and a line a clock or half a clock.

It shows a bus bit by bit, and may add it as a whole, in a radix that the file does not state.
"""

import re
from pathlib import Path

from owc.files.ila import Export, Probe, cells_of
from owc.files.inputs import ContentError

_HEADING = re.compile(r'^[" ]*+time unit ?:[^,;\t\n]*+([,;\t]).*', re.I | re.M)
_DATA = re.compile(r'^[" ]*+Data:', re.I | re.M)


def is_export(start: str) -> bool:
    """Whether a text starts as one. Oscilloscopes state their unit of time too, but not above a path or a bit."""
    heading = _HEADING.search(start)
    return bool(heading and (_DATA.search(start, 0, heading.start()) or re.search(r"\||\[\d", heading[0])))


def read_export(path: Path, start: str) -> Export:
    """The signals that the `start` of a file names."""
    heading = _HEADING.search(start)
    assert heading
    names = cells_of(heading[0], heading[1])
    while not names[-1]:
        names.pop()
    if len(names) < 2:
        raise ContentError("is a SignalTap export without signals")
    probes = tuple(Probe(column, name, "", None) for column, name in enumerate(names) if column and name)
    return Export(path, heading[1], start.count("\n", 0, heading.start()) + 1, len(names), probes)
