"""Averaging: all whole and part loops of a repeating signal are made into one, which has less noise."""

from collections.abc import Iterable, Iterator
from itertools import count, pairwise
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc.phy.receiver.likeness import (
    SURE,
    Likeness,
    bands,
    delay_of,
    refined,
    shifted,
    tamed_slopes,
    whitening,
)
from owc.phy.receiver.lines import BLOCK, Line, without_lines
from owc.phy.receiver.loops import KEPT, Receiver, moved, tone_findings
from owc.phy.receiver.results import Finding, ReceivedFrame
from owc.phy.sampling.resampler import USABLE_BAND, resample
from owc.phy.sampling.source import Level, SampleSource

_SHORTEST_S = 12e-6
"""No frame is shorter. A capture that repeats sooner shows pilots, or a clock."""
_PIECE_S = 3e-6
"""Loops are compared in pieces of this length, which is that of the shortest header."""
_MOST_ALIKE = 32
_PRECISE = 100
"""The period is to be known to a radian of the band's frequencies, divided by this."""
_STRETCHES = 7
_FADE_S = 2e-6
_EDGE = 80
"""The samples at a capture's ends that cannot be interpolated well."""
_REACH = 4
"""A loop is sought so many values of its band around where the one before has it."""


class Average(NamedTuple):
    """One loop, which begins where the capture does."""

    values: Reals
    """(detectors, values), at a little more than the capture's rate, so that a whole number of them is a period."""
    period: float
    """In samples of the capture."""
    findings: tuple[Finding, ...]


def averaged(receiver: Receiver, chunks: Iterable[Array], rate_hz: float) -> Iterator[ReceivedFrame]:
    """The frames of the mean loop, each once, at their first places in the capture."""
    next(receiver([np.zeros(1)]), None)  # It refuses a bad rate or setting before the capture is read.
    values, period, findings = average(chunks, rate_hz)
    size, lead = values.shape[1], min(ceil(period), round(_SHORTEST_S * rate_hz))
    looped = np.concatenate([values[:, -_EDGE:], values, values[:, :_EDGE]], axis=1)

    def twice() -> Iterator[Array]:
        position = -lead
        while position < 2 * period + 2 * lead:
            phase = position % period
            length = min(ceil(period - phase), BLOCK)
            yield shifted(looped, _EDGE + phase * size / period, length, size / period).T
            position += length

    stop = None
    for frame in (moved(each, -lead, findings) for each in receiver(twice())):
        if frame.start >= (stop or period + lead):
            return
        if frame.start > -lead / 2:
            stop = stop or frame.start + period - lead / 2
            yield frame
            if frame.ok and frame.end > stop:
                return


