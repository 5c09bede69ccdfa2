"""Packets across a standalone link (proposal 4.2.2.1), from a cold start."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import simpy

from owc._base.model import FieldError
from owc.mac import Station, Transmission
from owc.mac.arq import MAX_PACKET_OCTETS
from owc.mac.frame_log import FrameLog, FrameRecord
from owc.phy import Settings
from owc.sim.network.medium import Emission, Listener, Medium
from owc.sim.network.network import DECODING_NS, Network, Process, Progress, Traffic
from owc.sim.network.paths import LightPath, Route, WholeChannel
from owc.sim.network.record import Flow, LoadingEvent, Record
from owc.sim.network.waveforms import Waveforms

NEAR, FAR = 1, 2
"""The addresses of the two stations. Packets go forward from the near one."""
TIMEOUT_MS = 100.0


@dataclass(frozen=True, eq=False)
class LinkResult:
    """What `run_link` measured. The figures are those of the forward direction."""

    record: Record
    sent: int
    oversize: int
    """Packets too long for the MAC, which were not offered."""
    up_ns: int | None
    """When both directions had a confirmed loading. None if they never did."""
    resent_octets: int

    @property
    def forward(self) -> Flow:
        """The deliveries, with their goodput and latency."""
        return self.record.flow(NEAR, FAR)

    @property
    def reverse(self) -> Flow:
        """The same for the other direction."""
        return self.record.flow(FAR, NEAR)

    @property
    def undelivered(self) -> int:
        """The packets that did not arrive, whatever the reason."""
        return self.sent - len(self.forward.deliveries)

    @property
    def problem(self) -> str | None:
        """Why the run was no success, or None if it was."""
        stuck = self.undelivered - self.oversize
        causes = {
            "the link did not come up": self.up_ns is None,
            f"the link stopped, with {stuck} undelivered": self.up_ns is not None and stuck,
            f"packets over {MAX_PACKET_OCTETS} octets, which are not carried: {self.oversize}": self.oversize,
            f"deliveries that had not been offered: {self.forward.wrong}": self.forward.wrong,
        }
        return "; ".join(cause for cause, holds in causes.items() if holds) or None

    @property
    def loadings(self) -> list[LoadingEvent]:
        """Each loading in turn."""
        return [each for each in self.record.loadings if each.source == NEAR]


# spec: STANDALONE-LINK
def run_link(
    traffic: Traffic,
    path: LightPath,
    settings: Settings | None = None,
    *,
    reverse_traffic: Traffic = (),
    reverse_path: LightPath | None = None,
    medium: Medium | None = None,
    timeout_ms: float = TIMEOUT_MS,
    progress: Progress | None = None,
    log: FrameLog | None = None,
) -> LinkResult:
    """Bring a link up and carry packets across it, by default as waveforms and with one path for both ways.

    `settings` give the near station's numerology and, as `peer`, the far one's. Packets are offered in the
    order given. The run ends when all have arrived, or when the link has not come up or moved an octet for
    `timeout_ms`. The path's channel has the seed. `progress` is told how many packets have arrived.
    `log` is given each frame as it was sent, once its receiver has decoded or missed it.

    >>> from owc.channel import Channel
    >>> result = run_link([(0, b"light")], LightPath(channel=Channel(snr_db=20)), Settings(numerology="10MHz"))
    >>> result.forward.deliveries[0].packet
    b'light'
    """
    if not 0 < timeout_ms <= 1e9:
        raise FieldError("timeout_ms", f"must be above 0 and at most 1e9, got {timeout_ms}")
    link = StandaloneLink(settings or Settings(), medium or Waveforms(), path.channel.seed)
    link.log = log
    for station, each in ((link.near, path), (link.far, reverse_path or path)):
        link.switch_on(station, partial(WholeChannel, each), each.frame_loss)
    return link.run(traffic, reverse_traffic, timeout_ms, progress)


class StandaloneLink(Network):
    """Two stations, each of which is asked for a frame whenever its emitter is free.

    The simulation runs on the near one's clock, and the far one's is faster by `far_ppm`.
    """

    def __init__(self, settings: Settings, medium: Medium, seed: int | None, far_ppm: float = 0.0) -> None:
        rng = np.random.default_rng(seed)
        super().__init__(medium, rng, rng)
        self.near = Station(settings, NEAR, FAR)
        self.far = Station(
            settings.replace(numerology=settings.peer or settings.numerology, peer=None), FAR, NEAR
        )
        self._ppm = {NEAR: 0.0, FAR: far_ppm}
        self._wakeups: dict[Station, simpy.Event] = {}

    def switch_on(self, station: Station, route: Route, frame_loss: float) -> None:
        """Start a station, whose light takes this route to the other."""
        self.clock.process(self._emit(station, route, frame_loss))

    def run(
        self,
        traffic: Traffic,
        reverse_traffic: Traffic,
        timeout_ms: float,
        progress: Progress | None,
    ) -> LinkResult:
        """See `run_link`."""
        given, timeout_ns, clock, near, far = (
            list(traffic),
            round(timeout_ms * 1e6),
            self.clock,
            self.near,
            self.far,
        )
        flows = self.record.flow(NEAR, FAR), self.record.flow(FAR, NEAR)
        while not (near.settled and far.settled) and clock.peek() <= timeout_ns:
            clock.step()
        if near.settled and far.settled:
            self.origin_ns = moved_ns = self.now_ns
            offers = [
                clock.process(self.offering(packets, partial(self._offer, station), flow))
                for packets, station, flow in zip((given, reverse_traffic), (near, far), flows, strict=True)
            ]
            position = 0
            while any(each.is_alive for each in offers) or any(flow.waiting for flow in flows):
                idle = not any(flow.waiting for flow in flows)
                if not idle and clock.peek() > moved_ns + timeout_ns:
                    break
                clock.step()
                if position != (position := near.link.receiver.received + far.link.receiver.received) or idle:
                    moved_ns = self.now_ns
                    if progress:
                        progress(len(flows[0].deliveries))
        oversize = sum(len(packet) > MAX_PACKET_OCTETS for _, packet in given)
        return LinkResult(self.record, len(given), oversize, self.origin_ns, near.link.sender.resent_octets)

    def _offer(self, station: Station, packet: bytes) -> None:
        station.offer(packet)
        self._wake(station)

    def _wake(self, station: Station) -> None:
        if wakeup := self._wakeups.pop(station, None):
            wakeup.succeed()

    def _emit(self, station: Station, route: Route, frame_loss: float) -> Process:
        peer = self.far if station is self.near else self.near
        while True:
            sent = station.send(self.now_ns)
            self.record.note_state(station.address, station.state, self.now_ns)
            if sent:
                ppm = self._ppm[station.address]
                emission = Emission(0, self.now_ns, round(sent.duration_ns / (1 + 1e-6 * ppm)), sent, ppm)
                self.clock.process(self._carry(emission, route, frame_loss, peer))
                yield self.clock.timeout(emission.duration_ns)
                continue
            wakeup = self._wakeups[station] = self.clock.event()
            wake_ns = station.wake_ns
            yield wakeup if wake_ns is None else wakeup | self.clock.timeout(wake_ns - self.now_ns)

    def _carry(self, emission: Emission, route: Route, frame_loss: float, to: Station) -> Process:
        sent = emission.sent
        assert isinstance(sent, Transmission)
        delay_ns = round(self._path(emission, route).delay_ns)
        yield self.clock.timeout(emission.duration_ns + delay_ns + DECODING_NS)
        listener = Listener(to.address, to.settings, to.tables, self._ppm[to.address])
        window = self._listen(
            listener, emission.start_ns + delay_ns, emission.duration_ns, [(emission, route)]
        )
        found = self._find(window, frame_loss)
        self.record.note_frame(sent, emission.start_ns, to.address, found.heard if found else None)
        if self.log:
            record = FrameRecord.of_sent(
                sent, "lost" if not found else "failed" if found.heard.failed_share else "ok"
            )
            self.log.write(self.now_ns, record)
        if found:
            for packet in to.hear(found.heard):
                self.record.flow(sent.source, to.address).deliver(packet, self.now_ns)
            self._wake(to)
