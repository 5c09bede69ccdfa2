"""Faults in putting the subcarriers into bins, and of the transform."""

from collections.abc import Iterator
from math import log, prod

import numpy as np

from owc._base.arrays import Array
from owc.phy import Frame, Role
from owc.vectors.judging.structure.places import Coordinate, region
from owc.vectors.judging.structure.words import counted_with_verb
from owc.vectors.judging.trial import Guess, Trial

_PRINTED = {"1000MHz": (6144, {"long": 640, "short": 320}), "600MHz": (4096, {"long": 320, "short": 160})}
"""The FFT sizes and prefixes that the proposal's Table 1 prints, where they need correcting."""
_IN_SPACE_OR_TIME = ("sample", "row", "column")
_LEAST_DENSITY = 0.4
"""A region is worth naming if more than this share of its bins have changed."""


def spectrum(trial: Trial) -> Iterator[Guess]:
    """Subcarriers in other bins, or a wrong mirror image."""
    carriers, expected, size = trial.source, trial.expected, trial.setting("fft_size")
    bins = _numbers(expected)[1]
    lower, mirror = expected * (bins <= size // 2), expected * (bins > size // 2)
    for shift in (-1, 1, -2, 2):
        values = np.roll(lower, shift, axis=1) + np.roll(mirror, -shift, axis=1)
        cause = f"subcarrier k is in bin k {shift:+}"
        yield Guess("carrier-index", cause, values)
        for moved in _moved(carriers, shift):
            yield Guess(
                "carrier-index", f"bin k holds subcarrier k {-shift:+}", trial.step.function(moved), cost=1
            )
        if shift == -1:
            # Bin 0 has no mirror image, so implementations differ in what they put there.
            for zero in (carriers[:, :1], carriers[:, :1].conj(), 0):
                yield Guess("carrier-index", cause, np.where(bins == 0, zero, values))
        yield Guess(
            "mirror", f"the mirror image is {shift:+} bins off", lower + np.roll(mirror, shift, axis=1)
        )
    yield Guess("mirror", "the mirror image is not conjugated", lower + mirror.conj())
    yield Guess("mirror", "the mirror image is missing", lower, cost=8)
    unreversed = lower.copy()
    unreversed[:, size - carriers.shape[1] :] = carriers.conj()
    yield Guess("mirror", "the mirror image is not reversed", unreversed)
    yield Guess("centred-spectrum", "bin 0 is in the middle, as after fftshift", np.fft.fftshift(expected, 1))


def _numbers(values: Array) -> tuple[Array, ...]:
    """The indices along each axis, shaped to broadcast with the values."""
    return np.indices(values.shape, sparse=True)


def _moved(carriers: Array, shift: int) -> tuple[Array, ...]:
    """The subcarriers moved within each symbol or through all of them, with the end wrapped around or lost."""
    within = np.roll(carriers, shift, axis=1)
    through = np.roll(carriers, shift * carriers[0, 0].size)
    origins = _numbers(carriers)[1] - shift
    is_kept = (origins >= 0) & (origins < carriers.shape[1])
    is_past_end = np.arange(carriers.size).reshape(carriers.shape) >= carriers.size + shift
    return within, through, within * is_kept, np.where(is_past_end, 0, through)


def occupancy(trial: Trial) -> Iterator[Guess]:
    """Other subcarriers in use, so that the data on all is another."""
    if not trial.aligned or trial.chain.role(trial.step.inputs[0]) is not Role.POWER:
        return
    errors = np.abs(trial.found - trial.expected).reshape(len(trial.found), -1).mean(axis=1)
    worst = errors > errors.max() / 2
    found, expected = trial.found[worst], trial.expected[worst]
    theirs, ours = _rms(found), _rms(expected)
    used, noise = ours > 1e-9, 2 * trial.tolerance
    level = np.median(theirs[used & (theirs > noise)])
    occupied = theirs > max(noise, level / 50)
    new = theirs[occupied & ~used] / level
    is_other_data = np.abs(found - expected)[:, used & occupied].mean() > ours[used].mean() / 2
    is_usual_level = not new.size or 0.6 < np.median(new) < 1.6
    # No subcarrier is at DC, but a broken transform puts something there.
    is_smeared = occupied.flat[0] and (new.size > 4 or occupied.all())
    # All emitters have the same subcarriers.
    has_right_emitter = found.ndim > 2 and (np.abs(found - expected).max(axis=(0, 1)) <= noise + 1e-9).any()
    if not is_other_data or not is_usual_level or is_smeared or has_right_emitter:
        return
    if words := changed_bins(used, occupied, trial.step.axes[1:]):
        cause = f"other subcarriers carry the data: {'; '.join(words)}"
        yield Guess("subcarrier-set", cause, trial.found, cost=30, began=Role.REPETITION)


def _rms(symbols: Array) -> Array:
    return np.asarray(np.sqrt((np.abs(symbols) ** 2).mean(axis=0)))


def changed_bins(used: Array, occupied: Array, axes: tuple[str, ...]) -> list[str]:
    """Where the bins that the user has `occupied` are not those `used` by right. The mirror image is left out."""
    numbers = _numbers(used)
    places = [Coordinate(axis, each) for axis, each in zip(axes, numbers, strict=True)]
    bins = numbers[axes.index("column" if "column" in axes else "bin")]
    lower = bins <= bins.size // 2
    words = []
    for how, among, changed in (("empty", lower & used, ~occupied), ("in use", lower & ~used, occupied)):
        count = int((among & changed).sum())
        if not count:
            continue
        place = region(among & changed, among, places)
        if place.density > _LEAST_DENSITY or count > used.sum() / 8:
            words.append(
                f"{place.words}, {counted_with_verb(count, 'bin')} {how} that should not be".removeprefix(
                    ", "
                )
            )
    return words


def transform(trial: Trial) -> Iterator[Guess]:
    """The forward transform, one that is left unsorted, or a factor in front."""
    expected, axes = trial.expected, trial.step.axes
    size = prod(each for each, axis in zip(expected.shape, axes, strict=True) if axis in _IN_SPACE_OR_TIME)
    # The result is real, so conjugating what goes in is the same as changing the exponent's sign.
    yield Guess("transform-sign", "the transform has exp(-j...)", trial.step.function(trial.source.conj()))
    yield Guess("step-skipped", "the transform is left out, or runs along another axis", trial.source.real)
    if "sample" in axes:
        cause = "the transform runs down the symbols, not across the bins"
        yield Guess("operation", cause, np.fft.ifft(trial.source, axis=0, norm="forward").real)
        yield from _unsorted(trial)
    else:
        for axis, other, words in ((-2, -1, "down the columns"), (-1, -2, "along the rows")):
            first = np.fft.ifft(trial.source, axis=axis, norm="forward").real
            yield Guess("step-skipped", f"the transform runs only {words}", first)
            cause = f"only the real part is kept after the transform's first pass, {words}"
            yield Guess("operation", cause, np.fft.ifft(first, axis=other, norm="forward").real, cost=4)
    if trial.aligned and np.abs(trial.found).max() <= trial.tolerance:  # Silence shows no factor.
        return
    for name, divisor in (("N", size), ("sqrt(N)", np.sqrt(size))):
        # The negative cost puts this before other guesses that the values are merely scaled.
        yield Guess(
            "scale", f"the transform has a factor of 1 / {name} in front", expected / divisor, cost=-3
        )


def _unsorted(trial: Trial) -> Iterator[Guess]:
    count = trial.expected.shape[1]
    for radix, words in ((2, "bit-reversed order"), (4, "the digit-reversed order of radix 4")):
        digits = round(log(count, radix))
        if radix**digits == count:
            order = np.arange(count).reshape([radix] * digits).T.ravel()
            yield Guess("permutation", f"the samples are in {words}", trial.expected[:, order])
            values = trial.step.function(trial.source[:, order])
            yield Guess("permutation", f"the transform takes the bins in {words}", values)


def printed_table(trial: Trial) -> Iterator[Guess]:
    """Symbols with the printed size, whose subcarriers are right as far as that size has room for them."""
    frame, role = trial.chain.frame, trial.step.role
    if not isinstance(frame, Frame) or frame.numerology.name not in _PRINTED:
        return
    if trial.expected.shape[1] < frame.numerology.fft_size:  # The header has a size of its own.
        return
    size, prefixes = _PRINTED[frame.numerology.name]
    prefix = prefixes[frame.header.prefix] if role is Role.PREFIX else 0
    found = trial.found.reshape(len(trial.expected), size + prefix)
    count = min(frame.header.highest_carrier, size - frame.numerology.carriers - 1)

    def carriers(values: Array, size: int) -> Array:
        bins = values if role is Role.SPECTRUM else np.fft.fft(values[:, -size:], norm="forward")
        return bins[:, 1 : count + 1]

    ours, theirs = carriers(trial.expected, frame.numerology.fft_size), carriers(found, size)
    if np.linalg.norm(theirs - ours) < 0.25 * np.linalg.norm(ours):
        cause = f"the FFT has {size} points, as the proposal's Table 1 misprints it"
        yield Guess("table-1-as-printed", f"{cause}: see owc numerology --errata", found)
