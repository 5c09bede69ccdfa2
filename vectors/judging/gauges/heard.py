"""The loss that a receiver's subcarriers or timing cause, against a receiver that knows the truth."""

from dataclasses import dataclass
from math import inf

import numpy as np

from owc._base.arrays import Array, Reals
from owc.vectors.judging.comparing import Fault, Measurement, Observed
from owc.vectors.judging.gauges import flaws
from owc.vectors.judging.gauges.limits import (
    ABOVE_NEED_DB,
    MOST_LOSS_DB,
    Need,
    cost,
    decibels,
    power,
    shift_db,
    sqnr_db,
)
from owc.vectors.judging.gauges.noise import Error, lone_values

_OWN_SHARE = 10 ** (-ABOVE_NEED_DB / 10)
_SYSTEMATIC = 0.6
"""A gain or a phase is the cause if it makes up so much of the error. A transform's rounding may add a gain."""
_CLEAR = 10


@dataclass(frozen=True, eq=False)
class CellGauge:
    """An error is counted in shares of the noise that the link can bear."""

    need: Need
    signal: Reals
    """The power that each column has without noise."""
    noise: Reals | float = 0
    """The channel's noise in each column, against that power."""
    includes_noise: bool = False
    """Whether the reference is without that noise, which any receiver's stage has."""
    plain_method: float = 0
    """The error that the plainest sound method adds, as a multiple of that noise. It is allowed."""
    fft_size: int = 0
    """Of a stage that is a transform alone."""

    def measure(self, observed: Observed, wanted: Array) -> Measurement:
        """An error that estimation makes shrinks with the noise, and any other does not."""
        found = observed.near(wanted).reshape(wanted.shape)
        shares = self._weights * self._errors(found, wanted)
        noise = self._mean(self._weights * self.noise)
        floor, allowed = noise * self.includes_noise, _OWN_SHARE + self.plain_method * noise
        excess, sqnr = max(self._mean(shares) - floor, 0), sqnr_db(wanted, found - wanted)
        if self.includes_noise:
            weights = self.signal * (self.need.snr > 0)
            sqnr = round(-decibels(float(np.average(self._errors(found, wanted), weights=weights))), 2)
        loss_db, most_db = (
            round(decibels(1 + each) if noise else shift_db(each), 3) for each in (excess, allowed)
        )
        limit_db = self.need.limit_db()
        if self._mean(shares) > 0:
            limit_db = round(sqnr + decibels(self._mean(shares) / (floor + allowed)), 2)
        words = f"the SQNR is {sqnr:.2f} dB, below the limit of {limit_db:.2f} dB for {self.need.words}; {cost(loss_db)}"
        return Measurement(
            loss_db,
            sqnr_db=sqnr,
            limit_db=limit_db,
            evm_db=round(decibels(self._errors(found, wanted).max()), 2),
            max_loss_db=most_db,
            shortfall=words if sqnr < limit_db else None,
            is_near=self._mean(self._errors(found, wanted) - self.noise * self.includes_noise) < 0.25,
        )

    def fault(self, observed: Observed, wanted: Array) -> Fault | None:
        """What makes up a loss beyond the limit, or else a lone error that could turn a decision."""
        found = observed.near(wanted).reshape(wanted.shape)
        beyond_limit = bool(self.measure(observed, wanted).shortfall)
        if beyond_limit and (fault := self._throughout(found, wanted)):
            return fault
        if (
            wanted.ndim > 1
            and not self.fft_size
            and (fault := self._by_carrier(found, wanted, beyond_limit=beyond_limit))
        ):
            return fault
        floor, live = max(observed.lsb or 0, 1e-5 * np.abs(wanted).max()) ** 2 / 12, self.need.snr > 0
        values = np.atleast_2d(found - observed.saturated(wanted))
        error = Error(values, np.atleast_2d(wanted), floor, kinds=live.astype(int))
        flaw = next(flaws.flaws_of_bins(error, self.fft_size), None) if self.fft_size else None
        shares = self._weights * np.abs(values) ** 2 / np.maximum(self.signal, 1e-300)
        least = max(1 / 60, self._mean(self._weights * self.noise) / 4)
        if not flaw and (ratios := lone_values(shares[:, live] if wanted.ndim < 2 else shares, least)).any():
            flaw = flaws.wrong_points(ratios, 1)
            if wanted.ndim < 2:
                flaw = flaw._replace(row=None, carrier=int(np.flatnonzero(live)[ratios.argmax()]) + 1)
            elif self.fft_size:
                flaw = flaw._replace(fault=flaws.OVERFLOW, cause=f"{flaw.cause}, as after an overflow")
        place = {"symbol": flaw.row, "carrier": flaw.carrier} if flaw else {}
        return flaw and Fault(
            flaw.fault, flaw.cause, {axis: at for axis, at in place.items() if at is not None}
        )

    def _throughout(self, found: Array, wanted: Array) -> Fault | None:
        """One gain or phase, a wrong curve, or an error that grows from symbol to symbol."""
        gain, excess = _gain(found, wanted), self._errors(found, wanted) - self.noise * self.includes_noise
        if abs(gain) > 0.25 and abs(gain - 1) ** 2 > (0.95 if self.fft_size else _SYSTEMATIC) * self._mean(
            excess
        ):
            if abs(np.angle(gain)) > abs(abs(gain) - 1):
                return Fault(
                    "phase", f"every value is turned by {np.degrees(np.angle(gain)):+.3g} degrees", {}
                )
            return Fault("scale", f"the values are {abs(gain):.3g} times what they should be", {})
        error = (found - wanted)[..., self.need.snr > 0]
        if wanted.ndim == 1 and abs(np.vdot(error[1:], error[:-1])) > 0.7 * np.vdot(error, error).real:
            return Fault("response", "the error is smooth across the subcarriers, so it is no noise", {})
        if wanted.ndim > 1 and len(wanted) >= 8 and np.any(self.noise):
            first, *later = (power(each) for each in np.array_split(found - wanted, 4))
            if 1.5 * first < later[0] < later[1] and later[2] > 5 * first:
                return Fault(
                    "drift", "the error grows from symbol to symbol, as when the clock is not tracked", {}
                )
        return None

    def _by_carrier(self, found: Array, wanted: Array, *, beyond_limit: bool) -> Fault | None:
        """Subcarriers that are right but for a gain of their own, if that spoils them or makes up the loss."""
        energy = (np.abs(wanted) ** 2).sum(axis=0) + 1e-300
        gains = np.where(self.need.snr > 0, (found * wanted.conj()).sum(axis=0) / energy, 1)
        rest = (np.abs(found - gains * wanted) ** 2).sum(axis=0) / energy * (self.need.snr > 0)
        errors = np.abs(gains - 1) ** 2
        spoilt = (errors * self._weights > 1) & (errors > _CLEAR * np.maximum(rest, np.median(errors)))
        if len(wanted) < 4 or not (spoilt.any() or (beyond_limit and errors.sum() > _CLEAR * rest.sum())):
            return None
        at, count = int(errors.argmax()), int((errors > errors.max() / 10).sum())
        others = f", and {count - 1} more have errors of that kind" * (count > 1)
        turned = f"subcarrier {at + 1} is turned by {np.degrees(np.angle(gains[at])):+.0f} degrees"
        if np.abs(gains**4 - 1).max() < 0.5 < errors.max():
            return Fault(
                "rotation",
                f"{turned}{others}: the rotation of section 7.3 is undone wrongly",
                {"carrier": at + 1},
            )
        return Fault(
            "response", f"{turned} and has a gain of {abs(gains[at]):.3g}{others}", {"carrier": at + 1}
        )

    @property
    def _weights(self) -> Reals:
        """The SNR that counts on each subcarrier: what it needs, or what it has if that is less."""
        return np.asarray(np.minimum(self.need.snr, 1 / np.maximum(self.noise, 1e-300)))

    def _mean(self, values: Array) -> float:
        return float(np.average(np.broadcast_to(values, self.need.bits.shape), weights=self.need.bits))

    def _errors(self, found: Array, wanted: Array) -> Reals:
        """Each column's error against its signal. A gain scales the noise too, which changes nothing."""
        gain = _gain(found, wanted) if self.includes_noise else 1
        rest = (np.abs(np.atleast_2d(found - gain * wanted)) ** 2).mean(axis=0) / max(abs(gain) ** 2, 1e-12)
        return np.asarray(
            (abs(gain - 1) ** 2 + rest / np.where(self.signal > 0, self.signal, inf)) * (self.need.snr > 0)
        )


