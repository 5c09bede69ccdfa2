"""WAV files. SciPy's reader needs the whole file in memory or mapped, and `wave` knows no floats."""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from owc._base.arrays import Array
from owc._base.limits import MAX_MEMBERS
from owc.files.inputs import ContentError, leading_bytes, wrong_kind
from owc.files.output import replacing
from owc.files.raw import RawChunks, interleaved, opener, whole_samples
from owc.files.recording import Outgoing, Waveform
from owc.files.sample_types import holder

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_LARGEST = 0xFFFFFFFF
_UNKNOWN_SIZES = (1 << 31, 1 << 32)
"""A recorder that writes to a pipe cannot know the size. It gives 0 or one near these, as sox gives 0x7ffff000."""
_MOST_LACKING_BYTES = 1024
"""Some writers count their header, or a last buffer that they never wrote."""
_STORED = {(_PCM, 1): "u1", (_PCM, 2): "i2", (_PCM, 3): "V3", (_PCM, 4): "i4", (_PCM, 8): "i8"}
_STORED |= {(_FLOAT, 4): "f4", (_FLOAT, 8): "f8"}
_WRITTEN = ("u8", "s16", "s24", "s32", "f32", "f64")


def read_wav(path: Path) -> Waveform:
    """Integer or floating-point samples in a RIFF, RIFX or RF64 file."""
    leading = leading_bytes(path)
    if leading[:4] not in (b"RIFF", b"RIFX", b"RF64"):
        raise wrong_kind(leading, "a WAV file")
    order = ">" if leading[:4] == b"RIFX" else "<"
    with path.open("rb") as stream:
        try:
            chunks, size = _chunks_before_data(stream, order)
            fmt = chunks[b"fmt "]
            code, channels, rate, _, sample_bytes, _ = struct.unpack_from(order + "HHIIHH", fmt)
            if code == _EXTENSIBLE:
                (code,) = struct.unpack_from(order + "I", fmt, 24)
            if leading[:4] == b"RF64":
                (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            width = sample_bytes / channels
        except (struct.error, KeyError, ZeroDivisionError):
            raise ContentError("its WAV header is damaged or cut short") from None
        offset, first = stream.tell(), stream.read(8)
    if (code, width) not in _STORED:
        raise ContentError(f"has the WAV encoding {code} with {width:g} bytes a sample; save PCM or floats")
    present = path.stat().st_size - offset
    (promised,) = struct.unpack_from(order + "I", leading, 4)
    # Behind a true size of 0 comes another chunk, and behind a true 2 GiB the end of the RIFF chunk.
    unknown = leading[:4] != b"RF64" and any(abs(size - each) <= 1 << 16 for each in _UNKNOWN_SIZES)
    unknown &= size > present or promised + 8 < offset + present
    unknown |= size in (_LARGEST, 2**64 - 1) or (size == 0 and not _is_chunk(first, order, present))
    if unknown or 0 < size - present <= min(_MOST_LACKING_BYTES, size // 10):
        size = present - present % sample_bytes
    if size > present:
        raise ContentError(f"is cut short: its header promises {size} bytes of samples, and {present} follow")
    length, stored = whole_samples(size, sample_bytes), np.dtype(order + _STORED[code, width])
    raw_chunks = interleaved(opener(path), stored, channels, [(offset, length)])
    if width == 3:
        return Waveform(
            str(path),
            length,
            channels,
            np.dtype(np.float32),
            _widened(raw_chunks, order),
            float(rate) or None,
        )
    return Waveform(str(path), length, channels, holder(stored), raw_chunks, float(rate) or None)


def write_wav(path: Path, outgoing: Outgoing) -> None:
    """A RIFF file, which holds up to 4 GiB at a whole sample rate."""
    stored, rate = outgoing.sample_type, outgoing.sample_rate_hz
    if str(stored) not in _WRITTEN:
        raise ContentError(f"WAV holds the sample types {', '.join(_WRITTEN)}, got {stored}")
    if rate is None or not rate.is_integer() or rate > _LARGEST:
        raise ContentError(f"WAV needs a whole sample rate of at most {_LARGEST} Hz, got {rate}; write SigMF")
    header_bytes = 58 if stored.kind == "f" else 44
    with replacing(path) as temporary, temporary.open("wb") as stream:
        stream.seek(header_bytes)
        size = channels = 0
        for chunk in outgoing.chunks:
            if stored.bits == 24:
                words = np.ascontiguousarray(stored.codes(chunk), "<i4").view(np.uint8).reshape(-1, 4)[:, :3]
            else:
                words = stored.encode(chunk)
            size, channels = size + stream.write(words.tobytes()), chunk.shape[1]
            if stored.kind != "f" and rate > (highest := _LARGEST // (channels * stored.bits // 8)):
                raise ContentError(
                    f"a WAV header states the bytes a second, so with these {stored} samples its rate is at most "
                    f"{highest} Hz, got {rate:.0f}; write f32 samples, SigMF or a raw file"
                )
            if header_bytes + size > _LARGEST:
                raise ContentError("WAV holds at most 4 GiB; write SigMF")
        stream.write(bytes(size % 2))
        sample_bytes = channels * stored.bits // 8
        # The bytes a second overflow their field at the highest rates. With floats, readers do not mind.
        fields = (channels, int(rate), min(int(rate) * sample_bytes, _LARGEST), sample_bytes, stored.bits)
        stream.seek(0)
        stream.write(struct.pack("<4sI4s", b"RIFF", header_bytes - 8 + size + size % 2, b"WAVE"))
        if stored.kind == "f":
            stream.write(struct.pack("<4sIHHIIHHH", b"fmt ", 18, _FLOAT, *fields, 0))
            stream.write(struct.pack("<4sII", b"fact", 4, size // sample_bytes))
        else:
            stream.write(struct.pack("<4sIHHIIHH", b"fmt ", 16, _PCM, *fields))
        stream.write(struct.pack("<4sI", b"data", size))


def _chunks_before_data(stream: IO[bytes], order: str) -> tuple[dict[bytes, bytes], int]:
    """The start of each chunk before the samples, and their size. The stream is left at the first."""
    chunks: dict[bytes, bytes] = {}
    stream.seek(12)
    for _ in range(MAX_MEMBERS):
        name, size = struct.unpack(order + "4sI", stream.read(8))
        if name == b"data":
            return chunks, size
        end = stream.tell() + size + size % 2
        chunks[name] = stream.read(min(size, 64))
        stream.seek(end)
    raise ContentError(f"has no samples within the limit of {MAX_MEMBERS} WAV chunks")


def _is_chunk(start: bytes, order: str, present: int) -> bool:
    return (
        bool(re.match(rb"[A-Za-z][\w ]{3}....", start, re.S))
        and struct.unpack(order + "4xI", start)[0] <= present - 8
    )


def _widened(packed: RawChunks, order: str) -> RawChunks:
    """Reads 24-bit words."""

    def raw_chunks(size: int) -> Iterator[Array]:
        for chunk in packed(size):
            octets = chunk.view(np.uint8).reshape(*chunk.shape, 3).astype(np.int32)
            low, middle, high = np.moveaxis(octets if order == "<" else octets[..., ::-1], -1, 0)
            yield ((high << 24) >> 8) | (middle << 8) | low

    return raw_chunks
