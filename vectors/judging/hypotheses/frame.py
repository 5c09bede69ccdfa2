"""Faults in joining the parts of a frame, and in giving it a bias."""

from collections.abc import Iterable, Iterator
from itertools import pairwise, permutations

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role
from owc.vectors.judging.structure.gains import gain_words
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import Guess, Trial, fitted_line, gain

_MOST_PARTS = 6
"""Every order is tried of up to so many parts."""


def symbol_signs(trial: Trial) -> Iterator[Guess]:
    """A frame profile's known symbols with other signs, or another number of times."""
    ours, sequence = trial.setting("signs"), trial.source
    signs = np.where((trial.found.reshape(-1, sequence.size) @ sequence.ravel().conj()).real < 0, -1, 1)
    theirs, right = (" ".join("+" if sign > 0 else "-" for sign in each) for each in (signs, ours))
    cause = f"the symbols have the signs {theirs}, not {right}"
    yield Guess("preamble-signs", cause, trial.step.function(sequence, signs=signs.tolist()))


def preamble_signs(trial: Trial) -> Iterator[Guess]:
    """Sequence A with other signs, or another number of times."""

    def signs(preamble: Array) -> Array:
        return np.where(preamble.reshape(-1, trial.source.size) @ trial.source < 0, -1, 1)

    def words(preamble: Array) -> str:
        return " ".join("+" if sign > 0 else "-" for sign in signs(preamble))

    gains, levels = fitted_line(trial.source, trial.found.reshape(-1, trial.source.size).T).round(4) + 0
    if trial.aligned and not np.ptp(factors := gains * signs(trial.expected)) and not levels.any():
        fault, how = gain_words(factors[0])
        cause = f"all the parts are {how}, by one factor in sequence A, in their signs or in the padding"
        if not trial.direct:
            yield Guess(fault, cause, factors[0] * trial.expected, began=Role.SEQUENCE)
        return
    cause = f"the parts have the signs {words(trial.found)}, not {words(trial.expected)}"
    yield Guess("preamble-signs", cause, np.outer(signs(trial.found), trial.source).ravel())
    told = ", ".join(
        f"{gain:g} A {level:+g}".removesuffix(" +0") for gain, level in zip(gains, levels, strict=True)
    )
    values = (np.outer(gains, trial.source) + levels[:, None]).ravel()
    yield Guess(
        "preamble-signs",
        f"the parts are {told}, and should have the signs {words(trial.expected)}",
        values,
        cost=30,
    )


def frame_parts(trial: Trial) -> Iterator[Guess]:
    """A part left out, gaps between the parts, or the parts in another order."""
    parts = dict(zip(trial.step.inputs, trial.inputs, strict=True))
    lengths = {name: trial.chain.length(name, values) for name, values in parts.items()}
    width = trial.expected[0].size

    def join(names: Iterable[str]) -> Array:
        rows = [parts[name].reshape(lengths[name], -1) for name in names]
        joined = np.concatenate([np.broadcast_to(each, (len(each), width)) for each in rows])
        return joined.reshape(-1, *trial.expected.shape[1:])

    if not trial.aligned:
        for name in parts:
            rest = join(other for other in parts if other != name)
            yield Guess("part-missing", f"the frame lacks {name}", rest)
        yield from _gaps(trial, np.cumsum(list(lengths.values())))
        yield from _further_part(trial, lengths)
    elif len(parts) <= _MOST_PARTS:
        first, *others = parts
        for later in permutations(others):
            order = (first, *later)
            yield Guess("part-order", f"the parts are sent as {', '.join(order)}", join(order))
    if trial.aligned and width > 1:
        yield from _unshared(trial, lengths)


def _unshared(trial: Trial, lengths: dict[str, int]) -> Iterator[Guess]:
    """Parts that all emitters should send alike, and that are right on only some of them."""
    values, words = trial.expected.copy(), []
    for (name, length), end in zip(lengths.items(), np.cumsum(list(lengths.values())), strict=True):
        theirs, ours = trial.found[end - length : end], values[end - length : end]
        is_wrong = np.median(np.abs(theirs - ours), axis=0) > 2 * trial.tolerance
        if "emitter" in trial.chain.steps[name].axes or is_wrong.all() or not is_wrong.any():
            continue
        factors = [round(gain(ours[:, 0], each), 3) + 0 for each in theirs.T]
        ours *= factors
        is_idle = not np.compress(is_wrong, factors).any()
        others = "the others are idle" if is_idle else f"the emitters' gains are {listed('', factors, 8)}"
        words.append(
            f"only {listed('emitter', np.flatnonzero(~is_wrong))} sends {name} as it is, and {others}"
        )
        fault = "part-missing" if is_idle else "scale"
    if words:
        yield Guess(fault, f"{'; '.join(words)}; all should send it alike", values)


