"""What the network knows of its users, as higher layers see it (proposal 4.2.3.3), and their decisions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from owc._base.aliases import with_released_members
from owc._base.arrays import Complexes


@dataclass(frozen=True, eq=False)
class UserState:
    """One user in one direction."""

    responses: Complexes
    """(subcarriers, access points). With the share s of its sender's power, a subcarrier has the SNR s |response|^2.

    The uplink has magnitudes only. Downlink phases hold between the access points, not between users.
    """
    octets: int
    """Of data that is expected to wait when its share begins."""
    margin_db: float
    """Which the loading will keep. It grows when blocks fail."""
    head: int
    """The access point that serves it."""
    round_trip_ns: int
    headroom: int = 0
    """Octets on top, for a packet that nobody has foreseen. None are asked for while the cycles are full."""
    carriers: int | None = None
    """Those that it shares with the network, by default all. Its band is cut off there, and its responses are 0 beyond."""


# spec: CONTROL-PLANE
@dataclass(frozen=True, eq=False)
class ControlPlane:
    """One direction of the coming cycle."""

    cycle: int
    uplink: bool
    carriers: int
    needs: Mapping[int, UserState]
    """By user, from the one that has waited longest."""
    symbols: int = 0
    """About how many data symbols the longest cycle holds. 0 if that is not known."""

    def carriers_of(self, user: int) -> int:
        """The highest subcarrier that a user can be granted."""
        return self.needs[user].carriers or self.carriers


class Group(NamedTuple):
    """Users on the same subcarriers at the same time, each on a layer of its own."""

    users: tuple[int, ...]
    heads: tuple[int, ...]
    """Their access points."""
    joint: bool = False
    """All access points serve all users together. Otherwise each serves the user at its own place."""


class Band(NamedTuple):
    """A group's subcarriers."""

    group: Group
    lowest: int
    highest: int


class Turn(NamedTuple):
    """A slot. It gets the time that its users need, or else a part of the cycle in proportion to `weight`."""

    bands: Sequence[Band]
    weight: float = 1.0


@with_released_members
class Coordinator(Protocol):
    """Decides in space. Proposal 4.2.2 leaves this algorithm to others."""

    def serving_access_point(self, responses: Complexes, present: int | None) -> int:
        """The access point for one direction of a user, given its responses. Another than `present` is a handover."""

    def groups(self, plane: ControlPlane) -> Sequence[Group]:
        """Who shares subcarriers with whom. A user is in at most one group."""


class Scheduler(Protocol):
    """Decides in time and frequency. The proposal leaves this algorithm to others too."""

    def __call__(self, plane: ControlPlane, groups: Sequence[Group]) -> Sequence[Turn]:
        """The slots of the cycle, in order. Those for which no time is left are dropped from the end."""
