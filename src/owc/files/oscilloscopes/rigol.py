"""Rigol's .wfm files. Their layouts are unpublished, so RigolWFM reads them whole."""

import re
from pathlib import Path
from typing import Any

from owc._base.ledger import note_input
from owc._base.limits import MAX_WHOLE_BYTES, size_text
from owc.files.inputs import ContentError
from owc.files.oscilloscopes.records import PEAK_DETECT, Record, words_of

_SERIES = {
    b"\xa5\xa5\xa4\x01": "B",
    b"\xa1\xa5\0\0": "C",
    b"\xa5\xa5\0\0": "E",
    b"\xa5\xa5\x38\0": "2",
    b"\x01\xff\xff\xff": "Z",
}
_DS1000C_HEADERS = (256, 272)
_DS1000Z, _DS1000Z_MODEL = b"\x01\xff\xff\xff", slice(8, 28)
_DHO, _FIRST_BLOCK = b"\2\0\0\0", slice(36, 37)
"""A DHO's file goes on with blocks of settings, compressed with zlib."""


def records(path: Path, leading: bytes) -> list[Record] | None:
    """The channels that were on."""
    is_dho = leading.startswith(_DHO) and leading[_FIRST_BLOCK] == b"\x78"
    if not (is_dho or leading[:4] in _SERIES):
        return None
    if leading.startswith(_DS1000Z) and not leading[_DS1000Z_MODEL].startswith((b"DS", b"MSO")):
        return None
    if path.stat().st_size > MAX_WHOLE_BYTES:
        raise ContentError(f"is larger than the limit of {size_text(MAX_WHOLE_BYTES)}")
    note_input(path)
    return _dho_records(path) if is_dho else _ds_records(path, leading)


def _series(leading: bytes, size: int) -> str:
    """As RigolWFM calls it. Its own detection heeds the file's name, and may take a .bin for Siglent's."""
    series = _SERIES[leading[:4]]
    if series == "2" and (model := re.match(rb"(?:DS|MSO)([46])", leading[4:])):
        return model[1].decode()
    samples = int.from_bytes(leading[28:32], "little") * (bool(leading[49]) + bool(leading[73]))
    return "C" if series == "E" and size - samples in _DS1000C_HEADERS else series


def _dho_records(path: Path) -> list[Record]:
    from RigolWFM import dho

    header = dho.from_file(str(path)).header
    return [
        Record(channel.name, words_of(volts), header.x_increment)
        for channel, volts in zip(header.ch, header.channel_data, strict=True)
        if volts is not None
    ]


def _ds_records(path: Path, leading: bytes) -> list[Record]:
    from RigolWFM import Channel, rigol

    class Codes(Channel):  # type: ignore[misc]
        """A channel without its arrays of volts and times, which take 16 bytes a sample."""

        def calc_times_and_volts(self, *_: Any, midpoint: float = 127.0, **__: Any) -> None:
            self.midpoint = midpoint

    parsed = rigol.parse_file(_series(leading, path.stat().st_size), str(path))[0]
    family = "wfm" + type(parsed).__module__.split("_")[1]
    channels = [each for number in range(1, 5) if (each := Codes(parsed, number, family)).enabled]
    if not channels or not all(1e-12 < each.seconds_per_point < 1e3 for each in channels):
        raise ContentError("is damaged, or has no analogue channel")
    modes = (getattr(parsed.header, each, None) for each in ("acq_mode", "acquisition_mode"))
    if any(getattr(each, "name", "").startswith("peak") for each in modes):
        return [Record(f"CH{each.channel_number}", problem=PEAK_DETECT) for each in channels]
    return [
        Record(
            f"CH{each.channel_number}",
            words_of(each.raw),
            each.seconds_per_point,
            -each.y_scale,
            each.y_scale * each.midpoint - each.y_offset,
        )
        for each in channels
    ]
