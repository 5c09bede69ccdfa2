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

    def is_steady(self, from_s: float, until_s: float, span_s: tuple[float, float], seed: int) -> bool:
        """Whether the gain stays as it is between two times."""
        starts_s = ((step.time_s(span_s, seed, number), step) for number, step in enumerate(self.steps))
        return not self.db_per_ms and all(
            at_s > until_s + 1e-12 or at_s + step.rise_ns * 1e-9 < from_s for at_s, step in starts_s
        )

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


class Slipping:
    """A capture after the slips, piece by piece. Their times are those of the capture without any."""

    def __init__(
        self, slips: tuple[Slip, ...], rate_hz: float, span_s: tuple[float, float], seed: int
    ) -> None:
        places = [round(slip.time_s(span_s, seed, number) * rate_hz) for number, slip in enumerate(slips)]
        ordered = sorted(zip(places, (slip.samples for slip in slips), strict=True), reverse=True)
        self._slips = [_Slip(max(at, count, 1), count) for at, count in ordered]

    def __call__(self, piece: Reals) -> Reals:
        """(n, detectors) become more or fewer."""
        for slip in self._slips:  # The latest first, so that the places of the others still hold.
            piece = slip(piece)
        return piece


class _Slip:
    def __init__(self, at: int, count: int) -> None:
        self._ahead, self._count = at, count
        self._repeated: list[Reals] = []

    def __call__(self, piece: Reals) -> Reals:
        at, count = self._ahead, self._count
        self._ahead -= len(piece)
        if count < 0 and at < len(piece) and at - count > 0:
            return np.concatenate([piece[: max(at, 0)], piece[at - count :]])
        if count > 0 and 0 <= at < len(piece) + count:
            self._repeated.append(piece[max(at - count, 0) : at])
            if at < len(piece):
                return np.concatenate([piece[:at], *self._repeated, piece[at:]])
        return piece


class Loop(Model):
    """A generator that plays the waveform over and over. The capture holds `periods` from the share `start` of one."""

    periods: float = Field(2.0, gt=0, le=1e6)
    start: float | None = Field(None, ge=0, lt=1)

    def start_share(self, seed: int) -> float:
        """`start`, or else a random one."""
        return generator(seed, "loop").random() if self.start is None else self.start
