"""Checks of the arguments that are not settings."""

import math
import numbers

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Reals
from owc._base.model import FieldError, shown

LARGEST_VALUE = 1e100
"""Far above any signal, and low enough that no gain of a channel overflows."""
MAX_ENDS = 256
"""The most emitters of a path, and the most detectors."""


def reals(name: str, values: ArrayLike) -> Reals:
    """`values` as finite float64 numbers, of any shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise FieldError(name, f"must be an array of real numbers, got {shown(values)}") from None
    if array.dtype.kind not in "iuf":
        raise FieldError(name, f"must be real numbers, got {array.dtype.name}")
    array = array.astype(np.float64, copy=False)
    if array.size and not (array.min() >= -LARGEST_VALUE and array.max() <= LARGEST_VALUE):
        bad = array[~(np.abs(array) <= LARGEST_VALUE)][0]
        raise FieldError(name, f"must be finite and within {LARGEST_VALUE:g} of zero, got {bad}")
    return array


def row(name: str, values: ArrayLike) -> Reals:
    """`values` as finite float64 numbers of shape (n,), with n at least 1."""
    array = reals(name, values)
    if array.ndim != 1 or not array.size:
        raise FieldError(name, f"must have the shape (n,) with n at least 1, got {array.shape}")
    return array


def waveform(name: str, values: ArrayLike) -> Reals:
    """`values` as finite float64 numbers of shape (n,) or (n, emitters)."""
    array = reals(name, values)
    if array.ndim not in (1, 2) or not array.size or array.size > MAX_ENDS * len(array):
        raise FieldError(
            name,
            f"must have the shape (n,) or (n, emitters), with n at least 1 and 1 to {MAX_ENDS} emitters, "
            f"got {array.shape}",
        )
    return array


def emitters(value: object) -> int:
    """`value` as a number of emitters."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= int(value) <= MAX_ENDS:
        raise FieldError("emitters", f"must be a whole number from 1 to {MAX_ENDS}, got {shown(value)}")
    return int(value)


def positive(name: str, value: object, most: float) -> float:
    """`value` as a float above 0 and at most `most`."""
    number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not 0 < number <= most:
        raise FieldError(name, f"must be a number above 0 and at most {most:g}, got {shown(value)}")
    return number
