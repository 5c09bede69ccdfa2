"""What rounding noise looks like, and where an error stands out from it.

Rounding noise is about equally strong on every subcarrier, sample and symbol, and unrelated to the signal. A correct
transform departs from that in three ways, which are allowed for. Truncation leaves a bias: the same in every symbol,
and spread smoothly around sample 0 and subcarrier 0. Rounded twiddles make some subcarriers or samples a few dB noisier
than others. Rounded levels give a constellation a small gain. A fault gathers far more, or it follows the signal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Integers, Reals
from owc.vectors.judging.gauges.limits import decibels

_CHANCE = 1e-9
"""That Gaussian noise passes a threshold in any one place."""
SPREAD = 5
"""The noise power in one place of a correct transform, over that in its quieter places."""
_SYMBOL_SPREAD = 30
"""The same among symbols: block floating point may scale one by two bits more than another."""
_TWIDDLE_SPREAD, _TWIDDLE_ERROR = 50, 0.003
"""Twiddles of 10 bits err by less than this, and where that is all of the error, it is this uneven."""
_LEAST_ERROR = 3e-4
"""Against the signal. Below it, no unevenness is held against a column."""
_STANDS_OUT = 10
"""A line's power over its neighbours'. A bias is smoother."""
LEAST_SYMBOLS = 3
"""To tell a bias from the rest."""


class Flaw(NamedTuple):
    """What keeps an error from being noise. `row` counts symbols and their emitters, and `carrier` from bin 0."""

    fault: str
    cause: str
    row: int | None = None
    carrier: int | None = None
    sample: int | None = None


@dataclass(frozen=True, eq=False)
class Error:
    """Symbols in rows, by subcarrier or by sample."""

    values: Array
    ours: Array
    floor: float
    """The power of the format's own rounding. No noise is taken to be less."""
    rounding: float = 0
    """No value within this is held against the stage."""
    kinds: Integers | None = None
    """A number for each column, the same where the rounding is alike, and 0 where there is no signal."""
    slowing: int = 1
    """The samples that FDZP has made of each."""
    repeats: bool = False
    """Whether all rows come from one run of the transform, as the preamble's do."""
    bias_floor: float = 0
    """The same as `floor`, for the rounding that a bias itself gives away."""
    leeway: Reals | float = 0
    """How many times the noise each column may have more, because a bias that changes with the symbol lies there."""
    closest: Reals | float = np.inf
    """The squared distance between each column's nearest points, against their mean power."""

    @cached_property
    def distinct(self) -> int:
        """The symbols that differ by more than their sign. The others repeat the same error."""
        sizes = np.abs(self.ours) @ np.cos(np.arange(self.ours.shape[1]) ** 2) + np.abs(self.ours.sum(axis=1))
        return 1 if self.repeats else len(np.unique(np.round(sizes / (np.abs(self.ours).max() or 1), 8)))

    @cached_property
    def varying(self) -> Reals:
        """Each value's power without the bias, where there are enough symbols to know that."""
        if self.distinct < LEAST_SYMBOLS:
            return np.asarray(np.abs(self.values) ** 2)
        return np.asarray(np.abs(self.values - self.values.mean(axis=0)) ** 2 / (1 - 1 / self.distinct))

    @cached_property
    def noise(self) -> float:
        """The power of a value in the quieter columns, or of most values if that is less. The noisiest kind counts."""
        kinds, sizes = self._kinds, np.abs(self.ours)
        many_levels = (kinds > 0) & (sizes.std(axis=0) > 0.05 * sizes.mean(axis=0))
        groups = [kinds > 0, many_levels, *(kinds == each for each in np.unique(kinds[kinds > 0]))]
        levels = [self._level(each) for each in groups if each.sum() >= 4]
        return max(max(levels, default=self.varying.mean(axis=0).max()), self.floor, 1e-300)

    def _level(self, columns: Array) -> float:
        by_column = np.quantile(self.varying[:, columns].mean(axis=0), 0.25)
        level = float(by_column / self.by_chance(max(self.distinct - 1, 1), 0.75))
        if self.distinct < 5:
            return level
        return min(
            level, SPREAD * float(np.quantile(self._deviations[:, columns], 0.6)) / self.by_chance(1, 0.4)
        )

    @cached_property
    def _deviations(self) -> Reals:
        return np.asarray(np.abs(self.values - self._bias) ** 2)

    @property
    def _kinds(self) -> Integers:
        return np.ones(self.values.shape[1], int) if self.kinds is None else self.kinds

    @cached_property
    def symbol_noise(self) -> Reals:
        """The same in each symbol: (rows, 1)."""
        powers = self.varying if self.distinct < 5 else self._deviations
        live = powers[:, self._kinds > 0] if self._kinds.any() else powers
        return np.asarray(
            np.maximum(np.median(live, axis=1, keepdims=True) / self.by_chance(1, 0.5), self.noise)
        )

    def by_chance(self, count: float, chance: float = _CHANCE) -> float:
        """The mean power that so many values of unit noise exceed with that chance."""
        return by_chance(count if np.iscomplexobj(self.values) else count / 2, chance)

    def beyond_rounding(self, values: Array) -> Array:
        """Where such errors are."""
        return np.asarray(np.maximum(np.abs(values.real), np.abs(values.imag)) > self.rounding)

    def outliers(self, exempt: Array | bool = False) -> Reals:
        """Each value's power over the noise if it stands alone, or else 0. A bias may peak in `exempt` columns."""
        powers = self.varying
        energies = np.bincount(self._kinds, (np.abs(self.ours) ** 2).mean(axis=0)) / np.bincount(
            self._kinds
        ).clip(1)
        # Less will do for a value that has reached the next point.
        spread = np.where(powers > 0.6 * self.closest * (energies[self._kinds] + 1e-300), 1.25, SPREAD)
        least = (spread * self.by_chance(1) + self.leeway) * self.symbol_noise
        if self.distinct < LEAST_SYMBOLS:
            least = np.maximum(least, _STANDS_OUT * neighbours(powers, self.slowing))
            least = np.where(exempt, np.inf, least)
        alone = (powers > least) & self.beyond_rounding(self.values)
        return np.where(alone, self._deviations / self.noise, 0)

    def loud_symbols(self) -> Reals:
        """The same for each symbol that is far noisier than the quieter ones."""
        rows = self.varying.mean(axis=1)
        rows = rows / max(np.quantile(rows, 0.25), self.floor, 1e-300)
        return np.where(rows > _SYMBOL_SPREAD * self.by_chance(self.values.shape[1]), rows, 0)

    def noisy_columns(self) -> Reals:
        """The same for each column whose error varies too much in most of the symbols, or follows its own values."""
        if self.distinct < LEAST_SYMBOLS:
            return np.zeros(self.values.shape[1])
        columns = self.varying.mean(axis=0) / self.noise
        usual, size = (
            np.median(self._deviations, axis=0) / self.noise,
            np.sqrt(columns * self.noise / self._signal),
        )
        noisy = (columns > SPREAD * self.by_chance(self.distinct - 1) + self.leeway) & (
            usual > np.maximum(columns / 200, SPREAD)
        )
        noisy &= (size > _TWIDDLE_ERROR) | (columns > _TWIDDLE_SPREAD) & (size > _LEAST_ERROR)
        if self.distinct >= 8 and (live := columns[self._kinds > 0]).size >= 16 and not self._kinds.max() > 2:
            # A twiddle that several stages share leaves few columns clean.
            clean = max(np.quantile(live, 0.08), self.floor / self.noise)
            noisy |= (
                (columns > 8 * _TWIDDLE_SPREAD * clean + self.leeway)
                & (size > 2 * _TWIDDLE_ERROR)
                & (usual > columns / 4)
            )
        return np.where(
            (noisy | self._has_own_gain()) & self.beyond_rounding(self.values).any(axis=0), columns, 0
        )

    def rare_columns(self) -> Array:
        """Those that are clean in most symbols, however far the others lift their mean."""
        return np.asarray(200 * np.median(self._deviations, axis=0) < self._deviations.mean(axis=0))

    def _has_own_gain(self) -> Array:
        """A gain adds up from symbol to symbol and noise does not, so this sees a fault that is weaker than the noise."""
        kinds, ours = self._kinds, self.ours - self.ours.mean(axis=0)
        found = np.zeros(len(kinds), bool)
        energy = (np.abs(ours) ** 2).sum(axis=0)
        if len(ours) > self.distinct or self.distinct < 2 * LEAST_SYMBOLS:
            return found
        for kind in np.unique(kinds[kinds > 0]):
            if len(own := np.flatnonzero((kinds == kind) & (energy > 1e-9 * energy.max()))) >= 16:
                overlaps = (self.values * ours.conj())[:, own]
                gains = overlaps.sum(axis=0) / energy[own]
                gains = np.abs(gains - np.median(gains.real))
                sums = gains**2 * energy[own]
                usual = max(np.quantile(sums, 0.25) / self.by_chance(1, 0.75), self.noise)
                steady = np.abs(overlaps).max(axis=0) < np.abs(overlaps).sum(axis=0) / 2
                least = 2 * self.by_chance(1) * usual + (self.leeway * np.ones(len(kinds)))[own] * self.noise
                found[own] = (sums > least) & (gains > _TWIDDLE_ERROR) & steady
        return found

    @cached_property
    def _signal(self) -> float:
        return float(np.var(self.ours[:, self._kinds > 0] if self._kinds.any() else self.ours)) or 1e-300

    @cached_property
    def flat_bias(self) -> float:
        """The power of a bias that most subcarriers have. A mapper that truncates leaves half a code on each."""
        live = np.abs(self._bias[self._kinds > 0]) ** 2
        return float(np.median(live)) if live.size else 0

    def lines(self, exempt: Array | bool = False) -> Reals:
        """The same for each column that has one error in every symbol, and its neighbours do not."""
        bias = np.abs(self._bias) ** 2
        least = np.maximum(
            (SPREAD * self.by_chance(1) / LEAST_SYMBOLS + self.leeway) * max(self.noise, self.bias_floor),
            _STANDS_OUT * neighbours(bias, self.slowing),
        )
        return np.where(
            (bias > least) & self.beyond_rounding(self._bias) & ~np.array(exempt), bias / self.noise, 0
        )

    @cached_property
    def _bias(self) -> Array:
        """By the median, which one wrong symbol does not move."""
        if self.distinct < LEAST_SYMBOLS:
            return np.zeros(self.values.shape[1])
        parts = np.median(self.values.real, axis=0), np.median(self.values.imag, axis=0)
        return np.asarray(parts[0] + 1j * parts[1] if np.iscomplexobj(self.values) else parts[0])


