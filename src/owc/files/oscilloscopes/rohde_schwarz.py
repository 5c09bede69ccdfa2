"""Rohde & Schwarz's pairs: settings as XML in NAME.bin, and samples in NAME.Wfm.bin."""

import re
import struct
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from owc._base.limits import MAX_SETTINGS_BYTES
from owc.files.inputs import ContentError, entries, leading_bytes, read_bytes
from owc.files.oscilloscopes.records import DIGITAL, NOT_OF_TIME, PEAK_DETECT, Record, Words, words_at

_WORDS = {0: "i1", 1: "<i2", 4: "<f4", 6: "<f4"}
_WITH_TIMES = 6
"""In this format each row begins with its time, as float64."""
_HEADER_BYTES = 8


def records(path: Path, leading: bytes) -> list[Record] | None:
    """The channels of the pair that a file is either half of."""
    if _holds_settings(leading):
        names = (f"{path.stem}.Wfm{path.suffix}", f"{path.stem}.Wfm.bin", f"{path.name}.Wfm.bin")
        if not (data := _beside(path, names)):
            raise ContentError(f"holds only settings, and {names[1]} with its samples is missing")
        return _records(path, data)
    if len(leading) < _HEADER_BYTES or (code := int.from_bytes(leading[:4], "little")) not in _WORDS:
        return None
    base = re.sub(r"(?i)\.wfm(?=\.[^.]*$|$)", "", path.name)
    settings = (
        _beside(path, (base, f"{base}.bin", f"{base.rpartition('.')[0]}.bin")) if base != path.name else None
    )
    if settings and _holds_settings(leading_bytes(settings)):
        return _records(settings, path)
    rows, width = int.from_bytes(leading[4:8], "little"), np.dtype(_WORDS[code]).itemsize
    sizes = [rows * (channels * width + 8 * (code == _WITH_TIMES)) for channels in range(1, 5)]
    if rows >= 16 and path.stat().st_size - _HEADER_BYTES in sizes:
        raise ContentError("holds only samples: keep it as NAME.Wfm.bin, beside NAME.bin with its settings")
    return None


def _holds_settings(leading: bytes) -> bool:
    return bool(re.match(rb'(\xef\xbb\xbf)?<\?xml[^>]*>\s*<Database [^>]*SaveItemType="Data"', leading))


def _beside(path: Path, names: tuple[str, ...]) -> Path | None:
    """The first of these files in the same folder, in any letter case."""
    others = {each.name.lower(): each for each in entries(path.parent)}
    found = (each for name in names for each in (path.parent / name, others.get(name.lower())))
    return next((each for each in found if each and each.is_file()), None)


def _records(settings: Path, data: Path) -> list[Record]:
    root = ElementTree.fromstring(read_bytes(settings, limit=MAX_SETTINGS_BYTES))
    tags = {each.get("Name"): each.attrib for each in reversed(list(root.iter()))}

    def value(name: str, default: str | None = None) -> str:
        return tags[name]["Value"] if name in tags or default is None else default

    if (count := int(value("NumberOfAcquisitions", "1"))) != 1:
        raise ContentError(f"holds a history of {count:,} acquisitions; export one")
    prefix, keys = "", ["Value"]
    if value("MultiChannelExport", "").endswith("_ON"):
        prefix = "MultiChannel"
        keys = [key for key, state in tags["MultiChannelExportState"].items() if state.endswith("_ON")]
    names = [re.sub(r"^eRS_SIGNAL_SOURCE_|_TR\d$", "", tags[f"{prefix}Source"][key]) for key in keys]
    kinds = value("TraceType") + value("SourceType", "")
    if re.search("SPECTRUM|HISTOGRAM|FFT", kinds):
        return [Record(name, problem=NOT_OF_TIME) for name in names]
    if re.search("DIGITAL|MSO", kinds):
        return [Record(name, problem=DIGITAL) for name in names]
    if not value("TraceType").endswith(("NORMAL", "AVERAGE")) or value("InterleavedTraceCount", "1") != "1":
        return [Record(name, problem=PEAK_DETECT) for name in names]

    with data.open("rb") as stream:
        code, rows = struct.unpack("<II", stream.read(_HEADER_BYTES))
    width, skipped = np.dtype(_WORDS[code]).itemsize, 2 * (code == _WITH_TIMES)
    columns, first, length = (
        skipped + len(keys),
        int(value("LeadingSettlingSamples")),
        int(value("RecordLength")),
    )
    promised, size = _HEADER_BYTES + rows * columns * width, data.stat().st_size
    if rows != int(value("SignalHardwareRecordLength")) or first + length > rows or size > promised:
        raise ContentError(f"is one of a pair that does not match: {settings.name} and {data.name}")
    if size < promised:
        raise ContentError(f"is cut short: {data.name} should have {promised:,} bytes, and has {size:,}")
    words = words_at(data, _WORDS[code], [(_HEADER_BYTES + first * columns * width, length)], columns)
    interval_s = (float(value("XStop")) - float(value("XStart"))) / length

    def record(column: int, name: str, key: str) -> Record:
        plain = Record(name, _column(words, column), interval_s, is_maths=name.startswith("M"))
        if words.dtype.kind == "f":
            return plain
        scale, position, offset = (
            float(tags[f"{prefix}Vertical{each}"][key]) for each in ("Scale", "Position", "Offset")
        )
        gain = scale * float(value("VerticalDivisionCount", "10")) / float(value("NofQuantisationLevels"))
        return replace(plain, gain=gain, offset=offset - position * scale)

    return [record(skipped + at, name, key) for at, (name, key) in enumerate(zip(names, keys, strict=True))]


def _column(words: Words, column: int) -> Words:
    return replace(words, chunks=lambda size: (each[:, column : column + 1] for each in words.chunks(size)))
