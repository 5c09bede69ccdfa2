"""Our schedulers. Each gives every group what it asks for, or else an equal part for each of its users."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from operator import le

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc.mac.multiuser.control_plane import Band, ControlPlane, Group, Turn
from owc.mac.multiuser.messages import CONTROL_OCTETS
from owc.mac.multiuser.points import point_columns
from owc.mac.multiuser.spatial import bits_at_points

NARROWEST_BAND = 4
_LENGTHS = [*np.geomspace(0.1, 1e6, 4096).tolist(), float("inf")]
"""Of a slot, in symbols, as they are tried."""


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
    """One slot, with a band for each group, so that all of them need about the same time.

    Where the longest cycle cannot hold all demands, they are cut with max-min fairness. The order of the bands turns
    with each cycle, so that nobody is left with the weak high subcarriers. But users with fewer subcarriers go first.
    """
    tops: dict[Group, int] = {}
    for group in groups:
        top = min(map(plane.carriers_of, group.users))
        if _widest([*tops.values(), top]) >= NARROWEST_BAND:
            tops[group] = top
    if not tops:
        return []
    groups, first = sorted(tops), plane.cycle % len(tops)
    groups = sorted([*groups[first:], *groups[:first]], key=lambda group: tops[group])
    limits = np.array([tops[group] for group in groups])
    served = np.cumsum([1 / _cells(plane, group) for group in groups], axis=1)
    demands = limits / served[np.arange(len(groups)), limits - 1]
    fair = demands.copy()
    for limit in np.unique(limits) if plane.symbols else ():
        below = limits <= limit
        fair[below] = fair_parts(fair[below], np.ones(below.sum()), plane.symbols * limit)
    least = min(max(plane.carriers // (4 * len(groups)), NARROWEST_BAND), _widest(limits.tolist()))
    edges = _edges(served * (demands / fair)[:, None], least, limits.tolist())
    return [Turn([Band(group, edges[index] + 1, edges[index + 1]) for index, group in enumerate(groups)])]


def _widest(limits: Sequence[int]) -> int:
    """How wide equal bands can be, if each must end by its limit."""
    return min(limit // count for count, limit in enumerate(sorted(limits), 1))


def _cells(plane: ControlPlane, group: Group) -> Reals:
    """For each subcarrier, how many cells like it would empty the group's queues."""
    states = [plane.needs[user] for user in group.users]
    octets = np.array([CONTROL_OCTETS + state.octets + state.headroom for state in states])
    cells = (8 * octets / np.maximum(bits_at_points(plane, group), 0.1)).max(axis=1)
    return np.asarray(np.interp(np.arange(plane.carriers), point_columns(plane.carriers), cells))


def _edges(served: Reals, least: int, limits: Sequence[int]) -> list[int]:
    """The bands of the shortest slot, each of `least` subcarriers or more and ending by its limit.

    `served` is (groups, subcarriers): the part of a group's demand that one symbol carries up to that subcarrier.
    """

    def edges_for(symbols: float) -> list[int]:
        edges = [0]
        for row in served:
            below = row[min(edges[-1], len(row)) - 1] if edges[-1] else 0
            edges.append(max(int(np.searchsorted(row, below + 1 / symbols)) + 1, edges[-1] + least))
        return edges

    enough = bisect_left(_LENGTHS, True, key=lambda symbols: all(map(le, edges_for(symbols)[1:], limits)))
    return [*edges_for(_LENGTHS[min(enough, len(_LENGTHS) - 1)])[:-1], limits[-1]]


def check_turns(turns: Sequence[Turn], plane: ControlPlane, access_points: int) -> None:
    """Refuse what a replaced algorithm must not ask for."""
    users = [user for turn in turns for band in turn.bands for user in band.group.users]
    if len(set(users)) < len(users) or not set(users) <= plane.needs.keys():
        raise OwcError(f"a schedule may name each of the users {list(plane.needs)} once, got {users}")
    for turn in turns:
        edges = sorted((band.lowest, band.highest) for band in turn.bands)
        apart = all(one[1] < next_[0] for one, next_ in pairwise([(0, 0), *edges, (plane.carriers + 1, 0)]))
        if not (edges and apart and all(last - first + 1 >= NARROWEST_BAND for first, last in edges)):
            raise OwcError(
                f"a turn needs bands of {NARROWEST_BAND} or more of the {plane.carriers} subcarriers that do not"
                f" overlap, got {edges}"
            )
        for band in turn.bands:
            user = min(band.group.users, key=plane.carriers_of, default=None)
            if user and band.lowest + NARROWEST_BAND - 1 > plane.carriers_of(user):
                raise OwcError(
                    f"the band of user {user} needs {NARROWEST_BAND} or more of its {plane.carriers_of(user)}"
                    f" subcarriers, got {band.lowest} to {band.highest}"
                )
        if not 0 < turn.weight < float("inf"):
            raise OwcError(f"a turn's weight must be above 0 and finite, got {turn.weight}")
        for group in (band.group for band in turn.bands):
            spare = len(set(group.heads) & set(range(access_points))) - len(group.users)
            if not group.users or spare < 0 or len(group.heads) != len(group.users) + spare * group.joint:
                raise OwcError(
                    f"a group needs one of the {access_points} access points for each user, or more if joint, got {group}"
                )
