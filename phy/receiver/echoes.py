"""Echoes beyond the prefix: the long impulse response is measured on known symbols, and a filter shortens it.

An echo that is late by a share s of a symbol shows in the channel with 1 - s of its gain, and the rest of it is
interference. So the first estimate is rough. It is corrected by what the filtered symbols still show.
Delays are in symbols without their prefix, from the strongest path. Frequencies are in subcarriers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, log10
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.receiver.channel_estimator import local_mean
from owc.phy.receiver.drift import turned_back
from owc.phy.receiver.reading import Correction, Reading
from owc.phy.receiver.results import Finding
from owc.phy.sampling.source import Level, SampleSource

SETTLING_SYMBOLS = 5
"""The filter needs the samples of so many symbols before the first."""
_EARLIEST = -0.15
_PEAK_IN_PREFIX = 0.4
_MOST_SYMBOLS = 48
_LOW_CARRIERS = 24
_PASSES = 7
_SHRINKINGS = 16
_FINE = 32
_LEAST_GAIN_DB = 0.15
_WEAKEST_NAMED = 0.02
_MOST_NAMED = 4


class _Measured(NamedTuple):
    """On each subcarrier of the band, unsmoothed."""

    response: Complexes
    noise: Reals
    """Of one value, against what was sent."""
    looks: Reals

    def snr_db(self) -> float:
        """The mean over the subcarriers, as it counts for the capacity."""
        power, noise = local_mean(np.abs(self.response) ** 2, 5), local_mean(self.noise, 5)
        return float(10 * np.log10(1 + power / noise).mean())


class _Solution(NamedTuple):
    taps: Reals
    snr_db: float
    """Of the known symbols behind the filter."""
    noise: float


def remove_echoes(reading: Reading) -> Iterator[Correction]:
    """First by a filter, which colours the noise. For blocks that still fail, two ways leave the noise white.

    Each detector has its own echoes.
    """
    sent = np.where(reading.known.variance == 0, reading.known.mean, 0)[:_MOST_SYMBOLS]
    band = np.flatnonzero(sent[0, :, 0])
    if len(band) < 16 or len(band) <= band[-1] - band[0]:  # A comb would fold the delays onto each other.
        return
    # Pilots are the same in each symbol, so alone they show no interference.
    is_used = np.count_nonzero(sent[..., 0], axis=1) > len(band) / 4
    is_used[reading.reference_symbols :] &= sent.shape[2] == 1
    sent = (sent * is_used[:, None, None])[: np.flatnonzero(is_used)[-1] + 1, band]
    links = [_Link(reading, detector, band + 1, sent) for detector in range(len(reading.samples))]
    echoed = [link for link in links if link.shows_late_paths()]

    def correction(rows: Array, change: Callable[[_Link], Array]) -> Array:
        return np.stack(
            [change(link) if link in echoed else row for link, row in zip(links, rows, strict=True)]
        )

    def findings() -> tuple[Finding, ...]:
        return max(echoed, key=lambda link: link.solution.snr_db).findings()

    filters = any(link.solution.snr_db > link.first.snr_db() + _LEAST_GAIN_DB for link in echoed)
    if filters:
        yield Correction(findings(), samples=correction(reading.samples, _Link.shortened))
    if reading.failed and filters:
        yield Correction(findings(), bins=correction(reading.bins, _Link.whitened))
    if reading.failed and echoed and sent.shape[2] == 1:
        bins = correction(reading.bins, _Link.cancelled)
        if filters or any(link.is_cleaner(bins[link.detector]) for link in echoed):
            yield Correction(findings(), bins=bins)


@dataclass(frozen=True, eq=False)
class _Link:
    """From the strongest emitter to one detector."""

    reading: Reading
    detector: int
    carriers: Array
    sent: Complexes
    """(symbols, carriers, emitters), and 0 where that is not known."""

    def shows_late_paths(self) -> bool:
        """Whether paths outside the prefix stand out from the noise, and are strong enough to add to it."""
        response, noise, looks = self.first
        delay, count = np.fft.fftfreq(self._size), len(response)
        late = np.maximum(np.maximum(-delay, delay - self._prefix), 0)
        late *= np.abs(delay - self._peak) > 2.5 / count  # So far the taper spreads the strongest path.
        weights = np.hanning(count + 2)[1:-1] * self._trust
        power = np.abs(np.fft.ifft(response * weights, self._size, norm="forward")) ** 2
        stands_out = power > 12 * weights**2 @ (noise / looks)
        if 2 * (late * power) @ stands_out / self._size > 0.02 * weights**2 @ noise:
            return True
        # The taper hides the lowest subcarriers. There, a short response is a polynomial of low order.
        low = slice(min(_LOW_CARRIERS, count))
        level = (response * np.exp(2j * np.pi * self._peak * self.carriers))[low]
        basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, len(level)), 4))
        rest = np.abs(level - basis @ (basis.T @ level)) ** 2
        return bool(rest @ self._trust[low] > 2.5 * (noise / looks)[low] @ self._trust[low])

    @cached_property
    def solution(self) -> _Solution:
        """The impulse response whose filter leaves the known symbols cleanest."""
        demodulator, samples = self.reading.demodulator, self.reading.samples[self.detector]
        start = samples[: ceil(demodulator.end(self.reading.clock, len(self.sent) + 1))]
        seen: Reals = np.zeros(self._size)
        gain: Complexes = np.ones(len(self.carriers), complex)
        measured, best = self._measure(start), _Solution(seen, -np.inf, 0)
        for _ in range(_PASSES):
            short = np.fft.rfft(seen * self._gate)[self.carriers]
            seen = self._fitted(seen, (measured.response - short) / gain, measured)
            response = self._filter(seen / self._share, float(np.median(measured.noise)) / 10)
            gain, measured = response[_FINE * self.carriers], self._measure(self._filtered(start, response))
            latest = _Solution(seen / self._share, measured.snr_db(), float(np.median(measured.noise)))
            if latest.snr_db < best.snr_db + 0.03:
                return latest if latest.snr_db > best.snr_db else best
            best = latest
        return best

    def shortened(self) -> Reals:
        """The samples behind the filter."""
        return self._shortened

    def whitened(self) -> Complexes:
        """Their bins, each divided by what the filter has done to its noise."""
        power, reach = np.abs(self._shortening) ** 2, 8 * _FINE
        leak = np.sinc(np.arange(-reach, reach + 1) / _FINE) ** 2
        around = np.pad(power, (reach, 0), "reflect")[_FINE * self.carriers[:, None] + np.arange(len(leak))]
        bins = self._bins(self._shortened, self.reading.bins.shape[1])
        bins[:, self.carriers] /= np.sqrt(around @ leak / leak.sum())
        return self._in_the_readings_window(bins)

    def cancelled(self) -> Complexes:
        """The bins less the interference that the likely symbols cause, so with the echoes as if within the prefix."""
        from scipy.fft import irfft, next_fast_len, rfft

        size, sent = self._size, self.reading.likely.mean[..., 0].astype(np.complex64)
        prefix = round(self._prefix * size)
        late = (self.solution.taps * (1 - self._gate)).astype(np.float32)
        bodies = irfft(np.pad(sent, ((0, 0), (1, 0))), size, norm="forward")
        stream = np.hstack([bodies[:, -prefix:], bodies]).ravel()
        # Places are counted so that the strongest path has no delay.
        taps = np.zeros(length := next_fast_len(len(stream) + 2 * size, real=True), np.float32)
        taps[np.rint(self._delays * size).astype(int)] = late
        early = round(_PEAK_IN_PREFIX * prefix)
        echoes = irfft(rfft(stream, length) * rfft(taps), length)[: len(stream)].reshape(len(sent), -1)
        windows = np.roll(echoes[:, prefix - early : prefix - early + size], -early, axis=1)
        interference = rfft(windows, norm="forward")[:, self.carriers]
        interference -= sent[:, self.carriers - 1] * rfft(late)[self.carriers]
        bins = self._bins(self.reading.samples[self.detector], len(sent))
        bins[:, self.carriers] -= interference
        # The header is not known, so its echoes in the first symbol are left to the filter.
        (head,) = self._bins(self._shortened, 1)
        bins[0, self.carriers] = head[self.carriers] + sent[0, self.carriers - 1] * rfft(late)[self.carriers]
        return self._in_the_readings_window(bins)

    def is_cleaner(self, bins: Complexes) -> bool:
        """Whether the known symbols clearly are, in other bins."""
        snr_db = self._regressed(bins[: len(self.sent), self.carriers]).snr_db()
        return snr_db > self.first.snr_db() + _LEAST_GAIN_DB / 2

    @cached_property
    def _shortening(self) -> Complexes:
        return self._filter(self.solution.taps, self.solution.noise)

    @cached_property
    def _shortened(self) -> Reals:
        return self._filtered(self.reading.samples[self.detector], self._shortening)

    @property
    def _prefix(self) -> float:
        return self.reading.demodulator.prefix_share

    @property
    def _size(self) -> int:
        """The taps in a symbol."""
        return max(1 << int(3 * self.carriers[-1]).bit_length(), 512)

    @cached_property
    def _delays(self) -> Reals:
        return (np.arange(self._size) / self._size - _EARLIEST) % 1 + _EARLIEST

    @cached_property
    def _gate(self) -> Reals:
        """The taps that may stay."""
        inside = np.minimum(self._delays / self._prefix + 0.35, 0.5 - self._delays / self._prefix)
        return np.asarray(np.sin(np.pi / 2 * np.clip(inside / 0.15, 0, 1)) ** 2)

    @cached_property
    def _share(self) -> Reals:
        """Of each tap, what shows in the channel."""
        in_window = self._delays + _PEAK_IN_PREFIX * self._prefix
        return np.asarray(1 - np.maximum(np.maximum(-in_window, in_window - self._prefix), 0))

    @cached_property
    def _emitter(self) -> int:
        return int((np.abs(self.reading.channel.response[:, self.detector]) ** 2).sum(axis=0).argmax())

    @cached_property
    def first(self) -> _Measured:
        return self._regressed(self.reading.bins[self.detector][: len(self.sent), self.carriers])

    @cached_property
    def _trust(self) -> Reals:
        """1, and less on subcarriers that are far noisier than their neighbours, as under a tone."""
        noise = self.reading.channel.noise[self.carriers - 1, self.detector]
        return np.asarray(np.minimum(4 * np.exp(local_mean(np.log(noise + 1e-300), 17)) / noise, 1))

    @cached_property
    def _peak(self) -> float:
        """The strongest path's delay in the reading's window."""
        profile = np.abs(np.fft.ifft(self.first.response * self._trust, 4 * self._size))
        return float(np.fft.fftfreq(len(profile))[profile.argmax()])

    def _regressed(self, received: Complexes) -> _Measured:
        energy = (np.abs(self.sent) ** 2).sum(axis=0)
        responses = np.einsum("sk,ske->ke", received, self.sent.conj()) / energy
        is_known = self.sent[..., 0] != 0
        errors = np.abs(received - (self.sent * responses).sum(axis=2)) ** 2
        count = is_known.sum(axis=0)
        noise = errors.sum(axis=0, where=is_known) / np.maximum(count - self.sent.shape[2], 1)
        noise = noise * count / energy[:, 0] + 1e-9 * np.abs(responses).max() ** 2 + 1e-30
        return _Measured(responses[:, self._emitter], noise, count)

    def _measure(self, samples: Reals) -> _Measured:
        return self._regressed(self._bins(samples, len(self.sent))[:, self.carriers])

    def _bins(self, samples: Reals, symbols: int) -> Complexes:
        """From a window that has the strongest path well inside the prefix, and with that path's delay as 0."""
        reading, clock = self.reading, self.reading.clock
        as_they_are = Level(np.zeros(1), np.ones(1))
        demodulator = replace(reading.demodulator, source=SampleSource([samples]), level=as_they_are)
        first = demodulator.first_sample(clock)
        clock = clock._replace(start=first + (self._peak - _PEAK_IN_PREFIX * self._prefix) * demodulator.body)
        peak = self._peak - (demodulator.first_sample(clock) - first) / demodulator.body
        bins: Complexes = demodulator.bins(clock, symbols)[0]
        times = (np.arange(symbols) - (reading.reference_symbols - 1) / 2) * (1 + self._prefix)
        turned_back(bins, reading.drift, times, first_carrier=0)
        bins *= np.exp(2j * np.pi * peak * np.arange(bins.shape[1]))
        return bins

    def _in_the_readings_window(self, bins: Complexes) -> Complexes:
        bins *= np.exp(-2j * np.pi * self._peak * np.arange(bins.shape[1]))
        return bins

    def _fitted(self, taps: Reals, change: Complexes, measured: _Measured) -> Reals:
        """The taps whose response is greater by `change`, without what noise could explain.

        A threshold that falls to the noise lets the strongest paths extend the response beyond the band first, so that
        its edges do not ring. Low subcarriers are judged on their own, where AC coupling has its faint, long tail.
        """
        from scipy.fft import ifft, irfft, rfft
        from scipy.ndimage import uniform_filter1d

        size, carriers, top = self._size, self.carriers, int(self.carriers[-1])
        response = rfft(taps)
        wanted, variance = response[carriers] + change, np.zeros(len(response))
        variance[carriers] = local_mean(measured.noise, 9) / measured.looks * self._trust**2
        place = np.arange(len(response)) / max(top / 16, 8)
        low = np.cos(np.pi / 2 * np.clip(place - 0.5, 0, 1))
        masks = np.stack([low, np.sqrt(1 - low**2)])
        widths = [round(2 * size / each) | 1 for each in (max(top / 16, 8), top)]
        floors, halved = 3 * masks**2 @ variance / size**2 * (0.5, 1), np.r_[0.5, np.ones(size // 2 - 1), 0]
        excess = np.abs(ifft(change * self._trust, size)).max() ** 2 / 10 / floors[1]
        for factor in (*np.geomspace(max(excess, 1), 1, _SHRINKINGS), 1, 1):
            response[carriers] += self._trust * (wanted - response[carriers])
            parts = ifft(masks * response * halved, size)
            parts[0] = parts[0].real  # Its envelope would ring from the band's edge at 0.
            for part, width, floor in zip(parts, widths, floors, strict=True):
                power = uniform_filter1d(np.abs(part) ** 2, width, mode="wrap")
                part *= 1 - (factor * floor / np.maximum(np.abs(power), factor * floor + 1e-300)) ** 2
            response = (masks * rfft(2 * parts.real)).sum(axis=0)
        return np.asarray(irfft(response))

    def _spectra(self, taps: Reals, gate: Reals) -> tuple[Complexes, Complexes]:
        """Of the taps that stay and of the others, at `_FINE` frequencies a subcarrier."""
        from scipy.fft import rfft

        padded = np.zeros((2, _FINE * self._size), np.float32)
        padded[:, np.rint(self._delays * self._size).astype(int)] = taps * gate, taps * (1 - gate)
        short, late = rfft(padded)[:, : _FINE * (self.carriers[-1] + 16)]
        return short, late

    def _filter(self, taps: Reals, noise: float) -> Complexes:
        """The MMSE filter that leaves only the short response. Away from the band it changes nothing."""
        short, late = self._spectra(taps, self._gate)
        carrier, whole = np.arange(len(short)) / _FINE, short + late
        outside = np.maximum(self.carriers[0] - carrier, carrier - self.carriers[-1])
        fade = np.cos(np.pi / 2 * np.clip((outside - 4) / 8, 0, 1)) ** 2
        return np.asarray(
            1 - fade * late * whole.conj() / (np.abs(whole) ** 2 + noise + 1e-3 * np.abs(short) ** 2)
        )

    def _filtered(self, samples: Reals, response: Complexes) -> Reals:
        from scipy.fft import irfft, next_fast_len, rfft

        body, mean = self.reading.demodulator.body / (1 + self.reading.clock.offset), samples.mean()
        size = next_fast_len(len(samples) + ceil(SETTLING_SYMBOLS * body), real=True)
        gains = np.interp(
            np.arange(size // 2 + 1) * (_FINE * body / size), np.arange(len(response)), response
        )
        return np.asarray(irfft(rfft(samples - mean, size) * gains, size)[: len(samples)] + mean, np.float32)

    def findings(self) -> tuple[Finding, ...]:
        """Each copy of the short response that stands out, and the rest as a tail."""
        gate = np.maximum(self._gate, np.abs(self._delays) < 2.7 / len(self.carriers))  # A narrow band rings.
        short, late = (
            each[_FINE * self.carriers].astype(complex) for each in self._spectra(self.solution.taps, gate)
        )
        symbol_s, energy = 1 / self.reading.demodulator.numerology.spacing_hz, np.vdot(short, short).real
        size, findings = 16 * self._size, list[Finding]()
        delays = (np.arange(size) / size - _EARLIEST) % 1 + _EARLIEST

        def profile(cross: Complexes) -> Complexes:
            return np.fft.ifft(np.pad(cross / energy, (self.carriers[0], 0)), size, norm="forward")

        named = 0.0
        for _ in range(_MOST_NAMED):
            gains = profile(late * short.conj())
            index = int(np.abs(gains.real).argmax())
            gain, delay = float(gains[index].real), float(delays[index])
            if abs(gain) < _WEAKEST_NAMED or gain**2 < 0.15 * np.vdot(late, late).real / energy:
                break
            late -= gain * short * np.exp(-2j * np.pi * delay * self.carriers)
            named += gain**2
            text = f"an echo of {gain:.2f} after {delay * symbol_s * 1e6:.3f} us"
            findings.append(Finding("echo", text, {"delay_s": delay * symbol_s, "gain": gain}))
        rest = np.vdot(late, late).real / energy
        if rest > named / 10:
            power = np.abs(profile(late)) ** 2
            delay_s, level_db = float(power @ delays / power.sum() * symbol_s), 10 * log10(rest)
            text = f"a tail of echoes, {-level_db:.0f} dB below the signal and {delay_s * 1e6:.2f} us late on average"
            findings.append(Finding("echo", text, {"delay_s": delay_s, "level_db": level_db}))
        return tuple(findings)
