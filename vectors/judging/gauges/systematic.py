"""The parts of an error that follow the signal, or stay the same: gains, a response, a curve and a bias."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.gauges.limits import decibels, power
from owc.vectors.judging.gauges.noise import Error, Flaw, above, neighbours

DOMINANT = 100
"""A gain or a bias with so many times the power of the remaining error did not come from the same rounding."""
SMALL_GAIN = 0.005
"""A constant of 8 significant bits is nearer than this."""
_GAIN_OVER_NOISE = 20
"""Rounding toward zero in every stage of a transform gives a gain with about half that power."""
_ROUNDED_LEVEL = 0.07
"""So is a level of 15 codes, truncated."""


def without_gains(cells: Error, first: int) -> tuple[list[Flaw], Error]:
    """Any flaws in the gain of each kind of subcarrier and of each subcarrier, and the error without the former."""
    kinds = np.ones(cells.values.shape[1], int) if cells.kinds is None else cells.kinds
    live, error, ours = kinds > 0, cells.values, cells.ours
    if not live.any():
        return [], cells
    energy, overlap = (np.abs(ours) ** 2).sum(axis=0) + 1e-300, (error * ours.conj()).real.sum(axis=0)
    gains = np.bincount(kinds, overlap)[kinds] / np.bincount(kinds, energy)[kinds] * live
    flaws, rest = [], error - gains * ours
    remaining = (np.abs(rest) ** 2).mean(axis=0)
    noise = np.maximum(max(remaining[live].mean(), cells.floor), neighbours(remaining))
    # Values of one size all round alike, which looks like a gain. Pilots and data would not round to the same one.
    sizes = np.bincount(kinds, (np.abs(ours) ** 4).sum(axis=0)) * np.bincount(kinds) * len(ours)
    one_size = (sizes < 1.01 * np.bincount(kinds, energy) ** 2)[kinds]
    shared = np.ptp(kinds[live]) > 0 and np.ptp(gains[live]) < np.abs(gains).max() / 20
    small = np.where(one_size & (not shared), _ROUNDED_LEVEL, SMALL_GAIN)
    wrong = (np.abs(gains) > small) & (
        gains**2 * energy / len(ours) > np.where(one_size, DOMINANT, _GAIN_OVER_NOISE) * noise
    )
    if wrong.any() and power(rest) < power(error) / 10:
        at = int(np.abs(gains * wrong).argmax())
        which = "the values" if np.ptp(gains[live]) < SMALL_GAIN else f"subcarrier {at + first} and its like"
        flaws.append(
            Flaw("scale", f"{which} are {1 + gains[at]:.4g} times what they should be", carrier=at + first)
        )
    flaws += _response(replace(cells, values=rest), live, first, gains - np.median(gains[live]))

    # Among few values, a gain would take up part of a wrong point and spread it over the others.
    sure = live & (np.bincount(kinds)[kinds] * len(ours) >= 64)
    common = overlap[sure].sum() / energy[sure].sum() if sure.any() else 0
    held = gains.clip(min(common, 0) - small, max(common, 0) + small)
    helps = np.median(np.abs(error - held * ours), axis=0) < np.median(np.abs(error), axis=0)
    gains = np.where(sure, gains, held * helps) * live
    return flaws, quieter(replace(cells, values=error - gains * ours), cells)


def quieter(without_gains: Error, plain: Error) -> Error:
    """A fault in some columns shows as a gain too, and taking that out would spread it over the others."""
    return without_gains if without_gains.noise < 1.5 * plain.noise else plain


def _response(cells: Error, live: Array, first: int, gains: Array) -> Iterator[Flaw]:
    """Each subcarrier's error as a multiple of its value and, with enough symbols, of the conjugate.

    `gains` have been taken out of it, and count towards its size.
    """
    if not (terms := min(cells.distinct // 3 or cells.distinct - 1, 2)):
        return
    basis = np.stack([cells.ours, cells.ours.conj()][:terms], axis=-1).swapaxes(0, 1) * live[:, None, None]
    fit = (basis @ (np.linalg.pinv(basis, 1e-6) @ cells.values.T[..., None]))[..., 0].T
    left = max(power(cells.values - fit) / (1 - terms / cells.distinct), cells.floor)
    shares = np.sqrt((np.abs(fit) ** 2).sum(axis=0) / ((np.abs(cells.ours) ** 2).sum(axis=0) + 1e-300))
    shares += np.abs(gains) * live
    if (
        np.median(np.abs(fit[:, live]) ** 2) > 3 * left
        and power(fit) > _GAIN_OVER_NOISE * left
        and shares.max() > SMALL_GAIN
    ):
        at = int(shares.argmax()) + first
        cause = "the error follows each subcarrier's own value, as after a filter, a delay or a leak between I and Q"
        yield Flaw("response", f"{cause}; it reaches {shares.max():.1%} on subcarrier {at}", carrier=at)


def distortion(samples: Error, share: float) -> Iterator[Flaw]:
    """A curve from our samples to theirs. Rounding toward zero is a step at 0, and is allowed."""
    error, ours = (
        samples.values.ravel(),
        (samples.ours - samples.ours.mean()).ravel() / (samples.ours.std() or 1),
    )
    # A short symbol that is sent many times has too few values to tell a curve from chance.
    if (
        error.size < 100
        or samples.distinct * samples.values.shape[1] < 64
        or not samples.beyond_rounding(error).any()
    ):
        return
    basis = np.linalg.qr(np.stack([np.ones_like(ours), ours, np.sign(ours), ours**2, ours**3], axis=1))[0]
    parts = (basis.T @ error) ** 2
    if parts[3:].sum() > share * (error @ error - parts[:3].sum()) > 0:
        level = -decibels(parts[3:].sum() / error.size / samples.ours.var())
        yield Flaw("distortion", f"the error is a curved function of the signal, {level:.1f} dB below it")


def excess_bias(error: Error) -> Iterator[Flaw]:
    """More of an error than truncation leaves beside so little noise."""
    if (
        power(error.values) > DOMINANT * max(error.noise, error.bias_floor)
        and error.beyond_rounding(error.values).any()
    ):
        mean = error.values.mean()
        level = above(np.array(power(error.values) / error.noise))
        if abs(mean) ** 2 > power(error.values) / 2:
            yield Flaw("offset", f"the values have an offset of {mean:.3g}, {level}")
        else:
            yield Flaw("pattern", f"the error is uneven, and its power is {level}")
