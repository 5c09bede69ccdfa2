"""Checks that the coding steps apply to their arguments."""

import numpy as np

from owc._base.arrays import Array, Bits
from owc._base.errors import OwcError
from owc._base.model import shown

_WHOLE = int, np.integer


def whole(name: str, value: object, lowest: int, highest: int | None = None) -> int:
    """`value` as a Python integer, if it is a whole number in the range."""
    if isinstance(value, _WHOLE) and not isinstance(value, bool):
        value = int(value)
        if value >= lowest and (highest is None or value <= highest):
            return value
    span = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
    raise OwcError(f"{name} must be a whole number {span}, got {shown(value)}")


def as_bits(name: str, values: Array) -> Bits:
    """`values` as uint8, if every element is the integer 0 or 1."""
    values = np.asarray(values)
    if values.size and values.dtype.kind not in "biu":
        raise OwcError(f"{name} must hold the integers 0 and 1, got {values.dtype} values")
    # On a header's few bits, `argmax` takes a quarter of the time of `max`.
    if values.size and (values.item(values.argmax()) > 1 or (values.dtype.kind == "i" and values.min() < 0)):
        raise OwcError(f"{name} must hold only 0 and 1, got {values.min()} to {values.max()}")
    return values.astype(np.uint8, copy=False)


def as_blocks(name: str, values: Array, length: int) -> Array:
    """`values`, if they are real numbers shaped (blocks, length)."""
    values = np.asarray(values)
    if values.ndim != 2 or values.shape[1] != length:
        raise OwcError(f"{name} must have the shape (blocks, {length}), got {values.shape}")
    if values.dtype.kind not in "biuf":
        raise OwcError(f"{name} must hold real numbers, got {values.dtype} values")
    return values
