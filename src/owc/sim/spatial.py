"""The experiments of the spatial OFDM paper: uncoded planes through a known pixel channel.

There is no frame. A cyclic channel stands for the prefix and postfix, whose light is not counted.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from owc._base.arrays import Complexes, Integers, Reals
from owc.channel.pixels_optics import blur_taps, blurred, resampled
from owc.phy.mapping.constellation import constellation
from owc.phy.mapping.demapper import nearest_labels
from owc.phy.modes.pictures.detectors import DETECTORS, linear
from owc.phy.modes.pictures.grid import Grid, Response
from owc.sim.sweep.engine import add_up

TARGET_BER = 1e-4
SIZE = 256
MOST_BITS = 1_500_000
"""At one Eb/N0. At the target they hold 150 errors, which fix the crossing to about 0.1 dB."""
_ENOUGH_ERRORS = 400
_BATCH = 4
_FLOOR_DB = 60.0
"""A curve that is above the target here has a floor."""


# spec: SPATIAL-SIMULATION
@dataclass(frozen=True)
class Link:
    """A transmitter and a channel."""

    bits: int = 2
    half_band: bool = False
    """Whether Nh = N / 2."""
    bias: float | None = None
    ratio: float = 1
    defocus: float = 0
    motion: float = 0
    size: int = SIZE

    @cached_property
    def grid(self) -> Grid:
        """The subcarriers."""
        return Grid(self.size, self.size // 2 if self.half_band else 0, self.bias)

    @property
    def taps(self) -> tuple[Reals, Reals]:
        """The blur down a column, and along a row."""
        return blur_taps(self.defocus, self.motion)

    def through(self, planes: Reals) -> Reals:
        """The channel without noise: blur, the camera's pixels, and the mean back onto the samples."""
        if self.defocus or self.motion:
            planes = blurred(planes, self.taps, "wrap")
        return resampled(resampled(planes, (self.ratio,) * 2), (1 / self.ratio,) * 2)

    @cached_property
    def gain(self) -> Complexes:
        """Each bin's own gain. What a fractional ratio moves to other bins is interference."""
        lines = np.eye(self.size)
        axes = []
        for taps in self.taps:
            operator = blurred(lines, (np.ones(1), taps), "wrap")
            operator = resampled(resampled(operator, (1, self.ratio)), (1, 1 / self.ratio))
            axes.append(np.diag(np.fft.ifft(np.fft.fft(operator, axis=1), axis=0)))
        return np.outer(axes[0], axes[1][: self.size // 2 + 1])

    def response(self, noise: float, *, equalised: bool = True) -> Response:
        """What the receiver is told."""
        return Response(self.gain if equalised else np.ones_like(self.gain), np.full(self.gain.shape, noise))

    def send(self, rng: np.random.Generator, planes: int = _BATCH) -> tuple[Integers, Reals]:
        """Random labels (planes, subcarriers) and their light."""
        labels = rng.integers(2**self.bits, size=(planes, self.grid.carriers))
        return labels, self.grid.light(self.grid.signal(constellation(self.bits)[labels]))

    # spec: SPATIAL-METRICS
    @cached_property
    def energies(self) -> tuple[float, float]:
        """Eb(elec) = E{s^2} / L, and Eb(opt) with the light scaled to a mean of 1, in the same units.

        They are those of the transmitted light, whose signal is Gaussian.
        """
        bias = self.bias or 0.0
        lit, density = ndtr(bias), np.exp(-(bias**2) / 2) / np.sqrt(2 * np.pi)
        bits_per_pixel = self.bits * self.grid.carriers / self.size**2
        mean, square = bias * lit + density, (1 + bias**2) * lit + bias * density
        return float(square / bits_per_pixel), float(mean**2 / bits_per_pixel)

    @property
    def optical_offset_db(self) -> float:
        """Eb(opt)/N0 less Eb(elec)/N0."""
        return float(10 * np.log10(self.energies[1] / self.energies[0]))

    def noise(self, ebn0_db: float) -> float:
        """N0, the variance of the noise on one sample, at an Eb(elec)/N0."""
        return float(self.energies[0] / 10 ** (ebn0_db / 10))


@dataclass(frozen=True, eq=False)
class Curve:
    """BER against Eb(elec)/N0."""

    link: Link
    ebn0_db: Reals
    ber: Reals

    @property
    def required_db(self) -> float | None:
        """The Eb(elec)/N0 at the target BER, or None if the curve has a floor above it."""
        below = np.flatnonzero(self.ber < TARGET_BER)
        if not len(below) or not below[0]:
            return None
        pair = slice(below[0] - 1, below[0] + 1)
        # Against the Gaussian argument in dB, a BER curve is nearly straight.
        argument = np.log(-ndtri(np.maximum(self.ber[pair], 0.5 / MOST_BITS)))
        return float(np.interp(np.log(-ndtri(TARGET_BER)), argument, self.ebn0_db[pair]))


# spec: SPATIAL-RESULTS
def linear_curve(
    link: Link, rng: np.random.Generator, *, equalised: bool = True, last_db: float = _FLOOR_DB
) -> Curve:
    """The linear receiver. Its noise is Gaussian, so errors are integrated around the noise-free points."""
    labels, light = link.send(rng, 2 if link.bias is None else 8)
    received = link.through(light)
    clean, noisy = (
        linear(received, link.grid, link.bits, link.response(n0, equalised=equalised)) for n0 in (0, 1)
    )
    points, unit = clean.points, noisy.noise - clean.noise

    half = link.bits // 2
    levels = constellation(link.bits).real[: 2**half]
    order = np.argsort(levels)
    sent = np.stack([labels % 2**half, labels >> half])
    wrong = np.bitwise_count(sent ^ order[:, None, None, None]).astype(float)
    thresholds = (levels[order][1:] + levels[order][:-1]) / 2
    margins = (np.stack([points.real, points.imag]) - thresholds[:, None, None, None]) / np.sqrt(unit / 2)
    changes = np.diff(wrong, axis=0)

    rates: dict[float, float] = {}
    for ebn0_db in np.arange(0, last_db + 1):
        errors = wrong[0].sum() + (changes * ndtr(margins / np.sqrt(link.noise(ebn0_db)))).sum()
        rates[float(ebn0_db)] = max(errors, 0) / (labels.size * link.bits)
        if rates[float(ebn0_db)] < TARGET_BER / 10:
            break
    return Curve(link, np.array(list(rates)), np.array(list(rates.values())))


def counted_curve(
    link: Link, detector: str, rng: np.random.Generator, first_db: float = 6, most_bits: int = MOST_BITS
) -> Curve:
    """Any receiver, by counting errors from `first_db` up to the first point below the target."""
    counter, rates, ebn0_db = ErrorCounter(link, detector, rng), {}, first_db
    while ebn0_db <= _FLOOR_DB:
        rates[ebn0_db] = ber = counter.ber(ebn0_db, most_bits)
        if ber < TARGET_BER:
            break
        ebn0_db += 1 if ber < 10 * TARGET_BER else 2 if ebn0_db < 30 else 6
    return Curve(link, np.array(list(rates)), np.array(list(rates.values())))


class ErrorCounter:
    """Counts a receiver's bit errors. A few planes are sent over and over, each time with new noise."""

    def __init__(self, link: Link, detector: str, rng: np.random.Generator) -> None:
        self.link, self.detector, self.rng = link, DETECTORS[detector], rng
        self._sent: list[tuple[Integers, Reals]] = []

    def ber(self, ebn0_db: float, most_bits: int = MOST_BITS) -> float:
        """The BER at an Eb(elec)/N0."""
        errors, bits = add_up(
            self._counts(ebn0_db), lambda total: total[0] >= _ENOUGH_ERRORS or total[1] >= most_bits
        ).total
        return float(errors / bits)

    def _counts(self, ebn0_db: float) -> Iterator[Integers]:
        """The errors and the bits of one batch after another."""
        link = self.link
        response, orders = link.response(link.noise(ebn0_db)), np.full(link.grid.carriers, link.bits)
        deviation = link.noise(ebn0_db) ** 0.5
        for labels, planes in self._batches():
            noisy = planes + deviation * self.rng.standard_normal(planes.shape, np.float32)
            points = self.detector(noisy, link.grid, link.bits, response).points
            errors = int(np.bitwise_count(nearest_labels(points, orders) ^ labels).sum())
            yield np.array([errors, labels.size * link.bits])

    def _batches(self, kept: int = 8) -> Iterator[tuple[Integers, Reals]]:
        while True:
            for at in range(kept):
                if at == len(self._sent):
                    labels, light = self.link.send(self.rng)
                    self._sent.append((labels, self.link.through(light).astype(np.float32)))
                yield self._sent[at]
