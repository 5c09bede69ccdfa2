"""What a bench adds to the signal: lamps, radio, impulses and a wandering baseline."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from numpy.random import Generator
from pydantic import BeforeValidator, Field, model_validator
from scipy import fft

from owc._base.arrays import Complexes, Reals
from owc._base.model import FieldError, Model
from owc.channel.filters import Filter, cascade

T = TypeVar("T")


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, dict | Model) else value


Several = Annotated[tuple[T, ...], BeforeValidator(_listed), Field(max_length=64)]
"""A list of tables, or one alone, whose keys a sweep's grid can then name."""
_Frequency = Annotated[float, Field(gt=0, le=1e12)]
_Level = Annotated[float, Field(ge=0, le=1e12)]
_Phase = Annotated[float | None, Field(ge=-360, le=360)]
_WANDER_TONES = 16
_DECAYS = 20
"""A ringing impulse is cut off after this many time constants."""


@dataclass(frozen=True)
class Stretch:
    """`count` samples of a capture from its sample `first` on, behind the `receiver`'s filters."""

    first: int
    count: int
    rate_hz: float
    receiver: Sequence[Filter]

    def times_s(self) -> Reals:
        """Since the capture began."""
        return np.arange(self.first, self.first + self.count) / self.rate_hz

    def settling_times_s(self) -> Reals:
        """The same, after as many earlier ones as the filters need to settle."""
        earlier = math.ceil(sum(each.tail_s for each in self.receiver) * self.rate_hz)
        return np.arange(self.first - earlier, self.first + self.count) / self.rate_hz

    def filtered(self, samples: Reals) -> Reals:
        """(count,), from the values at `settling_times_s`."""
        if not self.receiver:
            return samples
        size = fft.next_fast_len(samples.size + 1024, real=True)
        spectrum = fft.rfft(np.pad(samples, (0, size - samples.size), mode="edge"))
        whole = fft.irfft(spectrum * cascade(self.receiver, fft.rfftfreq(size, 1 / self.rate_hz)), size)
        return np.asarray(whole[samples.size - self.count : samples.size])


def generator(seed: int, name: str, number: int = 0) -> Generator:
    """An effect's own random numbers, so that turning it on changes neither the noise nor another effect."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, *name.encode())))


def _turns(phase_deg: float | None, rng: Generator) -> float:
    return rng.random() if phase_deg is None else phase_deg / 360


def _tones(stretch: Stretch, frequencies_hz: Reals, phasors: Complexes) -> Reals:
    times_s, total, receiver = stretch.times_s(), np.zeros(stretch.count), stretch.receiver
    for frequency_hz, passed in zip(frequencies_hz, phasors * cascade(receiver, frequencies_hz), strict=True):
        total += abs(passed) * np.cos(2 * np.pi * frequency_hz * times_s + np.angle(passed))
    return total


Source = Callable[[Stretch], Reals]
"""Gives the samples (count,) of one stretch after another."""


class Lamp(Model):
    """A lamp's driver: a cosine, and `harmonics` from the second on as shares of its amplitude."""

    frequency_hz: _Frequency
    amplitude: _Level
    harmonics: tuple[_Level, ...] = Field((), max_length=256)
    phase_deg: _Phase = None

    def source(self, rng: Generator) -> Source:
        """With a phase drawn, if none is given."""
        orders = np.arange(1.0, len(self.harmonics) + 2)
        phasors = np.array([1, *self.harmonics]) * np.exp(2j * np.pi * orders * _turns(self.phase_deg, rng))
        return lambda stretch: _tones(stretch, orders * self.frequency_hz, self.amplitude * phasors)


class Radio(Model):
    """A carrier whose frequency swings by `deviation_hz` at the rate `audio_hz`."""

    frequency_hz: _Frequency
    amplitude: _Level
    deviation_hz: _Level = 75e3
    audio_hz: _Frequency = 5e3

    def source(self, rng: Generator) -> Source:
        """The receiver's filters act as they do at the carrier."""
        return partial(self._samples, *rng.random(2))

    def _samples(self, carrier: float, audio: float, stretch: Stretch) -> Reals:
        times_s = stretch.times_s()
        passed = complex(cascade(stretch.receiver, np.array([self.frequency_hz]))[0])
        phases = 2 * np.pi * (self.frequency_hz * times_s + carrier) + np.angle(passed)
        phases += self.deviation_hz / self.audio_hz * np.sin(2 * np.pi * (self.audio_hz * times_s + audio))
        return np.asarray(self.amplitude * abs(passed) * np.cos(phases))


class Wander(Model):
    """A slow baseline: equal cosines, one at a random frequency in each sixteenth of the band up to `highest_hz`."""

    rms: _Level
    highest_hz: _Frequency = 20e3

    def source(self, rng: Generator) -> Source:
        """With its frequencies and phases drawn."""
        shares = (np.arange(_WANDER_TONES) + rng.random(_WANDER_TONES)) / _WANDER_TONES
        phasors = self.rms * math.sqrt(2 / _WANDER_TONES) * np.exp(2j * np.pi * rng.random(_WANDER_TONES))
        return lambda stretch: _tones(stretch, self.highest_hz * shares, phasors)


