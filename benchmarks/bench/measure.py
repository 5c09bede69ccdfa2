"""What a disturbance costs: the least SNR at which a seed decodes, with it and without it."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from trial import Case, Trial

COMFORT_DB = 6
ALLOWED_DB = 1
MOST_LOSS_DB = 20

_TICKS = 10  # To the dB. SNRs are searched in whole ticks.
_LOWEST, _FIRST, _HIGHEST = -20 * _TICKS, 10 * _TICKS, 60 * _TICKS

Decodes = Callable[[int], bool]


@dataclass(frozen=True)
class Outcome:
    """Of one seed. What was not measured is None."""

    seed: int
    clean_db: float
    """The twin's threshold, which is infinite if it never decodes."""
    comfortable: bool
    within: bool | None = None
    loss_db: float | None = None
    """Infinite if it fails at `ALLOWED_DB`, `COMFORT_DB` and `MOST_LOSS_DB` above the twin's threshold."""


def measure(case: Case, seeds: Sequence[int]) -> list[Outcome]:
    """Both thresholds of every seed, to 0.1 dB."""
    guess = _guess(case)
    outcomes = []
    for seed in seeds:
        trial = Trial(case, seed)
        clean = _threshold(_decoder(trial, clean=True), _FIRST if guess is None else guess, 2)
        if clean is None:
            outcomes.append(Outcome(seed, math.inf, False, False, math.inf))
            continue
        decodes = _decoder(trial, clean=False)
        near, easy, far = (clean + _TICKS * db for db in (ALLOWED_DB, COMFORT_DB, MOST_LOSS_DB))
        if decodes(near):
            least = _threshold(decodes, clean, 1, near)
        elif decodes(easy):
            least = _bisect(decodes, near, easy)
        else:
            least = _bisect(decodes, easy, far) if decodes(far) else None
        loss_db = math.inf if least is None else (least - clean) / _TICKS
        outcomes.append(Outcome(seed, clean / _TICKS, decodes(easy), decodes(near), loss_db))
    return outcomes


def measure_quickly(case: Case, seeds: Sequence[int]) -> list[Outcome]:
    """One capture a seed, at `COMFORT_DB` above the threshold of the twin of seed 0."""
    clean = _guess(case)
    if clean is None:
        return [Outcome(seed, math.inf, False) for seed in seeds]
    clean_db = clean / _TICKS
    return [Outcome(seed, clean_db, Trial(case, seed).decodes(clean_db + COMFORT_DB)) for seed in seeds]


def _guess(case: Case) -> int | None:
    """Always from seed 0, so that a seed's outcome does not depend on which others are run."""
    return _threshold(_decoder(Trial(case, 0), clean=True), _FIRST, 32)


def _decoder(trial: Trial, *, clean: bool) -> Decodes:
    return functools.cache(lambda ticks: trial.decodes(ticks / _TICKS, clean=clean))


def _threshold(decodes: Decodes, start: int, step: int, highest: int = _HIGHEST) -> int | None:
    """Go from `start` in doubling steps until the verdict changes, and then bisect."""
    good = decodes(start)
    while start != (_LOWEST if good else highest):
        other = max(start - step, _LOWEST) if good else min(start + step, highest)
        if decodes(other) != good:
            return _bisect(decodes, min(start, other), max(start, other))
        start, step = other, 2 * step
    return start if good else None


def _bisect(decodes: Decodes, fails: int, works: int) -> int:
    while works - fails > 1:
        middle = (fails + works) // 2
        if decodes(middle):
            works = middle
        else:
            fails = middle
    return works
