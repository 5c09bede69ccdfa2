"""The offset between the two clocks, from how the subcarriers' phases drift.

With an offset e, subcarrier k turns by 2 pi k e t in t symbol bodies. That is one unknown for the whole frame.
It is fitted to ever longer spans, so that the error of one span never wraps a phase in the next.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.phy.mapping.constellation import constellation
from owc.phy.mapping.demapper import nearest_labels
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.channel_estimator import local_mean
from owc.phy.receiver.equalise import Observation, zero_forcing
from owc.phy.receiver.estimate import Equaliser

LARGEST_OFFSET = 300e-6
USUAL_OFFSET = 100e-6
"""The deviation of the prior, which decides only where a frame is too short or weak to tell."""
_ENOUGH_PILOTS = 4


class Drift(NamedTuple):
    """An estimate of the clock offset that remains, and the inverse of its variance."""

    offset: float
    information: float


def turned_back(carriers: Complexes, offset: float, times: Reals, first_carrier: int = 1) -> Complexes:
    """Take the drift out of (symbols, subcarriers), in place. The symbols are evenly spaced at `times`."""
    return _turned(carriers, offset * (first_carrier + np.arange(carriers.shape[1])), times)


def _turned(values: Complexes, cycles: Reals, times: Reals) -> Complexes:
    """Turn each column back by its `cycles` in a symbol body, in place."""
    from owc.phy.receiver._kernels import turn_back

    rate, spacing = -2j * np.pi * cycles, (times[-1] - times[0]) / max(len(times) - 1, 1)
    turn_back(values, np.exp(rate * times[0]), np.exp(rate * spacing))
    return values


# spec: CLOCK-OFFSET
def drift_of_reference(received: Complexes, sent: Complexes, period: float, corrected: float) -> Drift:
    """From (detectors, symbols, subcarriers), with the channel unknown. `corrected` is the offset already taken out."""
    # Neighbouring subcarriers have much the same response and drift, so their sum is one subcarrier of a higher SNR.
    count = sent.shape[1]
    width = int(np.clip(count // 16, 1, 8))
    looks = np.add.reduceat(received * np.sign(sent).conj(), np.arange(0, count, width), axis=2)
    frequency = 2 * np.pi * (np.arange(0, count, width) + (width + 1) / 2)
    prior = Drift(-corrected, USUAL_OFFSET**-2)
    offset = (
        _coarse_offset((looks[:, 1:] * looks[:, :-1].conj()).sum(axis=(0, 1)), period * frequency)
        or prior.offset
    )
    span = 2
    while True:
        span = min(4 * span, len(sent))
        times = period * (np.arange(span) - (span - 1) / 2)
        for _ in range(2):
            steady = looks[:, :span] * np.exp(-1j * offset * times[:, None] * frequency)
            mean = steady.mean(axis=1)
            noise = local_mean(steady.var(axis=1, ddof=1), 33) + 1e-10 * np.abs(mean).max() ** 2 + 1e-30
            # Subcarriers whose mean is mostly noise would only pull the estimate towards where it already is.
            weight = 2 / noise * (local_mean(np.abs(mean) ** 2, 9) > 2.5 * noise / span)
            slope = (weight * frequency * (times @ steady * mean.conj()).imag).sum()
            information = (weight * frequency**2 * np.abs(mean) ** 2).sum() * (times**2).sum()
            offset = _updated(offset, slope, information, prior)
        if span == len(sent):
            return Drift(offset, float(information + prior.information))


# spec: CLOCK-OFFSET
def drift_of_part(
    observation: Observation, times: Reals, carriers: CarrierMap, prior: Drift, mode_points: Equaliser | None
) -> Drift:
    """From the pilots of a part, and from the likely data too where a narrow band has few pilots.

    `mode_points` gives the points, unless all emitters send the same plain OFDM.
    """
    pilots_only = carriers.is_pilot.sum() >= _ENOUGH_PILOTS
    columns = np.flatnonzero(carriers.is_pilot if pilots_only else carriers.bits)
    unknown = ~carriers.is_pilot[columns]
    frequency = 2 * np.pi * carriers.carrier
    for group in carriers.groups if carriers.precoded else ():
        frequency[group] = frequency[group].mean()  # A precoded point turns as the centre of its group does.
    steady_points = _steadier(observation, times, carriers, columns, mode_points)
    offset, span = prior.offset, 2
    while True:
        span = min(span * (4 if pilots_only else 2), len(times))
        for _ in range(3 if not pilots_only else 1 if span < len(times) else 2):
            values, noise = steady_points(span, offset)
            meant = np.full(values.shape, carriers.pilot)
            if not pilots_only:
                meant[:, unknown] = _expected(
                    values[:, unknown], noise[unknown], carriers.bits[columns][unknown]
                )
            lever = times[:span].reshape(len(values), -1).mean(axis=1, keepdims=True) * frequency[columns]
            slopes = 2 / noise * lever * (values * meant.conj()).imag
            information = (2 / noise * lever**2 * np.abs(meant) ** 2).sum()
            if not pilots_only:
                # Uncertain points tell less than known ones, and the spread of their slopes shows how much.
                information = min(information, (slopes**2).sum())
            offset = _updated(offset, slopes.sum(), information, prior)
        if span == len(times):
            return Drift(offset, float(information + prior.information))


def _steadier(
    observation: Observation,
    times: Reals,
    carriers: CarrierMap,
    columns: Integers,
    mode_points: Equaliser | None,
) -> Callable[[int, float], tuple[Complexes, Reals]]:
    """A function that gives some columns' points and noise over the first symbols, with an offset taken out."""
    if mode_points is None and not carriers.precoded:
        received, channel = observation.common()
        factor, noise = zero_forcing(channel, carriers)
        values = received[:, columns] * (factor / carriers.rotation)[columns]
        return lambda span, offset: (
            _turned(values[:span].copy(), offset * (columns + 1), times[:span]),
            noise[columns],
        )

    def steady_points(span: int, offset: float) -> tuple[Complexes, Reals]:
        turned = observation.carriers[:, :span].copy()
        for each in turned:
            turned_back(each, offset, times[:span])
        steady = replace(observation, carriers=turned)
        points, noise = mode_points(steady) if mode_points else steady.points(carriers)
        return points[:, columns], noise[columns]

    return steady_points


