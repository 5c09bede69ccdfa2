"""What changes during a capture: the gain, the count of samples, and the generator's place in its loop."""

import numpy as np
from pydantic import Field

from owc._base.arrays import Reals
from owc._base.model import Model
from owc.channel.interference import Several, generator


class Event(Model):
    """Something that happens `at_us` after the capture's start, or else at random while the waveform lasts."""

    at_us: float | None = Field(None, ge=0, le=1e12)

    def time_s(self, span_s: tuple[float, float], seed: int, number: int) -> float:
        """`span_s` is when the waveform begins and ends."""
        if self.at_us is not None:
            return self.at_us * 1e-6
        return span_s[0] + (span_s[1] - span_s[0]) * generator(seed, type(self).__name__, number).random()


class GainStep(Event):
    """The gain changes by `db`, evenly within `rise_ns`."""

    db: float = Field(ge=-100, le=100)
    rise_ns: float = Field(0.0, ge=0, le=1e15)


class Fading(Model):
    """Changes in the share of the light that arrives, from 1 at the capture's start."""

    db_per_ms: float = Field(0.0, ge=-1e6, le=1e6)
    steps: Several[GainStep] = ()

    def is_on(self) -> bool:
        """Whether the gain ever changes."""
        return bool(self.db_per_ms or self.steps)

    def gains(self, times_s: Reals, span_s: tuple[float, float], seed: int) -> Reals:
        """The factor on the amplitude at each time."""
        db = self.db_per_ms * 1e3 * times_s
        for number, step in enumerate(self.steps):
            since_ns = 1e9 * (times_s - step.time_s(span_s, seed, number))
            db += step.db * (np.clip(since_ns / step.rise_ns, 0, 1) if step.rise_ns else since_ns > -1e-6)
        return np.asarray(10 ** (np.clip(db, -400, 400) / 20))


class Slip(Event):
    """The converter drops `samples` if they are negative, and otherwise delivers that many twice."""

    samples: int = Field(-1, ge=-(10**6), le=10**6)


def slipped(
    capture: Reals, slips: tuple[Slip, ...], rate_hz: float, span_s: tuple[float, float], seed: int
) -> Reals:
    """A capture (n, detectors) after the slips, whose times are those of the capture without any."""
    places = [round(slip.time_s(span_s, seed, number) * rate_hz) for number, slip in enumerate(slips)]
    for at, count in sorted(zip(places, (slip.samples for slip in slips), strict=True), reverse=True):
        if at < len(capture):
            first = max(at, count, 1)
            capture = np.concatenate([capture[:first], capture[first - count :]])
    return capture


class Loop(Model):
    """A generator that plays the waveform over and over. The capture holds `periods` from the share `start` of one."""

    periods: float = Field(2.0, gt=0, le=1e6)
    start: float | None = Field(None, ge=0, lt=1)

    def start_share(self, seed: int) -> float:
        """`start`, or else a random one."""
        return generator(seed, "loop").random() if self.start is None else self.start
