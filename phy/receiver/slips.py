"""A remedy for timing that changes within a frame: samples that a converter dropped or repeated, and a wandering clock."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Reals
from owc.phy.receiver.curves import SURE, Curve, calibrated, fit_curve, polynomial
from owc.phy.receiver.cuts import ALTERNATIVES, likely_cuts, stretch
from owc.phy.receiver.drift import LARGEST_OFFSET
from owc.phy.receiver.reading import Correction, Hole, Reading
from owc.phy.receiver.results import Finding, with_unit

_MOST_SLIPS = 16
_LEAST_SLIP = 0.2
"""Of the capture's samples. A delay so near to a whole number of them is taken as that."""
_LONGEST_WALK = 2e-3
"""Of a symbol, over the frame. Within it, turning the phases does as well as reading at another clock."""


class _Slip(NamedTuple):
    place: float
    """In the samples as they should have been."""
    delay: float
    """How much later all that follows comes. Dropped samples make it negative."""


def changing_timing(reading: Reading) -> Iterator[Correction]:
    """The samples with each slip undone, or else the subcarriers turned back by the clock's wander."""
    if reading.bins.shape[1] < 4:
        return
    body, delays = reading.demodulator.body, _Delays(reading)
    # A slip in the reference symbols passes for a clock offset, which then walks the windows off the symbols.
    is_misled = abs(slope := delays.slope()) * reading.bins.shape[1] > _LONGEST_WALK * body
    if is_misled:
        reading = reading.at_offset(reading.samples, _offset(reading, slope))
        delays = _Delays(reading)
    values, weights, jumps = delays.measure()
    curve, line = fit_curve(values, weights, 1, jumps), polynomial(values, weights, 1)
    turns = 2 * np.pi * np.arange(reading.bins.shape[2]) / body
    if not curve or not reading.matters(np.var(curve.values() - line) * turns[-1] ** 2 / 3):
        if is_misled:
            yield Correction((), samples=reading.samples, offset=reading.clock.offset)
        return
    if (np.abs(curve.heights) * reading.stride > _LEAST_SLIP).any():
        yield from _spliced_versions(reading, curve)
        return
    span_s = float(np.ptp(curve.values() - line)) / reading.demodulator.sample_rate_hz
    finding = Finding(
        "timing", f"the timing wanders by {with_unit(span_s, 's', 2)} within the frame", {"span_s": span_s}
    )
    wander = curve.values() - curve.values()[: reading.reference_symbols].mean()
    yield Correction(
        (finding,), bins=reading.bins * np.exp(1j * np.outer(wander, turns)).astype(np.complex64)
    )


def _offset(reading: Reading, slope: float) -> float:
    """The clock's, if each symbol of the reading comes so many samples later than the last."""
    period = reading.demodulator.body + reading.demodulator.prefix_length
    return reading.clock.offset + reading.drift - slope / period


class _Delays:
    """Each symbol's delay in samples, from its known values. The channel's phase is not used, since a slip may spoil it."""

    def __init__(self, reading: Reading) -> None:
        # A change of timing spoils an estimate from the pilots, which are the very subcarriers that show it.
        mean, variance = replace(reading, channel=reading.sounded()).expected(reading.known)
        weight = np.abs(mean) ** 2 / variance
        # The pilots, and as many of the others as make a symbol whose blocks have passed far surer.
        seen = weight.any(axis=0)
        always, some = np.flatnonzero(seen.all(axis=0)), np.flatnonzero(seen[0])
        used = np.union1d(always, some[:: len(some) // 48 + 1])
        self._weight, self._always = weight[..., used], np.isin(used, always)
        self._looks = reading.received[..., used] * (mean[..., used].conj() / variance[..., used])
        self._turns = 2 * np.pi * (used + 1) / reading.demodulator.body
        self._step = 0.4 / (2 * np.pi * len(reading.channel.noise) / reading.demodulator.body)
        self._reach, self._body = reading.demodulator.prefix_length, reading.demodulator.body
        self._delays = np.zeros(mean.shape[1])

    def slope(self) -> float:
        """The delay that each symbol adds, or 0 unless that is sure. Few pairs of neighbours have a slip between them."""
        slope, reach = 0.0, 2 * LARGEST_OFFSET * self._body
        # Each pair counts alike, or the few among the reference symbols would outweigh the rest.
        looks, weight = self._looks[..., self._always], self._weight[..., self._always]
        turns = self._turns[self._always]
        for lag in (1, 8)[: 1 + (looks.shape[1] > 48)]:
            pairs = (looks[:, lag:] * looks[:, :-lag].conj()).sum(axis=(0, 1))
            slopes = slope + np.linspace(-1, 1, 257) * reach / lag**2
            slope = slopes[(np.exp(1j * lag * np.outer(slopes, turns)) @ pairs).real.argmax()]
        shared = weight[:, 1:] * weight[:, :-1] / (weight[:, 1:] + weight[:, :-1] + 1)
        return float(slope) if 2 * slope**2 * shared.sum(axis=(0, 1)) @ turns**2 > 9 else 0.0

    def measure(self) -> tuple[Reals, Reals, list[int]]:
        """The delays, their inverse variances, and the symbols in which they jump by much."""
        count = len(self._delays)
        self._turn(self.slope() * np.arange(count))
        jumps: list[int] = []
        while len(jumps) < _MOST_SLIPS and (jump := self._largest_jump(jumps)):
            jumps.append(jump[0])
            self._turn(jump[1] * (np.arange(count) > jump[0]))
        for _ in range(5):
            # The others' mean, since a symbol always agrees with itself.
            others = self._weight.sum(axis=1, keepdims=True) - self._weight + 1e-9
            usual = (self._looks.sum(axis=1, keepdims=True) - self._looks) / others
            weights = 2 * (self._weight * np.abs(usual) ** 2).sum(axis=0) @ self._turns**2 + 1e-12
            errors = -2 * (self._looks * usual.conj()).imag.sum(axis=0) @ self._turns / weights
            values = self._delays + errors
            mass = np.convolve(weights, np.ones(9))[4:-4]
            mean = np.convolve(errors * weights, np.ones(9))[4:-4] / mass
            if (mean**2 * mass).max() < SURE:
                break
            self._turn(mean)  # Phases are linear in a delay only while it is small.
        return values, calibrated(values, weights), sorted(jumps)

    def _turn(self, delays: Reals) -> None:
        if delays.any():
            self._delays += delays
            self._looks = self._looks * np.exp(1j * np.outer(delays, self._turns)).astype(np.complex64)

    def _largest_jump(self, known: Sequence[int]) -> tuple[int, float] | None:
        """The symbol whose two sides agree far better with some delay between them, and that delay."""
        count, half = len(self._delays), ceil(self._reach / self._step)
        grid = self._step * np.arange(-half, half + 1)
        phasors = np.exp(1j * np.outer(self._turns, grid)).astype(np.complex64)
        looks, weight = (
            np.pad(each.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))) for each in (self._looks, self._weight)
        )
        middle, best = np.arange(1, count - 1), (SURE / 2.0, 0, 0.0)
        for width in (2, 8):
            first, last = np.maximum(middle - width, 0), np.minimum(middle + 1 + width, count)
            before, after = looks[:, middle] - looks[:, first], looks[:, last] - looks[:, middle + 1]
            both = weight[:, middle] - weight[:, first] + weight[:, last] - weight[:, middle + 1]
            agreement = (
                2 * ((after * before.conj() / (both + 1)).sum(axis=0).astype(np.complex64) @ phasors).real
            )
            evidence = agreement - agreement[:, half : half + 1] - 2 * np.log1p(np.abs(grid) / self._step / 4)
            evidence[np.abs(middle[:, None] - np.array(known, int)).min(axis=1, initial=9) < 2] = 0
            evidence[:, half - 1 : half + 2] = (
                0  # So small a change may be a wander, which the curve tells apart.
            )
            symbol, delay = np.unravel_index(evidence.argmax(), evidence.shape)
            best = max(best, (float(evidence[symbol, delay]), int(middle[symbol]), float(grid[delay])))
        return best[1:] if best[1] else None


