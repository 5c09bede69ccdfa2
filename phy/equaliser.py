"""The frequency-domain equaliser of 5.1: from received carriers to points, and on to LLRs."""

from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Complexes, Llrs, Reals
from owc.phy.carriers import CarrierMap
from owc.phy.demapper import demap
from owc.phy.precoding import undo_precoding

_DEAD = 1e-12
"""A carrier whose SNR is below this carries nothing."""


@dataclass(frozen=True, eq=False)
class ChannelEstimate:
    """received = response x sent + noise, for carriers 1 to the highest. Outside the band the response is 0."""

    response: Complexes
    noise: Reals
    """The variance of the complex noise, distortion included."""

    # spec: NOISE-ENHANCEMENT
    @property
    def noise_enhancement(self) -> Reals:
        """The noise after equalising, against a transmitter's whole power.

        A carrier that gets the share s of that power has an SNR of s / noise_enhancement.
        """
        gain = np.abs(self.response) ** 2
        enhancement = np.full(len(gain), np.inf)
        np.divide(2 * self.noise, gain, out=enhancement, where=gain > _DEAD * self.noise)
        return enhancement


def zero_forcing(channel: ChannelEstimate, carriers: CarrierMap) -> tuple[Complexes, Reals]:
    """For each carrier, the factor that undoes channel and power, and the noise variance after it."""
    gain = (channel.response[: len(carriers.bits)] * carriers.amplitude).astype(complex)
    power, noise = np.abs(gain) ** 2, channel.noise[: len(gain)]
    alive = power > _DEAD * noise
    factor = np.divide(1, gain, out=np.zeros_like(gain), where=alive)
    return factor, np.divide(noise, power, out=np.full(len(gain), np.inf), where=alive)


# spec: EQUALISER
def equalise(received: Complexes, channel: ChannelEstimate, carriers: CarrierMap) -> tuple[Complexes, Reals]:
    """Estimates of the stage `points` (symbols, carriers), and each column's noise variance."""
    factor, noise = zero_forcing(channel, carriers)
    received = received[:, : len(factor)]
    if not carriers.precoded:
        return received * (factor / carriers.rotation).astype(received.dtype), noise
    return unrotated(received * factor.astype(received.dtype), noise, carriers)


def unrotated(values: Complexes, noise: Reals, carriers: CarrierMap) -> tuple[Complexes, Reals]:
    """Undo precoding and rotation, on values (symbols, columns) that are rid of channel and power."""
    if carriers.precoded:
        values, noise = undo_precoding(values, noise, carriers.groups)
    return values * carriers.rotation.conj().astype(values.dtype), noise


def point_llrs(points: Complexes, noise: Reals, carriers: CarrierMap) -> Llrs:
    """LLRs of the stage `symbol_bits`: (symbols, columns) to (symbols, bits a symbol)."""
    order = carriers.order
    return demap(
        points.take(order, axis=1).astype(np.complex64, copy=False), carriers.bits[order], noise[order]
    )


def soft_bits(received: Complexes, channel: ChannelEstimate, carriers: CarrierMap) -> Llrs:
    """The same from the received carriers of one emitter."""
    return point_llrs(*equalise(received, channel, carriers), carriers)


def combining_weights(response: Complexes, noise: Reals) -> Complexes:
    """Maximum-ratio weights (detectors, carriers) for one emitter. The best detector's weight is near 1."""
    weights = response.conj() / noise
    snr = (weights * response).real
    best, total = snr.sum(axis=1).argmax(), snr.sum(axis=0)
    weights = weights * np.abs(response).max(axis=0) * np.exp(1j * np.angle(response[best]))
    alone = np.zeros_like(weights)
    alone[best] = 1
    return np.asarray(np.divide(weights, total, out=alone, where=total > _DEAD))
