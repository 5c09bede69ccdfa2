"""What detectors make of the light of several emitters: the real transmitters and receivers, summed as waveforms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft

from owc._base.arrays import Complexes, Reals
from owc.mac import Heard, Transmission
from owc.mac.multiuser.timetable import SlotTransmission
from owc.phy import Settings, receive_frames
from owc.phy.multiuser.reception import ReceivedShare, receive_shares
from owc.phy.multiuser.slot import Share, Slot
from owc.sim.network.light import Ray

_MARGIN_NS = 2000
"""Light from so long before and after a window is filtered with it."""


@dataclass(frozen=True, eq=False)
class Emission:
    """A frame on its way from a head, or from a user. `emitter` counts from 0 in either case."""

    emitter: int
    start_ns: int
    duration_ns: int
    sent: Transmission | SlotTransmission

    @cached_property
    def swing(self) -> Reals:
        """Its intensity less the bias."""
        sent = self.sent
        return (sent.frame.waveform() if isinstance(sent, Transmission) else sent.waveform()) - 1


class Arriving(NamedTuple):
    """An emission at one detector."""

    emission: Emission
    ray: Ray
    at_ns: float
    """Its start, counted from that of the window."""


class Window(NamedTuple):
    """A time for which one detector listens."""

    arriving: Sequence[Arriving]
    duration_ns: int


class Found(NamedTuple):
    """A frame whose header was read."""

    heard: Heard
    at_ns: float
    responses: Complexes | None
    """Of a probe: (carriers, combs), scaled so that a squared magnitude is 1 / noise enhancement."""


Transport = Callable[[int, Reals], Reals]
"""Takes the capture of the detector at a place in the list to where it is decoded."""


class Air(Protocol):
    """A way to find out what receivers make of the light in their windows."""

    name: str

    def frame(self, window: Window) -> Found | None:
        """The first probe or MAC frame."""

    def shares(
        self, windows: Sequence[Window], slot: Slot, wanted: Mapping[int, Share], transport: Transport | None
    ) -> list[ReceivedShare]:
        """The shares of these users, from all the windows together."""


class SummedWaveforms:
    """Every station samples at the numerology's rate, with white noise of its own."""

    name = "waveforms"

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self._settings, self._rng, self._rate_hz = settings, rng, settings.numerology.sample_rate_hz

    def frame(self, window: Window) -> Found | None:
        """See `Air`."""
        known = {"profile": self._settings.profile, "numerology": self._settings.numerology}
        for frame in receive_frames(self.capture(window), self._rate_hz, **known):  # type: ignore[arg-type]
            if frame.header and frame.header.frame_type != "slot" and (heard := Heard.of(frame)):
                responses = None
                if heard.is_probe and frame.combs and not frame.cut_off:
                    noise = np.mean([comb.noise[:, 0] for comb in frame.combs], axis=0)
                    responses = np.transpose(
                        [comb.response[:, 0, 0] / np.sqrt(2 * noise) for comb in frame.combs]
                    )
                return Found(heard, 1e9 * frame.start / self._rate_hz, responses)
        return None

    def shares(
        self, windows: Sequence[Window], slot: Slot, wanted: Mapping[int, Share], transport: Transport | None
    ) -> list[ReceivedShare]:
        """See `Air`."""
        captures = [self.capture(window) for window in windows]
        if transport:
            captures = [transport(*each) for each in enumerate(captures)]
        return receive_shares(np.stack(captures, axis=1), self._rate_hz, slot, list(wanted.values()))

    def capture(self, window: Window) -> Reals:
        """A detector's samples, without the bias. The noise is that of a nominal SNR of 0 dB."""
        table, light = self._settings.numerology, self.light(window)
        deviation = self._settings.modulation_index * np.sqrt(table.fft_size / (2 * table.carriers))
        return light + self._rng.normal(0, deviation, len(light))

    def light(self, window: Window) -> Reals:
        """The same without noise. Delays are exact, to any fraction of a sample."""
        length, margin = (round(each * self._rate_hz / 1e9) for each in (window.duration_ns, _MARGIN_NS))
        size = fft.next_fast_len(length + 3 * margin, real=True)
        frequencies_hz, spectrum = fft.rfftfreq(size, 1 / self._rate_hz), np.zeros(size // 2 + 1, complex)
        for emission, ray, at_ns in window.arriving:
            whole, fraction = divmod(at_ns * self._rate_hz / 1e9 + margin, 1)
            first, placed = int(whole), np.zeros(size)
            part = emission.swing[max(-first, 0) : max(length + 2 * margin - first, 0)]
            placed[max(first, 0) :][: len(part)] = part
            spectrum += fft.rfft(placed) * ray.response(frequencies_hz, 1e9 * fraction / self._rate_hz)
        return np.asarray(fft.irfft(spectrum, size)[margin : margin + length])
