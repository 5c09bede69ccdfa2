"""A receiver's stage, with what a receiver is free to choose taken out."""

import numpy as np

from owc._base.arrays import Array
from owc.vectors.manifest import StageInfo

_OVERSAMPLING = 8


def aligned(stage: StageInfo, expected: Array, values: Array) -> Array:
    """`values`, shaped like `expected`, brought as near to it as `stage.free` allows.

    The result is sound if no value differs from the expected one by more than `stage.tolerance`.
    """
    if "magnitude" in stage.free:
        return np.asarray(np.sign(values) * np.abs(expected))
    if "scale" in stage.free:
        return _scaled(expected * np.sign(np.vdot(expected, values).real or 1), values)
    if "delay" not in stage.free:
        return _scaled(expected, values) if "gain" in stage.free else values
    signs = (1, -1) if "gain" in stage.free else (1,)
    candidates = [_undelayed(expected, sign * values) for sign in signs]
    if "gain" in stage.free:
        candidates = [_scaled(expected, each) for each in candidates]
    return min(candidates, key=lambda each: float(np.linalg.norm(each - expected)))


def _scaled(expected: Array, values: Array) -> Array:
    gain = np.vdot(expected, values).real / np.vdot(expected, expected).real
    return np.asarray(values / gain) if gain else values


def _undelayed(expected: Array, values: Array) -> Array:
    """Each row of subcarriers 1, 2, ... without the phase slope that fits it best."""
    carriers = np.arange(1, values.shape[-1] + 1)
    size = _OVERSAMPLING << len(carriers).bit_length()
    products = np.insert(values * expected.conj(), 0, 0, axis=-1)
    slopes = 2 * np.pi / size * np.fft.fft(products, size).real.argmax(axis=-1)
    for _ in range(2):  # Newton's method, from the best of that grid.
        turned = products[..., 1:] * np.exp(-1j * np.multiply.outer(slopes, carriers))
        slopes = slopes + turned.imag @ carriers / np.maximum(np.abs(turned) @ carriers**2, 1e-300)
    return np.asarray(values * np.exp(-1j * np.multiply.outer(slopes, carriers)))
