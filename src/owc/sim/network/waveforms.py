"""The medium at full fidelity: the real transmitters and receivers, and the light between them as samples."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.random import Generator
from scipy import fft

from owc._base.arrays import Reals
from owc.channel import propagate
from owc.mac import Heard, Transmission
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
        (address, settings, tables), samples = window.listener, capture(window)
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
                return Found(heard, 1e9 * frame.start / rate_hz, responses)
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


def summed_rays(window: Window) -> Reals:
    """The light without bias or noise. Delays are exact, to any fraction of a sample."""
    rate_hz = window.listener.settings.numerology.sample_rate_hz
    length, margin = (round(each * rate_hz / 1e9) for each in (window.duration_ns, _MARGIN_NS))
    size = fft.next_fast_len(length + 3 * margin, real=True)
    frequencies_hz, spectrum = fft.rfftfreq(size, 1 / rate_hz), np.zeros(size // 2 + 1, complex)
    for emission, ray, at_ns in window.arriving:
        assert isinstance(ray, Ray)
        whole, fraction = divmod(at_ns * rate_hz / 1e9 + margin, 1)
        first, placed = int(whole), np.zeros(size)
        part = emission.swing[max(-first, 0) : max(length + 2 * margin - first, 0)]
        placed[max(first, 0) :][: len(part)] = part
        spectrum += fft.rfft(placed) * ray.response(frequencies_hz, 1e9 * fraction / rate_hz)
    return np.asarray(fft.irfft(spectrum, size)[margin : margin + length])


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