def _expected(values: Complexes, noise: Reals, bits: Integers) -> Complexes:
    """What was sent: the mean over a small constellation, each point weighted by its probability, or else the nearest."""
    expected = np.empty(values.shape, complex)
    for count in np.unique(bits).tolist():
        these, points = bits == count, constellation(count)
        if count > 4:
            expected[:, these] = points[nearest_labels(values[:, these], bits[these])]
            continue
        distances = np.abs(values[:, these, None] - points) ** 2
        weights = np.exp((distances.min(axis=2, keepdims=True) - distances) / noise[these, None])
        expected[:, these] = weights @ points / weights.sum(axis=2)
    return expected


def _updated(offset: float, slope: float, information: float, prior: Drift) -> float:
    """One Gauss-Newton iteration towards the most probable offset."""
    change = (slope - prior.information * (offset - prior.offset)) / (information + prior.information)
    return float(np.clip(offset + change, -2 * LARGEST_OFFSET, 2 * LARGEST_OFFSET))


def _coarse_offset(turns: Complexes, rates: Reals) -> float:
    """The offset that best explains the turns from one symbol to the next; 0 unless it is clear.

    `rates` are the radians that each turn would have for an offset of 1.
    """
    count = int(LARGEST_OFFSET * rates[-1] / 0.2)
    if count < 3:
        return 0.0
    offsets = np.linspace(-LARGEST_OFFSET, LARGEST_OFFSET, 2 * count + 1)
    scores = (np.exp(-1j * np.outer(offsets, rates)) @ turns).real
    return float(offsets[scores.argmax()]) if scores.max() > 1.1 * scores[count] else 0.0
