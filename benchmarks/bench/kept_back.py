"""Cases that were written without sight of the receiver. Run them with `run.py --kept-back`.

In each, what disturbs the capture has few enough unknowns to be learnt from the capture itself.
"""

import math
from dataclasses import dataclass

import numpy as np
from disturbances import (
    Broadcast,
    Disturbance,
    Dropped,
    Echo,
    GainDrift,
    Pulses,
    Repeated,
    Scene,
    Tone,
    trapezoid,
)
from model import Array, Bench, Led
from scipy import signal
from trial import Case


@dataclass(frozen=True)
class SweptDriver(Disturbance):
    """A driver that sweeps its frequency up and down, to pass a test of its emissions."""

    frequency_hz: float
    amplitude: float
    spread: float
    sweep_hz: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        sweep = signal.sawtooth(2 * math.pi * (self.sweep_hz * scene.times + scene.rng.random()), 0.5)
        cycles = np.cumsum(sweep) * self.spread * self.frequency_hz / scene.rate_hz
        return volts + self.amplitude * scene.sine(self.frequency_hz, cycles)


@dataclass(frozen=True)
class BuckRipple(Disturbance):
    """The lopsided triangle of a buck converter's current, whose size follows the mains."""

    frequency_hz: float
    amplitude: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        ripple = signal.sawtooth(2 * math.pi * (self.frequency_hz * scene.times + scene.rng.random()), 0.2)
        return volts + self.amplitude * (1 + 0.4 * scene.sine(100)) * ripple


@dataclass(frozen=True)
class MediumWave(Disturbance):
    """An AM station, picked up by a ground loop."""

    frequency_hz: float
    amplitude: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        return volts + self.amplitude * (1 + 0.3 * scene.slow_noise(4.5e3)) * scene.sine(self.frequency_hz)


@dataclass(frozen=True)
class SwitchedOn(Disturbance):
    """Another disturbance that begins or ends within the frames."""

    what: Disturbance
    edge_s: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        share = np.clip(0.5 + scene.sign() * (scene.times - scene.instant()) / self.edge_s, 0, 1)
        return volts + share * (self.what.analogue(scene, volts) - volts)


@dataclass(frozen=True)
class AcCoupled(Disturbance):
    """Another disturbance behind a capacitor, so that each of its edges has a tail."""

    what: Disturbance
    corner_hz: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        added = self.what.analogue(scene, volts) - volts
        b, a = signal.butter(1, self.corner_hz, "highpass", fs=scene.rate_hz)
        return volts + signal.lfilter(b, a, added - added[0])


@dataclass(frozen=True)
class Interleaved(Disturbance):
    """Converters that take turns, and differ in offset and gain."""

    ways: int
    offset_rms: float
    gain_rms: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        errors = scene.rng.standard_normal((2, self.ways))
        errors = (errors - errors.mean(axis=1, keepdims=True)) / errors.std(axis=1, keepdims=True)
        offset, gain = errors[:, np.arange(len(volts)) % self.ways]
        return volts + self.offset_rms * offset + self.gain_rms * gain * (volts - volts.mean())


@dataclass(frozen=True)
class Sparks(Disturbance):
    """Spikes at random times, each with a sign, height and decay of its own."""

    count: int

    def analogue(self, scene: Scene, volts: Array) -> Array:
        def spark(since: Array) -> Array:
            height = scene.sign() * scene.rng.uniform(0.3, 1.5)
            return height * np.exp(-since / scene.rng.uniform(8e-9, 50e-9)) * -np.expm1(-since / 2e-9)

        return volts + scene.pulses(scene.instants(self.count), 500e-9, spark)


@dataclass(frozen=True)
class RelayBounce(Disturbance):
    """A burst of short spikes a few microseconds apart."""

    count: int
    height: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        starts = scene.instant() + np.cumsum(np.r_[0, scene.rng.uniform(2e-6, 7e-6, self.count - 1)])
        return volts + self.height * scene.pulses(starts, 30e-9, lambda since: trapezoid(since, 25e-9, 5e-9))


@dataclass(frozen=True)
class Sparkle(Disturbance):
    """The converter gives its highest or lowest code for single samples."""

    count: int

    def digital(self, scene: Scene, samples: Array) -> Array:
        samples = samples.copy()
        places = [scene.index(each) for each in scene.instants(self.count)]
        samples[places] = scene.rng.choice((samples.min(), samples.max()), self.count)
        return samples


