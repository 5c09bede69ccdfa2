"""From carriers to a real signal, and from that signal to light."""

import numpy as np

from owc._base.arrays import Complexes, Reals


# spec: HERMITIAN
def hermitian(carriers: Complexes, fft_size: int) -> Complexes:
    """(symbols, carriers, ...) to (symbols, fft_size, ...): carrier k in bin k, its conjugate in bin fft_size - k."""
    count = carriers.shape[1]
    spectrum = np.zeros((len(carriers), fft_size, *carriers.shape[2:]), complex)
    spectrum[:, 1 : count + 1] = carriers
    spectrum[:, fft_size - count :] = carriers[:, ::-1].conj()
    return spectrum


# spec: IFFT
def inverse_transform(spectrum: Complexes) -> Reals:
    """x[t] = sum over k of X[k] exp(+2 pi j k t / N) along axis 1, with no factor in front."""
    return np.fft.ifft(spectrum, axis=1, norm="forward").real


# spec: CYCLIC-PREFIX
def with_prefix(symbols: Reals, prefix: int) -> Reals:
    """Each symbol of (symbols, samples, ...), or a lone one, after a copy of its last `prefix` samples."""
    axis = min(symbols.ndim - 1, 1)
    return np.concatenate([np.split(symbols, [symbols.shape[axis] - prefix], axis)[1], symbols], axis)


# spec: BIAS, NON-NEGATIVE
def to_intensity(signal: Reals, modulation_index: float) -> Reals:
    """1 + m x, clipped at zero."""
    return np.maximum(1 + modulation_index * signal, 0)
