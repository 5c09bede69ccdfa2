"""From a software-defined radio's I and Q to the real signal at its input, a block at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.sampling.resampler import USABLE_BAND

LARGEST_ERROR = 100e-6
"""Of the radio's oscillator, as a fraction of the centre frequency."""
_EDGE_HZ = 40e3
"""The width of the filter's slopes, far less than a subcarrier spacing."""
_MARGIN = 4
"""The filter rings for so many periods of that."""
_SHORTEST_BLOCK, _LONGEST_MARGIN = 1 << 15, 1 << 16
_BIAS_BLOCK_S = 5e-6
_SPIKE_BLOCK = 512


class Correction(NamedTuple):
    """From `start_s` on, the recording is turned back by `phases` + 2 pi `offset_hz` (t - `at_s`)."""

    offset_hz: float = 0.0
    phases: Reals = np.zeros(1)
    """In radians, for each detector or for all."""
    at_s: float = 0.0
    start_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Upconverter:
    """Moves a recording back to its centre frequency. Each detector's `spike` at that frequency is left out."""

    recorded_hz: float
    centre_hz: float
    spike: Complexes

    @property
    def factor(self) -> int:
        """Real samples for each complex one."""
        return ceil((2 * self.centre_hz / self.recorded_hz + 1) / USABLE_BAND)

    @property
    def sample_rate_hz(self) -> float:
        """Of the real samples."""
        return self.factor * self.recorded_hz

    def real_chunks(self, chunks: Iterable[Complexes], corrections: Sequence[Correction]) -> Iterator[Reals]:
        """float32 (samples, detectors), from complex (samples, detectors). The first correction starts at 0."""
        from scipy.fft import fft, ifft, next_fast_len

        edge_hz = max(min(_EDGE_HZ, self.recorded_hz / 100), _MARGIN * self.recorded_hz / _LONGEST_MARGIN)
        margin = ceil(_MARGIN * self.recorded_hz / edge_hz)
        size, factor = 2 * next_fast_len(max(4 * margin, _SHORTEST_BLOCK // 2)), self.factor
        zero_hz = corrections[0].offset_hz - self.centre_hz
        gain = self._gain(size, zero_hz, edge_hz)
        starts = np.array([ceil(each.start_s * self.sample_rate_hz) for each in corrections])
        first = 0
        for block in _overlapping(self._padded(chunks, margin, zero_hz), size, margin):
            spectrum, wider = (
                fft(block.T, size) * gain,
                np.zeros((block.shape[1], factor * size), np.complex64),
            )
            wider[:, : size // 2], wider[:, -size // 2 :] = spectrum[:, : size // 2], spectrum[:, size // 2 :]
            fine = ifft(wider, overwrite_x=True)[:, factor * margin : factor * (len(block) - margin)]
            stop, real = first + fine.shape[1], np.empty(fine.shape[::-1], np.float32)
            for number in range(np.searchsorted(starts, first, "right") - 1, np.searchsorted(starts, stop)):
                begin, end = max(starts[number], first), min([stop, *starts[number + 1 : number + 2]])
                part = slice(begin - first, end - first)
                real[part] = self._mixed(fine[:, part], begin, corrections[number]).T
            first = stop
            yield real

    def bias_offset_hz(self, chunks: Iterable[Complexes]) -> float:
        """Where the light's bias lies instead of 0 Hz. 0 if the recording shows none, as after AC coupling."""
        if not 0 < self.centre_hz < 0.501 * self.recorded_hz:
            return 0.0
        length = max(round(_BIAS_BLOCK_S * self.recorded_hz), 64)
        turns = np.exp(2j * np.pi * self.centre_hz / self.recorded_hz * np.arange(length + 1))
        lagged, line, power = 0j, 0.0, 0.0
        for chunk in chunks:
            whole = (chunk[: len(chunk) // length * length] - self.spike).T.reshape(
                chunk.shape[1], -1, length
            )
            means = whole @ turns[:-1] / length
            lagged += (means[:, 1:] * means[:, :-1].conj()).sum() * turns[-1]
            line += (np.abs(means[:, 1:]) ** 2).sum()
            power += (np.abs(whole[:, 1:]) ** 2).sum() / length
        offset_hz = float(np.angle(lagged)) / (2 * np.pi) * self.recorded_hz / length
        is_line = abs(lagged) > 0.9 * line > 0.1 * power
        return offset_hz if is_line and abs(offset_hz) < 2 * LARGEST_ERROR * self.centre_hz else 0.0

    def _gain(self, size: int, zero_hz: float, edge_hz: float) -> Reals:
        """A recording that reaches below 0 Hz holds some frequencies twice, and the two would fade each other.

        The slope at 0 Hz is that of a vestigial sideband: with its mirror image it sums to 1.
        """
        hz = np.fft.fftfreq(size, 1 / self.recorded_hz)
        slopes = np.clip(
            [(hz - zero_hz) / edge_hz + 0.5, (self.recorded_hz / 2 - np.abs(hz)) / edge_hz], 0, 1
        )
        return np.asarray(2 * self.factor * (np.sin(np.pi / 2 * slopes) ** 2).prod(axis=0), np.float32)

    def _padded(self, chunks: Iterable[Complexes], margin: int, zero_hz: float) -> Iterator[Complexes]:
        """Without the spike, and with the bias carried on beyond both ends, where a step would ring."""
        turns = np.exp(2j * np.pi * zero_hz / self.recorded_hz * np.arange(1, margin + 1))[:, None]

        def beyond(samples: Complexes, turns: Complexes) -> Complexes:
            """`samples` and `turns` lead away from the end: the first inwards, the second outwards."""
            near = samples[:margin]
            bias = (near * turns[: len(near)] / turns[0]).mean(axis=0)
            return np.asarray(bias * turns, np.complex64)

        last = None
        for chunk in chunks:
            plain = (chunk - self.spike).astype(np.complex64)
            if last is None:
                yield beyond(plain, turns.conj())[::-1]
            last = plain if last is None or len(plain) >= margin else np.vstack([last[-margin:], plain])
            yield plain
        if last is not None:
            yield beyond(last[::-1], turns)

    def _mixed(self, fine: Complexes, first: int, correction: Correction) -> Reals:
        """The real part, after moving up (detectors, samples) that begin at the real sample `first`."""
        step = (self.centre_hz - correction.offset_hz) / self.sample_rate_hz
        cycles = (first * step + correction.offset_hz * correction.at_s) % 1 + step * np.arange(fine.shape[1])
        angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        turned = fine * np.exp(-1j * correction.phases[:, None]).astype(np.complex64)
        return np.asarray(turned.real * np.cos(angles) - turned.imag * np.sin(angles))


def spike_of(chunks: Iterable[Complexes], centre: float) -> tuple[Complexes, int]:
    """Each detector's mean, and the recording's length. Quiet stretches count most, since a frame has a mean of its own.

    `centre` is in cycles a sample. It says where the light's bias would lie, which makes no stretch less quiet.
    """
    total, weight, length = np.zeros(1, complex), np.zeros(1), 0
    for chunk in chunks:
        size = min(len(chunk), _SPIKE_BLOCK)
        blocks = chunk[: len(chunk) // size * size].T.reshape(chunk.shape[1], -1, size)
        if abs(centre - round(centre)) * size > 8:
            bias = np.exp(-2j * np.pi * centre * np.arange(size)).astype(np.complex64)
            blocks = (
                blocks
                - ((blocks - blocks.mean(axis=2, keepdims=True)) @ bias.conj() / size)[..., None] * bias
            )
        variance = blocks.var(axis=2).astype(float)
        # Constant samples are a recorder's filling.
        weights = np.divide(size, variance, out=np.zeros(variance.shape), where=variance > 0)
        total, weight = total + (weights * blocks.mean(axis=2)).sum(axis=1), weight + weights.sum(axis=1)
        length += len(chunk)
    return np.asarray(total / np.maximum(weight, 1e-300), complex), length


def _overlapping(chunks: Iterable[Complexes], size: int, margin: int) -> Iterator[Complexes]:
    """Blocks of `size` samples, the last one shorter, whose middles without a `margin` at each end join up."""
    held, count = list[Complexes](), 0
    for chunk in chunks:
        held, count = [*held, chunk], count + len(chunk)
        if count >= size:
            samples = np.vstack(held)
            while len(samples) >= size:
                yield samples[:size]
                samples = samples[size - 2 * margin :]
            held, count = [samples], len(samples)
    if count > 2 * margin:
        yield np.vstack(held)
