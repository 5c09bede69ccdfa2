"""The proposal's verdict on a capture, of which only the sample rate is known."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc.numerology.table import PROPOSAL_SPACING_HZ, Numerology, get_numerology
from owc.vectors.judging.blind.copies import Copies, halved
from owc.vectors.judging.blind.layout import Layout, find_frames
from owc.vectors.judging.results import ProposalCheck, ProposalVerdict
from owc.vectors.judging.statements import SECTIONS, Judge, check, worst

MOST_SAMPLES = 1 << 25
_MOST_FRAMES = 16
_PIECE, _OVERLAP = 1 << 21, 1 << 18
"""The samples that are searched at once, and those that two pieces share."""
_FASTEST_HZ = 6e9
"""A faster capture is halved first. That keeps the widest band of Table 1."""
_DEVIATIONS = 6.5
"""Gaussian noise goes further once in ten thousand million samples."""
_UNSEEN = (
    check("transform-size", None, "a capture does not show the transmitter's sample rate"),
    check(
        "coding", None, "it takes decoding, and the proposal does not define the header that names the code"
    ),
)


@dataclass(frozen=True)
class CaptureVerdict(ProposalVerdict):
    """Each statement of the proposal as passed, failed or not tested. It fails if it does in any frame."""

    frames: int = 0
    """Those that were judged, whole or in part, in the channel that has the most."""
    samples: int = 0
    """How far the capture was judged."""

    @property
    def statements(self) -> tuple[ProposalCheck, ...]:
        """`checks` and `untested` together, in the order of the manual."""
        return tuple(sorted((*self.checks, *self.untested), key=lambda each: list(SECTIONS).index(each.name)))


def check_capture(
    samples: ArrayLike,
    sample_rate_hz: float,
    *,
    numerology: str | Path | Numerology | None = None,
    dark: float | None = None,
) -> CaptureVerdict:
    """Judge samples (n,) or (n, channels) by what the proposal itself states, whoever designed the frame.

    `numerology` is the column of Table 1 that the band must fit. `dark` is the value of a sample without light.

    >>> import owc
    >>> light = owc.transmit(bytes(500), numerology="20MHz")
    >>> capture = owc.propagate(light, owc.Channel(cir="office", snr_db=25, gain=-3), numerology="20MHz")
    >>> verdict = check_capture(capture, 50e6)
    >>> verdict.verdict, [each.name for each in verdict.untested]
    ('pass', ['real-non-negative', 'fdzp', 'transform-size', 'coding'])
    """
    columns, column = _checked(samples), None if numerology is None else get_numerology(numerology)
    if not (isinstance(sample_rate_hz, int | float | np.number) and 1 <= sample_rate_hz <= 1e15):
        raise OwcError(f"sample_rate_hz: must be a number from 1 to 1e15, got {sample_rate_hz!r}")
    if dark is not None and not (isinstance(dark, int | float | np.number) and np.isfinite(dark)):
        raise OwcError(f"dark: must be a finite number, got {dark!r}")
    checks, frames, reach = list(_UNSEEN), 0, len(columns)
    for number, values in enumerate(columns.T):
        found = list(islice(_frames(values.real, float(sample_rate_hz), column), _MOST_FRAMES + 1))
        if len(found) > _MOST_FRAMES:
            reach = min(reach, found.pop()[0])
        frames = max(frames, sum(bool(each.layout.has_six_parts or each.layout.runs) for _, each in found))
        place = f"channel {number}, " * (columns.shape[1] > 1)
        for start, judge in found or [(0, Judge(NOTHING, sample_rate_hz))]:
            where = f"{place}frame at sample {start}: " if len(found) > 1 or place else ""
            own = (*judge.checks(), judge.fdzp())
            checks += [replace(each, detail=where * (each.passed is False) + each.detail) for each in own]
        if found:
            checks.append(_non_negative(values, dark, found[0][1].layout))
    checks.append(check("real-non-negative", None, "no frame was found"))
    verdict = concluded(checks)
    return CaptureVerdict(verdict.verdict, verdict.checks, verdict.untested, frames, reach)


NOTHING = Layout([], None, None, (), 0)
"""What is judged if no frame is found."""


def concluded(checks: Iterable[ProposalCheck]) -> ProposalVerdict:
    """From any number of results on each statement. A pass needs the preamble, and symbols after it."""
    by_name: dict[str, list[ProposalCheck]] = {name: [] for name in SECTIONS}
    for each in checks:
        by_name[each.name].append(each)
    results = list(filter(None, map(worst, by_name.values())))
    tested = tuple(each for each in results if each.passed is not None)
    is_seen = {"six-part-signs", "spacing"} <= {each.name for each in tested}
    return ProposalVerdict(
        "fail" if not all(each.passed for each in tested) else "pass" if is_seen else "not tested",
        tested,
        tuple(each for each in results if each.passed is None),
    )


def normalised(values: Array) -> Reals:
    """About zero and at most 1, so that no gain overflows a sum of squares."""
    values = np.asarray(values, float) / (np.abs(values).max(initial=0) or 1)
    values = values - values.mean()
    return np.asarray(values / (np.abs(values).max() or 1))


def noise_margin(values: Array, layout: Layout) -> float:
    """How far noise may take one of the values that have this layout from the truth."""
    if layout.has_six_parts and (
        six := layout.preamble
    ):  # Parts 3 and 5 are equal even when they are clipped.
        starts, width, lag = np.array([six.start + 2.25 * six.length]), 0.6 * six.length, 2 * six.length
    elif run := next(iter(layout.runs), None):
        starts = run.start + run.prefix / 2 + run.pitch * np.arange(min(run.count, 32))
        width, lag = run.prefix / 2, run.size
    else:
        return 0
    copies = Copies(layout.whole, starts[0], starts[-1] + width, lag, keeps_mean=True)
    noise = copies.differences(starts, width).std() / 2**0.5
    return float(_DEVIATIONS * noise * np.ptp(values) / np.ptp(layout.whole.values))


def _checked(samples: ArrayLike) -> Array:
    try:
        values = np.asarray(samples)
    except ValueError:
        raise OwcError("samples: must be an array of numbers, got rows of unequal lengths") from None
    if values.dtype.kind not in "iufc" or values.ndim not in (1, 2) or not values.size:
        raise OwcError(
            f"samples: must be numbers of shape (n,) or (n, channels), got {values.dtype} of shape {values.shape}"
        )
    if values.ndim == 2 and values.shape[1] > max(len(values), 64):
        raise OwcError(f"samples: must have a column for each channel, got the shape {values.shape}")
    values = values.reshape(len(values), -1)[:MOST_SAMPLES]
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise OwcError(f"samples: must be finite, but sample {finite.argmin()} is not")
    return values if values.dtype.kind in "fc" else values.astype(float)


def _frames(values: Array, sample_rate_hz: float, column: Numerology | None) -> Iterator[tuple[int, Judge]]:
    """Each frame with its first sample. One that is cut by the end of a piece is found again in the next."""
    samples, step = normalised(values), 1
    while sample_rate_hz / step > _FASTEST_HZ and len(samples) > 1 << 16:
        samples, step = halved(samples), 2 * step
    rate_hz = sample_rate_hz / step
    for first in range(0, max(len(samples) - _OVERLAP, 1), _PIECE - _OVERLAP):
        is_last = first + _PIECE >= len(samples)
        for layout in find_frames(samples[first : first + _PIECE], rate_hz / PROPOSAL_SPACING_HZ):
            start = (layout.preamble or layout.runs[0]).start - (layout.lead.length if layout.lead else 0)
            if is_last or start < _PIECE - _OVERLAP * 0.9:
                yield max(round((first + start) * step), 0), Judge(layout, rate_hz, column)


def _non_negative(values: Array, dark: float | None, layout: Layout) -> ProposalCheck:
    name, lowest = "real-non-negative", float(values.real.min())
    if np.ptp(values.imag) > 1e-6 * np.ptp(values.real):
        return check(name, False, "the signal is complex")
    if dark is None:
        why = "the capture's offset and gain are unknown; give the value of darkness to test it"
        return check(name, None, f"the samples are real, but {why}", lowest=lowest)
    # A detector may invert, and then light lies below darkness.
    light = (values.real - dark) * (-1 if values.real.mean() < dark else 1)
    least, margin = float(light.min()), noise_margin(values.real, layout)
    detail = f"the darkest sample has {least:.4g} of light, and noise explains {margin:.2g}"
    if least < -margin - 0.1 * light.std():
        return check(name, False, detail, lowest=least)
    return check(name, True if least >= 0 or margin < light.std() / 2 else None, detail, lowest=least)