@dataclass(frozen=True)
class TimingGauge:
    """The FFT's window is taken to lie in the middle of the prefix's free part, if the frame's start is right."""

    need: Need
    slack: float
    """The samples by which it may move either way before it takes in another symbol."""
    fft_size: int

    def measure(self, observed: Observed, wanted: Array) -> Measurement:
        """Each sample beyond that is lost, and replaced by a wrong one. The worst frame counts."""
        errors = observed.errors(wanted)
        share = 2 * max(errors.max() - self.slack, 0) / self.fft_size * self.need.snr.max()
        loss_db = round(min(shift_db(share), MOST_LOSS_DB), 3)
        words = f"frame {errors.argmax()} is found {errors.max():g} samples off, and the prefix allows {self.slack:g}"
        return Measurement(
            loss_db, max_loss_db=0.1, shortfall=f"{words}; {cost(loss_db)}" if loss_db > 0.1 else None
        )

    def fault(self, observed: Observed, wanted: Array) -> Fault | None:
        """Any loss beyond the limit."""
        shortfall = self.measure(observed, wanted).shortfall
        return (
            Fault("timing", shortfall.partition(";")[0], {"frame": int(observed.errors(wanted).argmax())})
            if shortfall
            else None
        )


def _gain(found: Array, wanted: Array) -> complex:
    return complex(np.vdot(wanted, found) / max(power(wanted) * wanted.size, 1e-300))
