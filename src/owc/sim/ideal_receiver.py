"""The ideal receiver, which is told where the symbols lie and the true channel. From there on it has the usual stages."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.fft import rfft

from owc._base.arrays import Complexes, Reals
from owc.channel import Channel, propagate
from owc.channel.detection import noise_variance
from owc.channel.plan import plan
from owc.phy import Frame, Observation
from owc.phy.frame import sounded_carriers
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.demodulate import spectra

IDLE = 1024
"""Samples of steady light around a frame."""
_MEASURED_SYMBOLS = 256


def captured(frame: Frame, waveform: Reals | Iterable[Reals], channel: Channel, lead: int = IDLE) -> Reals:
    """(samples, detectors) of a frame's waveform, whole or in pieces, with steady light before and after it."""
    emitters, numerology, index = frame.header.emitters, frame.numerology, frame.modulation_index
    rows = (
        each.reshape(-1, emitters) for each in ([waveform] if isinstance(waveform, np.ndarray) else waveform)
    )
    light = np.concatenate([np.ones((lead, emitters)), *rows, np.ones((IDLE, emitters))])
    if emitters > 1 or channel.snr_db is None or not _is_only_noise(channel, frame):
        return propagate(light, channel, numerology=numerology, modulation_index=index)
    # All that `propagate` would do is add this noise, after a dozen passes over the samples.
    from owc.channel._noise_kernel import add_noise

    variance = noise_variance(channel.snr_db, numerology, numerology.sample_rate_hz, index)
    add_noise(light.reshape(-1), math.sqrt(variance), np.random.default_rng(channel.seed))
    return light


def _is_only_noise(channel: Channel, frame: Frame) -> bool:
    if (
        not channel.is_linear_and_steady()
        or channel.ambient.level
        or channel.led.added_bias
        or channel.gain != 1
    ):
        return False
    path = plan(channel, frame.numerology, None, 1)
    is_direct = [each.linear.taps.tolist() for each in path.branches] == [[1]] == path.dc_gains.tolist()
    return is_direct and not (path.receiver or path.resamples or path.whole_delay)


@dataclass(frozen=True, eq=False)
class KnownChannel:
    """For frames like `frame`. Bins run from 0 to the Nyquist bin, and the channel starts at the stage `data`."""

    frame: Frame
    delay: int
    """In samples, from a symbol as sent to the same place in the capture."""
    response: Complexes
    """(bins, detectors, emitters)."""
    rest: Reals
    """(detectors,): what bias and ambient light put into bin 0."""
    distortion: Reals
    """(bins, detectors): the power that the response does not explain, without any noise."""

    @classmethod
    def linear(cls, frame: Frame, channel: Channel) -> Self:
        """The channel's linear response alone."""
        delay, response = _linear(frame, channel)
        return cls(frame, delay, response, np.zeros(response.shape[1]), np.zeros(response.shape[:2]))

    @classmethod
    def of(cls, frames: Callable[[], Frame], channel: Channel) -> Self:
        """The linear response as the channel applies it. Its gain and its distortion come from frames without noise.

        Clipping and saturation lower that gain, and a receiver that ignored this would be worse than a real one.
        """
        frame = frames()
        known = cls.linear(frame, channel)
        response, seen, sent, symbols = known.response, [], [], 0
        while symbols < _MEASURED_SYMBOLS:
            stages = frames().stages()
            seen.append(known.bins(captured(frame, stages["waveform"], channel)))
            data = stages["data"].reshape(*stages["data"].shape[:2], -1)[:, -frame.numerology.fft_size :]
            sent.append(rfft(data, axis=1, norm="forward"))
            symbols += len(data)
        bins, expected = (
            np.concatenate(seen, axis=1),
            np.einsum("kde,ske->dsk", response, np.concatenate(sent)),
        )
        lowest, highest = sounded_carriers(frame.header)
        band = np.s_[..., lowest : highest + 1]
        power = np.vdot(expected[band], expected[band]).real
        gain = np.vdot(expected[band], bins[band]).real / power if power else 1.0
        error = bins - gain * expected
        rest = error[..., 0].real.mean(axis=1)
        error[..., 0] -= rest[:, None]
        return replace(
            known, response=gain * response, rest=rest, distortion=(np.abs(error) ** 2).mean(axis=1).T
        )

    def data(self, capture: Reals) -> Reals:
        """A view (samples, detectors) of the data's symbols in a capture."""
        lengths = self.frame.part_lengths()
        end = IDLE + sum(lengths.values()) + self.delay
        return capture[end - lengths["data"] : end]

    def bins(self, capture: Reals) -> Complexes:
        """(detectors, symbols, bins) of the data in a capture."""
        numerology = self.frame.numerology
        return spectra(
            self.data(capture).T, numerology.fft_size, numerology.prefix_samples(self.frame.header.prefix)
        )

    @property
    def carriers(self) -> slice:
        """The bins that a detector gets as subcarriers."""
        return slice(1, sounded_carriers(self.frame.header)[1] + 1)

    def matrix(self, bins: slice | list[int], noise: float) -> ChannelMatrix:
        """The channel at some bins, when each has noise of this variance."""
        return ChannelMatrix(self.response[bins], self.distortion[bins] + noise)

    def observation(self, capture: Reals, noise: float) -> Observation:
        """What the mode's detector is given."""
        bins = self.bins(capture)
        observation = Observation(
            bins[..., self.carriers].astype(np.complex64), self.matrix(self.carriers, noise)
        )
        if not self.frame.header.sounded_bins:
            return observation
        edges = bins[..., [0, -1]]
        edges[..., 0] -= self.rest[:, None]
        return replace(observation, edges=edges, edge_channel=self.matrix([0, -1], noise))


def _linear(frame: Frame, channel: Channel) -> tuple[int, Complexes]:
    """The delay that keeps the most energy within the prefix, and the response (bins, detectors, emitters) there."""
    size, prefix = frame.numerology.fft_size, frame.numerology.prefix_samples(frame.header.prefix)
    path = plan(channel, frame.numerology, None, frame.header.emitters)
    length = max(branch.linear.taps.size for branch in path.branches)
    energy, response = np.zeros(length), np.zeros((size // 2 + 1, *path.dc_gains.shape), np.complex128)
    for branch in path.branches:
        taps = branch.linear.taps
        energy[: taps.size] += taps**2 * (branch.gains**2).sum()
        folded = np.pad(taps, (0, -taps.size % size)).reshape(-1, size).sum(axis=0)
        response[:, branch.detectors, branch.emitters] = np.multiply.outer(rfft(folded), branch.gains)
    first = int(np.convolve(energy, np.ones(prefix + 1)).argmax()) - prefix
    turns = np.exp(2j * np.pi * np.arange(len(response)) * first / size)
    swing = frame.plan.mode.operating_point(frame.modulation_index)[1]
    return path.whole_delay + first, response * (channel.gain * swing * turns)[:, None, None]
