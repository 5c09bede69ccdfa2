"""The offset between the two clocks, from how the subcarriers' phases drift.

With an offset e, subcarrier k turns by 2 pi k e t in t symbol bodies. That is one unknown for the whole frame.
It is fitted to ever longer spans, so that the error of one span never wraps a phase in the next.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.decisions import grids
from owc.phy.receiver.equalise import Observation, zero_forcing
from owc.phy.receiver.estimate import Equaliser

LARGEST_OFFSET = 300e-6
USUAL_OFFSET = 100e-6
"""The deviation of the prior, which decides only where a frame is too short or weak to tell."""
_ENOUGH_PILOTS = 4
_SETTLED = 1e-3
"""A fit has settled when its last step moved the points by less than this share of their noise."""


class Drift(NamedTuple):
    """An estimate of the clock offset that remains, and the inverse of its variance."""

    offset: float
    information: float


def turned_back(carriers: Complexes, offset: float, times: Reals, first_carrier: int = 1) -> Complexes:
    """Take the drift out of (symbols, subcarriers), in place. The symbols are evenly spaced at `times`."""
    from owc.phy.receiver._drift_kernels import turn_back

    turn_back(carriers, first_carrier, offset * times.item(0), offset * _spacing(times))
    return carriers


# spec: CLOCK-OFFSET
def drift_of_reference(looks: Complexes, period: float, corrected: float) -> Drift:
    """From received values (detectors, symbols, subcarriers), each divided by the one sent, with the channel unknown.

    `corrected` is the offset already taken out.
    """
    from owc.phy.receiver._sounding_kernels import reference_slope, summed_neighbours

    # Neighbouring subcarriers have much the same response and drift, so their sum is one subcarrier of a higher SNR.
    _, symbols, count = looks.shape
    width, frequency, offsets, unturning = _reference_groups(count, period)
    sums, turns = summed_neighbours(np.ascontiguousarray(looks, np.complex64), width)
    prior = Drift(-corrected, USUAL_OFFSET**-2)
    offset, span = _coarse_offset(turns, offsets, unturning) or prior.offset, 2
    while True:
        span = min(4 * span, symbols)
        for _ in range(2):
            slope, information = reference_slope(sums, span, period, frequency, offset)
            offset, earlier = _updated(offset, slope, information, prior), offset
            if (offset - earlier) ** 2 * information < 2 * _SETTLED * span * len(frequency):
                break
        if span == symbols:
            return Drift(offset, information + prior.information)


# spec: CLOCK-OFFSET
def drift_of_part(
    observation: Observation, times: Reals, carriers: CarrierMap, prior: Drift, mode_points: Equaliser | None
) -> Drift:
    """From the pilots of a part, and from the likely data too where a narrow band has few pilots.

    `mode_points` gives the points, unless all emitters send the same plain OFDM.
    """
    followed = _followed(carriers)
    slopes = _slopes(observation, times, carriers, mode_points)
    offset, span = prior.offset, 2
    while True:
        span = min(span * (4 if followed.pilots_only else 2), len(times))
        points = span * followed.grids.shape[1]
        for _ in range(3 if not followed.pilots_only else 1 if span < len(times) else 2):
            slope, spread, information, if_known = slopes(span, offset)
            if not followed.pilots_only:
                # Uncertain points tell less than known ones, and the spread of their slopes shows how much.
                information = min(information, spread)
            offset, earlier = _updated(offset, slope, information, prior), offset
            if (offset - earlier) ** 2 * if_known < 2 * _SETTLED * points:
                break
        if span == len(times):
            return Drift(offset, information + prior.information)


class _Followed(NamedTuple):
    """The columns whose phases are followed."""

    pilots_only: bool
    columns: Integers | slice
    grids: Reals
    """As `point_slopes` takes them."""
    unrotating: Complexes


@lru_cache(maxsize=64)
def _followed(carriers: CarrierMap) -> _Followed:
    pilots_only = bool(carriers.is_pilot.sum() >= _ENOUGH_PILOTS)
    columns = np.flatnonzero(carriers.is_pilot if pilots_only else carriers.bits)
    carrier = carriers.carrier.astype(float)
    for group in carriers.groups if carriers.precoded else ():
        carrier[group] = carrier[group].mean()  # A precoded point turns as the centre of its group does.
    pilot = carriers.is_pilot * carriers.pilot
    rows = np.vstack(
        [carrier, grids()[np.where(carriers.is_pilot, 0, carriers.bits)].T, pilot.real, pilot.imag]
    )
    is_run = columns[-1] - columns[0] < len(columns)
    return _Followed(
        pilots_only,
        slice(columns[0], columns[-1] + 1) if is_run else columns,
        np.ascontiguousarray(rows[:, columns]),
        1 / carriers.rotation[columns],
    )


def _slopes(
    observation: Observation, times: Reals, carriers: CarrierMap, mode_points: Equaliser | None
) -> Callable[[int, float], tuple[float, float, float, float]]:
    """A function that gives `point_slopes` over so many of the first symbols, at an offset."""
    from owc.phy.receiver._drift_kernels import point_slopes

    (_, columns, table, unrotating), first, spacing = _followed(carriers), times.item(0), _spacing(times)
    if mode_points is None and not carriers.precoded:
        received, channel = observation.common()
        factor, noise = zero_forcing(channel, carriers)
        values = np.ascontiguousarray(received[:, columns], np.complex64)
        factor, noise = factor[columns] * unrotating, noise[columns]
        return lambda span, offset: point_slopes(values[:span], factor, noise, table, first, spacing, offset)

    def of_steady_points(span: int, offset: float) -> tuple[float, float, float, float]:
        turned = observation.carriers[:, :span].copy()
        for each in turned:
            turned_back(each, offset, times[:span])
        steady = replace(observation, carriers=turned)
        points, noise = mode_points(steady) if mode_points else steady.points(carriers)
        values, stretch = np.ascontiguousarray(points[:, columns], np.complex64), span // len(points)
        noise, middle = np.array(noise[columns], float), first + spacing * (stretch - 1) / 2
        return point_slopes(values, np.ones_like(unrotating), noise, table, middle, spacing * stretch, 0.0)

    return of_steady_points


def _spacing(times: Reals) -> float:
    return float(times.item(-1) - times.item(0)) / max(len(times) - 1, 1)


def _updated(offset: float, slope: float, information: float, prior: Drift) -> float:
    """One Gauss-Newton iteration towards the most probable offset."""
    change = (slope - prior.information * (offset - prior.offset)) / (information + prior.information)
    return min(max(offset + change, -2 * LARGEST_OFFSET), 2 * LARGEST_OFFSET)


def _coarse_offset(turns: Complexes, offsets: Reals, unturning: Complexes) -> float:
    """The one of `offsets` that best explains the turns from one symbol to the next; 0 unless it is clear."""
    if len(offsets) < 7:
        return 0.0
    scores = unturning.dot(turns).real
    best = scores.argmax()
    return float(offsets[best]) if scores[best] > 1.1 * scores[len(offsets) // 2] else 0.0


@lru_cache(maxsize=16)
def _reference_groups(count: int, period: float) -> tuple[int, Reals, Reals, Complexes]:
    """The subcarriers in a group, each group's angular frequency, some offsets, and what undoes the turns of each."""
    width = min(max(count // 16, 1), 8)
    frequency = 2 * np.pi * (np.arange(0, count, width) + (width + 1) / 2)
    steps = int(LARGEST_OFFSET * period * frequency[-1] / 0.2)
    offsets = np.linspace(-LARGEST_OFFSET, LARGEST_OFFSET, 2 * steps + 1)
    return width, frequency, offsets, np.exp(-1j * np.outer(offsets, period * frequency))