@dataclass(frozen=True)
class ZeroFilled(Disturbance):
    """The capture's software writes zeros in place of a lost packet of samples."""

    count: int
    run: int

    def digital(self, scene: Scene, samples: Array) -> Array:
        samples = samples.copy()
        for each in scene.instants(self.count):
            samples[scene.index(each) :][: self.run] = 0
        return samples


@dataclass(frozen=True)
class ClockWobble(Disturbance):
    """A clock whose phase swings slowly, as that of a poorly locked loop does."""

    frequency_hz: float
    amplitude_s: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        moved = scene.light(scene.times + self.amplitude_s * scene.sine(self.frequency_hz))
        return volts + moved - scene.light(scene.times)


@dataclass(frozen=True)
class Shadow(Disturbance):
    """A fan's blade crosses the beam. At its darkest the light is the twin's."""

    depth_db: float
    width_s: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        shade = np.exp(-(((scene.times - scene.instant()) / self.width_s) ** 2))
        return volts * 10 ** (self.depth_db / 20 * (1 - shade))


@dataclass(frozen=True)
class Settling(Disturbance):
    """An amplifier whose gain sags from the moment that the signal arrives."""

    excess: float
    decay_s: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        since = np.maximum(scene.times - scene.spans["all"][0], 0)
        return volts + self.excess * np.exp(-since / self.decay_s) * (volts - volts.mean())


_REMOTE = Pulses(1 / 38e3, 1 / 3 / 38e3, 0.5, edge_s=600e-9)

CASES = (
    Case("swept-driver", (SweptDriver(310e3, 0.3, 0.06, 4e3),), 250e6, {"bits": 6}),
    Case("buck-ripple", (BuckRipple(133e3, 0.3),), 200e6, {"bits": 6, "rate": "5/6"}),
    Case(
        "medium-wave",
        (MediumWave(693e3, 0.2), MediumWave(1.215e6, 0.12)),
        50e6,
        {"numerology": "20MHz"},
        5_000,
    ),
    Case("handheld-radio", (SwitchedOn(Tone(145.5e6, 0.25), 3e-6),), 200e6, {"bits": 6, "rate": "2/3"}),
    Case("remote-control", (SwitchedOn(_REMOTE, 1e-6),), 250e6, {"bits": 8, "rate": "2/3"}),
    Case(
        "dimming-ac-coupled",
        (AcCoupled(Pulses(125e-6, 30e-6, 0.7, edge_s=120e-9), 30e3),),
        settings={"bits": 6, "cp": "short"},
    ),
    Case(
        "reference-clock",
        (Tone(10e6, 0.15, (0.05, 0.33, 0.04, 0.2, 0, 0.14, 0, 0.11, 0, 0.09)),),
        250e6,
        {"rate": "5/6", "precoding": True},
    ),
    Case("interleaved", (Interleaved(4, 0.015, 0.04),), 200e6, {"bits": 10, "rate": "2/3"}),
    Case("sparks", (Sparks(14),), 1.25e9, {"block": 4320}),
    Case("relay-bounce", (RelayBounce(25, 0.8),), 250e6, {"bits": 2, "rate": "5/6"}),
    Case("sparkle", (Sparkle(40),), 200e6, {"bits": 8, "rate": "5/6"}),
    Case("zero-filled", (ZeroFilled(3, 16),), 500e6),
    Case("dropped-run", (Dropped(run=8), Repeated()), 250e6, {"bits": 6}),
    Case("clock-wobble", (ClockWobble(1.7e3, 0.8e-9),), settings={"bits": 6, "rate": "2/3"}),
    Case("fan-blade", (Shadow(5, 80e-6),), 200e6, {"bits": 6, "rate": "2/3"}),
    Case("settling", (Settling(0.15, 60e-6),), 250e6, {"bits": 8, "rate": "5/6"}),
    Case("two-echoes", (Echo(520e-9, 0.25), Echo(1.4e-6, 0.12)), 200e6, {"bits": 8, "rate": "2/3"}),
    Case(
        "loop-under-a-lamp",
        (Tone(83e3, 0.25, (0.3, 0.15)),),
        125e6,
        {"numerology": "20MHz", "bits": 6, "rate": "2/3"},
        4_000,
        gap_us=3,
        loops=1.08,
    ),
    Case(
        "bad-day",
        (GainDrift(0.1), Tone(71e3, 0.25), Broadcast(101.7e6, 0.12), Sparks(4), Dropped()),
        200e6,
        bench=Bench(led=Led(bias=0.8, drive=0.09, bandwidth_hz=45e6)),
    ),
)
