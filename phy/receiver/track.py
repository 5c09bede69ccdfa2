"""Track: follow the transmitter's clock through a frame, and take its drift out. drift.py has the estimators."""

from collections.abc import Sequence

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.drift import Drift, drift_of_part, drift_of_reference, turned_back
from owc.phy.receiver.equalise import Observation
from owc.phy.receiver.estimate import Reference, Span, estimate_combs, span_rows

PASSES = 3
"""The most times that a frame is demodulated, each with the offset that the last one found."""


def track(
    demodulator: Demodulator, clock: Clock, reference: Reference, spans: Sequence[Span] = ()
) -> tuple[Complexes, Clock]:
    """(detectors, symbols, bins from 0) without their drift, and the clock as measured."""
    bins, clock, drift = follow(demodulator, clock, reference, spans)
    return bins, clock._replace(offset=clock.offset + drift)


def follow(
    demodulator: Demodulator, clock: Clock, reference: Reference, spans: Sequence[Span]
) -> tuple[Complexes, Clock, float]:
    """Those bins, the clock at which they were demodulated, and the offset beyond it.

    A small offset is taken out by turning phases. The capture is resampled only for a larger one.
    """
    symbols = reference.symbols + sum(span.symbols for span in spans)
    times = _times(symbols, reference, demodulator)
    for left in reversed(range(PASSES)):
        bins = demodulator.bins(clock, symbols)
        drift, combs = sound(bins[:, : reference.symbols], reference, demodulator, clock)
        for span, rows in zip(spans, span_rows(reference, spans), strict=True):
            observation = Observation(bins[:, rows, 1 : reference.highest + 1], span.channel(combs[0]))
            drift = drift_of_part(observation, times[rows], span.carriers, drift, span.points)
        if not (left and needs_resampling(drift.offset, symbols, combs, demodulator)):
            break
        clock = clock._replace(offset=clock.offset + drift.offset)
    for each in bins:
        turned_back(each, drift.offset, times, first_carrier=0)
    return bins, clock, drift.offset


def sound(
    bins: Complexes, reference: Reference, demodulator: Demodulator, clock: Clock
) -> tuple[Drift, tuple[ChannelMatrix, ...]]:
    """From the reference symbols alone: the drift that `clock` leaves, and the channel on each comb."""
    sent = np.sum(reference.combs, axis=0)
    received = bins[..., 1 : reference.highest + 1].copy()
    # Symbols at the same place in their group have the same signs, so each place is like a detector of its own.
    places = received.reshape(len(received), len(sent), -1, reference.highest).swapaxes(1, 2)
    period = places.shape[1] * (1 + demodulator.prefix_share)
    drift = drift_of_reference(places.reshape(-1, *sent.shape), sent, period, clock.offset)
    for each in received:
        turned_back(each, drift.offset, _times(len(each), reference, demodulator))
    return drift, estimate_combs(received, reference)


def needs_resampling(
    offset: float, symbols: int, combs: tuple[ChannelMatrix, ...], demodulator: Demodulator
) -> bool:
    """Whether the offset leaks one subcarrier into the next, or walks the window through the prefix."""
    gain = sum((np.abs(comb.whitened) ** 2).sum(axis=2).max(axis=1) for comb in combs)
    assert isinstance(gain, np.ndarray)
    snr = np.minimum(gain / (2 * max(int(np.count_nonzero(gain)), 1)), 1e6)
    leak_over_noise = ((np.pi * offset * np.arange(1, len(snr) + 1)) ** 2 / 3 * snr).max()
    return bool(leak_over_noise > 0.03 or abs(offset) * symbols > 0.08 * demodulator.prefix_share)


def _times(symbols: int, reference: Reference, demodulator: Demodulator) -> Reals:
    """In symbol bodies from the middle of the reference symbols, where the channel estimate holds."""
    return (np.arange(symbols) - (reference.symbols - 1) / 2) * (1 + demodulator.prefix_share)
