"""Whether an error is rounding noise, and if not, what its shape points to.

Rounding noise is about equally strong on every subcarrier, sample and symbol, and unrelated to the signal. A correct
transform departs from that in three ways, which are allowed for. Truncation leaves a bias: the same in every symbol,
and spread smoothly around sample 0 and subcarrier 0. Rounded twiddles make some subcarriers or samples a few dB noisier
than others. Rounded levels give a constellation a small gain. A fault gathers far more, or it follows the signal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import gammainccinv

from owc._base.arrays import Array, Integers, Reals
from owc.vectors.judging.limits import decibels, power

WRONG_POINT, TWIDDLE, SPUR, OVERFLOW, GLITCH = "wrong-point", "twiddle", "spur", "overflow", "glitch"
SHAPES = (WRONG_POINT, TWIDDLE, SPUR, OVERFLOW, GLITCH, "response", "distortion", "pattern", "evm")
"""The faults that only describe an error, and do not reproduce it."""

_CHANCE = 1e-9
"""That Gaussian noise passes a threshold in any one place."""
_SPREAD = 5
"""The noise power in one place of a correct transform, over that in its quieter places."""
_SYMBOL_SPREAD = 30
"""The same among symbols: block floating point may scale one by two bits more than another."""
_DOMINANT = 100
"""A gain or a bias with so many times the power of the remaining error did not come from the same rounding."""
_SMALL_GAIN = 0.005
"""A constant of 8 significant bits is nearer than this."""
_STANDS_OUT = 10
"""A line's power over its neighbours'. A bias is smoother."""
_LEAST_SYMBOLS = 3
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

    @cached_property
    def distinct(self) -> int:
        """The symbols that differ by more than their sign. The others repeat the same error."""
        sizes = np.abs(self.ours) @ np.cos(np.arange(self.ours.shape[1]) ** 2) + np.abs(self.ours.sum(axis=1))
        return len(np.unique(np.round(sizes / (np.abs(self.ours).max() or 1), 8)))

    @cached_property
    def varying(self) -> Reals:
        """Each value's power without the bias, where there are enough symbols to know that."""
        if self.distinct < _LEAST_SYMBOLS:
            return np.asarray(np.abs(self.values) ** 2)
        return np.asarray(np.abs(self.values - self.values.mean(axis=0)) ** 2 / (1 - 1 / self.distinct))

    @cached_property
    def noise(self) -> float:
        """The power of a value in the quieter columns, of the kind that has the most."""
        kinds = np.ones(self.values.shape[1], int) if self.kinds is None else self.kinds
        groups = [kinds > 0, *(kinds == each for each in np.unique(kinds[kinds > 0]))]
        columns, symbols = self.varying.mean(axis=0), max(self.distinct - 1, 1)
        levels = [np.quantile(columns[each], 0.25) for each in groups if each.sum() >= 4]
        return max(max(levels, default=columns.max()) / self.by_chance(symbols, 0.75), self.floor, 1e-300)

    @cached_property
    def symbol_noise(self) -> Reals:
        """The same in each symbol: (rows, 1)."""
        live = self.varying if self.kinds is None or not self.kinds.any() else self.varying[:, self.kinds > 0]
        return np.asarray(
            np.maximum(np.median(live, axis=1, keepdims=True) / self.by_chance(1, 0.5), self.noise)
        )

    def by_chance(self, count: float, chance: float = _CHANCE) -> float:
        """The mean power that so many values of unit noise exceed with that chance."""
        shape = count if np.iscomplexobj(self.values) else count / 2
        return float(gammainccinv(shape, chance) / shape)

    def beyond_rounding(self, values: Array) -> Array:
        """Where such errors are."""
        return np.asarray(np.maximum(np.abs(values.real), np.abs(values.imag)) > self.rounding)

    def outliers(self, exempt: Array | bool = False) -> Reals:
        """Each value's power over the noise if it stands alone, or else 0. A bias may peak in `exempt` columns."""
        powers, least = self.varying, _SPREAD * self.by_chance(1) * self.symbol_noise
        if self.distinct < _LEAST_SYMBOLS:
            least = np.maximum(least, _STANDS_OUT * _neighbours(powers, self.slowing))
            least = np.where(exempt, np.inf, least)
        alone = (powers > least) & self.beyond_rounding(self.values)
        return np.where(alone, np.abs(self.values - self._bias) ** 2 / self.noise, 0)

    def alone(self) -> Reals:
        """The same for values that stand far above their own column, whatever the other columns hold."""
        powers = np.abs(self.values) ** 2
        noise = np.maximum(
            np.median(powers, axis=0) / self.by_chance(1, 0.5), max(np.median(powers), self.floor)
        )
        return np.where(powers > _SPREAD * self.by_chance(1) * noise, powers / noise, 0)

    def noisy_columns(self) -> Reals:
        """The same for each column whose error varies too much in most of the symbols."""
        columns = self.varying.mean(axis=0) / self.noise
        usual = np.median(np.abs(self.values - self._bias) ** 2, axis=0) / self.noise
        noisy = (columns > _SPREAD * self.by_chance(max(self.distinct - 1, 1))) & (
            usual > np.maximum(columns / 200, _SPREAD)
        )
        return np.where(noisy & self.beyond_rounding(self.values).any(axis=0), columns, 0) * (
            self.distinct >= _LEAST_SYMBOLS
        )

    def lines(self, exempt: Array | bool = False) -> Reals:
        """The same for each column that has one error in every symbol, and its neighbours do not."""
        bias = np.abs(self._bias) ** 2
        least = np.maximum(
            _SPREAD * self.by_chance(1) * self.noise / _LEAST_SYMBOLS,
            _STANDS_OUT * _neighbours(bias, self.slowing),
        )
        return np.where(
            (bias > least) & self.beyond_rounding(self._bias) & ~np.array(exempt), bias / self.noise, 0
        )

    @cached_property
    def _bias(self) -> Array:
        """By the median, which one wrong symbol does not move."""
        if self.distinct < _LEAST_SYMBOLS:
            return np.zeros(self.values.shape[1])
        parts = np.median(self.values.real, axis=0), np.median(self.values.imag, axis=0)
        return np.asarray(parts[0] + 1j * parts[1] if np.iscomplexobj(self.values) else parts[0])


