"""Tektronix's .wfm and .isf files."""

import re
import struct
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.limits import MAX_CHANNELS
from owc.files.inputs import ContentError, trailing_bytes
from owc.files.oscilloscopes.records import (
    DAMAGED,
    DIGITAL,
    NOT_OF_TIME,
    PEAK_DETECT,
    Record,
    words_at,
    words_of,
)

_WFM = re.compile(rb"(\x0f\x0f|\xf0\xf0):WFM#(\d{3})")
_WORDS = ("i2", "i4", "u4", "u8", "f4", "f8", "u1", "i1")
_DATABASES, _DIGITAL = (3, 5), 6
_MINIMA_AND_MAXIMA, _HISTOGRAMS = 1, (2, 3)
_SPECTRA = (1, 2)

_ISF = re.compile(rb"[;\s]*((?::?WFM|:?BYT_N|:?NR_P)[ -~\r\n\xa0-\xff]*?):CURVE? *#([1-9])", re.I)
_SETTING = re.compile(r'(?:^|[;:])\s*(\w+) +("[^"]*"|[^;]*)')
_LONGEST_SETTINGS = 8192


def wfm_records(path: Path, leading: bytes) -> list[Record] | None:
    """The one record of the file. The frames of FastFrame are its segments."""
    if b"LLWFM" in leading[:8]:
        from RigolWFM import tek

        header = tek.from_file(str(path)).header
        return [Record("CH1", words_of(header.channel_data[0]), header.x_increment)]
    if not (match := _WFM.match(leading)):
        return None
    if not 1 <= (version := int(match[2])) <= 3:
        raise ContentError(f"has version {version}, and owc reads versions 1 to 3")
    order, ending = ("<", "le") if leading[0] == 0x0F else (">", "be")
    module = import_module(f"RigolWFM.tektronix_wfm_00{min(version, 2)}_{ending}_wfm")
    parser = getattr(module, f"TektronixWfm00{min(version, 2)}{ending.title()}Wfm")
    return [_wfm_record(path, parser.from_bytes(leading), order)]


def _wfm_record(path: Path, parsed: Any, order: str) -> Record:
    static, header = parsed.static_file_info, parsed.wfm_header
    vertical, horizontal, curve = header.exp_dim1, header.imp_dim1, header.curve
    name = static.waveform_label.partition(b"\0")[0].decode("latin-1").strip() or "CH1"
    frames, stride = static.n_fast_frames_minus_1 + 1, curve.end_of_curve_buffer_offset
    size = curve.postcharge_start_offset - curve.data_start_offset
    if size < 0 or (frames > 1 and stride < max(size, 16)):
        raise ContentError(DAMAGED)
    start = static.byte_offset_to_curve_buffer + curve.data_start_offset
    words_at(path, "u1", [(start + (frames - 1) * stride, size)])
    _, found, notes = trailing_bytes(path).rpartition(b"tekmeta!")
    if header.data_type == _DIGITAL or (found and b"\2\0\0\0d0" in notes):
        return Record(name, problem=DIGITAL)
    centre = re.search(rb"IQ_centerFrequency\x03(.{8})", notes, re.S) if found else None
    if vertical.storage_type == _MINIMA_AND_MAXIMA and not centre:  # I and Q are stored as such pairs too.
        return Record(name, problem=PEAK_DETECT)
    if (
        header.data_type in _DATABASES
        or vertical.storage_type in _HISTOGRAMS
        or header.time_base1.type_of_base in _SPECTRA
        or horizontal.units.startswith(b"Hz")
    ):
        return Record(name, problem=NOT_OF_TIME)
    word, columns, centre_hz = order + _WORDS[vertical.format], 1, None
    if np.dtype(word).itemsize != static.num_bytes_per_point:
        raise ContentError(DAMAGED)
    if centre:
        columns, (centre_hz,) = 2, struct.unpack(order + "d", centre[1])
    if frames > 1 and getattr(header, "summary_frame_type", 0):
        frames -= 1  # The last frame is the others' average or envelope.
    runs = [
        (start + frame * stride, size // static.num_bytes_per_point // columns) for frame in range(frames)
    ]
    scale = horizontal.dim_scale, vertical.dim_scale, vertical.dim_offset
    return Record(name, words_at(path, word, runs, columns), *scale, centre_frequency_hz=centre_hz)


def isf_records(path: Path, leading: bytes) -> list[Record] | None:
    """Each curve behind its settings. A reply without them, or in text, is left to the reader of SCPI blocks."""
    records, at = list[Record](), 0
    if not _ISF.match(leading[:_LONGEST_SETTINGS]):
        return None
    with path.open("rb") as stream:
        while match := _ISF.match(start := stream.read(_LONGEST_SETTINGS)):
            settings = {key.upper(): value for key, value in _SETTING.findall(match[1].decode("latin-1"))}
            if not _setting(settings, "XIN") or _setting(settings, "ENC").startswith("ASC"):
                return None
            if len(records) == MAX_CHANNELS:
                raise ContentError(f"has more than the limit of {MAX_CHANNELS} curves")
            first = match.end() + int(match[2])
            size = int(start[match.end() : first])
            records.append(_isf_record(path, settings, at + first, size, len(records) + 1))
            at = stream.seek(at + first + size)
    if len(start.strip(b"\0\r\n; ")) > 4:
        raise ContentError("is damaged: what follows its curve is no other curve")
    return records


def _isf_record(path: Path, settings: dict[str, str], offset: int, size: int, number: int) -> Record:
    def value(key: str, default: float) -> float:
        return float(_setting(settings, key) or default)

    source = re.match(r"(CH|MATH|REF)\d*\b", _setting(settings, "WFI"))
    name, width = source[0] if source else f"CH{number}", int(value("BYT_N", 2))
    kind = {"RP": "u", "FP": "f"}.get(_setting(settings, "BN_F"), "i")
    order = "<" if _setting(settings, "BYT_O") == "LSB" else ">"
    if size % width:
        raise ContentError(DAMAGED)
    words = words_at(path, f"{order}{kind}{width}", [(offset, size // width)])
    if _setting(settings, "PT_F") == "ENV":
        return Record(name, problem=PEAK_DETECT)
    if _setting(settings, "XUN") == "HZ":
        return Record(name, problem=NOT_OF_TIME)
    if re.match(r"D\d|DIG", _setting(settings, "WFI")):
        return Record(name, problem=DIGITAL)
    gain = value("YMU", 1)
    offset_v = value("YZE", 0) - gain * value("YOF", 0)
    return Record(name, words, value("XIN", 0), gain, offset_v, is_maths=name.startswith("MATH"))


def _setting(settings: dict[str, str], short: str) -> str:
    """In capitals. A key may be written in full or cut short."""
    return next(
        (value.strip('" \r\n').upper() for key, value in settings.items() if key.startswith(short)), ""
    )
