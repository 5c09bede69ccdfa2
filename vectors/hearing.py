"""A frame as an ideal receiver hears it, which knows timing, channel and noise. Receive vectors are made from this."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy import Frame
from owc.phy.coding.repetition import combine
from owc.phy.mapping.part import Part
from owc.phy.receiver import blocks
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.equalise import unrotated
from owc.phy.steps import Role
from owc.vectors.impairments import Impairments
from owc.vectors.judging.gauges.limits import Need
from owc.vectors.judging.gauges.soft import LlrGauge


@dataclass(frozen=True, eq=False)
class Heard:
    """For a frame of plain OFDM from one emitter to one detector. The values are in the capture's units."""

    frame: Frame
    windows: Reals
    """(symbols, N) without prefix or bias, from the first reference symbol to the last of the data."""
    channel: Complexes
    """From `carriers` to `received`."""
    noise: Reals
    """The variance on each subcarrier of `received`."""

    @classmethod
    def through(cls, way: Impairments, frame: Frame, capture: Reals) -> Self:
        """From a capture of that one frame."""
        size, count = frame.numerology.fft_size, frame.header.highest_carrier
        early = frame.numerology.prefix_samples(frame.header.prefix) // 4
        windows = np.roll(way.resampled(capture, window_places(frame) - early), -early, axis=1)
        channel = frame.modulation_index * way.response(count, size)
        return cls(frame, windows, channel, np.full(count, way.noise(frame.modulation_index) / size))

    def normalised(self) -> Self:
        """At unit RMS, as a gain control would leave it."""
        rms = self.windows.std()
        return type(self)(self.frame, self.windows / rms, self.channel / rms, self.noise / rms**2)

    @cached_property
    def sent(self) -> dict[Role | None, Array]:
        """The transmitter's stages. The data's steps are the last in each role."""
        stages = self.frame.stages()
        return {step.role: stages[step.name] for step in self.frame.steps()}

    @property
    def part(self) -> Part:
        """The data."""
        assert self.frame.plan.data
        return self.frame.plan.data

    @property
    def need(self) -> Need:
        """Of its subcarriers."""
        return Need.of(self.part.carriers.bits, self.part.code, self.part.repetition.copies)

    @cached_property
    def bins(self) -> Complexes:
        """(symbols, subcarriers) of all windows."""
        return blocks.transform(self.windows, fft_size=self.windows.shape[1], carriers=len(self.channel))

    @property
    def received(self) -> Complexes:
        """Those of the data."""
        return self.bins[-self.part.symbols :]

    @property
    def signal(self) -> Reals:
        """The power of each subcarrier of `received`, without noise."""
        return np.asarray(np.abs(self.channel * self.part.carriers.amplitude) ** 2)

    @property
    def relative_noise(self) -> Reals:
        """The noise against that, or 1 where there is no signal."""
        return np.divide(self.noise, self.signal, out=np.ones(len(self.noise)), where=self.signal > 0)

    @cached_property
    def points(self) -> tuple[Complexes, Reals]:
        """The equalised data, and each subcarrier's noise variance."""
        factors = blocks.invert(self.channel, subcarriers=self.part.carriers)
        return unrotated(self.received * factors, self.relative_noise, self.part.carriers)

    def llr_gauge(self, most_db: float) -> LlrGauge:
        """With the true LLRs (blocks, n) of `codewords`, whose copies are added."""
        (points, noise), carriers, sent = self.points, self.part.carriers, self.sent
        order, shape = carriers.order, sent[Role.PUNCTURING].shape
        bits = carriers.bits[order]
        true = blocks.log_ratios(points[:, order], blocks.weights_of(noise[order], bits), bits=bits)
        added = partial(combine, repetition=self.part.repetition)

        def max_log(louder_db: float) -> Array:
            noisier = sent[Role.MAPPER] + (points - sent[Role.MAPPER]) * 10 ** (louder_db / 20)
            return added(demap_points(noisier, noise, carriers)).reshape(shape)

        return LlrGauge(added(true).reshape(shape), sent[Role.PUNCTURING], max_log, most_db)


def window_places(frame: Frame) -> Array:
    """(symbols, N): the frame's samples that follow each prefix, from the first reference symbol on."""
    lengths, size = frame.part_lengths(), frame.numerology.fft_size
    places = np.arange(lengths["preamble"] + lengths["header"], sum(lengths.values()))
    return places.reshape(-1, size + frame.numerology.prefix_samples(frame.header.prefix))[:, -size:]
