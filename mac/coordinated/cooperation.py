"""Our coordinator: handover, interference coordination, and joint transmission and detection."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from owc._base.aliases import with_released_members
from owc._base.arrays import Complexes
from owc._base.model import Model
from owc.mac.multiuser.control_plane import ControlPlane, Group
from owc.mac.multiuser.spatial import expected_bits

Level = Literal["none", "avoidance", "joint"]

_USEFUL_DB = 20.0
"""An access point joins in for a user if it is at most this much weaker than the user's own."""
_WORTHWHILE = 0.1
"""A user joins a group only if that adds this much of a user's rate."""


# spec: COORDINATED-LINK, CO-ACCESS
@with_released_members
class Cooperation(Model):
    """Users share subcarriers if that gives them more than taking turns. At the `level` none they always do.

    With "avoidance" each user has one access point. With "joint", all access points near a group serve it together.
    """

    level: Level = "joint"
    hysteresis_db: float = Field(2.0, ge=0, le=100)

    # spec: HANDOVER
    def serving_access_point(self, responses: Complexes, present: int | None) -> int:
        """The strongest, once it is better than the present one by the hysteresis."""
        power = (np.abs(responses) ** 2).sum(axis=0)
        stays = present is not None and power[present] * 10 ** (self.hysteresis_db / 10) >= power.max()
        return present if stays and present is not None else int(power.argmax())

    def groups(self, plane: ControlPlane) -> list[Group]:
        """Each user in turn joins the group that gains most by it. Feedback alone is never put on a layer."""
        groups: list[Group] = []
        worth: list[float] = []
        alone: dict[int, float] = {}
        for user, state in plane.needs.items():
            own = self._group(plane, [user])
            assert own
            gains: list[tuple[float, int, Group]] = []
            if state.octets and state.responses.shape[1] > 1:
                alone[user] = max(expected_bits(plane, own)[0], 1e-9)
                for index, group in enumerate(groups):
                    if group.users[0] in alone and (larger := self._group(plane, [*group.users, user])):
                        parts = expected_bits(plane, larger) / [alone[each] for each in larger.users]
                        if self.level == "none" or self._pays(parts, worth[index]):
                            gains.append((parts.sum() - worth[index], index, larger))
            if gains:
                gain, index, larger = max(gains)
                groups[index], worth[index] = larger, worth[index] + gain
            else:
                groups.append(own)
                worth.append(1.0)
        return groups

    @staticmethod
    def _pays(parts: Complexes, before: float) -> bool:
        """`parts` are each user's rate over its rate alone. None may fall below what its turn would give."""
        return bool(parts.sum() > before + _WORTHWHILE and parts.min() > 1 / len(parts))

    def _group(self, plane: ControlPlane, users: Sequence[int]) -> Group | None:
        """None if there are too few access points for the users."""
        states = [plane.needs[user] for user in users]
        access_points = tuple(state.head for state in states)
        if self.level == "joint" and states[0].octets:
            power = np.array([(np.abs(state.responses) ** 2).sum(axis=0) for state in states])
            own = power[np.arange(len(states)), access_points][:, None]
            useful = (power * 10 ** (_USEFUL_DB / 10) >= own).any(axis=0)
            access_points = tuple(np.flatnonzero(useful).tolist())
        joint = self.level == "joint" and len(access_points) > 1
        return Group(tuple(users), access_points, joint) if len(set(access_points)) >= len(users) else None
