"""LeCroy's .trc files, and the same as a reply to WAVEFORM?."""

import re
from importlib import import_module
from pathlib import Path

from owc.files.inputs import ContentError
from owc.files.oscilloscopes.records import DAMAGED, NOT_OF_TIME, PEAK_DETECT, Record, words_at

_DESCRIPTOR = re.compile(rb"WAVEDESC.{8}LECROY_(\d)_.{7}..([\0\1])\0", re.S)
_LONGEST_PREFIX = 8192
_EXTREMES, _NOT_OF_TIME = (6, 9), (2, 3, 4, 5)


def records(path: Path, leading: bytes) -> list[Record] | None:
    """The one record of the file, with the segments of a sequence."""
    if not (match := _DESCRIPTOR.search(leading[:_LONGEST_PREFIX])):
        return None
    is_old, (order, ending) = match[1] == b"1", ("<", "le") if match[2] == b"\1" else (">", "be")
    template = "1_0" if is_old else "2_3"
    module = import_module(f"RigolWFM.lecroy_{template}_{ending}_trc")
    parser = getattr(module, f"Lecroy{template.replace('_', '')}{ending.title()}Trc")
    header = parser.from_bytes(leading[match.start() :]).wavedesc
    start = match.start() + header.wave_descriptor + header.user_text_len + header.trigtime_array_len
    start += getattr(header, "ris_time_array_len", 0)
    count, width = header.wave_array_count, 2 if header.is_16bit else 1
    segments, source = max(getattr(header, "subarray_count", 1), 1), int(header.wave_source) + (not is_old)
    name = f"CH{source}" if 1 <= source <= 8 else "trace"
    words_at(path, "u1", [(start, header.wave_array_1_len)])
    if header.record_type in _EXTREMES:
        return [Record(name, problem=PEAK_DETECT)]
    if header.record_type in _NOT_OF_TIME or header.hor_unit.lower().startswith(b"hz"):
        return [Record(name, problem=NOT_OF_TIME)]
    if not segments <= count <= header.wave_array_1_len // width or count % segments:
        raise ContentError(DAMAGED)
    length = count // segments
    runs = [(start + each * length * width, length) for each in range(segments)]
    # The header does not say whether the interval of a thinned transfer counts the points left out.
    interval_s = None if getattr(header, "sparsing_factor", 1) > 1 else header.horiz_interval
    offset = header.acq_vert_offset if is_old else header.vertical_offset
    return [Record(name, words_at(path, f"{order}i{width}", runs), interval_s, header.vertical_gain, -offset)]
