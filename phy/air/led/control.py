"""Finding the proposal's frames in a stream: their preambles, and the header behind each."""

from dataclasses import replace
from functools import lru_cache, partial
from math import ceil, floor

import numpy as np

from owc._base.arrays import Bits, Llrs
from owc.numerology.profile import CONTROL_BAND, Profile
from owc.phy.air.led.plan import control_samples
from owc.phy.frame import SIGNS, header_carriers, sequence_a
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.acquire import Acquired, Acquisition
from owc.phy.receiver.decode import decode_header
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.demodulate import spectra
from owc.phy.receiver.equalise import Observation, equalise
from owc.phy.receiver.interference.aliases import Excerpt
from owc.phy.receiver.interference.removal import without_interference
from owc.phy.receiver.interference.spectra import Background
from owc.phy.receiver.results import Finding
from owc.phy.receiver.search import Candidate, Preamble, whitened
from owc.phy.receiver.timing import Lock, lock_on, resembles
from owc.phy.sampling.resampler import resample
from owc.phy.sampling.source import SampleSource

_DELAYS = np.linspace(-8, 8, 97)
"""Control samples by which a header's symbol may have slipped."""
_SPACING_HZ = 195_312.5
"""Of the proposal's subcarriers. It only sets what counts as brief and as narrow."""


def acquisition(
    source: SampleSource, sample_rate_hz: float, profile: Profile, *, mends: bool = True
) -> Acquisition:
    """The preambles and headers of a capture."""
    read, mend = partial(read_header, source, profile), partial(mend_control, source, profile)
    return Acquisition(source, sample_rate_hz, known_preamble(profile), read, mend if mends else None)


@lru_cache(maxsize=4)
def known_preamble(profile: Profile) -> Preamble:
    """What a receiver searches for."""
    return Preamble(
        sequence_a(profile=profile), SIGNS, profile.control.prefix, tuple(profile.control.rates_hz)
    )


# spec: HEADER-CODING
def read_header(source: SampleSource, profile: Profile, lock: Lock, *, retimed: bool = False) -> Bits | None:
    """The 152 field bits, or None if their check fails. Nothing announces precoding, so both ways are tried."""
    form, prefix = profile.header, profile.control.prefix
    bins = spectra(lock.following(source, form.symbols * (prefix + form.fft_size)), form.fft_size, prefix)
    observation = Observation(bins[..., 1 : form.carriers + 1], lock.channel(form.fft_size, form.carriers))
    soft_bits = partial(_retimed_bits, observation, form.fft_size) if retimed else observation.soft_bits
    tries = (soft_bits(header_carriers(profile, precoded)) for precoded in (False, True))
    return next((fields for llrs in tries if (fields := decode_header(llrs, profile)) is not None), None)


def _retimed_bits(observation: Observation, fft_size: int, carriers: CarrierMap) -> Llrs:
    """Each symbol at the delay that suits its points best, and weighted by how well that is."""
    received, channel = observation.common()
    turns = np.exp(2j * np.pi * np.outer(_DELAYS, carriers.carrier) / fft_size)
    points, noise = equalise((received[:, None] * turns).reshape(-1, turns.shape[1]), channel, carriers)
    points, weight = points.reshape(len(received), *turns.shape), 1 / (noise + 0.05)
    best = points[
        np.arange(len(points)), ((np.abs(points.real) + np.abs(points.imag)) @ weight).argmax(axis=1)
    ]
    folded = np.abs(best.real) + 1j * np.abs(best.imag)
    size = (folded.real + folded.imag) @ weight / (2 * weight.sum() + 1e-30) + 1e-30
    scatter = np.abs(folded / size[:, None] - (1 + 1j)) ** 2 @ weight + 1e-30
    return np.asarray(
        demap_points(best, noise, carriers) * (scatter.min() / scatter[:, None]) ** 2, np.float32
    )


def mend_control(
    source: SampleSource, profile: Profile, candidate: Candidate, plain: Acquired | None
) -> Acquired | None:
    """Preamble and header again, without interference, and with a timing that may slip between their symbols."""
    preamble, stride, rate_hz = known_preamble(profile), candidate.oversampling, candidate.control_rate_hz
    margin = preamble.prefix + len(preamble.sequence)
    origin, count = floor(candidate.position - margin * stride), margin + control_samples(profile)
    level, band = source.level(origin, origin + ceil(count * stride)), CONTROL_BAND / 2
    samples = resample(source, level, origin, stride, count, band / stride, stop_db=60)
    part = len(preamble.sequence)
    if not plain and not resembles(np.array([whitened(row[margin:], 0, part) for row in samples]), preamble):
        return None
    body, best = max(rate_hz / _SPACING_HZ, profile.header.fft_size), plain
    signal = Background(body, band)
    correction = next(
        without_interference(samples, rate_hz, signal, lambda at: round(origin + at * stride)), None
    )
    if correction and correction.samples is not None:
        clean = SampleSource([correction.samples.T])
        if lock := lock_on(clean, preamble, candidate._replace(position=margin, oversampling=1.0)):
            tries = (read_header(clean, profile, lock, retimed=each) for each in (False, True))
            fields = next((each for each in tries if each is not None), None)
            start, end = (origin + each * stride for each in (lock.start, lock.window_end))
            lock = replace(lock, candidate=candidate, start=start, window_end=end, level=level)
            excerpt = Excerpt(
                source, rate_hz * stride, origin, origin + floor(count * stride), stride, band / stride, 60
            )
            best = Acquired(lock, fields, excerpt.unfolded(correction.findings))
    if plain and best and best.fields is None:
        fields = read_header(source, profile, plain.lock, retimed=True)
        if fields is not None:
            return Acquired(
                plain.lock,
                fields,
                (Finding("header", "the header's symbols needed a timing or a weight each"),),
            )
    return best
