"""What a radio's oscillator does to a frame: it turns all subcarriers alike, by a phase and a frequency offset.

A clock offset turns each in proportion to its frequency, so the two are fitted together, to the reference symbols and
then to ever more of the pilots.
"""

from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.numerology import Numerology, Profile
from owc.phy.air.led.plan import known_reference
from owc.phy.frame import precode, rotate
from owc.phy.mapping.subcarriers import to_labels, to_points
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.drift import LARGEST_OFFSET
from owc.phy.receiver.equalise import Observation
from owc.phy.receiver.estimate import Reference, Span, estimate_combs, span_rows
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.receiver.timing import settle_clock
from owc.phy.receiver.track import sound
from owc.phy.sampling.source import SampleSource

_BANDS = 16
_FEWEST_CARRIERS, _MOST_CARRIERS = 12, 64
_PHASE_ERROR = 0.03
"""In radians: what noise may leave of the oscillator's phase."""


class Turning(NamedTuple):
    """How fast a frame's subcarriers turn, and each detector's phase at the time `at_s`, up to its sign."""

    offset_hz: float
    variance_hz2: float
    phases: Reals
    at_s: float


class _Fit(NamedTuple):
    """Subcarrier k turns by values[0] + k values[1] cycles in a symbol body. `information` is their inverse covariance."""

    values: Reals
    information: Reals


