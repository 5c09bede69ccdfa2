"""Faults between the subcarriers and the light."""

from collections.abc import Iterable, Iterator
from itertools import permutations

import numpy as np

from owc._base.arrays import Array
from owc.phy import Frame, Role
from owc.phy.frame import add_prefix, zero_pad
from owc.vectors.judging.hypotheses.trial import Guess, Trial, gain

PRINTED = {"1000MHz": (6144, {"long": 640, "short": 320}), "600MHz": (4096, {"long": 320, "short": 160})}
"""The FFT sizes and prefixes that the proposal's Table 1 prints, where they need correcting."""
_MOST_PARTS = 6
_IN_SPACE_OR_TIME = ("sample", "row", "column")


def spectrum(trial: Trial) -> Iterator[Guess]:
    """Subcarriers in other bins, or a wrong mirror image."""
    carriers, expected = trial.source, trial.expected
    size, count = expected.shape[1], carriers.shape[1]
    upper = np.arange(size) > size // 2
    lower, mirror = expected * ~upper, expected * upper
    for shift in (-1, 1, -2, 2):
        values = np.roll(lower, shift, axis=1) + np.roll(mirror, -shift, axis=1)
        cause = f"subcarrier k is in bin k {shift:+}"
        yield Guess("carrier-index", cause, values)
        # Bin 0 has no mirror image, so implementations differ in what they put there.
        for zero in (carriers[:, 0], carriers[:, 0].conj(), 0) if shift == -1 else ():
            yield Guess("carrier-index", cause, np.where(np.arange(size) == 0, np.c_[zero], values))
        yield Guess(
            "mirror", f"the mirror image is {shift:+} bins off", lower + np.roll(mirror, shift, axis=1)
        )
    yield Guess("mirror", "the mirror image is not conjugated", lower + mirror.conj())
    yield Guess("mirror", "the mirror image is missing", lower, vague=True)
    unreversed = lower.copy()
    unreversed[:, size - count :] = carriers.conj()
    yield Guess("mirror", "the mirror image is not reversed", unreversed)
    yield Guess("centred-spectrum", "bin 0 is in the middle, as after fftshift", np.fft.fftshift(expected, 1))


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
    for name, divisor in (("N", size), ("sqrt(N)", np.sqrt(size))):
        yield Guess("scale", f"the transform has a factor of 1 / {name} in front", expected / divisor)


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
    if not trial.aligned:
        return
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
    yield Guess("modulation-index", cause, values, choices={"modulation_index": float(f"{slope:.6g}")})
    if abs(slope - bias * index) > 0.01 * abs(slope):
        cause = f"the intensity is {round(bias, 4) + 0:g} {slope:+.4g} x, not 1 + {index:g} x"
        for depth in (index, slope):
            advice = (
                "; a waveform for a bias tee needs no bias: give the file as the stage frame, "
                f"and declare {1 / depth:.6g} times its full scale, which in floating point is 1"
            )
            if depth > 0:
                yield Guess("bias", cause + advice, depth * signal)
        yield Guess("bias", cause, bias + slope * signal)
        yield Guess("bias", cause, np.maximum(bias + slope * signal, 0))
