"""The limit on an error's power, and the loss that the error causes. Both follow from the SNR that the link needs."""

from dataclasses import dataclass
from fractions import Fraction
from math import log10
from typing import Self, get_args

import numpy as np

from owc._base.arrays import Array, Integers, Reals
from owc.phy.adaptation.thresholds import coded_snr
from owc.phy.coding.codes import LdpcCode, Rate, ldpc_code

ALLOWED_LOSS_DB = 0.1
ABOVE_NEED_DB = 16.3
"""An error this far below the noise costs `ALLOWED_LOSS_DB`."""
MOST_LOSS_DB = 99.0
"""It stands for an error that no SNR makes up for."""
MOST_DB = 300.0
"""It stands for no error at all."""
_BLOCK_ERROR_RATE = 0.01


@dataclass(frozen=True, eq=False)
class Need:
    """The SNR at which each subcarrier works, or 0 where it carries nothing."""

    snr: Reals
    bits: Integers
    words: str
    """Such as "4 bits at rate 1/2"."""

    @classmethod
    def of(cls, bits: Array | int = 2, code: LdpcCode | None = None, copies: int = 1) -> Self:
        """From the reference curves. A code that has none, such as the header's, counts as G.hn's nearest."""
        orders, rate = np.atleast_1d(bits).astype(int), code.rate if code else "1/2"
        nearest = min(get_args(Rate), key=lambda each: abs(Fraction(each) - Fraction(rate)))
        curves = coded_snr(ldpc_code(nearest, 4320 if code and code.k >= 4320 else 960), _BLOCK_ERROR_RATE)
        most = int(orders.max())
        words = f"{'up to ' * (len(set(orders) - {0}) > 1)}{most} bit{'s' * (most > 1)} at rate {rate}"
        return cls(curves[orders] / copies, orders, words + f" in {copies} copies" * (copies > 1))

    def limit_db(self, power: Reals | float = 1) -> float:
        """The SQNR at which a white error costs no subcarrier more than is allowed, if they have these powers."""
        loaded = np.broadcast_to(power, self.snr.shape)[self.snr > 0]
        return round(decibels((self.snr[self.snr > 0] * loaded.mean() / loaded).max()) + ABOVE_NEED_DB, 2)

    def loss_db(self, error: Reals | float) -> float:
        """The loss when each subcarrier has an error of this power against its own.

        A code spans the subcarriers, so it sees the mean of their capacities, and one cannot spoil more than its bits.
        """
        return round(shift_db(np.expm1(np.average(np.log1p(self.snr * error), weights=self.bits))), 3)


def shift_db(share: float) -> float:
    """How much more SNR a link needs, when an error takes up this share of the noise that it can bear."""
    return 0.0 - decibels(1 - share) if share < 1 - 1e-9 else MOST_LOSS_DB


def decibels(ratio: float) -> float:
    """Of a ratio of powers, within `MOST_DB`. NaN counts as nothing."""
    return min(10 * log10(ratio), MOST_DB) if ratio > 10 ** (-MOST_DB / 10) else -MOST_DB


def power(values: Array) -> float:
    """The mean square."""
    return float(np.vdot(values, values).real) / max(values.size, 1)


def sqnr_db(signal: Array, error: Array) -> float:
    """The signal's power over the error's."""
    return round(decibels(power(signal) / noise), 2) if (noise := power(error)) else MOST_DB


def cost(loss_db: float) -> str:
    """A loss in words."""
    return f"it costs {loss_db:.2f} dB" if loss_db < MOST_LOSS_DB else "no SNR would make up for it"
