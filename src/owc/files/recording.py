"""What every waveform reader returns and every writer is given."""

import math
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from owc._base.aliases import with_released_members
from owc._base.arrays import Array, Complexes, Reals
from owc._base.errors import OwcError
from owc._base.limits import MAX_CHANNELS, MAX_WHOLE_BYTES, size_text
from owc._base.model import shown
from owc.files.inputs import ContentError, naming
from owc.files.sample_types import SampleType, holder

_VALUES_A_READ = 1 << 20


class Annotation(NamedTuple):
    """A labelled stretch of a waveform, in samples from the start of the file."""

    start: int
    length: int
    label: str


@with_released_members
@dataclass(frozen=True, eq=False)
class Waveform:
    """Real samples in a file, which are read on demand and as often as needed.

    `length` counts the samples of one channel. `stated_rate_hz` is the file's own sample rate and
    `sample_rate_hz` the one to use. `raw_chunks(size)` is the format's reader: it yields every sample, in
    arrays (at most size, channels) of any numeric type that `dtype` holds. `notes` say what the reader left
    out or joined.
    """

    name: str
    length: int
    channels: int
    dtype: np.dtype[Any]
    raw_chunks: Callable[[int], Iterator[Array]] = field(repr=False)
    stated_rate_hz: float | None = None
    sample_rate_hz: float | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    annotations: tuple[Annotation, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.length < 1 or self.channels < 1:
            raise ContentError("holds no samples")
        if self.channels > MAX_CHANNELS:
            raise ContentError(f"has {self.channels} channels, more than the limit of {MAX_CHANNELS}")

    def chunks(self, size: int = 1 << 20) -> Iterator[Reals]:
        """Fresh arrays (size, channels), the last one shorter. A NaN or infinite sample is an error."""
        if size < 1:
            raise OwcError(f"a chunk must hold at least 1 sample, got {size}")
        with naming(self.name):
            reader = self.raw_chunks(min(size, _VALUES_A_READ // self.channels))
            raw: Array = np.empty((0, self.channels))
            for start in range(0, self.length, size):
                chunk = np.empty((min(size, self.length - start), self.channels), self.dtype)
                filled = 0
                while filled < len(chunk):
                    if not len(raw):
                        raw = next(reader, raw)
                        if not len(raw):
                            raise ContentError("became shorter while it was being read")
                        check_finite(raw, start + filled)
                    count = min(len(raw), len(chunk) - filled)
                    chunk[filled : filled + count] = raw[:count]
                    raw, filled = raw[count:], filled + count
                yield chunk

    def read(self) -> Reals:
        """All samples at once, (length, channels)."""
        size = self.length * self.channels * self.dtype.itemsize
        if size > MAX_WHOLE_BYTES:
            raise OwcError(
                f"{self.name}: its samples take {size_text(size)}, more than the limit of "
                f"{size_text(MAX_WHOLE_BYTES)} for reading at once"
            )
        (samples,) = self.chunks(self.length)
        return samples


@dataclass(frozen=True, eq=False)
class IqRecording(Waveform):
    """What a software-defined radio saw around `centre_frequency_hz`. Its channels are each detector's I and Q."""

    centre_frequency_hz: float | None = None

    def complex_chunks(self, size: int = 1 << 18) -> Iterator[Complexes]:
        """As `chunks`, with I + jQ as one column."""
        return (chunk.view(np.result_type(chunk, np.complex64)) for chunk in self.chunks(size))


@dataclass(frozen=True)
class Outgoing:
    """A waveform on its way to a file. `chunks` yields checked arrays (samples, channels), at least one."""

    chunks: Iterator[Array]
    sample_type: SampleType
    sample_rate_hz: float | None
    metadata: Mapping[str, Any]
    annotations: Sequence[Annotation]


def in_memory(path: Path, array: Array) -> Waveform:
    """The waveform of a vector or matrix whose longer axis is time."""
    dtype = holder(array.dtype)
    rows, columns = matrix_shape(array.shape)
    samples = array.reshape(rows, columns) if rows >= columns else array.reshape(rows, columns).T

    def raw_chunks(size: int) -> Iterator[Array]:
        return (samples[start : start + size] for start in range(0, len(samples), size))

    return Waveform(str(path), len(samples), samples.shape[1], dtype, raw_chunks)


def select(waveform: Waveform, channels: Sequence[int]) -> Waveform:
    """Some of a waveform's channels."""

    def raw_chunks(size: int) -> Iterator[Array]:
        return (chunk[:, list(channels)] for chunk in waveform.raw_chunks(max(1, size // waveform.channels)))

    return replace(waveform, channels=len(channels), raw_chunks=raw_chunks)


def narrowed(waveform: Waveform) -> Waveform:
    """The same waveform as float32, if that changes none of its values."""
    with np.errstate(over="ignore", under="ignore"):
        exact = all((chunk.astype(np.float32) == chunk).all() for chunk in waveform.chunks(1 << 14))
    return replace(waveform, dtype=np.dtype(np.float32)) if exact else waveform


def matrix_shape(shape: Sequence[int]) -> tuple[int, int]:
    """The rows and columns of an array once its axes of length 1 are dropped."""
    sizes = [size for size in shape if size != 1]
    if len(sizes) > 2:
        raise ContentError(f"holds an array of shape {tuple(shape)}; a waveform is samples by channels")
    rows, columns = [*sizes, 1, 1][:2]
    return rows, columns


def check_finite(samples: Array, start: int) -> None:
    """Refuse NaN and infinity in (samples, channels), whose first row is sample number `start`."""
    if samples.dtype.kind == "f" and not np.isfinite(samples).all():
        row, column = np.argwhere(~np.isfinite(samples))[0]
        value = "NaN" if np.isnan(samples[row, column]) else "infinite"
        raise ContentError(f"sample {start + row} (counted from 0) is {value}; samples must be finite")


def positive(value: object, what: str) -> float:
    """`value` as a float, if it is a positive and finite number."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = math.inf if isinstance(value, int) and value.bit_length() > 1000 else float(value)
        if 0 < number < math.inf:
            return number
        value = number
    raise ContentError(f"{what} must be a positive number, got {shown(value)}")