def _gaps(trial: Trial, ends: Array) -> Iterator[Guess]:
    """As many idle samples at each part as make up the user's length."""
    surplus = trial.found.size // trial.expected[0].size - len(trial.expected)
    for where, places in (
        *(
            (f"between {one} and {other}", ends[[at]])
            for at, (one, other) in enumerate(pairwise(trial.step.inputs))
        ),
        ("between any two parts", ends[:-1]),
        ("after each part", ends),
        ("before each part", np.r_[0, ends[:-1]]),
    ):
        if surplus > 0 and surplus % len(places) == 0:
            count = surplus // len(places)
            words = "there is 1 idle sample" if count == 1 else f"there are {count} idle samples"
            values = np.insert(trial.expected, np.repeat(places, count), 0, axis=0)
            yield Guess("part-gap", f"{words} {where}", values)


def _further_part(trial: Trial, lengths: dict[str, int]) -> Iterator[Guess]:
    """Whole symbols after the reference symbols, of a number that more of those would not have."""
    name = trial.chain.first(lambda each: each.name in lengths and each.part == "reference").name
    end, ours = sum([*lengths.values()][: [*lengths].index(name) + 1]), len(trial.chain.reference[name])
    found = trial.found.reshape(-1, *trial.expected.shape[1:])
    surplus = len(found) - len(trial.expected)
    count, rest = divmod(surplus, lengths[name] // ours)
    if count > 1 and not rest and (count + ours).bit_count() > 1 and end < len(trial.expected):
        cause = f"{count} further symbols follow {name}, as if a loading table were sent, and all the rest is right"
        yield Guess(
            "part-gap", cause, np.insert(trial.expected, end, found[end : end + surplus], axis=0), cost=2
        )


def light(trial: Trial) -> Iterator[Guess]:
    """Another bias, depth or sign, or no clipping."""
    signal, index = trial.source, trial.setting("modulation_index")
    plain = 1 + index * signal
    biased, data = trial.expected[: len(signal)], trial.expected[len(signal) :]
    for fault, cause, values in (
        ("polarity", "the signal is inverted about its bias", np.maximum(2 - plain, 0)),
        ("clipping", "negative intensities are not clipped", plain),
        ("clipping", "negative intensities are mirrored, not clipped", np.abs(plain)),
    ):
        yield Guess(fault, cause, np.concatenate([values, data]))
    if len(trial.inputs) > 1:
        for words, values in (
            ("the bias and the modulation index", 1 + index * data),
            ("the bias", 1 + data),
            ("the modulation index", index * data),
        ):
            cause = f"the data is light already, but gets {words} too"
            yield Guess("bias", cause, np.concatenate([biased, values]))
    if not trial.aligned:
        return
    found, negative = trial.found[: len(signal)], plain < 0
    if negative.any() and (span := np.median((found - plain)[negative])) > 1:
        yield Guess("wrap", "negative intensities wrap around, and should saturate at 0", plain % span)
    yield from _fitted_line(trial, found, index)


def _fitted_line(trial: Trial, found: Array, index: float) -> Iterator[Guess]:
    """The depth and the bias that the unclipped samples show."""
    signal, lit = trial.source, found != 0
    if lit.sum() < 2:
        return
    slope = gain(signal[lit] - signal[lit].mean(), found[lit])
    bias = float(np.mean(found[lit] - slope * signal[lit]))
    if abs(slope) <= 2 * trial.tolerance:
        return
    if slope > 0:
        cause = f"the modulation index is {slope:.4g}, not {index:g}"
        values = trial.step.function(signal * slope / index, *trial.inputs[1:])
        yield Guess("modulation-index", cause, values, choices={"modulation_index": float(f"{slope:.6g}")})
    is_only_scaled = abs(slope - bias * index) <= 0.01 * abs(slope)
    if is_only_scaled or abs(bias - 1) <= 1e-3:
        return
    cause = f"the intensity is {round(bias, 4):zg} {slope:+.4g} x, not 1 + {index:g} x"
    if len(trial.inputs) == 1:
        yield Guess("bias", cause, index * signal)
        yield Guess("bias", cause, slope * signal)
    line = bias + slope * signal
    for values in (line, np.maximum(line, 0)):
        yield Guess("bias", cause, np.concatenate([values, trial.expected[len(signal) :]]))