def measure_turning(
    source: SampleSource,
    sample_rate_hz: float,
    frame: ReceivedFrame,
    profile: Profile,
    numerology: Numerology,
    usual_hz: float,
) -> Turning | None:
    """Of a frame received with its stages, unless the capture lacks its header or its reference symbols.

    `usual_hz` is the deviation of the prior, which decides where the frame cannot.
    """
    if not (frame.header and frame.plan):
        return None
    reference, spacing_hz = known_reference(frame.header, profile), numerology.spacing_hz
    level = source.level(frame.start, frame.header_end)
    demodulator = Demodulator(
        source, level, sample_rate_hz, numerology, frame.header.prefix, reference.highest
    )
    if source.available(end := round(demodulator.end(Clock(frame.header_end), reference.symbols - 1))) < end:
        return None
    clock = settle_clock(demodulator, frame.header_end, sample_rate_hz / frame.control_rate_hz, reference)
    bins, period = demodulator.bins(clock, reference.symbols), 1 + demodulator.prefix_share
    drift = sound(bins, reference, demodulator, clock)[0].offset

    sent = np.sum(reference.combs, axis=0)
    carriers, places = np.flatnonzero(sent[0]) + 1, len(reference.signs)
    looks = _by_place(bins[..., carriers], places) * np.sign(sent[:, carriers - 1]).conj()
    prior = _Fit(np.zeros(2), np.diag([(spacing_hz / usual_hz) ** 2, LARGEST_OFFSET**-2]))
    known = _Fit(np.array([0, clock.offset + drift]), prior.information)
    for count in _doubling(2, len(sent)):
        known = _refined(known, prior, looks[:, :count], carriers, places * period, clock.offset)

    fit, spans = known, frame.plan.spans()
    symbols = int((source.available(frame.end) - clock.start) / (period * demodulator.body) + 0.01)
    symbols = min(symbols - reference.symbols, sum(span.symbols for span in spans))
    # Some modes send each symbol as two, so the even and the odd ones are followed apart.
    for pairs in _doubling(2, symbols // 2):
        later = Clock(clock.start, float(np.clip(fit.values[1], -2 * LARGEST_OFFSET, 2 * LARGEST_OFFSET)))
        bins, last = demodulator.bins(later, reference.symbols + 2 * pairs)[..., 1:], spans[-1].carriers
        data, alike = bins[:, reference.symbols :], np.unique(last.carrier[last.is_pilot])
        if last.precoded and not spans[-1].points:
            steady = _steady(bins, fit.values, np.arange(bins.shape[2]) + 1, period, later.offset)
            data, alike = data * _decided(steady, reference, spans).conj(), last.carrier[last.bits > 0]
        if len(alike):
            fit = _refined(fit, known, _by_place(data[..., alike - 1], 2), alike, 2 * period, later.offset)

    steady = _steady(looks, fit.values, carriers, places * period, clock.offset)
    phases = _phases_at_zero(steady.reshape(source.detectors, places, *steady.shape[1:]), carriers)
    middle = clock.start + (period - 0.5 + (places - 1) * period / 2) * demodulator.body
    variance = np.linalg.inv(fit.information)[0, 0] * spacing_hz**2
    return Turning(fit.values[0] * spacing_hz, variance, phases, middle / sample_rate_hz)


def _decided(steady: Complexes, reference: Reference, spans: list[Span]) -> Complexes:
    """Precoding leaves no pilot on a subcarrier, so decisions stand in: what each one likely held.

    `steady` is (detectors, symbols, subcarriers) from the first reference symbol on.
    """
    channel, sent = estimate_combs(steady[:, : reference.symbols], reference)[0], []
    for span, rows in zip(spans, span_rows(reference, spans), strict=True):
        if steady[:, rows].size:
            points = Observation(steady[:, rows], channel).points(span.carriers)[0]
            nearest = to_points(to_labels(points, span.carriers), span.carriers)
            sent.append(precode(rotate(nearest, subcarriers=span.carriers), subcarriers=span.carriers))
    return np.vstack(sent)


def _doubling(least: int, most: int) -> list[int]:
    return [*(each for power in range(16) if (each := least << power) < 0.75 * most), most] * (most >= least)


def _by_place(bins: Complexes, places: int) -> Complexes:
    """(detectors, groups x places, subcarriers) to (detectors x places, groups, subcarriers)."""
    grouped = bins.reshape(len(bins), -1, places, bins.shape[2]).swapaxes(1, 2)
    return grouped.reshape(-1, *grouped.shape[2:])


def _steady(
    looks: Complexes, values: Reals, carriers: Integers, period: float, corrected: float
) -> Complexes:
    """(series, times, subcarriers) without their turning. `corrected` is the clock offset already taken out."""
    cycles = np.outer(period * np.arange(looks.shape[1]), values[0] + (values[1] - corrected) * carriers)
    return np.asarray(looks * np.exp(-2j * np.pi * cycles))


def _refined(
    guess: _Fit, prior: _Fit, looks: Complexes, carriers: Integers, period: float, corrected: float
) -> _Fit:
    """`prior`, with what the turn from the first half of the looks to the last adds. `guess` keeps that from wrapping."""
    half = looks.shape[1] // 2
    radians = 2 * np.pi * period * (looks.shape[1] - half)
    for _ in range(2):
        steady = _steady(looks, guess.values, carriers, period, corrected)
        turns = steady[:, -half:].mean(axis=1) * steady[:, :half].mean(axis=1).conj()
        noise = steady.var(axis=1, ddof=1) / half + 1e-9 * np.abs(turns).mean() + 1e-300
        information, pull = prior.information.copy(), prior.information @ (prior.values - guess.values)
        for band in np.array_split(np.arange(len(carriers)), min(len(carriers), _BANDS)):
            # A few looks say little about one subcarrier's noise, so the band's counts too.
            pooled = (noise[:, band] * half + 4 * noise[:, band].mean()) / (half + 4)
            turn, count = (turns[:, band] / pooled).sum(), pooled.size
            weight = abs(turn) ** 2 / (abs(turn) + count / 2) * (abs(turn) ** 2 > 9 * count)
            lever = radians * np.array([1, carriers[band].mean()])
            information += weight * np.outer(lever, lever)
            pull += weight * np.angle(turn) * lever
        guess = _Fit(guess.values + np.linalg.solve(information, pull), information)
    return guess


def _phases_at_zero(steady: Complexes, carriers: Integers) -> Reals:
    """From (detectors, places, times, subcarriers). A real channel's phase is 0 or pi at 0 Hz; the rest is the radio's.

    A line is fitted to the phases of the lowest subcarriers: as few as the noise allows, since a channel bends them.
    """
    response, noise = steady.mean(axis=2), steady.var(axis=2, ddof=1) / steady.shape[2]
    snr = (np.abs(response[..., :_MOST_CARRIERS]) ** 2).sum() / (noise[..., :_MOST_CARRIERS].sum() + 1e-300)
    count = int(np.clip(2 / (snr + 1e-9) / _PHASE_ERROR**2, _FEWEST_CARRIERS, _MOST_CARRIERS))
    low, numbers = response[..., :count], carriers[:count]
    delays = np.linspace(-0.125, 0.125, 2001)
    sums = low @ np.exp(2j * np.pi * np.outer(numbers, delays))
    best = (np.abs(sums) ** 2).sum(axis=1).argmax(axis=1)
    return np.asarray(np.angle((sums[np.arange(len(sums)), :, best] ** 2).sum(axis=1)) / 2)
