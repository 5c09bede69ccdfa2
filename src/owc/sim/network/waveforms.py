"""The medium at full fidelity: the real transmitters and receivers, and the light between them as samples."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.random import Generator
from scipy import fft

from owc._base.arrays import Complexes, Reals
from owc.channel import propagate
from owc.mac import Heard, Transmission
from owc.numerology import Numerology
from owc.phy import receive_frames
from owc.phy.multiuser.reception import ReceivedShare, receive_shares
from owc.phy.multiuser.slot import Share, Slot
from owc.sim.network.medium import Emission, Found, Transport, Window
from owc.sim.network.paths import Ray, WholeChannel, fade_gains

_IDLE_S = 1.28e-6
"""Steady light before and after a frame that crosses a whole channel."""
_MARGIN_NS = 2000
"""Light from so long before and after a window is filtered with it."""


# spec: SIMULATION-FRAMEWORK
class Waveforms:
    """The real transmitter, channel and receiver. `tap` is shown each frame's capture, with its receiver's address."""

    name = "waveforms"

    def __init__(self, tap: Callable[[int, Reals], None] | None = None) -> None:
        self._tap = tap

    def frame(self, window: Window) -> Found | None:
        """See `Medium`."""
        (address, settings, tables, _), samples = window.listener, capture(window)
        if not len(samples):
            return None
        if self._tap:
            self._tap(address, samples)
        numerology, rate_hz = settings.numerology, settings.numerology.sample_rate_hz
        for frame in receive_frames(
            samples, rate_hz, profile=settings.profile, numerology=numerology, tables=tables
        ):
            if frame.header and frame.header.frame_type != "slot" and (heard := Heard.of(frame)):
                responses = None
                if heard.is_probe and frame.combs and not frame.cut_off:
                    noise = np.mean([comb.noise[:, 0] for comb in frame.combs], axis=0)
                    responses = np.transpose(
                        [comb.response[:, 0, 0] / np.sqrt(2 * noise) for comb in frame.combs]
                    )
                return Found(heard, 1e9 * frame.start / rate_hz, responses, frame.clock_offset_ppm or 0.0)
        return None

    def shares(
        self, windows: Sequence[Window], slot: Slot, wanted: Mapping[int, Share], transport: Transport | None
    ) -> list[ReceivedShare]:
        """See `Medium`."""
        captures = [capture(window) for window in windows]
        if transport:
            captures = [transport(*each) for each in enumerate(captures)]
        rate_hz = slot.settings.numerology.sample_rate_hz
        return receive_shares(np.stack(captures, axis=1), rate_hz, slot, list(wanted.values()))


def capture(window: Window) -> Reals:
    """A detector's samples at its numerology's rate. Rays get the white noise of a nominal SNR of 0 dB."""
    settings, table = window.listener.settings, window.listener.settings.numerology
    if window.arriving and isinstance(path := window.arriving[0].path, WholeChannel):
        return _propagated(window.arriving[0].emission, path, table.sample_rate_hz, window.rng)
    light = summed_rays(window)
    deviation = settings.modulation_index * np.sqrt(table.fft_size / (2 * table.carriers))
    return light + window.rng.normal(0, deviation, len(light))


# spec: MIXED-NETWORK
def summed_rays(window: Window) -> Reals:
    """The light without bias or noise, at the instants of the listener's clock.

    Delays and clocks are exact, to any fraction of a sample. Nothing beyond half of either sample rate passes.
    """
    table = window.listener.settings.numerology
    rate_hz = table.sample_rate_hz * (1 + 1e-6 * window.listener.ppm)
    light = np.zeros(round(window.duration_ns * rate_hz / 1e9))
    for sent_hz in dict.fromkeys(each.emission.sample_rate_hz for each in window.arriving):
        length, margin = (round(each * sent_hz / 1e9) for each in (window.duration_ns, _MARGIN_NS))
        size = fft.next_fast_len(length + 3 * margin, real=True)
        frequencies_hz = fft.rfftfreq(size, 1 / sent_hz)[: int(size / 2 * rate_hz / sent_hz + 1.5)]
        spectrum = np.zeros(len(frequencies_hz), complex)
        for emission, ray, at_ns in (
            each for each in window.arriving if each.emission.sample_rate_hz == sent_hz
        ):
            assert isinstance(ray, Ray)
            whole, fraction = divmod(at_ns * sent_hz / 1e9 + margin, 1)
            first, placed = int(whole), np.zeros(size)
            part = emission.swing[max(-first, 0) : max(length + 2 * margin - first, 0)]
            placed[max(first, 0) :][: len(part)] = part * np.sqrt(
                (ray.carriers or table.carriers) / table.carriers
            )
            spectrum += fft.rfft(placed)[: len(spectrum)] * ray.response(
                frequencies_hz, 1e9 * fraction / sent_hz
            )
        if emission.numerology.sample_rate_hz != table.sample_rate_hz:
            spectrum *= _roll_off(
                frequencies_hz, min(emission.numerology, table, key=lambda each: each.sample_rate_hz)
            )
        if sent_hz == rate_hz:
            light += fft.irfft(spectrum, size)[margin : margin + length]
        else:
            light += _series(spectrum, size, margin, sent_hz / rate_hz, len(light))
    return light


def _roll_off(frequencies_hz: Reals, narrower: Numerology) -> Reals:
    """The filter of a converter between two rates: a raised cosine from the last subcarrier to half the lower rate."""
    edges_hz = narrower.carriers * narrower.spacing_hz, narrower.sample_rate_hz / 2
    return np.asarray(np.cos(np.interp(frequencies_hz, edges_hz, (0, np.pi / 2))) ** 2)


def _series(spectrum: Complexes, size: int, first: int, stride: float, count: int) -> Reals:
    """The inverse real FFT of that size, between its samples: at `first` and every `stride` from there."""
    from scipy.signal import zoom_fft

    sums = zoom_fft(spectrum.conj(), [first, first + count * stride], count, fs=size)
    return np.asarray((2 * sums.real - spectrum[0].real) / size)


def _propagated(emission: Emission, whole: WholeChannel, rate_hz: float, rng: Generator) -> Reals:
    """Empty if the light is blocked throughout."""
    assert isinstance(emission.sent, Transmission)
    settings, channel = emission.sent.settings, whole.path.resolved
    gains = fade_gains(whole.path.fades, whole.start_ns, whole.duration_ns, len(emission.swing))
    if not (best := gains.max()):
        return np.zeros(0)
    # The fade that lasts the whole frame comes off the SNR, so that the LED is still driven in full.
    light = 1 + emission.swing * (gains / best)
    snr_db = None if channel.snr_db is None else max(channel.snr_db + 20 * np.log10(best), -200)
    return propagate(
        np.pad(light, round(_IDLE_S * settings.numerology.sample_rate_hz), constant_values=1),
        channel.replace(seed=int(rng.integers(2**63)), snr_db=snr_db, output_rate_hz=rate_hz),
        numerology=settings.numerology,
        modulation_index=settings.modulation_index,
    )
