"""Samples as bare binary words: raw files, and the body of the other binary formats."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from owc._base.arrays import Array
from owc._base.ledger import note_input
from owc.files.inputs import ContentError, kind_of, leading_bytes
from owc.files.output import replacing
from owc.files.recording import Outgoing, Waveform, matrix_shape
from owc.files.sample_types import SampleType, holder
from owc.files.scpi import binary_runs

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
RawChunks = Callable[[int], Iterator[Array]]


def read_raw(path: Path, sample_type: SampleType, channels: int = 1) -> Waveform:
    """Words, bare or in the blocks of an instrument's reply."""
    leading, dtype = leading_bytes(path), sample_type.dtype
    kind = kind_of(leading)
    lines = leading.split(b"\n")[-17:-1]
    if len(lines) == 16 and all(line.strip() and not line.strip(b"0123456789+-.eE,;\t\r ") for line in lines):
        kind = "text"
    if re.fullmatch(rb"[-+.\deE,;\s]{64,}", leading[80:]) and b"," in leading:
        kind = "text"
    if kind:
        raise ContentError(f"is {kind}, not raw {sample_type} samples")
    blocks = binary_runs(path) or [(0, path.stat().st_size)]
    runs = [(offset, whole_samples(size, channels * dtype.itemsize)) for offset, size in blocks]
    length = sum(count for _, count in runs)
    return Waveform(
        str(path), length, channels, holder(dtype), interleaved(opener(path), dtype, channels, runs)
    )


def write_raw(path: Path, outgoing: Outgoing) -> None:
    """Words with no header. Several channels are interleaved."""
    with replacing(path) as temporary, temporary.open("wb") as stream:
        write_words(stream, outgoing)


def opener(path: Path) -> Opener:
    """Opens the same file later, even if the working folder has changed by then."""
    note_input(path)
    absolute = path.absolute()
    return lambda: absolute.open("rb")


def whole_samples(size_bytes: int, sample_bytes: int) -> int:
    """How many samples fill `size_bytes` exactly."""
    if size_bytes % sample_bytes:
        raise ContentError(
            f"{size_bytes} bytes of data are not a whole number of {sample_bytes}-byte samples: "
            "the file is cut short, or the sample type is wrong"
        )
    return size_bytes // sample_bytes


def interleaved(
    source: Opener, dtype: np.dtype[Any], channels: int, runs: Sequence[tuple[int, int]]
) -> RawChunks:
    """Reads channels that alternate sample by sample. Each run is (byte offset, samples)."""

    def raw_chunks(size: int) -> Iterator[Array]:
        with source() as stream:
            for offset, length in runs:
                for start in range(0, length, size):
                    stream.seek(offset + start * channels * dtype.itemsize)
                    yield _words(stream, dtype, min(size, length - start) * channels).reshape(-1, channels)

    return raw_chunks


def planar(source: Opener, dtype: np.dtype[Any], channels: int, offset: int, length: int) -> RawChunks:
    """Reads channels that are stored one after the other."""

    def raw_chunks(size: int) -> Iterator[Array]:
        with source() as stream:
            for start in range(0, length, size):
                columns = []
                for channel in range(channels):
                    stream.seek(offset + (channel * length + start) * dtype.itemsize)
                    columns.append(_words(stream, dtype, min(size, length - start)))
                yield np.stack(columns, axis=1)

    return raw_chunks


def stored_matrix(
    path: Path, source: Opener, stored: np.dtype[Any], shape: Sequence[int], offset: int, *, by_column: bool
) -> Waveform:
    """The waveform of a stored vector or matrix whose longer axis is time."""
    rows, columns = matrix_shape(shape)
    length, channels = max(rows, columns), min(rows, columns)
    if (rows >= columns) == by_column:
        raw_chunks = planar(source, stored, channels, offset, length)
    else:
        raw_chunks = interleaved(source, stored, channels, [(offset, length)])
    return Waveform(str(path), length, channels, holder(stored), raw_chunks)


def write_words(stream: IO[bytes], outgoing: Outgoing) -> tuple[int, int]:
    """Write every chunk, interleaved. Returns the length and the number of channels."""
    length = channels = 0
    for chunk in outgoing.chunks:
        stream.write(outgoing.sample_type.encode(chunk).data)
        length, channels = length + len(chunk), chunk.shape[1]
    return length, channels


def _words(stream: IO[bytes], dtype: np.dtype[Any], count: int) -> Array:
    content = stream.read(count * dtype.itemsize)
    if len(content) < count * dtype.itemsize:
        raise ContentError("is cut short")
    return np.frombuffer(content, dtype)
