"""Which one LED was lit in a sample, and how brightly: by a hard rule, or as a posterior distribution.

Nothing here forms the channel's Gram matrix or subtracts squared lengths. Both would lose the small
differences between columns on which a non-imaging receiver depends.
"""

from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Integers, Reals
from owc.phy.mimo.matrix import linear_filter
from owc.phy.modes.interface import SWING
from owc.phy.receiver.equalise import SampleChannel

_TINY = 1e-100


# spec: NDC-INTENSITY
class Brightness(NamedTuple):
    """The lit LED sends floor + max(u, 0), where u is Gaussian with the mean `centre` and the deviation SWING."""

    floor: float = 0.0
    centre: float = 0.0
    clips: bool = False
    """If not, a negative u lights another LED, so that no sample is clipped."""
    mirrored: bool = False
    """Whether the second half of a symbol's u is minus the first, as with odd subcarriers alone."""

    def moments(self) -> tuple[float, float]:
        """The mean and mean square of the lit LED."""
        mean, square = _positive_part(np.array(self.centre), np.array(SWING))[1:]
        share = 1 - self.clipped_share()
        mean, square = share * mean, share * square
        return float(self.floor + mean), float(self.floor**2 + 2 * self.floor * mean + square)

    def clipped_share(self) -> float:
        """The probability that u is clipped."""
        from scipy.special import ndtr

        return float(ndtr(-self.centre / SWING)) if self.clips else 0.0


class Decision(NamedTuple):
    """Each array is (symbols, samples)."""

    led: Integers
    amplitude: Reals
    noise: Reals
    """The amplitude's variance if the LED is right."""


class Posterior(NamedTuple):
    """What the samples say."""

    probability: Reals
    """(emitters, symbols, samples)."""
    mean: Reals
    """(symbols, samples) of the bipolar signal: u less its centre, under the lit LED's sign."""
    variance: Reals


# spec: NDC-DETECTOR, SIS-DETECTOR, BETTER-DETECTORS
def decide(channel: SampleChannel, rule: str, allowed: Array | None = None) -> Decision:
    """The LED with the largest amplitude by zero forcing (`zf`) or by projection (`projection`), or else the likeliest.

    `allowed` (emitters, symbols, samples) narrows the choice.
    """
    amplitude: Reals
    score: Reals
    if rule == "zf":
        inverse = linear_filter(channel.gains + 0j, 0.0).real
        amplitude, noise = np.moveaxis(channel.received @ inverse.T, 2, 0), (inverse**2).sum(axis=1)
        score = amplitude
    else:
        amplitude, noise, distance = _projections(channel)
        score = amplitude if rule == "projection" else -distance - 2 * np.minimum(amplitude, 0) ** 2 / noise
    led = (score if allowed is None else np.where(allowed, score, -np.inf)).argmax(axis=0)
    return Decision(led, np.take_along_axis(amplitude, led[None], axis=0)[0], noise.ravel()[led])


# spec: BETTER-DETECTORS
def posterior(
    channel: SampleChannel, brightness: Brightness, signs: Reals, allowed: Array | None = None
) -> Posterior:
    """Exact for Gaussian samples that are independent, or mirrored in pairs, and for equally likely LEDs."""
    amplitude, noise, distance = _projections(channel)
    above, centre, spread = amplitude - brightness.floor, brightness.centre, SWING**2 + noise
    if allowed is not None:
        distance = np.where(allowed, distance, np.inf)
    log_share, mean, square = _positive_part(
        (SWING**2 * above + noise * centre) / spread, SWING * np.sqrt(noise / spread)
    )
    log_lit = log_share + (np.log(noise / spread) - distance - (above - centre) ** 2 / spread) / 2
    if not brightness.clips:
        probability = np.exp(log_lit - log_lit.max(axis=0))
        probability /= probability.sum(axis=0)
        signed = (probability * mean * signs[:, None, None]).sum(axis=0)
        return Posterior(probability, signed, (probability * square).sum(axis=0) - signed**2)

    log_dark = np.log(brightness.clipped_share() + _TINY) - (distance + above**2 / noise) / 2
    largest = np.maximum(log_lit, log_dark).max(axis=0)
    lit, dark = np.exp(log_lit - largest), np.exp(log_dark - largest)
    if brightness.mirrored:
        # Exactly one sample of each pair is clipped.
        lit, dark = lit * (_partner(dark.sum(axis=0)) + _TINY), dark * (_partner(lit.sum(axis=0)) + _TINY)
    probability = lit + dark
    total = probability.sum(axis=0)
    first, second = (lit * mean).sum(axis=0) / total, (lit * square).sum(axis=0) / total
    if brightness.mirrored:
        first, second = first - _partner(first), second + _partner(second)
    else:
        _, depth, depth_squared = _positive_part(np.array(-centre), np.array(SWING))
        share = dark.sum(axis=0) / total
        first, second = first - share * depth, second + share * depth_squared
    return Posterior(probability / total, first - centre, second - first**2)


def _partner(values: Reals) -> Reals:
    return np.roll(values, values.shape[-1] // 2, axis=-1)


def _projections(channel: SampleChannel) -> tuple[Reals, Reals, Reals]:
    """For each LED, along axis 0: its amplitude by least squares, the variance of that, and the squared residual."""
    columns = channel.gains.T
    received = np.ascontiguousarray(np.moveaxis(channel.received, 2, 0))
    noise = 1 / np.maximum((columns**2).sum(axis=1), 1e-30)
    amplitude = np.tensordot(columns * noise[:, None], received, 1)
    distance = np.zeros_like(amplitude)
    for gains, output in zip(channel.gains, received, strict=True):
        distance += (output - gains[:, None, None] * amplitude) ** 2
    return amplitude, noise[:, None, None], distance


def _positive_part(mean: Reals, deviation: Reals) -> tuple[Reals, Reals, Reals]:
    """Of a Gaussian: the log of the probability that it is positive, and its mean and mean square if it is."""
    from scipy.special import log_ndtr

    z = np.asarray(mean / deviation)
    log_share = np.zeros_like(z)
    log_share[z < 8] = log_ndtr(z[z < 8])
    # Far below zero the moments hardly matter, and their formula would cancel.
    near, far = np.maximum(z, -30), z < -30
    ratio = np.exp(-(np.minimum(near, 30) ** 2) / 2 - np.where(far, log_ndtr(-30), log_share))
    first = near + ratio / np.sqrt(2 * np.pi)
    return log_share, deviation * first, deviation**2 * (1 + near * first)
