"""The .bin files of Keysight and Agilent, and those of Rigol's MSO5000 to 8000 and DHO, which share their layout."""

import re
import struct
from pathlib import Path
from typing import IO

from owc._base.limits import MAX_MEMBERS
from owc.files.inputs import ContentError
from owc.files.oscilloscopes.records import (
    DAMAGED,
    DIGITAL,
    NOT_OF_TIME,
    PEAK_DETECT,
    Record,
    with_segments_joined,
    words_at,
)

_HEADER = struct.Struct("<4I16xd8xI60x16s")
"""A record's header size, kind, buffers, points, interval, horizontal unit and label."""
_PEAK_DETECT, _HISTOGRAMS, _LOGIC = 2, (4, 5), 6
_NORMAL_BUFFER, _EXTREME_BUFFERS = 1, (2, 3)
_HERTZ = 6
_MATHS = re.compile(r"(?i)math|func|[fm]\d")


def keysight_records(path: Path, leading: bytes) -> list[Record] | None:
    """Every waveform of the file, with the segments of each channel joined."""
    return _records(path, leading) if leading[:4] in (b"AG01", b"AG03", b"AG10") else None


def rigol_records(path: Path, leading: bytes) -> list[Record] | None:
    """As `keysight_records`."""
    return _records(path, leading) if leading[:4] in (b"RG01", b"RG03") else None


def _records(path: Path, leading: bytes) -> list[Record]:
    size_code = "Q" if leading[2:4] == b"03" else "I"
    with path.open("rb") as stream:
        stated_bytes, count = _fields(stream, f"<4x{size_code}I")
        if leading.startswith(b"RG01") and (stated_bytes, leading[12]) == (4168, 144):
            raise ContentError(
                "comes from an MSO5074 firmware that writes a wrong length, type and rate; save the capture as CSV"
            )
        if not 0 < count <= 8 * MAX_MEMBERS:
            raise ContentError(DAMAGED)
        records = [_record(path, stream, size_code, number) for number in range(1, count + 1)]
        if len(stream.read(1024).strip(b"\0\r\n")) > _HEADER.size:
            raise ContentError(f"is damaged: more follows than the {count} records that it lists")
    return with_segments_joined(records)


def _record(path: Path, stream: IO[bytes], size_code: str, number: int) -> Record:
    """The record at the stream's position, which is left behind it."""
    start = stream.tell()
    header_bytes, kind, count, points, interval_s, unit, label = _HEADER.unpack(stream.read(_HEADER.size))
    if not (_HEADER.size <= header_bytes <= 4096 and count <= 16):
        raise ContentError(DAMAGED)
    name = label.partition(b"\0")[0].decode("latin-1").strip() or str(number)
    name = f"CH{name}" if name.isdecimal() else name
    start, buffers = start + header_bytes, []
    for _ in range(count):
        stream.seek(start)
        header_bytes, content, width, size = _fields(stream, f"<IHH{size_code}")
        if not 12 <= header_bytes <= 4096:
            raise ContentError(DAMAGED)
        words_at(path, "u1", [(start, header_bytes + size)])
        buffers.append((content, width, start + header_bytes, size))
        start += header_bytes + size
    stream.seek(start)
    if not (buffers and points):
        return Record(name, problem="is empty")
    content, width, offset, size = buffers[0]
    if kind == _LOGIC or width == 1:
        return Record(name, problem=DIGITAL)
    if kind == _PEAK_DETECT or content in _EXTREME_BUFFERS:
        return Record(name, problem=PEAK_DETECT)
    if kind in _HISTOGRAMS or unit == _HERTZ or content > _NORMAL_BUFFER:
        return Record(name, problem=NOT_OF_TIME)
    if (width, size) != (4, 4 * points):
        raise ContentError(f"is damaged: it gives {name} {points:,} samples in {size:,} bytes")
    return Record(
        name, words_at(path, "<f4", [(offset, points)]), interval_s, is_maths=bool(_MATHS.match(name))
    )


def _fields(stream: IO[bytes], layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))
