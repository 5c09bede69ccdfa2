"""Faults between the subcarriers and the light."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import permutations
from math import log

import numpy as np

from owc._base.arrays import Array
from owc.phy import Frame, Role
from owc.phy.frame import SIGNS, add_prefix, zero_pad
from owc.vectors.judging.structure.places import Coordinate, region
from owc.vectors.judging.trial import Guess, Trial, gain

PRINTED = {"1000MHz": (6144, {"long": 640, "short": 320}), "600MHz": (4096, {"long": 320, "short": 160})}
"""The FFT sizes and prefixes that the proposal's Table 1 prints, where they need correcting."""
_MOST_PARTS = 6
_IN_SPACE_OR_TIME = ("sample", "row", "column")


def spectrum(trial: Trial) -> Iterator[Guess]:
    """Subcarriers in other bins, or a wrong mirror image."""
    carriers, expected = trial.source, trial.expected
    size, count = trial.setting("fft_size"), carriers.shape[1]
    bins = np.arange(size).reshape(-1, *[1] * (expected.ndim - 2))
    lower, mirror = expected * (bins <= size // 2), expected * (bins > size // 2)
    for shift in (-1, 1, -2, 2):
        values = np.roll(lower, shift, axis=1) + np.roll(mirror, -shift, axis=1)
        cause = f"subcarrier k is in bin k {shift:+}"
        yield Guess("carrier-index", cause, values)
        moved = (np.roll(carriers, shift, axis=1), np.roll(carriers, shift * carriers[0, 0].size))
        lost = (np.arange(count) - shift).reshape(-1, *bins.shape[1:]) // count != 0
        for each in (
            *moved,
            moved[0] * ~lost,
            np.where(
                (np.arange(carriers.size) >= carriers.size + shift).reshape(carriers.shape), 0, moved[1]
            ),
        ):
            yield Guess("carrier-index", f"bin k holds subcarrier k {-shift:+}", trial.step.function(each), 1)
        # Bin 0 has no mirror image, so implementations differ in what they put there.
        for zero in (carriers[:, :1], carriers[:, :1].conj(), 0) if shift == -1 else ():
            yield Guess("carrier-index", cause, np.where(bins == 0, zero, values))
        yield Guess(
            "mirror", f"the mirror image is {shift:+} bins off", lower + np.roll(mirror, shift, axis=1)
        )
    yield Guess("mirror", "the mirror image is not conjugated", lower + mirror.conj())
    yield Guess("mirror", "the mirror image is missing", lower, 8)
    unreversed = lower.copy()
    unreversed[:, size - count :] = carriers.conj()
    yield Guess("mirror", "the mirror image is not reversed", unreversed)
    yield Guess("centred-spectrum", "bin 0 is in the middle, as after fftshift", np.fft.fftshift(expected, 1))


def plane_spectrum(trial: Trial) -> Iterator[Guess]:
    """The conjugates of a picture's subcarriers in other places."""
    k1, k2 = trial.setting("grid").places
    own = np.zeros_like(trial.expected)
    own[..., k1, k2] = values = trial.expected[..., k1, k2]
    for where, rows, columns in (
        ("(k1, -k2)", k1, -k2),
        ("(-k1, k2)", -k1, k2),
        ("(N - 1 - k1, N - 1 - k2)", -1 - k1, -1 - k2),
        ("(-k2, -k1)", -k2, -k1),
    ):
        changed = own.copy()
        changed[..., rows, columns] = values.conj()
        yield Guess("mirror", f"the conjugate of each subcarrier is at {where}, not at (-k1, -k2)", changed)
    yield Guess("mirror", "the mirror image is not conjugated", own + (trial.expected - own).conj())
    yield Guess("mirror", "the mirror image is missing", own, 8)
    yield Guess(
        "centred-spectrum",
        "bin (0, 0) is in the middle, as after fftshift",
        np.fft.fftshift(trial.expected, (-2, -1)),
    )


def extension(trial: Trial) -> Iterator[Guess]:
    """A picture's plane continued in another way."""
    margin = trial.step.settings.get("margin") or trial.setting("plan").options.prefix
    plane, rest = trial.expected[..., margin:-margin, margin:-margin], [(0, 0)] * (trial.expected.ndim - 2)
    for how, words in (
        ("symmetric", "by its mirror image"),
        ("reflect", "by its mirror image"),
        ("edge", "by repeating its edge"),
        ("constant", "with zeros"),
    ):
        values = np.pad(plane, rest + [(margin, margin)] * 2, how)  # type: ignore[call-overload]
        yield Guess("prefix-content", f"the plane is extended {words}, not cyclically", values)
    for margins, side in (((2 * margin, 0), "before"), ((0, 2 * margin), "after")):
        yield Guess(
            "prefix-end",
            f"the whole cyclic extension is {side} the plane, not on both sides",
            np.pad(plane, rest + [margins] * 2, "wrap"),
        )


def occupancy(trial: Trial) -> Iterator[Guess]:
    """Other subcarriers in use, so that the data on all is another."""
    if not trial.aligned or trial.chain.role(trial.step.inputs[0]) is not Role.POWER:
        return
    errors = np.abs(trial.found - trial.expected).reshape(len(trial.found), -1).mean(axis=1)
    found, expected = (each[errors > errors.max() / 2] for each in (trial.found, trial.expected))
    theirs, ours = (np.sqrt((np.abs(each) ** 2).mean(axis=0)) for each in (found, expected))
    used = ours > 1e-9
    level, axes = np.median(theirs[used & (theirs > 2 * trial.tolerance)]), trial.step.axes[1:]
    occupied = theirs > max(2 * trial.tolerance, level / 50)
    new = theirs[occupied & ~used] / level
    is_other_data = np.abs(found - expected)[:, used & occupied].mean() > ours[used].mean() / 2
    # No subcarrier is at DC, but a broken transform puts something there.
    if (
        not is_other_data
        or (new.size and not 0.6 < np.median(new) < 1.6)
        or (new.size > 4 and occupied.flat[0])
    ):
        return
    numbers = np.indices(used.shape, sparse=True)
    half = numbers[axes.index("column" if "column" in axes else "bin")]
    places = [Coordinate(*each) for each in zip(axes, numbers, strict=True)]
    among, words = np.broadcast_to(half <= half.size // 2, used.shape), []
    for how, could, changed in (("empty", used, ~occupied), ("in use", ~used, occupied)):
        count = int((mask := among & could & changed).sum())
        if count and ((place := region(mask, among & could, places)).density > 0.4 or count > used.sum() / 8):
            words.append(f"{place.words}, {count} bins are {how} that should not be".removeprefix(", "))
    if words:
        cause = f"other subcarriers carry the data: {'; '.join(words)}"
        yield Guess("subcarrier-set", cause, trial.found, 30, began=Role.REPETITION)


def transform(trial: Trial) -> Iterator[Guess]:
    """The forward transform, or a factor in front."""
    expected = trial.expected
    size = np.prod(
        [
            each
            for each, axis in zip(expected.shape, trial.step.axes, strict=True)
            if axis in _IN_SPACE_OR_TIME
        ]
    )
    # The result is real, so conjugating what goes in is the same as changing the exponent's sign.
    yield Guess("transform-sign", "the transform has exp(-j...)", trial.step.function(trial.source.conj()))
    count = expected.shape[1]
    for radix in (2, 4) if "sample" in trial.step.axes else ():
        if radix ** (digits := round(log(count, radix))) == count:
            order = np.arange(count).reshape([radix] * digits).T.ravel()
            words = "bit-reversed order" if radix == 2 else "the digit-reversed order of radix 4"
            yield Guess("permutation", f"the samples are in {words}", expected[:, order])
            yield Guess(
                "permutation",
                f"the transform takes the bins in {words}",
                trial.step.function(trial.source[:, order]),
            )
    for name, divisor in (("N", size), ("sqrt(N)", np.sqrt(size))):
        yield Guess("scale", f"the transform has a factor of 1 / {name} in front", expected / divisor, -3)


def printed_table(trial: Trial) -> Iterator[Guess]:
    """Symbols with the printed size, whose subcarriers are right as far as that size has room for them."""
    frame, role = trial.chain.frame, trial.step.role
    if not isinstance(frame, Frame) or frame.numerology.name not in PRINTED:
        return
    if trial.expected.shape[1] < frame.numerology.fft_size:  # The header has a size of its own.
        return
    size, prefixes = PRINTED[frame.numerology.name]
    prefix = prefixes[frame.header.prefix] if role is Role.PREFIX else 0
    found = trial.found.reshape(len(trial.expected), size + prefix)
    count = min(frame.header.highest_carrier, size - frame.numerology.carriers - 1)

    def carriers(values: Array, size: int) -> Array:
        bins = values if role is Role.SPECTRUM else np.fft.fft(values[:, -size:], norm="forward")
        return bins[:, 1 : count + 1]

    ours, theirs = carriers(trial.expected, frame.numerology.fft_size), carriers(found, size)
    if np.linalg.norm(theirs - ours) < 0.25 * np.linalg.norm(ours):
        cause = (
            f"the FFT has {size} points, as the proposal's Table 1 misprints it: see owc numerology --errata"
        )
        yield Guess("table-1-as-printed", cause, found)


def _prefixes(body: Array, prefix: int, trial: Trial) -> Iterator[Guess]:
    if body.ndim == 3:  # Each emitter's symbols are rows of their own.
        rows = body.swapaxes(1, 2).reshape(-1, body.shape[1])
        for guess in _prefixes(rows, prefix, trial):
            yield replace(guess, values=guess.values.reshape(len(body), body.shape[2], -1).swapaxes(1, 2))
        return
    start, size = body[..., :prefix], body.shape[-1]
    yield Guess("prefix-end", "the copy follows the symbol, and should precede it", np.hstack([body, start]))
    yield Guess(
        "prefix-end", "the prefix copies the start, and should copy the end", np.hstack([start, body])
    )
    tail = body[..., size - prefix :]
    yield Guess("prefix-end", "the prefix is put after the symbol", np.hstack([body, tail]))
    yield Guess("prefix-content", "the prefix is zeros, not a copy", np.hstack([0 * start, body]))
    yield Guess("prefix-content", "the prefix is negated", np.hstack([-tail, body]))
    yield Guess("prefix-content", "the prefix runs backwards", np.hstack([tail[..., ::-1], body]))
    for shift in (1, -1, 2, -2):
        cause = f"the prefix is taken {abs(shift)} sample{'s' * (abs(shift) > 1)} {'early' if shift > 0 else 'late'}"
        yield Guess(
            "prefix-content", cause, np.hstack([np.roll(body, shift, -1)[..., size - prefix :], body])
        )
    length = trial.found.size * size // body.size - size
    if 0 <= length <= size:
        yield Guess(
            "prefix-length", f"the prefix has {length} samples, not {prefix}", add_prefix(body, prefix=length)
        )


def prefix(trial: Trial) -> Iterator[Guess]:
    """A prefix of another length, content or place."""
    return _prefixes(trial.source, trial.setting("prefix"), trial)


def slowing(trial: Trial) -> Iterator[Guess]:
    """Preamble or header with a wrong prefix, or interpolated in another way."""
    source, ours, prefix = trial.source, trial.setting("padding"), trial.setting("prefix")
    yield from _prefixes(zero_pad(source, padding=ours), (1 + ours) * prefix, trial)
    for guess in padding(trial) if ours else ():
        yield Guess(guess.fault, guess.cause, add_prefix(guess.values, prefix=(1 + ours) * prefix))
    bare = add_prefix(source, prefix=prefix)
    after = zero_pad(bare, padding=ours)
    yield Guess("fdzp-order", "FDZP is applied after the prefix, and should come before it", after)
    if trial.found.size > 0 and (ratio := trial.found.size // bare.size) > 0:
        values = add_prefix(zero_pad(source, padding=ratio - 1), prefix=ratio * prefix)
        yield Guess(
            "fdzp-factor",
            f"the padding factor is {ratio - 1}, not {ours}",
            values,
            choices={"padding": ratio - 1},
        )


def padding(trial: Trial) -> Iterator[Guess]:
    """Other ways to interpolate, each without a prefix."""
    source, ratio = trial.source, 1 + trial.setting("padding")
    size = source.shape[-1]
    bins, zeros = np.fft.fft(source), np.zeros((*source.shape[:-1], size * (ratio - 1)))
    for where, padded in (("after", np.hstack([bins, zeros])), ("before", np.hstack([zeros, bins]))):
        for factor in (ratio, 1):
            cause = f"the zeros of FDZP are put {where} the spectrum, not in its middle"
            yield Guess("fdzp-misplaced", cause, factor * np.fft.ifft(padded).real)
    held = np.repeat(source, ratio, axis=-1)
    phase = np.arange(size * ratio) % ratio / ratio
    for cause, values in (
        ("each sample is repeated", held),
        ("zeros are put between the samples", held * (phase == 0)),
        ("zeros are put after the samples", np.hstack([source, zeros])),
        ("the samples are joined by straight lines", held + phase * (np.roll(held, -ratio, axis=-1) - held)),
    ):
        yield Guess("fdzp-misplaced", f"{cause}, where FDZP puts zeros in the spectrum", values)
    half = size // 2
    for words, lower, upper, shift in (
        ("the Nyquist bin of FDZP goes whole into both halves of the spectrum", 1, 1, 0),
        ("the Nyquist bin of FDZP is dropped", 0, 0, 0),
        *(
            (f"FDZP puts the negative frequencies {shift:+} bins off", *edge, shift)
            for shift in (1, -1)
            for edge in ((0.5, 0.5), (1, 0), (0, 1))
        ),
    ):
        wide = np.zeros((2, *source.shape[:-1], size * ratio), complex)
        wide[0, ..., : half + 1], wide[1, ..., -half:] = bins[..., : half + 1], bins[..., half:]
        wide[0, ..., half] *= lower
        wide[1, ..., -half] *= upper
        yield Guess("fdzp-misplaced", words, ratio * np.fft.ifft(wide[0] + np.roll(wide[1], shift, -1)).real)
    if source.ndim == 1 and size % (2 * len(SIGNS)) == 0:
        values = zero_pad(source.reshape(len(SIGNS), -1), padding=ratio - 1).ravel()
        yield Guess("fdzp-order", "FDZP is applied to each part alone, not to the whole preamble", values)
    elif source.ndim == 2:
        values = zero_pad(source.ravel(), padding=ratio - 1).reshape(len(source), -1)
        yield Guess("fdzp-order", "FDZP is applied to all symbols as one, not to each alone", values)
    yield Guess("scale", "FDZP lacks its factor 1 + P", zero_pad(source, padding=ratio - 1) / ratio)


def preamble_signs(trial: Trial) -> Iterator[Guess]:
    """Sequence A with other signs, or another number of times."""
    parts = trial.found.reshape(-1, trial.source.size)
    signs, right = (
        np.where(each @ trial.source < 0, -1, 1)
        for each in (parts, trial.expected.reshape(-1, trial.source.size))
    )
    theirs, ours = (" ".join("+" if sign > 0 else "-" for sign in each) for each in (signs, right))
    cause = f"the parts have the signs {theirs}, not {ours}"
    yield Guess("preamble-signs", cause, np.outer(signs, trial.source).ravel())


def frame_parts(trial: Trial) -> Iterator[Guess]:
    """A part left out, or the parts in another order."""
    parts = dict(zip(trial.step.inputs, trial.inputs, strict=True))

    def join(names: Iterable[str]) -> Array:
        rows = (parts[name].reshape(trial.chain.length(name, parts[name]), -1) for name in names)
        joined = np.concatenate([np.broadcast_to(each, (len(each), trial.expected[0].size)) for each in rows])
        return joined.reshape(-1, *trial.expected.shape[1:])

    for name in parts if not trial.aligned else ():
        rest = join(other for other in parts if other != name)
        yield Guess("part-missing", f"the frame lacks {name}", rest)
    ends = np.cumsum([trial.chain.length(name, values) for name, values in parts.items()])
    surplus = trial.found.size // trial.expected[0].size - len(trial.expected)
    for where, places in (
        ("between any two parts", ends[:-1]),
        ("after each part", ends),
        ("before each part", np.r_[0, ends[:-1]]),
    ):
        if surplus > 0 and surplus % len(places) == 0:
            count = surplus // len(places)
            values = np.insert(trial.expected, np.repeat(places, count), 0, axis=0)
            yield Guess(
                "part-gap",
                f"there are {count} idle samples {where}".replace("are 1 idle samples", "is 1 idle sample"),
                values,
            )
    for order in permutations(parts) if trial.aligned and len(parts) <= _MOST_PARTS else ():
        if order[0] == trial.step.inputs[0]:
            yield Guess("part-order", f"the parts are sent as {', '.join(order)}", join(order))


def light(trial: Trial) -> Iterator[Guess]:
    """Another bias, depth or sign, or no clipping."""
    signal, index, found = trial.source, trial.setting("modulation_index"), trial.found
    plain = 1 + index * signal
    yield Guess("polarity", "the signal is inverted about its bias", np.maximum(2 - plain, 0))
    yield Guess("clipping", "negative intensities are not clipped", plain)
    yield Guess("clipping", "negative intensities are mirrored, not clipped", np.abs(plain))
    if len(trial.inputs) > 1:
        rest, ours = trial.expected[len(signal) :], trial.expected[: len(signal)]
        for words, values in (
            ("the bias and the modulation index", 1 + index * rest),
            ("the bias", 1 + rest),
            ("the modulation index", index * rest),
        ):
            yield Guess(
                "bias", f"the data is light already, but gets {words} too", np.concatenate([ours, values])
            )
    if not trial.aligned:
        return
    found = found[: len(signal)]
    if (plain < 0).any() and (span := np.median((found - plain)[plain < 0])) > 1:
        yield Guess("wrap", "negative intensities wrap around, and should saturate at 0", plain % span)
    lit = found != 0
    if lit.sum() < 2:
        return
    slope = gain(signal[lit] - signal[lit].mean(), found[lit])
    bias = float(np.mean(found[lit] - slope * signal[lit]))
    if abs(slope) <= 2 * trial.tolerance:
        return
    cause = f"the modulation index is {slope:.4g}, not {index:g}"
    values = trial.step.function(signal * slope / index, *trial.inputs[1:])
    if slope > 0:
        yield Guess("modulation-index", cause, values, choices={"modulation_index": float(f"{slope:.6g}")})
    if abs(slope - bias * index) > 0.01 * abs(slope) and abs(bias - 1) > 1e-3:
        cause = f"the intensity is {round(bias, 4) + 0:g} {slope:+.4g} x, not 1 + {index:g} x"
        for depth in (index, slope) if len(trial.inputs) == 1 else ():
            yield Guess("bias", cause, depth * signal)
        for values in (bias + slope * signal, np.maximum(bias + slope * signal, 0)):
            yield Guess("bias", cause, np.concatenate([values, trial.expected[len(signal) :]]))
