"""What the proposal itself states, measured on a waveform. Nothing here depends on the profile's values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from owc._base.arrays import Array
from owc.numerology.table import PROPOSAL_SPACING_HZ
from owc.phy import Frame
from owc.phy.frame import SIGNS
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.results import ProposalCheck, ProposalVerdict

_PREFIXES_NS = {"long": 320, "short": 160}
_PART_LENGTHS = range(16, 1025)
"""The lengths of sequence A that are searched, at the control rate."""
_HEADER_SIZES = range(16, 2049)
"""The same for a symbol of the header."""
_ALIKE = 0.9
"""The least correlation of two parts of the preamble. Clipping takes it below 1."""
_OUT_OF_BAND = 0.1
"""Of a subcarrier's mean power: the most in any bin above the band."""
_DEVIATIONS = 6.5
"""Gaussian noise goes further once in ten thousand million samples."""
_UNEVEN_NOISE = 0.1
"""Of the signal's RMS: a difference that any noisy waveform is allowed, since a tone may hide from the preamble."""


@dataclass(frozen=True)
class _Noise:
    """What may part a copy from its original: the format's tolerance, and the noise that the preamble's parts show."""

    tolerance: float
    rms: float = 0
    least: float = 0

    def alike(self, one: Array, other: Array) -> Array:
        """Whether the rows are copies of each other, both in every sample and as a whole."""
        difference, count = np.abs(one - other), one.shape[-1]
        worst, usual = (
            2 * self.tolerance + max(deviations * 2**0.5 * self.rms, self.least)
            for deviations in (_DEVIATIONS, 1.2 + _DEVIATIONS / (2 * count) ** 0.5)
        )
        return np.asarray((difference.max(axis=-1) <= worst) & ((difference**2).mean(axis=-1) <= usual**2))

    def symbols(self, samples: Array, prefix: int, size: int) -> Array:
        """Whether each whole symbol in the samples has a signal, and follows a copy of its end."""
        rows = samples[: len(samples) - len(samples) % (prefix + size)].reshape(-1, prefix + size)
        start = rows[:, : prefix + size // 2]  # Silence is a copy of any other silence.
        lively = (np.ptp(start, axis=1) > 2 * self.tolerance) & (start.std(axis=1) > 1.5 * self.rms)
        return np.asarray(self.alike(rows[:, :prefix], rows[:, size:]) & lively)


def proposal_verdict(
    frame: Frame, waveform: Observed, ours: Array, lag: int | None = None
) -> ProposalVerdict:
    """`frame` gives the settings, and `ours` the distortion that clipping causes by right.

    `lag` is where the frame starts among the waveform's values, if that is known.
    """
    checks = tuple(_checks(frame, waveform, ours, lag))
    return ProposalVerdict("pass" if all(check.passed for check in checks) else "fail", checks)


def _checks(frame: Frame, waveform: Observed, ours: Array, lag: int | None) -> Iterator[ProposalCheck]:
    light, noise, emitters = waveform.values, _Noise(waveform.tolerance or 0), ours[0].size
    usable = light.size > 0 and bool(np.isfinite(light).all())
    if not usable or light.size % emitters or (lag or 0) % emitters:
        yield _non_negative(waveform, light.min() if usable else np.nan, 0)
        return
    # All emitters send the preamble and the header alike.
    light, ours = (each.reshape(-1, emitters).mean(axis=1) for each in (light, ours))
    lacking = 0
    if lag is not None:
        lag //= emitters
        light, lacking = light[max(lag, 0) : lag + len(ours)], max(lag + len(ours) - len(light), 0)
    light = light[np.argmax(light != light[0]) :] if (light[:4] == light[0]).all() else light
    control = light[:: 1 + frame.padding]
    found = _six_parts(control)
    noise = _measured(noise, control, *found) if found else noise
    yield _non_negative(waveform, waveform.values.min(), noise.rms * emitters**0.5)
    detail = f"six parts of {found[1]} samples" if found else "no six like parts with the signs + + - + - -"
    yield ProposalCheck("six-part-signs", found is not None, "5.1.2", detail)
    header = None
    if found:
        # Noise may move the best start by a sample or two.
        starts = [
            found[0] + shift for shift in (0, -1, 1, -2, 2)[: 5 if noise.least else 1] if found[0] + shift > 0
        ]
        tried = [_control_prefixes(frame, light, start, found[1], lacking, noise) for start in starts or [0]]
        preamble, header = max(tried, key=lambda pair: sum(bool(each and each.passed) for each in pair))
        yield preamble
        header = header if (lag or 0) >= 0 else None  # The prefix's length was lost with the frame's start.
    if frame.plan.is_plain:
        for check in _symbols(frame, light, ours, noise, lacking):
            yield (
                header
                if header and not header.passed and check.name == header.name and check.passed
                else check
            )
    elif header:
        yield header


def _non_negative(waveform: Observed, lowest: float, noise_rms: float) -> ProposalCheck:
    allowed = (waveform.tolerance or 0) + _DEVIATIONS * noise_rms
    detail = "the signal is complex" if waveform.is_complex else f"the lowest sample is {lowest:.4g}"
    detail = detail if waveform.values.size else "there are no samples"
    return ProposalCheck(
        "real-non-negative", not waveform.is_complex and bool(lowest >= -allowed), "5.1.5", detail
    )


def _six_parts(samples: Array) -> tuple[int, int] | None:
    """The start and the length of the parts, where each is most like its neighbour times their signs."""
    signs, best, found = np.multiply(SIGNS[1:], SIGNS[:-1]), _ALIKE, None
    opening = samples[: (len(SIGNS) + 1) * _PART_LENGTHS[-1]]
    sums, squares = (np.concatenate([[0], np.cumsum(each)]) for each in (opening, opening**2))
    for length in sorted(_PART_LENGTHS, key=lambda length: length.bit_count()):
        starts = np.arange(min(length, len(opening) - len(SIGNS) * length) + 1)
        if not len(starts):
            continue
        edges = starts + length * np.arange(len(SIGNS) + 1)[:, None]
        used = opening[: edges[-1, -1]]
        products = np.concatenate([[0], np.cumsum(used[:-length] * used[length:])])
        total = np.diff(sums[edges], axis=0)
        bias = total.mean(axis=0) / length
        power = np.diff(squares[edges], axis=0) - 2 * bias * total + length * bias**2
        shared = np.diff(products[edges[:-1]], axis=0) - bias * (total[1:] + total[:-1]) + length * bias**2
        scale = np.maximum((power[1:] + power[:-1]) / 2, 1e-9 * length * bias**2 + 1e-300)
        likeness = (signs[:, None] * shared / scale).min(axis=0)
        if likeness.max() > best:
            best, found = likeness.max(), (int(likeness.argmax()), length)
            if best > 0.999:
                break
    return found


def _measured(noise: _Noise, control: Array, start: int, length: int) -> _Noise:
    """Parts of one sign are the same even when they are clipped, so noise alone parts them."""
    parts, signs = control[start:][: len(SIGNS) * length].reshape(len(SIGNS), -1), np.array(SIGNS)
    rms = float(np.sqrt(np.mean([parts[signs == sign].var(axis=0, ddof=1) for sign in (1, -1)])))
    if rms <= noise.tolerance / 4:
        return noise
    return _Noise(noise.tolerance, rms, _UNEVEN_NOISE * float(parts.std()))


def _control_prefixes(
    frame: Frame, light: Array, prefix: int, length: int, lacking: int, noise: _Noise
) -> tuple[ProposalCheck, ProposalCheck | None]:
    """The preamble's prefix and, if it has one, the header's, which must be as long."""
    control, end = light[:: 1 + frame.padding], prefix + len(SIGNS) * length
    copied = 0 < prefix < end <= len(control) and bool(
        noise.alike(control[:prefix], control[end - prefix : end])
    )
    detail = f"the {prefix} samples before the six parts {'copy' if copied else 'are no copy of'} their end"
    preamble = ProposalCheck("preamble-prefix", copied, "5.1.2", detail)
    if not copied:
        return preamble, None
    count, size = _header_symbols(control[end:], prefix, noise)
    # The header's length is the profile's, so it must end where the other symbols, counted from the end, begin.
    rest = light[(end + count * (prefix + size)) * (1 + frame.padding) :]
    numerology = frame.numerology
    gap = (len(rest) + lacking) % (numerology.fft_size + numerology.prefix_samples(frame.header.prefix))
    following = noise.symbols(rest, numerology.prefix_samples(frame.header.prefix), numerology.fft_size)
    whole = count > 0 and not gap and bool(following[:1].all())
    detail = f"the header has {count} symbols with the preamble's prefix of {prefix} samples"
    detail += "" if whole else ", and then samples that belong to no symbol"
    return preamble, ProposalCheck("prefix", whole, "5.1.3", detail)


def _header_symbols(samples: Array, prefix: int, noise: _Noise) -> tuple[int, int]:
    """How many symbols with that prefix the samples begin with, and their size."""
    first = samples[: _HEADER_SIZES[-1] + prefix]
    if len(first) < _HEADER_SIZES[0] + prefix:
        return 0, 0
    windows = sliding_window_view(first, prefix)[_HEADER_SIZES[0] :]
    sizes = (_HEADER_SIZES[0] + np.flatnonzero(noise.alike(windows, first[:prefix]))).tolist()
    runs = (
        (int(np.argmin([*noise.symbols(samples[: 65 * (prefix + size)], prefix, size), False])), size)
        for size in sizes
    )
    return max(runs, default=(0, 0))


def _least_symbols(frame: Frame) -> int:
    """The symbols after the header that the frame needs even without pilots."""
    count = frame.header.reference_symbols
    for part in frame.plan.parts:
        count += (part.symbols - 1) * part.carriers.bits_per_symbol // int(part.carriers.bits.sum()) + 1
    return count


def _symbols(frame: Frame, light: Array, ours: Array, noise: _Noise, lacking: int) -> Iterator[ProposalCheck]:
    """The symbols are counted from the end, because the header's length is the profile's.

    Those that the `lacking` samples at the frame's end belong to are left out.
    """
    numerology = frame.numerology
    size = round(numerology.sample_rate_hz / PROPOSAL_SPACING_HZ)
    duration_ns = _PREFIXES_NS[frame.header.prefix]
    prefix, count = round(duration_ns * 1e-9 * numerology.sample_rate_hz), _least_symbols(frame)
    if 0 < (cut := -(-lacking // (size + prefix))) < count:
        dropped = cut * (size + prefix)
        light, ours, count = light[: len(light) + lacking - dropped], ours[:-dropped], count - cut
    if not prefix or min(len(light), len(ours)) < count * (size + prefix):
        yield ProposalCheck("prefix", False, "5.1.5.5", f"the waveform is too short for {count} symbols")
        return
    theirs, reference = (each[-count * (size + prefix) :].reshape(count, -1) for each in (light, ours))
    wrong = int(np.sum(~noise.symbols(theirs.ravel(), prefix, size)))
    detail = f"{count - wrong} of the last {count} symbols follow a copy of their last {duration_ns} ns"
    yield ProposalCheck("prefix", not wrong, "5.1.5.5", detail)

    # With a wrong prefix only the last symbol's place is known.
    rows, edge = slice(-1 if wrong else 0, None), numerology.carriers
    power, allowed = (np.abs(np.fft.rfft(each[rows, prefix:])[:, 1:]) ** 2 for each in (theirs, reference))
    carrier = power[:, :edge].mean(axis=0).sum() / (
        frame.header.highest_carrier - frame.header.lowest_carrier + 1
    )
    floor = size * (noise.tolerance**2 + 2 * noise.rms**2)
    on_grid = (
        power[:, edge:].mean() <= floor + 2 * allowed[:, edge:].mean() if power[:, edge:].size else False
    )
    half = max(prefix // 2, 1)
    spaced = bool(
        carrier > floor and (noise.alike(theirs[-1, prefix - half : prefix], theirs[-1, -half:]) or on_grid)
    )
    detail = f"the last symbol {'has' if spaced else 'lacks'} the period of {size} samples, for 195.3 kHz"
    yield ProposalCheck("spacing", spaced, "5.1.5.7", detail)

    worst, clipped = (each[:, edge:].mean(axis=0).max(initial=0) for each in (power, allowed))
    by_noise = size * noise.rms**2 * (1 + _DEVIATIONS**2 / 2 / len(power) ** 0.5)
    inside = bool(carrier > floor and worst <= max(_OUT_OF_BAND * carrier, 4 * clipped) + by_noise)
    level_db = 10 * np.log10(max(worst, 1e-300) / max(carrier, 1e-300))
    detail = f"above {numerology.band_edge_hz / 1e6:.4g} MHz the strongest bin is at {level_db:.0f} dB of a subcarrier"
    yield ProposalCheck("bandwidth", inside, "5.1.5.7", detail)
