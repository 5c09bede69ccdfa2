"""The proposal's verdict on a vector's waveform. It is a capture of one whole frame, in a known numerology."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from owc._base.arrays import Array
from owc.numerology.table import PROPOSAL_SPACING_HZ
from owc.phy import Frame
from owc.vectors.judging.blind.layout import Layout, find_frames
from owc.vectors.judging.blind.symbols import PREFIX_SHARES
from owc.vectors.judging.captures import NOTHING, concluded, noise_margin, normalised
from owc.vectors.judging.comparing import Observed, best_lag
from owc.vectors.judging.exact_copies import ExactCopies
from owc.vectors.judging.results import ProposalCheck, ProposalVerdict
from owc.vectors.judging.statements import Judge, check

_RELEASED = {"header-prefix": "5.1.3", "frame-order": "5.1.3"}
"""Waivers know a breach of these as one of `prefix`, in that section."""


def proposal_verdict(frame: Frame, waveform: Observed, ours: Array) -> ProposalVerdict:
    """`frame` gives the sample rate and the column of Table 1. `ours` is its waveform."""
    values, emitters = waveform.values, ours[0].size
    if not (values.size and np.isfinite(values).all()):
        detail = "some samples are not finite" if values.size else "there are no samples"
        return concluded([check("real-non-negative", False, detail)])
    columns = values.ravel()[: values.size - values.size % emitters].reshape(-1, emitters)
    # All emitters send the preamble and the header alike.
    light, ours = columns.mean(axis=1), ours.reshape(-1, emitters).mean(axis=1)
    exact = ExactCopies(frame, columns, ours, waveform.tolerance or 0)
    layout = exact.layout() or _found(frame, light, len(ours))
    judge = _judge(frame, layout)
    checks = [
        _non_negative(waveform, exact, layout),
        *judge.checks(),
        *_lacking(judge, light, ours),
    ]
    checks += exact.breaches(layout, bool(judge.six_parts().passed))
    return concluded(
        _qualified(each, frame, judge) for each in checks if each.name not in _RELEASED or not each.passed
    )


def _found(frame: Frame, light: Array, length: int) -> Layout:
    """If no symbols show, the preamble's length or the waveform's may tell by how much it was resampled."""

    def search(stretch: float) -> Layout:
        size = stretch * frame.sample_rate_hz / PROPOSAL_SPACING_HZ
        frames = find_frames(normalised(light), size) if len(light) else ()
        return max(islice(frames, 4), key=lambda each: (each.has_six_parts, len(each.runs)), default=NOTHING)

    layout = search(1)
    if layout.symbols or not layout.preamble:
        return layout
    stretches = (layout.preamble.length / _part_length(frame), len(light) / length)
    others = (search(each) for each in stretches if 0.002 < abs(np.log(each)) < 4)
    return next((each for each in others if each.symbols), layout)


def _part_length(frame: Frame) -> int:
    return frame.plan.profile.preamble.part_length * (1 + frame.padding)


def _judge(frame: Frame, layout: Layout) -> Judge:
    """A file does not say that it was resampled. Then its preamble is not ours, and its prefix is stretched too."""
    judge = Judge(layout, frame.sample_rate_hz, frame.numerology, is_whole=True)
    if judge.spacing().passed is not False:
        return judge
    run, part = max(layout.symbols or layout.runs, key=lambda each: each.evidence), _part_length(frame)
    is_stretched = any(
        abs(run.prefix - each * run.size) < run.prefix_error + 0.02 * run.prefix for each in PREFIX_SHARES
    )
    if not is_stretched or (layout.preamble and abs(layout.preamble.length / part - 1) < 1e-3):
        return judge
    return replace(judge, sample_rate_hz=run.size * PROPOSAL_SPACING_HZ)


def _qualified(result: ProposalCheck, frame: Frame, judge: Judge) -> ProposalCheck:
    """A result as it stands for this vector."""
    if result.name in _RELEASED and result.passed is False:
        return replace(result, name="prefix", section=_RELEASED[result.name])
    if result.name == "spacing" and judge.sample_rate_hz != frame.sample_rate_hz:
        rate = f"{judge.sample_rate_hz / 1e6:.5g} MS/s"
        detail = f"the file seems to be resampled, and does not state its rate; at {rate} the spacing would be right"
        return check("spacing", None, detail, sample_rate_hz=judge.sample_rate_hz)
    if result.name == "bandwidth" and not frame.plan.is_plain:
        return check("bandwidth", None, "the data is not the proposal's own signal from one emitter")
    return result


def _lacking(judge: Judge, light: Array, ours: Array) -> Iterator[ProposalCheck]:
    """A capture need not hold a frame, but a vector's waveform must, unless noise explains why none was found."""
    layout, size = judge.layout, judge.sample_rate_hz / PROPOSAL_SPACING_HZ
    if not layout.preamble and not layout.runs and not _is_ours_in_noise(light, ours):
        yield check("six-part-signs", False, "no six like parts with the signs + + - + - -")
    elif layout.preamble and len(layout.runs) < 2 and len(light) < len(ours):
        rest = len(light) - (layout.header or layout.preamble).end
        if rest < 2 * size and judge.spacing().passed is None:
            yield check("prefix", False, "the waveform is too short for the symbols after the header")


def _is_ours_in_noise(light: Array, ours: Array) -> bool:
    if len(light) < len(ours) / 2 or not np.ptp(light):
        return False
    lag = best_lag(normalised(light), ours)
    one, other = normalised(light)[max(lag, 0) :], ours[max(-lag, 0) :]
    count = min(len(one), len(other))
    with np.errstate(invalid="ignore", divide="ignore"):
        return bool(count > 99 and 6 / count**0.5 < np.corrcoef(one[:count], other[:count])[0, 1] < 0.8)


def _non_negative(waveform: Observed, exact: ExactCopies, layout: Layout) -> ProposalCheck:
    """The file's zero is darkness, unless the waveform has plainly been through a channel."""
    name, lowest = "real-non-negative", float(waveform.values.min())
    light, emitters = exact.values.mean(axis=1), exact.values.shape[1]
    if waveform.is_complex:
        return check(name, False, "the signal is complex")
    detail, tolerance = f"the lowest sample is {lowest:.4g}", waveform.tolerance or 0
    if lowest >= -tolerance:
        return check(name, True, detail, lowest=lowest)
    margin, six = noise_margin(light, layout) * emitters**0.5 if len(light) else 0, layout.preamble
    if lowest >= -tolerance - margin:
        return check(
            name, True if margin < light.std() else None, f"{detail}, which noise explains", lowest=lowest
        )
    mean = float(np.mean(light)) / (float(np.std(light)) or 1) if len(light) else 0
    is_filtered = bool(six and layout.has_six_parts and (six.spread > six.grain / 2 or six.length % 1))
    if mean < (-0.2 if exact.holds else 0.2) or (is_filtered and not exact.holds):
        return check(name, None, f"{detail}, but a channel or an offset has moved the zero", lowest=lowest)
    return check(name, False, detail, lowest=lowest)
