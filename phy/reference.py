"""The reference symbols, from which a receiver estimates the channel."""

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.numerology.profile import Profile
from owc.phy.carriers import POWERS_OF_J
from owc.phy.coding.scrambler import quarter_turns
from owc.phy.header import Header
from owc.phy.mimo.combs import comb_columns

ZERO_BIN = 0.5
"""The amplitude on bin 0 where every bin is sounded. An LED's darkness is judged from it, so it is strong."""


# spec: MIMO-REFERENCE
def walsh_signs(emitters: int) -> Reals:
    """(symbols, emitters): a Hadamard matrix's first columns, whose length is the next power of 2.

    >>> walsh_signs(3).T.astype(int).tolist()
    [[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1]]
    """
    symbols = np.arange(1 << (emitters - 1).bit_length())
    return np.asarray((-1.0) ** np.bitwise_count(symbols[:, None] & symbols[:emitters]))


def sounded_carriers(header: Header) -> tuple[int, int]:
    """The lowest and highest carrier of the reference symbols."""
    if header.sounded_bins:
        return 1, header.sounded_bins // 2 - 1
    return header.lowest_carrier, header.highest_carrier


def reference_length(header: Header) -> int:
    """The OFDM symbols that the reference takes."""
    return header.reference_symbols * len(walsh_signs(header.emitters))


# spec: REFERENCE-SYMBOLS
def reference_values(header: Header, profile: Profile, comb_offset: int) -> Complexes:
    """(R, carriers) of one emitter: equal power on the band or its comb, and as much in all as the data has.

    Each row differs from the last, so that clipping and long echoes show in the noise estimate.
    """
    lowest, highest = sounded_carriers(header)
    columns = comb_columns(lowest, highest, header.comb_spacing, comb_offset)
    index = columns + 1 + profile.reference.advance * np.arange(header.reference_symbols)[:, None]
    turns = quarter_turns(profile.reference.seed, profile.rotation.taps, int(index[-1, -1]) + 1)
    values = np.zeros((header.reference_symbols, highest), complex)
    values[:, columns] = POWERS_OF_J[turns[index]] * _amplitude(header, len(columns))
    return values


# spec: FULL-BAND-REFERENCE
def edge_values(header: Header) -> Reals:
    """(R, 2) of one emitter: bin 0 and the Nyquist bin, where every bin is sounded. Their mean is 0."""
    return np.outer((-1.0) ** np.arange(header.reference_symbols), (ZERO_BIN, _amplitude(header, 0)))


# spec: MIMO-REFERENCE
def spread(values: Complexes, emitters: int) -> Complexes:
    """(R, columns) to (symbols, columns, emitters): each row under each emitter's signs. One emitter has no axis."""
    if emitters == 1:
        return values
    return np.asarray(
        (values[:, None, :, None] * walsh_signs(emitters)[:, None, :]).reshape(-1, values.shape[1], emitters)
    )


def _amplitude(header: Header, carriers: int) -> float:
    if header.sounded_bins:
        return float(np.sqrt((1 - ZERO_BIN**2) / (header.sounded_bins - 1)))
    return float(np.sqrt(1 / (2 * carriers)))
