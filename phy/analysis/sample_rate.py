"""The sample rate that a capture really has, from the scale at which it holds preambles or cyclic prefixes.

Samples are float32 (detectors, samples).
"""

from collections.abc import Iterator
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc.numerology import Numerology, Profile
from owc.phy.air.led.control import known_preamble, read_header
from owc.phy.air.led.plan import control_samples, known_reference
from owc.phy.header import Header, unpack_header
from owc.phy.receiver.demodulate import Demodulator
from owc.phy.receiver.estimate import estimate
from owc.phy.receiver.likeness import Likeness, bands
from owc.phy.receiver.search import Candidate
from owc.phy.receiver.timing import Lock, lock_on, settle_clock
from owc.phy.receiver.track import track
from owc.phy.sampling.source import SampleSource

_USUAL = (1, 1.2, 1.25, 1.5, 1.5625, 1.6, 2, 2.4, 2.5, 3, 3.125, 3.2, 4, 5, 6, 6.25, 6.4, 7.5, 8, 10)
"""Times a power of ten, the rates that instruments have."""
_SAME_RATE = 2.5e-4
"""The clocks of two instruments may differ by so much."""
_LEAST_AGREEMENT = 0.3
_TRIED_PREAMBLES = 6
_NOMINAL_HZ = 1e9
"""Stands in for the unknown rate where only a number of samples is wanted."""


class Symbols(NamedTuple):
    """Of OFDM, in samples."""

    body: float
    prefix: float


class _Preamble(NamedTuple):
    agreement: float
    position: float
    """Where its parts begin."""
    part: float
    """The samples in one."""


def confirmed_rate_hz(
    samples: Reals, given_hz: float, profile: Profile, numerology: Numerology
) -> float | None:
    """The rate at which a header passes its CRC and the reference symbols behind it are as it describes them.

    It is `given_hz` unless the capture clearly says otherwise.
    """
    source = SampleSource([samples.T])
    for found in sorted(_preambles(samples, profile), reverse=True)[:_TRIED_PREAMBLES]:
        if passed := _header(source, profile, found):
            return _best_octave(source, given_hz, profile, numerology, *passed)
    return None


def usual(rate_hz: float, doubt: float) -> float:
    """An instrument's rate within that share of this one, or else the shortest number within a third of it."""
    decade = 10.0 ** floor(log10(rate_hz))
    near = (each * decade for each in _USUAL if abs(each * decade / rate_hz - 1) < doubt)
    rounded = (float(f"{rate_hz:.{digits}g}") for digits in (3, 4, 5))
    return next(near, 0) or next(each for each in rounded if abs(each / rate_hz - 1) < doubt / 3)


