"""The way from one emitter to one detector: a user's `Channel` with fades, or a ray of a scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from pydantic import Field

from owc._base.arrays import Complexes, Reals
from owc._base.errors import OwcError
from owc._base.model import Model
from owc.channel import Channel
from owc.numerology import Numerology
from owc.phy import Settings
from owc.sim.loop import is_plain, true_noise_enhancement

TAP_NS, SPECTRUM_SIZE = 0.5, 2**16
"""Of the impulse response of scattered light, and of its transform."""
_FADE_PARTS = 16


class Fade(Model):
    """A time of less light. It is counted from the moment when the traffic starts."""

    start_ms: float = Field(ge=0, le=1e12)
    duration_ms: float = Field(gt=0, le=1e12)
    loss_db: float | None = Field(None, ge=0, le=100)
    """Of SNR. Without it the light is blocked."""


class LightPath(Model):
    """From one emitter to one detector."""

    channel: Channel = Field(default_factory=Channel)
    """Its SNR is the nominal one of the sender's numerology."""
    fades: tuple[Fade, ...] = ()
    frame_loss: float = Field(0.0, ge=0, le=1)
    """The chance that a frame of any kind vanishes."""

    @cached_property
    def resolved(self) -> Channel:
        """The channel with its impulse response in memory, unless that depends on the numerology."""
        if (links := self.channel.links()).measured or links.snr_reference == "band":
            return self.channel
        response = self.channel.impulse_response()
        return self.channel.replace(cir=response, room=None, cir_step_ns=None, normalise=False)


def fade_gains(fades: tuple[Fade, ...], start_ns: int, duration_ns: int, count: int = _FADE_PARTS) -> Reals:
    """The fades' factor on the amplitude, in each of `count` equal parts of a span of time."""
    gains = np.ones(count)
    for fade in fades:
        edges_ns = np.array([fade.start_ms, fade.start_ms + fade.duration_ms]) * 1e6 - start_ns
        first, last = np.clip(np.rint(edges_ns / duration_ns * count), 0, count).astype(int)
        gains[first:last] *= 0 if fade.loss_db is None else 10 ** (-fade.loss_db / 20)
    return gains


@dataclass(frozen=True, eq=False)
class WholeChannel:
    """A `LightPath` during one frame. It includes the receiver's noise and converter, so no light adds to it."""

    path: LightPath
    start_ns: int
    duration_ns: int

    strength = 1.0
    """Any will do, since it has its detector to itself."""

    @property
    def delay_ns(self) -> float:
        """The time of flight."""
        return self.path.channel.delay_ns

    def on_carriers(self, numerology: Numerology, delay_ns: float) -> Complexes:
        """As for a `Ray`, under the deepest fade that touches the frame. A lone path needs no phase."""
        gain = fade_gains(self.path.fades, self.start_ns, self.duration_ns).min()
        return np.asarray(gain * _magnitudes(self.path.resolved, numerology), complex)


@dataclass(frozen=True, eq=False)
class Ray:
    """A linear path during one frame. The rays to one detector add up."""

    delay_ns: float
    direct: float
    scattered: Complexes | None
    """The spectrum of what arrives by way of the walls, from the moment when the direct light would."""
    scale: float
    """From a gain to the root of the nominal SNR, with any fade."""
    cutoff_mhz: float | None
    carriers: int | None = None
    """Over which the nominal SNR counts the noise, by default the listener's. All detectors have that noise density."""

    @property
    def strength(self) -> float:
        """The root of the nominal SNR."""
        return self.scale * (self.direct + (0 if self.scattered is None else float(self.scattered[0].real)))

    def response(self, frequencies_hz: Reals, delay_ns: float = 0.0) -> Complexes:
        """Scaled like `strength`, and with `delay_ns` in place of its own delay."""
        response = self.scale * np.exp(-2e-9j * np.pi * delay_ns * frequencies_hz)
        if self.cutoff_mhz:
            response /= 1 + 1j * frequencies_hz / (self.cutoff_mhz * 1e6)
        if self.scattered is None:
            return np.asarray(response * self.direct)
        bins, spectrum = frequencies_hz * TAP_NS * 1e-9 * SPECTRUM_SIZE, self.scattered
        return np.asarray(response * (self.direct + np.interp(bins, np.arange(len(spectrum)), spectrum)))

    def on_carriers(self, numerology: Numerology, delay_ns: float) -> Complexes:
        """The response on each subcarrier, scaled so that its squared magnitude is 1 / noise enhancement."""
        frequencies_hz = numerology.spacing_hz * np.arange(1, numerology.carriers + 1)
        return np.asarray(
            self.response(frequencies_hz, delay_ns) * np.sqrt(self.carriers or numerology.carriers)
        )


Route = Callable[[int, int], Ray | WholeChannel]
"""The path of a frame, given its start since the traffic began and its duration, in nanoseconds."""


@lru_cache(maxsize=256)
def _magnitudes(channel: Channel, numerology: Numerology) -> Reals:
    if channel.snr_db is None or not is_plain(channel.replace(led=channel.led.replace(cutoff_mhz=None))):
        raise OwcError(
            "the link model needs an SNR, and knows no effect but a light path, an LED's cutoff and white noise"
        )
    return true_noise_enhancement(channel, Settings(numerology=numerology)) ** -0.5
