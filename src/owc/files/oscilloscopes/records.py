"""The records in an oscilloscope's file, and the waveform that they make together."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import dataclass, replace
from itertools import accumulate, chain
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.model import shown, suggestion
from owc.files.inputs import ContentError
from owc.files.raw import RawChunks, interleaved, opener
from owc.files.recording import Annotation, IqRecording, Waveform
from owc.files.sample_types import SampleType
from owc.files.timebase import Interval

DAMAGED = "is damaged or cut short"
PEAK_DETECT = "holds the minima and maxima of peak detection or an envelope; acquire in normal mode"
DIGITAL = "is digital"
NOT_OF_TIME = "is a spectrum or a histogram, not a signal over time"
_SINGLE_PRECISION = 1.2e-7


@dataclass(frozen=True)
class Words:
    """Stored samples. `chunks` yields (samples, 1), or (samples, 2) for I and Q."""

    dtype: np.dtype[Any]
    segments: tuple[int, ...]
    chunks: RawChunks


@dataclass(frozen=True)
class Record:
    """One channel or maths trace. A sample is `gain` x its word + `offset`. Without words, `problem` says why."""

    name: str
    words: Words | None = None
    interval_s: float | None = None
    gain: float = 1.0
    offset: float = 0.0
    problem: str = ""
    is_maths: bool = False
    centre_frequency_hz: float | None = None
    """Of a record of I and Q."""


@contextmanager
def parsing() -> Iterator[None]:
    """Keep a parser quiet, and report its failure as damage."""
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            yield
    except (OwcError, ImportError, FileNotFoundError, PermissionError):
        raise
    except Exception:  # RigolWFM reports damage with errors of many classes.
        raise ContentError(DAMAGED) from None


def words_at(path: Path, dtype: str, runs: Sequence[tuple[int, int]], columns: int = 1) -> Words:
    """The words of a file, a segment for each (byte offset, samples)."""
    stored, size = np.dtype(dtype), path.stat().st_size
    for offset, count in runs:
        if offset < 0 or count < 1:
            raise ContentError(DAMAGED if offset < 0 or count else "holds no samples")
        if (end := offset + count * columns * stored.itemsize) > size:
            raise ContentError(f"is cut short: its header promises {end:,} bytes, and it has {size:,}")
    return Words(stored, tuple(count for _, count in runs), interleaved(opener(path), stored, columns, runs))


def words_of(samples: Array) -> Words:
    """Words that are in memory already."""
    if not len(samples):
        raise ContentError("holds no samples")
    return Words(
        samples.dtype,
        (len(samples),),
        lambda size: (samples[start : start + size, None] for start in range(0, len(samples), size)),
    )


def waveform_of(
    path: Path, maker: str, records: list[Record], stored: SampleType | None, variable: str | None
) -> Waveform:
    """The channels, or the record called `variable`. With the `stored` type of its words, those are not scaled."""
    chosen, notes = _chosen(maker, records, variable)
    words, first = [each.words for each in chosen if each.words], chosen[0]
    if len({(each.words and each.words.segments, _rate_hz(each)) for each in chosen}) > 1:
        names = ", ".join(each.name for each in chosen)
        raise ContentError(f"its records {names} differ in length or rate; choose one with --variable")
    if stored and (other := next((each.dtype for each in words if each.dtype != stored.dtype), None)):
        own = SampleType(other.kind.replace("i", "s"), 8 * other.itemsize, other.str[0] == ">")
        raise ContentError(f"this {maker} file says that it holds {own}, so leave out --sample-type {stored}")
    if not all(each.gain and math.isfinite(each.gain + each.offset) for each in chosen):
        raise ContentError(f"this {maker} file is damaged: its vertical scale is 0 or no number")
    # float32 holds a converter's steps, unless they are tiny beside the offset.
    narrow = all(each.dtype.itemsize <= (4 if each.dtype.kind == "f" else 2) for each in words) and all(
        1e-20 < abs(each.gain) < 1e20 and abs(each.offset) < 2**18 * abs(each.gain) for each in chosen
    )
    dtype = np.dtype(np.float32 if narrow else np.float64)

    def raw_chunks(size: int) -> Iterator[Array]:
        for parts in zip(*(each.chunks(size) for each in words), strict=True):
            with np.errstate(all="ignore"):
                scaled = [
                    part if stored or (each.gain, each.offset) == (1, 0) else _scaled(part, each)
                    for part, each in zip(parts, chosen, strict=True)
                ]
                joined = np.concatenate(scaled, axis=1, dtype=dtype)
            yield joined

    lengths = words[0].segments
    segments = tuple(
        Annotation(end - length, length, f"segment {number}")
        for number, (end, length) in enumerate(zip(accumulate(lengths), lengths, strict=True), 1)
    )
    if len(segments) > 1:
        notes.append(f"its {len(segments)} segments are joined, without the time between them")
    fields: dict[str, Any] = {
        "stated_rate_hz": _rate_hz(first),
        "metadata": {"oscilloscope": maker, "channel_names": [each.name for each in chosen]},
        "annotations": segments if len(segments) > 1 else (),
        "notes": tuple(notes),
    }
    if (centre_hz := first.centre_frequency_hz) is not None:
        return IqRecording(
            str(path), sum(lengths), 2, dtype, raw_chunks, **fields, centre_frequency_hz=centre_hz
        )
    return Waveform(str(path), sum(lengths), len(chosen), dtype, raw_chunks, **fields)


def with_segments_joined(records: list[Record]) -> list[Record]:
    """Records of one name are the segments of one channel."""
    by_name: dict[str, list[Record]] = {}
    for each in records:
        by_name.setdefault(each.name, []).append(each)
    return [_joined(each) for each in by_name.values()]


def _joined(segments: list[Record]) -> Record:
    if bad := next((each for each in segments if not each.words), None):
        return bad
    words = [each.words for each in segments if each.words]
    if len({(_rate_hz(each), each.gain, each.offset) for each in segments}) > 1:
        return Record(segments[0].name, problem="has segments that differ in rate or scale")
    lengths = tuple(length for each in words for length in each.segments)
    joined = Words(
        words[0].dtype, lengths, lambda size: chain.from_iterable(each.chunks(size) for each in words)
    )
    return replace(segments[0], words=joined)


def _chosen(maker: str, records: list[Record], variable: str | None) -> tuple[list[Record], list[str]]:
    """The records to read, and a note on each that is left out unasked."""
    if variable is not None:
        names = [each.name for each in records]
        records = [each for each in records if _plain(each.name) == _plain(variable)]
        if not records:
            raise ContentError(f"has no record {shown(variable)}; {suggestion(variable, names)}")
    usable = [each for each in records if each.words]
    if not usable:
        why = f"{records[0].name} {records[0].problem}" if records else "no channel was on"
        raise ContentError(f"this {maker} file has no samples to read: {why}")
    chosen = [each for each in usable if not each.is_maths] or usable
    return chosen, [
        f"{each.name} is left out: it {each.problem or 'is a maths trace, which --variable picks'}"
        for each in records
        if not any(each is other for other in chosen)
    ]


def _plain(name: str) -> str:
    """The makers write 1, C1, CH1 and Channel 1."""
    return name.lower().replace(" ", "").removeprefix("channel").removeprefix("ch").removeprefix("c")


def _scaled(words: Array, record: Record) -> Array:
    values = np.multiply(words, record.gain, dtype=np.float64)
    return np.add(values, record.offset, out=values)


def _rate_hz(record: Record) -> float | None:
    """Many intervals have passed through float32, so the round rate within its precision is meant."""
    if record.interval_s is None:
        return None
    if not 1e-15 < record.interval_s < 1e6:
        raise ContentError(f"is damaged: it gives {record.name} a sample interval of {record.interval_s:g} s")
    return Interval(record.interval_s, _SINGLE_PRECISION).rate_hz(1)
