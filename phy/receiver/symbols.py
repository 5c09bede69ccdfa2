"""The symbols of one frame, with timing, clock offset and channel settled."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.equaliser import ChannelEstimate
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.modes.interface import UNBIASED_INDEX
from owc.phy.observation import Observation
from owc.phy.plan import FramePlan, Part
from owc.phy.receiver.demodulator import Clock, Demodulator
from owc.phy.receiver.drift import Drift, drift_of_part, drift_of_reference, turned_back
from owc.phy.receiver.estimator import estimate_channel, window_shift
from owc.phy.receiver.sounding import comb_offsets, estimate_edges, estimate_matrix, sent_values
from owc.phy.reference import reference_length, sounded_carriers

_PASSES = 3


@dataclass(frozen=True, eq=False)
class Symbols:
    """What follows a header, with the drift taken out."""

    reference: Observation
    parts: list[Observation]
    """One for each of the plan's parts."""
    combs: tuple[ChannelMatrix, ...]
    channel: ChannelEstimate
    """Of a signal that all emitters send alike, with the detectors combined."""
    clock: Clock
    """As measured, whether the offset was taken out by resampling or by turning phases."""


class _Sounding(NamedTuple):
    drift: Drift
    combs: tuple[ChannelMatrix, ...]


def settle_clock(demodulator: Demodulator, clock: Clock, plan: FramePlan, reach: float) -> Clock:
    """The preamble's timing refined on the reference symbols, by at most `reach` samples."""
    for _ in range(_PASSES):
        drift, combs = _sound(
            demodulator.bins(clock, reference_length(plan.header)), plan, demodulator, clock
        )
        shift = window_shift(combs, demodulator.prefix_share, reach / demodulator.body)
        clock = clock._replace(start=clock.start + shift * demodulator.body)
        if not _needs_resampling(drift.offset, 0, combs, demodulator):
            break
        clock = clock._replace(offset=clock.offset + drift.offset)
    return clock


def read_symbols(demodulator: Demodulator, clock: Clock, plan: FramePlan) -> Symbols:
    """Demodulate as far as the plan reaches. The capture is resampled only if the offset calls for it."""
    header, length = plan.header, reference_length(plan.header)
    times, highest = _times(plan.symbols, length, demodulator), sounded_carriers(header)[1]
    spans = [slice(*ends) for ends in pairwise(np.cumsum([length, *(part.symbols for part in plan.parts)]))]
    for attempt in range(_PASSES):
        bins = demodulator.bins(clock, plan.symbols)
        drift, combs = _sound(bins[:, :length], plan, demodulator, clock)
        for part, span in zip(plan.parts, spans, strict=True):
            observation = Observation(bins[:, span, 1 : highest + 1], _from_data(combs[0], plan, part))
            points = partial(_points, plan, part) if part is plan.data and not plan.is_plain else None
            drift = drift_of_part(observation, times[span], part.carriers, drift, points)
        measured = clock._replace(offset=clock.offset + drift.offset)
        if attempt + 1 == _PASSES or not _needs_resampling(drift.offset, plan.symbols, combs, demodulator):
            break
        clock = measured
    for each in bins:
        turned_back(each, drift.offset, times, first_carrier=0)
    return _settled(bins, spans, plan, measured)


def _settled(bins: Complexes, spans: list[slice], plan: FramePlan, clock: Clock) -> Symbols:
    header, length = plan.header, reference_length(plan.header)
    carriers = bins[..., 1 : sounded_carriers(header)[1] + 1]
    combs = _combs(carriers[:, :length], plan)
    reference = Observation(carriers[:, :length], combs[0])
    parts = [
        Observation(carriers[:, span], _from_data(combs[0], plan, part))
        for part, span in zip(plan.parts, spans, strict=True)
    ]
    if header.sounded_bins and plan.data:
        edges = bins[..., [0, -1]].astype(complex)
        channel, rest = estimate_edges(edges[:, :length], header, combs[0])
        channel = _from_data(channel, plan, plan.data)
        # What is left of bin 0 is the light of `data` alone, without ambient light or the capture's offset.
        edges[..., 0] -= (rest - (0 if plan.mode.biased else channel.response[0].sum(axis=1)))[:, None]
        parts[-1] = Observation(parts[-1].carriers, parts[-1].channel, edges[:, spans[-1]], channel)
    combined, common = reference.common()
    if len(bins) > 1 and (header.emitters, header.comb_spacing) == (1, 1):
        # Distortion is the same on all detectors, so combining them does not lower it as it does noise.
        common = estimate_channel(combined, sent_values(header, plan.profile, 0))
    return Symbols(reference, parts, combs, common, clock)


def _points(plan: FramePlan, part: Part, observation: Observation) -> tuple[Complexes, Reals]:
    return plan.mode.points(plan.layout(), observation)


def _from_data(channel: ChannelMatrix, plan: FramePlan, part: Part) -> ChannelMatrix:
    """The data of a mode without a bias is an intensity, and the reference symbols a swing around one."""
    return channel.scaled(1 / UNBIASED_INDEX) if part is plan.data and not plan.mode.biased else channel


def _sound(bins: Complexes, plan: FramePlan, demodulator: Demodulator, clock: Clock) -> _Sounding:
    header = plan.header
    sent = sum(sent_values(header, plan.profile, offset) for offset in comb_offsets(header))
    assert isinstance(sent, np.ndarray)
    received = bins[..., 1 : sent.shape[1] + 1].copy()
    # Symbols at the same place in their group have the same signs, so each place is like a detector of its own.
    places = received.reshape(len(received), len(sent), -1, sent.shape[1]).swapaxes(1, 2)
    period = places.shape[1] * (1 + demodulator.prefix_share)
    drift = drift_of_reference(places.reshape(-1, *sent.shape), sent, period, clock.offset)
    for each in received:
        turned_back(each, drift.offset, _times(len(each), len(each), demodulator))
    return _Sounding(drift, _combs(received, plan))


def _combs(received: Complexes, plan: FramePlan) -> tuple[ChannelMatrix, ...]:
    return tuple(
        estimate_matrix(received, plan.header, plan.profile, offset) for offset in comb_offsets(plan.header)
    )


def _times(symbols: int, reference_symbols: int, demodulator: Demodulator) -> Reals:
    """In symbol bodies from the middle of the reference symbols, where the channel estimate holds."""
    return (np.arange(symbols) - (reference_symbols - 1) / 2) * (1 + demodulator.prefix_share)


def _needs_resampling(
    offset: float, symbols: int, combs: tuple[ChannelMatrix, ...], demodulator: Demodulator
) -> bool:
    """Whether the offset leaks one carrier into the next, or walks the window through the prefix."""
    gain = sum((np.abs(comb.whitened) ** 2).sum(axis=2).max(axis=1) for comb in combs)
    assert isinstance(gain, np.ndarray)
    snr = np.minimum(gain / (2 * max(int(np.count_nonzero(gain)), 1)), 1e6)
    leak_over_noise = ((np.pi * offset * np.arange(1, len(snr) + 1)) ** 2 / 3 * snr).max()
    return bool(leak_over_noise > 0.03 or abs(offset) * symbols > 0.08 * demodulator.prefix_share)
