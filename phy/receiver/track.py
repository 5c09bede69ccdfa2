"""Track: follow the transmitter's clock through a frame, and take its drift out. drift.py has the estimators."""

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.drift import Drift, drift_of_part, drift_of_reference, turned_back
from owc.phy.receiver.equalise import Observation
from owc.phy.receiver.estimate import Reference, Span, estimate_combs, span_rows

PASSES = 3
"""The most times that a frame is demodulated, each with the offset that the last one found."""
_CONFIRMED = 4
"""Deviations within which the later symbols confirm the offset that the reference symbols gave."""


class Followed(NamedTuple):
    """A frame's symbols without their drift."""

    bins: Complexes
    """(detectors, symbols, bins from 0)."""
    clock: Clock
    """At which they were demodulated."""
    drift: float
    """The offset beyond that of `clock`."""
    combs: tuple[ChannelMatrix, ...] | None
    """The channel that was estimated on the way, if it holds for these bins."""


def track(
    demodulator: Demodulator, clock: Clock, reference: Reference, spans: Sequence[Span] = ()
) -> tuple[Complexes, Clock]:
    """(detectors, symbols, bins from 0) without their drift, and the clock as measured."""
    bins, clock, drift, _ = follow(demodulator, clock, reference, spans)
    return bins, clock._replace(offset=clock.offset + drift)


def follow(demodulator: Demodulator, clock: Clock, reference: Reference, spans: Sequence[Span]) -> Followed:
    """A small offset is taken out by turning phases. The capture is resampled only for a larger one."""
    symbols = reference.symbols + sum(span.symbols for span in spans)
    times = _times(symbols, reference.symbols, demodulator.prefix_share)
    for left in reversed(range(PASSES)):
        bins = demodulator.bins(clock, symbols)
        sounded, combs = sound(bins[:, : reference.symbols], reference, demodulator, clock)
        drift = sounded
        for span, rows in zip(spans, span_rows(reference, spans), strict=True):
            observation = Observation(bins[:, rows, 1 : reference.highest + 1], span.channel(combs[0]))
            drift = drift_of_part(observation, times[rows], span.carriers, drift, span.points)
        if not (left and needs_resampling(drift.offset, symbols, combs, demodulator)):
            break
        clock = Clock(clock.start, clock.offset + drift.offset)
    for detector in range(len(bins)):
        turned_back(bins[detector], drift.offset, times, first_carrier=0)
    is_confirmed = (drift.offset - sounded.offset) ** 2 * sounded.information < _CONFIRMED**2
    return Followed(bins, clock, drift.offset, combs if is_confirmed else None)


def sound(
    bins: Complexes, reference: Reference, demodulator: Demodulator, clock: Clock, *, smooth: bool = True
) -> tuple[Drift, tuple[ChannelMatrix, ...]]:
    """From the reference symbols alone: the drift that `clock` leaves, and the channel on each comb."""
    received, undoing = bins[..., 1 : reference.highest + 1].copy(), reference.undoing
    # Symbols at the same place in their group have the same signs, so each place is like a detector of its own.
    places = received.reshape(len(received), len(undoing), -1, reference.highest).swapaxes(1, 2)
    period = places.shape[1] * (1 + demodulator.prefix_share)
    drift = drift_of_reference((places * undoing).reshape(-1, *undoing.shape), period, clock.offset)
    times = _times(reference.symbols, reference.symbols, demodulator.prefix_share)
    for detector in range(len(received)):
        turned_back(received[detector], drift.offset, times)
    return drift, estimate_combs(received, reference, smooth=smooth)


def needs_resampling(
    offset: float, symbols: int, combs: tuple[ChannelMatrix, ...], demodulator: Demodulator
) -> bool:
    """Whether the offset walks the window through the prefix, or leaks one subcarrier into the next."""
    if abs(offset) * symbols > 0.08 * demodulator.prefix_share:
        return True
    gain = reduce(np.add, map(_strongest_gain, combs))
    shares = 2 * max(int(np.count_nonzero(gain)), 1)
    leak = np.minimum(gain, 1e6 * shares) * np.square(np.arange(1.0, len(gain) + 1))
    return bool((np.pi * offset) ** 2 / 3 * leak[leak.argmax()] / shares > 0.03)


def _strongest_gain(comb: ChannelMatrix) -> Reals:
    """For each subcarrier, the gain against the noise at the best detector."""
    power = np.square(np.abs(comb.response))
    if power.shape[1:] == (1, 1):
        return power.ravel() / comb.noise.ravel()
    return np.asarray((power.sum(axis=2) / comb.noise).max(axis=1))


@lru_cache(maxsize=64)
def _times(symbols: int, reference_symbols: int, prefix_share: float) -> Reals:
    """In symbol bodies from the middle of the reference symbols, where the channel estimate holds."""
    return (np.arange(symbols) - (reference_symbols - 1) / 2) * (1 + prefix_share)
