"""The shares of a slot, from one detector or from several together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc._base.errors import OwcError
from owc.phy.air.led.control import acquisition
from owc.phy.air.led.plan import control_samples, known_reference
from owc.phy.header import pack_header
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.multiuser.slot import Share, Slot
from owc.phy.receiver.acquire import Acquisition
from owc.phy.receiver.decode import decode_part
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.equalise import Observation, unrotated
from owc.phy.receiver.estimate import Reference, Span, estimate
from owc.phy.receiver.timing import Lock, settle_clock
from owc.phy.receiver.track import track
from owc.phy.sampling.source import SampleSource, as_chunks


@dataclass(frozen=True, eq=False)
class ReceivedShare:
    """One share of a slot as it was received."""

    payload: bytes | None = field(default=None, repr=False)
    """All of the share's capacity, if every check passed."""
    error: str | None = None
    block_payloads: tuple[bytes | None, ...] = field(default=(), repr=False)
    """Of a share that failed: each block's part of the payload, or None where its own CRC failed."""
    noise_enhancement: Reals | None = field(default=None, repr=False)
    """For subcarriers 1 to the share's highest, with what is left of the other layers. Infinite outside its band."""


# spec: JOINT-DETECTION, FDMA
def receive_shares(
    samples: Array, sample_rate_hz: float, slot: Slot, shares: Sequence[Share]
) -> list[ReceivedShare]:
    """The wanted shares of a slot in a capture (samples,) or (samples, detectors).

    The detectors may be those of several access points. Each share's clock is followed by itself.
    """
    settings, chunks = slot.settings, as_chunks(np.asarray(samples))
    if (lock := _find(acquisition(SampleSource(chunks), sample_rate_hz, settings.profile), slot)) is None:
        return [ReceivedShare(error="the slot's preamble was not found")] * len(shares)
    source = SampleSource(chunks)  # The search has let go of the samples that it passed.
    demodulator = Demodulator(
        source, lock.level, sample_rate_hz, settings.numerology, settings.cp, slot.carriers
    )
    headers = (replace(slot.share_plan(share).header, emitters=slot.layers) for share in shares)
    references = [known_reference(header, settings.profile) for header in headers]
    start = lock.at(control_samples(settings.profile))
    clocks = [settle_clock(demodulator, start, lock.candidate.oversampling, each) for each in references]
    # One window must suit all shares, and each counts alike whatever its strength.
    starts = [clock.start for clock in clocks]
    middle = (min(starts, default=0) + max(starts, default=0)) / 2
    return [
        _received(demodulator, clock._replace(start=middle), reference, slot, share)
        for share, reference, clock in zip(shares, references, clocks, strict=True)
    ]


def _find(found: Acquisition, slot: Slot) -> Lock | None:
    """The preamble before the slot's own header, or else the first whose header cannot be read."""
    unread = None
    for lock, fields, _ in iter(found.take, None):
        if fields is None:
            unread = unread or lock
        elif np.array_equal(fields, pack_header(slot.frame.header)):
            return lock
    return unread


def _received(
    demodulator: Demodulator, clock: Clock, reference: Reference, slot: Slot, share: Share
) -> ReceivedShare:
    part = slot.share_part(share)
    # The other layers' data is taken to be as strong as their reference symbols, which set their responses' scale.
    even = np.full(
        (reference.highest, slot.layers), np.sqrt(0.5 / (reference.highest - reference.lowest + 1))
    )
    points = partial(_layer_points, even, share.layer, part.carriers)
    spans = [Span(slot.symbols, part.carriers, points if slot.layers > 1 else None)]
    (observation,) = estimate(track(demodulator, clock, reference, spans)[0], reference, spans).spans
    enhancement = 2 * even[:, 0] ** 2 * observation.channel.separation(even).noise[:, share.layer]
    decoded = decode_part(demap_points(*points(observation), part.carriers), part)
    try:
        return ReceivedShare(decoded.payload(), noise_enhancement=enhancement)
    except OwcError as error:
        return ReceivedShare(None, str(error), decoded.block_payloads(), enhancement)


def _layer_points(
    others: Reals, layer: int, carriers: CarrierMap, observation: Observation
) -> tuple[Complexes, Reals]:
    """One layer's points, by MMSE against the other layers at their amplitudes (subcarriers, layers)."""
    amplitude = others.copy()
    amplitude[:, layer] = carriers.amplitude
    weights, noise = observation.channel.separation(amplitude)
    return unrotated(
        np.einsum("kd,dsk->sk", weights[:, layer], observation.carriers), noise[:, layer], carriers
    )
