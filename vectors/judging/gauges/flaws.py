"""The shapes that keep an error from being noise, and the faults that they point to. noise.py says what noise may do."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc._base.arrays import Integers, Reals
from owc.vectors.judging.gauges.limits import power
from owc.vectors.judging.gauges.noise import LEAST_SYMBOLS, SPREAD, Error, Flaw, above
from owc.vectors.judging.gauges.systematic import (
    DOMINANT,
    SMALL_GAIN,
    distortion,
    excess_bias,
    quieter,
    without_gains,
)

WRONG_POINT, TWIDDLE, SPUR, OVERFLOW, GLITCH = "wrong-point", "twiddle", "spur", "overflow", "glitch"
SHAPES = (WRONG_POINT, TWIDDLE, SPUR, OVERFLOW, GLITCH, "response", "distortion", "pattern", "evm")
"""The faults that only describe an error, and do not reproduce it."""


def flaws_of_cells(cells: Error, *, first: int = 1) -> Iterator[Flaw]:
    """Of a stage of subcarriers, whose first column is the bin `first`."""
    if not cells.beyond_rounding(cells.values).any():
        return
    found, cells = without_gains(cells, first)
    yield from found
    cells = replace(cells, bias_floor=cells.flat_bias / 3)
    for ratios in (cells.outliers(), cells.noisy_columns()[None], cells.lines()[None]):
        if ratios.any():
            yield wrong_points(ratios, first)
    yield from excess_bias(cells)


def flaws_of_bins(cells: Error, size: int) -> Iterator[Flaw]:
    """Of a receiver's transform, from subcarrier 1 up. Here a truncation's bias gathers in single bins."""
    cells = without_gains(cells, 1)[1]
    if (ratios := cells.noisy_columns()).any():
        padded = Error(np.pad(cells.values, ((0, 0), (1, 0))), np.pad(cells.ours, ((0, 0), (1, 0))), 0)
        yield _noisy_carriers(padded, np.insert(ratios, 0, 0))
    error, ours = (
        np.fft.irfft(np.pad(each, ((0, 0), (1, 0))), size, norm="ortho")
        for each in (cells.values, cells.ours)
    )
    if (ratios := Error(error, ours, cells.floor).noisy_columns()).any():
        cause = f"the error comes from {_listed('sample', ratios)} of every symbol, up to {above(ratios)}"
        yield Flaw(TWIDDLE, f"{cause}, as it does with a wrong twiddle")
    if (ratios := cells.loud_symbols()).any():
        cause = f"symbol {ratios.argmax()} has an error {above(ratios)}, as after an overflow"
        yield Flaw(OVERFLOW, cause, int(ratios.argmax()))


def flaws_of_symbols(
    samples: Error, size: int, kinds: Integers | None, closest: Reals | float = np.inf
) -> Iterator[Flaw]:
    """Of OFDM symbols, whose last `size` samples are the transform's. `kinds` and `closest` are of the bins from 0."""
    prefix = samples.values.shape[1] - size
    error, ours = (np.fft.rfft(each[:, prefix:], norm="ortho") for each in (samples.values, samples.ours))
    if kinds is None:
        kinds = (np.abs(ours[:, 1:]) > 1e-3 * np.abs(ours[:, 1:]).max()).any(axis=0).astype(int)
        kinds = np.insert(kinds, 0, 0)
    found, cells = without_gains(
        Error(error, ours, samples.floor, kinds=kinds, repeats=samples.repeats, closest=closest), 0
    )
    yield from found
    # Those gains are out of the samples too, and so is all that the prefix shares with the symbol's end.
    gains = np.fft.irfft(error - cells.values, size, norm="ortho")[:, np.arange(-prefix, size) % size]
    samples = quieter(replace(samples, values=samples.values - gains), samples)
    yield from distortion(samples, 0.6)

    bins, times = np.arange(error.shape[1]), np.arange(-prefix, size)
    # A bias falls off with the distance from these places. It changes if two symbols share one transform.
    near = (
        np.minimum(bins, np.where(bins < bins[-1], bins[-1] - bins, size)),
        abs((times + size // 2) % size - size // 2),
    )
    cells, samples = (
        replace(each, bias_floor=cells.flat_bias / 3, leeway=8 * size / (1 + distance / each.slowing) ** 2)
        for each, distance in zip((cells, samples), near, strict=True)
    )
    ends = (bins <= 2) | (bins >= bins[-3]) & (kinds == 0)
    corners = (times + 2 * samples.slowing) % (size // 4) <= 4 * samples.slowing
    corners |= (times + 8 * samples.slowing) % size <= 16 * samples.slowing
    carriers, places = cells.noisy_columns(), samples.noisy_columns()
    points, spikes = cells.outliers(ends), samples.outliers(corners)
    # Overflows that keep to a few subcarriers add up to a gain, but a twiddle is wrong in most symbols.
    if points.any(axis=0).sum() >= 4:
        carriers[cells.rare_columns()], places[samples.rare_columns()] = 0, 0
    lasting = max(carriers.sum(), places.sum() / 2) * len(error) > max(points.sum(), spikes.sum() / 2) / 2

    if lasting and carriers.max() >= places.max():
        yield _noisy_carriers(cells, carriers)
    elif lasting:
        yield _noisy_samples(places, prefix)
    elif points.max() > spikes.max() and not _is_comb(points):
        yield wrong_points(points, 0)
    elif spikes.any() or points.any() or samples.loud_symbols().any():
        yield _burst(samples)
    # A transform that makes two real samples at once may bias them unequally, which is a tone at half the rate.
    zero, nyquist = np.abs(cells.values[:, [0, -1]].mean(axis=0))
    if (ratios := cells.lines((bins <= 2) | (bins == bins[-1]) & (nyquist <= 2 * zero))).any():
        at = int(ratios.argmax())
        yield Flaw(SPUR, f"every symbol has a tone on subcarrier {at}, {above(ratios)}", carrier=at)
    if (ratios := samples.lines(corners)).any():
        yield _noisy_samples(ratios, prefix)
    yield from distortion(samples, 0.2)
    yield from excess_bias(samples)
    yield from excess_bias(replace(cells, rounding=samples.rounding * size**0.5))


def flaws_of_samples(samples: Error) -> Iterator[Flaw]:
    """Of samples that are not plain OFDM. A truncating transform's bias may be anywhere, so only its size is bounded."""
    lit = np.abs(samples.ours) > 1e-9 * np.abs(samples.ours).max()
    if not (lit.any() and samples.beyond_rounding(samples.values).any()):
        return
    values, ours = samples.values[lit], samples.ours[lit]
    gain = float(ours @ values / (ours @ ours))
    if abs(gain) > SMALL_GAIN and gain**2 * power(ours) > DOMINANT * max(
        power(values - gain * ours), samples.floor
    ):
        yield Flaw("scale", f"the values are {1 + gain:.4g} times what they should be")
    if values.mean() ** 2 > DOMINANT * max(values.var(), samples.floor):
        yield Flaw("offset", f"the values have an offset of {values.mean():.3g}")
    samples = replace(samples, values=samples.values - gain * samples.ours)
    rest = values - gain * ours
    # A mode may hold half of its samples at an offset, where they have no error.
    deviations = np.abs(rest - np.median(rest))
    noise = max(np.quantile(deviations, 0.8) ** 2 / samples.by_chance(1, 0.2), samples.floor)
    row = np.abs(samples.values).ravel()
    stretches = np.median(row[: len(row) // 32 * 32].reshape(-1, 32), axis=1)
    most = SPREAD * samples.by_chance(1) + 16 * min(samples.values.shape[1], 2**14)
    if row.max() ** 2 > most * noise or stretches.max(initial=0) ** 2 > 10 * DOMINANT * noise:
        yield _burst(samples)
    elif power(samples.values) > DOMINANT * noise:
        yield Flaw("offset", f"the values have an offset of {rest.mean():.3g}")


def _is_comb(points: Reals) -> bool:
    """Whether a few symbols have many wrong subcarriers, as they have after an overflow inside the transform."""
    counts = (points > points.max() / 4).sum(axis=1)
    return bool(counts.max() >= 4 and np.mean(counts > 0) <= 0.5)


def wrong_points(ratios: Reals, first: int) -> Flaw:
    """Of the values that stand out by these `ratios`, whose first column is the bin `first`."""
    row, column = map(int, np.unravel_index(ratios.argmax(), ratios.shape))
    count = int((ratios > ratios.max() / 10).sum())
    which = "one value has an error" if count == 1 else f"{count} values on the subcarriers have errors up to"
    return Flaw(WRONG_POINT, f"{which} {above(ratios)}", row, column + first)


def _noisy_carriers(cells: Error, ratios: Reals) -> Flaw:
    """A twiddle spoils at least two subcarriers far apart. A tone has e[s - 1] + e[s + 1] = c e[s] in any symbol s."""
    at = int(ratios.argmax())
    column = cells.values[:, at]
    sums, middle = column[:-2] + column[2:], column[1:-1]
    left = sums - np.vdot(middle, sums).real / max(np.vdot(middle, middle).real, 1e-300) * middle
    is_tone = power(left) < power(column) / 5 and np.abs(column).std() < np.abs(column).mean() / 2
    follows = abs(np.vdot(cells.ours[:, at], column)) > 0.8 * np.linalg.norm(
        cells.ours[:, at]
    ) * np.linalg.norm(column)
    is_alone = np.ptp(np.flatnonzero(ratios > ratios.max() / 5)) <= 4
    if (is_tone and len(column) > 5) or (is_alone and not (follows and len(column) > 5)):
        return Flaw(SPUR, f"a tone lies near subcarrier {at}, {above(ratios)}", carrier=at)
    cause = f"the error gathers on {_listed('subcarrier', ratios)}, up to {above(ratios)}, and changes with the data"
    return Flaw(TWIDDLE, f"{cause}, as it does with a wrong twiddle", carrier=at)


def _noisy_samples(ratios: Reals, prefix: int) -> Flaw:
    cause = f"the error gathers in {_listed('sample', ratios)} of every symbol, up to {above(ratios)}"
    body = ratios[prefix:] > ratios.max() / 30
    # A butterfly of the last stage feeds two samples half a symbol apart, and earlier ones feed more such pairs.
    if (body & np.roll(body, len(body) // 2)).any():
        return Flaw(TWIDDLE, f"{cause}, as it does with a wrong twiddle", sample=int(ratios.argmax()))
    return Flaw(GLITCH, cause, sample=int(ratios.argmax()))


def _burst(samples: Error) -> Flaw:
    """An overflow takes away from what was large, so it points against the signal far more than chance allows."""
    error = samples.values - (
        np.median(samples.values, axis=0) if len(samples.values) >= LEAST_SYMBOLS else 0
    )
    rows = (error**2).sum(axis=1)
    peaks = np.abs(error).max(axis=1)
    row, hit = int(peaks.argmax()), int((peaks > peaks.max() / 2).sum())
    sample, signal = int(np.abs(error[row]).argmax()), samples.ours[row] - samples.ours.mean()
    against = -(error[row] @ signal) / max(np.sqrt(rows[row]) * samples.ours.std(), 1e-300)
    cause = (
        f"{hit} of {len(rows)} symbols {'has' if hit == 1 else 'have'} an error of {peaks.max() / 2:.3g} to"
    )
    cause += f" {peaks.max():.3g}, far above the noise"
    if against > 2:
        return Flaw(
            OVERFLOW,
            f"{cause}, against the signal where it is large, as after an overflow",
            row,
            sample=sample,
        )
    return Flaw(GLITCH, cause, row, sample=sample)


def _listed(noun: str, ratios: Reals) -> str:
    places = np.flatnonzero(ratios > ratios.max() / 10)
    more = f" and {len(places) - 4} more" * (len(places) > 4)
    return f"{noun}{'s' * (len(places) > 1)} {', '.join(map(str, places[:4]))}{more}"