def _spliced_versions(reading: Reading, curve: Curve) -> Iterator[Correction]:
    """First each slip is put between two symbols. That gives the channel and the clock, which then place it exactly."""
    whole = 1 / reading.stride
    delays = [
        round(each / whole) * whole if abs(each / whole - round(each / whole)) < _LEAST_SLIP else each
        for each in curve.heights
    ]
    starts = reading.window_starts() - reading.demodulator.prefix_length / 2
    rough = [
        _Slip(starts[symbol + 1], delay) for symbol, delay in zip(curve.jumps, delays, strict=True) if delay
    ]
    if not rough:
        return
    slope = (curve.smooth[-1] - curve.smooth[0]) / (len(curve.smooth) - 1)
    steady = reading.at_offset(_spliced(reading, rough), _offset(reading, slope))
    places = [_likely_places(reading, steady, rough, index) for index in range(len(rough))]
    for rank in range(ALTERNATIVES):
        slips = sorted(
            _Slip(own[min(rank, len(own) - 1)], slip.delay) for slip, own in zip(rough, places, strict=True)
        )
        yield Correction(
            tuple(_finding(reading, slip) for slip in slips),
            samples=_spliced(reading, slips),
            holes=tuple(map(_hole, slips)),
        )


def _likely_places(reading: Reading, steady: Reading, slips: Sequence[_Slip], index: int) -> list[float]:
    slip, earlier = slips[index], sum(each.delay for each in slips[:index])

    def sides(start: float, stride: float, count: int) -> tuple[Reals, Reals]:
        before, after = (stretch(reading, start + earlier + each, stride, count) for each in (0, slip.delay))
        return before, after

    return likely_cuts(steady, slip.place, sides, max(-slip.delay, 0))


def _spliced(reading: Reading, slips: Sequence[_Slip]) -> Reals:
    """What was dropped is not known, and gets the mean of its neighbours."""
    samples, delay = reading.samples.copy(), 0.0
    ends = [int(np.clip(ceil(slip.place), 0, samples.shape[1])) for slip in slips] + [samples.shape[1]]
    for slip, start, stop in zip(slips, ends, ends[1:], strict=False):
        delay += slip.delay
        if start < stop:
            samples[:, start:stop] = stretch(reading, start + delay, 1, stop - start)
            around = samples[:, max(start - 64, 0) : start + 64].mean(axis=1, keepdims=True)
            samples[:, start : start + round(max(-slip.delay, 0))] = around
    return samples


def _hole(slip: _Slip) -> Hole:
    return Hole(ceil(slip.place) - 2, np.eye(round(max(-slip.delay, 0)) + 4))


def _finding(reading: Reading, slip: _Slip) -> Finding:
    count, sample = float(slip.delay * reading.stride), reading.in_capture(slip.place)
    how_many = f"{abs(count):.3g} sample{'s' * (round(abs(count), 2) != 1)}"
    text = f"{how_many} {'missing' if count < 0 else 'too many'} near sample {sample}"
    return Finding("slip", text, {"samples": count, "sample": sample})
