"""The one interface to the simulated channel: the light that reaches a detector, and what its receiver finds.

`Waveforms` and `LinkModel` are its two fidelities.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

from numpy.random import Generator

from owc._base.arrays import Complexes, Reals
from owc.mac import Heard, Transmission
from owc.mac.multiuser.timetable import SlotTransmission
from owc.numerology import Numerology
from owc.phy import Loading, Settings
from owc.phy.multiuser.reception import ReceivedShare
from owc.phy.multiuser.slot import Share, Slot
from owc.sim.network.paths import Ray, WholeChannel


@dataclass(frozen=True, eq=False)
class Emission:
    """A frame on its way. `emitter` counts access points or users, from 0 in either case."""

    emitter: int
    start_ns: int
    duration_ns: int
    sent: Transmission | SlotTransmission
    ppm: float = 0.0
    """How much faster its sender's clock runs than the simulation's."""

    @property
    def numerology(self) -> Numerology:
        """Its sender's."""
        return (self.sent if isinstance(self.sent, Transmission) else self.sent.slot).settings.numerology

    @property
    def sample_rate_hz(self) -> float:
        """Of `swing`, by the simulation's clock."""
        return self.numerology.sample_rate_hz * (1 + 1e-6 * self.ppm)

    @cached_property
    def swing(self) -> Reals:
        """Its intensity less the bias."""
        sent = self.sent
        return (sent.frame.waveform() if isinstance(sent, Transmission) else sent.waveform()) - 1


class Arriving(NamedTuple):
    """An emission at one detector."""

    emission: Emission
    path: Ray | WholeChannel
    at_ns: float
    """Its start, counted from that of the window."""


class Listener(NamedTuple):
    """The receiver behind a detector."""

    address: int
    settings: Settings
    tables: Mapping[int, Loading] = {}
    ppm: float = 0.0


class Window(NamedTuple):
    """A time for which one detector listens."""

    listener: Listener
    arriving: Sequence[Arriving]
    duration_ns: int
    rng: Generator
    """Draws its noise, or its errors."""


class Found(NamedTuple):
    """A frame whose header was read."""

    heard: Heard
    at_ns: float
    responses: Complexes | None
    """Of a probe: (subcarriers, combs), scaled so that a squared magnitude is 1 / noise enhancement."""
    offset_ppm: float = 0.0
    """How much faster the sender's clock was found to be."""


def relative_ppm(ppm: float, other_ppm: float) -> float:
    """How much faster one clock runs than another.

    >>> round(relative_ppm(100, -100), 2)
    200.02
    """
    return (ppm - other_ppm) / (1 + 1e-6 * other_ppm)


Transport = Callable[[int, Reals], Reals]
"""Takes the capture of the detector at a place in the list to where it is decoded."""


class Medium(Protocol):
    """A way to find out what receivers make of the light in their windows."""

    name: str
    """For labelling results."""

    def frame(self, window: Window) -> Found | None:
        """The first probe or MAC frame."""

    def shares(
        self, windows: Sequence[Window], slot: Slot, wanted: Mapping[int, Share], transport: Transport | None
    ) -> list[ReceivedShare]:
        """The shares of these users, from all the windows together."""
