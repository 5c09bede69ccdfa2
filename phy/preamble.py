"""The six-part preamble of 5.1.2, at the control rate."""

import numpy as np

from owc._base.arrays import Reals
from owc.numerology.profile import Profile
from owc.phy.carriers import POWERS_OF_J, amplitudes
from owc.phy.coding.scrambler import quarter_turns
from owc.phy.ofdm import hermitian, inverse_transform

SIGNS = (1, 1, -1, 1, -1, -1)


# spec: PREAMBLE-SEQUENCE
def sequence_a(profile: Profile) -> Reals:
    """One sixth of the preamble, with unit RMS: shape (part_length,)."""
    preamble = profile.preamble
    if preamble.samples is not None:
        samples = np.array(preamble.samples) / np.abs(preamble.samples).max()
        return np.asarray(samples / np.sqrt(np.mean(samples**2)))
    turns = quarter_turns(preamble.seed, profile.rotation.taps, preamble.carriers + 1)[1:]
    tones = POWERS_OF_J[turns] * amplitudes(np.ones(preamble.carriers))
    return inverse_transform(hermitian(tones[None], preamble.part_length)).ravel()


# spec: PREAMBLE-PARTS
def six_parts(sequence: Reals) -> Reals:
    """[A, A, -A, A, -A, -A], in one row."""
    return np.outer(SIGNS, sequence).ravel()
