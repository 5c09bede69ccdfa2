"""Siglent's .bin files, versions 0.1 to 6. They have no signature, so a header counts only if its values make sense."""

import struct
from importlib import import_module
from pathlib import Path
from typing import Any

from owc._base.limits import MAX_MEMBERS
from owc.files.inputs import ContentError
from owc.files.oscilloscopes.records import (
    DAMAGED,
    DIGITAL,
    NOT_OF_TIME,
    Record,
    with_segments_joined,
    words_at,
)

_SWITCHES = ((0, 4, 8, 12), (68, 192, 316, 440), (68, 232, 396, 560))
"""Where the versions without a number say which channels are on."""
_FIRST_SAMPLE = {"v0_1": 0x8A60, "v0_2": 0x932C, "v1": 0x800, "v2": 0x800, "v3": 0x800, "v5": 0x800}
_CODES_A_DIVISION = 25
_ANY_SIZE = 1 << 62
_V6_RECORD_BYTES = 264


def records(path: Path, leading: bytes) -> list[Record] | None:
    """The channels and maths traces that were on."""
    start = leading.ljust(1024, b"\xff")
    switches = ({int.from_bytes(start[at : at + 4], "little") for at in each} for each in _SWITCHES)
    if not (2 <= struct.unpack_from("<I", start)[0] <= 6 or any(each in ({1}, {0, 1}) for each in switches)):
        return None
    from RigolWFM import siglent

    try:
        version = siglent.detect_revision_from_bytes(leading, _ANY_SIZE)
    except ValueError:
        return None
    if version == "old":  # Its header gives neither a rate nor a length.
        return None
    module = import_module(f"RigolWFM.siglent_{version}_bin")
    parser = getattr(module, f"Siglent{version.replace('_', '').upper()}Bin")
    if version == "v6":
        return _v6_records(path, parser) if leading[8:11].isalpha() else None
    header = parser.from_bytes(leading)
    if not (1e-2 <= _si(header.sample_rate) <= 1e12 and 1e-12 <= _si(header.time_div) <= 1e4):
        return None
    return _fixed_records(path, header, version)


def _fixed_records(path: Path, header: Any, version: str) -> list[Record]:
    """Up to version 5 the header has a place for each channel, and their samples follow one channel after another."""
    width = 1 + getattr(header, "data_width", 0)
    word, middle = f"{'>' if getattr(header, 'byte_order', 0) else '<'}u{width}", 1 << (8 * width - 1)
    at, found = _FIRST_SAMPLE.get(version) or header.data_offset_byte, list[Record]()

    def add(name: str, length: int, interval_s: float, gain: float, offset: float) -> None:
        nonlocal at
        words = words_at(path, word, [(at, length)])
        found.append(Record(name, words, interval_s, gain, offset - middle * gain, is_maths=name[0] == "F"))
        at += length * width

    scales, offsets = _each_channel(header, "volt_div"), _each_channel(header, "vert_offset")
    codes = _each_channel(header, "vert_code_per_div") or [_CODES_A_DIVISION * 256 ** (width - 1)] * 4
    for index in (index for index, on in enumerate(_each_channel(header, "on")) if on == 1):
        gain, offset = _si(scales[index]) / codes[index], _si(offsets[index])
        if version == "v4":
            probe = _each_channel(header, "probe")[index]
            gain, offset = gain * probe, -offset * probe
        add(f"CH{index + 1}", header.wave_length, 1 / _si(header.sample_rate), gain, offset)
    for index in range(4 if version == "v4" else 0):
        if header.math_switch.entries[index] == 1 and (length := header.math_store_len.entries[index]):
            gain = _si(header.math_volt_div.entries[index]) / header.math_vert_code_per_div
            offset = -_si(header.math_vert_pos.entries[index])
            add(f"F{index + 1}", length, header.math_f_time.entries[index], gain, offset)
    if getattr(header, "digital_on", 0) == 1:
        found.append(Record("D0-D15", problem=DIGITAL))
    return found


def _each_channel(header: Any, field: str) -> list[Any]:
    """The versions keep a field for each channel, one list, or a list for each four channels."""
    lists = (getattr(header, f"ch_{field}{each}", None) for each in ("", "_1_4", "_5_8"))
    single = (getattr(header, f"ch{number}_{field}", None) for number in range(1, 5))
    return [entry for each in lists if each for entry in each.entries] or [
        each for each in single if each is not None
    ]


def _v6_records(path: Path, parser: Any) -> list[Record]:
    found = []
    with path.open("rb") as stream:
        header = parser.FileHeader.from_bytes(stream.read(1 << 16))
        if header.wave_number > MAX_MEMBERS:
            raise ContentError(DAMAGED)
        at = header.header_bytes
        for _ in range(header.wave_number):
            stream.seek(at)
            wave = parser.WaveformHeader.from_bytes(stream.read(1 << 12))
            start = at + max(wave.base_header_bytes, _V6_RECORD_BYTES) + wave.add_info_bytes
            at = start + wave.data_bytes
            found.append(_v6_record(path, wave, start))
    return with_segments_joined(found)


def _v6_record(path: Path, wave: Any, start: int) -> Record:
    name = wave.label.strip() or f"CH{wave.channel_index}"
    if not wave.data_number:
        return Record(name, problem="is empty")
    words_at(path, "u1", [(start, wave.data_bytes)])
    width, rest = divmod(wave.data_bytes, wave.data_number)
    if name[0] == "D" and name[1:].isdecimal():
        return Record(name, problem=DIGITAL)
    if wave.hori_unit_str == "Hz":
        return Record(name, problem=NOT_OF_TIME)
    if rest or width not in (1, 2, 4):
        raise ContentError(DAMAGED)
    words, gain = words_at(path, f"<u{width}", [(start, wave.data_number)]), wave.vert_interval
    is_maths = name[0] == "F" and name[1:].isdecimal()
    return Record(name, words, wave.hori_interval, gain, -gain * wave.vert_origin_pos, is_maths=is_maths)


def _si(quantity: Any) -> float:
    """A value is kept with the number of its SI prefix, from yocto up."""
    return float(quantity.value * 1000.0 ** (min(quantity.magnitude, 32) - 8))
