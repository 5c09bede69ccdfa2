"""What a frame's symbols hold, as far as its header and the blocks decoded so far tell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owc._base.arrays import Array, Bits, Complexes, Reals
from owc.phy.air.led.plan import FramePlan, known_reference
from owc.phy.coding.scrambler import shift_register
from owc.phy.frame import carrier_steps, coding_steps, spread
from owc.phy.mapping.interleaving import interleave
from owc.phy.mapping.subcarriers import CarrierMap, columns, to_points
from owc.phy.receiver.decisions import soft_points
from owc.phy.receiver.decode import DecodedPart
from owc.phy.receiver.equalise import Observation
from owc.phy.receiver.reading import Belief
from owc.phy.steps import run

_TYPICAL_ROWS = 128


def reference_belief(plan: FramePlan) -> Belief:
    """The reference symbols, on the first comb."""
    values = spread(known_reference(plan.header, plan.profile).combs[0], plan.header.emitters)
    return Belief(np.atleast_3d(values), np.zeros(np.atleast_3d(values).shape))


def joined(beliefs: Sequence[Belief]) -> Belief:
    """One after another. Parts may end at different subcarriers, and all emitters send a table alike."""
    _, carriers, emitters = beliefs[0].mean.shape

    def whole(arrays: Sequence[Array]) -> Array:
        padded = (np.pad(each, ((0, 0), (0, carriers - each.shape[1]), (0, 0))) for each in arrays)
        return np.concatenate([np.broadcast_to(each, (len(each), carriers, emitters)) for each in padded])

    return Belief(*map(whole, zip(*beliefs, strict=True)))


@dataclass(frozen=True, eq=False)
class OfdmPart:
    """A loading table, or data in plain OFDM."""

    decoded: DecodedPart

    def known(self) -> Belief:
        """Points are certain if all their bits are, and otherwise 0 on average."""
        points, unknown = self._points
        return self._sent(np.where(unknown, 0, points), unknown.astype(float))

    def likely(self, observation: Observation) -> Belief:
        """With soft decisions on the others."""
        points, unknown = self._points
        rows, carriers = unknown.any(axis=1), self._carriers
        mean, variance = points.copy(), np.zeros(points.shape)
        equalised, noise = observation.points(carriers)
        soft, doubt, _ = soft_points(equalised[rows], noise, carriers)
        mean[rows] = np.where(unknown[rows], soft, points[rows])
        variance[rows] = np.where(unknown[rows], np.maximum(doubt, 1e-30), 0)
        return self._sent(mean, variance)

    def fit(self, row: int, versions: Observation) -> Reals:
        """The log-likelihood of each version of one symbol."""
        points, unknown = (each[row] for each in self._points)
        equalised, noise = versions.points(self._carriers)
        certain = -(np.abs(equalised - points) ** 2) / noise
        return np.asarray(np.where(unknown, soft_points(equalised, noise, self._carriers)[2], certain).sum(1))

    @property
    def _carriers(self) -> CarrierMap:
        return self.decoded.part.carriers

    @cached_property
    def _points(self) -> tuple[Complexes, Array]:
        carriers = self._carriers
        labels, unknown = (interleave(each, carriers.bits, carriers.order) for each in _bits(self.decoded))
        return to_points(labels, carriers), unknown > 0

    def _sent(self, points: Complexes, variance: Reals) -> Belief:
        carriers = self._carriers
        mean = columns(run(carrier_steps(carriers)[2:], {"points": carriers.shaped(points)})["carriers"])
        for group in carriers.groups if carriers.precoded else ():
            variance[:, group] = variance[:, group].mean(axis=1, keepdims=True)
        shape = len(points), -1, carriers.streams
        return Belief(mean.reshape(shape), (variance * carriers.amplitude**2).reshape(shape))


@dataclass(frozen=True, eq=False)
class ModePart:
    """Data in any other mode. Its symbols are certain if all their bits are, and otherwise typical of the mode."""

    plan: FramePlan
    decoded: DecodedPart
    index: DecodedPart | None

    def known(self) -> Belief:
        """By the mode's own steps."""
        return self._known

    def likely(self, observation: Observation) -> Belief:
        """No more than is known."""
        return self._known

    def fit(self, row: int, versions: Observation) -> Reals:
        """The log-likelihood of each version of one symbol."""
        return gaussian_fit(self._known, row, versions)

    @cached_property
    def _known(self) -> Belief:
        streams = [_bits(each) for each in (self.decoded, self.index) if each]
        unknown = np.any([unknown.any(axis=1) for _, unknown in streams], axis=0)[:, None, None, None]
        taps, seed = self.plan.profile.scrambler.taps, self.plan.profile.scrambler.filler_seed
        widths = [bits.shape[1] for bits, _ in streams]
        random = shift_register(seed, taps, _TYPICAL_ROWS * sum(widths)).reshape(_TYPICAL_ROWS, -1)
        typical = self._spectra(np.split(random, widths[:-1], axis=1))
        mean, variance = typical.mean(axis=0), typical.var(axis=0)
        mean[np.abs(mean) ** 2 < 10 * variance / _TYPICAL_ROWS] = 0
        mean = np.where(unknown, mean, self._spectra([bits for bits, _ in streams]))
        shape = -1, *mean.shape[2:]
        return Belief(mean.reshape(shape), np.where(unknown, variance, 0).reshape(shape))

    def _spectra(self, streams: Sequence[Bits]) -> Complexes:
        """(rows, symbols of a row, subcarriers, emitters)."""
        plan, layout = self.plan, self.plan.layout()
        given = dict(zip(("symbol_bits", "index_symbol_bits"), streams, strict=False))
        data = run(plan.mode.steps(layout), given, keep=False)["data"]
        symbols = data.reshape(len(streams[0]), -1, layout.fft_size, layout.emitters)
        gain = plan.spans()[-1].bias_gain or 1
        return np.asarray(gain * np.fft.rfft(symbols, axis=2, norm="forward")[:, :, 1:-1])


def gaussian_fit(sent: Belief, row: int, versions: Observation) -> Reals:
    """The log-likelihood of each version of one symbol, if what is not known of it were Gaussian."""
    response = versions.channel.response[: sent.mean.shape[1]]
    mean = (response * sent.mean[row, :, None]).sum(axis=2).T
    variance = (np.abs(response) ** 2 * sent.variance[row, :, None]).sum(axis=2) + versions.channel.noise
    return np.asarray(
        -(np.abs(versions.carriers - mean[:, None]) ** 2 / variance.T[:, None]).sum(axis=(0, 2))
    )


def _bits(decoded: DecodedPart) -> tuple[Bits, Bits]:
    """The stage `symbol_bits`, and which of its bits belong to blocks that failed."""
    *coding, repeat = coding_steps(decoded.part)
    codewords = run(coding, {"blocks": decoded.blocks}, keep=False)["codewords"]
    bits = repeat.function(codewords)
    return bits, np.asarray(bits ^ repeat.function(codewords ^ ~decoded.passed[:, None]), np.uint8)
