"""What lies between two stations: a path of light that may fade, and the waveforms that cross it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Protocol

import numpy as np
from pydantic import Field

from owc._base.arrays import Reals
from owc._base.model import Model
from owc.channel import Channel, propagate
from owc.mac import Heard, Transmission
from owc.phy import Loading, Settings, receive_frames

_IDLE_S = 1.28e-6
"""Steady light before and after a frame."""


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
        """The channel with its impulse response in memory."""
        response = self.channel.impulse_response()
        return self.channel.replace(cir=response, room=None, cir_step_ns=None, normalise=False)

    def gains(self, start_ns: int, duration_ns: int, count: int) -> Reals:
        """The fades' factor on the amplitude, in each of `count` equal parts of a span of time."""
        gains = np.ones(count)
        for fade in self.fades:
            edges_ns = np.array([fade.start_ms, fade.start_ms + fade.duration_ms]) * 1e6 - start_ns
            first, last = np.clip(np.rint(edges_ns / duration_ns * count), 0, count).astype(int)
            gains[first:last] *= 0 if fade.loss_db is None else 10 ** (-fade.loss_db / 20)
        return gains


class Listener(Protocol):
    """What a medium must know of a receiver."""

    address: int
    settings: Settings

    @property
    def tables(self) -> Mapping[int, Loading]:
        """The loadings that frames may name by number."""


class Medium(Protocol):
    """A way to find out what a receiver makes of a frame."""

    name: str
    """For labelling results."""

    def carry(
        self, sent: Transmission, path: LightPath, start_ns: int, to: Listener, rng: np.random.Generator
    ) -> Heard | None:
        """The frame as it is heard, or None if not even its header is. `start_ns` is on the fades' clock."""


class Waveforms:
    """The real transmitter, channel and receiver. `tap` is shown each capture, with its receiver's address."""

    name = "waveforms"

    def __init__(self, tap: Callable[[int, Reals], None] | None = None) -> None:
        self._tap = tap

    def carry(
        self, sent: Transmission, path: LightPath, start_ns: int, to: Listener, rng: np.random.Generator
    ) -> Heard | None:
        """See `Medium`."""
        samples = capture(sent, path, start_ns, to.settings.numerology.sample_rate_hz, rng)
        if samples is None:
            return None
        if self._tap:
            self._tap(to.address, samples)
        return next(iter(listen(samples, to)), None)


def capture(
    sent: Transmission, path: LightPath, start_ns: int, rate_hz: float, rng: np.random.Generator
) -> Reals | None:
    """A frame's samples at a detector, with a little steady light around it. None if it is blocked throughout."""
    settings, channel = sent.settings, path.resolved
    gains = path.gains(start_ns, sent.duration_ns, sum(sent.frame.part_lengths().values()))
    if not (best := gains.max()):
        return None
    # The fade that lasts the whole frame comes off the SNR, so that the LED is still driven in full.
    light = 1 + (sent.frame.waveform() - 1) * (gains / best)
    snr_db = None if channel.snr_db is None else max(channel.snr_db + 20 * np.log10(best), -200)
    return propagate(
        np.pad(light, round(_IDLE_S * settings.numerology.sample_rate_hz), constant_values=1),
        channel.replace(seed=int(rng.integers(2**63)), snr_db=snr_db, output_rate_hz=rate_hz),
        numerology=settings.numerology,
        modulation_index=settings.modulation_index,
    )


def listen(samples: Reals, station: Listener) -> list[Heard]:
    """The frames that a station finds in samples at its own rate."""
    numerology, profile = station.settings.numerology, station.settings.profile
    frames = receive_frames(
        samples,
        numerology.sample_rate_hz,
        profile=profile,
        numerology=numerology,
        tables=station.tables,
        keep_stages=True,
    )
    return [heard for frame in frames if (heard := Heard.of(frame))]
