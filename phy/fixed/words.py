"""Fixed-point words. APyTypes does the arithmetic, and between operations the values rest in float64, which holds them."""

import math
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np

from owc._base.arrays import Array

if TYPE_CHECKING:
    from apytypes import APyCFixedArray, APyFixedArray

Rounding = Literal["truncate", "toward-zero", "half-up", "half-away", "convergent"]
Overflow = Literal["saturate", "wrap"]

WIDEST = 48
"""It leaves float64 a few bits for its own rounding, so that a value which should be a tie is taken as one."""
_HEADROOM = 14
_MODES = {
    "truncate": "TO_NEG",
    "toward-zero": "TO_ZERO",
    "half-up": "TIES_POS",
    "half-away": "TIES_AWAY",
    "convergent": "TIES_EVEN",
}
_UNSIGNED: dict[Rounding, Rounding] = {"toward-zero": "truncate", "half-away": "half-up"}


class Word(NamedTuple):
    """A format, and how values get into it. The defaults are those of a constant.

    >>> Word(4, 1, "truncate")(np.array([-0.3, 0.3, 2])).tolist()
    [-0.375, 0.25, 0.875]
    """

    width: int
    full_scale: float
    """A power of two."""
    rounding: Rounding = "half-away"
    overflow: Overflow = "saturate"
    signed: bool = True

    @classmethod
    def holding(cls, values: Array, width: int) -> Self:
        """The word with the least full scale that is above all these values."""
        peak = max(np.abs(values.real).max(initial=0), np.abs(values.imag).max(initial=0))
        return cls(width, 2.0 ** math.frexp(peak)[1])

    @property
    def lsb(self) -> float:
        """The value of one code."""
        return float(self.full_scale / 2 ** (self.width - self.signed))

    def __call__(self, values: Array) -> Array:
        """Real or complex values, put into the word."""
        if not self.signed:
            middle = self.full_scale / 2
            centred = Word(self.width, middle, _UNSIGNED.get(self.rounding, self.rounding), self.overflow)
            return centred(values - middle) + middle
        wide = Word(_HEADROOM + WIDEST + 2, self.full_scale * 2**_HEADROOM)
        reals = np.array(values, complex if np.iscomplexobj(values) else float, order="C")
        flat = reals.reshape(-1).view(float)
        if flat.size:
            flat[:] = self.cast(wide.exact(flat.clip(-wide.full_scale / 2, wide.full_scale / 2)))
        return reals

    def exact(self, values: Array) -> "APyFixedArray | APyCFixedArray":
        """Values that the word holds, for arithmetic that loses nothing."""
        from apytypes import APyCFixedArray, APyFixedArray

        make = APyCFixedArray.from_complex if np.iscomplexobj(values) else APyFixedArray.from_float
        return make(np.array(values, order="C"), bits=self.width + (not self.signed), int_bits=self._int_bits)

    def cast(self, exact: "APyFixedArray | APyCFixedArray") -> Array:
        """The result of such arithmetic, put into a signed word."""
        from apytypes import OverflowMode, QuantizationMode

        rounded = exact.cast(
            bits=self.width,
            int_bits=self._int_bits,
            quantization=QuantizationMode[_MODES[self.rounding]],
            overflow=OverflowMode.SAT if self.overflow == "saturate" else OverflowMode.WRAP,
        )
        return np.asarray(rounded.to_numpy())

    @property
    def _int_bits(self) -> int:
        return round(math.log2(self.full_scale)) + 1


def as_gain(value: float, width: int) -> float:
    """A positive constant with so many significant bits.

    >>> as_gain(0.1, 8) * 2048
    205.0
    """
    fraction, exponent = math.frexp(value)
    return math.ldexp(math.floor(math.ldexp(fraction, width) + 0.5), exponent - width)
