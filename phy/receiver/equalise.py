"""Equalise (proposal 5.1): from received symbols and their channel to points, by subcarrier or by sample."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from owc._base.arrays import Complexes, Llrs, Reals
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.mimo.matrix import LEAST_SNR, ChannelEstimate, ChannelMatrix, linear_filter
from owc.phy.receiver.demap import demap_points


# spec: EQUALISER
def equalise(received: Complexes, channel: ChannelEstimate, carriers: CarrierMap) -> tuple[Complexes, Reals]:
    """Estimates of the stage `points` (symbols, subcarriers), and each column's noise variance."""
    factor, noise = zero_forcing(channel, carriers)
    received = received[:, : len(factor)]
    if not carriers.precoded:
        return received * (factor / carriers.rotation).astype(received.dtype), noise
    return unrotated(received * factor.astype(received.dtype), noise, carriers)


def zero_forcing(channel: ChannelEstimate, carriers: CarrierMap) -> tuple[Complexes, Reals]:
    """For each subcarrier, the factor that undoes channel and power, and the noise variance after it."""
    gain = np.multiply(channel.response[: len(carriers.bits)], carriers.amplitude, dtype=complex)
    power, noise = np.square(np.abs(gain)), channel.noise[: len(gain)]
    alive = power > LEAST_SNR * noise
    if np.count_nonzero(alive) == len(gain):
        return np.reciprocal(gain), noise / power
    factor = np.divide(1, gain, out=np.zeros(len(gain), complex), where=alive)
    return factor, np.divide(noise, power, out=np.full(len(gain), np.inf), where=alive)


def unrotated(values: Complexes, noise: Reals, carriers: CarrierMap) -> tuple[Complexes, Reals]:
    """Undo precoding and rotation, on values (symbols, columns) that are rid of channel and power."""
    if carriers.precoded:
        values, noise = _despread(values, noise, carriers)
    return values * carriers.rotation.conj().astype(values.dtype), noise


def _despread(values: Complexes, noise: Reals, carriers: CarrierMap) -> tuple[Complexes, Reals]:
    """The unbiased MMSE inverse of precoding, from zero-forced values. The noise is then equal within a group."""
    points, point_noise = np.zeros_like(values), np.full_like(noise, np.inf)
    for columns in carriers.groups:
        weight = 1 / (1 + noise[columns])
        if weight.any():
            scale = (weight / weight.mean()).astype(values.real.dtype)
            points[:, columns] = np.fft.ifft(values[:, columns] * scale, norm="ortho")
            point_noise[columns] = (1 - weight).mean() / weight.mean()
    return points, point_noise


class SampleChannel(NamedTuple):
    """A channel without memory: each received vector is `gains` @ the emitters' samples, plus white noise of variance 1."""

    received: Reals
    """(symbols, samples, outputs)."""
    gains: Reals
    """(outputs, emitters)."""


@dataclass(frozen=True, eq=False)
class Observation:
    """Symbols after the FFT, which has the factor 1 / N. The channel starts at the mode's stage `data`."""

    carriers: Complexes
    """(detectors, symbols, subcarriers)."""
    channel: ChannelMatrix
    edges: Complexes | None = None
    """(detectors, symbols, 2): bin 0 and the Nyquist bin, for a mode that fills the band."""
    edge_channel: ChannelMatrix | None = None
    flat: SampleChannel | None = None

    @classmethod
    def through(cls, received: Reals, gains: Reals, noise: float) -> Self:
        """Samples (symbols, samples, detectors), without prefix, from a known channel without memory.

        `gains` is (detectors, emitters), and `noise` the variance of each sample.
        """
        size = received.shape[1]
        carriers = np.moveaxis(np.fft.rfft(received, axis=1, norm="forward")[:, 1 : size // 2], 2, 0)
        response = np.broadcast_to(gains.astype(complex), (size // 2 - 1, *gains.shape))
        channel = ChannelMatrix(response, np.full(response.shape[:2], noise / size))
        return cls(carriers, channel, flat=SampleChannel(received / np.sqrt(noise), gains / np.sqrt(noise)))

    def scaled(self, gain: float) -> Self:
        """For subcarriers that a mode multiplies by `gain`. The result serves only subcarrier by subcarrier."""
        return replace(self, channel=self.channel.scaled(gain), edges=None, edge_channel=None, flat=None)

    def common(self) -> tuple[Complexes, ChannelEstimate]:
        """(symbols, subcarriers) of a signal that all emitters send alike, with the detectors combined."""
        if self.channel.response.shape[1:] == (1, 1):
            return self.carriers[0], ChannelEstimate(self.channel.response[:, 0, 0], self.channel.noise[:, 0])
        weights, channel = self.channel.common()
        if len(weights) == 1:
            return self.carriers[0], channel
        return np.einsum("dsk,dk->sk", self.carriers, weights.astype(self.carriers.dtype)), channel

    # spec: SPATIAL-MULTIPLEXING
    def points(self, carriers: CarrierMap, *, mmse: bool = True) -> tuple[Complexes, Reals]:
        """Estimates of the points (symbols, columns) of one stream an emitter, and each column's noise."""
        if carriers.streams == 1:
            return equalise(*self.common(), carriers)
        amplitude = carriers.amplitude.reshape(-1, carriers.streams)
        weights, noise = self.channel.separation(amplitude, mmse=mmse)
        values = weights.astype(self.carriers.dtype) @ self.carriers[..., : len(amplitude)].transpose(2, 0, 1)
        return unrotated(values.reshape(-1, values.shape[2]).T, noise.ravel(), carriers)

    def soft_bits(self, carriers: CarrierMap, *, mmse: bool = True) -> Llrs:
        """LLRs (symbols, bits) of those points."""
        return demap_points(*self.points(carriers, mmse=mmse), carriers)

    def samples(self, mean: float, variance: float) -> SampleChannel:
        """The symbols sample by sample, with the echoes equalised by MMSE.

        `mean` and `variance` are those of one emitter's samples. What remains of the echoes counts as noise.
        """
        if self.flat:
            return self.flat
        assert self.edges is not None
        assert self.edge_channel
        zero, nyquist = np.split(self.edge_channel.whitened, 2)
        seen = np.concatenate([zero, self.channel.whitened, nyquist])
        noise = np.concatenate([self.edge_channel.noise[:1], self.channel.noise, self.edge_channel.noise[1:]])
        bins = np.concatenate([self.edges[..., :1], self.carriers, self.edges[..., 1:]], axis=2)
        bins = bins.transpose(2, 0, 1) / np.sqrt(noise)[..., None]
        size, emitters = 2 * (len(bins) - 1), seen.shape[2]
        bins[0] -= mean * seen[0].sum(axis=1, keepdims=True)

        def over_all_bins(values: Complexes) -> Reals:
            """The sum over the N bins, of which the upper half are conjugates."""
            return np.asarray((2 * values.sum(axis=0) - values[0] - values[-1]).real)

        weights = linear_filter(seen, size / variance)
        passed = over_all_bins(weights @ seen) / size
        echoes = weights @ seen - passed
        error = over_all_bins(weights @ weights.conj().mT + variance / size * echoes @ echoes.conj().mT)
        strengths, axes = np.linalg.eigh(error)
        whitening = (axes / np.sqrt(np.maximum(strengths, 1e-12 * strengths[-1] + 1e-300))).T
        swing = np.fft.irfft((whitening @ weights) @ bins, size, axis=0, norm="forward").transpose(2, 0, 1)
        gains = whitening @ passed
        return SampleChannel(swing + gains @ np.full(emitters, mean), gains)