def flaws_of_cells(cells: Error, *, first: int = 1) -> Iterator[Flaw]:
    """Of a stage of subcarriers, whose first column is the bin `first`."""
    if not cells.beyond_rounding(cells.values).any():
        return
    found, cells = _without_gains(cells, first)
    yield from found
    for ratios in (cells.outliers(), cells.noisy_columns()[None], cells.lines()[None]):
        if ratios.any():
            yield wrong_points(ratios, first)
    yield from _bias(cells)


def flaws_of_bins(cells: Error) -> Iterator[Flaw]:
    """Of a receiver's transform, from subcarrier 1 up. Here a truncation's bias gathers in single bins."""
    cells = _without_gains(cells, 1)[1]
    if (ratios := cells.noisy_columns()).any():
        padded = replace(cells, values=np.pad(cells.values, ((0, 0), (1, 0))))
        yield _noisy_carriers(padded, np.insert(ratios, 0, 0))
    rows = cells.varying.mean(axis=1)
    if rows.max() > _SYMBOL_SPREAD * max(np.quantile(rows, 0.25), cells.floor):
        cause = f"symbol {rows.argmax()} has an error {_above(rows / max(np.quantile(rows, 0.25), cells.floor))}, as after an overflow"
        yield Flaw(OVERFLOW, cause, int(rows.argmax()))


