"""What a bench adds to the signal: lamps, radio, impulses and a wandering baseline."""

import math
from collections.abc import Iterator, Sequence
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


def generator(seed: int, name: str, number: int = 0) -> Generator:
    """An effect's own random numbers, so that turning it on changes neither the noise nor another effect."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, *name.encode())))


def _turns(phase_deg: float | None, rng: Generator) -> float:
    return rng.random() if phase_deg is None else phase_deg / 360


def _tones(times_s: Reals, frequencies_hz: Reals, phasors: Complexes, receiver: Sequence[Filter]) -> Reals:
    total = np.zeros(times_s.size)
    for frequency_hz, passed in zip(frequencies_hz, phasors * cascade(receiver, frequencies_hz), strict=True):
        total += abs(passed) * np.cos(2 * np.pi * frequency_hz * times_s + np.angle(passed))
    return total


class Lamp(Model):
    """A lamp's driver: a cosine, and `harmonics` from the second on as shares of its amplitude."""

    frequency_hz: _Frequency
    amplitude: _Level
    harmonics: tuple[_Level, ...] = Field((), max_length=256)
    phase_deg: _Phase = None

    def samples(self, count: int, rate_hz: float, receiver: Sequence[Filter], rng: Generator) -> Reals:
        """(count,) from time zero, behind the `receiver`'s filters."""
        orders = np.arange(1.0, len(self.harmonics) + 2)
        phasors = np.array([1, *self.harmonics]) * np.exp(2j * np.pi * orders * _turns(self.phase_deg, rng))
        return _tones(
            np.arange(count) / rate_hz, orders * self.frequency_hz, self.amplitude * phasors, receiver
        )


class Radio(Model):
    """A carrier whose frequency swings by `deviation_hz` at the rate `audio_hz`."""

    frequency_hz: _Frequency
    amplitude: _Level
    deviation_hz: _Level = 75e3
    audio_hz: _Frequency = 5e3

    def samples(self, count: int, rate_hz: float, receiver: Sequence[Filter], rng: Generator) -> Reals:
        """(count,) from time zero. The `receiver`'s filters act as they do at the carrier."""
        times_s, (carrier, audio) = np.arange(count) / rate_hz, rng.random(2)
        passed = complex(cascade(receiver, np.array([self.frequency_hz]))[0])
        phases = 2 * np.pi * (self.frequency_hz * times_s + carrier) + np.angle(passed)
        phases += self.deviation_hz / self.audio_hz * np.sin(2 * np.pi * (self.audio_hz * times_s + audio))
        return np.asarray(self.amplitude * abs(passed) * np.cos(phases))


class Wander(Model):
    """A slow baseline: equal cosines, one at a random frequency in each sixteenth of the band up to `highest_hz`."""

    rms: _Level
    highest_hz: _Frequency = 20e3

    def samples(self, count: int, rate_hz: float, receiver: Sequence[Filter], rng: Generator) -> Reals:
        """(count,) from time zero, behind the `receiver`'s filters."""
        shares = (np.arange(_WANDER_TONES) + rng.random(_WANDER_TONES)) / _WANDER_TONES
        phasors = self.rms * math.sqrt(2 / _WANDER_TONES) * np.exp(2j * np.pi * rng.random(_WANDER_TONES))
        return _tones(np.arange(count) / rate_hz, self.highest_hz * shares, phasors, receiver)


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

    def samples(self, count: int, rate_hz: float, receiver: Sequence[Filter], rng: Generator) -> Reals:
        """(count,) from time zero, behind the `receiver`'s filters. At a phase of 0 it is then switching on."""
        turns = self.frequency_hz * _settling_times(count, rate_hz, receiver) + _turns(self.phase_deg, rng)
        from_middle = np.abs((turns - self.duty / 2 + 0.5) % 1 - 0.5)
        edge = self.edge_ns * 1e-9 * self.frequency_hz
        light = self.amplitude * np.clip((self.duty / 2 - from_middle) / edge + 0.5, 0, 1)
        return _filtered(light, count, rate_hz, receiver)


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

    def samples(self, count: int, rate_hz: float, receiver: Sequence[Filter], rng: Generator) -> Reals:
        """(count,) from time zero, behind the `receiver`'s filters. A sample is the mean over its interval."""
        times_s = _settling_times(count, rate_hz, receiver)
        total, width_s = np.zeros(times_s.size), self.width_ns * 1e-9
        reach = math.ceil(width_s * rate_hz * (_DECAYS if self.ringing_mhz else 1)) + 2
        for start_s, sign in self._starts(count / rate_hz, rng):
            first = max(math.floor((start_s - times_s[0]) * rate_hz), 0)
            part = total[first : first + reach]
            edges_s = np.maximum(times_s[0] + (first + np.arange(part.size + 1) - 0.5) / rate_hz - start_s, 0)
            if self.ringing_mhz:
                pole = -1 / width_s + 2j * np.pi * self.ringing_mhz * 1e6
                areas = (np.exp(pole * edges_s) / pole).real
            else:
                areas = np.minimum(edges_s, width_s)
            part += sign * self.amplitude * rate_hz * np.diff(areas)
        return _filtered(total, count, rate_hz, receiver)

    def _starts(self, duration_s: float, rng: Generator) -> Iterator[tuple[float, int]]:
        interval_s = self.interval_us * 1e-6
        if duration_s > 1e6 * interval_s:
            raise FieldError(
                "interference.impulses", "must number at most a million in a capture; raise interval_us"
            )
        wait = -math.log1p(-rng.random()) if self.random else rng.random()
        at_s = wait * interval_s if self.first_us is None else self.first_us * 1e-6
        while at_s < duration_s:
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

    def samples(self, count: int, rate_hz: float, receiver: Sequence[Filter], seed: int) -> Reals:
        """The sum (count,) from time zero, behind the `receiver`'s filters."""
        total = np.zeros(count)
        for name, sources in self:
            for number, source in enumerate(sources):
                total += source.samples(count, rate_hz, receiver, generator(seed, name, number))
        return total


def settled(samples: Reals, rate_hz: float, receiver: Sequence[Filter]) -> Reals:
    """`samples` (n,) behind the filters, with zeros before them."""
    earlier = _settling_times(0, rate_hz, receiver).size
    return _filtered(np.pad(samples, (earlier, 0)), samples.size, rate_hz, receiver)


def _settling_times(count: int, rate_hz: float, receiver: Sequence[Filter]) -> Reals:
    """The capture's instants, after as many earlier ones as the filters need to settle."""
    return np.arange(-math.ceil(sum(each.tail_s for each in receiver) * rate_hz), count) / rate_hz


def _filtered(samples: Reals, count: int, rate_hz: float, receiver: Sequence[Filter]) -> Reals:
    """The last `count` of `samples` behind the filters."""
    if not receiver:
        return samples
    size = fft.next_fast_len(samples.size + 1024, real=True)
    spectrum = fft.rfft(np.pad(samples, (0, size - samples.size), mode="edge"))
    whole = fft.irfft(spectrum * cascade(receiver, fft.rfftfreq(size, 1 / rate_hz)), size)
    return np.asarray(whole[samples.size - count : samples.size])
