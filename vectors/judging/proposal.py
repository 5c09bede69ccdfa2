"""What the proposal itself states, measured on a waveform. Nothing here depends on the profile's values."""

from collections.abc import Iterator

import numpy as np

from owc._base.arrays import Array
from owc.numerology.table import PROPOSAL_SPACING_HZ
from owc.phy import Frame
from owc.phy.preamble import SIGNS
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.results import ProposalCheck, ProposalVerdict

_PREFIXES_NS = {"long": 320, "short": 160}
_PART_LENGTHS = range(16, 1025)
"""The lengths of sequence A that are searched, at the control rate."""
_ALIKE = 0.9
"""The least correlation of two parts of the preamble. Clipping takes it below 1."""
_OUT_OF_BAND = 0.1
"""Of a carrier's mean power: the most in any bin above the band."""


def proposal_verdict(
    frame: Frame, waveform: Observed, ours: Array, lag: int | None = None
) -> ProposalVerdict:
    """`frame` gives the settings, and `ours` the distortion that clipping causes by right.

    `lag` is where the frame starts in the waveform, if it is known not to fill the waveform exactly.
    """
    checks = tuple(_checks(frame, waveform, ours, lag))
    return ProposalVerdict("pass" if all(check.passed for check in checks) else "fail", checks)


def _checks(frame: Frame, waveform: Observed, ours: Array, lag: int | None) -> Iterator[ProposalCheck]:
    light, noise = waveform.values, waveform.tolerance or 0
    usable = light.size > 0 and bool(np.isfinite(light).all())
    lowest = light.min() if usable else np.nan
    detail = "the signal is complex" if waveform.is_complex else f"the lowest sample is {lowest:.4g}"
    yield ProposalCheck(
        "real-non-negative", not waveform.is_complex and bool(lowest >= -noise), "5.1.5", detail
    )
    if not usable or ours.ndim > 1:
        return
    lacking = 0
    if lag is not None:
        light, lacking = light[max(lag, 0) : lag + len(ours)], max(lag + len(ours) - len(light), 0)
    light = light[np.argmax(light != light[0]) :] if (light[:4] == light[0]).all() else light
    yield from _preamble(light[:: 1 + frame.padding], noise)
    if frame.plan.mode.name == "dco":
        yield from _symbols(frame, light, ours, noise, lacking)


def _six_parts(samples: Array) -> tuple[int, int] | None:
    """The start and the length of the parts, where each is most like its neighbour times their signs."""
    signs, best, found = np.multiply(SIGNS[1:], SIGNS[:-1]), _ALIKE, None
    head = samples[: (len(SIGNS) + 1) * _PART_LENGTHS[-1]]
    sums, squares = (np.concatenate([[0], np.cumsum(each)]) for each in (head, head**2))
    for length in sorted(_PART_LENGTHS, key=lambda length: length.bit_count()):
        starts = np.arange(min(length, len(head) - len(SIGNS) * length) + 1)
        if not len(starts):
            continue
        edges = starts + length * np.arange(len(SIGNS) + 1)[:, None]
        used = head[: edges[-1, -1]]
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


def _preamble(samples: Array, noise: float) -> Iterator[ProposalCheck]:
    found = _six_parts(samples)
    detail = f"six parts of {found[1]} samples" if found else "no six like parts with the signs + + - + - -"
    yield ProposalCheck("six-part-signs", found is not None, "5.1.2", detail)
    if found:
        start, length = found
        end = start + len(SIGNS) * length
        copied = start > 0 and bool(np.abs(samples[:start] - samples[end - start : end]).max() <= 2 * noise)
        detail = (
            f"the {start} samples before the six parts {'copy' if copied else 'are no copy of'} their end"
        )
        yield ProposalCheck("preamble-prefix", copied, "5.1.2", detail)


def _least_symbols(frame: Frame) -> int:
    """The symbols after the header that the frame needs even without pilots."""
    count = frame.header.reference_symbols
    for part in frame.plan.parts:
        count += (part.symbols - 1) * part.carriers.bits_per_symbol // int(part.carriers.bits.sum()) + 1
    return count


def _symbols(frame: Frame, light: Array, ours: Array, noise: float, lacking: int) -> Iterator[ProposalCheck]:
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
    copies = np.abs(theirs[:, :prefix] - theirs[:, size:]) <= 2 * noise
    wrong = int(np.sum(~copies.all(axis=1) | (np.ptp(theirs, axis=1) <= 2 * noise)))
    detail = f"{count - wrong} of the last {count} symbols follow a copy of their last {duration_ns} ns"
    yield ProposalCheck("prefix", not wrong, "5.1.5.5", detail)

    # With a wrong prefix only the last symbol's place is known.
    rows, edge = slice(-1 if wrong else 0, None), numerology.carriers
    power, allowed = (np.abs(np.fft.rfft(each[rows, prefix:])[:, 1:]) ** 2 for each in (theirs, reference))
    carrier = power[:, :edge].mean(axis=0).sum() / (
        frame.header.highest_carrier - frame.header.lowest_carrier + 1
    )
    floor = size * noise**2
    on_grid = (
        power[:, edge:].mean() <= floor + 2 * allowed[:, edge:].mean() if power[:, edge:].size else False
    )
    spaced = bool(carrier > floor and (copies[-1, -max(prefix // 2, 1) :].all() or on_grid))
    detail = f"the last symbol {'has' if spaced else 'lacks'} the period of {size} samples, for 195.3 kHz"
    yield ProposalCheck("spacing", spaced, "5.1.5.7", detail)

    worst, clipped = (each[:, edge:].mean(axis=0).max(initial=0) for each in (power, allowed))
    inside = bool(carrier > floor and worst <= max(_OUT_OF_BAND * carrier, 4 * clipped))
    level_db = 10 * np.log10(max(worst, 1e-300) / max(carrier, 1e-300))
    detail = f"above {numerology.band_edge_hz / 1e6:.4g} MHz the strongest bin is at {level_db:.0f} dB of a carrier"
    yield ProposalCheck("bandwidth", inside, "5.1.5.7", detail)
