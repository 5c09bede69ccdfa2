"""From subcarriers to samples (air interface 2.2 and 8).

Arrays are symbols by subcarriers, bins or samples, by emitters.
"""

import numpy as np
from carriers import single


def hermitian(carriers: np.ndarray, size: int) -> np.ndarray:
    count, highest, emitters = carriers.shape
    spectrum = np.zeros((count, size, emitters), dtype=complex)
    k = np.arange(1, highest + 1)
    spectrum[:, k] = carriers
    spectrum[:, size - k] = carriers.conj()
    return spectrum


def transform(stages: dict, part: str, spectrum: np.ndarray) -> np.ndarray:
    stages[part + "spectrum"] = single(spectrum)
    symbols = np.fft.ifft(spectrum, axis=1, norm="forward").real
    stages[part + "symbols"] = single(symbols)
    return symbols


def add_prefix(symbols: np.ndarray, length: int) -> np.ndarray:
    size = symbols.shape[1]
    address = np.arange(size - length, 2 * size) % size
    return symbols[:, address]


def zero_pad(symbols: np.ndarray, padding: int) -> np.ndarray:
    """FDZP of each symbol."""
    if padding == 0:
        return symbols
    size = symbols.shape[1]
    half = size // 2
    narrow = np.fft.fft(symbols, axis=1) / size
    wide = np.zeros((len(symbols), (1 + padding) * size, symbols.shape[2]), dtype=complex)
    wide[:, :half] = narrow[:, :half]
    wide[:, -half + 1 :] = narrow[:, half + 1 :]
    wide[:, half] = wide[:, -half] = narrow[:, half] / 2
    return np.fft.ifft(wide, axis=1, norm="forward").real