def lone_values(powers: Reals, floor: float) -> Reals:
    """Each power over the noise if it stands far above its own column, whatever the others hold, or else 0."""
    columns = np.median(powers, axis=0) if len(powers) >= LEAST_SYMBOLS else 0
    noise = np.maximum(np.maximum(columns, np.median(powers)) / by_chance(1, 0.5), floor)
    return np.where(powers > SPREAD * by_chance(1) * noise, powers / noise, 0)


def neighbours(powers: Reals, unit: int = 1) -> Reals:
    """The greatest power from 3 to 8 units away. A tone between two bins fills the nearer ones."""
    from scipy.ndimage import maximum_filter1d

    padded = np.pad(powers, [(0, 0)] * (powers.ndim - 1) + [(8 * unit, 8 * unit)])
    ahead = maximum_filter1d(padded, 5 * unit + 1, origin=-((5 * unit + 1) // 2), mode="constant")
    return np.asarray(np.maximum(ahead[..., : -16 * unit], ahead[..., 11 * unit : -5 * unit]))


def above(ratios: Reals) -> str:
    """The greatest of them in words."""
    return f"{decibels(ratios.max()):.0f} dB above the noise"


def by_chance(shape: float, chance: float = _CHANCE) -> float:
    """The mean power that so many complex values of unit noise exceed with that chance. A real value is half of one."""
    from scipy.special import gammainccinv

    return float(gammainccinv(shape, chance) / shape)
