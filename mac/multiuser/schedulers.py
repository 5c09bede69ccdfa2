"""Our schedulers. Each gives every group what it asks for, or else an equal part for each of its users."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Reals
from owc.mac.multiuser.control_plane import Band, ControlPlane, Group, Turn
from owc.mac.multiuser.spatial import expected_bits

NARROWEST_BAND = 4


def fair_parts(demands: ArrayLike, weights: ArrayLike, whole: float) -> Reals:
    """Weighted max-min fairness: nobody gets more than its demand, and the others share the rest.

    >>> fair_parts([1, 9, 9], [1, 1, 2], 10).tolist()
    [1.0, 3.0, 6.0]
    """
    parts, weight = np.array(demands, float), np.array(weights, float)
    left = weight.sum()
    for index in np.argsort(parts / weight, kind="stable"):
        parts[index] = min(parts[index], max(whole, 0) * weight[index] / max(left, weight[index]))
        whole, left = whole - parts[index], left - weight[index]
    return parts


# spec: TDMA, MU-ACCESS
def time_division(plane: ControlPlane, groups: Sequence[Group]) -> list[Turn]:
    """A slot for each group, on all subcarriers."""
    return [Turn([Band(group, 1, plane.carriers)], len(group.users)) for group in groups]


# spec: FDMA, MU-ACCESS
def frequency_division(plane: ControlPlane, groups: Sequence[Group]) -> list[Turn]:
    """One slot, with a band for each group. A quarter of the subcarriers is shared evenly and the rest by demand.

    A group's demand counts up to the median of those that have one. The order of the bands turns with each cycle,
    so that nobody is left with the weak high subcarriers.
    """
    groups = sorted(groups[: max(plane.carriers // NARROWEST_BAND, 1)])
    if not groups:
        return []
    first = plane.cycle % len(groups)
    groups = [*groups[first:], *groups[:first]]
    demands = np.array([_cells(plane, group) for group in groups])
    demands = np.minimum(demands, np.median(demands[demands > 0])) if demands.any() else np.ones(len(groups))
    least = min(max(plane.carriers // (4 * len(groups)), NARROWEST_BAND), plane.carriers)
    widths = least + demands / demands.sum() * (plane.carriers - least * len(groups))
    edges = np.rint(np.cumsum([0, *widths])).astype(int).tolist()
    return [Turn([Band(group, edges[index] + 1, edges[index + 1]) for index, group in enumerate(groups)])]


def _cells(plane: ControlPlane, group: Group) -> float:
    """The subcarriers times symbols that would empty the group's queues."""
    octets = np.array([plane.needs[user].octets for user in group.users])
    return float((8 * octets / np.maximum(expected_bits(plane, group), 0.1)).max()) if octets.any() else 0.0
