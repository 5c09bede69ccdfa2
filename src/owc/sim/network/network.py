"""What the simulations of all three topologies stand on: the clock, the channel, the traffic and the record."""

from collections.abc import Callable, Generator, Iterable
from typing import Any

import numpy as np
import simpy

from owc.mac.arq import MAX_PACKET_OCTETS
from owc.mac.frame_log import FrameLog
from owc.mac.multiuser.timetable import GUARD_NS
from owc.sim.network.medium import Arriving, Emission, Found, Listener, Medium, Window
from owc.sim.network.paths import Ray, Route, WholeChannel
from owc.sim.network.record import Flow, Record

DECODING_NS = 20_000
"""What a receiver is taken to need after a frame's last sample."""
EARLY_NS = 800
"""A window opens so long before its frame is due, and lasts as long as the frame and the guard."""

Process = Generator[simpy.Event, Any, None]
Progress = Callable[[int], None]
Traffic = Iterable[tuple[int, bytes]]
"""Packets, each after the time of its offer: nanoseconds since the link came up."""


class Network:
    """Time is in whole nanoseconds. `loss_rng` decides which frames vanish, and `noise_rng` is the medium's."""

    def __init__(self, medium: Medium, loss_rng: np.random.Generator, noise_rng: np.random.Generator) -> None:
        self.clock, self.record = simpy.Environment(), Record(medium.name)
        self.origin_ns: int | None = None
        """When the traffic started. Walks and fades count from there."""
        self.log: FrameLog | None = None
        """Is given each frame as it was sent."""
        self._medium, self._loss_rng, self._noise_rng = medium, loss_rng, noise_rng

    @property
    def now_ns(self) -> int:
        """The simulated time."""
        return int(self.clock.now)

    def at(self, time_ns: int, action: Callable[..., Any], *arguments: Any) -> None:
        """Call a function at a time, after whatever is already due then."""
        event = self.clock.timeout(max(time_ns - self.now_ns, 0))
        event.callbacks.append(lambda _: action(*arguments))

    def offering(self, traffic: Traffic, offer: Callable[[bytes], None], flow: Flow) -> Process:
        """Hand each packet to its sender, at its time from now. One too long for the MAC is left out."""
        origin_ns = self.now_ns
        for number, (time_ns, packet) in enumerate(traffic):
            if len(packet) > MAX_PACKET_OCTETS:
                continue
            if origin_ns + time_ns > self.now_ns:
                yield self.clock.timeout(origin_ns + time_ns - self.now_ns)
            offer(packet)
            flow.offer(number, packet, self.now_ns)

    def _path(self, emission: Emission, route: Route) -> Ray | WholeChannel:
        since_ns = -emission.duration_ns if self.origin_ns is None else emission.start_ns - self.origin_ns
        return route(since_ns, emission.duration_ns)

    def _listen(
        self, listener: Listener, due_ns: int, frame_ns: int, sources: Iterable[tuple[Emission, Route]]
    ) -> Window:
        """All light that reaches a detector around the time of a frame, whoever it was meant for."""
        opens_ns, duration_ns, arriving = due_ns - EARLY_NS, frame_ns + GUARD_NS, []
        for each, route in sources:
            path = self._path(each, route)
            at_ns = each.start_ns + path.delay_ns - opens_ns
            if path.strength and -each.duration_ns < at_ns < duration_ns:
                arriving.append(Arriving(each, path, at_ns))
        return Window(listener, arriving, duration_ns, self._noise_rng)

    def _find(self, window: Window, frame_loss: float) -> Found | None:
        return self._medium.frame(window) if window.arriving and self._survives(frame_loss) else None

    def _survives(self, frame_loss: float) -> bool:
        return bool(self._loss_rng.random() >= frame_loss)
