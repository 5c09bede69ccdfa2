"""S21 from a network analyser's Touchstone file: see docs/channel.md."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc._base.limits import MIB
from owc._base.model import shown
from owc.files.inputs import ContentError, decode_text, encoding_of, read_bytes

_SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,2})p|ts)", re.I)
_OPTIONS = {"ghz": r"[kmg]?hz", "s": r"[syzgh]", "ma": r"ma|db|ri"}
"""Each default of the option line, and what may take its place."""
_OPTION_LINE = re.compile(r"^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syzgh][ \t]+(?:ma|db|ri)\b", re.I | re.M)


def is_touchstone(path: Path, leading: bytes) -> bool:
    """Whether a file's extension or its option line says so."""
    encoding = encoding_of(leading)
    return bool(
        _SUFFIX.fullmatch(path.suffix)
        or (encoding and _OPTION_LINE.search(leading.decode(encoding, "ignore")))
    )


def read_s21(path: Path) -> tuple[Reals, Complexes, list[str]]:
    """The frequencies (n,) in Hz, S21 (n,), and what was assumed."""
    # `skrf.Network` would first try to unpickle the file, which runs its code. This parser reads only text.
    from skrf.io.touchstone import Touchstone

    text = decode_text(read_bytes(path, limit=64 * MIB))
    lines = [line.partition("!")[0].strip() for line in text.split("\n")]
    ports = _ports(path, lines)
    if ports < 2:
        raise ContentError("has one port, and so no S21; save the measurement as a two-port file, .s2p")
    stream = io.StringIO("\n".join(_checked(lines, ports)) + "\n")
    stream.name = f"link.s{ports}p"
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Touchstone(stream)
    except (ValueError, IndexError, TypeError, AttributeError, np.linalg.LinAlgError) as error:
        raise ContentError(f"is not a Touchstone file of {ports} ports: {shown(str(error))}") from None
    frequencies_hz, matrices = parsed.get_sparameter_arrays()
    if parsed.frequency_nb not in (None, len(frequencies_hz)):
        raise ContentError(f"states {parsed.frequency_nb} frequencies, but holds {len(frequencies_hz)}")
    if not matrices[:, 1, 0].any():
        other = "; S12 is not, so swap the ports" if matrices[:, 0, 1].any() else ""
        raise ContentError(f"its S21 is zero at every frequency{other}")
    notes = [f"of its {ports} ports, the channel is S21, from port 1 to port 2"] if ports > 2 else []
    return frequencies_hz, matrices[:, 1, 0], notes


def _ports(path: Path, lines: list[str]) -> int:
    stated = (re.fullmatch(r"\[number of ports\]\s*(\d{1,2})", line, re.I) for line in lines)
    named = (_SUFFIX.fullmatch(suffix) for suffix in reversed(path.suffixes))
    if count := next((match[1] for match in (*stated, *named) if match and match[1]), None):
        return int(count)
    first = next((line.split() for line in lines if line and line[0] not in "#["), [])
    return 1 if len(first) == 3 else 2


def _checked(lines: list[str], ports: int) -> list[str]:
    """The lines in the parser's spelling. It counts numbers and not lines, so it would misread a damaged row."""
    options = next((line for line in lines if line.startswith("#")), None)
    if options is None:
        raise ContentError("has no option line, such as '# HZ S RI R 50', so its units are unknown")
    kept: list[str] = []
    rows: list[tuple[int, list[float]]] = []
    section = "[network data]"
    for number, line in enumerate(lines, 1):
        if line.startswith("["):
            section = line.lower().partition("]")[0] + "]" if section != "[end]" else section
        if section in ("[begin information]", "[end information]", "[end]") or not line.strip("\x1a"):
            continue
        if line[0] not in "#[" and section == "[network data]":
            line = line.replace(",", ".") if "." not in line else line
            try:
                rows.append((number, [float(cell) for cell in line.split()]))
            except ValueError:
                raise ContentError(f"line {number}: {shown(line)} is not a row of numbers") from None
        kept.append(_option_line(options) if line[0] == "#" else line.replace("]", "] "))
    if not rows:
        raise ContentError("holds no rows of numbers")
    if ports == 2 and not any(line.startswith("[") for line in kept):
        _check_two_port_rows(rows)
    # The parser waits for ever for reference impedances that the file lacks.
    if (
        any(line.lower().startswith("[reference]") for line in kept)
        and sum(len(row) for _, row in rows) < ports
    ):
        raise ContentError("is cut short")
    return kept


def _check_two_port_rows(rows: list[tuple[int, list[float]]]) -> None:
    """Version 1 has nine numbers a line. A frequency that does not rise begins the noise data, of five."""
    expected, last = 9, -np.inf
    for number, row in rows:
        if expected == 9 and row[0] <= last:
            if len(row) != 5:
                raise ContentError(f"line {number}: the frequencies must rise, got {row[0]:g} after {last:g}")
            expected = 5
        if len(row) != expected:
            raise ContentError(f"line {number}: a two-port file has {expected} numbers here, got {len(row)}")
        last = row[0]


def _option_line(line: str) -> str:
    """The format lets options come in any order, and the parser does not."""
    rest = line[1:].lower()
    resistance = re.search(r"\br((?:\s+[\d.,e+-]+)+)", rest)
    words = (rest.replace(resistance[0], "") if resistance else rest).split()
    found = [
        next((word for word in words if re.fullmatch(form, word)), usual) for usual, form in _OPTIONS.items()
    ]
    if unknown := [word for word in words if word not in found]:
        raise ContentError(f"its option line {shown(line)} has the unknown word {shown(unknown[0])}")
    return f"# {' '.join(found)} r {resistance[1].replace(',', '.') if resistance else 50}"
