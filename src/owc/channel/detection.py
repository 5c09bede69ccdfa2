"""What happens at the instants of the receiver's clock: fading, other light, noise and the converter."""

import math
import sys

import numpy as np

from owc._base.arrays import Reals
from owc.channel.changes import Slipping
from owc.channel.devices import quantise
from owc.channel.filters import cascade
from owc.channel.interference import Stretch
from owc.channel.plan import Plan
from owc.channel.settings import Channel
from owc.numerology import Numerology


# spec: NOMINAL-SNR
def noise_variance(snr_db: float, numerology: Numerology, rate_hz: float, modulation_index: float) -> float:
    """The variance of white noise at `rate_hz` that gives each subcarrier `snr_db` when they share m^2."""
    signal_per_hz = modulation_index**2 / (numerology.carriers * numerology.spacing_hz)
    return float(signal_per_hz / 10 ** (snr_db / 10) * rate_hz / 2)


class Detection:
    """Takes a capture whole, or piece by piece. `span_s` is when the waveform begins and ends in it."""

    def __init__(
        self, channel: Channel, path: Plan, modulation_index: float, span_s: tuple[float, float]
    ) -> None:
        self._channel, self._path, self._span_s, self._first = channel, path, span_s, 0
        self._passed = float(cascade(path.receiver, np.zeros(1))[0].real)
        self._sources = channel.interference.sources(channel.seed)
        self._slipping = Slipping(channel.slips, path.output_rate_hz, span_s, channel.seed)
        self._rng, self._deviation = np.random.default_rng(channel.seed), 0.0
        if channel.snr_db is not None:
            variance = noise_variance(channel.snr_db, path.numerology, path.output_rate_hz, modulation_index)
            self._deviation = math.sqrt(variance)

    def __call__(self, swing: Reals, rest: Reals) -> Reals:
        """The next samples, from the swing (n, detectors), which is overwritten, and each detector's resting level."""
        channel = self._channel
        stretch = Stretch(self._first, len(swing), self._path.output_rate_hz, self._path.receiver)
        self._first += len(swing)
        if channel.fading.is_on():
            self._fade(swing, rest, stretch)
        rest = (rest + channel.ambient.level) * self._passed
        self._add_tones(swing, stretch)
        if self._sources:
            swing += np.sum([source(stretch) for source in self._sources], axis=0)[:, None]
        if channel.snr_db is not None:
            self._add_noise(swing)
        swing += rest
        swing *= channel.gain
        if channel.adc is not None:
            centre = rest * channel.gain if channel.adc.centre is None else channel.adc.centre
            swing = centre + quantise(swing - centre, channel.adc.bits, channel.adc.full_scale)
        return self._slipping(swing)

    def _add_noise(self, swing: Reals) -> None:
        """Both ways give the same samples. The kernel is not worth loading numba for."""
        if "numba" in sys.modules and swing.size > 20_000 and swing.flags.carray and swing.dtype == float:
            from owc.channel._noise_kernel import add_noise

            add_noise(swing.reshape(-1), self._deviation, self._rng)
        else:
            swing += self._rng.normal(0, self._deviation, swing.shape)

    def _fade(self, swing: Reals, rest: Reals, stretch: Stretch) -> None:
        fading, events, times_s = (
            self._channel.fading,
            (self._span_s, self._channel.seed),
            stretch.settling_times_s(),
        )
        if fading.is_steady(times_s[0], times_s[-1], *events):
            gains = fading.gains(times_s[-1:], *events)
            level = (gains - 1) * self._passed
        else:
            gains = np.where(times_s < 0, 1, fading.gains(times_s, *events))
            gains, level = gains[-stretch.count :], stretch.filtered(gains - 1)
        swing *= gains[:, None]
        swing += np.outer(level, rest)

    def _add_tones(self, swing: Reals, stretch: Stretch) -> None:
        """The ambient tones, on each detector as the receive front end passes them."""
        for tone in self._channel.ambient.tones:
            passed = complex(cascade(stretch.receiver, np.array([tone.frequency_hz]))[0])
            phases = 2 * np.pi * tone.frequency_hz * stretch.times_s()[:, None]
            phases += math.radians(tone.phase_deg) + np.angle(passed)
            swing += tone.amplitude * abs(passed) * np.cos(phases)
