"""A quantity that is measured once a symbol, as a smooth curve with a few jumps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Reals

SURE = 30
"""The fall in chi-squared that chance does not give, anywhere in a frame."""
_MOST_JUMPS = 16
_PROBES = 6
_WIDTHS = (1, 2, 4, 8, 16, 64)


class Curve(NamedTuple):
    """Each jump lies within its symbol, or near it."""

    smooth: Reals
    jumps: tuple[int, ...]
    heights: Reals
    cost: float
    """Chi-squared, and a price for each degree of freedom."""

    def values(self) -> Reals:
        """With the jumps. The symbol of a jump has the value before it."""
        return np.asarray(self.smooth + _steps(len(self.smooth), self.jumps) @ self.heights)


def calibrated(values: Reals, weights: Reals) -> Reals:
    """Inverse variances, scaled to the scatter between neighbours where there are enough of them."""
    weights = np.asarray(np.maximum(weights, 1e-9 * weights.max() + 1e-30))
    if len(values) < 16:
        return weights
    scatter = np.median(np.diff(values, 3) ** 2 / np.convolve(1 / weights, [1, 9, 9, 1], "valid")) / 0.455
    return np.asarray(weights / max(scatter, 1))


def fit_curve(values: Reals, weights: Reals, degree: int, jumps: Sequence[int] = ()) -> Curve | None:
    """With those jumps and any others that are sure, or None if a polynomial of that degree does as well."""
    plain = polynomial(values, weights, degree)
    left, limit = values - plain, float(weights @ (values - plain) ** 2) - SURE
    bends = weights @ polynomial(left, weights, min(4, len(values) - 1)) ** 2
    # A ripple too quick for the bends leaves a misfit.
    if not (jumps or bends > SURE / 2 or _likely_jumps(left, weights) or limit > 1.3 * len(values)):
        return None
    best = _smoothed(values, weights, tuple(jumps))
    while len(best.jumps) < _MOST_JUMPS and len(values) > 4:
        level = values - _steps(len(values), best.jumps) @ best.heights
        places = _likely_jumps(level, _without(weights, best.jumps)) - set(best.jumps)
        tries = (_smoothed(values, weights, tuple(sorted({*best.jumps, place}))) for place in sorted(places))
        if (trial := min(tries, key=lambda each: each.cost, default=best)).cost > best.cost - SURE:
            break
        best = trial
    return best if best.cost < limit else None


def polynomial(values: Reals, weights: Reals, degree: int) -> Reals:
    """The best one, at each symbol."""
    basis = np.vander(np.linspace(-1, 1, len(values)), degree + 1)
    weighted = basis.T * weights
    return np.asarray(basis @ np.linalg.lstsq(weighted @ basis, weighted @ values)[0])


def _likely_jumps(values: Reals, weights: Reals) -> set[int]:
    """For each width, the symbol whose two sides differ most, if they differ much, beyond the usual slope."""
    values = values - np.median(np.diff(values)) * np.arange(len(values)) * (len(values) > 16)
    mass, moment = (np.concatenate([[0], np.cumsum(each)]) for each in (weights, weights * values))
    middle, places = np.arange(1, len(values) - 1), set()
    for width in _WIDTHS:
        sides = (
            (np.maximum(middle - width, 0), middle),
            (middle + 1, np.minimum(middle + 1 + width, len(values))),
        )
        before, after = (mass[stop] - mass[start] + 1e-30 for start, stop in sides)
        low, high = (moment[stop] - moment[start] for start, stop in sides)
        evidence = (high / after - low / before) ** 2 / (1 / before + 1 / after)
        if evidence.max() > SURE / 2:
            places.add(int(middle[evidence.argmax()]))
    return places


def _smoothed(values: Reals, weights: Reals, jumps: tuple[int, ...]) -> Curve:
    """Whittaker's smoother at its best stiffness, with the jumps' heights by least squares."""
    from scipy.linalg import solveh_banded

    count, weights = len(values), _without(weights, jumps)
    columns = np.column_stack([values, _steps(count, jumps)])
    usual, bends = np.median(weights) + 1e-9 * weights.max(), np.zeros((3, count))
    for row, kernel in zip(bends[::-1], ((1, 4, 1), (-2, -2), (1,)), strict=True):
        row[3 - len(kernel) :] = np.convolve(np.ones(count - 2), kernel)
    probes = np.sqrt(weights)[:, None] * np.random.default_rng(0).choice([-1, 1], (count, _PROBES))
    best = Curve(values, jumps, np.zeros(len(jumps)), np.inf)
    for width in 2.0 ** np.arange(-1, min(np.log2(count) + 1, 9)):
        matrix = bends * usual * width**4
        matrix[2] += weights
        solved = solveh_banded(matrix, np.hstack([weights[:, None] * columns, probes]), check_finite=False)
        smooth, answers = np.hsplit(solved, [columns.shape[1]])
        left = columns - smooth
        normal = (weights[:, None] * columns[:, 1:]).T @ left
        heights = np.linalg.solve(normal[:, 1:] + 1e-12 * usual * np.eye(len(jumps)), normal[:, 0])
        freedom = (probes * answers).sum() / _PROBES  # The smoother's trace, by Hutchinson's estimate.
        cost = float(weights @ (left[:, 0] - left[:, 1:] @ heights) ** 2 + 3 * freedom)
        if cost < best.cost:
            best = Curve(smooth[:, 0] - smooth[:, 1:] @ heights, jumps, heights, cost)
    return best


def _steps(count: int, jumps: Sequence[int]) -> Reals:
    return (np.arange(count)[:, None] > np.array(jumps, int)).astype(float)


def _without(weights: Reals, jumps: Sequence[int]) -> Reals:
    """The symbol of a jump belongs to neither side."""
    weights = weights.copy()
    weights[list(jumps)] *= 1e-9
    return weights