def average(chunks: Iterable[Array], rate_hz: float) -> Average:
    """The period is sought in the capture's start, and then all of the capture is folded onto it."""
    given = SampleSource(chunks)
    length = given.available(KEPT // given.detectors)
    level = given.level(0, length)
    is_live = np.subtract(*given.extremes(0, length)) != 0
    level = level._replace(scale=np.full_like(level.scale, level.scale[is_live].min(initial=1e280)))
    lines: list[Line] = []

    def without_tones() -> Iterator[Array]:
        """They would not cancel, and their phases would jump where a part loop ends."""
        start = 0
        while (stop := given.available(start + 2 * BLOCK)) > start:
            stop = start + BLOCK if stop == start + 2 * BLOCK else stop
            block, found = without_lines(given.read(start, stop, level), rate_hz)
            lines.extend([] if start else found)
            given.release(start := stop)
            yield (block - block.mean(axis=1, keepdims=True)).T

    source, unit = SampleSource(without_tones()), Level(np.zeros(given.detectors), np.ones(given.detectors))
    start = source.read(0, length, unit)
    if (found := _period(start, rate_hz)) is None:
        raise OwcError(
            f"average: the capture does not repeat within {'its' if length == given.loaded else 'the first'}"
            f" {length:,} samples ({length / rate_hz * 1e6:.4g} us), or too weakly to be seen, so there are no"
            " loops to average; capture more loops, or decode it without averaging"
        )
    period, step = found
    values, copies, left_out = _folded(source, unit, period, step, tamed_slopes(start[:, :BLOCK]), rate_hz)
    loops, gain_db = float(copies.mean()), -10 * log10(np.mean(1 / np.maximum(copies, 1)))
    text = f"the mean of {loops:.2f} loops of {period / rate_hz * 1e6:.6g} us, which has {gain_db:.1f} dB less noise"
    text += f"; {left_out} that did not match were left out" * bool(left_out)
    finding = Finding("loop", text, {"period_s": period / rate_hz, "loops": loops, "gain_db": gain_db})
    return Average(values, period, (finding, *tone_findings(lines, level.scale[0])))


def _period(samples: Reals, rate_hz: float) -> tuple[float, int] | None:
    """The shortest period in samples, and the step of the band that shows it best."""
    length, shortest = samples.shape[1], _SHORTEST_S * rate_hz
    if length < max(shortest, 2 * _EDGE) + 64:
        return None
    best: tuple[float, int, Likeness | None] = 0.0, 0, None
    for band in bands(samples, rate_hz):
        scores = (each := Likeness.of(band, band)).scores(length - max(shortest, 2 * _EDGE))
        best = max(best, (float(scores.max()), int(scores.argmax()), each), key=lambda tried: tried[0])
    score, index, likeness = best
    if score < SURE or likeness is None:
        return None
    step = likeness.early.step
    whole = length // step * step
    overlap, rho = likeness.peak(index * step / 2)
    lag, least = whole - overlap, max(0.9 * rho - 3 / np.sqrt(overlap / step), rho / 2)
    shares = range(1, max(floor(lag / max(shortest / 4, 8 * step)), 1) + 1)
    period = lag / next((n for n in reversed(shares) if likeness.peak(whole - lag / n)[1] >= least), 1)
    if period < max(shortest, 2 * _EDGE):
        return None
    # Frames with the same data differ only in their headers, so the loop may be several of these periods.
    multiples = (
        likeness.peak(whole - n * period) for n in range(1, min(ceil(whole / period), _MOST_ALIKE + 1))
    )
    alike = (whole - each for each, rho in multiples if rho >= least and rho**2 * each / step > SURE**2 / 4)
    if not (
        period := next((each for each in alike if _repeats_throughout(likeness, whole, each, rate_hz)), 0)
    ):
        return None
    # A weak signal needs longer lags, each of which is known well enough from the one before.
    loops = 1
    while loops * score < _PRECISE and (more := min(4 * loops, floor(whole / 2 / period))) > loops:
        period, loops = (whole - likeness.peak(whole - more * period)[0]) / more, more
    # The median of several stretches is not moved by a sample that was dropped in one.
    lag = loops * period
    stretches = max(min(_STRETCHES, floor(length / lag) - 1, floor((score / SURE / 3) ** 2)), 1)
    firsts = np.linspace(0, length - lag, stretches + 1).astype(int)
    parts = (samples[:, first : stop + ceil(lag)] for first, stop in pairwise(firsts))
    lags = [part.shape[1] - refined(part, part, part.shape[1] - lag, step) for part in parts]
    return float(np.median(lags)) / loops, step


def _repeats_throughout(likeness: Likeness, length: int, period: float, rate_hz: float) -> bool:
    """Whether loops differ by noise alone, and so everywhere alike. Different frames have some parts in common."""
    step = likeness.early.step
    early, late = likeness.pair(length - period, most=max(BLOCK, ceil(period / step)))
    piece = max(_PIECE_S * rate_hz / step, 16)
    pieces = (np.arange(early.shape[1]) % (period / step) // piece).astype(np.int32)
    counts = np.bincount(pieces)
    if not (full := counts >= piece / 2).any():
        return True
    shared, distance = (
        np.bincount(pieces, each.mean(axis=0))[full] / counts[full]
        for each in (early * late, np.abs(early - late))
    )
    noise = np.pi / 4 * distance**2  # The variance, but less moved by a spike.
    doubt = 5 * 1.5 / np.sqrt(counts[full])
    most = max((noise / (1 + doubt)).max(), np.median(noise))
    return bool(most - (noise * np.exp(doubt)).min() < shared.max() / 8)


def _folded(
    source: SampleSource, unit: Level, period: float, step: int, example: Reals, rate_hz: float
) -> tuple[Reals, Reals, int]:
    """The mean loop, the copies of each of its values, and the loops that were left out.

    Each loop is aligned with the sum of those before it, so the clocks may wander.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    size = next_fast_len(ceil(period), real=True)
    stride, bins, fade = period / size, size // step // 2, _FADE_S * rate_hz
    gains = whitening(example, rate_hz * size / period, size)[:, :bins]
    total, copies = np.zeros((source.detectors, size)), np.zeros(size)

    def read(position: float) -> tuple[Reals, Reals]:
        """A loop, and weights that fade it in and out at the capture's ends, where slow light would make a step."""
        end = source.available(ceil(position + period + fade) + _EDGE)
        places = position + stride * np.arange(size)
        inside = np.minimum(places, end - 1 - places)
        weights = np.sin(np.pi / 2 * np.clip((inside - _EDGE / 4) / fade, 0, 1)) ** 2 + 1e-4 * (inside > -1)
        return resample(source, unit, position, stride, size, USABLE_BAND / 2), weights

    def white(values: Reals) -> Array:
        return np.asarray(rfft(tamed_slopes(values.astype(np.float32)))[:, :bins] * gains)

    position, left_out, usual = 0.0, 0, 0.0
    for number in count():
        if source.available(ceil(position) + 1) <= ceil(position):
            break
        loop, weights = read(position)
        if number:
            ours, theirs = (
                white(loop * weights),
                white(total / (copies + 1e-9) * np.sqrt(copies.clip(0, 1)) * weights),
            )
            cross = (ours * theirs.conj()).sum(axis=0)
            lags = np.arange(-2 * _REACH, 2 * _REACH + 1)
            sums = irfft(cross, 4 * bins)[lags] * 2 * bins
            noise = np.linalg.norm(cross) / np.sqrt(2 * weights.mean()) + 1e-30
            rho = sums.max() / (norms := np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-30)
            if rho + 4 * noise / norms < usual / 2 and weights.mean() > 0.5:
                left_out, weights = left_out + 1, 0 * weights
            elif sums.max() > SURE * noise:
                usual = min(usual or rho, rho)
                delay = delay_of(cross, size, lags[sums.argmax()] * size / bins / 4)
                if abs(delay.value) > 3 * delay.deviation + 1e-3 * step:
                    loop, weights = read(position := position + delay.value * stride)
        total += loop * weights
        copies += weights
        source.release(floor(position))
        position += period
    return (total / (copies + 1e-12)).astype(np.float32), copies, left_out
