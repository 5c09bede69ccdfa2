"""What a laboratory does to a capture. Amplitudes are relative to the mean light, and phases are random."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from model import Array, OfTime
from scipy import interpolate

# The shares of preamble, header and reference symbols are so small that chance alone would seldom test them.
_AIMED_AT = {3: "preamble", 6: "header", 9: "reference"}


@dataclass(frozen=True)
class Scene:
    """What a disturbance may know. Times are in seconds from the capture's first sample."""

    times: Array
    rate_hz: float
    light: OfTime
    """The undisturbed output of the detector, at any times."""
    spans: Mapping[str, tuple[float, float]]
    """Of the parts of the first frame, and under "all" of all frames."""
    seed: int
    rng: np.random.Generator

    def instant(self) -> float:
        """Any time in the frames. Seeds that end in 3, 6 and 9 hit preamble, header and reference symbols."""
        return self.rng.uniform(*self.spans.get(_AIMED_AT.get(self.seed % 10, "all"), self.spans["all"]))

    def instants(self, count: int) -> list[float]:
        """One `instant`, and further times anywhere in the frames."""
        return [self.instant(), *self.rng.uniform(*self.spans["all"], count - 1)]

    def every(self, period_s: float) -> Array:
        """Regular times through the whole capture, one of which is an `instant`."""
        return np.arange(self.instant() % period_s - period_s, self.times[-1], period_s)

    def index(self, time_s: float) -> int:
        """Of the first sample at or after a time."""
        return min(max(math.ceil(time_s * self.rate_hz), 0), len(self.times))

    def sign(self) -> float:
        """1 or -1."""
        return float(self.rng.choice((-1, 1)))

    def sine(self, frequency_hz: float, cycles: Array | float = 0.0) -> Array:
        """Of unit amplitude and random phase, advanced by `cycles`."""
        turns = frequency_hz * self.times + (cycles + self.rng.random())
        return np.sin((2 * math.pi * (turns - np.floor(turns))).astype(np.float32))

    def slow_noise(self, bandwidth_hz: float) -> Array:
        """A smooth Gaussian process of about unit RMS."""
        knots = np.arange(-2, 2 * bandwidth_hz * self.times[-1] + 3) - self.rng.random()
        curve = interpolate.CubicSpline(knots / (2 * bandwidth_hz), self.rng.standard_normal(len(knots)))
        return curve(self.times)

    def pulses(self, starts_s: Iterable[float], length_s: float, shape: Callable[[Array], Array]) -> Array:
        """The sum of a pulse from each start. `shape` is given the times since that start."""
        total = np.zeros(len(self.times), np.float32)
        for start in starts_s:
            where = slice(self.index(start), self.index(start + length_s))
            total[where] += shape(self.times[where] - start)
        return total


class Disturbance:
    """Acts before the noise is added, or on the stored samples, or both. Neither changes its argument."""

    def analogue(self, scene: Scene, volts: Array) -> Array:
        """The oscilloscope's input."""
        return volts

    def digital(self, scene: Scene, samples: Array) -> Array:
        """What reaches the file."""
        return samples


def trapezoid(since_s: Array, width_s: float, edge_s: float) -> Array:
    """A pulse of height 1 that begins at 0, and is `width_s` wide at half its height."""
    return np.clip(np.minimum(since_s, width_s + edge_s - since_s) / edge_s, 0, 1)


@dataclass(frozen=True)
class Tone(Disturbance):
    """A sine, and perhaps its harmonics from the second on, each relative to it."""

    frequency_hz: float
    amplitude: float
    harmonics: tuple[float, ...] = ()

    def analogue(self, scene: Scene, volts: Array) -> Array:
        for order, share in enumerate((1.0, *self.harmonics), 1):
            if share:
                volts = volts + self.amplitude * share * scene.sine(order * self.frequency_hz)
        return volts


@dataclass(frozen=True)
class Broadcast(Disturbance):
    """An FM station: 15 kHz of programme and the stereo pilot, with peaks of about 75 kHz of deviation."""

    frequency_hz: float
    amplitude: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        deviation_hz = 27e3 * scene.slow_noise(15e3) + 6.75e3 * scene.sine(19e3)
        return volts + self.amplitude * scene.sine(self.frequency_hz, np.cumsum(deviation_hz) / scene.rate_hz)


