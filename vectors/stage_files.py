"""One stage in one file: in any export format, in floating or fixed point, and as others lay it out."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from owc._base.arrays import Array
from owc.files import Annotation
from owc.files.arrays import EXTENSIONS, NamedArray, read_array, write_array
from owc.files.dumps import StoredArray
from owc.files.inputs import ContentError, naming
from owc.files.notation import FLOAT_BITS
from owc.files.sample_types import nearest_codes, sign_extended
from owc.vectors.manifest import Encoding, StageInfo, as_reals

__all__ = ["EXTENSIONS", "Encoding", "read_stage_file", "write_stage_file"]

_EXACT_BITS = {"bits": 1, "octets": 8, "labels": 16}
_ROUNDING = 1e-5
"""Of the peak: an imaginary part that a float32 transform may leave in a real stage."""


def write_stage_file(
    path: Path,
    stage: StageInfo,
    values: Array,
    encoding: Encoding | None = None,
    *,
    sample_rate_hz: float | None = None,
    annotations: Sequence[Annotation] = (),
) -> None:
    """Save a stage in the format of the extension. Codes round ties away from zero, and saturate.

    Only SigMF stores `sample_rate_hz` and `annotations`. Without any, it labels each row.
    """
    encoding, is_complex = stage.completed(encoding or Encoding()), np.iscomplexobj(values)
    bits = _EXACT_BITS.get(stage.kind, encoding.bits)
    numbers = values if stage.is_exact else _numbers(as_reals(values), encoding)
    if bits:
        kind = "i" if encoding.signed and not stage.is_exact else "u"
        numbers = numbers.astype(f"<{kind}{next(size for size in (1, 2, 4, 8) if 8 * size >= bits)}")
    channels = values.shape[1] if stage.axes[0] == "sample" and values.ndim == 2 else 1
    if not annotations and channels == 1 and values.ndim > 1:
        size = math.prod(values.shape[1:])
        annotations = [Annotation(row * size, size, f"{stage.axes[0]} {row}") for row in range(len(values))]
    numbers = np.ascontiguousarray(numbers).reshape(values.shape + (2,) * is_complex)
    metadata = {"stage": stage.name, "axes": stage.axes}
    array = NamedArray(
        stage.name, numbers, is_complex, bits, encoding.lsb, channels, sample_rate_hz, metadata, annotations
    )
    write_array(path, array)


def read_stage_file(path: Path, stage: StageInfo, encoding: Encoding | None = None) -> Array:
    """A stage's values in its natural units: in its shape if their count fits, and otherwise in one row.

    Words that are written without a sign are as wide as they are written, unless `encoding` has a width.
    """
    bits = encoding.bits if encoding else None
    stored = read_array(path, stage.name, bit_strings=stage.kind == "bits", bits=bits)
    with naming(path):
        return stage_values(stored, stage, encoding)


def stage_values(stored: StoredArray, stage: StageInfo, encoding: Encoding | None = None) -> Array:
    """What `read_stage_file` gives, from the numbers of a file. Raises `ContentError`."""
    if stage.is_exact:
        values = _exact(_real(stored.values), stage.kind)
    else:
        values = _scaled(stored, stage, encoding or Encoding())
        values = _complex(values, stage.shape) if stage.kind == "complex" else _real(values)
    return _arranged(values, stage.shape, by_column=stored.by_column)


def width_of(word_bits: int) -> int:
    """The width of codes that fill such words."""
    if word_bits > 64:
        raise ContentError(
            f"has words of {word_bits} bits, and a value has at most 64; declare lanes or width"
        )
    return max(word_bits, 2)


def _numbers(reals: Array, encoding: Encoding) -> Array:
    if encoding.bits is None:
        return np.asarray(reals / encoding.lsb, "<f8")
    if np.isnan(reals).any():
        raise ContentError(f"a value is NaN, which no code of {encoding.bits} bits stands for")
    return nearest_codes(np.asarray(reals, float) / encoding.lsb, encoding.bits, signed=encoding.signed)


def _exact(values: Array, kind: str) -> Array:
    bits = _EXACT_BITS[kind]
    numbers = values.astype(float)
    if (wrong := np.flatnonzero((numbers % 1 != 0) | (numbers < 0) | (numbers >= 2**bits))).size:
        raise ContentError(
            f"value {wrong[0]} (counted from 0) is {numbers.flat[wrong[0]]:g}, "
            f"but {kind} are whole numbers from 0 to {2**bits - 1}, one a value"
        )
    return values.astype(np.uint8 if bits <= 8 else np.uint16)


def _scaled(stored: StoredArray, stage: StageInfo, encoding: Encoding) -> Array:
    values = stored.values
    if stored.word_bits:
        bits = encoding.bits or width_of(stored.word_bits)
        encoding = encoding.replace(bits=bits)
        if encoding.signed:
            # Words may be wider than their codes by repeating the sign.
            words = _integers(values, stored.word_bits)
            values = sign_extended(words, stored.word_bits if (words >> bits).any() else bits)
    values = values.astype(complex if np.iscomplexobj(values) else float)
    if encoding.bits and (as_reals(values) % 1).any():
        raise ContentError(f"holds fractions, but a width of {encoding.bits} bits means whole codes")
    return np.asarray(values * stage.completed(encoding).lsb)


def _integers(words: Array, bits: int) -> Array:
    """Wide words get their sign as Python's integers: a float would round a small negative one away."""
    return words.astype(np.int64) if bits <= FLOAT_BITS else np.vectorize(int, [object])(words)


def _real(values: Array) -> Array:
    if np.iscomplexobj(values) and np.abs(values.imag).max(initial=0) > _ROUNDING * np.abs(values).max(
        initial=0
    ):
        raise ContentError("holds complex values, but the stage is real")
    return values.real


def _complex(values: Array, shape: tuple[int, ...]) -> Array:
    """Real numbers are pairs, unless there is one for each value: MATLAB drops imaginary parts that are all 0."""
    if np.iscomplexobj(values) or values.size == math.prod(shape):
        return values.astype(complex)
    if values.size % 2:
        raise ContentError(f"holds {values.size} real numbers, but a complex value takes two")
    values = values.squeeze()
    if values.shape == (2, math.prod(shape)) and shape[0] != 2:
        values = values.T
    return np.ascontiguousarray(values.ravel() if values.shape[-1] % 2 else values).view(complex)


def _arranged(values: Array, shape: tuple[int, ...], *, by_column: bool) -> Array:
    values = values.squeeze()
    row = tuple(size for size in shape if size != 1)[1:]
    if values.shape[1:] != row and (by_column or (values.ndim > 1 and values.T.shape[1:] == row)):
        values = values.T
    return np.ascontiguousarray(values).reshape(shape if values.size == math.prod(shape) else -1)
