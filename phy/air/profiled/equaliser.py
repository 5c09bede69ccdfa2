"""The channel and the clock, learnt from a profile's known symbols and then followed by decisions."""

from collections.abc import Mapping
from math import floor

import numpy as np

from owc._base.arrays import Array, Complexes, Llrs, Reals
from owc.phy.air.profiled.demodulation import Timing
from owc.phy.air.profiled.plan import Span
from owc.phy.air.profiled.transmitter import with_signs
from owc.phy.air.profiled.upshift import frequencies
from owc.phy.mapping.demapper import demap
from owc.phy.mapping.subcarriers import to_labels, to_points

_USUAL_DRIFT, _MOST_DRIFT = 100e-6, 400e-6
"""Between two clocks: the spread that is assumed, and the most that is searched."""
_WANDER = 1e-22
"""The variance by which the drift may change in one sample."""
_POOLING = 8
"""The mean noise counts as so many measurements of each subcarrier's own."""
_LEAST_NOISE = 1e-5
_LONGEST_BATCH = 64


class Equaliser:
    """`known` has the stages of any frame of the profile."""

    def __init__(self, timing: Timing, known: Mapping[str, Array]) -> None:
        plan = timing.plan
        self.lit = plan.spans["training"].lit
        self._omega = 2 * np.pi * frequencies(plan.profile)[self.lit]
        heard, sent, times = self._known(timing, known)
        self._time, weight = float(times.mean()), (np.abs(sent) ** 2).sum(axis=0)
        self.timing = timing.later(0, self._drift(heard * sent.conj(), times - self._time, sent), self._time)
        heard = self._known(self.timing, known)[0]
        self._response = (heard * sent.conj()).sum(axis=1) / weight
        errors = (np.abs(heard - self._response[:, None] * sent) ** 2).sum(axis=1)
        pooled = errors.mean(axis=1, keepdims=True) / max(len(times) - 1, 1)
        floor_ = _LEAST_NOISE * np.mean(np.abs(heard) ** 2) + 1e-30
        self._noise = (errors + _POOLING * pooled) / (len(times) - 1 + _POOLING) + floor_
        # The uncertainty of the delay at `_time`, and of its drift.
        sure = 2 * (self._quality * np.abs(sent) ** 2 * self._omega**2).sum(axis=1) + 1e-12
        self._doubt = np.diag([1 / sure.sum(), 1 / (sure @ (times - self._time) ** 2 + _USUAL_DRIFT**-2)])

    @property
    def _quality(self) -> Reals:
        """Each subcarrier's SNR for a value of 1, with the detectors combined."""
        return np.asarray((np.abs(self._response) ** 2 / self._noise).sum(axis=0) + 1e-30)

    def soft_bits(self, span: Span) -> Llrs:
        """Those of a part's stage `symbol_bits`. The clock is corrected after every few symbols."""
        carriers, profile = span.carriers, self.timing.plan.profile
        signs, own = (profile.real_sign, profile.imaginary_sign), np.searchsorted(self.lit, span.lit)
        factor, quality = (carriers.rotation * carriers.amplitude)[span.lit], self._quality[own]
        combining = (self._response.conj() / self._noise)[:, None, own] / (quality * factor)
        snr, omega = quality * np.abs(factor) ** 2, self._omega[own]
        order, llrs, row = np.searchsorted(span.lit, carriers.order), [], 0
        while row < span.symbols:
            rows = slice(row, row + min(max(row // 4, 1), _LONGEST_BATCH))
            heard = (self.timing.cells(span, rows) * combining).sum(axis=0)
            points = np.zeros((len(heard), len(carriers.bits)), complex)
            points[:, span.lit] = with_signs(heard, signs)
            decided = with_signs(to_points(to_labels(points, carriers), carriers)[:, span.lit], signs)
            if carriers.is_pilot.any():
                decided[:, carriers.is_pilot[span.lit]] = self.timing.plan.pilots(row + np.arange(len(heard)))
            sure = (snr * omega**2 * np.abs(decided) ** 2).sum()
            late = -(snr * omega * (heard * decided.conj()).imag).sum() / sure
            delay = self._follow(late, 1 / (2 * sure), float(span.bodies[rows].mean()) + span.size / 2)
            corrected = with_signs(heard * np.exp(1j * omega * delay), signs)[:, order]
            llrs.append(demap(corrected, carriers.bits[carriers.order], 1 / snr[order]))
            row = rows.stop
        return np.concatenate(llrs)

    def _follow(self, late: float, variance: float, time: float) -> float:
        """One step of a Kalman filter on the delay and its drift. Returns the delay that it takes out."""
        moving = np.array([[1, time - self._time], [0, 1]])
        doubt = moving @ self._doubt @ moving.T + np.diag([0, _WANDER * abs(time - self._time)])
        gain = doubt[0] / (doubt[0, 0] + variance)
        self._doubt, self._time = doubt - np.outer(gain, doubt[0]), time
        drift = float(np.clip(gain[1] * late, -_MOST_DRIFT, _MOST_DRIFT))
        self.timing = self.timing.later(delay := float(np.clip(gain[0] * late, -1, 1)), drift, time)
        return delay

    def _known(self, timing: Timing, known: Mapping[str, Array]) -> tuple[Complexes, Complexes, Reals]:
        """The training symbols and those of the preamble that are as good: as heard, as sent, and their times."""
        plan, parts = timing.plan, []
        for name in ("preamble", "training"):
            span = plan.spans[name]
            if (sent := known.get(f"{name}_carriers")) is None or not np.array_equal(span.lit, self.lit):
                continue
            is_clean = np.ones(span.symbols, bool)
            if name == "preamble" and (span.prefix_once or span.prefix < plan.profile.prefix):
                # Without a prefix, a symbol is clean only between its equals.
                is_repeated = np.isclose(sent[1:], sent[:-1]).all(axis=1) & (
                    span.prefix_once or not span.prefix
                )
                is_clean = np.append(False, is_repeated) & np.append(is_repeated, False)
            times = span.bodies + span.size / 2
            parts.append((timing.cells(span)[:, is_clean], sent[is_clean][:, self.lit], times[is_clean]))
        heard, sent, times = zip(*parts, strict=True)
        return np.concatenate(heard, axis=1), np.concatenate(sent), np.concatenate(times)

    def _drift(self, products: Complexes, times: Reals, sent: Complexes) -> float:
        """The likeliest, where each known symbol's cells times the conjugates of those sent are the `products`."""
        if len(times) < 2:
            return 0
        count = floor(_MOST_DRIFT * np.ptp(times) * self._omega[-1] / 0.05) + 2
        drifts, weight = (
            np.linspace(-_MOST_DRIFT, _MOST_DRIFT, 2 * min(count, 400) + 1),
            (np.abs(sent) ** 2).sum(axis=0),
        )
        turned = (products * np.exp(1j * each * np.outer(times, self._omega)) for each in drifts)
        fits = np.array([(np.abs(each.sum(axis=1)) ** 2 / weight).sum() for each in turned])
        total = (np.abs(products) ** 2 / (np.abs(sent) ** 2 + 1e-30)).sum()
        noise = max(total - fits.max(), 1e-6 * total, 1e-30) / (products.size * (1 - 1 / len(times)))
        odds = fits / noise - (drifts / _USUAL_DRIFT) ** 2 / 2
        best = int(np.clip(odds.argmax(), 1, len(odds) - 2))
        before, peak, after = odds[best - 1 : best + 2]
        shift = np.clip((after - before) / max(4 * peak - 2 * before - 2 * after, 1e-30), -1, 1)
        return float(drifts[best] + shift * (drifts[1] - drifts[0]))
