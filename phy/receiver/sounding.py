"""The channel matrix, from the reference symbols of one or more emitters."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes
from owc.numerology.profile import Profile
from owc.phy.header import Header
from owc.phy.mimo.combs import interpolate
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.estimator import estimate_channel
from owc.phy.reference import edge_values, reference_values, sounded_carriers, walsh_signs


class EdgeEstimate(NamedTuple):
    """Bin 0 and the Nyquist bin."""

    channel: ChannelMatrix
    rest: Complexes
    """(detectors,): bin 0 while every emitter rests at its bias."""


def comb_offsets(header: Header) -> list[int]:
    """The combs to estimate. A probe may be the sum of one from each access point."""
    return list(range(header.comb_spacing)) if header.frame_type == "probe" else [header.comb_offset]


@lru_cache(maxsize=8)
def sent_values(header: Header, profile: Profile, comb_offset: int) -> Complexes:
    """`reference_values`, which each frame needs several times. The array is shared and read-only."""
    values = reference_values(header, profile, comb_offset)
    values.flags.writeable = False
    return values


# spec: MIMO-REFERENCE, REFERENCE-COMBS
def estimate_matrix(received: Complexes, header: Header, profile: Profile, comb_offset: int) -> ChannelMatrix:
    """From the reference symbols (detectors, symbols, carriers), on one comb."""
    sent, (lowest, highest) = sent_values(header, profile, comb_offset), sounded_carriers(header)
    looks = _by_emitter(received, header)
    columns, band = np.flatnonzero(sent[0]), np.arange(lowest - 1, highest)
    response = np.zeros((highest, *looks.shape[:2]), complex)
    noise = np.ones((highest, len(looks)))
    noise[band] = 0
    for detector, emitter in np.ndindex(looks.shape[:2]):
        link = estimate_channel(looks[detector, emitter].take(columns, axis=1), sent.take(columns, axis=1))
        on_band = interpolate(link.response, columns, band) if header.comb_spacing > 1 else link.response
        response[band, detector, emitter] = on_band
        noise[band, detector] += np.interp(band, columns, link.noise)
    return ChannelMatrix(response, noise * len(walsh_signs(header.emitters)) / header.emitters)


# spec: FULL-BAND-REFERENCE
def estimate_edges(received: Complexes, header: Header, carriers: ChannelMatrix) -> EdgeEstimate:
    """From (detectors, symbols, 2). With too few values for a noise estimate, they take their neighbours'."""
    rest = received[..., 0].mean(axis=1)
    response = (_by_emitter(received, header) / edge_values(header)).mean(axis=2).transpose(2, 0, 1)
    return EdgeEstimate(ChannelMatrix(response, carriers.noise[[0, -1]]), rest)


def _by_emitter(received: Complexes, header: Header) -> Complexes:
    """(detectors, emitters, R, columns): each group of symbols correlated with each emitter's signs."""
    if header.emitters == 1:
        return received[:, None]
    signs = walsh_signs(header.emitters)
    groups = received.reshape(len(received), header.reference_symbols, len(signs), -1)
    return np.asarray(np.einsum("drmk,me->derk", groups, signs / len(signs), optimize=True))