def flaws_of_symbols(samples: Error, size: int, kinds: Integers | None) -> Iterator[Flaw]:
    """Of OFDM symbols, whose last `size` samples are the transform's. `kinds` are those of the bins from 0."""
    prefix = samples.values.shape[1] - size
    error, ours = (np.fft.rfft(each[:, prefix:], norm="ortho") for each in (samples.values, samples.ours))
    if kinds is None:
        kinds = (np.abs(ours[:, 1:]) > 1e-3 * np.abs(ours[:, 1:]).max()).any(axis=0).astype(int)
        kinds = np.insert(kinds, 0, 0)
    found, cells = _without_gains(Error(error, ours, samples.floor, kinds=kinds), 0)
    yield from found
    # Those gains are out of the samples too, and so is all that the prefix shares with the symbol's end.
    gains = np.fft.irfft(error - cells.values, size, norm="ortho")[:, np.arange(-prefix, size) % size]
    samples = _quieter(replace(samples, values=samples.values - gains), samples)
    yield from _distortion(samples, 0.9)

    bins, times = np.arange(error.shape[1]), np.arange(-prefix, size)
    ends, corners = (
        (bins <= 2) | (bins >= bins[-3]),
        (times + 2 * samples.slowing) % (size // 4) <= 4 * samples.slowing,
    )
    carriers, places = cells.noisy_columns(), samples.noisy_columns()
    points, spikes = cells.outliers(ends & (kinds == 0) | (bins <= 2)), samples.outliers(corners)
    rows = samples.varying.mean(axis=1)
    loud = rows > _SYMBOL_SPREAD * max(np.quantile(rows, 0.25), samples.floor) * samples.by_chance(size)
    lasting = max(carriers.sum(), places.sum() / 2) * len(rows) > max(points.sum(), spikes.sum() / 2) / 2

    if lasting and carriers.max() >= places.max():
        yield _noisy_carriers(cells, carriers)
    elif lasting:
        yield _noisy_samples(places, prefix)
    elif points.max() > spikes.max() and not _is_comb(points):
        yield wrong_points(points, 0)
    elif spikes.any() or points.any() or loud.any():
        yield _burst(samples)
    if (
        ratios := cells.lines(bins <= 2)
        * ((bins < bins[-1]) | (np.abs(cells.values.mean(axis=0)) > 2 * np.abs(cells.values[:, 0].mean())))
    ).any():
        at = int(ratios.argmax())
        yield Flaw(SPUR, f"every symbol has a tone on subcarrier {at}, {_above(ratios)}", carrier=at)
    if (ratios := samples.lines(corners)).any():
        yield _noisy_samples(ratios, prefix)
    yield from _distortion(samples, 0.4)
    yield from _bias(samples)
    yield from _bias(replace(cells, rounding=samples.rounding * size**0.5))


def flaws_of_samples(samples: Error) -> Iterator[Flaw]:
    """Of samples that are not plain OFDM. A truncating transform's bias may be anywhere, so only its size is bounded."""
    lit = np.abs(samples.ours) > 1e-9 * np.abs(samples.ours).max()
    if not (lit.any() and samples.beyond_rounding(samples.values).any()):
        return
    values, ours = samples.values[lit], samples.ours[lit]
    gain = float(ours @ values / (ours @ ours))
    if abs(gain) > _SMALL_GAIN and gain**2 * power(ours) > _DOMINANT * max(
        power(values - gain * ours), samples.floor
    ):
        yield Flaw("scale", f"the values are {1 + gain:.4g} times what they should be")
    samples = replace(samples, values=samples.values - gain * samples.ours)
    rest = values - gain * ours
    # A mode may hold half of its samples at an offset, where they have no error.
    deviations = np.abs(rest - np.median(rest))
    noise = max(np.quantile(deviations, 0.8) ** 2 / samples.by_chance(1, 0.2), samples.floor)
    if np.abs(samples.values).max() ** 2 > noise * (
        _SPREAD * samples.by_chance(1) + 16 * min(samples.values.shape[1], 2**14)
    ):
        yield _burst(samples)
    elif power(samples.values) > _DOMINANT * noise:
        yield Flaw("offset", f"the values have an offset of {rest.mean():.3g}")


def _neighbours(powers: Reals, unit: int = 1) -> Reals:
    """The greatest power from 3 to 8 units away. A tone between two bins fills the nearer ones."""
    padded = np.pad(powers, [(0, 0)] * (powers.ndim - 1) + [(8 * unit, 8 * unit)])
    ahead = maximum_filter1d(padded, 5 * unit + 1, origin=-((5 * unit + 1) // 2), mode="constant")
    return np.asarray(np.maximum(ahead[..., : -16 * unit], ahead[..., 11 * unit : -5 * unit]))


def _without_gains(cells: Error, first: int) -> tuple[list[Flaw], Error]:
    """Any flaws in the gain of each kind of subcarrier and of each subcarrier, and the error without the former."""
    kinds = np.ones(cells.values.shape[1], int) if cells.kinds is None else cells.kinds
    live, error, ours = kinds > 0, cells.values, cells.ours
    if not live.any():
        return [], cells
    energy, overlap = (np.abs(ours) ** 2).sum(axis=0) + 1e-300, (error * ours.conj()).real.sum(axis=0)
    gains = np.bincount(kinds, overlap)[kinds] / np.bincount(kinds, energy)[kinds] * live
    flaws, rest = [], error - gains * ours
    remaining = (np.abs(rest) ** 2).mean(axis=0)
    least = _DOMINANT * np.maximum(max(remaining[live].mean(), cells.floor), _neighbours(remaining))
    wrong = (np.abs(gains) > _SMALL_GAIN) & (gains**2 * energy / len(ours) > least)
    if wrong.any() and power(rest) < power(error) / 10:
        at = int(np.abs(gains * wrong).argmax())
        which = "the values" if np.ptp(gains[live]) < _SMALL_GAIN else f"subcarrier {at + first} and its like"
        flaws.append(
            Flaw("scale", f"{which} are {1 + gains[at]:.4g} times what they should be", carrier=at + first)
        )
    flaws += _response(replace(cells, values=rest), live, first)

    # Among few values, a gain would take up part of a wrong point and spread it over the others.
    sure = live & (np.bincount(kinds)[kinds] * len(ours) >= 64)
    common = overlap[sure].sum() / energy[sure].sum() if sure.any() else 0
    gains = np.where(sure | (np.abs(gains - common) < _SMALL_GAIN), gains, common) * live
    return flaws, _quieter(replace(cells, values=error - gains * ours), cells)


def _quieter(without_gains: Error, plain: Error) -> Error:
    """A fault in some columns shows as a gain too, and taking that out would spread it over the others."""
    return without_gains if without_gains.noise < 1.5 * plain.noise else plain


def _response(cells: Error, live: Array, first: int) -> Iterator[Flaw]:
    """Each subcarrier's error as a multiple of its value and, with enough symbols, of the conjugate."""
    if not (terms := min(cells.distinct // 3 or cells.distinct - 1, 2)):
        return
    basis = np.stack([cells.ours, cells.ours.conj()][:terms], axis=-1).swapaxes(0, 1) * live[:, None, None]
    fit = (basis @ (np.linalg.pinv(basis, 1e-6) @ cells.values.T[..., None]))[..., 0].T
    left = max(power(cells.values - fit) / (1 - terms / cells.distinct), cells.floor)
    shares = np.sqrt((np.abs(fit) ** 2).sum(axis=0) / ((np.abs(cells.ours) ** 2).sum(axis=0) + 1e-300))
    if (
        np.median(np.abs(fit[:, live]) ** 2) > _DOMINANT / 10 * left < power(fit) / 3
        and shares.max() > _SMALL_GAIN
    ):
        at = int(shares.argmax()) + first
        cause = "the error follows each subcarrier's own value, as after a filter, a delay or a leak between I and Q"
        yield Flaw("response", f"{cause}; it reaches {shares.max():.1%} on subcarrier {at}", carrier=at)


def _distortion(samples: Error, share: float) -> Iterator[Flaw]:
    """A curve from our samples to theirs. Rounding toward zero is a step at 0, and is allowed."""
    error, ours = (
        samples.values.ravel(),
        (samples.ours - samples.ours.mean()).ravel() / (samples.ours.std() or 1),
    )
    if error.size < 100 or not samples.beyond_rounding(error).any():
        return
    basis = np.linalg.qr(np.stack([np.ones_like(ours), ours, np.sign(ours), ours**2, ours**3], axis=1))[0]
    parts = (basis.T @ error) ** 2
    if parts[3:].sum() > share * (error @ error - parts[:3].sum()) > 0:
        level = -decibels(parts[3:].sum() / error.size / samples.ours.var())
        yield Flaw("distortion", f"the error is a curved function of the signal, {level:.1f} dB below it")


def _bias(error: Error) -> Iterator[Flaw]:
    """More of an error than truncation leaves beside so little noise."""
    if power(error.values) > _DOMINANT * error.noise and error.beyond_rounding(error.values).any():
        mean = error.values.mean()
        level = _above(np.array(power(error.values) / error.noise))
        if abs(mean) ** 2 > power(error.values) / 2:
            yield Flaw("offset", f"the values have an offset of {mean:.3g}, {level}")
        else:
            yield Flaw("pattern", f"the error is uneven, and its power is {level}")


def _is_comb(points: Reals) -> bool:
    """Whether one symbol has many wrong subcarriers, as it has after an overflow inside the transform."""
    return bool((points > points.max() / 4).sum(axis=1).max() >= 4)


def wrong_points(ratios: Reals, first: int) -> Flaw:
    row, column = map(int, np.unravel_index(ratios.argmax(), ratios.shape))
    count = int((ratios > ratios.max() / 10).sum())
    which = "one value has an error" if count == 1 else f"{count} values on the subcarriers have errors up to"
    return Flaw(WRONG_POINT, f"{which} {_above(ratios)}", row, column + first)


def _noisy_carriers(cells: Error, ratios: Reals) -> Flaw:
    """A twiddle spoils at least two subcarriers far apart. A tone has e[s - 1] + e[s + 1] = c e[s] in any symbol s."""
    at = int(ratios.argmax())
    column = cells.values[:, at]
    sums, middle = column[:-2] + column[2:], column[1:-1]
    left = sums - np.vdot(middle, sums).real / max(np.vdot(middle, middle).real, 1e-300) * middle
    is_tone = power(left) < power(column) / 5 and np.abs(column).std() < np.abs(column).mean() / 2
    if is_tone if len(column) > 5 else np.ptp(np.flatnonzero(ratios > ratios.max() / 5)) <= 4:
        return Flaw(SPUR, f"a tone lies near subcarrier {at}, {_above(ratios)}", carrier=at)
    cause = f"the error gathers on {_listed('subcarrier', ratios)}, up to {_above(ratios)}, and changes with the data"
    return Flaw(TWIDDLE, f"{cause}, as it does with a wrong twiddle", carrier=at)


def _noisy_samples(ratios: Reals, prefix: int) -> Flaw:
    cause = f"the error gathers in {_listed('sample', ratios)} of every symbol, up to {_above(ratios)}"
    body = ratios[prefix:] > ratios.max() / 30
    # A butterfly of the last stage feeds two samples half a symbol apart, and earlier ones feed more such pairs.
    if (body & np.roll(body, len(body) // 2)).any():
        return Flaw(TWIDDLE, f"{cause}, as it does with a wrong twiddle", sample=int(ratios.argmax()))
    return Flaw(GLITCH, cause, sample=int(ratios.argmax()))


def _burst(samples: Error) -> Flaw:
    """An overflow takes away from what was large, so it points against the signal far more than chance allows."""
    error = samples.values - (
        np.median(samples.values, axis=0) if len(samples.values) >= _LEAST_SYMBOLS else 0
    )
    rows = (error**2).sum(axis=1)
    row, hit = int(rows.argmax()), int((rows > rows.max() / 100).sum())
    sample, signal = int(np.abs(error[row]).argmax()), samples.ours[row] - samples.ours.mean()
    against = -(error[row] @ signal) / max(np.sqrt(rows[row]) * samples.ours.std(), 1e-300)
    cause = f"{hit} of {len(rows)} symbols {'has' if hit == 1 else 'have'} errors far above the noise"
    cause += f", up to {abs(error[row, sample]):.3g}"
    if against > 1.5:
        return Flaw(
            OVERFLOW,
            f"{cause}, against the signal where it is large, as after an overflow",
            row,
            sample=sample,
        )
    return Flaw(GLITCH, cause, row, sample=sample)


def _above(ratios: Reals) -> str:
    return f"{decibels(ratios.max()):.0f} dB above the noise"


def _listed(noun: str, ratios: Reals) -> str:
    places = np.flatnonzero(ratios > ratios.max() / 10)
    more = f" and {len(places) - 4} more" * (len(places) > 4)
    return f"{noun}{'s' * (len(places) > 1)} {', '.join(map(str, places[:4]))}{more}"
