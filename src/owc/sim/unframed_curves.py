"""Error rates of an unframed link: at one SNR, along a curve, and the SNR that a target needs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from math import log, log10
from statistics import NormalDist

import numpy as np

from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.phy.coding._inputs import whole
from owc.sim.sweep.engine import Progress, add_up
from owc.sim.unframed import MAX_SNR_DB, Counts, Unframed, run_batch

_SPAN_DB = 220
"""A curve that is still above its target at this received SNR has a floor."""
_LOWEST_DB = -20
_LONGEST_STEP_DB = 20


@dataclass(frozen=True, eq=False)
class Curve:
    """Counts by SNR in dB, rising."""

    link: Unframed
    points: dict[int, Counts]

    def required_db(self, ber: float) -> float | None:
        """The SNR at which the BER first falls to `ber`, between two points. None if it never does."""
        for (low_db, low), (high_db, high) in pairwise(self.points.items()):
            if low.ber > ber >= high.ber:
                end = min(max(high.errors, 0.5) / high.bits, ber)
                return low_db + (high_db - low_db) * log(low.ber / ber) / log(low.ber / end)
        return None

    def reached_db(self, ber: float) -> float:
        """`required_db`, for a curve that must get there."""
        if (snr_db := self.required_db(ber)) is None:
            raise OwcError(f"the BER of {self.link.mode} does not cross {ber:g}: it ends at {self.floor:.2g}")
        return snr_db

    @property
    def floor(self) -> float:
        """The BER at the highest SNR measured."""
        return self.points[max(self.points)].ber


def count_errors(
    link: Unframed, snr_db: float, seed: int = 0, *, errors: int = 400, most_bits: int = 10**6
) -> Counts:
    """Batches until there are so many errors or so many bits."""
    return _Point(link, snr_db, seed).until(whole("errors", errors, 1), whole("most_bits", most_bits, 1))


def ber_curve(link: Unframed, targets: Sequence[float], seed: int = 0, *, errors: int = 400) -> Curve:
    """Points on whole decibels, with two neighbours on either side of each target BER that is reached.

    A point stops at `errors` errors, or at the bits in which its target would cause them.
    """
    errors = whole("errors", errors, 1)
    if not targets or not all(1e-9 <= each <= 0.4 for each in targets):
        raise FieldError("ber", f"must be from 1e-9 to 0.4, got {list(targets)}")
    first_db = _LOWEST_DB
    if link.snr == "optical":
        first_db -= round(10 * log10(np.mean(link.matrix**2)))
    last_db = min(first_db + _SPAN_DB - _LOWEST_DB, round(MAX_SNR_DB))
    points = {first_db: _Point(link, first_db, seed)}

    def ber_at(snr_db: int, target: float) -> float:
        return points.setdefault(snr_db, _Point(link, snr_db, seed)).until(errors, errors / target).ber

    low = first_db
    for target in sorted(targets, reverse=True):
        # Approach from below, because a point beyond the target costs the most.
        high, step, before = low, 0, 0.5
        while (ber := ber_at(high, target)) > target and high < last_db:
            flat = ber > 0.8 * before
            step = min(max(_step_db(before, ber, target, high - low), 2 * step * flat, 1), _LONGEST_STEP_DB)
            low, before = high, ber
            high = min([low + step, last_db, *(each for each in points if each > low)])
        while ber <= target and high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if ber_at(middle, target) > target else (low, middle)
    return Curve(link, {snr_db: points[snr_db].progress.total for snr_db in sorted(points)})


def required_snr_db(link: Unframed, ber: float, seed: int = 0, *, errors: int = 400) -> float | None:
    """The SNR at which the link reaches a BER, or None if it has a floor above that.

    >>> round(required_snr_db(Unframed(mode="dco", modulation_index=0.1), 1e-3))
    30
    """
    return ber_curve(link, [ber], seed, errors=errors).required_db(ber)


class _Point:
    """One SNR, whose count can be taken further."""

    def __init__(self, link: Unframed, snr_db: float, seed: int) -> None:
        self.link, self.snr_db, self.seed = link, snr_db, seed
        self.progress = Progress(0, Counts(), finished=False)

    def until(self, errors: int, bits: float) -> Counts:
        def enough(total: Counts) -> bool:
            return total.errors >= errors or total.bits >= bits

        if not enough(self.progress.total):
            batches = (run_batch(self.link, self.snr_db, self.seed, at) for at in count(self.progress.trials))
            self.progress = add_up(batches, enough, self.progress)
        return self.progress.total


def _step_db(before: float, ber: float, target: float, last_step_db: int) -> int:
    """Most of the way to the target. A Gaussian tail takes 20 dB for each decade of its argument."""
    start, here, end = (log10(-NormalDist().inv_cdf(min(each, 0.49))) for each in (before, ber, target))
    per_decade_db = last_step_db / max(here - start, 1e-9) if ber < 0.03 else 0
    return int(min(max(per_decade_db, 16), 40) * (end - here))
