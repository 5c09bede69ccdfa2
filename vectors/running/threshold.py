"""The SNR at which a receiver reaches a frame error rate, and how sure that figure is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from owc._base.arrays import Array, Reals

FRAME_ERROR_RATE = 0.1
CONFIDENCE = 0.95
GRID_DB = 0.25
LOWEST_DB, HIGHEST_DB = -20, 60
_SCOUTS = 5
"""The frames that locate the waterfall before all are spent on it."""
_MOST_POINTS = 24
_RESAMPLES = 2000

Losses = dict[float, Array]
"""For each SNR tried, whether each frame was lost. Frame i has the same noise at every SNR, scaled."""


@dataclass(frozen=True)
class Estimate:
    """A figure in dB with its confidence interval. An end that the frames cannot fix is None."""

    db: float
    low_db: float | None
    high_db: float | None

    def __str__(self) -> str:
        low, high = ("unknown" if end is None else f"{end:.2f}" for end in (self.low_db, self.high_db))
        return f"{self.db:.2f} dB ({low} to {high})"


@dataclass(frozen=True)
class Point:
    """The frames that each receiver lost at one SNR. None where it was not tried."""

    snr_db: float
    theirs: int | None
    ours: int | None


@dataclass(frozen=True)
class Sensitivity:
    """The SNR that another receiver and ours need for `FRAME_ERROR_RATE`."""

    case: str
    frames: int
    theirs: Estimate | None = None
    ours: Estimate | None = None
    gap: Estimate | None = None
    """Positive when theirs needs more."""
    points: tuple[Point, ...] = ()
    errors: int = 0
    """Calls that crashed, hung or wrote garbage."""
    problem: str | None = None
    """Why the measurement fails the run."""


def waterfall(is_lost: Callable[[float, int], bool], frames: int) -> Losses:
    """The losses on a grid of SNRs that reaches from clearly above the target rate to clearly below it."""
    lost = cache(is_lost)
    low, high = round(LOWEST_DB / GRID_DB), round(HIGHEST_DB / GRID_DB)
    while high - low > 1:
        middle = (low + high) // 2
        if sum(lost(middle * GRID_DB, frame) for frame in range(_SCOUTS)) > _SCOUTS // 2:
            low = middle
        else:
            high = middle
    uncertainty = 3 * np.sqrt(FRAME_ERROR_RATE * (1 - FRAME_ERROR_RATE) / frames)
    losses: Losses = {}
    for start, direction, clear in (
        (high, 1, max(FRAME_ERROR_RATE - uncertainty, 0)),
        (low, -1, FRAME_ERROR_RATE + 2 * uncertainty),
    ):
        for point in range(_MOST_POINTS):
            snr_db = (start + direction * point) * GRID_DB
            losses[snr_db] = np.array([lost(snr_db, frame) for frame in range(frames)])
            if direction * (losses[snr_db].mean() - clear) <= 0 or not LOWEST_DB < snr_db < HIGHEST_DB:
                break
    return dict(sorted(losses.items()))


def crossings(losses: Losses) -> Reals:
    """The SNR of the target rate: first for the frames as they are, then for each bootstrap resample.

    Every receiver gets the same resamples, so differences between two results are paired. A curve that
    does not cross gives an infinity.
    """
    snrs_db, lost = np.array(list(losses)), np.array(list(losses.values()), float)
    frames = lost.shape[1]
    resamples = np.random.default_rng(0).multinomial(frames, np.full(frames, 1 / frames), _RESAMPLES)
    rates = np.vstack([np.ones(frames), resamples]) @ lost.T / frames
    return np.array([_crossing(snrs_db, each) for each in rates])


def estimate(values: Reals) -> Estimate | None:
    """The first of `crossings`, or of a difference of them, with the percentile interval of the rest."""
    if not np.isfinite(values[0]):
        return None
    tail = (1 - CONFIDENCE) / 2
    ends = (
        np.quantile(np.where(np.isnan(values[1:]), unknown, values[1:]), level, method="nearest")
        for level, unknown in ((tail, -np.inf), (1 - tail, np.inf))
    )
    low, high = (round(float(end), 3) if np.isfinite(end) else None for end in ends)
    return Estimate(round(float(values[0]), 3), low, high)


def _crossing(snrs_db: Reals, rates: Reals) -> float:
    """Where the rate falls to the target for the last time, by linear interpolation."""
    above = np.flatnonzero(rates > FRAME_ERROR_RATE)
    if not above.size:
        return -np.inf
    last = above[-1]
    if last == len(rates) - 1:
        return np.inf
    return float(np.interp(FRAME_ERROR_RATE, rates[[last + 1, last]], snrs_db[[last + 1, last]]))
