"""The clock: it asks stations for frames, and hands each to whoever its light reaches."""

from collections.abc import Generator
from typing import Any, Protocol

import numpy as np
import simpy

from owc.mac import Heard, Transmission
from owc.mac.frames import BROADCAST
from owc.sim.network.medium import LightPath, Listener, Medium
from owc.sim.network.record import Record

DECODING_NS = 20_000
"""What a receiver is taken to need after a frame's last sample."""

Process = Generator[simpy.Event, Any, None]


class Node(Listener, Protocol):
    """A state machine with one emitter and one detector, such as `owc.mac.Station`."""

    @property
    def state(self) -> str:
        """For the record."""

    @property
    def wake_ns(self) -> int | None:
        """When it next wants to be asked, if nothing is heard before."""

    def send(self, now_ns: int) -> Transmission | None:
        """The frame to begin now, if any."""

    def hear(self, heard: Heard) -> list[bytes]:
        """Take a frame, and return the packets that it completes."""


class Network:
    """Nodes and the paths between them. Time is in whole nanoseconds, and paths do not disturb each other."""

    def __init__(self, medium: Medium, rng: np.random.Generator) -> None:
        self.clock, self.record = simpy.Environment(), Record(medium.name)
        self.origin_ns: int | None = None
        """When the traffic started. Fades count from there."""
        self._medium, self._rng = medium, rng
        self._paths: dict[int, list[tuple[Node, LightPath]]] = {}
        self._bells: dict[int, simpy.Event] = {}

    @property
    def now_ns(self) -> int:
        """The simulated time."""
        return int(self.clock.now)

    def add(self, node: Node) -> None:
        """Switch a node on."""
        self.clock.process(self._emit(node))

    def connect(self, source: Node, receiver: Node, path: LightPath) -> None:
        """Let one node's light reach another."""
        self._paths.setdefault(source.address, []).append((receiver, path))

    def wake(self, node: Node) -> None:
        """Ask a node again as soon as its emitter is free, as after it was offered a packet."""
        if bell := self._bells.pop(node.address, None):
            bell.succeed()

    def _emit(self, node: Node) -> Process:
        while True:
            sent = node.send(self.now_ns)
            self.record.note_state(node.address, node.state, self.now_ns)
            if sent:
                for receiver, path in self._paths.get(node.address, []):
                    self.clock.process(self._carry(sent, path, receiver))
                yield self.clock.timeout(sent.duration_ns)
                continue
            bell = self._bells[node.address] = self.clock.event()
            wake_ns = node.wake_ns
            yield bell if wake_ns is None else bell | self.clock.timeout(wake_ns - self.now_ns)

    def _carry(self, sent: Transmission, path: LightPath, receiver: Node) -> Process:
        start_ns = self.now_ns
        yield self.clock.timeout(sent.duration_ns + round(path.channel.delay_ns) + DECODING_NS)
        heard = None
        if self._rng.random() >= path.frame_loss:
            since_ns = -sent.duration_ns if self.origin_ns is None else start_ns - self.origin_ns
            heard = self._medium.carry(sent, path, since_ns, receiver, self._rng)
        if sent.destination in (receiver.address, BROADCAST):
            self.record.note_frame(sent, start_ns, receiver.address, heard)
        if heard:
            for packet in receiver.hear(heard):
                self.record.flow(heard.source, receiver.address).deliver(packet, self.now_ns)
            self.wake(receiver)
