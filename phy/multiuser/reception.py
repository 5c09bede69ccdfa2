"""The shares of a slot, from one detector or from several together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc._base.errors import OwcError
from owc.phy.blocks import from_blocks, good_pieces
from owc.phy.chain import decoded_blocks
from owc.phy.equaliser import point_llrs, unrotated
from owc.phy.header import pack_header
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.multiuser.slot import Share, Slot
from owc.phy.plan import control_samples
from owc.phy.receiver.control import Lock, header_fields
from owc.phy.receiver.decoding import PEAK_IN_PREFIX
from owc.phy.receiver.demodulator import Clock, Demodulator
from owc.phy.receiver.estimator import window_shift
from owc.phy.receiver.search import Search
from owc.phy.receiver.sounding import estimate_matrix
from owc.phy.receiver.source import SampleSource
from owc.phy.reference import reference_length


@dataclass(frozen=True, eq=False)
class ReceivedShare:
    """One share of a slot as it was received."""

    payload: bytes | None = field(default=None, repr=False)
    """All of the share's capacity, if every check passed."""
    error: str | None = None
    pieces: tuple[bytes | None, ...] = field(default=(), repr=False)
    """Of a share that failed: each block's part of the payload, or None where its own CRC failed."""
    noise_enhancement: Reals | None = field(default=None, repr=False)
    """For carriers 1 to the share's highest, with what is left of the other layers. Infinite outside its band."""


# spec: JOINT-DETECTION, FDMA
def receive_shares(
    samples: Array, sample_rate_hz: float, slot: Slot, shares: Sequence[Share]
) -> list[ReceivedShare]:
    """The wanted shares of a slot in a capture (samples,) or (samples, detectors).

    The detectors may be those of several access points. All ends run on the network's clock.
    """
    settings = slot.settings
    if (lock := _find(Search(SampleSource([samples]), sample_rate_hz, settings.profile), slot)) is None:
        return [ReceivedShare(error="the slot's preamble was not found")] * len(shares)
    source = SampleSource([samples])  # The search has let go of the samples that it passed.
    demodulator = Demodulator(
        source, lock.level, sample_rate_hz, settings.numerology, settings.cp, settings.carriers
    )
    prefix, length = demodulator.prefix_share * demodulator.body, reference_length(slot.frame.header)
    clock = Clock(lock.start + control_samples(settings.profile) * lock.step - PEAK_IN_PREFIX * prefix)

    def matrices(bins: Complexes) -> list[ChannelMatrix]:
        headers = (replace(slot.share_plan(share).header, emitters=slot.layers) for share in shares)
        return [estimate_matrix(bins[:, :length, 1:], header, settings.profile, 0) for header in headers]

    # One window must suit all shares, and each counts alike whatever its strength.
    reach = (prefix + lock.step) / demodulator.body
    shifts = [
        window_shift([each], demodulator.prefix_share, reach)
        for each in matrices(demodulator.bins(clock, length))
    ]
    middle = (min(shifts, default=0) + max(shifts, default=0)) / 2
    bins = demodulator.bins(Clock(clock.start + middle * demodulator.body), length + slot.symbols)
    return [
        _decoded(bins[:, length:, 1:], matrix, slot, share)
        for share, matrix in zip(shares, matrices(bins), strict=True)
    ]


def _find(search: Search, slot: Slot) -> Lock | None:
    """The preamble before the slot's own header, or else the first whose header cannot be read."""
    unread = None
    while lock := search.take():
        fields = header_fields(lock, slot.settings.profile)
        if fields is None:
            unread = unread or lock
        elif np.array_equal(fields, pack_header(slot.frame.header)):
            return lock
    return unread


def _decoded(received: Complexes, matrix: ChannelMatrix, slot: Slot, share: Share) -> ReceivedShare:
    part, profile = slot.share_part(share), slot.settings.profile
    lowest, highest = share.settings.carrier_loading.band
    # The other layers' data is taken to be as strong as their reference symbols, which set their responses' scale.
    amplitude = np.full((highest, slot.layers), np.sqrt(0.5 / (highest - lowest + 1)))
    enhancement = 2 * amplitude[:, 0] ** 2 * matrix.separation(amplitude).noise[:, share.layer]
    amplitude[:, share.layer] = part.carriers.amplitude
    weights, noise = matrix.separation(amplitude)
    values = np.einsum("kd,dsk->sk", weights[:, share.layer], received[..., :highest])
    llrs = point_llrs(*unrotated(values, noise[:, share.layer], part.carriers), part.carriers)
    blocks = decoded_blocks(llrs, part, profile, 20, {})
    try:
        return ReceivedShare(
            from_blocks(blocks, part.length, profile.payload_crc), noise_enhancement=enhancement
        )
    except OwcError as error:
        return ReceivedShare(
            None, str(error), good_pieces(blocks, part.length, profile.payload_crc), enhancement
        )