def ofdm_symbols(samples: Reals) -> Symbols | None:
    """The symbols, if stretches of a sixteenth or so recur one body later, and do so in every symbol."""
    best: tuple[float, Symbols | None] = 0.0, None
    for band in bands(samples[:1], _NOMINAL_HZ):
        count = band.values.shape[1]
        if count < 1024:
            break
        likeness = Likeness.of(band, band)
        by_lag = likeness.scores(samples.shape[1] + 1)[2 * count :: -1][: 2 * min(count // 8, 1 << 15)].copy()
        by_lag[: 2 * 48] = 0
        for _ in range(4):
            if by_lag[index := int(by_lag.argmax())] < 4.5:
                break
            by_lag[index - 8 : index + 8] = 0
            overlap, rho = likeness.peak((count - index / 2) * band.step)
            lag = count - overlap / band.step
            # A signal that repeats, or an echo, is too alike, or is alike at other lags too.
            around = likeness.rho[2 * count - 3 * index // 2 : 2 * count - index // 2]
            if not max(4 * around.std(), 2 * likeness.peak((count - 2 * lag) * band.step)[1]) < rho < 0.3:
                continue
            score, period = _recurrence(likeness, count, lag)
            if score > max(best[0], 7):
                best = score, Symbols(lag * band.step, (period - lag) * band.step)
    return best[1]


def _recurrence(likeness: Likeness, count: int, lag: float) -> tuple[float, float]:
    """How surely the likeness at that lag comes in bursts a little more than the lag apart, and how far."""
    from scipy.fft import irfft, next_fast_len, rfft
    from scipy.ndimage import uniform_filter1d

    early, late = likeness.pair((count - lag) * likeness.early.step)
    products, width = (early * late)[0], max(round(lag / 32), 2)
    products = uniform_filter1d(products, width) - uniform_filter1d(products, round(lag))
    size = next_fast_len(len(products) + ceil(3 * lag), real=True)
    alike = irfft(np.abs(rfft(products, size)) ** 2, size)
    first = ceil(1.015 * lag)
    period = first + int(alike[first : ceil(1.3 * lag)].argmax())
    again = alike[2 * period - 2 : 2 * period + 3].max()
    excess = min(alike[period], 1.5 * again) - np.abs(alike[round(0.4 * lag) : round(0.9 * lag)]).max() / 2
    return float(excess / (alike[0] + 1e-30) * np.sqrt(1.5 * len(products) / width)), period


def _preambles(samples: Reals, profile: Profile) -> Iterator[_Preamble]:
    """In each octave, the two lengths of a part that give the highest Schmidl-Cox metric."""
    from scipy.signal import resample_poly

    signs = np.array(known_preamble(profile).signs)
    changes, shortest = signs[1:] * signs[:-1], round(0.75 * profile.preamble.part_length)
    row, step = samples[samples.var(axis=1).argmax()], 1
    while len(row) > (len(signs) + 4) * shortest:
        smooth = np.convolve(
            row, np.full(15, 1 / 15, np.float32), "same"
        )  # Slow light is in every part alike.
        values, found = row - smooth, []
        energy = np.append(0, np.cumsum(values**2, dtype=float))
        for part in range(shortest - 8 * (step == 1), min(2 * shortest, len(row) // (len(signs) + 2))):
            hop = part // 8
            pairs = (len(values) - part) // hop
            sums = np.einsum(
                "ij,ij->i", *(values[at:][: pairs * hop].reshape(pairs, hop) for at in (0, part))
            )
            sums = np.append(0, np.cumsum(sums, dtype=float))
            edges = np.rint(np.arange(len(signs)) * part / hop).astype(int)
            starts = pairs - edges[-1]
            weights = -np.diff(changes, prepend=0, append=0)
            agreement = sum(
                weight * sums[edge:][:starts] for weight, edge in zip(weights, edges, strict=True)
            )
            power = energy[len(signs) * part :: hop][:starts]
            power = (
                (power - energy[::hop][: len(power)]) * len(changes) / len(signs) + 1e-12 * energy[-1] + 1e-30
            )
            metric = np.asarray(agreement)[: len(power)] / power
            found.append(_Preamble(float(metric.max()), int(metric.argmax()) * hop * step, part * step))
        yield from (each for each in sorted(found)[-2:] if each.agreement > _LEAST_AGREEMENT)
        row, step = resample_poly(row, 1, 2), 2 * step


def _header(source: SampleSource, profile: Profile, found: _Preamble) -> tuple[Lock, Header] | None:
    """At the middle one of the scales near that preamble's at which its header passes."""
    preamble, passed = known_preamble(profile), []
    for scale in 1 + np.arange(-16, 17) * 5e-4:
        oversampling = found.part * scale / len(preamble.sequence)
        lock = lock_on(source, preamble, Candidate(0, found.position, preamble.rates_hz[0], oversampling))
        if lock and (fields := read_header(source, profile, lock)) is not None:
            passed.append((lock, fields))
    try:
        return (passed[len(passed) // 2][0], unpack_header(passed[len(passed) // 2][1])) if passed else None
    except OwcError:
        return None


def _best_octave(
    source: SampleSource,
    given_hz: float,
    profile: Profile,
    numerology: Numerology,
    lock: Lock,
    header: Header,
) -> float | None:
    """A header is the same at every control rate. The reference symbols last equally long at all."""
    reference, oversampling = known_reference(header, profile), lock.candidate.oversampling
    highest, end = header.sounded_bins // 2 or header.highest_carrier, lock.at(control_samples(profile))

    def tried(rate_hz: float) -> tuple[float, float]:
        """The share of the reference symbols' power that is as expected, and the rate as their drift has it."""
        try:
            demodulator = Demodulator(source, lock.level, rate_hz, numerology, header.prefix, highest)
        except OwcError:
            return 0, rate_hz
        bins, clock = track(demodulator, settle_clock(demodulator, end, oversampling, reference), reference)
        channel = estimate(bins, reference).channel
        sent = reference.combs[0][0] != 0
        signal = np.abs(channel.response * reference.combs[0][0])[sent] ** 2
        return float(np.mean(signal / (signal + channel.noise[sent]))), rate_hz / (1 + clock.offset)

    rates_hz = (rate_hz * oversampling for rate_hz in profile.control.rates_hz)
    starts = [(tried(rate_hz * (1 + off))) for rate_hz in rates_hz for off in (-6e-4, -3e-4, 0, 3e-4, 6e-4)]
    share, rate_hz = max(starts)
    others = max(each for each, hz in starts if abs(hz / rate_hz - 1) > 0.1)
    if share < 1.3 * others + 0.05:
        return None
    for likely_hz in (given_hz, usual(rate_hz, 1e-3)):
        if abs(likely_hz / rate_hz - 1) < 2e-3:
            own_share, own_hz = tried(likely_hz)
            if own_share > 0.9 * share and abs(own_hz / likely_hz - 1) < _SAME_RATE:
                return likely_hz
    return usual(tried(rate_hz)[1], _SAME_RATE)
