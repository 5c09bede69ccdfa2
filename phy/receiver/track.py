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
from owc.phy.receiver.estimate import Reference, Span, combs_of_looks, span_rows

PASSES = 3
"""The most times that a frame is demodulated, each with the offset that the last one found."""
_WALK = 0.08
"""The share of the prefix through which the window may walk during a frame, before the capture is resampled."""
_MILD_WALK = 0.25
"""A shorter walk has not disturbed the fit of the offset or the channel, so neither is done again."""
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
        is_confirmed = (drift.offset - sounded.offset) ** 2 * sounded.information < _CONFIRMED**2
        walks = abs(drift.offset) * symbols / demodulator.prefix_share
        if not (left and ((leaking := leaks(drift.offset, combs)) or walks > _WALK)):
            break
        if not leaking and walks < _MILD_WALK:
            clock = demodulator.pivoted(clock, drift.offset, reference.symbols)
            return Followed(demodulator.bins(clock, symbols), clock, 0.0, combs if is_confirmed else None)
        clock = Clock(clock.start, clock.offset + drift.offset)
    for detector in range(len(bins)):
        turned_back(bins[detector], drift.offset, times, first_carrier=0)
    return Followed(bins, clock, drift.offset, combs if is_confirmed else None)


def sound(
    bins: Complexes, reference: Reference, demodulator: Demodulator, clock: Clock, *, smooth: bool = True
) -> tuple[Drift, tuple[ChannelMatrix, ...]]:
    """From the reference symbols alone: the drift that `clock` leaves, and the channel on each comb."""
    looks, places = (
        np.multiply(bins[..., 1 : reference.highest + 1], reference.undoing, order="C"),
        len(reference.signs),
    )
    # Symbols at the same place in their group have the same signs, so each place is like a detector of its own.
    by_place = looks.reshape(len(looks), -1, places, reference.highest).swapaxes(1, 2)
    period = places * (1 + demodulator.prefix_share)
    drift = drift_of_reference(by_place.reshape(-1, *by_place.shape[2:]), period, clock.offset)
    times = _times(reference.symbols, reference.symbols, demodulator.prefix_share)
    for detector in range(len(looks)):
        turned_back(looks[detector], drift.offset, times)
    return drift, combs_of_looks(looks, reference, smooth=smooth)


def leaks(offset: float, combs: tuple[ChannelMatrix, ...]) -> bool:
    """Whether the offset leaks enough of one subcarrier into the next to add 3 % to the noise."""
    gain = reduce(np.add, map(_strongest_gain, combs))
    shares = 2 * max(int(np.count_nonzero(gain)), 1)
    leak = np.minimum(gain, 1e6 * shares) * np.square(np.arange(1.0, len(gain) + 1))
    return bool((np.pi * offset) ** 2 / 3 * leak.item(leak.argmax()) / shares > 0.03)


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
