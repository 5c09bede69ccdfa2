"""The most bits for a budget of power, by the method of Krongold, Ramchandran and Jones (proposal 7.2).

A unit is a subcarrier, or a group of subcarriers that share one entry. With b bits it spends
`costs[unit] * needs[b]` of the power and carries `sizes[unit] * b` bits.
"""

import numpy as np

from owc._base.arrays import Integers, Reals

_CORE = 48
"""So many units, those nearest to changing their mind, are searched exactly after the bisection."""
_TIE = 1 + 1e-9
"""Prices within this ratio are equal."""


# spec: KRONGOLD
def allocate(costs: Reals, sizes: Integers, needs: Reals) -> Integers:
    """Each unit's bits, for a total power of at most 1. `needs[0]` is 0, and costs may be infinite.

    >>> allocate(np.array([0.01, 0.1, 5]), np.array([1, 1, 1]), np.array([0, 5, 10, 30, 45])).tolist()
    [4, 1, 0]
    """
    bits = np.zeros(len(costs), np.int64)
    usable = (sizes > 0) & (costs * needs[1:].min() <= 1)
    if usable.any():
        costs, sizes = costs[usable], sizes[usable]
        chosen, price = _bisect(costs, sizes, needs)
        bits[usable] = _spend_the_rest(chosen, price, costs, sizes, needs)
    return bits


def lower_hull(needs: Reals) -> Integers:
    """The bit counts on the lower convex hull of need against bits. No multiplier picks any other."""
    corners = [0]
    while (last := corners[-1]) < len(needs) - 1:
        slopes = (needs[last + 1 :] - needs[last]) / np.arange(1, len(needs) - last)
        corners.append(last + 1 + int(np.flatnonzero(slopes <= slopes.min() * _TIE)[-1]))
    return np.array(corners)


def _bisect(costs: Reals, sizes: Integers, needs: Reals) -> tuple[Integers, float]:
    """The bits at the highest Lagrange multiplier that keeps the budget, and that price of a bit in power."""
    corners = lower_hull(needs)
    slopes = np.maximum.accumulate(np.diff(needs[corners]) / np.diff(corners))
    unit_costs = costs / sizes

    def bits_at(price: float) -> Integers:
        return corners[np.searchsorted(slopes, price / unit_costs, side="right")]

    low, high = float(unit_costs.min() * slopes[0] / 2), float(unit_costs.max() * slopes[-1] * 2)
    while high > low * _TIE:
        middle = float(np.sqrt(low) * np.sqrt(high))
        low, high = (middle, high) if costs @ needs[bits_at(middle)] <= 1 else (low, middle)
    # On a flat channel many units step up at the same price. The lowest do so, as far as the budget goes.
    under, over = bits_at(low), bits_at(high)
    spent = costs @ needs[under] + np.cumsum(costs * (needs[over] - needs[under]))
    return np.where(spent <= 1, over, under), low


def _spend_the_rest(bits: Integers, price: float, costs: Reals, sizes: Integers, needs: Reals) -> Integers:
    """Bisection leaves power over and skips orders off the hull. A small dynamic programme mends both."""
    orders = np.arange(len(needs))
    lagrangian = costs[:, None] * needs - price * sizes[:, None] * orders
    regret = lagrangian - lagrangian[np.arange(len(bits)), bits][:, None]
    # Half the core is the cheapest to raise and half the cheapest to lower: ties could fill it with one kind.
    nearest = [
        np.where(side, regret, np.inf).min(axis=1)
        for side in (orders > bits[:, None], orders < bits[:, None])
    ]
    core = np.unique([np.argsort(each, kind="stable")[: _CORE // 2] for each in nearest])
    if len(bits) <= _CORE:
        core = np.arange(len(bits))
    budget = 1 - np.delete(costs * needs[bits], core).sum()

    least, choices = np.zeros(1), []  # The least power for each total of bits in the core.
    for unit in core:
        options = np.full((len(needs), len(least) + sizes[unit] * orders[-1]), np.inf)
        for order in orders:
            options[order, order * sizes[unit] :][: len(least)] = least + costs[unit] * needs[order]
        least = options.min(axis=0)
        choices.append(options.argmin(axis=0))
    bits, total = bits.copy(), np.flatnonzero(least <= budget + 1e-12)[-1]
    for unit, choice in zip(core[::-1], choices[::-1], strict=True):
        bits[unit] = choice[total]
        total -= bits[unit] * sizes[unit]
    return bits
