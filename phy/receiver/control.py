"""From a likely preamble to its timing, its channel and the header behind it."""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Bits, Complexes, Llrs, Reals
from owc.numerology.profile import CONTROL_BAND, Profile
from owc.phy.equaliser import ChannelEstimate, combining_weights, soft_bits
from owc.phy.header_coding import decode_header
from owc.phy.plan import control_samples, header_carriers
from owc.phy.preamble import sequence_a, six_parts
from owc.phy.receiver.resampler import resample
from owc.phy.receiver.source import Level, SampleSource
from owc.phy.repetition import header_sources

_BANDS = 11
"""Evidence and noise are judged in this many parts of the control band, since both may be coloured."""
_FINE = 32
"""Timing is read to this fraction of a control sample."""


@dataclass(frozen=True, eq=False)
class Lock:
    """A preamble that was found."""

    start: float
    """Where the frame starts in the capture, along the strongest path."""
    control_rate_hz: float
    step: float
    """Samples of the capture in one control sample."""
    level: Level
    received: Complexes
    """The header's carriers (symbols, carriers), with the detectors combined."""
    channel: ChannelEstimate


class _Known(NamedTuple):
    spectrum: Complexes
    shifts: Reals
    """(samples, taps): the preamble under each delay that its prefix covers."""
    fit: Reals
    """(taps, samples): the least-squares impulse response."""


# spec: SYNCHRONISATION
def lock_on(
    source: SampleSource, sample_rate_hz: float, profile: Profile, rate_hz: float, position: float
) -> Lock | None:
    """The preamble whose parts begin near `position`, unless some other signal gave the metric its peak."""
    known, prefix, form = _known(profile), profile.control.prefix, profile.header
    length, step, reach = len(known.shifts), sample_rate_hz / rate_hz, profile.preamble.part_length // 2
    margin = reach + prefix
    origin, count = floor(position - margin * step), control_samples(profile) + 2 * margin
    level = source.level(origin, origin + ceil(count * step))
    samples = resample(source, level, origin, step, count, CONTROL_BAND / 2 / step, stop_db=50).astype(float)

    window = margin + _best_window(samples[:, margin : margin + length], known, reach, prefix)
    parts = samples[:, window : window + length]
    parts = parts - parts.mean(axis=1, keepdims=True)
    taps = parts @ known.fit.T
    total, unexplained = _band_powers(parts), _band_powers(parts - taps @ known.shifts.T)
    unexplained += 1e-9 * total.mean() + 1e-30
    # The log-likelihood ratio of a preamble against Gaussian noise of any colour. Under noise it is
    # half a chi-squared variable with at most one degree of freedom a tap.
    evidence = np.log(np.maximum(total / unexplained, 1)).sum(axis=1) * CONTROL_BAND * length / 2 / _BANDS
    if evidence.max() < prefix / 2 + 8 * np.sqrt(prefix / 2):
        return None

    carriers = np.arange(1, form.carriers + 1)
    response = np.fft.rfft(taps, form.fft_size)[:, carriers]
    band = np.minimum(carriers * 2 * _BANDS / (CONTROL_BAND * form.fft_size), _BANDS - 1).astype(int)
    noise = unexplained[:, band] * length / form.fft_size
    delays = np.abs(np.fft.ifft(response, _FINE * form.fft_size)[:, : _FINE * prefix]) ** 2
    strongest = (delays / noise.mean(axis=1, keepdims=True)).sum(axis=0).argmax() / _FINE

    symbols = samples[:, window + length :][:, : form.symbols * (prefix + form.fft_size)]
    symbols = symbols.reshape(len(samples), form.symbols, -1)[..., prefix:]
    weights = combining_weights(response, noise)
    received = np.fft.rfft(symbols, norm="forward")[..., carriers]
    channel = ChannelEstimate((weights * response).sum(axis=0), (np.abs(weights) ** 2 * noise).sum(axis=0))
    start = origin + (window + strongest - prefix) * step
    return Lock(start, rate_hz, step, level, (weights[:, None] * received).sum(axis=0), channel)


# spec: HEADER-CODING
def header_llrs(lock: Lock, profile: Profile, precoded: bool) -> Llrs:
    """LLRs of the header's codeword: shape (336,)."""
    llrs = soft_bits(lock.received, lock.channel, header_carriers(profile, precoded)).ravel()
    return np.bincount(header_sources(len(llrs), profile.header.repetition_shift), llrs).astype(np.float32)


def header_fields(lock: Lock, profile: Profile) -> Bits | None:
    """The 152 field bits, or None if their check fails. Nothing announces precoding, so both ways are tried."""
    for precoded in (False, True):
        if (fields := decode_header(header_llrs(lock, profile, precoded), profile)) is not None:
            return fields
    return None


def _best_window(samples: Reals, known: _Known, reach: int, prefix: int) -> int:
    """The shift after which the prefix covers most of the impulse response, with room on both sides."""
    spectrum = np.fft.rfft(samples - samples.mean(axis=1, keepdims=True))
    envelope = np.abs(np.fft.ifft(spectrum * known.spectrum.conj(), samples.shape[1])) ** 2
    power = (envelope / (np.median(envelope, axis=1, keepdims=True) + 1e-30)).sum(axis=0)
    shifts = np.arange(-reach - prefix // 2, reach)
    preference = 1 - (np.arange(prefix) / prefix - 0.35) ** 2
    return int(shifts[np.argmax(power[shifts[:, None] + np.arange(prefix)] @ preference)])


def _band_powers(samples: Reals) -> Reals:
    """(detectors, bands): the mean power of a bin in each part of the control band."""
    width = int(CONTROL_BAND * samples.shape[1] / 2 / _BANDS)
    bins = np.fft.rfft(samples, norm="forward")[:, 1 : 1 + _BANDS * width]
    return np.asarray((np.abs(bins) ** 2).reshape(len(samples), _BANDS, width).mean(axis=2))


@lru_cache(maxsize=4)
def _known(profile: Profile) -> _Known:
    preamble = six_parts(sequence_a(profile))
    shifts = np.stack([np.roll(preamble, delay) for delay in range(profile.control.prefix)], axis=1)
    # The small diagonal holds down the response outside the band, which the preamble does not sound.
    gram = shifts.T @ shifts + 1e-4 * len(preamble) * np.eye(shifts.shape[1])
    return _Known(np.fft.rfft(preamble), shifts, np.linalg.solve(gram, shifts.T))
