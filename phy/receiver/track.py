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


class Fitted(NamedTuple):
    """What the reference symbols and the first so many spans have shown at one clock."""

    sounded: Drift
    """From the reference symbols alone."""
    combs: tuple[ChannelMatrix, ...]
    drift: Drift
    spans: int

    @property
    def confirmed_combs(self) -> tuple[ChannelMatrix, ...] | None:
        """The channel, unless the later symbols show that it was estimated at a wrong offset."""
        deviations = abs(self.drift.offset - self.sounded.offset) * self.sounded.information**0.5
        return self.combs if deviations < _CONFIRMED else None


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
    first_fit: Fitted
    """At the clock that was given."""


def track(
    demodulator: Demodulator, clock: Clock, reference: Reference, spans: Sequence[Span] = ()
) -> tuple[Complexes, Clock]:
    """(detectors, symbols, bins from 0) without their drift, and the clock as measured."""
    bins, clock, drift, *_ = follow(demodulator, clock, reference, spans)
    return bins, clock._replace(offset=clock.offset + drift)


def follow(
    demodulator: Demodulator,
    clock: Clock,
    reference: Reference,
    spans: Sequence[Span],
    earlier: Fitted | None = None,
) -> Followed:
    """A small offset is taken out by turning phases. The capture is resampled only for a larger one.

    `earlier` is the `first_fit` of a call with the same clock and fewer spans.
    """
    symbols = reference.symbols + sum(span.symbols for span in spans)
    times = _times(symbols, reference.symbols, demodulator.prefix_share)

    def fit(bins: Complexes, clock: Clock, earlier: Fitted | None) -> Fitted:
        if not earlier:
            sounded, combs = sound(bins[:, : reference.symbols], reference, demodulator, clock)
            earlier = Fitted(sounded, combs, sounded, 0)
        sounded, combs, drift, done = earlier
        for span, rows in zip(spans[done:], span_rows(reference, spans)[done:], strict=True):
            observation = Observation(bins[:, rows, 1 : reference.highest + 1], span.channel(combs[0]))
            drift = drift_of_part(observation, times[rows], span.carriers, drift, span.points)
        return Fitted(sounded, combs, drift, len(spans))

    bins = demodulator.bins(clock, symbols)
    fitted = first = fit(bins, clock, earlier)
    for _ in range(PASSES - 1):
        offset = fitted.drift.offset
        is_leaking, walk = leaks(offset, fitted.combs), abs(offset) * symbols / demodulator.prefix_share
        if not is_leaking and walk <= _WALK:
            break
        if not is_leaking and walk < _MILD_WALK:
            clock = demodulator.pivoted(clock, offset, reference.symbols)
            return Followed(demodulator.bins(clock, symbols), clock, 0.0, fitted.confirmed_combs, first)
        clock = Clock(clock.start, clock.offset + offset)
        bins = demodulator.bins(clock, symbols)
        fitted = fit(bins, clock, None)
    for detector in range(len(bins)):
        turned_back(bins[detector], fitted.drift.offset, times, first_carrier=0)
    return Followed(bins, clock, fitted.drift.offset, fitted.confirmed_combs, first)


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
