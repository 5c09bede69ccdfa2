"""What one pass over a frame's symbols has shown, and what a remedy may change before the next pass."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.nonlinearity import Nonlinearity
from owc.phy.receiver.results import Finding


class Belief(NamedTuple):
    """What was sent, as (symbols, subcarriers, emitters) in the units of the stage `carriers`."""

    mean: Complexes
    variance: Reals
    """0 where the value is certain."""


class Hole(NamedTuple):
    """A place where the samples are off by some unknown mix of a few waveforms."""

    start: int
    shapes: Reals
    """(waveforms, samples), each with about the weight of one sample of the signal."""
    is_clipping: bool = False


class Undone(NamedTuple):
    """The distortion that has been taken out of the bins. Arrays end in (symbols, subcarriers)."""

    model: Nonlinearity
    sent: Complexes
    """The guess from which it was predicted."""
    distortion: Complexes
    """In the units of `sent`."""
    taken: Complexes
    """From each detector."""
    failed: int | None
    """The blocks that had yet to pass then. None once another remedy has changed the bins."""

    def through(self, channel: ChannelMatrix) -> "Undone":
        """As it arrives over a channel from one emitter."""
        return self._replace(taken=channel.response[..., 0].T[:, None].astype(np.complex64) * self.distortion)


@dataclass(frozen=True, eq=False)
class Reading:
    """The symbols from the first reference symbol on. Places count `samples`, not the capture's."""

    samples: Reals
    """(detectors, samples) that hold the symbols, with a margin on both sides."""
    demodulator: Demodulator
    """It reads those samples, and has their rate."""
    clock: Clock
    """Where the FFT windows lay."""
    drift: float
    """The clock offset beyond that of `clock`, which was taken out by turning phases."""
    bins: Complexes
    """(detectors, symbols, bins from 0), without their drift."""
    channel: ChannelMatrix
    sounded: Callable[[], ChannelMatrix]
    """The channel from the reference symbols alone."""
    reference_symbols: int
    known: Belief
    """From reference symbols, pilots and the blocks that have passed their CRC. No received value sways it."""
    decide: Callable[[], Belief]
    fit: Callable[[int, Complexes], Reals]
    """The log-likelihood of each of several versions (detectors, versions, subcarriers) of one symbol."""
    failed: int
    """The blocks that have yet to pass their CRC."""
    origin: int
    """The sample of the capture at place 0."""
    stride: float
    """The capture's samples in one of `samples`."""
    again: Callable[[Reals], "Reading"]
    """The reading of other samples."""
    at_offset: Callable[[Reals, float], "Reading"]
    """The same at that clock offset, which is not tracked."""
    findings: tuple[Finding, ...]
    """What has been taken out so far."""
    plain_parts: tuple[tuple[slice, CarrierMap], ...] | None = None
    """The symbols and subcarriers of each part, if all is plain OFDM from one emitter."""
    undone: Undone | None = None
    """`bins` are rid of this distortion, and `samples` are not."""
    holes: tuple[Hole, ...] = ()
    """That the remedies have left in `samples`."""
    steps_by_itself: bool = False
    """Whether the mean light may step between the reference symbols and after them, as in a mode without a bias."""

    def in_capture(self, place: float) -> int:
        """The sample of the capture at a place."""
        return round(self.origin + place * self.stride)

    def matters(self, error: float) -> bool:
        """Whether an error of that power, against the signal's, would cost more than 0.02 dB."""
        band = self.known.mean[0].any(axis=1)
        snr = (np.abs(self.channel.whitened[band]) ** 2).sum(axis=(1, 2)) / (2 * band.sum())
        return bool(error * np.median(snr) > 0.005)

    def without_drift(self, values: Complexes, symbol: int) -> Complexes:
        """Other values (..., subcarriers) of one symbol, turned as `received` is."""
        time = (symbol - (self.reference_symbols - 1) / 2) * (1 + self.demodulator.prefix_share)
        return np.asarray(
            values * np.exp(-2j * np.pi * self.drift * time * np.arange(1, values.shape[-1] + 1))
        )

    @cached_property
    def likely(self) -> Belief:
        """`known`, with soft decisions on the rest."""
        return self.decide()

    @property
    def received(self) -> Complexes:
        """(detectors, symbols, subcarriers)."""
        return self.bins[..., 1 : len(self.channel.noise) + 1]

    @property
    def guessed(self) -> Array:
        """(symbols, subcarriers): whether what was sent is not yet known."""
        return np.asarray(self.known.variance.any(axis=2))

    def expected(self, sent: Belief) -> tuple[Complexes, Reals]:
        """The mean of `received` under a belief, and its variance with the noise."""
        response = self.channel.response.transpose(1, 0, 2)[:, None]
        variance = (np.abs(response) ** 2 * sent.variance).sum(axis=3) + self.channel.noise.T[:, None]
        return (response * sent.mean).sum(axis=3), variance

    def with_received(self, received: Complexes) -> Complexes:
        """`bins` with other values on the subcarriers."""
        bins = self.bins.copy()
        bins[..., 1 : received.shape[2] + 1] = received
        return bins

    def holes_by_symbol(self) -> dict[int, list[Hole]]:
        """Those that reach into each symbol's FFT window."""
        starts, body, found = self.window_starts(), self.demodulator.body, dict[int, list[Hole]]()
        for hole in self.holes:
            for symbol in range(
                *np.searchsorted(starts, [hole.start - body, hole.start + hole.shapes.shape[1]])
            ):
                found.setdefault(symbol, []).append(hole)
        return found

    def window_starts(self) -> Reals:
        """Where each symbol's FFT window begins."""
        demodulator, clock = self.demodulator, self.clock
        period = demodulator.end(clock, 1) - clock.start
        first = demodulator.first_sample(clock) + demodulator.prefix_length / (1 + clock.offset)
        return first + period * np.arange(self.bins.shape[1])


class Correction(NamedTuple):
    """Either other `samples`, from which timing and drift are found afresh, or other `bins`."""

    findings: tuple[Finding, ...]
    samples: Reals | None = None
    bins: Complexes | None = None
    undone: Undone | None = None
    holes: tuple[Hole, ...] = ()
    offset: float | None = None
    """The clock offset of `samples`, if it is not to be tracked."""


Remedy = Callable[[Reading], Iterable[Correction]]
"""Yields nothing unless it clearly sees its disturbance. Any corrections after the first are alternatives to it."""
