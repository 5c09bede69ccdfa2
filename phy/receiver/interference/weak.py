"""Remedies for interference that shows only in the symbols, once the signal is subtracted as far as it is known."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.receiver.interference.pursuit import find_interference
from owc.phy.receiver.interference.removal import findings_of
from owc.phy.receiver.interference.spectra import Background
from owc.phy.receiver.reading import Correction, Reading
from owc.phy.receiver.results import Finding

_LEAST_HARMFUL = 45
"""Against the noise in one value. Less would cost a block under 0.5 dB, even if it had all of it."""
_LARGEST_ERROR = 6
"""Of a guess, against the usual power."""
_ENOUGH_SYMBOLS = 32


class _Taken(NamedTuple):
    """Arrays are (detectors, symbols, subcarriers)."""

    narrow: Complexes
    brief: Complexes
    findings: tuple[Finding, ...]


def weak_tones(reading: Reading) -> Iterator[Correction]:
    """A tone weaker than a subcarrier adds up over a long frame. No decision is needed, which it may have spoiled."""
    count, sent = reading.reference_symbols, reading.known
    if reading.bins.shape[1] < _ENOUGH_SYMBOLS or not sent.variance.any():
        return
    is_pilot = (sent.mean[-8:] == sent.mean[-1]).all(axis=0) & (sent.mean[-1] != 0)
    steady = sent.mean * is_pilot
    steady[:count] = sent.mean[:count]
    taken = _taken(
        reading, reading.received - reading.expected(sent._replace(mean=steady))[0], tones_only=True
    )
    if taken and not _are_pilots(taken.narrow, is_pilot.any(axis=1)):
        yield Correction(taken.findings, bins=reading.with_received(reading.received - taken.narrow))


def _are_pilots(tones: Complexes, is_pilot: Array) -> bool:
    """Pilots whose timing or gain changes look like tones, and the remedies for those need them as they are."""
    from scipy.ndimage import maximum_filter1d

    power = (np.abs(tones) ** 2).sum(axis=(0, 1))
    is_peak = (power == maximum_filter1d(power, 7)) & (power > 1e-3 * power.max())
    return bool(np.count_nonzero(is_peak & is_pilot) >= max(2, is_pilot.sum() / 4))


def weak_interference(reading: Reading) -> Iterator[Correction]:
    """In what is left after the likely signal. That includes the signal which other remedies took."""
    errors, gains = _levelled(reading)
    if not (taken := _taken(reading, errors, tones_only=False)):
        return
    narrow, guessed = taken.narrow * gains.clip(1, 2), reading.guessed
    power, counts = np.abs(narrow) ** 2, guessed.sum(axis=0)
    # A tone that stays in the data must stay in the known symbols too, since the noise is measured on them.
    in_guessed, in_known = (
        (power * each).sum(axis=1) / np.maximum(each.sum(axis=0), 1) for each in (guessed, ~guessed)
    )
    narrow *= ((in_guessed > 0.25 * in_known) | (counts < len(guessed) / 4))[:, None]
    yield Correction(
        taken.findings, bins=reading.with_received(reading.received - narrow - taken.brief * gains.clip(1, 2))
    )


def _taken(reading: Reading, errors: Complexes, *, tones_only: bool) -> _Taken | None:
    """The errors become samples again, with gaps for the prefixes."""
    from scipy.fft import irfft, rfft

    demodulator, (detectors, symbols, carriers) = reading.demodulator, errors.shape
    size = demodulator.least_size()
    period = round(size * (1 + demodulator.prefix_share))
    samples = np.zeros((detectors, symbols, period), np.float32)
    samples[..., :size] = irfft(
        np.pad(errors.astype(np.complex64), ((0, 0), (0, 0), (1, 0))), size, norm="forward"
    )
    valid, noise = (
        np.tile(np.arange(period) < size, symbols),
        Background(size, carriers / size, least=_LEAST_HARMFUL),
    )
    found = [find_interference(row.ravel(), noise, valid, tones_only=tones_only) for row in samples]
    if not any(each.found for each in found):
        return None
    narrow, brief = (
        rfft(np.reshape(parts, samples.shape)[..., :size], norm="forward")[..., 1 : carriers + 1]
        for parts in ([each.narrow + each.trend for each in found], [each.brief for each in found])
    )
    if reading.findings:  # Then this is what another remedy left or did, and nothing of the laboratory's.
        return _Taken(narrow, brief, ())
    stride, first = demodulator.body / size, reading.window_starts()[0]
    rms = np.sqrt(2 * (np.abs(reading.received) ** 2).sum(axis=2).mean(axis=1, dtype=float)) + 1e-12
    rate_hz = demodulator.sample_rate_hz / stride
    return _Taken(
        narrow, brief, findings_of(found, rate_hz, rms, lambda at: reading.in_capture(first + at * stride))
    )


def _levelled(reading: Reading) -> tuple[Complexes, Reals]:
    """The errors from the likely signal, times gains that make them as strong where it is a guess as where it is known.

    A decision moves towards what was received, so it hides a part of the noise and of the interference alike.
    """
    from scipy.ndimage import median_filter

    errors, guessed = (
        reading.received - reading.expected(reading.likely)[0],
        reading.guessed,
    )
    gains, columns = np.ones(errors.shape, np.float32), np.flatnonzero(guessed.any(axis=0))
    if not len(columns):
        return errors, gains
    power = np.abs(errors[..., columns]) ** 2
    usual = np.ones(power.shape[::2])
    usual[:] = power.mean(axis=1, where=guessed[:, columns])
    usual, noise = (
        median_filter(each, (1, 17), mode="mirror")[:, None]
        for each in (usual, reading.channel.noise.T[:, columns])
    )
    # Beyond a constellation's corners nothing is hidden, and those few errors would stand out.
    limited = np.sqrt(np.minimum(_LARGEST_ERROR * usual / (power + 1e-30), 1))
    gains[..., columns] = np.where(guessed[:, columns], np.sqrt(noise / (usual + 1e-30)), 1)
    errors[..., columns] *= np.where(guessed[:, columns], limited, 1)
    return errors * gains, gains
