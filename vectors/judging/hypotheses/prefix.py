"""Faults of the cyclic prefix and of FDZP."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from owc._base.arrays import Array
from owc.phy.frame import SIGNS, add_prefix, zero_pad
from owc.vectors.judging.hypotheses.common import counted
from owc.vectors.judging.trial import Guess, Trial


def prefix(trial: Trial) -> Iterator[Guess]:
    """A prefix of another length, content or place, or one for several symbols."""
    body, ours, expected = trial.source, trial.setting("prefix"), trial.expected
    yield from _prefixes(trial, body, ours)
    if trial.step.axes[-1] == "emitter":
        switched = expected.copy()
        switched[:, :ours] = expected[:, :ours].sum(axis=-1, keepdims=True) * (body[:, :ours] != 0)
        cause = "the prefix has the values of the symbol's end, but on the emitters of its start"
        yield Guess("prefix-content", cause, switched, cost=2)
    for count, which in ((len(body), "all the symbols"), (2, "each two symbols")):
        joined = body.reshape(-1, count * body.shape[1], *body.shape[2:])
        for end, source in (("last", joined), ("first", body[::count])):
            cause = f"{which} share one prefix, from the {end} of them, and each should have its own"
            yield Guess("prefix-length", cause, np.concatenate([source[:, -ours:], joined], axis=1), cost=1)


def _prefixes(trial: Trial, body: Array, ours: int) -> Iterator[Guess]:
    """For symbols that should get a prefix of `ours` samples."""
    if body.ndim == 3:  # Each emitter's symbols are rows of their own.
        symbols, size, emitters = body.shape
        for guess in _prefixes(trial, body.swapaxes(1, 2).reshape(-1, size), ours):
            yield replace(guess, values=guess.values.reshape(symbols, emitters, -1).swapaxes(1, 2))
        return
    size = body.shape[-1]
    start, tail = body[..., :ours], body[..., size - ours :]
    yield Guess("prefix-end", "the copy follows the symbol, and should precede it", np.hstack([body, start]))
    yield Guess(
        "prefix-end", "the prefix copies the start, and should copy the end", np.hstack([start, body])
    )
    yield Guess("prefix-end", "the prefix is put after the symbol", np.hstack([body, tail]))
    yield Guess("prefix-content", "the prefix is zeros, not a copy", np.hstack([0 * start, body]))
    yield Guess("prefix-content", "the prefix is negated", np.hstack([-tail, body]))
    yield Guess("prefix-content", "the prefix runs backwards", np.hstack([tail[..., ::-1], body]))
    for shift in (1, -1, 2, -2):
        cause = f"the prefix is taken {counted(abs(shift), 'sample')} {'early' if shift > 0 else 'late'}"
        shifted = np.roll(body, shift, -1)[..., size - ours :]
        yield Guess("prefix-content", cause, np.hstack([shifted, body]))
    length = trial.found.size * size // body.size - size
    if 0 <= length <= size:
        cause = f"the prefix has {length} samples, not {ours}"
        yield Guess("prefix-length", cause, add_prefix(body, prefix=length))


def slowing(trial: Trial) -> Iterator[Guess]:
    """Preamble or header with a wrong prefix, or interpolated in another way."""
    source, ours, length = trial.source, trial.setting("padding"), trial.setting("prefix")
    slow_length = (1 + ours) * length
    yield from _prefixes(trial, zero_pad(source, padding=ours), slow_length)
    if ours:
        for guess in (Guess("step-skipped", "FDZP is left out", source), *padding(trial)):
            yield replace(guess, values=add_prefix(guess.values, prefix=slow_length))
        cause = f"FDZP lengthens by the factor P = {ours}, not 1 + P"
        yield Guess("fdzp-factor", cause, add_prefix(zero_pad(source, padding=ours - 1), prefix=slow_length))
    bare = add_prefix(source, prefix=length)
    cause = "FDZP is applied after the prefix, and should come before it"
    yield Guess("fdzp-order", cause, zero_pad(bare, padding=ours))
    if ratio := trial.found.size // bare.size:
        values = add_prefix(zero_pad(source, padding=ratio - 1), prefix=ratio * length)
        cause = f"the padding factor is {ratio - 1}, not {ours}"
        yield Guess("fdzp-factor", cause, values, choices={"padding": ratio - 1})


def padding(trial: Trial) -> Iterator[Guess]:
    """Other ways to interpolate, each without a prefix."""
    source, ours = trial.source, trial.setting("padding")
    ratio = 1 + ours
    for cause, values in _interpolations(source, ratio):
        yield Guess("fdzp-misplaced", cause, values)
    if source.ndim == 1 and len(source) % (2 * len(SIGNS)) == 0:
        values = zero_pad(source.reshape(len(SIGNS), -1), padding=ours).ravel()
        yield Guess("fdzp-order", "FDZP is applied to each part alone, not to the whole preamble", values)
    elif source.ndim == 2:
        values = zero_pad(source.ravel(), padding=ours).reshape(len(source), -1)
        yield Guess("fdzp-order", "FDZP is applied to all symbols as one, not to each alone", values)
    yield Guess("scale", "FDZP lacks its factor 1 + P", zero_pad(source, padding=ours) / ratio)
    cause = "FDZP is too weak by sqrt(1 + P), as with unitary transforms"
    yield Guess("scale", cause, zero_pad(source, padding=ours) / ratio**0.5)


def _interpolations(source: Array, ratio: int) -> Iterator[tuple[str, Array]]:
    """Wrong ways to make `ratio` samples of each, in words and in values."""
    size, bins = source.shape[-1], np.fft.fft(source)
    zeros = np.zeros((*source.shape[:-1], size * (ratio - 1)))
    for where, padded in (("after", np.hstack([bins, zeros])), ("before", np.hstack([zeros, bins]))):
        cause = f"the zeros of FDZP are put {where} the spectrum, not in its middle"
        for factor in (ratio, 1):
            yield cause, factor * np.fft.ifft(padded).real

    held = np.repeat(source, ratio, axis=-1)
    phase = np.arange(size * ratio) % ratio / ratio
    for words, values in (
        ("each sample is repeated", held),
        ("zeros are put between the samples", held * (phase == 0)),
        ("zeros are put after the samples", np.hstack([source, zeros])),
        ("the samples are joined by straight lines", held + phase * (np.roll(held, -ratio, axis=-1) - held)),
    ):
        yield f"{words}, where FDZP puts zeros in the spectrum", values

    down = partial(np.fft.fft, axis=0) if source.ndim > 1 else np.asarray
    wide = np.fft.fft(zero_pad(source, padding=ratio - 1), norm="forward")
    for spectra in (wide, down(wide.conj())):
        yield "the inverse DFT of FDZP is left out, or runs along another axis", spectra.real
    for spectra in (source, down(source)):
        yield "the DFT of FDZP is left out, or runs along another axis", _widened(spectra, ratio, (0.5, 0.5))

    yield "the Nyquist bin of FDZP goes whole into both halves of the spectrum", _widened(bins, ratio, (1, 1))
    yield "the Nyquist bin of FDZP is dropped", _widened(bins, ratio, (0, 0))
    for shift in (1, -1):
        cause = f"FDZP puts the negative frequencies {shift:+} bins off"
        for shares in ((0.5, 0.5), (1, 0), (0, 1)):
            yield cause, _widened(bins, ratio, shares, shift)
        nyquist = bins * (np.arange(size) == size // 2)
        yield cause, _widened(bins - nyquist, ratio, (0, 0), shift) + _widened(nyquist, ratio, (0.5, 0.5))


def _widened(bins: Array, ratio: int, shares: tuple[float, float], shift: int = 0) -> Array:
    """FDZP's samples, with these shares of the Nyquist bin in the two halves, and the negative half shifted."""
    size = bins.shape[-1]
    half = size // 2
    positive, negative = np.zeros((2, *bins.shape[:-1], size * ratio), complex)
    positive[..., : half + 1] = bins[..., : half + 1]
    negative[..., -half:] = bins[..., half:]
    positive[..., half] *= shares[0]
    negative[..., -half] *= shares[1]
    return ratio * np.fft.ifft(positive + np.roll(negative, shift, -1)).real