@dataclass(frozen=True)
class Flicker(Disturbance):
    """A lamp on rectified mains, whose light goes from 0 to `peak`. A cusp falls within the frames."""

    peak: float
    frequency_hz: float = 100.0

    def analogue(self, scene: Scene, volts: Array) -> Array:
        phase = math.pi * self.frequency_hz * (scene.times - scene.instant())
        return volts + self.peak * np.abs(np.sin(phase))


@dataclass(frozen=True)
class Pulses(Disturbance):
    """Regular flat pulses: short ones are a switch's spikes, and long ones another lamp's dimming."""

    period_s: float
    width_s: float
    height: float
    edge_s: float = 5e-9
    either_sign: bool = False

    def analogue(self, scene: Scene, volts: Array) -> Array:
        height = self.height * (scene.sign() if self.either_sign else 1)
        return volts + height * scene.pulses(
            scene.every(self.period_s),
            self.width_s + self.edge_s,
            lambda since: trapezoid(since, self.width_s, self.edge_s),
        )


@dataclass(frozen=True)
class Ringing(Disturbance):
    """Regular spikes that ring, each from half the height to the whole."""

    period_s: float
    frequency_hz: float
    decay_s: float
    height: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        def ring(since: Array) -> Array:
            height = self.height * scene.rng.uniform(0.5, 1)
            return height * np.exp(-since / self.decay_s) * np.sin(2 * math.pi * self.frequency_hz * since)

        return volts + scene.pulses(scene.every(self.period_s), 10 * self.decay_s, ring)


@dataclass(frozen=True)
class Wander(Disturbance):
    """A baseline that moves at random."""

    bandwidth_hz: float
    rms: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        return volts + self.rms * scene.slow_noise(self.bandwidth_hz)


# A changing gain never falls below 1, the twin's. Less light would cost SNR that no receiver can win back.


@dataclass(frozen=True)
class GainDrift(Disturbance):
    """All the light rises or falls steadily, by `change` from the frames' start to their end."""

    change: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        start, stop = scene.spans["all"]
        way = scene.sign() * ((scene.times - start) / (stop - start) - 0.5) + 0.5
        return volts * (1 + self.change * way)


@dataclass(frozen=True)
class GainStep(Disturbance):
    """The gain steps up or down once. The mean light steps with it, unless `signal_only`."""

    step_db: float
    signal_only: bool = False

    def analogue(self, scene: Scene, volts: Array) -> Array:
        higher = scene.sign() * (scene.times - scene.instant()) > 0
        fixed = float(volts.mean()) if self.signal_only else 0.0
        return fixed + (volts - fixed) * np.where(higher, 10 ** (self.step_db / 20), 1)


@dataclass(frozen=True)
class GainRipple(Disturbance):
    """All the light swings by `depth` about its mean."""

    frequency_hz: float
    depth: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        return volts * (1 + self.depth * scene.sine(self.frequency_hz)) / (1 - self.depth)


@dataclass(frozen=True)
class Echo(Disturbance):
    """A reflection of either sign in a long cable, within 10 % of the delay."""

    delay_s: float
    gain: float

    def analogue(self, scene: Scene, volts: Array) -> Array:
        late = scene.light(scene.times - self.delay_s * scene.rng.uniform(0.9, 1.1))
        return volts + scene.sign() * self.gain * (late - late.mean())


@dataclass(frozen=True)
class Dropped(Disturbance):
    """The converter loses `run` samples in a row, so many times."""

    count: int = 1
    run: int = 1

    def digital(self, scene: Scene, samples: Array) -> Array:
        lost = np.add.outer([scene.index(each) for each in scene.instants(self.count)], np.arange(self.run))
        return np.delete(samples, lost[lost < len(samples)])


@dataclass(frozen=True)
class Repeated(Disturbance):
    """The converter stores a sample twice, so many times."""

    count: int = 1

    def digital(self, scene: Scene, samples: Array) -> Array:
        places = [min(scene.index(each), len(samples) - 1) for each in scene.instants(self.count)]
        return np.insert(samples, places, samples[places])