class Dimming(Model):
    """A lamp that adds `amplitude` for the share `duty` of each period, and switches within `edge_ns`."""

    frequency_hz: _Frequency
    amplitude: _Level
    duty: float = Field(0.5, gt=0, lt=1)
    edge_ns: float = Field(100.0, ge=1e-3, le=1e12)
    phase_deg: _Phase = None

    @model_validator(mode="after")
    def _edges_fit(self) -> Self:
        if self.edge_ns > (most_ns := 1e9 * min(self.duty, 1 - self.duty) / self.frequency_hz):
            raise FieldError(
                "edge_ns", f"must be at most the time on or off, {most_ns:g}, got {self.edge_ns:g}"
            )
        return self

    def source(self, rng: Generator) -> Source:
        """At a phase of 0 it is switching on at time zero."""
        return partial(self._samples, _turns(self.phase_deg, rng))

    def _samples(self, first_turns: float, stretch: Stretch) -> Reals:
        turns = self.frequency_hz * stretch.settling_times_s() + first_turns
        from_middle = np.abs((turns - self.duty / 2 + 0.5) % 1 - 0.5)
        edge = self.edge_ns * 1e-9 * self.frequency_hz
        light = self.amplitude * np.clip((self.duty / 2 - from_middle) / edge + 0.5, 0, 1)
        return stretch.filtered(light)


class Impulses(Model):
    """Pulses of `width_ns`, or with `ringing_mhz` cosines that decay with that time constant."""

    amplitude: float = Field(ge=-1e12, le=1e12)
    interval_us: float = Field(ge=1e-3, le=1e12)
    width_ns: float = Field(100.0, ge=1e-3, le=1e12)
    ringing_mhz: float | None = Field(None, gt=0, le=1e6)
    random: bool = False
    """Whether they come as a Poisson process of that mean interval, with either sign."""
    first_us: float | None = Field(None, ge=0, le=1e12)

    @model_validator(mode="after")
    def _pulses_stay_apart(self) -> Self:
        if self.width_ns > 1e3 * self.interval_us:
            raise FieldError(
                "width_ns", f"must be at most interval_us, {self.interval_us:g} us, got {self.width_ns:g}"
            )
        return self

    def source(self, rng: Generator) -> Source:
        """A sample is the mean over its interval."""
        starts = self._starts(rng)
        return partial(self._samples, starts, deque([next(starts)]))

    def _samples(
        self, starts: Iterator[tuple[float, int]], drawn: deque[tuple[float, int]], stretch: Stretch
    ) -> Reals:
        """`drawn` holds the pulses that may still be heard, and the first that is yet to come."""
        times_s, rate_hz = stretch.settling_times_s(), stretch.rate_hz
        if stretch.count / rate_hz > self.interval_us:
            raise FieldError(
                "interference.impulses", "must number at most a million in a capture; raise interval_us"
            )
        total, width_s = np.zeros(times_s.size), self.width_ns * 1e-9
        reach = math.ceil(width_s * rate_hz * (_DECAYS if self.ringing_mhz else 1)) + 2
        while drawn[-1][0] < (stretch.first + stretch.count) / rate_hz:
            drawn.append(next(starts))
        while drawn[0][0] < times_s[0] - reach / rate_hz:
            drawn.popleft()
        for start_s, sign in list(drawn)[:-1]:
            first = max(math.floor((start_s - times_s[0]) * rate_hz), 0)
            part = total[first : first + reach]
            edges_s = np.maximum(times_s[0] + (first + np.arange(part.size + 1) - 0.5) / rate_hz - start_s, 0)
            if self.ringing_mhz:
                pole = -1 / width_s + 2j * np.pi * self.ringing_mhz * 1e6
                areas = (np.exp(pole * edges_s) / pole).real
            else:
                areas = np.minimum(edges_s, width_s)
            part += sign * self.amplitude * rate_hz * np.diff(areas)
        return stretch.filtered(total)

    def _starts(self, rng: Generator) -> Iterator[tuple[float, int]]:
        interval_s = self.interval_us * 1e-6
        wait = -math.log1p(-rng.random()) if self.random else rng.random()
        at_s = wait * interval_s if self.first_us is None else self.first_us * 1e-6
        while True:
            yield at_s, -1 if self.random and rng.random() < 0.5 else 1
            at_s += interval_s * (-math.log1p(-rng.random()) if self.random else 1)


class Interference(Model):
    """All that is added, in the units of the received intensity. Each setting is one table or a list of them."""

    lamp: Several[Lamp] = ()
    dimming: Several[Dimming] = ()
    radio: Several[Radio] = ()
    impulses: Several[Impulses] = ()
    wander: Several[Wander] = ()

    def is_on(self) -> bool:
        """Whether it adds anything."""
        return any(sources for _, sources in self)

    def sources(self, seed: int) -> list[Source]:
        """Each with its own random numbers."""
        return [
            each.source(generator(seed, name, number))
            for name, listed in self
            for number, each in enumerate(listed)
        ]
