"""Responses and weights over the subcarriers, as the few points that messages hold."""

from collections.abc import Sequence

import numpy as np

from owc._base.arrays import Complexes, Integers
from owc.mac.multiuser.messages import Estimate, Phasor

_RANGE = 4096
_LEVEL_OF_ONE = 2048
_LEVELS_IN_DECADE = 320


def point_columns(carriers: int, count: int | None = None) -> Integers:
    """Where the points lie, from the first subcarrier's column to the last's. The default count is ours.

    >>> point_columns(90, 4).tolist(), len(point_columns(90)), len(point_columns(950))
    ([0, 29, 59, 89], 12, 64)
    """
    count = count or min(max(carriers // 8, 12), 64, max(carriers, 2))
    return np.arange(count) * (carriers - 1) // (count - 1)


# spec: CO-MESSAGES
def phasors(values: Complexes) -> tuple[Phasor, ...]:
    """Each value as it is sent. Level 0 stands for 0."""
    decades = np.log10(np.maximum(np.abs(values), 1e-30))
    levels = np.clip(np.floor(_LEVELS_IN_DECADE * decades + 0.5) + _LEVEL_OF_ONE, 0, _RANGE - 1)
    phases = np.floor(np.angle(values) / (2 * np.pi) * _RANGE + 0.5) % _RANGE
    return tuple(Phasor(level=int(a), phase=int(b)) for a, b in zip(levels, phases, strict=True))


def on_carriers(points: Sequence[Phasor], carriers: int) -> Complexes:
    """The points' values, joined by straight lines: shape (subcarriers,)."""
    levels, phases = np.array([(each.level, each.phase) for each in points]).T
    values = 10 ** ((levels - _LEVEL_OF_ONE) / _LEVELS_IN_DECADE) * np.exp(2j * np.pi * phases / _RANGE)
    columns = point_columns(carriers, len(points))
    return np.asarray(np.interp(np.arange(carriers), columns, values * (levels > 0)))


# spec: MU-FEEDBACK, CO-FEEDBACK
def estimates_of(responses: Complexes, cycle: int) -> list[Estimate]:
    """The messages for responses (subcarriers, access points), whose squared magnitude is 1 / noise enhancement.

    The delay that they share is taken out, so that straight lines can join the points.
    """
    turn = np.angle(np.vdot(responses[:-1], responses[1:]))
    columns = point_columns(len(responses))
    points = responses[columns] * np.exp(-1j * turn * columns)[:, None]
    return [Estimate(cycle=cycle, head=n, points=phasors(each)) for n, each in enumerate(points.T)]
