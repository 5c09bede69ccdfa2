"""How a sample is stored, and the one rule for turning samples into integers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from owc._base.arrays import Array
from owc._base.model import shown
from owc.files.inputs import ContentError

COMPLEX = (
    "holds complex (I/Q) samples, but light intensity is real: save real samples, or give an SDR's recording "
    "to rx, analyze, load or check with its --centre-frequency"
)

_NAME = re.compile(r"r?(float|uint|int|f|u|i|s)(\d{1,2})(z?)_?(le|be)?")
_KINDS = {"float": "f", "f": "f", "uint": "u", "u": "u", "int": "s", "i": "s", "s": "s"}
_ALIASES = {"single": "f32", "double": "f64"}


@dataclass(frozen=True)
class SampleType:
    """A number format. `kind` is "f" (floating point), "s" (two's complement) or "u" (unsigned)."""

    kind: str
    bits: int
    big_endian: bool = False
    zero_padded: bool = False
    """Whether a negative code is written with zeros above it in a wider word, and not with its sign."""

    def __str__(self) -> str:
        return f"{self.kind}{self.bits}{'z' * self.zero_padded}{'be' if self.big_endian else ''}"

    @property
    def dtype(self) -> np.dtype[Any]:
        """The NumPy type of a word in a binary file: the narrowest that holds a sample."""
        size = next(size for size in (1, 2, 4, 8) if 8 * size >= self.bits)
        return np.dtype(f"{'>' if self.big_endian else '<'}{self.kind.replace('s', 'i')}{size}")

    @property
    def fills_word(self) -> bool:
        """Whether a sample takes all the bits of its word."""
        return self.bits == 8 * self.dtype.itemsize

    def codes(self, samples: Array) -> NDArray[np.int64]:
        """Samples from -1 to +1 as integers of this type. Unsigned types put zero at mid-scale."""
        codes = quantise(samples, self.bits) + (1 << (self.bits - 1) if self.kind == "u" else 0)
        return codes & ((1 << self.bits) - 1) if self.zero_padded else codes

    def encode(self, samples: Array) -> Array:
        """Samples as a contiguous array of `dtype`."""
        if self.kind != "f":
            return np.ascontiguousarray(self.codes(samples), self.dtype)
        peak = float(np.abs(samples).max(initial=0))
        if peak > float(np.finfo(self.dtype).max):
            raise ContentError(f"a sample of {peak:g} is too large for the sample type {self}")
        return np.ascontiguousarray(samples, self.dtype)


def parse_sample_type(name: str) -> SampleType:
    """A type by its short, NumPy or SigMF name.

    >>> [str(parse_sample_type(name)) for name in ("int16", "ri16_be", "F32", "u12")]
    ['s16', 's16be', 'f32', 'u12']
    """
    text = name.strip().lower()
    if re.match(r"c[fisu]\d|complex|[fs]c\d", text):
        raise ContentError(COMPLEX)
    if match := _NAME.fullmatch(_ALIASES.get(text, text)):
        kind, bits = _KINDS[match[1]], int(match[2])
        if bits in ((16, 32, 64) if kind == "f" else (*range(2, 33), 64)):
            return SampleType(kind, bits, match[4] == "be", bool(match[3]) and kind == "s" and bits % 8 > 0)
    raise ContentError(
        f"the sample type {shown(name)} is not known; give f32, f64, or s or u with 2 to 32 bits, as in s16, "
        "with be appended for big-endian"
    )


def integer_type(sample_type: SampleType) -> SampleType:
    """The same type, if it is one of a converter's codes."""
    if sample_type.kind == "f" or sample_type.bits > 32:
        raise ContentError(f"words are integers of up to 32 bits, such as s12, got {sample_type}")
    return sample_type


def sign_extended(codes: Array, bits: int) -> Array:
    """Unsigned words of `bits` bits, read as two's complement."""
    return np.asarray(codes - ((codes >> (bits - 1) & 1) << bits))


def quantise(samples: Array, bits: int) -> NDArray[np.int64]:
    """Real samples of any shape as two's-complement integers with `bits` - 1 fractional bits.

    Ties round away from zero. +1.0 becomes the largest code, and a sample beyond +-1.0 is an error.

    >>> quantise(np.array([-1.0, -2.5 / 128, 0.5 / 128, 0.5, 1.0]), 8).tolist()
    [-128, -3, 1, 64, 127]
    """
    if not 2 <= bits <= 32:
        raise ContentError(f"integer samples are written with 2 to 32 bits, got {bits}")
    values = np.asarray(samples, np.float64)
    peak = float(np.abs(values).max(initial=0))
    if not peak <= 1:
        raise ContentError(
            f"a sample of magnitude {peak:.9g} is beyond the full scale of +-1.0 of {bits}-bit integers; "
            "scale the signal down or write floating-point samples"
        )
    return nearest_codes(values * (1 << (bits - 1)), bits)


def nearest_codes(numbers: Array, bits: int, *, signed: bool = True) -> Array:
    """The nearest integers of up to 64 bits. Ties round away from zero, and the rest saturates.

    >>> nearest_codes(np.array([-1e30, -2.5, 1e30]), 64).tolist()
    [-9223372036854775808, -3, 9223372036854775807]
    """
    beyond = 1 << (bits - signed)
    # Adding 0.5 and truncating would round the number just below a tie upwards.
    fraction, whole = np.modf(np.clip(numbers, -float(beyond) * signed, float(beyond)))
    whole, kind = whole + np.trunc(2 * fraction), np.int64 if signed else np.uint64
    # No float is the largest code of a wide word.
    full = whole >= float(beyond)
    return np.where(full, kind(beyond - 1), np.where(full, 0, whole).astype(kind))


def holder(stored: np.dtype[Any]) -> np.dtype[Any]:
    """The narrower of float32 and float64 that holds every value of a stored type."""
    if stored.kind == "c" or stored.names == ("real", "imag"):
        raise ContentError(COMPLEX)
    if stored.kind not in "fiub":
        held = {"O": "pickled objects, which are never loaded", "V": "records"}.get(
            stored.kind, "text or dates"
        )
        raise ContentError(f"holds {held}; save a plain array of numbers")
    return np.dtype(np.float32 if stored.itemsize <= (4 if stored.kind == "f" else 2) else np.float64)
