"""A remedy for a gain that drifts, ripples or steps within a frame."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from owc._base.arrays import Reals
from owc.phy.receiver.curves import Curve, calibrated, fit_curve
from owc.phy.receiver.cuts import likely_cuts, stretch
from owc.phy.receiver.interference.pursuit import slow_trend
from owc.phy.receiver.reading import Correction, Hole, Reading
from owc.phy.receiver.results import Finding

_DB = 20 / np.log(10)
_ALTERNATIVES = 3
_DOUBT = 8
"""Samples on each side of a step, which may have had either gain."""


def changing_gain(reading: Reading) -> Iterator[Correction]:
    """The samples divided by a gain that follows the symbols'. All detectors share it."""
    if reading.bins.shape[1] < 4:
        return
    values, weights = _log_gains(replace(reading, channel=reading.sounded()))
    if not (curve := fit_curve(values, weights, 0)) or not reading.matters(curve.values().var()):
        return
    body = reading.demodulator.body
    swing = np.array([row - slow_trend(row, body) * (not reading.steps_by_itself) for row in reading.samples])
    middles, everywhere = reading.window_starts() + body / 2, np.arange(swing.shape[1])
    smooth = np.interp(everywhere, middles, curve.smooth)

    def levelled(places: Sequence[float]) -> Reals:
        gain = smooth + sum(
            height * (everywhere >= place) for place, height in zip(places, curve.heights, strict=True)
        )
        return np.asarray(swing * np.exp(gain.mean() - gain), np.float32)

    rough = [
        _step_in_power(swing, middles[symbol], body, height)
        for symbol, height in zip(curve.jumps, curve.heights, strict=True)
    ]
    if rough:  # The power places a step too roughly for dense constellations.
        steady = reading.again(levelled(rough))
        likely = [_likely_places(steady, *each) for each in zip(rough, curve.heights, strict=True)]
        for places in list(zip(*likely, strict=False))[:_ALTERNATIVES]:
            holes = tuple(
                Hole(round(place) - _DOUBT, abs(height) * np.eye(2 * _DOUBT))
                for place, height in zip(places, curve.heights, strict=True)
            )
            yield Correction(_findings(reading, curve, places), samples=levelled(places), holes=holes)
    yield Correction(_findings(reading, curve, rough), samples=levelled(rough))


def _likely_places(steady: Reading, rough: float, height: float) -> list[float]:
    def sides(start: float, stride: float, count: int) -> tuple[Reals, Reals]:
        is_late = start + stride * np.arange(count) >= rough
        before = stretch(steady, start, stride, count) * np.exp(height * is_late)
        return before, before * np.exp(-height)

    return likely_cuts(steady, rough, sides)


def _findings(reading: Reading, curve: Curve, places: Sequence[float]) -> tuple[Finding, ...]:
    findings = []
    for place, height in zip(places, curve.heights, strict=True):
        step_db, sample = float(height * _DB), reading.in_capture(place)
        text = f"the gain steps by {step_db:+.1f} dB near sample {sample}"
        findings.append(Finding("gain", text, {"step_db": step_db, "sample": sample}))
    span = float(np.ptp(curve.smooth))
    if not findings or span > 0.3 * np.abs(curve.heights).max():
        text = f"the gain varies by {np.expm1(span):.1%} within the frame"
        findings.append(Finding("gain", text, {"span_db": span * _DB}))
    return tuple(findings)


def _log_gains(reading: Reading) -> tuple[Reals, Reals]:
    """Each symbol's gain and its inverse variance, from the values that are known and the power of the others."""
    received, noise = reading.received, reading.channel.noise.T[:, None]
    mean, variance = reading.expected(reading.known)
    information = 2 * (np.abs(mean) ** 2 / variance).sum(axis=(0, 2)) + 1e-9
    by_values = 2 * ((received * mean.conj()).real / variance).sum(axis=(0, 2)) / information
    share = 1 - noise / variance
    # Detectors see the same points, so several tell no more of their power than one.
    in_power = (share**2).sum(axis=(0, 2)) + 1e-9
    by_power = (share * (np.abs(received - mean) ** 2 - noise) / variance).sum(axis=(0, 2)) / in_power
    in_power *= 4 / len(received)
    gains = (information * by_values + in_power * np.sqrt(np.maximum(by_power, 0))) / (information + in_power)
    values = np.log(np.maximum(gains, 0.1))
    weights = (information + in_power) * np.clip(gains, 0.1, 1) ** 2
    weights[list(reading.holes_by_symbol())] /= 8
    if reading.steps_by_itself:  # The data's level against theirs is known only roughly.
        weights[: reading.reference_symbols] *= 1e-6
    return values, calibrated(values, weights)


def _step_in_power(swing: Reals, middle: float, body: float, height: float) -> int:
    """The likeliest place within two symbols of `middle`."""
    start, stop = max(round(middle - 2.5 * body), 0), round(middle + 2.5 * body)
    power = (swing[:, start:stop].astype(float) ** 2).sum(axis=0)
    before = (
        np.median(power) * 2 / (1 + np.exp(2 * height)) * power.mean() / (np.median(power) + 1e-30) + 1e-30
    )
    return start + int(np.cumsum(power / before * np.expm1(-2 * height) + 2 * height).argmax()) + 1
