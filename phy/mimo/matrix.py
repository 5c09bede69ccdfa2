"""The channel between several emitters and detectors, and the linear filters that separate the emitters."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals

_DEAD = 1e-9
LEAST_SNR = 1e-12
"""A subcarrier whose SNR is below this carries nothing."""


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """received = response x sent + noise, for subcarriers 1 to the highest. Outside the band the response is 0."""

    response: Complexes
    noise: Reals
    """The variance of the complex noise, distortion included."""

    # spec: NOISE-ENHANCEMENT
    @property
    def noise_enhancement(self) -> Reals:
        """The noise after equalising, against a transmitter's whole power.

        A subcarrier that gets the share s of that power has an SNR of s / noise_enhancement.
        """
        gain = np.abs(self.response) ** 2
        enhancement = np.full(len(gain), np.inf)
        np.divide(2 * self.noise, gain, out=enhancement, where=gain > LEAST_SNR * self.noise)
        return enhancement


class Separation(NamedTuple):
    """An unbiased estimate of each emitter's value is `filter` times the detectors' values."""

    filter: Complexes
    """(subcarriers, emitters, detectors)."""
    noise: Reals
    """(subcarriers, emitters): the variance of the error, with what remains of the other emitters."""


@dataclass(frozen=True, eq=False)
class ChannelMatrix:
    """received = response @ sent + noise on each subcarrier. Row 0 is subcarrier 1."""

    response: Complexes
    """(subcarriers, detectors, emitters)."""
    noise: Reals
    """(subcarriers, detectors): the variance of the complex noise."""

    @classmethod
    def of(cls, channel: ChannelEstimate) -> "ChannelMatrix":
        """One emitter and one detector."""
        return cls(channel.response[:, None, None], channel.noise[:, None])

    @property
    def whitened(self) -> Complexes:
        """The response against noise of variance 1."""
        return np.asarray(self.response / np.sqrt(self.noise)[..., None])

    def scaled(self, gain: float) -> "ChannelMatrix":
        """The channel as seen by a signal that is multiplied by `gain` before it is sent."""
        return ChannelMatrix(self.response * gain, self.noise)

    def common(self) -> tuple[Complexes, ChannelEstimate]:
        """For a signal that all emitters send alike: weights (detectors, subcarriers), and the channel after them."""
        response, noise = self.response.sum(axis=2).T, self.noise.T
        if len(response) == 1:
            return np.ones_like(response), ChannelEstimate(response[0], noise[0])
        weights = combining_weights(response, noise)
        return weights, ChannelEstimate(
            (weights * response).sum(axis=0), (np.abs(weights) ** 2 * noise).sum(axis=0)
        )

    # spec: SPATIAL-MULTIPLEXING
    def separation(self, amplitude: Reals, *, mmse: bool = True) -> Separation:
        """By MMSE or zero forcing, for points of unit energy that were sent at `amplitude` (subcarriers, emitters)."""
        seen = self.whitened[: len(amplitude)] * amplitude[:, None, :]
        weights = linear_filter(seen, 1.0 if mmse else 0.0)
        passed = weights @ seen
        own = np.einsum("kee->ke", passed).real
        others = np.abs(passed * (1 - np.eye(passed.shape[1]))) ** 2
        error = (np.abs(weights) ** 2).sum(axis=2) + others.sum(axis=2)
        scale = np.divide(1, own, out=np.zeros_like(own), where=own > _DEAD)
        unwhitened = weights / np.sqrt(self.noise[: len(amplitude), None, :])
        return Separation(unwhitened * scale[..., None], np.where(own > _DEAD, error * scale**2, np.inf))

    # spec: NOISE-ENHANCEMENT
    @property
    def noise_enhancement(self) -> Reals:
        """(subcarriers, emitters) after zero forcing, each column as `ChannelEstimate.noise_enhancement`."""
        count, _, emitters = self.response.shape
        # Far more power than any link has makes MMSE zero forcing, without its blindness to a singular matrix.
        return np.asarray(2e12 * self.separation(np.full((count, emitters), 1e6)).noise)

    def rank(self) -> int | None:
        """The emitters that can be told apart on most subcarriers, or None if the link is too weak to say."""
        band = self.whitened[np.abs(self.response).any(axis=(1, 2))]
        if not len(band):
            return None
        snr = np.median(np.linalg.svd(band, compute_uv=False) ** 2, axis=0) / (2 * len(band))
        return int((snr > max(1, 1e-6 * snr[0])).sum()) if snr[0] > 30 else None


def linear_filter(seen: Complexes, regulariser: float) -> Complexes:
    """(A* A + r I)^-1 A* for each matrix A of a stack. It never forms A* A, whose condition is the square of A's."""
    if seen.shape[-1] == 1:  # One column needs no decomposition.
        power = (np.abs(seen) ** 2).sum(axis=-2, keepdims=True) + regulariser
        return np.asarray(np.divide(seen.conj(), power, out=np.zeros_like(seen), where=power > 0).mT)
    left, values, right = np.linalg.svd(seen, full_matrices=False)
    usable = values > 1e-12 * values[..., :1]
    inverse = np.divide(values, values**2 + regulariser, out=np.zeros_like(values), where=usable)
    return np.asarray((right.conj().mT * inverse[..., None, :]) @ left.conj().mT)


def combining_weights(response: Complexes, noise: Reals) -> Complexes:
    """Maximum-ratio weights (detectors, subcarriers) for one emitter. The best detector's weight is near 1."""
    weights = response.conj() / noise
    snr = (weights * response).real
    best, total = snr.sum(axis=1).argmax(), snr.sum(axis=0)
    weights = weights * np.abs(response).max(axis=0) * np.exp(1j * np.angle(response[best]))
    alone = np.zeros_like(weights)
    alone[best] = 1
    return np.asarray(np.divide(weights, total, out=alone, where=total > LEAST_SNR))
